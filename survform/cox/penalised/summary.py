"""The printout and the summary of a penalised fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, whole_number
from survform.arrays import Floats
from survform.cox.penalised.record import PenalisedModel
from survform.cox.penalised.wald import wald_table
from survform.cox.summary import ratio_limits, reported_coefficients
from survform.digits import (
    format_number,
    format_numbers,
    format_pvalue,
    format_rounded,
    round_decimal,
    round_significant,
)
from survform.formula.rows import Rows
from survform.kernels.distributions import chi_square_tail
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout, Table, labels, number_table


def term_df(model: PenalisedModel) -> "pd.Series[float]":
    """Return the effective degrees of freedom of each term, in the order of the formula."""
    assert model.term_df is not None
    return pd.Series({term: model.term_df[term] for term in model.data.design.assign}, dtype=float)


def _tuning(model: PenalisedModel, digits: int) -> list[str]:
    """Say which θ each spline and frailty has."""
    lines = []
    for term in model.penalised_terms:
        if term.kind == "pspline":
            lines.append(f"Theta= {format_number(term.next_theta, digits)}")
        elif term.kind != "ridge":
            lines.append(f"Variance of random effect= {format_number(term.theta, digits)}")
            if term.i_likelihood is not None:
                lines[-1] += f"   I-likelihood = {format_rounded(term.i_likelihood, 1, 10)}"
    return lines


def _search(iterations: Any, tuning: list[str], df: Any, digits: int) -> list[str]:
    by_term = " ".join(format_numbers(round_decimal(df, 1), digits))
    return [
        "",
        f"Iterations: {iterations[0]} outer, {iterations[1]} Newton-Raphson",
        *(f"     {line} " for line in tuning),
        f"Degrees of freedom for terms= {by_term} ",
    ]


def _likelihood_ratio(loglik: Any, df: float, digits: int) -> tuple[str, str, str]:
    """Write the statistic, its df and its p-value, which R takes from the rounded df."""
    test, shown = 2 * (loglik[1] - loglik[0]), float(round_decimal(df, 2))
    p = format_pvalue(float(chi_square_tail(max(test, 0), shown)), max(1, digits - 4))
    return format_rounded(test, 2, digits), format_number(shown, digits), p


def _counts(n: int, events: int, rows: Rows, indent: str = "") -> list[str]:
    omitted = [f"   ({rows.note()})"] if rows.omitted else []
    return [f"{indent}n= {n}, number of events= {events} ", *omitted]


def _shortened(table: pd.DataFrame, maxlabel: int) -> pd.DataFrame:
    width = whole_number("maxlabel", maxlabel, 1)
    return table.rename(index=lambda name: name[:width])


def short_printout(
    model: PenalisedModel, call: str, by_term: bool, maxlabel: int, digits: int, stars: bool
) -> Printout:
    """Describe what R prints for a penalised fit."""
    table, data = _shortened(wald_table(model, by_term), maxlabel), model.data
    return [
        *("Call:", call, ""),
        *coefficient_table(table, digits, stars=stars, missing=""),
        *_search(model.iterations, _tuning(model, digits), term_df(model), digits),
        "Likelihood ratio test={}  on {} df, p={}".format(
            *_likelihood_ratio(model.loglik, model.df, digits)
        ),
        *_counts(len(data.frame), len(data.risk_sets.events), data.frame.rows),
    ]


def _left_aligned(table: pd.DataFrame, digits: int) -> Table:
    """Lay out the tests as R prints a matrix of strings."""
    values = table.to_numpy().T
    rounded = [*values[:3], *round_decimal(values[3:5], 2), round_significant(values[5], 2)]
    headers, columns = [], []
    for name, column in zip(labels(table.columns), rounded, strict=True):
        cells = np.where(np.isnan(column), "", format_numbers(column, digits)).tolist()
        width = max(map(len, [name, *cells]))
        headers.append(name.ljust(width))
        columns.append([cell.ljust(width) for cell in cells])
    return Table(headers, columns, labels(table.index))


@dataclass(frozen=True, repr=False)
class PenalisedSummary(Result):
    """The numbers of R's `summary.coxph.penal`. `print2` has the lines on each term's θ."""

    call: str
    n: int
    nevent: int
    loglik: Floats
    iter: tuple[int, int]
    df: "pd.Series[float]"
    coefficients: pd.DataFrame
    print2: list[str]
    conf_int: pd.DataFrame | None
    logtest: "pd.Series[float]"
    concordance: "pd.Series[float]"
    _rows: Rows

    @property
    def coef(self) -> pd.DataFrame:
        """The table of coefficients and tests."""
        return self.coefficients

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of coefficients and tests."""
        return self.coefficients.copy()

    def _printout(self, digits: int = 4, maxlabel: int = 25) -> Printout:
        concordance, error = (format_rounded(value, 3, digits) for value in self.concordance)
        limits: Printout = (
            [] if self.conf_int is None else ["", number_table(self.conf_int, digits)]
        )
        return [
            *("Call:", self.call, ""),
            *_counts(self.n, self.nevent, self._rows, "  "),
            "",
            _left_aligned(_shortened(self.coefficients, maxlabel), digits),
            *limits,
            *_search(self.iter, self.print2, self.df, digits),
            f"Concordance= {concordance}  (se = {error} )",
            "Likelihood ratio test= {}  on {} df,   p={}".format(
                *_likelihood_ratio(self.loglik, self.logtest["df"], digits)
            ),
            "",
        ]


def summarise(
    model: PenalisedModel,
    call: str,
    concordance: tuple[float, float],
    level: float | None,
    scale: Floats,
    by_term: bool,
) -> PenalisedSummary:
    """Collect the numbers of a summary. As in R, `scale` applies to the hazard ratios only."""
    data, test = model.data, 2 * (model.loglik[1] - model.loglik[0])
    beta, se = reported_coefficients(model) * scale, np.sqrt(np.diag(model.variance)) * abs(scale)
    p = float(chi_square_tail(max(test, 0), model.df))
    return PenalisedSummary(
        call=call,
        n=len(data.frame),
        nevent=len(data.risk_sets.events),
        loglik=np.array(model.loglik),
        iter=model.iterations,
        df=term_df(model),
        coefficients=wald_table(model, by_term),
        print2=_tuning(model, 7),
        conf_int=ratio_limits(beta, se, level, data.design.names) if level and len(beta) else None,
        logtest=pd.Series([test, model.df, p], ["test", "df", "pvalue"]),
        concordance=pd.Series([concordance[0], np.sqrt(concordance[1])], ["C", "se(C)"]),
        _rows=data.frame.rows,
    )
