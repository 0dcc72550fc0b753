"""The tables and tests of a piecewise exponential fit, and their printout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Bools, quiet_exp, ratio
from survform.digits import format_number, format_pvalue
from survform.errors import listing
from survform.kernels.distributions import chi_square_tail, critical_value, two_sided_p
from survform.kernels.linalg import chi_square
from survform.parametric.piecewise.model import CONTROL, PiecewiseModel, at_zero
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout, Table, number_table


def diverging(model: PiecewiseModel) -> list[str]:
    """Name the coefficients that are heading for infinity."""
    names = np.array(model.data.by_cause(model.data.design.names), str)
    return list(map(str, names[np.concatenate([maximum.diverged for maximum in model.maxima])]))


def convergence_notes(model: PiecewiseModel) -> list[str]:
    """Say what went wrong in the iteration, if anything."""
    if names := diverging(model):
        return [
            f"The coefficient of {listing(names)} may be infinite, as when a group has no events. "
            "Wald tests and limits that involve it are not valid."
        ]
    settled = all(maximum.settled for maximum in model.maxima)
    return [] if settled else [f"The fit did not converge in {CONTROL.iter_max} iterations."]


def hazard_notes(model: PiecewiseModel) -> list[str]:
    """Name the pieces without time at risk, and those without events."""
    data, notes = model.data, []
    if empty := np.array(data.cells)[data.time_at_risk == 0].tolist():
        notes.append(
            f"There is no time at risk in {listing(empty)}: the hazard there is missing, and so "
            "are predictions that need it."
        )
    eventless = ((model.events == 0) & (data.time_at_risk > 0)).ravel()
    if names := np.array(data.by_cause(data.cells))[eventless].tolist():
        notes.append(
            f"There are no events in {listing(names)}: the hazard there is 0, with no standard "
            "error. Consider fewer breaks."
        )
    return notes


def is_hazard(model: PiecewiseModel) -> Bools:
    """Mark the coefficients that are log hazards."""
    cells = len(model.data.cells)
    return np.tile(np.arange(cells + len(model.data.centre)) < cells, len(model.maxima))


def hazard_table(model: PiecewiseModel, level: float) -> pd.DataFrame:
    """Tabulate the hazards at covariates of zero, with limits from the log scale."""
    data, causes = model.data, len(model.maxima)
    values, variance = at_zero(model)
    log_hazard, se = values[is_hazard(model)], np.sqrt(np.diag(variance))[is_hazard(model)]
    margin, exposure = critical_value(level) * se, np.tile(data.time_at_risk, causes)
    hazard, upper = quiet_exp(log_hazard), quiet_exp(log_hazard + margin)
    eventless = np.isneginf(log_hazard)
    if not (data.design.names or data.offset.any() or model.robust):
        upper[eventless] = -np.log((1 - level) / 2) / exposure[eventless]  # Poisson's exact limit
    pieces = len(data.pieces)
    columns = {
        "start": np.tile(np.append(0.0, data.breaks), len(hazard) // pieces),
        "stop": np.tile(np.append(data.breaks, np.inf), len(hazard) // pieces),
        "events": model.events.ravel(),
        "time_at_risk": exposure,
        "hazard": hazard,
        "se": hazard * se,
        "lower": np.where(eventless, 0, quiet_exp(log_hazard - margin)),
        "upper": upper,
    }
    return pd.DataFrame(columns, data.by_cause(data.cells))


def estimates_table(model: PiecewiseModel) -> pd.DataFrame:
    """Tabulate all coefficients with their Wald tests."""
    data, (values, variance) = model.data, at_zero(model)
    se = np.sqrt(np.diag(variance))
    z = ratio(values, se)
    columns = {
        "coef": values,
        "exp(coef)": quiet_exp(values),
        "robust se" if model.robust else "se(coef)": se,
        "z": z,
        "Pr(>|z|)": two_sided_p(z),
    }
    return pd.DataFrame(columns, data.by_cause(data.cells + data.design.names))


def _test(statistic: float, df: int) -> "pd.Series[float]":
    return pd.Series({"test": statistic, "df": df, "pvalue": float(chi_square_tail(statistic, df))})


@dataclass(frozen=True, repr=False, eq=False)
class PiecewiseSummary(Result):
    """Hazards by piece, hazard ratios, and tests that no covariate matters.

    `logtest` is None with a robust variance; both tests are None without covariates.
    """

    call: str
    n: int
    nevent: int
    hazards: pd.DataFrame
    coefficients: pd.DataFrame
    conf_int: pd.DataFrame
    loglik: tuple[float, float]
    logtest: "pd.Series[float] | None"
    waldtest: "pd.Series[float] | None"
    _omitted: str  # in R's words; empty if no row was
    _heading: str
    _notes: list[str]

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the covariates' coefficients beside the limits of their hazard ratios."""
        return pd.concat([self.coefficients, self.conf_int.iloc[:, 2:]], axis=1)

    def _parts(self, digits: int, stars: bool, brief: bool) -> Printout:
        """Describe the printout; the brief one has no limits for the hazard ratios."""
        parts: list[str | Table] = ["Call:", self.call, ""]
        parts.append(f"  n= {self.n}, number of events= {self.nevent}")
        if self._omitted:
            parts.append(f"   ({self._omitted})")
        parts += ["", self._heading, number_table(self.hazards.iloc[:, 2:], digits), ""]
        if len(self.coefficients):
            parts += [*coefficient_table(self.coefficients, digits, stars=stars), ""]
            parts += [] if brief else [number_table(self.conf_int, digits), ""]
        parts.append(f"Log-likelihood= {format_number(self.loglik[1], digits + 3)}")
        tests = {"Likelihood ratio test": self.logtest, "Wald test": self.waldtest}
        lines = [
            f"{name}= {test['test']:.2f} on {test['df']:.0f} df, "
            f"p={format_pvalue(test['pvalue'], digits)}"
            for name, test in tests.items()
            if test is not None
        ]
        return [*parts, *(lines[:1] if brief else lines), *self._notes]

    def _printout(self, digits: int = 4, signif_stars: bool = True) -> Printout:
        return self._parts(digits, signif_stars, brief=False)


def summarise(model: PiecewiseModel, call: str, level: float) -> PiecewiseSummary:
    """Collect the tables and tests of a fit."""
    data, covariate, df = model.data, ~is_hazard(model), model.covariate_df
    table = estimates_table(model)[covariate]
    beta, margin = table["coef"].to_numpy(), critical_value(level) * table.iloc[:, 2].to_numpy()
    suffix = f"{level:g}".lstrip("0")
    logs = {"exp(coef)": beta, "exp(-coef)": -beta}
    logs |= {f"lower {suffix}": beta - margin, f"upper {suffix}": beta + margin}
    wald = chi_square(model.beta.ravel(), model.variance[np.ix_(covariate, covariate)])
    gain = max(2 * (model.loglik[1] - model.loglik[0]), 0)
    adjusted = data.design.names or data.offset.any()
    notes = hazard_notes(model) + convergence_notes(model)
    if aliased := table.index[np.isnan(beta)].tolist():
        notes.append(f"Not estimable, being aliased or without events: {listing(aliased)}.")
    limits = pd.DataFrame({name: quiet_exp(value) for name, value in logs.items()}, table.index)
    return PiecewiseSummary(
        call=call,
        n=len(data.frame),
        nevent=int(np.count_nonzero(data.response.status)),
        hazards=hazard_table(model, level),
        coefficients=table,
        conf_int=limits,
        loglik=model.loglik,
        logtest=_test(gain, df) if df and not model.robust else None,
        waldtest=_test(*wald) if df else None,
        _omitted=data.frame.rows.note() if data.frame.rows.omitted else "",
        _heading=f"Hazards{' at a linear predictor of zero' if adjusted else ''}, with "
        f"{'robust ' * model.robust}{100 * level:g}% limits:",
        _notes=notes,
    )
