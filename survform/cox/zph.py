"""Tests of proportional hazards: does a coefficient change with a function g of time?"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, numbers
from survform.arrays import Floats, Ints, group_sum, ratio
from survform.cox.model import CoxModel
from survform.errors import SurvformError, quoted
from survform.formula.penalised import Frailty
from survform.kernels.distributions import chi_square_tail
from survform.kernels.linalg import cholesky
from survform.kernels.partial_likelihood import RiskSums
from survform.kernels.risksets import risk_sets
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout, number_table


@dataclass(frozen=True, repr=False)
class CoxZph(Result):
    """The tests, `table`, and for each event what a plot of β(t) needs.

    `time` is the event's time and `x` the transformed time. `y` has the scaled Schoenfeld
    residuals, which scatter about β(t) with variance `var`. One term is `zph["age"]`.
    """

    table: pd.DataFrame
    x: Floats
    time: Floats
    y: pd.DataFrame
    var: pd.DataFrame
    transform: str
    strata: "pd.Categorical[str] | None"
    _combined: frozenset[str]  # the terms of several columns, whose residuals scatter about 1

    def __getitem__(self, terms: str | list[str]) -> "CoxZph":
        names = terms if isinstance(terms, list) else [terms]
        if not all(isinstance(name, str) and name in self.y.columns for name in names):
            raise SurvformError(
                f"Choose terms by name, from {quoted(self.y.columns, 20)}; not {terms!r}."
            )
        keep = self.y[names].notna().any(axis=1).to_numpy()
        return replace(
            self,
            table=self.table.loc[names],
            x=self.x[keep],
            time=self.time[keep],
            y=self.y.loc[keep, names],
            var=self.var.loc[names, names],
            strata=None if self.strata is None else self.strata[keep],
        )

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of tests."""
        return self.table.copy()

    def _printout(self, digits: int = 3, signif_stars: bool = False) -> Printout:
        if "rho" in self.table and not signif_stars:
            return [number_table(self.table, digits)]
        return coefficient_table(self.table, digits, stars=signif_stars)


def _transformed_times(model: CoxModel, transform: Any, among_events: bool) -> tuple[str, Floats]:
    """Return the transform's name, and g at each event time."""
    data, sets = model.data, model.data.risk_sets
    exits = np.empty(sets.size, np.intp)
    exits[sets.event_at] = data.times.exit[sets.events]
    rows = sets.events if among_events else np.arange(len(sets.event))
    if callable(transform):
        by_time = _user_transform(transform, data.times.stop[rows], data.times.exit[rows])
        name, g = "user", by_time[exits]
    elif (name := choose("transform", transform, ["km", "rank", "identity", "log"])) == "km":
        pooled, ones = risk_sets(data.times, sets.event), np.ones(len(sets.event))
        survival = np.append(1, np.cumprod(1 - pooled.event_counts / pooled.at_risk_sum(ones)))
        g = 1 - survival[np.searchsorted(pooled.time, sets.time)]
    elif name == "rank":
        counts = np.bincount(data.times.exit[rows])
        g = (np.cumsum(counts) - (counts - 1) / 2)[exits]
    else:
        with np.errstate(divide="ignore", invalid="ignore"):
            g = np.log(sets.time) if name == "log" else sets.time
    if not np.isfinite(g).all():
        raise SurvformError(
            f"The transform '{name}' is not finite at the event time "
            f"{sets.time[~np.isfinite(g)][0]:g}; "
            'use transform="km" or "rank".'
        )
    if np.ptp(g) == 0:
        raise SurvformError("cox_zph() needs events at two or more different (transformed) times.")
    return name, g


def _user_transform(function: Callable[[Floats], Any], times: Floats, exits: Ints) -> Floats:
    try:
        with np.errstate(all="ignore"):
            returned = function(times)
    except Exception as error:
        raise SurvformError(f"The transform, given an array of times, raised {error!r}.") from error
    values = numbers("What the transform returns", returned)
    if values.shape != times.shape:
        raise SurvformError("The transform must return one number for each time.")
    by_time = np.zeros(exits.max() + 1)
    by_time[exits] = values
    return by_time


def _tested_columns(model: CoxModel) -> Ints:
    """Leave out aliased columns, and frailties, which the tests take as known."""
    tested = ~model.maximum.aliased
    for term, columns in model.data.design.assign.items():
        if isinstance(model.data.frame.variables.get(term), Frailty):
            tested[columns] = False
    return np.flatnonzero(tested)


def _score_tests(
    model: CoxModel, sums: RiskSums, g: Floats, groups: dict[str, Ints], singledf: bool
) -> tuple[pd.DataFrame, Floats]:
    """Score tests for adding x g(t) to the model; also returns the information of the fit.

    The score for the new terms is U = Σ g(t) (x - mean(t)), and with I(w) the information summed
    with time weights w, its variance given β is I(g²) - I(g) I(1)⁻¹ I(g). As in R, a penalised
    term's penalty applies to its new coefficients too.
    """
    kept = _tested_columns(model)
    square, beta = np.ix_(kept, kept), model.beta[kept]
    penalty = 0.0 if model.penalty_hessian is None else model.penalty_hessian[square]
    plain, linear, quadratic = (sums.derivatives(weight) for weight in (None, g, g**2))
    information, cross = plain.information[square] + penalty, linear.information[square]
    regression = cholesky(information, np.zeros(len(kept))).solve(cross).T
    variance = quadratic.information[square] + penalty - regression @ cross
    u = linear.score[kept]
    if model.data.firth:  # the ordinary score is not zero at Firth's estimate
        u = u - regression @ plain.score[kept]
    floor = 1e-10 * np.diag(quadratic.information)[kept]
    rows: dict[str, tuple[Any, float]] = {}
    for name, columns in [*groups.items(), ("GLOBAL", np.arange(len(kept)))]:
        factor = cholesky(variance[np.ix_(columns, columns)], floor[columns])
        if singledf and len(columns) > 1 and name != "GLOBAL":
            b = beta[columns]
            rows[name] = ((b @ u[columns]) ** 2 * (b @ factor.solve(b)), 1)
        else:
            df: float = int(factor.kept.sum())
            if model.term_df is not None:
                assign = model.data.design.assign
                tested = [term for term in assign if np.isin(assign[term], kept).any()]
                overall = sum(model.term_df[term] for term in tested)
                df = (model.term_df | {"GLOBAL": overall}).get(name, df)
            rows[name] = (u[columns] @ factor.solve(u[columns]) if df else np.nan, df)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["chisq", "df"])
    p = chi_square_tail(table["chisq"].to_numpy(), table["df"].to_numpy())
    return table.assign(p=p), information


def _varies_in_strata(model: CoxModel, x: Floats, groups: dict[str, Ints]) -> Any:
    """Mark the strata in which each term is not constant: (strata, terms)."""
    strata = model.data.strata_of(model.data.frame)
    one_row = np.empty(strata.max() + 1, np.intp)
    one_row[strata] = np.arange(len(strata))
    differs = group_sum(strata, (x != x[one_row][strata]).astype(float), len(one_row)) > 0
    return np.column_stack([differs[:, columns].any(axis=1) for columns in groups.values()])


def _scaled_residuals(
    residuals: Floats, information: Floats, beta: Floats, groups: dict[str, Ints], varies: Any
) -> tuple[Floats, Floats]:
    """Scale Schoenfeld residuals by the mean information per event, and add the coefficient.

    A term of several columns is reduced to its linear predictor, whose coefficient is 1. A term
    that is constant in a stratum has no residuals there: `varies` is (events, terms).
    """
    combine = np.zeros((len(beta), len(groups)))
    for k, columns in enumerate(groups.values()):
        combine[columns, k] = beta[columns] if len(columns) > 1 else 1
    level = np.array([beta[columns[0]] if len(columns) == 1 else 1 for columns in groups.values()])
    shared_events = varies.T.astype(float) @ varies
    mean_information = combine.T @ information @ combine / np.maximum(shared_events, 1)
    residuals, scaled = residuals @ combine, np.full(varies.shape, np.nan)
    for pattern in [varies[0]] if varies.all() else np.unique(varies, axis=0):
        cells = np.ix_((varies == pattern).all(axis=1), pattern)
        scaled[cells] = residuals[cells] @ _inverse(mean_information[np.ix_(pattern, pattern)])
    return scaled + level, _inverse(mean_information)


def _inverse(matrix: Floats) -> Floats:
    return cholesky(matrix, 1e-12 * np.diag(matrix)).inverse()


def _legacy_tests(
    residuals: Floats, g: Floats, variance: Floats, names: list[str]
) -> tuple[pd.DataFrame, Floats]:
    """Grambsch and Therneau's approximation, which takes the information as constant in time."""
    d, scaled = len(g), len(g) * residuals @ variance
    chisq = (g @ scaled) ** 2 / (d * np.diag(variance) * (g @ g))
    rho = ratio(g @ scaled, np.sqrt(g @ g * d) * scaled.std(axis=0))
    overall = d * (g @ residuals) @ variance @ (g @ residuals) / (g @ g)
    table = pd.DataFrame({"rho": [*rho, np.nan], "chisq": [*chisq, overall]}, [*names, "GLOBAL"])
    df = [1] * len(names) + [len(names)]
    return table.assign(p=chi_square_tail(table["chisq"].to_numpy(), df)), scaled


def cox_zph(
    model: CoxModel, transform: Any, terms: bool | None, singledf: bool, overall: bool, legacy: bool
) -> CoxZph:
    """Test proportional hazards. See `CoxFit.cox_zph`."""
    data, sets = model.data, model.data.risk_sets
    if data.time_varying:
        raise SurvformError(
            "cox_zph() is not defined for a model with tt() terms; test the fit without them."
        )
    model.refuse("cox_zph()", "exact")
    if legacy:
        model.refuse('cox_zph(method="legacy")', "linear", "firth", "penalised")
    kept = _tested_columns(model)
    if not len(kept):
        raise SurvformError("cox_zph() needs a model with a coefficient to test.")
    if legacy and (terms or singledf):
        raise SurvformError('method="legacy" tests each column; terms= and singledf= do not apply.')
    if legacy and data.frame.weights is not None:
        raise SurvformError('method="legacy" does not allow for weights; use the default method.')
    names, beta = [data.design.names[k] for k in kept], model.beta[kept]
    groups = {name: np.array([k]) for k, name in enumerate(names)}
    if not legacy and terms is not False:
        found = {term: np.flatnonzero(np.isin(kept, c)) for term, c in data.design.assign.items()}
        groups = {term: columns for term, columns in found.items() if len(columns)}

    name, g = _transformed_times(model, transform, among_events=legacy)
    at = sets.event_at[sets.event_order]
    (block, sums), *_ = model.sums()
    residuals, centred = sums.schoenfeld_residuals()[:, kept], g - g[at].mean()
    if legacy:
        variance = model.variance[np.ix_(kept, kept)]
        table, scaled = _legacy_tests(residuals, centred[at], variance, names)
        scaled += beta
        overall = overall and len(kept) > 1
    else:
        table, information = _score_tests(model, sums, centred, groups, singledf)
        varies = np.ones((len(at), len(groups)), bool)
        if data.strata is not None:
            varies = _varies_in_strata(model, block.partition.x[:, kept], groups)[sets.stratum[at]]
        scaled, variance = _scaled_residuals(residuals, information, beta, groups, varies)
        if data.times.entry is not None:  # R lists the tied events of start/stop data backwards
            scaled = scaled[np.lexsort((-np.arange(len(at)), at))]
    levels = None if data.frame.strata is None else pd.Index(data.frame.strata.levels)
    return CoxZph(
        table if overall else table.iloc[:-1],
        g[at],
        sets.time[at],
        pd.DataFrame(scaled, pd.Index(sets.time[at], name="time"), list(groups)),
        pd.DataFrame(variance, list(groups), list(groups)),
        name,
        None if levels is None else pd.Categorical.from_codes(sets.stratum[at], levels),
        frozenset(term for term, columns in groups.items() if len(columns) > 1),
    )
