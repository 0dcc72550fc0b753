"""The two dispatchers behind `tidy` and `glance`, and what their methods share."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import singledispatch
from typing import Any

import pandas as pd

from survform.errors import SurvformError, quoted

LIMITS = ["conf.low", "conf.high"]
LIMIT_NAMES = {"lower": "conf.low", "upper": "conf.high"}
TEST_NAMES = {"chisq": "statistic", "z": "statistic", "p": "p.value"}


@dataclass(frozen=True)
class Options:
    """The options of `tidy` for a `kind` of result. None leaves the choice to the result."""

    kind: str
    exponentiate: bool
    conf_int: bool | None
    conf_level: float | None

    @property
    def level(self) -> float:
        """The level of limits that are computed on request."""
        return self.conf_level or 0.95

    def refuse_exponentiate(self, reason: str = "it has no coefficients on a log scale") -> None:
        """Stop if ratios were asked for."""
        if self.exponentiate:
            raise SurvformError(
                f"exponentiate=True does not apply to this {self.kind}: {reason}. Leave it out."
            )

    def refuse_limits(self, advice: str = "Leave out conf_int and conf_level.") -> None:
        """Stop if limits were asked for."""
        if self.conf_int:
            raise SurvformError(f"tidy() has no confidence limits for this {self.kind}. {advice}")

    def without_limits(self, table: pd.DataFrame) -> pd.DataFrame:
        """Pass on a table to which no option applies."""
        self.refuse_exponentiate()
        self.refuse_limits()
        return table

    def with_own_limits(self, table: pd.DataFrame, level: float | None) -> pd.DataFrame:
        """Pass on a table whose limits, if any, were fixed at `level` when it was made."""
        self.refuse_exponentiate()
        limits = [name for name in table if str(name).startswith(tuple(LIMITS))]
        if not limits:
            self.refuse_limits("Make it again with standard errors and limits.")
        if self.conf_level not in (None, level):
            raise SurvformError(
                f"conf_level cannot change the limits of this {self.kind}, which were fixed when "
                f"it was made. Make it again at the level {self.conf_level:g}."
            )
        return table.drop(columns=limits) if self.conf_int is False else table


@singledispatch
def components(x: object, options: Options) -> pd.DataFrame:
    """Return a row for each coefficient, time or test of a result."""
    raise SurvformError(
        f"tidy() takes a fit, a curve or a test made by survform, not a {type(x).__name__}."
    )


@singledispatch
def overall(x: object) -> pd.DataFrame:
    """Return the numbers that describe a result as a whole."""
    raise SurvformError(
        "glance() summarises a fit, a curve or a test made by survform, not a "
        f"{type(x).__name__}. For a table drawn from one of those, use tidy()."
    )


def own_table(x: Any) -> pd.DataFrame:
    """Return the `to_frame()` that every result has, though their base class does not."""
    table: pd.DataFrame = x.to_frame()
    return table


def one_row(values: Mapping[str, Any]) -> pd.DataFrame:
    """Make a table of one row."""
    return pd.DataFrame([values])


def renamed(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """Give columns broom's names, which a variable of the user's must not have too."""
    table = table.rename(columns=names)
    if table.columns.has_duplicates:
        clash = quoted(list(table.columns[table.columns.duplicated()]))
        raise SurvformError(f"The variable {clash} has the name of a tidy column. Rename it.")
    return table


def labelled(table: pd.DataFrame, name: str = "term") -> pd.DataFrame:
    """Move the row labels into the first column; labels in several parts keep their names."""
    return (table if table.index.nlevels > 1 else table.rename_axis(name)).reset_index()


def stacked(tables: Mapping[str, pd.DataFrame], name: str) -> pd.DataFrame:
    """Stack tables, with their keys in the first column."""
    table: pd.DataFrame = pd.concat(tables, names=[name])
    return table.reset_index(level=0).reset_index(drop=True)
