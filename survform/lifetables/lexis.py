"""Follow-up divided among the cells of a table whose axes may advance with time."""

import math
from collections.abc import Sequence

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, group_sum
from survform.formula.tcut import TimeCut
from survform.formula.values import Factor

_ROUNDING = 1e-12  # a stay this short, relative to the times involved, is rounding error
_BLOCK = 50_000  # rows cut up at once, so that the pieces never fill the memory

Axis = Factor | TimeCut


def _pieces(
    axes: Sequence[Axis], row: Ints, start: Floats, stop: Floats
) -> tuple[Ints, Ints, Floats]:
    """Cut these rows at every cutpoint they pass.

    Returns each piece's row, cell (-1 off the table) and length, in order of row and time.
    """
    clocks = [axis.values[row] for axis in axes if isinstance(axis, TimeCut)]
    slack = _ROUNDING * np.abs([start, stop, *clocks]).sum(axis=0)
    cell = np.zeros(len(row), np.intp)
    for axis in axes:
        if isinstance(axis, TimeCut):
            origin = axis.values[row]
            edges = np.concatenate([[-np.inf], axis.cutpoints, [np.inf]])
            # An exit exactly at a cutpoint belongs to the interval that ends there.
            first = np.searchsorted(edges, origin + start + slack, "right") - 1
            end = np.maximum(np.searchsorted(edges, origin + stop - slack, "left"), first + 1)
            old, j = expand_ranges(first, end)
            start = np.where(j == first[old], start[old], edges[j] - origin[old])
            stop = np.where(j == end[old] - 1, stop[old], edges[j + 1] - origin[old])
            row, cell, slack, level = row[old], cell[old], slack[old], j - 1
        else:
            level = axis.values[row]
        size = len(axis.levels)
        cell = np.where((cell >= 0) & (level >= 0) & (level < size), cell * size + level, -1)
    return row, cell, stop - start


def tabulate(
    axes: Sequence[Axis], start: Floats, stop: Floats, events: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """Return each cell's time, rows (not weighted) and events, and the time off the table."""
    shape = tuple(len(axis.levels) for axis in axes)
    size = math.prod(shape) + 1  # the first place collects what is off the table
    sums = np.zeros((3, size))
    for low in range(0, len(stop), _BLOCK):
        block = np.arange(low, min(low + _BLOCK, len(stop)))
        row, cell, length = _pieces(axes, block, start[block], stop[block])
        is_last = np.append(row[1:] != row[:-1], True)
        sums[0] += group_sum(cell + 1, weights[row] * length, size)
        sums[1] += np.bincount(cell[length > 0] + 1, minlength=size)
        sums[2] += group_sum(cell[is_last] + 1, weights[block] * events[block], size)
    time, n, event = (values[1:].reshape(shape) for values in sums)
    return time, n, event, float(sums[0, 0])
