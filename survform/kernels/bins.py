"""Sums within bins, for rows that are summed again at every iteration."""

import numpy as np

from survform.arrays import Floats, Ints, group_sum, run_starts

_LONG_RUN = 16


class Bins:
    """Row i belongs to bin codes[i], from 0 to size - 1."""

    def __init__(self, codes: Ints, size: int) -> None:
        self.codes, self.size = codes, size
        # Adding to one bin again and again is slow, so rows that come in runs are added up first.
        is_start = run_starts(codes)
        has_runs = _LONG_RUN * np.count_nonzero(is_start) < len(codes)
        self._starts = np.flatnonzero(is_start) if has_runs else None

    def _vector_sum(self, values: Floats) -> Floats:
        codes = self.codes
        if self._starts is not None:
            codes, values = codes[self._starts], np.add.reduceat(values, self._starts, dtype=float)
        return group_sum(codes, values, self.size)

    def sum(self, weights: Floats, x: Floats | None = None) -> Floats:
        """Sum w, or the rows of w x: (n,) to (size,), or (n, p) to (size, p), laid out as x is."""
        if x is None and weights.ndim == 1:
            return self._vector_sum(weights)
        if x is None:
            return group_sum(self.codes, weights, self.size)
        if not x.flags.f_contiguous:
            return group_sum(self.codes, x, self.size, weights)
        sums, product = np.empty((self.size, x.shape[1]), order="F"), np.empty(len(x))
        for k, column in enumerate(x.T):
            sums[:, k] = self._vector_sum(np.multiply(column, weights, out=product))
        return sums
