"""Whether the log hazard is a straight line in a covariate: three more flexible fits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, number, numbers, whole_number
from survform.arrays import Floats
from survform.cox.checking.added import refit
from survform.cox.checking.gof import MAX_GROUPS
from survform.cox.checking.groups import in_groups, quantile_cuts
from survform.cox.model import CoxModel
from survform.cox.penalised.record import PenalisedModel
from survform.cox.penalised.wald import wald_table
from survform.digits import format_number, format_numbers, format_pvalues
from survform.errors import ConvergenceWarning, SurvformError, listing, warn
from survform.formula.design import NumericCoding
from survform.formula.frame import model_frame
from survform.formula.values import Matrix
from survform.kernels.distributions import chi_square_tail, critical_value
from survform.kernels.linalg import chi_square, quadratic_forms
from survform.kernels.newton import Maximum
from survform.report.result import Result
from survform.report.table import Printout, Table, number_table

METHODS = ("groups", "splines", "pspline")
_CURVE_POINTS = 200
_RUG_POINTS = 2000  # marks closer than this share of the range cannot be told apart


@dataclass(frozen=True, repr=False)
class Linearity(Result):
    """Each method's test against the straight line in `table`, and its estimate in `curves`.

    A curve has the columns `x`, `estimate`, `se`, `lower`, `upper` and `linear`, the fit's own
    line. All are log hazard ratios: against the first group, or else against the median.
    `slopes` has the first slope of the linear spline and its change at each knot.
    """

    term: str
    table: pd.DataFrame
    curves: dict[str, pd.DataFrame]
    slopes: pd.DataFrame | None
    notes: list[str]
    _observed: Floats  # values of the term, for a rug

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each method, with `test`, `chisq`, `df` and `p`."""
        return self.table.copy()

    def _printout(self, digits: int = 4) -> Printout:
        table = self.table
        cells = [
            list(table["test"]),
            format_numbers(table["chisq"], digits),
            [format_number(df, 3) for df in table["df"]],
            format_pvalues(table["p"], digits),
        ]
        lines: list[str | Table] = [f"Tests of a straight line in {self.term}", ""]
        lines.append(Table(list(table.columns), cells, list(table.index)))
        if "groups" in self.curves:
            title = "Log hazard ratios by group; x is the group's mean"
            lines += ["", title, number_table(self.curves["groups"], digits)]
        if self.slopes is not None:
            title = "Linear spline: the first slope, and its change at each knot"
            lines += ["", title, number_table(self.slopes, digits)]
        return [*lines, *[""] * bool(self.notes), *self.notes]


class _Test(NamedTuple):
    test: str
    chisq: float
    df: float
    p: float


def _term(model: CoxModel, name: object) -> str:
    """Find the term, which must be one numeric column that holds all of its variable's effect."""
    design, frame = model.data.design, model.data.frame
    nodes, term = frame.terms.variables, model.find_term(name, "name")
    codings = design.codings[term]
    is_line = len(codings) == len(design.assign[term]) == 1 and term not in frame.terms.used("tt")
    if not is_line or not isinstance(codings[0], NumericCoding):
        raise SurvformError(f"linearity() needs a term that is one numeric column, unlike {term}.")
    sources = {v: set(nodes[v].names()) & set(frame.recipe.columns) for v in design.variables}
    same = {term} | {v for v, columns in sources.items() if columns and columns <= sources[term]}
    others = [t for t, coded in design.codings.items() if any(c.variable in same for c in coded)]
    if others := [other for other in others if other != term]:
        raise SurvformError(
            f"The effect of {term} is not one line, as the model also has {listing(others)}. "
            "Check a fit without that."
        )
    if not model.estimated[design.assign[term][0]]:
        raise SurvformError(f"{term} is aliased with other columns, and has no slope to check.")
    return term


class _Check:
    """A covariate of a fit, and the three ways to bend its line."""

    def __init__(self, model: CoxModel, term: str, level: float) -> None:
        data = model.data
        self.model, self.term, self.critical = model, term, critical_value(level)
        self.column, self.kept = data.design.assign[term][0], np.flatnonzero(model.estimated)
        coding = data.design.codings[term][0]
        self.x = np.asarray(coding.columns(data.frame.variables[term])[0], float)
        self.distinct = np.unique(self.x)
        if len(self.distinct) < 3:
            raise SurvformError(f"{term} has only two values, so a straight line always fits.")
        self.median = quantile_cuts(self.x, data.weights, 2)[0]

    def rug(self) -> Floats:
        """Thin the observed values where they are dense, and keep every one that stands alone."""
        x = self.distinct
        return x[np.unique(np.round((x - x[0]) / np.ptp(x) * _RUG_POINTS), return_index=True)[1]]

    def _curve(self, x: Floats, origin: float, rows: Floats, beta: Floats, variance: Floats) -> Any:
        """Tabulate the contrasts `rows` of some coefficients."""
        estimate, se = rows @ beta, np.sqrt(quadratic_forms(rows, variance))
        return pd.DataFrame(
            {
                "x": x,
                "estimate": estimate,
                "se": se,
                "lower": estimate - self.critical * se,
                "upper": estimate + self.critical * se,
                "linear": (x - origin) * self.model.beta[self.column],
            }
        )

    def _test(self, what: str, added: Floats) -> tuple[_Test, Maximum, Floats]:
        """Add columns to the straight line, so that the two models are nested."""
        maximum, variance = refit(self.model, self.kept, added)
        p = len(self.kept)
        unsettled = bool(maximum.diverged[p:].any()) or not maximum.settled
        if unsettled:
            warn(
                f"The fit with {what} of {self.term} has no finite estimate, as when a range has "
                "no events, so its limits are not valid. Use fewer or other cut points.",
                ConvergenceWarning,
            )
        if self.model.robust:
            name, df = "robust Wald", int((~maximum.aliased[p:]).sum())
            chisq = np.nan if unsettled else chi_square(maximum.beta[p:], variance[p:, p:])[0]
        else:
            name, df = "likelihood ratio", int((~maximum.aliased).sum()) - p
            chisq = max(2 * (maximum.final.loglik - self.model.maximum.final.loglik), 0)
        chisq = chisq if df > 0 else np.nan
        return _Test(name, chisq, df, float(chi_square_tail(chisq, max(df, 1)))), maximum, variance

    def _cut_points(self, role: str, given: Any) -> Floats:
        cuts = np.unique(numbers(role, given))
        low, high = self.distinct[[0, -1]]
        on_edge = role == "knots" and low in cuts
        if not 0 < len(cuts) < MAX_GROUPS or cuts[0] < low or cuts[-1] >= high or on_edge:
            raise SurvformError(
                f"{role} must be 1 to {MAX_GROUPS - 1} points inside the range of {self.term}, "
                f"{low:g} to {high:g}."
            )
        return cuts

    def by_groups(self, groups: Any) -> tuple[_Test, pd.DataFrame]:
        """Estimate an effect for each group instead of the line, and test them beside it."""
        weights = self.model.data.weights
        if pd.api.types.is_list_like(groups):
            cuts = self._cut_points("groups", groups)
        elif (count := whole_number("groups", groups, 2)) > MAX_GROUPS:
            raise SurvformError(f"groups must be at most {MAX_GROUPS}, or a list of cut points.")
        else:
            cuts = quantile_cuts(self.x, weights, count)
        _, member = in_groups(self.x, cuts)
        edges = [format_number(edge, 6) for edge in (self.distinct[0], *cuts, self.distinct[-1])]
        labels = [f"{'(' if k else '['}{edges[k]},{edges[k + 1]}]" for k in range(len(cuts) + 1)]
        if not (sizes := weights @ member).all():
            raise SurvformError(f"No row has {self.term} in {labels[sizes.argmin()]}; merge it.")
        test, _, _ = self._test("groups", member[:, 1:])
        others = self.kept[self.kept != self.column]
        maximum, variance = refit(self.model, others, member[:, 1:])
        means, p = (weights * self.x) @ member / sizes, len(others)
        rows = np.eye(len(labels))[:, 1:]
        if maximum.aliased[p:].any():  # as with strata that coincide with the groups
            rows[1:] = np.nan
        curve = self._curve(means, means[0], rows, maximum.beta[p:], variance[p:, p:])
        return test, curve.set_axis(labels)

    def by_splines(self, given: Any) -> tuple[_Test, pd.DataFrame, pd.DataFrame]:
        """Add (x - knot)₊ for each knot; by default, the tertiles."""
        if given is None:
            tertiles = quantile_cuts(self.x, self.model.data.weights, 3)
            knots = np.unique(np.maximum(tertiles, self.distinct[1]))
        else:
            knots = self._cut_points("knots", given)

        def basis(x: Floats) -> Floats:
            return np.column_stack([x, np.maximum(x[:, None] - knots, 0)])

        test, maximum, variance = self._test("linear splines", basis(self.x)[:, 1:])
        own = np.append(
            np.searchsorted(self.kept, self.column), len(self.kept) + np.arange(len(knots))
        )
        beta, variance = maximum.beta[own], variance[np.ix_(own, own)]
        even = np.linspace(self.distinct[0], self.distinct[-1], _CURVE_POINTS)
        grid = np.unique(np.r_[even, knots, self.median])
        rows = basis(grid) - basis(np.array([self.median]))
        slopes = pd.DataFrame(
            {"coef": beta, "se(coef)": np.sqrt(np.diag(variance))},
            [self.term, *(f"above {format_number(knot, 6)}" for knot in knots)],
        )
        slopes.loc[maximum.aliased[own]] = np.nan
        return test, self._curve(grid, self.median, rows, beta, variance), slopes

    def no_pspline(self, df: float) -> str | None:
        """Say why a penalised spline cannot be fitted, if so."""
        data = self.model.data
        reasons = {
            "a robust variance": self.model.robust,
            "tt() terms": data.time_varying,
            f'ties="{data.ties}"': data.ties in ("exact", "marginal"),
            f"df={df:g} and only {len(self.distinct)} values": len(self.distinct) <= df + 1,
        }
        reason = next((reason for reason, applies in reasons.items() if applies), None)
        return reason and f"The penalised spline is not defined with {reason}."

    def by_pspline(self, df: float, update: Callable[[str], CoxModel]) -> tuple[_Test, Any]:
        """Replace the line by pspline(); the test is the "nonlin" row of that fit's table."""
        low, high = self.distinct[[0, -1]].tolist()
        options = f"df = {df!r}, Boundary.knots = c({low!r}, {high!r})"
        model = update(f". ~ . - {self.term} + pspline({self.term}, {options})")
        assert isinstance(model, PenalisedModel)
        term = model.penalised_terms[0]
        chisq, left, p = wald_table(model).loc[f"{term.label}, nonlin"].to_numpy()[-3:]
        # The same boundary knots give the same basis, also between the observed values.
        grid, own = np.union1d(np.linspace(low, high, _CURVE_POINTS), [self.median]), term.columns
        (on_grid,) = model_frame(f"~ pspline(x, {options})", {"x": grid}).variables.values()
        assert isinstance(on_grid, Matrix)
        rows = on_grid.values - on_grid.values[np.searchsorted(grid, self.median)]
        variance = model.variance[np.ix_(own, own)]
        curve = self._curve(grid, self.median, rows, model.beta[own], variance)
        return _Test("Wald", chisq, left, p), curve


def linearity(
    model: CoxModel,
    update: Callable[[str], CoxModel],
    name: str,
    method: Any,
    *,
    groups: Any,
    knots: Any,
    df: float | None,
    level: float,
) -> Linearity:
    """Check one term; `update` refits with a changed formula. See `CoxFit.linearity`."""
    model.refuse("linearity()", "linear", "firth", "penalised")
    model.require_converged("linearity()")
    asked = METHODS if method is None else method if isinstance(method, list | tuple) else [method]
    methods = {choose("method", one, METHODS) for one in asked or [method]}
    options = {"groups": groups, "knots": knots, "df": df}
    for (option, value), owner in zip(options.items(), METHODS, strict=True):
        if value is not None and owner not in methods:
            raise SurvformError(f'{option}= belongs to method="{owner}", which was not asked for.')
    check = _Check(model, _term(model, name), number("level", level, 0, 1))
    tests, curves, slopes, notes = {}, {}, None, []
    if "groups" in methods:
        tests["groups"], curves["groups"] = check.by_groups(4 if groups is None else groups)
    if "splines" in methods:
        tests["splines"], curves["splines"], slopes = check.by_splines(knots)
    if "pspline" in methods:
        spline_df = 4.0 if df is None else number("df", df, 1)
        if (reason := check.no_pspline(spline_df)) is None:
            tests["pspline"], curves["pspline"] = check.by_pspline(spline_df, update)
        elif method is None and df is None:
            notes.append(reason)
        else:
            raise SurvformError(f'{reason} Use method="splines".')
    model.data.forget_blocks()
    table = pd.DataFrame(list(tests.values()), list(tests))
    return Linearity(check.term, table, curves, slopes, notes, check.rug())
