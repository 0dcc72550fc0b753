"""The tables of a Cox model: its short printout, and its summary."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, quiet_exp, ratio
from survform.cox.model import CoxModel, wald_test
from survform.digits import format_number, format_pvalue, format_rounded, round_decimal
from survform.formula.frame import ModelFrame
from survform.formula.rows import Rows
from survform.kernels.distributions import chi_square_tail, critical_value, two_sided_p
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout, index_of, number_table


def reported_coefficients(model: CoxModel) -> Floats:
    """Return the coefficients, with NaN for the aliased."""
    return np.where(model.estimated, model.beta, np.nan)


def coefficient_frame(model: CoxModel, scale: Any = 1.0) -> pd.DataFrame:
    """Return R's table of coefficients, for a change of `scale` units in each column."""
    beta, se = (
        reported_coefficients(model) * scale,
        np.sqrt(model.variance.diagonal()) * np.abs(scale),
    )
    columns = {"coef": beta, "exp(coef)": quiet_exp(beta), "se(coef)": se}
    if model.data.linear:
        columns = {"coef": beta, "1 + coef": 1 + beta, "se(coef)": se}
    if model.robust:
        columns["se(coef)"] = np.sqrt(np.diag(model.maximum.variance)) * np.abs(scale)
        columns["robust se"] = se
    z = ratio(beta, se)
    values = np.array([*columns.values(), z, two_sided_p(z)]).T
    names = index_of(*model.data.design.names)
    return pd.DataFrame(values, names, index_of(*columns, "z", "Pr(>|z|)"), copy=False)


def ratio_limits(beta: Floats, se: Floats, level: float, names: Any) -> pd.DataFrame:
    """Return R's table of hazard ratios with Wald limits."""
    margin, percent = critical_value(level) * se, format_rounded(100 * level, 2)
    values = quiet_exp(np.array([beta, -beta, beta - margin, beta + margin]).T)
    columns = index_of("exp(coef)", "exp(-coef)", f"lower .{percent}", f"upper .{percent}")
    return pd.DataFrame(values, names, columns, copy=False)


def _linear_limits(beta: Floats, se: Floats, level: float, names: Any) -> pd.DataFrame:
    """Return the relative risk of one unit against zero, 1 + β, with Wald limits."""
    margin, percent = critical_value(level) * se, format_rounded(100 * level, 2)
    values = np.column_stack([1 + beta, 1 + beta - margin, 1 + beta + margin])
    return pd.DataFrame(values, names, ["1 + coef", f"lower .{percent}", f"upper .{percent}"])


class _Test(NamedTuple):
    test: float
    df: float
    pvalue: float

    @classmethod
    def of(cls, statistic: float, df: float) -> "_Test":
        return cls(statistic, df, float(chi_square_tail(statistic, df)))

    def labelled(self) -> "pd.Series[float]":
        return pd.Series(self, self._fields, float)


def _likelihood_ratio(model: CoxModel) -> float:
    return 2 * (model.maximum.final.loglik - model.maximum.initial.loglik)


def _omitted(rows: Rows) -> list[str]:
    return [f"   ({rows.note()})"] if rows.omitted else []


def short_printout(model: CoxModel, call: str, digits: int, stars: bool) -> Printout:
    """Describe what R prints for a fit."""
    frame = model.data.frame
    if not len(model.beta):
        size = (
            f"  n={len(frame)} ({frame.rows.note()})"
            if frame.rows.omitted
            else f"  n= {len(frame)} "
        )
        loglik = format_number(model.maximum.final.loglik)
        return [f"Call:  {call}", "", "Null model", f"  log likelihood= {loglik} ", size]
    table = coefficient_frame(model).rename(columns={"Pr(>|z|)": "p"})
    lines = coefficient_table(table, digits, stars=stars)
    return ["Call:", call, "", *lines, *closing_lines(model, frame, digits)]


def closing_lines(model: CoxModel, frame: ModelFrame, digits: int) -> list[str]:
    """Write the likelihood-ratio test and the counts that end a fit's printout."""
    test = _likelihood_ratio(model)
    p = format_pvalue(float(chi_square_tail(test, model.df)), digits)
    subjects = frame.groups("id")
    unique = "" if subjects is None else f", unique id= {subjects.max() + 1}"
    return [
        "",
        f"Likelihood ratio test={format_rounded(test, 2, digits)}  on {model.df} df, p={p}",
        f"n= {len(frame)}{unique}, number of events= {len(model.data.risk_sets.events)} ",
        *_omitted(frame.rows),
    ]


@dataclass(frozen=True, repr=False)
class CoxSummary(Result):
    """The numbers of R's `summary.coxph`. Each test has `test`, `df` and `pvalue`."""

    call: str
    n: int
    nevent: int
    loglik: Floats
    coefficients: pd.DataFrame
    conf_int: pd.DataFrame | None
    used_robust: bool
    _rows: Rows
    # Series are made only when asked for, as they take longer than a small fit's arithmetic.
    _tests: dict[str, _Test]
    _rsq: tuple[float, float]
    _concordance: tuple[float, float]

    @property
    def logtest(self) -> "pd.Series[float]":
        """The likelihood-ratio test."""
        return self._tests["Likelihood ratio test"].labelled()

    @property
    def waldtest(self) -> "pd.Series[float]":
        """The Wald test, rounded as in R; `fit.wald_test` has every digit."""
        return self._tests["Wald test"].labelled()

    @property
    def sctest(self) -> "pd.Series[float]":
        """The score test."""
        return self._tests["Score (logrank) test"].labelled()

    @property
    def robscore(self) -> "pd.Series[float] | None":
        """The robust score test of a robust fit."""
        return self._tests["Robust"].labelled() if "Robust" in self._tests else None

    @property
    def rsq(self) -> "pd.Series[float]":
        """Cox and Snell's R-squared, and the largest that it can be."""
        return pd.Series(self._rsq, ["rsq", "maxrsq"])

    @property
    def concordance(self) -> "pd.Series[float]":
        """The concordance and its standard error."""
        return pd.Series(self._concordance, ["C", "se(C)"])

    @property
    def coef(self) -> pd.DataFrame:
        """The table of coefficients."""
        return self.coefficients

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the coefficients beside the limits of the hazard ratios."""
        limits = [] if self.conf_int is None else [self.conf_int.iloc[:, -2:]]
        return pd.concat([self.coefficients, *limits], axis=1)

    def _printout(self, digits: int = 4, signif_stars: bool = True) -> Printout:
        def statistic(name: str) -> tuple[str, str]:
            value, _, p = self._tests[name]
            return format_rounded(value, 2, digits), format_pvalue(p, max(1, digits - 4))

        def line(name: str) -> str:
            value, p = statistic(name)
            return f"{name:21}= {value}  on {format_number(self._tests[name].df)} df,   p={p}"

        concordance, error = (format_rounded(value, 3, digits) for value in self._concordance)
        robust = ""
        if "Robust" in self._tests:
            robust = ",   Robust = {}  p={}".format(*statistic("Robust"))
        note = [
            "  (Note: the likelihood ratio and score tests assume independence of",
            "     observations within a cluster, the Wald and robust score tests do not).",
        ]
        limits: Printout = (
            [] if self.conf_int is None else ["", number_table(self.conf_int, digits)]
        )
        return [
            *("Call:", self.call, ""),
            f"  n= {self.n}, number of events= {self.nevent} ",
            *_omitted(self._rows),
            "",
            *coefficient_table(self.coefficients, digits, stars=signif_stars),
            *limits,
            "",
            f"Concordance= {concordance}  (se = {error} )",
            line("Likelihood ratio test"),
            line("Wald test"),
            line("Score (logrank) test") + robust,
            "",
            *(note if self.used_robust else []),
        ]


def summarise(
    model: CoxModel, call: str, concordance: tuple[float, float], level: float | None, scale: Any
) -> CoxSummary:
    """Collect the numbers of a summary."""
    table, n = coefficient_frame(model, scale), len(model.data.frame)
    beta, se = table.to_numpy()[:, [0, -3]].T
    limits = _linear_limits if model.data.linear else ratio_limits
    null, final = model.maximum.initial.loglik, model.maximum.final.loglik
    wald = _Test.of(wald_test(model) if model.df else np.nan, model.df)
    tests = {
        "Likelihood ratio test": _Test.of(_likelihood_ratio(model), model.df),
        "Wald test": wald._replace(test=float(round_decimal(wald.test, 2))),
        "Score (logrank) test": _Test.of(model.maximum.score_test, model.df),
    }
    if model.robust_score_test is not None:
        tests["Robust"] = _Test.of(model.robust_score_test, model.df)
    rsq, largest = 1 - quiet_exp([2 * (null - final) / n, 2 * null / n])
    return CoxSummary(
        call=call,
        n=n,
        nevent=len(model.data.risk_sets.events),
        loglik=np.array([null, final]),
        coefficients=table,
        conf_int=None if level is None else limits(beta, se, level, table.index),
        used_robust=model.robust,
        _rows=model.data.frame.rows,
        _tests=tests,
        _rsq=(rsq, largest),
        _concordance=(concordance[0], np.sqrt(concordance[1])),
    )
