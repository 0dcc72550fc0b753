"""R's summaries of a column, for use in formulas.

A summary, such as `mean(age)`, keeps the value it had in the fit, so a row's
prediction does not depend on which other rows are in the new data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose
from survform.arrays import Floats, dense_rank
from survform.errors import SurvformError
from survform.formula.conversions import as_numeric, dates_if_given
from survform.formula.factors import remembered_factor
from survform.formula.registry import FUNCTIONS, Context, r_function
from survform.formula.values import (
    Factor,
    Text,
    Value,
    as_count,
    as_flag,
    as_floats,
    as_string,
    missing,
    numbers_or_days,
)
from survform.formula.vectors import combine


def _summarise(
    statistic: Callable[[Floats], Any], x: Value, na_rm: Value, context: Context, least: int = 1
) -> Floats:
    def compute() -> Floats:
        numbers = numbers_or_days(x)
        if as_flag(na_rm, "na.rm"):
            numbers = numbers[~np.isnan(numbers)]
        return np.array(statistic(numbers) if len(numbers) >= least else np.nan, float, ndmin=1)

    return context.remember("value", compute)


def _centre(statistic: Callable[[Floats], Any]) -> Callable[..., Value]:
    def summary(x: Value, *, na_rm: Value = False, context: Context) -> Value:
        return dates_if_given(_summarise(statistic, x, na_rm, context), (x,))

    return summary


def _spread(statistic: Callable[..., Any]) -> Callable[..., Value]:
    def summary(x: Value, *, na_rm: Value = False, context: Context) -> Value:
        return _summarise(lambda numbers: statistic(numbers, ddof=1), x, na_rm, context, least=2)

    return summary


def _total(statistic: Callable[[Floats], Any], least: int) -> Callable[..., Value]:
    def summary(*values: Value, na_rm: Value = False, context: Context) -> Value:
        return dates_if_given(
            _summarise(statistic, combine(*values), na_rm, context, least), values
        )

    return summary


FUNCTIONS.update(
    mean=_centre(lambda numbers: numbers.mean(dtype=np.longdouble)),
    median=_centre(np.median),
    sd=_spread(np.std),
    var=_spread(np.var),
    min=_total(np.min, 1),
    max=_total(np.max, 1),
    range=_total(lambda numbers: [numbers.min(), numbers.max()], 1),
    sum=_total(np.sum, 0),
)


def quantiles(numbers: Floats, probabilities: Floats) -> Floats:
    """Interpolate between order statistics (R's type 7).

    The arithmetic is that of the definition, (1 - h) x[j] + h x[j + 1]: which side of a break a
    value falls on in `cut()` can hang on the last bit.
    """
    ordered = np.sort(numbers)
    position = 1 + (len(ordered) - 1) * probabilities
    low, high = (ordered[f(position).astype(np.intp) - 1] for f in (np.floor, np.ceil))
    h = position - np.floor(position)
    return np.where(low == high, low, (1 - h) * low + h * high)


# Hyndman and Fan's continuous types put the k-th of n values at p = (k - a) / (n + 1 - a - b).
_PLOTTING_POSITIONS = {
    4: (0, 1),
    5: (1 / 2, 1 / 2),
    6: (0, 0),
    8: (1 / 3, 1 / 3),
    9: (3 / 8, 3 / 8),
}


def _quantiles_of_type(numbers: Floats, p: Floats, kind: int) -> Floats:
    """Hyndman and Fan's nine definitions: x[j] and x[j + 1], mixed with the weight h."""
    if kind == 7:
        return quantiles(numbers, p)
    ordered, n, fuzz = np.sort(numbers), len(numbers), 4 * np.finfo(float).eps
    if kind <= 3:
        position = n * p - (kind == 3) / 2
        j = np.floor(position * (1 + fuzz))
        at_a_step = j % 2 if kind == 3 else 0.5 if kind == 2 else 0.0
        h = np.where(position > j, 1.0, at_a_step)
    else:
        a, b = _PLOTTING_POSITIONS[kind]
        position = a + p * (n + 1 - a - b)
        j = np.floor(position * (1 + fuzz))
        h = np.where(position - j < fuzz, 0.0, position - j)
    low, high = (ordered.take(j.astype(np.intp) + k, mode="clip") for k in (-1, 0))
    return np.select([h == 1, (h == 0) | (low == high)], [high, low], (1 - h) * low + h * high)


@r_function("quantile")
def _quantile(
    x: Value,
    probs: Value = None,
    na_rm: Value = False,
    names: Value = True,
    type: Value = 7,
    *,
    context: Context,
) -> Floats:
    as_flag(names, "names")  # a vector in a formula has no names, either way
    kind = as_count(type, "type", 1, 9)
    wanted = np.linspace(0, 1, 5) if probs is None else as_floats(probs)
    if not ((wanted >= 0) & (wanted <= 1 + 1e-14)).all():
        raise SurvformError("probs must be between 0 and 1")

    def statistic(numbers: Floats) -> Floats:
        if np.isnan(numbers).any():
            raise SurvformError("there are missing values; add na.rm = TRUE")
        return _quantiles_of_type(numbers, np.minimum(wanted, 1), kind)

    return _summarise(statistic, x, na_rm, context)


@r_function("IQR")
def _iqr(x: Value, na_rm: Value = False, type: Value = 7, *, context: Context) -> Floats:
    quartiles = _quantile(x, np.array([0.25, 0.75]), na_rm, type=type, context=context)
    return quartiles[-1:] - quartiles[:1]


@r_function("length")
def _length(x: Value, *, context: Context) -> Value:
    return context.remember("value", lambda: np.array([0 if x is None else len(missing(x))]))


@r_function("rank")
def _rank(
    x: Value, na_last: Value = True, ties_method: Value = "average", *, context: Context
) -> Floats:
    numbers = as_numeric(remembered_factor(x, context=context) if isinstance(x, Factor) else x)
    method = choose("ties.method", as_string(ties_method, "ties.method"), ["average", "min", "max"])
    absent = np.isnan(numbers)

    def learn() -> tuple[Floats, Floats]:
        distinct, codes = dense_rank(numbers[~absent])
        counts = np.bincount(codes)
        below = (counts - 1) * {"average": 0.5, "min": 1.0, "max": 0.0}[method]
        return distinct, np.cumsum(counts) - below

    distinct, ranks = context.remember("ranks", learn)
    position = pd.Index(distinct).get_indexer(pd.Index(numbers))
    if ((position < 0) & ~absent).any():
        raise SurvformError("a value that was not in the fit has no rank")
    result = np.append(ranks, np.nan)[position]
    if context.is_new or (isinstance(na_last, Text) and na_last.levels == ("keep",)):
        return result
    if not as_flag(na_last, "na.last"):
        raise SurvformError('na.last must be TRUE or "keep"')
    result[absent] = (~absent).sum() + np.arange(1, absent.sum() + 1)
    return result
