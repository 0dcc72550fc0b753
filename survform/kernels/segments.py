"""Running sums and products that start afresh in each stratum."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from survform.arrays import Array, Bools, Floats, Ints, run_starts


def _along_columns(operation: np.ufunc, matrix: Floats) -> Floats:
    """Accumulate in place. NumPy pays for each column, so few long rows go row by row."""
    if len(matrix) > 16:
        return operation.accumulate(matrix, axis=0, out=matrix)
    for above, row in pairwise(matrix):
        operation(above, row, out=row)
    return matrix


class Segments:
    """Consecutive runs of an array, given by each element's (sorted) label.

    One running sum over all runs, less its value at each run's start, would lose the digits of a
    run whose values are small. So runs of similar length are padded into the columns of a matrix
    and accumulated apart. No loop is over the runs.
    """

    def __init__(self, labels: Array) -> None:
        self.size = len(labels)
        self.starts = np.flatnonzero(run_starts(labels))
        self.lengths = np.diff(self.starts, append=self.size)

    @cached_property
    def _matrices(self) -> list[tuple[Ints, Ints, Bools]]:
        """For each class of lengths: positions forwards and backwards, and which are real."""
        matrices = []
        classes = np.ceil(np.log2(self.lengths))
        for size_class in np.unique(classes[classes > 0]):
            chosen = classes == size_class
            starts, lengths = self.starts[chosen], self.lengths[chosen]
            steps = np.arange(lengths.max())[:, None]
            within = np.minimum(steps, lengths - 1)
            matrices.append((starts + within, starts + lengths - 1 - within, steps < lengths))
        return matrices

    def accumulate(self, values: Floats, operation: np.ufunc, reverse: bool = False) -> Floats:
        """Run a ufunc down the first axis, or up it, within each run."""
        if len(self.starts) == 1:
            direction = slice(None, None, -1 if reverse else 1)
            result = np.empty(values.shape)
            operation.accumulate(values[direction], axis=0, out=result[direction])
            return result
        result = np.array(values, float)
        for forwards, backwards, real in self._matrices:
            positions = backwards if reverse else forwards
            result[positions[real]] = _along_columns(operation, result.take(positions, axis=0))[
                real
            ]
        return result

    def cumsum(self, values: Floats, reverse: bool = False) -> Floats:
        """Sum each element with those before it in its run, or with those after it."""
        return self.accumulate(values, np.add, reverse)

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
