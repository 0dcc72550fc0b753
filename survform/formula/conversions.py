"""R's conversions between kinds of vector, for use in formulas."""

import numpy as np
import pandas as pd

from survform.arguments import choose
from survform.arrays import Floats
from survform.errors import DataWarning, quoted, warn
from survform.formula.operators import binary, days_of, parse_dates
from survform.formula.registry import r_function
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Text,
    Value,
    as_floats,
    as_number,
    as_string,
    as_text,
    logical,
    missing,
    numbers_or_days,
)


def dates_if_given(numbers: Floats, values: tuple[Value, ...]) -> Value:
    """Give dates back if dates went in."""
    return Dates(numbers) if any(isinstance(value, Dates) for value in values) else numbers


@r_function("is.na")
def _is_na(x: Value) -> Logical:
    return logical(missing(x))


@r_function("as.numeric", "as.double")
def as_numeric(x: Value) -> Floats:
    """Read text as the numbers that it spells, and a factor as its codes from 1."""
    if isinstance(x, Text):
        numbers = pd.to_numeric(pd.Series(x.levels, dtype=object), errors="coerce").to_numpy(float)
        used = set(x.used_levels())
        unread = [text for text, y in zip(x.levels, numbers, strict=True) if np.isnan(y)]
        if unread := [text for text in unread if text in used and text.strip() not in ("", "NA")]:
            warn(f"as.numeric() made missing values of {quoted(unread)}.", DataWarning)
        return np.append(numbers, np.nan)[x.values]
    if isinstance(x, Factor):
        return np.where(x.missing(), np.nan, x.values + 1.0)
    return numbers_or_days(x)


@r_function("as.integer")
def _as_integer(x: Value) -> Value:
    whole = np.trunc(as_numeric(x))
    return whole.astype(np.int64) if (abs(whole) < 2**31).all() else whole


@r_function("as.logical")
def _as_logical(x: Value) -> Logical:
    if not isinstance(x, Factor):
        return logical(as_floats(x) != 0, missing(x))
    truth = dict.fromkeys(["T", "TRUE", "True", "true"], 1.0)
    truth |= dict.fromkeys(["F", "FALSE", "False", "false"], 0.0)
    return Logical(np.array([*(truth.get(level, np.nan) for level in x.levels), np.nan])[x.values])


@r_function("as.character")
def _as_character(x: Value) -> Text:
    return as_text(x)


@r_function("as.Date")
def _as_date(x: Value, format: Value = None, *, origin: Value = None) -> Dates:
    if isinstance(x, Factor):
        x = parse_dates(x, None if format is None else as_string(format, "format"))
    if isinstance(x, Dates):
        return Dates(np.floor(x.values))
    return Dates(as_floats(x) + (0 if origin is None else as_number(days_of(origin), "origin")))


_PER_DAY = {"days": 1, "auto": 1, "weeks": 1 / 7, "hours": 24, "mins": 1440, "secs": 86400}


@r_function("difftime")
def _difftime(time1: Value, time2: Value, *, units: Value = "days") -> Value:
    unit = choose("units", as_string(units, "units"), list(_PER_DAY))
    later, earlier = (x if isinstance(x, Dates) else Dates(days_of(x)) for x in (time1, time2))
    return binary("-", later, earlier) * _PER_DAY[unit]
