"""Running sums and products that start afresh in each stratum."""

from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from survform.arrays import Array, Floats, Ints, run_starts

_SHORT_RUN = 8


def _along_columns(operation: np.ufunc, matrix: Floats) -> Floats:
    """Accumulate in place. NumPy pays for each column, so few long rows go row by row."""
    if len(matrix) > 16:
        return operation.accumulate(matrix, axis=0, out=matrix)
    for above, row in pairwise(matrix):
        operation(above, row, out=row)
    return matrix


class _Padding(NamedTuple):
    """Runs of similar length as the columns of a matrix, and those matrices one after another."""

    shapes: list[tuple[int, int]]
    sources: tuple[Ints, Ints]  # where each cell comes from, with runs forwards and backwards
    places: Ints  # (2, size): the cell of each element, likewise


class Segments:
    """Consecutive runs of an array, given by each element's (sorted) label.

    One running sum over all runs, less its value at each run's start, would lose the digits of a
    run whose values are small. So runs of similar length are padded into the columns of a matrix
    and accumulated apart. No loop is over the runs.
    """

    def __init__(self, labels: Array) -> None:
        self.size = len(labels)
        self.starts = np.flatnonzero(run_starts(labels))
        self.lengths = np.concatenate([self.starts, [self.size]])[1:] - self.starts

    @cached_property
    def _padding(self) -> _Padding:
        shapes, forwards, backwards, padded = [], [], [], 0
        places = np.empty((2, self.size), np.intp)
        classes = np.ceil(np.log2(self.lengths)).astype(np.intp)
        for size_class in np.flatnonzero(np.bincount(classes)):
            chosen = np.flatnonzero(classes == size_class)
            starts, lengths = self.starts[chosen], self.lengths[chosen]
            steps = np.arange(lengths.max())[:, None]
            within, real = np.minimum(steps, lengths - 1), np.flatnonzero(steps < lengths)
            forwards.append((starts + within).ravel())
            backwards.append((starts + lengths - 1 - within).ravel())
            places[0, forwards[-1][real]] = places[1, backwards[-1][real]] = padded + real
            shapes.append(within.shape)
            padded += within.size
        return _Padding(shapes, (np.concatenate(forwards), np.concatenate(backwards)), places)

    def accumulate(
        self, values: Floats, operation: np.ufunc, reverse: bool = False, overwrite: bool = False
    ) -> Floats:
        """Run a ufunc down the first axis, or up it, within each run."""
        result = values if overwrite else np.empty_like(values, float)
        if len(self.starts) <= 1:
            direction = slice(None, None, -1 if reverse else 1)
            operation.accumulate(values[direction], axis=0, dtype=float, out=result[direction])
        elif values.ndim == 2 and values.strides[0] < values.strides[1]:  # column-major
            for source, target in zip(values.T, result.T, strict=True):
                target[:] = self._accumulate_padded(source, operation, reverse)
        else:
            result[...] = self._accumulate_padded(values, operation, reverse)
        return result

    def _accumulate_padded(self, values: Floats, operation: np.ufunc, reverse: bool) -> Floats:
        shapes, sources, places = self._padding
        padded, start = values.astype(float, copy=False).take(sources[reverse], axis=0), 0
        for steps, runs in shapes:
            matrix = padded[start : (start := start + steps * runs)]
            _along_columns(operation, matrix.reshape(steps, runs, *values.shape[1:]))
        return np.asarray(padded.take(places[int(reverse)], axis=0))

    def cumsum(self, values: Floats, reverse: bool = False) -> Floats:
        """Sum each element with those before it in its run, or with those after it."""
        return self.accumulate(values, np.add, reverse)

    @cached_property
    def _doublings(self) -> list[tuple[int, Ints]] | None:
        """If all runs are short: for gaps 1, 2 and 4, a bit mask of where a gap is inside a run."""
        longest = self.lengths.max(initial=0)
        if longest > _SHORT_RUN:
            return None
        run, gaps = self.spread(np.arange(len(self.starts))), (1, 2, 4)
        return [(k, -(run[k:] == run[:-k]).astype(np.int64)) for k in gaps if k < longest]

    def cumsum_in_place(self, values: Floats, reverse: bool = False) -> Floats:
        """Do as `cumsum` does, to within rounding, but faster.

        In short runs, such as matched sets, each element takes in the one next to it, then the one
        two away, then four.
        """
        if self._doublings is None:
            return self.accumulate(values, np.add, reverse, overwrite=True)
        for gap, inside in self._doublings:
            before, after = values.T[..., :-gap], values.T[..., gap:]
            target, source = (before, after) if reverse else (after, before)
            target += (source.view(np.int64) & inside).view(float)
        return values

    def cumprod(self, values: Floats) -> Floats:
        """Multiply each element by those before it in its run."""
        return self.accumulate(values, np.multiply)

    def previous(self, values: Floats, initial: float) -> Floats:
        """Shift each run down by one place: S(t) becomes S(t-)."""
        shifted = np.roll(values, 1, axis=0)
        shifted[self.starts] = initial
        return shifted

    def total(self, values: Floats) -> Floats:
        """Sum each run."""
        return np.add.reduceat(values, self.starts, axis=0)

    def spread(self, per_run: Array) -> Array:
        """Repeat one value for each run along the run."""
        return np.repeat(per_run, self.lengths, axis=0)
