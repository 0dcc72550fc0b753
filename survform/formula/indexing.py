"""R's `[` and `[[`, for use in formulas. Positions count from 1."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survform.arrays import Ints
from survform.errors import SurvformError, did_you_mean
from survform.formula.registry import Context, r_function
from survform.formula.tables import column_of
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Mixed,
    Text,
    Value,
    as_floats,
    kind_of,
)

EVERYTHING = slice(None)  # an index left empty, as the first in x[, 1]


def _positions(index: Value, n: int, names: Sequence[str] | None = None) -> Ints:
    """Turn an index into positions from 0, with -1 for NA."""
    if index is EVERYTHING:
        return np.arange(n)
    if isinstance(index, Text):
        if names is None:
            raise SurvformError("only columns can be picked by name")
        for name in index.labels():
            if name not in names:
                raise SurvformError(f"there is no column '{name}'.{did_you_mean(str(name), names)}")
        return np.array([names.index(name) for name in index.labels()], np.intp)
    if isinstance(index, Factor):
        index = np.where(index.missing(), np.nan, index.values + 1)
    if isinstance(index, Logical):
        if len(index) != n:
            raise SurvformError(f"a logical index must have {n} values, not {len(index)}")
        return np.compress(index.values != 0, np.where(index.missing(), -1, np.arange(n)))
    numbers = np.trunc(as_floats(index))
    if (outside := (numbers == 0) | (np.abs(numbers) > n)).any():
        raise SurvformError(f"positions run from 1 to {n}, so there is no {numbers[outside][0]:g}")
    if not (numbers < 0).any():
        return np.nan_to_num(numbers).astype(np.intp) - 1
    if not (numbers < 0).all():
        raise SurvformError("negative positions, which leave values out, cannot mix with others")
    return np.delete(np.arange(n), -numbers.astype(np.intp) - 1)


def _columns(x: Value, index: Value, label: str) -> Value:
    names = list(x.names if isinstance(x, Matrix) else x.columns)
    chosen = _positions(index, len(names), names)
    if not len(chosen) or (chosen < 0).any():
        raise SurvformError("the index must pick a column, and have no missing values")
    if not isinstance(x, Matrix):
        if len(chosen) > 1:
            raise SurvformError("pick one column of a table at a time")
        return column_of(x, names[chosen[0]])
    if len(chosen) == 1:
        return x.values[:, chosen[0]]
    # The columns of the caller's array have no names of their own, unlike those of poly().
    if not label.endswith(")") and x.names == Matrix.numbered(x.values).names:
        return Matrix.numbered(x.values[:, chosen])
    return Matrix(x.values[:, chosen], tuple(names[k] for k in chosen))


def _elements(x: Value, index: Value) -> Value:
    if not (isinstance(x, np.ndarray) or type(x) in (Logical, Dates, Factor, Text, Mixed)):
        raise SurvformError(f"picking elements of {kind_of(x)} is not supported")
    rows = _positions(index, len(x))
    values = x if isinstance(x, np.ndarray) else x.values
    if (rows < 0).any():
        values = np.append(values, -1 if isinstance(x, Factor) else np.nan)
    return values[rows] if isinstance(x, np.ndarray) else replace(x, values=values[rows])


@r_function("[", "[[")
def _index(*parts: Value, context: Context) -> Value:
    """A single element, such as `age[1]`, keeps the value it had in the fit, as a summary does."""
    if (single := context.memory.get("single")) is not None:
        return single
    x, *indices = parts
    is_table = isinstance(x, pd.DataFrame)
    if len(indices) == 1 and is_table:
        return _columns(x, indices[0], context.labels[0])
    if len(indices) == 2 and (is_table or type(x) is Matrix):
        x = _columns(x, indices.pop(), context.labels[0])
        if indices[0] is EVERYTHING:
            return x
    if len(indices) != 1:
        raise SurvformError(f"{kind_of(x)} does not support {len(indices)} indices")
    result = _elements(x, indices[0])
    context.remember("single", lambda: result if len(result) == 1 else None)
    return result
