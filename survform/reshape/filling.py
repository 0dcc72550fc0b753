"""Spread the values of updates over the intervals, without changing the type of the column."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Ints
from survform.errors import SurvformError
from survform.formula.tables import label_of
from survform.reshape.columns import Column, floats_of, kind, nullable, numbers_like


def initial_number(initial: Any, name: str) -> float:
    """Read the value that a numeric variable has before its first update."""
    try:
        return np.nan if pd.isna(initial) else float(initial)
    except (TypeError, ValueError):
        raise SurvformError(f"'{name}' is numeric, so it cannot start at {initial!r}.") from None


def _of_one_type(initial: Any, values: Column, name: str) -> tuple[Column, Column]:
    """Make a column of the initial value, and widen the type of the values if it needs that."""
    found = kind(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = {label_of(level): level for level in values.dtype.categories}
        if (label := label_of(initial)) not in levels:
            levels[label] = initial if values.dtype.categories.dtype.kind in "iuf" else label
            values = values.cat.add_categories([levels[label]])
        return pd.Series([levels[label]], dtype=values.dtype), values
    if found == "text":
        return pd.Series([label_of(initial)], dtype=values.dtype), values
    if found == "logical":
        if isinstance(initial, bool | np.bool_):
            return pd.Series([initial], dtype=values.dtype), values
        found, values = "numeric", numbers_like(floats_of(values), np.dtype(np.int64))  # as in R
    if found == "numeric":
        return numbers_like(np.array([initial_number(initial, name)]), values.dtype), values
    if kind(first := pd.Series([initial])) != found:
        raise SurvformError(f"'{name}' is {found}, so it cannot start at {initial}.")
    return first, values


def _stacked(first: Column, second: Column) -> Column:
    return pd.concat([first, second], ignore_index=True) if len(second) else first


def filled(values: Column, chosen: Ints, initial: Any, name: str) -> Column:
    """Pick values by position, with `initial` where the position is -1."""
    if (chosen >= 0).all():
        return values.take(chosen).reset_index(drop=True)
    if pd.isna(initial):
        return pd.Series(nullable(values).array.take(chosen, allow_fill=True))
    return _stacked(*_of_one_type(initial, values, name)).take(chosen + 1).reset_index(drop=True)


def overwritten(
    old: Column, values: Column, chosen: Ints, name: str, any_order: bool = False
) -> Column:
    """Pick values by position, and keep the old value where the position is -1."""
    if values.isna().all():
        return nullable(old).mask(chosen >= 0) if (chosen >= 0).any() else old
    if kind(old) != kind(values):
        raise SurvformError(f"'{name}' is {kind(old)}, but its update is {kind(values)}.")
    if isinstance(old.dtype, pd.CategoricalDtype):
        ours, theirs = ([*map(label_of, c.cat.categories)] for c in (old, values))
        if not (set(theirs) <= set(ours) if any_order else ours == theirs):
            raise SurvformError(
                f"'{name}' has the levels {ours}, but its update has {theirs}. Give both the same."
            )
        codes = np.array([*map(ours.index, theirs), -1])[values.cat.codes]
        values = pd.Series(pd.Categorical.from_codes(codes, dtype=old.dtype))
    positions = np.where(chosen >= 0, chosen + len(old), np.arange(len(old)))
    return _stacked(old, values).take(positions).reset_index(drop=True)
