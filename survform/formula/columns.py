"""Per-row arguments and variables, read and checked as columns of one table."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.errors import SurvformError, listing
from survform.formula.evaluate import evaluate
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.formula.syntax import parse
from survform.formula.tables import matrix_of
from survform.formula.values import (
    Dates,
    Factor,
    Matrix,
    Value,
    as_floats,
    is_vector,
    kind_of,
)


def read_extras(extras: Mapping[str, Any], scope: Scope) -> dict[str, Value]:
    """Evaluate arguments that are an R expression in a string, or an array."""
    values = {
        name: evaluate(parse(given, f"{name}= expression"), scope)
        if isinstance(given, str)
        else scope.from_argument(given, name)
        for name, given in extras.items()
        if given is not None
    }
    return {name: value for name, value in values.items() if value is not None}


def as_columns(values: dict[str, Value], n: int) -> dict[str, Value]:
    """Check that every value has n rows."""
    columns = {}
    for name, value in values.items():
        columns[name] = matrix_of(value, name) if isinstance(value, pd.DataFrame) else value
        if not is_vector(columns[name]):
            raise SurvformError(f"{name} is {kind_of(value)}, not a column of data.")
        if len(value) != n:
            raise SurvformError(f"{name} has {len(value)} values, but there are {n} rows.")
    return columns


def require_numeric(values: Mapping[str, Value]) -> None:
    """Check that each value is one column of numbers."""
    for name, value in values.items():
        is_wide = isinstance(value, Matrix) and len(value.names) > 1
        if is_wide or isinstance(value, Factor | Dates | Response):
            raise SurvformError(f"{name} must be one numeric column, but is {kind_of(value)}.")


def require_weights(values: Mapping[str, Value], index: "pd.Index[Any]") -> None:
    """Check that each value is one column of numbers, none of them negative."""
    require_numeric(values)
    for name, value in values.items():
        if (negative := as_floats(value) < 0).any():
            rows = listing(index[negative], 5)
            raise SurvformError(f"{name} must not be negative, as in rows {rows}.")


def refuse_infinite(values: Mapping[str, Value], index: "pd.Index[Any]") -> None:
    """Stop at an infinite value, naming its variable and its rows."""
    for name, value in values.items():
        numbers = value.values if isinstance(value, Matrix | Response | Dates) else value
        if (
            isinstance(numbers, np.ndarray)
            and numbers.dtype.kind == "f"
            and np.isinf(numbers).any()
        ):
            rows = np.flatnonzero(np.isinf(numbers).reshape(len(numbers), -1).any(axis=1))
            raise SurvformError(f"{name} is infinite in rows {listing(index[rows], 5)}.")
