"""Sums over ranges of positions, by additions alone.

"Entered minus left" is the usual way to sum over start/stop risk sets, but one row with a huge
risk score then wipes out the digits of all the others, even at times when it is not at risk.
"""

import numpy as np
from scipy.sparse import csr_array

from survform.arrays import Floats, Ints, expand_ranges

_BLOCK = 16


def _scan(values: Floats, reverse: bool) -> Floats:
    """Take running sums within each block."""
    blocks = values.reshape(len(values) // _BLOCK, _BLOCK, *values.shape[1:])
    direction = slice(None, None, -1 if reverse else 1)
    return np.cumsum(blocks[:, direction], axis=1)[:, direction].reshape(values.shape)


class Intervals:
    """The ranges first[i] <= j < end[i], of positions j from 0 to size - 1.

    Positions are cut into blocks. A range is a head that runs to the end of a block, some whole
    blocks, and a tail that runs from the start of one; or else it lies inside one block. Heads
    and tails are running sums within blocks, and whole blocks are the same problem in small.
    """

    def __init__(self, first: Ints, end: Ints, size: int) -> None:
        self.size, self.padded = size, -(-size // _BLOCK) * _BLOCK
        low, high = -(-first // _BLOCK), end // _BLOCK
        crosses = (low <= high) & (first < end)
        heads = np.flatnonzero(crosses & (first % _BLOCK > 0))
        tails = np.flatnonzero(crosses & (end % _BLOCK > 0))
        inside, inside_at = expand_ranges(first, np.where(crosses, first, end))
        rows = np.concatenate([inside, heads, tails])
        layers = [inside_at, self.padded + first[heads], 2 * self.padded + end[tails] - 1]
        entries = (np.ones(len(rows)), (rows, np.concatenate(layers)))
        self.pieces = csr_array(entries, (len(first), 3 * self.padded))
        has_blocks = (low < high).any()
        self.blocks = Intervals(low, high, self.padded // _BLOCK) if has_blocks else None

    def cover(self, values: Floats) -> Floats:
        """For each position, sum values[i] over the ranges i that hold it."""
        inside, heads, tails = np.split(self.pieces.T @ values, 3)
        sums = inside + _scan(heads, reverse=False) + _scan(tails, reverse=True)
        if self.blocks is not None:
            sums += np.repeat(self.blocks.cover(values), _BLOCK, axis=0)
        return np.asarray(sums[: self.size])

    def total(self, values: Floats) -> Floats:
        """For each range, sum values[j] over the positions j in it."""
        padded = np.zeros((self.padded, *values.shape[1:]))
        padded[: self.size] = values
        to_block_end, from_block_start = _scan(padded, reverse=True), _scan(padded, reverse=False)
        sums = self.pieces @ np.concatenate([padded, to_block_end, from_block_start])
        if self.blocks is not None:
            sums += self.blocks.total(to_block_end[::_BLOCK])
        return np.asarray(sums)
