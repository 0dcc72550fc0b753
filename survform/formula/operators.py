"""R's operators: arithmetic, comparison, three-valued logic, `%in%` and `:`."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Array, Floats
from survform.errors import SurvformError, quoted
from survform.formula.collation import collate
from survform.formula.limits import generated_length
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Text,
    Value,
    as_floats,
    as_number,
    as_text,
    common_length,
    is_vector,
    kind_of,
    logical,
    missing,
    numbers_or_days,
)

_ARITHMETIC: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "%/%": np.floor_divide,
}
_COMPARISONS: dict[str, Callable[..., Any]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def elementwise(function: Callable[..., Any], *values: Value) -> Value:
    """Apply a numeric function row by row; a matrix among the values gives a matrix."""
    common_length(*values)
    matrices = [value for value in values if isinstance(value, Matrix)]
    if not matrices:
        return np.asarray(function(*map(as_floats, values)), float)
    widest = max(matrices, key=lambda matrix: len(matrix.names))
    if any(len(matrix.names) not in (1, len(widest.names)) for matrix in matrices):
        raise SurvformError("the matrices have different numbers of columns")
    columns = [v.values if isinstance(v, Matrix) else as_floats(v)[:, None] for v in values]
    return Matrix(np.asarray(function(*columns), float), widest.names)


def parse_dates(text: Factor, pattern: str | None = None) -> Dates:
    """Read strings as dates: year-month-day and perhaps a time, or else by a strptime pattern."""
    labels = pd.Series(text.levels, dtype=object)
    try:
        spelt = labels if pattern else labels.str.replace("/", "-")
        parsed = pd.to_datetime(spelt, format=pattern or "ISO8601", errors="coerce")
        days = (parsed.dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(
            1, "D"
        )
    except ValueError as error:
        raise SurvformError(f"cannot read the dates: {error}") from None
    dates = Dates(np.append(days, np.nan)[text.values])
    if unread := [x for x in text.take(np.flatnonzero(dates.missing())).used_levels() if x.strip()]:
        form = pattern or "%Y-%m-%d"
        raise SurvformError(f"cannot read {quoted(unread, 3)} as dates of the form {form}")
    return dates


def days_of(value: Value) -> Floats:
    """Read dates, or strings that spell dates, as days since 1970."""
    return numbers_or_days(parse_dates(value) if isinstance(value, Text) else value)


def _date_arithmetic(operator: str, left: Value, right: Value) -> Value:
    common_length(left, right)
    dates = (isinstance(left, Dates), isinstance(right, Dates))
    if operator == "-" and all(dates):
        return np.round(left.values - right.values, 10)  # 10 places clear the rounding of hours
    if (operator == "+" and not all(dates)) or (operator == "-" and dates[0]):
        return Dates(_ARITHMETIC[operator](numbers_or_days(left), numbers_or_days(right)))
    raise SurvformError(f"'{operator}' is not defined for these dates")


def _ranks_in_common(left: Value, right: Value, ordering: bool) -> list[Array]:
    """Turn two vectors, one of them a factor or text, into comparable integers."""
    sides = [as_text(left), as_text(right)]
    factors = [side for side in (left, right) if type(side) is Factor]
    others = Text(np.arange(len(sides[1].levels)), sides[1].levels)
    new = others.take(np.flatnonzero(others.codes_in(sides[0].levels) < 0)).used_levels()
    levels = [*sides[0].levels, *new]
    if ordering and factors:
        if not factors[0].ordered or len(levels) > len(factors[0].levels):
            raise SurvformError(
                "a factor has no order to compare by; use ordered(), as.numeric() or %in%"
            )
        levels = list(factors[0].levels)
    elif ordering:
        if not (isinstance(left, Text) and isinstance(right, Text)):
            raise SurvformError(
                f"one side is {kind_of(left)} and the other {kind_of(right)}, so the order would "
                "be alphabetical; use as.numeric()"
            )
        levels = collate(levels)
    return [side.codes_in(levels) for side in sides]


def _refuse_number_with_labels(labels: Value, number: Value) -> None:
    """`status != 0` is true of every row once a file's codes have become "Alive" and "Dead"."""
    if not (isinstance(labels, Factor) and labels.levels and isinstance(number, np.ndarray)):
        return
    if pd.to_numeric(pd.Series(labels.levels), errors="coerce").isna().all():
        raise SurvformError(
            f"a number never equals the labels {quoted(labels.levels)}; compare with a label in "
            f'quotes, such as "{labels.levels[-1]}"'
        )


def _comparable(left: Value, right: Value, ordering: bool = False) -> list[Array]:
    if isinstance(left, Dates) or isinstance(right, Dates):
        return [days_of(left), days_of(right)]
    if isinstance(left, Factor) or isinstance(right, Factor):
        _refuse_number_with_labels(left, right)
        _refuse_number_with_labels(right, left)
        return _ranks_in_common(left, right, ordering)
    return [side if isinstance(side, np.ndarray) else as_floats(side) for side in (left, right)]


def _compare(operator: str, left: Value, right: Value) -> Logical:
    try:
        common_length(left, right)
    except SurvformError as error:
        if operator in ("==", "!=") and is_vector(left) and is_vector(right):
            raise SurvformError(f"{error}; to match any of several values, use %in%") from None
        raise
    sides = _comparable(left, right, ordering=operator not in ("==", "!="))
    return logical(_COMPARISONS[operator](*sides), missing(left) | missing(right))


def _connect(operator: str, left: Value, right: Value) -> Logical:
    """FALSE & NA is FALSE and TRUE | NA is TRUE: one deciding side is enough."""
    if common_length(left, right) > 1 and len(operator) == 2:
        raise SurvformError(f"'{operator}' takes single values; use '{operator[0]}' for columns")
    a, b = as_floats(left), as_floats(right)
    decided = (a == 0) | (b == 0) if operator[0] == "&" else (abs(a) > 0) | (abs(b) > 0)
    return logical(decided == (operator[0] == "|"), ~decided & (np.isnan(a) | np.isnan(b)))


def _is_in(left: Value, right: Value) -> Logical:
    absent = missing(left)
    values, table = _comparable(left, right)
    return logical(np.where(absent, missing(right).any(), np.isin(values, table)))


def _colon(left: Value, right: Value) -> Array:
    first, last = as_number(left, "each end of ':'"), as_number(right, "each end of ':'")
    steps = np.arange(generated_length(abs(last - first) + 1 + 1e-10))
    start = int(first) if first.is_integer() and abs(first) < 2**31 else first
    return start + steps if last >= first else start - steps


def binary(operator: str, left: Value, right: Value) -> Value:
    """Apply an infix operator."""
    zones = {side.zone for side in (left, right) if isinstance(side, Dates) and side.zone}
    if len(zones) > 1:
        raise SurvformError(f"the dates are in the time zones {quoted(sorted(zones))}; use one")
    if operator in _ARITHMETIC:
        if isinstance(left, Dates) or isinstance(right, Dates):
            return _date_arithmetic(operator, left, right)
        return elementwise(_ARITHMETIC[operator], left, right)
    if operator in _COMPARISONS:
        return _compare(operator, left, right)
    if operator[0] in "&|":
        return _connect(operator, left, right)
    if operator == "%in%":
        return _is_in(left, right)
    if operator == ":":
        return _colon(left, right)
    raise SurvformError(f"'{operator}' cannot be used inside an expression")


def unary(operator: str, operand: Value) -> Value:
    """Apply a prefix operator."""
    if operator == "!":
        return logical(as_floats(operand) == 0, missing(operand))
    if operator in "+-":
        return elementwise(np.negative if operator == "-" else np.positive, operand)
    raise SurvformError(f"'{operator}' cannot be used inside an expression")
