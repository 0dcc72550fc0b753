"""The result of `survdiff`, and its printout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import ratio
from survform.digits import format_pvalue, format_rounded, round_significant
from survform.kernels.distributions import chi_square_tail
from survform.report.result import Result
from survform.report.table import Printout, Table, named_vector, number_table


def _test_line(chisq: float, df: float, pvalue: float, digits: int) -> str:
    p = format_pvalue(pvalue, max(1, digits - 2))
    return f" Chisq= {format_rounded(chisq, 1, digits)}  on {df:.0f} degrees of freedom, p= {p} "


@dataclass(frozen=True, repr=False, eq=False)
class RankTest(Result):
    """A rank test, with R's components.

    Attributes
    ----------
    n, obs, exp : Series
        Rows, and weighted observed and expected events, by group. With several strata, `obs` and
        `exp` are DataFrames with a column for each. In a one-sample test all are single numbers.
    var : DataFrame
        The variance of observed less expected; a single number in a one-sample test.
    chisq, df : float
        The test that all groups have the same hazard.
    method, call : str
        The name of the test, and the call that made it.
    strata : Series or None
        The rows in each stratum.
    trend, scores : Series or None
        If asked for, the test for trend (`z`, `chisq`, `df`, `pvalue`) and the groups' scores.
    """

    n: Any
    obs: Any
    exp: Any
    var: Any
    chisq: float
    df: int
    method: str
    call: str
    _note: str  # on the rows lost to missing values
    strata: "pd.Series[int] | None" = None
    trend: "pd.Series[float] | None" = None
    scores: "pd.Series[float] | None" = None

    @property
    def pvalue(self) -> float:
        """The p-value of `chisq`; missing if there are no events."""
        return float(chi_square_tail(self.chisq, self.df)) if self.df >= 0 else np.nan

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the printed table: a row for each group, or one row for a one-sample test."""
        if not isinstance(self.n, pd.Series):
            z = np.sign(self.exp - self.obs) * np.sqrt(self.chisq)
            row = {"Observed": self.obs, "Expected": self.exp, "Z": z, "p": self.pvalue}
            return pd.DataFrame([row])
        observed, expected = (pd.DataFrame(x).to_numpy().sum(axis=1) for x in (self.obs, self.exp))
        squares = (observed - expected) ** 2
        columns = {
            "N": self.n.to_numpy(),
            "Observed": observed,
            "Expected": expected,
            "(O-E)^2/E": ratio(squares, expected),
            "(O-E)^2/V": ratio(squares, np.diag(self.var)),
        }
        return pd.DataFrame(columns, self.n.index)

    def _printout(self, digits: int = 3) -> Printout:
        lines: list[str | Table] = ["Call:", self.call, ""]
        if self._note:
            lines += [f"n={np.sum(self.n)}, {self._note}.", ""]
        frame = self.to_frame()
        if not isinstance(self.n, pd.Series):
            frame["p"] = round_significant(frame["p"], digits)
            return [*lines, named_vector(frame.iloc[0], digits)]
        table = number_table(frame, digits)
        cells = [[cell.replace("NA", "NaN").strip() for cell in column] for column in table.columns]
        lines += [Table(table.headers, cells, table.rows), ""]
        lines.append(_test_line(self.chisq, self.df, self.pvalue, digits))
        if self.trend is not None and self.scores is not None:
            lines += ["", f"Test for trend, with scores {', '.join(f'{x:g}' for x in self.scores)}"]
            lines.append(_test_line(self.trend["chisq"], 1, self.trend["pvalue"], digits))
            z = self.trend["z"]
            direction = "rises" if z > 0 else "falls" if z < 0 else "does not change"
            lines.append(f" z= {z:.{digits}g}: the estimated hazard {direction} with the score")
        return lines
