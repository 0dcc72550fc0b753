"""Weighted inversions of a permutation, in O(n log n): the counting behind the concordance.

Items i < k are inverted if value[i] > value[k]. The values are read as numbers in some base. Among
items that agree in the higher digits, the next digit settles every pair in which it differs, and
the other pairs are left to the digit after it. Since the values are a permutation, all such groups
have one size, and so they are the rows of an array.
"""

import math

import numpy as np

from survform.arrays import Array

_CACHED_BYTES = 160_000  # of each array that is worked on at once
_FEW = 300  # items, whose pairs can all be compared at once
_IN_ORDER = np.arange(_FEW)[:, None] < np.arange(_FEW)


def _within_blocks(digit: Array, first: Array, second: Array, base: int) -> Array:
    """Compare all pairs in each block of `base` consecutive items."""
    sums = np.empty((2, len(digit)), first.dtype)
    step = _CACHED_BYTES // (base * first.itemsize) * base
    for start in range(0, len(digit), step):
        part = slice(start, start + step)
        d, a, b = (values[part].reshape(-1, base).T.copy() for values in (digit, first, second))
        earlier, later = found = np.zeros((2, *d.shape), first.dtype)
        for gap in range(1, base):
            inverted = (d[:-gap] > d[gap:]).view(np.int8)
            earlier[gap:] += inverted * a[:-gap]
            later[:-gap] += inverted * b[gap:]
        sums[:, part] = found.swapaxes(1, 2).reshape(2, -1)
    return sums


def _add_between_blocks(
    sums: Array, digit: Array, first: Array, second: Array, base: int, size: int
) -> None:
    """Pairs in different blocks of a group are found in a table of weight by digit and block."""
    shape = len(digit) // size, size // base, base
    cell = (np.arange(0, len(digit), base)[:, None] + digit.reshape(-1, base)).ravel()
    for total, weights, way in ((sums[0], first, 1), (sums[1], second, -1)):
        table = np.bincount(cell, weights, len(cell)).astype(sums.dtype, copy=False).reshape(shape)
        beyond = np.zeros(shape, sums.dtype)
        # For `first`, the earlier blocks and the greater digits; for `second`, the reverse.
        source, target = table[:, ::way, ::-way][:, :-1, :-1], beyond[:, ::way, ::-way][:, 1:, 1:]
        np.cumsum(source, axis=2, out=source)
        np.cumsum(source, axis=1, out=target)
        total += beyond.take(cell)


def _count(values: Array, first: Array, second: Array, base: int, size: int) -> Array:
    """Count within consecutive groups, each a permutation of 0 to size - 1."""
    unit = size // base
    digit = (values // unit).astype(np.int8)
    sums = _within_blocks(digit, first, second, base)
    sums = sums.astype(np.promote_types(sums.dtype, np.int32), copy=False)
    if unit > 1:
        _add_between_blocks(sums, digit, first, second, base, size)
        rest = values - digit.astype(np.int32) * unit
        order, step = np.argsort(digit, kind="stable"), max(_CACHED_BYTES // unit, 1) * unit
        further = np.empty_like(sums)
        for start in range(0, len(order), step):
            items = order[start : start + step]
            found = _count(rest.take(items), first.take(items), second.take(items), base, unit)
            further[0][items], further[1][items] = found
        sums += further
    return sums


def inversions(values: Array, first: Array, second: Array) -> Array:
    """For each item, sum the weights of the items with which it is inverted: (2, n).

    Row 0 sums `first` over the earlier of them, and row 1 sums `second` over the later. The weights
    are floats, or else -1, 0 and 1 as int8, which are many times faster to add.
    """
    n, largest_base = len(values), 120 if first.dtype == np.int8 else 24
    if n <= _FEW:
        inverted = ((values[:, None] > values) & _IN_ORDER[:n, :n]).astype(float)
        return np.array([first @ inverted, inverted @ second])
    digits = max(math.ceil(math.log(n, largest_base)), 1)
    base = math.ceil(n ** (1 / digits) - 1e-9)
    size = base**digits
    values = np.concatenate([values, np.arange(n, size)], dtype=np.int32)
    first, second = (np.append(w, np.zeros(size - n, w.dtype)) for w in (first, second))
    return _count(values, first, second, base, size)[:, :n]
