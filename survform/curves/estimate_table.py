"""A table of estimates with limits, for the methods of curves that R does not have."""

from dataclasses import dataclass, replace

import pandas as pd

from survform.arguments import checked, number
from survform.curves.record import Curves
from survform.digits import format_number, format_pvalues
from survform.report.result import Result
from survform.report.table import Printout, Table, number_table


def confidence_level(curves: Curves, conf_int: float | None) -> float:
    """Return the level asked for, or else that of the curves."""
    return curves.conf_int if conf_int is None else number("conf_int", conf_int, 0, 1)


def estimate_table(frame: pd.DataFrame, digits: int) -> Table:
    """Format a table whose last column may hold p-values."""
    table = number_table(frame, digits)
    if frame.columns[-1] != "p":
        return table
    return replace(table, columns=[*table.columns[:-1], format_pvalues(frame["p"], digits)])


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """Means or quantiles of survival curves, with standard errors and symmetric limits.

    Attributes
    ----------
    table : DataFrame
        A row for each estimate, with `se`, `lower` and `upper`.
    conf_int : float
        The level of the limits.
    """

    _title: str
    table: pd.DataFrame
    conf_int: float

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table."""
        return self.table.copy()

    def _printout(self, digits: int = 4) -> Printout:
        heading = f"{self._title}; {format_number(100 * self.conf_int)}% limits"
        return [heading, "", estimate_table(self.table, digits)]
