"""R's functions that pick out rows, mostly for `subset`."""

import numpy as np
import pandas as pd

from survform.arrays import Ints
from survform.errors import SurvformError
from survform.formula.registry import Context, r_function
from survform.formula.values import (
    Factor,
    Logical,
    Value,
    as_flag,
    as_floats,
    group_codes,
    kind_of,
    logical,
    missing,
    numbers_or_days,
    recycled,
)


@r_function("xor")
def _xor(x: Value, y: Value) -> Logical:
    a, b = recycled(as_floats(x), as_floats(y))
    return logical((a != 0) != (b != 0), np.isnan(a) | np.isnan(b))


@r_function("is.finite")
def _is_finite(x: Value) -> Logical:
    return logical(np.isfinite(numbers_or_days(x)))


@r_function("is.infinite")
def _is_infinite(x: Value) -> Logical:
    return logical(np.isinf(numbers_or_days(x)))


@r_function("complete.cases")
def _complete_cases(x: Value, *others: Value) -> Logical:
    gaps = [
        part.isna().any(axis=1).to_numpy() if isinstance(part, pd.DataFrame) else missing(part)
        for part in (x, *others)
    ]
    if len(lengths := set(map(len, gaps))) > 1:
        raise SurvformError(f"the vectors have different lengths: {sorted(lengths)}")
    return logical(~np.logical_or.reduce(gaps))


@r_function("which")
def _which(x: Value) -> Ints:
    if not isinstance(x, Logical):
        raise SurvformError(f"it takes a condition, but the value is {kind_of(x)}")
    return np.flatnonzero(x.values == 1) + 1


@r_function("duplicated")
def _duplicated(x: Value, *, fromLast: Value = False, context: Context) -> Logical:
    if context.is_new:
        raise SurvformError("its value depends on the other rows; make it a column of the data")
    codes = pd.Index(x.values if isinstance(x, Factor) else group_codes(x)[1])
    return logical(codes.duplicated("last" if as_flag(fromLast, "fromLast") else "first"))
