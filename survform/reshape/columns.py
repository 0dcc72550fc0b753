"""Columns of a reshaped table, in the dtypes that the user's data had."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.errors import SurvformError, quoted
from survform.formula.evaluate import evaluate
from survform.formula.nodes import Name, Node
from survform.formula.scope import Scope
from survform.formula.tables import as_table, to_python
from survform.formula.values import Logical, Value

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
    if isinstance(node, Name) and scope.table is not None and scope.has_column(node.name):
        return scope.table[node.name].reset_index(drop=True)
    return None


def as_column(value: Value) -> Column:
    """Convert an evaluated vector; one that is logical stays so when it has missing values."""
    if isinstance(value, Logical) and value.missing().any():
        return pd.Series(pd.arrays.BooleanArray(value.values == 1, value.missing()))
    return pd.Series(to_python(value))


def evaluated(node: Node, scope: Scope) -> Any:
    """Return a named column as it is, and the value of any other expression."""
    column = named_column(node, scope)
    return evaluate(node, scope) if column is None else column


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
