"""The statistic U' V⁻¹ U of every subset of terms, from one score vector and its variance.

The terms are decided one at a time. Taking a column adds U² / V to the statistic and sweeps it
out of the columns still undecided, so subsets that begin alike share that work, and the matrices
shrink as fast as their number grows. A subset is an integer with one bit for each term.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from survform.arrays import Bools, Floats, Ints

MOST_TERMS = 62  # the bits of an integer
_BATCH_VALUES = 1 << 18
_MOST_PATTERNS = 20_000


@dataclass(frozen=True)
class Term:
    """A block of neighbouring columns, and the earlier terms (as bits) that it needs."""

    width: int
    needs: int = 0
    forced: bool = False


@dataclass(frozen=True)
class Subsets:
    """Many subsets, along the last axis of each array."""

    members: Ints
    size: Ints  # the terms that were free to stay out
    df: Ints
    statistic: Floats
    score: Floats  # of the undecided columns, given the members
    variance: Floats

    def __len__(self) -> int:
        return len(self.members)

    def take(self, which: Bools | Ints | slice) -> "Subsets":
        """Keep some of the subsets."""
        return Subsets(*(values[..., which] for values in vars(self).values()))

    def join(self, other: "Subsets") -> "Subsets":
        """Append other subsets that have the same columns undecided."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Subsets(*(np.concatenate(pair, axis=-1) for pair in pairs))


def _without(subsets: Subsets, width: int) -> Subsets:
    score, variance = subsets.score[width:], subsets.variance[width:, width:]
    return Subsets(subsets.members, subsets.size, subsets.df, subsets.statistic, score, variance)


def _with(subsets: Subsets, bit: int, term: Term, floors: Floats) -> Subsets:
    u, v, df, statistic = subsets.score, subsets.variance, subsets.df, subsets.statistic
    for floor in floors[: term.width]:
        counts = v[0, 0] > floor  # else the column is aliased with members, and adds nothing
        inverse = np.divide(1, v[0, 0], out=np.zeros(len(subsets)), where=counts)
        statistic, df = statistic + u[0] ** 2 * inverse, df + counts
        slope = v[1:, 0] * inverse
        u, v = u[1:] - slope * u[0], v[1:, 1:] - slope[:, None] * v[0, 1:]
    return Subsets(subsets.members | bit, subsets.size + (not term.forced), df, statistic, u, v)


def all_subsets(
    score: Floats, variance: Floats, floors: Floats, terms: Sequence[Term], max_size: int
) -> Iterator[Subsets]:
    """Yield every admissible subset, in batches of bounded memory.

    A column whose pivot is at most its entry in `floors` is aliased.
    """
    zero = np.zeros(1, np.int64)
    pending = [(0, Subsets(zero, zero, zero, np.zeros(1), score[:, None], variance[:, :, None]))]
    while pending:
        k, subsets = pending.pop()
        left = len(subsets.score)
        if k == len(terms):
            yield subsets
        elif len(subsets) > 1 and len(subsets) * (left**2 + left + 4) > _BATCH_VALUES:
            half = len(subsets) // 2
            pending += [(k, subsets.take(slice(half, None))), (k, subsets.take(slice(half)))]
        elif terms[k].forced:
            pending.append((k + 1, _with(subsets, 1 << k, terms[k], floors[len(floors) - left :])))
        else:
            term, full = terms[k], subsets.size == max_size
            if full.any():  # nothing more can join these, so their matrices are done with
                yield _without(subsets, left).take(full)
                subsets = subsets.take(~full)
            if len(subsets):
                able = subsets
                if term.needs:
                    able = subsets.take(subsets.members & term.needs == term.needs)
                larger = _with(able, 1 << k, term, floors[len(floors) - left :])
                pending.append((k + 1, _without(subsets, term.width).join(larger)))


def count_subsets(terms: Sequence[Term], max_size: int) -> int:
    """Count the admissible subsets; if their needs are too tangled, give an upper bound."""
    patterns = Counter({(0, 0): 1})  # by the members that later terms need, and by size
    for k, term in enumerate(terms):
        needed = 0
        for later in terms[k + 1 :]:
            needed |= later.needs
        before, patterns = patterns, Counter()
        for (members, size), count in before.items():
            if not term.forced:
                patterns[members & needed, size] += count
            if term.forced or (size < max_size and members & term.needs == term.needs):
                patterns[(members | 1 << k) & needed, size + (not term.forced)] += count
        if len(patterns) > _MOST_PATTERNS:
            free = sum(not term.forced for term in terms)
            return sum(math.comb(free, size) for size in range(max_size + 1))
    return patterns.total()


class Leaders:
    """The highest statistics of each size so far, and the subset of highest statistic - 2 df."""

    def __init__(self, best: int, max_size: int) -> None:
        none = np.zeros(0, np.int64)
        self.best, self.to_beat = best, np.full(max_size + 1, -np.inf)
        self.by_size = Subsets(none, none, none, np.zeros(0), np.zeros((0, 0)), np.zeros((0, 0, 0)))
        self.overall = self.by_size

    def meet(self, batch: Subsets) -> None:
        """Let a batch of finished subsets compete."""
        pool = self.by_size.join(batch.take(batch.statistic >= self.to_beat[batch.size] - 1e-8))
        pool = pool.take(np.lexsort((pool.members, -_rounded(pool.statistic), pool.size)))
        rank = np.arange(len(pool)) - np.searchsorted(pool.size, pool.size)
        self.by_size, last = pool.take(rank < self.best), rank == self.best - 1
        self.to_beat[pool.size[last]] = pool.statistic[last]

        merit = batch.statistic - 2 * batch.df
        pool = self.overall.join(batch.take(merit >= merit.max() - 1e-8))
        order = np.lexsort((pool.members, pool.size, -_rounded(pool.statistic - 2 * pool.df)))
        self.overall = pool.take(order[:1])


def _rounded(statistic: Floats) -> Floats:
    """Make equivalent subsets tie, so that the order of terms decides and not rounding error."""
    return np.round(statistic, 8)
