"""Sums of squares and products over independent units, gathered a block at a time."""

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.cox.data import Block
from survform.kernels.linalg import weighted_gram


class ClusterProducts:
    """ΣUU', where U is the total of some terms over a cluster, which may span several blocks.

    Without clusters each row is one, and with tt() terms each row of each risk set, as in R.
    """

    def __init__(self, cluster: Ints | None, width: int) -> None:
        self._cluster, self._of_rows = cluster, np.zeros((width, width))
        self._totals = np.zeros((0 if cluster is None else cluster.max() + 1, width))

    def add(self, block: Block, terms: Floats, rows: Ints | slice = slice(None)) -> None:
        """Take in the terms of a block's rows, or of those in `rows`."""
        if self._cluster is None:
            self._of_rows += weighted_gram(terms, np.ones(len(terms)))
        else:
            groups = block.from_rows(self._cluster)[rows]
            self._totals += group_sum(groups, terms, len(self._totals))

    def matrix(self) -> Floats:
        """Return the sum so far."""
        return self._of_rows + weighted_gram(self._totals, np.ones(len(self._totals)))
