"""Products of transition matrices over time, by pairs instead of one time after another.

The L states that can be left come first among the K states, and only their rows of a matrix are
stored. So competing risks cost K numbers for each time, and not K^2. Time is the last axis.
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Array, Floats, Ints


def product(a: Floats, b: Floats) -> Floats:
    """Multiply (r, m, J) by (m, c, J), time by time."""
    return np.asarray(np.einsum("rmj,mcj->rcj", a, b))


def transposed(a: Floats) -> Floats:
    """Transpose the matrix of each time."""
    return a.swapaxes(0, 1)


@dataclass(frozen=True)
class Steps:
    """J matrices. The rows of absorbing states are those of the identity, times `kept`."""

    rows: Floats  # (L, K, J)
    kept: Floats  # (J,): 0 in a matrix of zeros, which makes a recursion start afresh

    def __getitem__(self, times: slice | Array) -> "Steps":
        if isinstance(times, slice):
            return Steps(self.rows[..., times], self.kept[times])
        return Steps(self.rows.take(times, axis=-1), self.kept[times])

    def move(self, x: Floats) -> Floats:
        """Multiply the row vectors (r, K, J) by the matrices."""
        live = len(self.rows)
        moved = product(x[:, :live], self.rows)
        moved[:, live:] += x[:, live:] * self.kept
        return moved

    def then(self, later: "Steps") -> "Steps":
        """Multiply by the matrices that follow."""
        return Steps(later.move(self.rows), self.kept * later.kept)

    def between(self, after: Ints, until: Ints) -> "Steps":
        """Multiply the matrices after < j <= until. Nothing is inverted: a step can be singular."""
        live, states, _ = self.rows.shape
        identity = np.repeat(np.eye(live, states)[..., None], len(after), axis=-1)
        head, tail = (Steps(identity.copy(), np.ones(len(after))) for _ in range(2))
        blocks, low, high = self, after + 1, until + 1
        while (low < high).any():
            # Take the odd block at either end of each range; the rest are whole pairs.
            odd = np.flatnonzero((low < high) & (low & 1 == 1))
            head._put(odd, head[odd].then(blocks[low[odd]]))
            odd = np.flatnonzero((low < high) & (high & 1 == 1))
            tail._put(odd, blocks[high[odd] - 1].then(tail[odd]))
            blocks, low, high = blocks[:-1:2].then(blocks[1::2]), (low + 1) >> 1, high >> 1
        return head.then(tail)

    def _put(self, times: Ints, steps: "Steps") -> None:
        self.rows[..., times], self.kept[times] = steps.rows, steps.kept


def recursion(added: Floats, right: Steps | None = None, left: Floats | None = None) -> Floats:
    """Solve X[j] = left[j] X[j - 1] right[j] + added[j] from X = 0, in O(J) work."""
    if added.shape[-1] < 2:
        return added.copy()

    def advanced(x: Floats, times: slice) -> Floats:
        x = x if right is None else right[times].move(x)
        x = x if left is None else product(left[..., times], x)
        return x + added[..., times]

    first, second, third = slice(0, -1, 2), slice(1, None, 2), slice(2, None, 2)
    result = np.empty(added.shape)
    result[..., 0] = added[..., 0]
    result[..., second] = recursion(
        advanced(added[..., first], second),
        None if right is None else right[first].then(right[second]),
        None if left is None else product(left[..., second], left[..., first]),
    )
    result[..., third] = advanced(result[..., 1:-1:2], third)
    return result
