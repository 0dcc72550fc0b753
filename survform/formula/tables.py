"""Between the user's tables and arrays and the evaluator's vectors."""

import datetime
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from survform.digits import number_label
from survform.errors import SurvformError, quoted
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Mixed,
    Text,
    Value,
    Vector,
    as_floats,
    merge_labels,
)

_DAY = np.timedelta64(1, "D")
_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
# Copy-on-write misses a write to an array that the user lent to pandas, so only where memory
# matters is it trusted.
_SHARED_ABOVE = 5_000_000  # cells
_NATIVE = (np.dtype(np.float64), np.dtype(np.int64))
_EXACT_INTEGERS = 2**53
_LONGEST_RANGE = 50_000_000
_DATA = (
    *(type(None), type(pd.NA), str, Real, Decimal, np.generic, datetime.date, datetime.timedelta),
    *(list, tuple, np.ndarray, pd.Series, pd.Index, pd.api.extensions.ExtensionArray),
    *(Vector, pd.DataFrame),
)
_LIBRARIES = ("polars", "pyarrow", "narwhals")
_THEIR_DATA = ("DataFrame", "Series", "Table", "RecordBatch", "Array")


def as_table(data: Any, role: str = "data") -> pd.DataFrame:
    """Return a DataFrame that later changes to the user's table cannot reach."""
    if isinstance(data, Mapping):
        data = _from_mapping(data, role)
    elif not isinstance(data, pd.DataFrame):
        data = _from_other_library(data, role)
    table: pd.DataFrame = data.copy(deep=not _COPIES_ON_WRITE or data.size <= _SHARED_ABOVE)
    if not all(isinstance(name, str) for name in table.columns.tolist()):
        table.columns = pd.Index([str(name) for name in table.columns])
    return table


def is_data(value: Any, tables: bool = True) -> bool:
    """Tell by its type alone whether a formula may read a variable.

    Reading anything else could use up a generator or a file, or run the object's own code.
    """
    kind = type(value)
    if issubclass(kind, dict):
        return tables and all(is_data(column, False) for column in dict.values(value))
    if kind is range:
        return not value[_LONGEST_RANGE:]
    library = str(kind.__module__).partition(".")[0]
    return issubclass(kind, _DATA) or (
        library in _LIBRARIES and kind.__name__.endswith(_THEIR_DATA)
    )


def common_index(columns: Iterable[Any], subject: str) -> "pd.Index[Any] | None":
    """Return the index of those columns that are Series, whose rows are matched by position."""
    indexes = [column.index for column in columns if isinstance(column, pd.Series)]
    if any(not index.equals(indexes[0]) for index in indexes):
        raise SurvformError(f"{subject} have different indexes; align them first.")
    return indexes[0] if indexes else None


def _from_mapping(data: Mapping[Any, Any], role: str) -> pd.DataFrame:
    common_index(data.values(), f"The Series in {role}")
    try:
        only_scalars = all(types.is_scalar(column) for column in data.values())
        return pd.DataFrame(dict(data), index=[0] if only_scalars and data else None)
    except (ValueError, TypeError) as error:
        raise SurvformError(f"Cannot make a table of {role}: {error}.") from None


def _from_other_library(data: Any, role: str) -> pd.DataFrame:
    import narwhals

    try:
        frame = narwhals.from_native(data, eager_only=True)
    except TypeError:
        raise SurvformError(
            f"{role} must be a pandas, Polars or Arrow table or a dict of arrays, "
            f"not {type(data).__name__}."
        ) from None
    if not frame.implementation.is_polars():
        return frame.to_pandas()  # type: ignore[no-any-return]
    # Polars converts a whole table only with pyarrow, which may not be installed.
    columns: dict[str, Any] = {}
    for column in frame.iter_columns():
        values = column.to_numpy()
        if isinstance(column.dtype, narwhals.Enum):
            values = pd.Categorical(values, list(column.dtype.categories))
        columns[column.name] = values
    return pd.DataFrame(columns)


def label_of(value: Any) -> str:
    """Write a Python value as the level that R would make of it."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | np.integer):
        return str(value)
    if isinstance(value, Real):
        return number_label(float(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else str(value)


def _floats(column: "pd.Series[Any]") -> Any:
    return column.to_numpy(float, copy=True, na_value=np.nan)


def _integers(column: "pd.Series[Any]") -> Value:
    """Keep integers exact: long identifiers collide as floats."""
    if not column.hasnans and not (len(column) and column.max() >= 2**63):
        return column.to_numpy(np.int64, copy=True)
    return _text(column) if (column.dropna().abs() > _EXACT_INTEGERS).any() else _floats(column)


def _text(column: "pd.Series[Any]") -> Text:
    codes, distinct = pd.factorize(column)
    return Text(
        *merge_labels(codes, [x if type(x) is str else label_of(x) for x in distinct.tolist()])
    )


def _dates(column: "pd.Series[Any]", name: str) -> Dates:
    """Count days by the clock on the wall, so that summer time never shifts a difference."""
    try:
        moments = pd.DatetimeIndex(column.astype(object) if _is_arrow(column) else column)
    except (ValueError, TypeError):
        raise SurvformError(
            f"'{name}' has dates that are not all in one time zone, or that pandas cannot hold. "
            "Convert them with pandas.to_datetime()."
        ) from None
    days = (moments.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / _DAY
    return Dates(days, None if moments.tz is None else str(moments.tz))


def _is_arrow(column: "pd.Series[Any]") -> bool:
    return isinstance(column.dtype, pd.ArrowDtype)


class _Shared:
    """A column's memory, for NumPy.

    Before a write, pandas copies a column only if another Series still refers to it. An array made
    from this object keeps one alive, so the user's later changes never reach it.
    """

    def __init__(self, column: "pd.Series[Any]") -> None:
        self._column, self._array = column, column.to_numpy()
        self.__array_interface__ = self._array.__array_interface__


def _from_series(column: "pd.Series[Any]", name: str) -> Value:
    if column.dtype in _NATIVE:
        return np.asarray(_Shared(column))
    if _is_arrow(column) and str(column.dtype).startswith("dictionary"):
        column = column.array.__arrow_array__().to_pandas()
    if isinstance(column.dtype, pd.CategoricalDtype):
        labels = [label_of(level) for level in column.dtype.categories]
        return Factor(*merge_labels(np.array(column.array.codes, np.intp), labels))
    if column.dtype == object:
        column = column.where(column.notna(), None)
    kind = types.infer_dtype(column, skipna=True)
    if kind == "integer":
        return _integers(column)
    if kind in ("floating", "mixed-integer-float", "decimal", "integer-na"):
        return _floats(column)
    if kind in ("boolean", "empty") or (len(column) and column.isna().all()):
        return Logical(_floats(column.astype(object)) if column.hasnans else _floats(column))
    if kind == "string":
        return _text(column)
    if kind in ("datetime64", "datetime", "date"):
        return _dates(column, name)
    if kind in ("timedelta64", "timedelta"):
        return (
            pd.TimedeltaIndex(column.astype(object) if _is_arrow(column) else column).to_numpy()
            / _DAY
        )
    if all(isinstance(value, str | Real) for value in column.dropna()):
        text = _text(column.map(label_of, na_action="ignore"))
        return Mixed(text.values, text.levels)
    found = dict.fromkeys(type(value).__name__ for value in column.dropna())
    raise SurvformError(
        f"'{name}' holds values of type {quoted(found)}; it must be all numbers, all text, "
        "all logical or all dates."
    )


def from_python(value: Any, name: str) -> Value:
    """Convert a column, array, list or scalar to a vector. Tables stay as they are."""
    if value is None or isinstance(value, Vector | pd.DataFrame | Mapping):
        return value
    if isinstance(value, np.ma.MaskedArray):
        value = pd.Series(value.data).mask(np.ma.getmaskarray(value))
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.shape[1]:
        columns = [as_floats(from_python(column, name)) for column in value.T]
        return Matrix.numbered(np.column_stack(columns))
    if types.is_scalar(value) or getattr(value, "ndim", 1) == 0:
        value = [value[()] if isinstance(value, np.ndarray) else value]
    try:
        if not types.is_list_like(value, allow_sets=False):
            raise TypeError
        if not isinstance(value, pd.Series):
            value = pd.Series(value, copy=True)
    except (TypeError, ValueError):
        raise SurvformError(
            f"'{name}' is a {type(value).__name__}, not a column of data."
        ) from None
    return _from_series(value, name)


def column_of(table: pd.DataFrame, name: str) -> Value:
    """Read one column of a table."""
    column = table[name]
    if isinstance(column, pd.DataFrame):
        raise SurvformError(f"The data has {column.shape[1]} columns named '{name}'; rename them.")
    return _from_series(column, name)


def matrix_of(table: pd.DataFrame, name: str) -> Matrix:
    """Read a table of numbers as a matrix that keeps the column names."""
    if not len(table.columns):
        raise SurvformError(f"{name} is a table without columns.")
    columns = [as_floats(from_python(column, name)) for _, column in table.items()]
    return Matrix(np.column_stack(columns), tuple(map(str, table.columns)))


def to_python(value: Value) -> Any:
    """Convert a vector to what a user's own function, or a column of a result, expects."""
    if isinstance(value, Text):
        return np.array([*value.levels, None], object)[value.values]
    if isinstance(value, Factor):
        return pd.Categorical.from_codes(value.values, pd.Index(value.levels), value.ordered)
    if isinstance(value, Logical) and not value.missing().any():
        return value.values.astype(bool)
    if isinstance(value, Dates):
        return pd.to_datetime(np.round(value.values * 86400), unit="s").to_numpy()
    return np.array(value.values if isinstance(value, Vector) else value)
