"""Which rows of the data a model uses: `subset`, and missing values."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints
from survform.errors import SurvformError, listing, quoted
from survform.formula.columns import read_extras
from survform.formula.scope import Scope
from survform.formula.values import (
    Logical,
    Value,
    kind_of,
    missing,
    take,
)

NA_ACTIONS = ("na.omit", "na.exclude", "na.fail")


@dataclass(frozen=True)
class Rows:
    """Which rows of the data a model uses."""

    index: "pd.Index[Any]"  # the labels of the rows that `subset` chose
    complete: Bools  # which of those have no missing value
    missing_in: dict[str, int]  # how many each variable lacks
    exclude: bool = False  # whether per-row results keep a place for the incomplete rows
    copies: Ints | None = None  # with freq=, how often each complete row is repeated

    @cached_property
    def used(self) -> "pd.Index[Any]":
        """The labels of the rows that the model uses."""
        labels = self.index[self.complete] if self.omitted else self.index
        return labels if self.copies is None else labels.repeat(self.copies)

    @cached_property
    def omitted(self) -> int:
        """The number of rows lost to missing values."""
        return len(self.complete) - int(np.count_nonzero(self.complete))

    def names(self) -> list[str]:
        """Name the used rows as R would: whole-number labels count from 1 there."""
        is_position = pd.api.types.is_integer_dtype(self.used.dtype)
        return [str(label + 1 if is_position else label) for label in self.used]

    def note(self) -> str:
        """Say how many rows were lost, in R's words."""
        return f"{self.omitted} observation{'s' * (self.omitted != 1)} deleted due to missingness"

    def each(self, values: Floats, columns: Iterable[Any] | None = None, pad: bool = False) -> Any:
        """Label values once for each row that is used; with `pad`, the others get NaN."""
        index = self.index[self.complete] if self.omitted else self.index
        if self.copies is not None:
            values = values[np.cumsum(self.copies) - 1]
        if pad and self.omitted:
            padded = np.full((len(self.index), *values.shape[1:]), np.nan)
            padded[self.complete] = values
            values, index = padded, self.index
        if columns is None:
            return pd.Series(values, index, copy=True)
        return pd.DataFrame(values, index, list(columns), copy=True)

    def labelled(self, values: Floats, columns: Iterable[Any] | None = None) -> Any:
        """Label per-row results as `na_action` asks: a Series, or a DataFrame of `columns`."""
        return self.each(values, columns, self.exclude)


def _subset_rows(subset: Value, n: int, first: int) -> tuple[Ints, Bools | None]:
    """Return the chosen positions, and which of them have a missing condition.

    Row numbers count from `first`: from 1 in an R expression, and from 0 in a Python array.
    """
    if isinstance(subset, Logical):
        if len(subset) not in (1, n):
            raise SurvformError(f"subset has {len(subset)} values, but there are {n} rows.")
        condition = np.broadcast_to(subset.values, n)
        rows = np.flatnonzero(condition != 0)
        return rows, np.isnan(condition[rows])
    if not isinstance(subset, np.ndarray):
        raise SurvformError(f"subset must be a condition or row numbers, but is {kind_of(subset)}.")
    if len(subset) == n > 2 and len(np.unique(subset)) <= 2:
        raise SurvformError("subset is numeric, so it would be read as row numbers; add == 1.")
    excluding = first == 1 and len(subset) > 0 and (subset < 0).all()
    numbers = (-subset if excluding else subset) - first
    if not ((numbers >= 0) & (numbers < n) & (numbers == np.trunc(numbers))).all():
        raise SurvformError(f"Row numbers in subset must be from {first} to {n - 1 + first}.")
    rows = numbers.astype(np.intp)
    return np.setdiff1d(np.arange(n), rows) if excluding else rows, None


def choose_rows(
    values: dict[str, Value], index: "pd.Index[Any]", subset: Any, scope: Scope, action: str
) -> tuple[dict[str, Value], Rows, Ints | None]:
    """Return the values on the rows that remain, and their positions unless all do."""
    n = len(index)
    gaps = {name: missing(value) for name, value in values.items()}
    gaps = {name: gap for name, gap in gaps.items() if gap.any()}
    positions = None
    if isinstance(subset, pd.Index) and subset.dtype != bool:  # labels, not positions
        if len(unknown := subset[~subset.isin(index)]):
            raise SurvformError(
                f"subset has the labels {listing(unknown, 5)}, which the data lacks."
            )
        subset = index.isin(subset)
    if (chosen := read_extras({"subset": subset}, scope).get("subset")) is not None:
        positions, undecided = _subset_rows(chosen, n, first=int(isinstance(subset, str)))
        gaps = {name: gap[positions] for name, gap in gaps.items()}
        if undecided is not None:
            gaps["subset="] = undecided
        index = index[positions]
    missing_in = {name: int(gap.sum()) for name, gap in gaps.items() if gap.any()}
    if missing_in and action == "na.fail":
        raise SurvformError(f'{quoted(missing_in)} has missing values, and na_action is "na.fail".')
    complete = ~np.logical_or.reduce([np.zeros(len(index), bool), *gaps.values()])
    if not complete.any():
        lacking = listing(f"{name} lacks {count}" for name, count in missing_in.items())
        reason = f"each of the {len(index)} has a missing value ({lacking})"
        if not len(index):
            reason = f"subset chose none of the {n}" if n else "the data is empty"
        raise SurvformError(f"There are no rows to analyse: {reason}.")
    if missing_in:
        positions = np.flatnonzero(complete) if positions is None else positions[complete]
    if positions is not None:
        values = {name: take(value, positions) for name, value in values.items()}
    return values, Rows(index, complete, missing_in, action == "na.exclude"), positions
