"""Array types, and the few array operations that every layer needs."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Bools = NDArray[np.bool_]
Array = NDArray[Any]


def sort_order(values: Array) -> Ints:
    """Return `np.argsort(values, kind="stable")`, in a fraction of its time. No value is NaN.

    NumPy sorts single bytes by counting. So the values are scaled to whole numbers and sorted a
    byte at a time, and comparisons only put right the few that the scaling could not tell apart.
    """
    # As Python numbers, since a float cannot hold the last digits of a long identifier.
    span = values.max().item() - values.min().item() if len(values) > 3000 else math.inf
    is_exact = values.dtype.kind == "i" and span < 2**31
    if not (is_exact or 1e-290 < span < math.inf):
        return values.argsort(kind="stable")
    top = int(span) if is_exact else 2**32 - 2
    coarse = np.subtract(values, values.min(), dtype=np.int64 if is_exact else float)
    coarse = (coarse if is_exact else np.multiply(coarse, top / span, out=coarse)).astype(np.uint32)
    order = np.argsort(coarse.astype(np.uint8), kind="stable")
    for shift in range(8, top.bit_length(), 8):
        byte = (coarse >> shift).astype(np.uint8)
        order = order.take(np.argsort(byte.take(order), kind="stable"))
    if not is_exact:
        starts = run_starts(coarse.take(order))
        close = in_long_runs(starts)
        unsure = values.take(rows := order.take(close))
        if (unsure[1:] < unsure[:-1]).any():
            order[close] = rows.take(np.argsort(unsure, kind="stable"))
    return order


def dense_rank(values: Array) -> tuple[Array, Ints]:
    """Return the sorted distinct values, and each value's position among them.

    Whole numbers in a short range, such as days or group codes, are counted instead of sorted.
    The values must not be NaN.
    """
    if len(values) > 1000:
        low, high = values.min(), values.max()
        if float(high) - float(low) < 2 * len(values):
            wide = np.int64 if values.dtype.kind == "i" else None  # a narrow type could overflow
            steps = np.subtract(values, low, dtype=wide).astype(np.intp, copy=False)
            if values.dtype.kind != "f" or np.array_equal(steps + low, values):
                seen = np.bincount(steps) > 0
                return np.flatnonzero(seen) + low, run_numbers(seen).take(steps)
    order = sort_order(values)
    ordered = values.take(order)
    is_new = run_starts(ordered)
    ranks = np.empty(len(values), np.intp)
    ranks[order] = run_numbers(is_new)
    return ordered[is_new], ranks


def run_starts(values: Array) -> Bools:
    """Mark each element that differs from the one before it."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def in_long_runs(starts: Bools) -> Ints:
    """List the elements whose run has more than one, given where the runs start."""
    alone = starts.copy()
    alone[:-1] &= starts[1:]
    return np.flatnonzero(~alone)


def run_numbers(starts: Bools) -> Ints:
    """Number, from zero, the runs that begin where `starts` is true."""
    numbers = starts.astype(np.intp)
    numbers[:1] -= 1
    return numbers.cumsum(out=numbers)


def expand_ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """List every (i, j) with first[i] <= j < end[i], as an array of i and an array of j."""
    counts = np.maximum(end - first, 0)
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + (first - np.cumsum(counts) + counts)[owner]


def group_sum(groups: Ints, values: Floats, size: int, weights: Floats | None = None) -> Floats:
    """Add up the rows of `values`, each times its weight, within groups 0 to size - 1."""
    if values.ndim == 1:
        terms = values if weights is None else values * weights
        return np.bincount(groups, terms, size).astype(float, copy=False)
    n = len(groups)
    entries = np.ones(n) if weights is None else weights
    return np.asarray(csc_array((entries, groups, np.arange(n + 1)), (size, n)) @ values)


def ratio(numerator: Any, denominator: Any) -> Floats:
    """Divide, with 0 / 0 as NaN and x / 0 as infinite, and no warning."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.divide(numerator, denominator), float)


def quiet_exp(values: Any) -> Floats:
    """Exponentiate, with overflow as infinity and no warning."""
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(values), float)
