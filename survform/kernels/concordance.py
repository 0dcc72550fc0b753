"""Concordance: for every row, the weight of the pairs in which it agrees, disagrees or ties.

A pair is an event and a row that is still at risk after it. It is concordant if the event has
the higher risk score. No pair is ever listed: the work is O(n log n).
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Array, Bools, Floats, Ints, dense_rank, group_sum, run_starts
from survform.kernels.risksets import RiskSets
from survform.kernels.segments import Segments

# Each item has two weights, which go through the same sums. As one complex number they cost one
# pass over memory instead of two.
Pairs = Array

_CACHED_ITEMS = 60_000
_HIGH_BITS = 6


@dataclass(frozen=True)
class PairCounts:
    """Pair weights by kind: concordant, discordant, tied on x, on time, and on both.

    Each row has the total weight of its partners, so every pair counts twice.
    """

    n: int
    rows: Ints  # distinct, in any order; the other rows are in no pair
    kinds: Floats  # (5, len(rows))
    cox_variance: float  # the variance of concordant - discordant if x has no effect
    lead: Floats | None = None  # for each event: the weight at risk with a lower x, less a higher

    @property
    def by_row(self) -> Floats:
        """The same for all rows in their own order: (5, n)."""
        values = np.zeros((5, self.n))
        values[:, self.rows] = self.kinds
        return values


def _running(values: Pairs) -> Pairs:
    """Return the sums of the first 0, 1, ..., n values."""
    sums = np.zeros(len(values) + 1, values.dtype)
    np.cumsum(values, out=sums[1:])
    return sums


def _earlier_and_greater(keys: Ints, weights: Pairs, totals: Pairs) -> tuple[Pairs, Pairs]:
    """For each item, sum the weights of earlier items with a greater key, and with the same key.

    Many items are cut into parts that fit in the processor's cache: by position if the keys are
    few, and otherwise first by the highest bits of the key.
    """
    if len(keys) <= _CACHED_ITEMS:
        return _bit_by_bit(keys, weights, totals)
    if len(totals) <= max(_CACHED_ITEMS, 1 << _HIGH_BITS):
        return _stretch_by_stretch(keys, weights, len(totals))
    low_bits = (len(totals) - 1).bit_length() - _HIGH_BITS
    part, firsts = keys >> low_bits, np.arange(0, len(totals), 1 << low_bits)
    greater, equal = _stretch_by_stretch(part, weights, len(firsts))
    order = np.argsort(part.astype(np.uint8), kind="stable")
    parts = np.split(order, np.cumsum(np.bincount(part))[:-1])
    for first, items in zip(firsts, parts, strict=False):
        within, equal[items] = _earlier_and_greater(
            keys[items] - first, weights[items], totals[first : first + (1 << low_bits)]
        )
        greater[items] += within
    return greater, equal


def _stretch_by_stretch(keys: Ints, weights: Pairs, size: int) -> tuple[Pairs, Pairs]:
    """The items of earlier stretches matter only through the total weight of each key."""
    greater, equal = np.empty((2, len(keys)), complex)
    seen = np.zeros(size, complex)
    for start in range(0, len(keys), _CACHED_ITEMS):
        stretch = slice(start, start + _CACHED_ITEMS)
        k, w = keys[stretch], weights[stretch]
        totals = group_sum(k, w.real, size) + 1j * group_sum(k, w.imag, size)
        greater[stretch], equal[stretch] = _bit_by_bit(k, w, totals)
        greater[stretch] += _running(seen[::-1])[-2::-1][k]
        equal[stretch] += seen[k]
        seen += totals
    return greater, equal


def _bit_by_bit(keys: Ints, weights: Pairs, totals: Pairs) -> tuple[Pairs, Pairs]:
    """Do the work of `_earlier_and_greater`.

    The items are partitioned, stably, by each bit of the key from the highest down. That keeps
    those that agree in the higher bits together, and among them an item with a 0 is below every
    item with a 1. The running sum of the 1s also takes in other groups, but by an `excess` that
    depends on the key alone, and so comes from `totals`, the weight of each key.
    """
    n, bits = len(keys), (len(totals) - 1).bit_length()
    arranged = np.zeros(1, np.intp)  # the keys, in the order in which the partitions leave them
    for _ in range(bits):
        arranged = np.concatenate([2 * arranged, 2 * arranged + 1])
    by_level = [np.append(totals, np.zeros(len(arranged) - len(totals)))[arranged]]
    for _ in range(bits):
        by_level.append(np.add(*np.split(by_level[-1], 2)))

    items, positions = keys << 32 | np.arange(n), np.arange(n)
    greater, excess = np.zeros(n, complex), np.zeros(1, complex)
    for bit in reversed(range(bits)):
        is_one = (items & (1 << 32 + bit)) != 0
        zeros = np.flatnonzero(~is_one)
        order = np.concatenate([zeros, np.flatnonzero(is_one)])
        items, weights, greater = items.take(order), weights.take(order), greater.take(order)
        count = len(zeros)
        greater[:count] += _running(weights[count:]).take(zeros - positions[:count])
        excess = np.concatenate([excess + _running(by_level[bit][len(excess) :])[:-1], excess])

    group = arranged[items >> 32]  # reversing the bits twice restores them
    sums = np.empty((2, n), complex)
    sums[0, items & 0xFFFFFFFF] = greater - excess[group]
    sums[1, items & 0xFFFFFFFF] = _running(weights)[:-1] - _running(by_level[0])[group]
    return sums[0], sums[1]


def _run_bounds(starts: Bools, positions: Ints) -> tuple[Ints, Ints]:
    """Give each element the position at which its run starts, and the one after it ends."""
    run, ends = np.cumsum(starts) - 1, np.roll(starts, -1)
    return positions[starts][run], positions[ends][run] + 1


def _sorted_items(risk_sets: RiskSets, x: Floats) -> tuple[Ints, Ints, Ints, Bools]:
    """Turn rows into items sorted by stratum, x and key; return rows, keys, x-classes and signs.

    An event at grid time j has the key 2j, and a row censored after it has 2j + 1, so an event
    pairs with the items of greater key. A row that enters after time j has a second item with
    the key 2j + 1 and a negative weight, which cancels it for all events up to j.
    """
    active = np.flatnonzero(risk_sets.first < risk_sets.end)
    late = np.flatnonzero(risk_sets.enters_late)
    rows = np.concatenate([active, late])
    exits = 2 * risk_sets.end[active] - 1 - risk_sets.event[active]
    keys = np.concatenate([exits, 2 * risk_sets.first[late] - 1])
    distinct, classes = dense_rank(x[rows])
    if len(risk_sets.segments.starts) > 1:
        distinct, classes = dense_rank(risk_sets.stratum[keys // 2] * len(distinct) + classes)
    if len(distinct) == len(rows):
        order = np.empty(len(rows), np.intp)
        order[classes] = np.arange(len(rows))
    else:
        order = np.argsort(classes * (2 * risk_sets.size) + keys)
    return rows[order], keys[order], classes[order], order >= len(active)


def count_pairs(
    risk_sets: RiskSets,
    x: Floats,
    weights: Floats,
    time_weight: Floats | None = None,
    cox_variance: bool = False,
    lead: bool = False,
) -> PairCounts:
    """Count pairs. One of event i at time j and row k weighs w(i) w(k) time_weight(j)."""
    n, size, strata = len(x), risk_sets.size, risk_sets.segments
    if not size:
        return PairCounts(n, np.arange(n), np.zeros((5, n)), 0.0, np.zeros(n) if lead else None)
    rows, keys, classes, is_entry = _sorted_items(risk_sets, x)
    g = np.ones(size) if time_weight is None else time_weight
    event_scale = np.column_stack([g, np.zeros(size)]).ravel()[keys]  # zero unless an event
    sign = 1.0 - 2.0 * is_entry
    as_later = weights[rows] * sign
    as_event = as_later * event_scale

    later_by_key, event_by_key = (group_sum(keys, w, 2 * size) for w in (as_later, as_event))
    both = np.column_stack([as_later, as_event]).view(complex).ravel()
    greater, equal = _earlier_and_greater(keys, both, later_by_key + 1j * event_by_key)
    running = _running(both)
    by_stratum = Segments(np.repeat(risk_sets.stratum, 2))

    # Partners with the same x: those that outlast an item, events before it, and those beside it.
    new_class = run_starts(classes)
    shared = np.flatnonzero(~(new_class & np.append(new_class[1:], True)))
    class_start, class_end = _run_bounds(new_class[shared], shared)
    cell_start, cell_end = _run_bounds(new_class[shared] | run_starts(keys[shared]), shared)
    same, same_before, tied_both = np.zeros((3, len(rows)))
    same[shared] = running.real[class_end] - running.real[cell_end]
    same_before[shared] = running.imag[cell_start] - running.imag[class_start]
    tied_both[shared] = running.real[cell_end] - running.real[cell_start] - as_later[shared]

    # As the event: the rows that outlast it.
    outlasting = (by_stratum.cumsum(later_by_key, reverse=True) - later_by_key)[keys]
    lower = greater.real
    # As the later row: the events before it.
    before = (by_stratum.cumsum(event_by_key) - event_by_key)[keys]
    not_higher = running.imag[:-1] - greater.imag - equal.imag  # takes in the earlier strata
    higher_before = (np.cumsum(event_by_key) - event_by_key)[keys] - not_higher

    concordant = event_scale * lower + sign * higher_before
    tied_x = event_scale * same + sign * same_before
    discordant = event_scale * outlasting + sign * before - concordant - tied_x
    tied_time = later_by_key[keys] - as_later - tied_both
    kinds = [concordant, discordant, tied_x, event_scale * tied_time, event_scale * tied_both]
    distinct_rows = rows
    if is_entry.any():
        distinct_rows, kinds = np.arange(n), [group_sum(rows, kind, n) for kind in kinds]
    leads = None
    if lead:  # the other events at the same time count here, though they make no pair
        lower_tied = equal.real.copy()
        lower_tied[shared] -= running.real[shared] - running.real[cell_start]
        different = outlasting - same + tied_time
        leads = group_sum(rows, (keys % 2 == 0) * (2 * (lower + lower_tied) - different), n)
    if not cox_variance:
        return PairCounts(n, distinct_rows, np.array(kinds), np.nan, leads)

    # The variance of a rank in a risk set of weight W is (W³ - Σ (weight tied on x)³) / 3W.
    from_here = as_later.copy()
    from_here[shared] = running.real[class_end] - running.real[shared]
    cubes = group_sum(keys // 2, from_here**3 - (from_here - as_later) ** 3, size)
    at_risk = risk_sets.at_risk_sum(weights)
    spread = (at_risk**3 - strata.cumsum(cubes, reverse=True)) / (3 * at_risk)
    return PairCounts(n, distinct_rows, np.array(kinds), float(event_by_key[::2] @ spread), leads)
