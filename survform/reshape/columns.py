"""Columns of a reshaped table, in the dtypes that the user's data had."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.errors import SurvformError, quoted
from survform.formula.columns import as_columns
from survform.formula.evaluate import evaluate
from survform.formula.nodes import Name, Node
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.formula.tables import as_table, from_python, to_python
from survform.formula.values import Dates, Factor, Logical, Matrix, Text, Value, is_vector, kind_of

Column: TypeAlias = "pd.Series[Any]"
_MICROSECONDS_A_DAY = 86_400e6


def plain_table(data: Any, role: str) -> pd.DataFrame:
    """Copy the data to an ordinary DataFrame, in which a name means one column."""
    table = pd.DataFrame(as_table(data, role))
    if len(repeated := table.columns[table.columns.duplicated()]):
        raise SurvformError(f"{role} has several columns named {quoted(repeated)}; rename them.")
    return table


def column_name(argument: str, name: Any) -> str:
    """Check an argument that names a column."""
    if not isinstance(name, str) or not name:
        raise SurvformError(f"{argument} must be a column's name, in a string, not {name!r:.60}.")
    return name


def named_column(node: Node | None, scope: Scope) -> "Column | None":
    """Return the data's own column, if the expression is no more than its name."""
    if not isinstance(node, Name) or scope.table is None or not scope.has_column(node.name):
        return None
    column = scope.table[node.name]  # a DataFrame, if several columns have that name
    return column.reset_index(drop=True) if isinstance(column, pd.Series) else None


def as_column(value: Value) -> Column:
    """Convert an evaluated vector; one that is logical stays so when it has missing values."""
    if isinstance(value, Logical) and value.missing().any():
        return pd.Series(pd.arrays.BooleanArray(value.values == 1, value.missing()))
    return pd.Series(to_python(value))


def evaluated(node: Node, scope: Scope) -> Any:
    """Return a named column as it is, and the value of any other expression."""
    column = named_column(node, scope)
    return evaluate(node, scope) if column is None else column


def variables_table(variables: Mapping[str, Node], scope: Scope, n: int) -> pd.DataFrame:
    """Evaluate the right of a formula on all n rows; a column of the data keeps its dtype."""
    columns: dict[Any, Any] = {}
    for label, node in variables.items():
        if (column := named_column(node, scope)) is not None:
            columns[column.name] = column
            continue
        value = as_columns({label: evaluate(node, scope)}, n)[label]
        if isinstance(value, Matrix):
            columns |= {label + k: c for k, c in zip(value.names, value.values.T, strict=True)}
        elif isinstance(value, Response):
            raise SurvformError(f"{label} belongs on the left of the formula.")
        else:
            columns[label] = as_column(value)
    return pd.DataFrame(columns, pd.RangeIndex(n))


def per_row(value: Any, label: str, n: int, recycle: bool = False) -> Column:
    """Check that a column, or an evaluated expression, has one value for each row of data2."""
    if not isinstance(value, pd.Series):
        if not is_vector(value) or isinstance(value, Matrix | Response):
            raise SurvformError(f"{label} is {kind_of(value)}, not one column of data.")
        value = as_column(value)
    column: Column = value
    if recycle and len(column) == 1:
        return column.repeat(n).reset_index(drop=True)
    if len(column) != n:
        raise SurvformError(f"{label} has {len(column)} values, but data2 has {n} rows.")
    return column


def kind(column: Column) -> str:
    """Name the R type of a column."""
    by_dtype = {"b": "logical", "m": "a time span", "M": "a date"} | dict.fromkeys("iuf", "numeric")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "a factor"
    if isinstance(column.dtype, pd.StringDtype):
        return "text"
    if column.dtype.kind in by_dtype:
        return by_dtype[column.dtype.kind]
    by_value = {Text: "text", Factor: "a factor", Logical: "logical", Dates: "a date"}
    return by_value.get(type(from_python(column, str(column.name))), "numeric")


def floats_of(column: Column) -> Floats:
    """Copy a numeric or logical column, with NaN for a missing value."""
    return column.to_numpy(float, copy=True, na_value=np.nan)


def nullable(column: Column) -> Column:
    """Let integers and booleans hold missing values, without turning into floats or objects."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iub":
        return column.convert_dtypes()
    return column


def numbers_like(values: Floats, dtype: Any) -> Column:
    """Give numbers the dtype of the column that they came from, if it can hold them exactly."""
    column = pd.Series(values)
    if dtype is None:
        return column
    if dtype.kind in "mM":  # the numbers are days
        spans: Any = pd.to_timedelta((column * _MICROSECONDS_A_DAY).round(), unit="us")
        if dtype.kind == "m":
            return pd.Series(spans)
        dates = spans + pd.Timestamp("1970-01-01")
        if zone := getattr(dtype, "tz", None):
            summer = np.ones(len(dates), bool)
            dates = dates.dt.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        column = dates
    elif dtype.kind not in "iufb":
        return column
    try:
        with np.errstate(all="ignore"):
            cast: Column = column.astype(dtype)
        return cast if cast.astype(column.dtype).equals(column) else column
    except (TypeError, ValueError, OverflowError):
        return column
