"""R's row-by-row mathematics, for use in formulas."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from survform.arrays import Floats
from survform.digits import round_decimal
from survform.formula.conversions import dates_if_given
from survform.formula.operators import elementwise
from survform.formula.registry import FUNCTIONS, r_function
from survform.formula.values import (
    Value,
    as_flag,
    as_number,
    common_length,
    numbers_or_days,
)


def _mathematical(function: Callable[[Floats], Any]) -> Callable[[Value], Value]:
    return lambda x: elementwise(function, x)


_AS_IN_NUMPY = "log2 log10 log1p exp expm1 sqrt abs sign floor trunc sin cos"
FUNCTIONS.update({name: _mathematical(getattr(np, name)) for name in _AS_IN_NUMPY.split()})
FUNCTIONS["ceiling"] = _mathematical(np.ceil)
FUNCTIONS.update(qlogis=_mathematical(logit), plogis=_mathematical(expit))


@r_function("I", "offset", "cluster", "tt")
def _identity(x: Value) -> Value:
    return x


@r_function("log", "logb")
def _log(x: Value, base: Value = None) -> Value:
    if base is None:
        return elementwise(np.log, x)
    return elementwise(_log_to_base, x, base)


def _log_to_base(x: Floats, base: Floats) -> Floats:
    """Bases 2 and 10 have their own functions, which are exact at whole powers."""
    return np.select([base == 2, base == 10], [np.log2(x), np.log10(x)], np.log(x) / np.log(base))


@r_function("round")
def _round(x: Value, digits: Value = 0) -> Value:
    return elementwise(lambda values: round_decimal(values, as_number(digits, "digits")), x)


def _parallel(strict: np.ufunc, skipping: np.ufunc) -> Callable[..., Value]:
    def extreme(x: Value, *others: Value, na_rm: Value = False) -> Value:
        values = (x, *others)
        common_length(*values)
        pick = skipping if as_flag(na_rm, "na.rm") else strict
        return dates_if_given(functools.reduce(pick, map(numbers_or_days, values)), values)

    return extreme


FUNCTIONS["pmin"] = _parallel(np.minimum, np.fmin)
FUNCTIONS["pmax"] = _parallel(np.maximum, np.fmax)
