"""Concordance: for every row, the weight of the pairs in which it agrees, disagrees or ties.

A pair is an event and a row that is still at risk after it. It is concordant if the event has
the higher risk score. No pair is ever listed: the work is O(n log n).
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    group_sum,
    in_long_runs,
    run_numbers,
    run_starts,
    sort_order,
)
from survform.kernels.inversions import inversions
from survform.kernels.risksets import RiskSets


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


@dataclass(frozen=True)
class _Items:
    """The rows that are ever at risk, sorted by stratum, x and key.

    An event at grid time j has the key 2j, and a row censored after it has 2j + 1, so an event
    pairs with the items of greater key. A row that enters after time j has a second item with
    the key 2j + 1 and the sign -1, which cancels it for all events up to j.
    """

    rows: Ints
    keys: Ints
    sign: Array
    shared: Ints  # the items whose x is also that of another in the stratum
    new_x: Bools  # which of those are the first with their x


def _sorted_items(risk_sets: RiskSets, x: Floats) -> _Items:
    rows = np.flatnonzero(risk_sets.first < risk_sets.end)
    keys, exits = (2 * risk_sets.end - 1 - risk_sets.event).take(rows), len(rows)
    if len(late := np.flatnonzero(risk_sets.enters_late)):
        rows, keys = np.append(rows, late), np.append(keys, 2 * risk_sets.first[late] - 1)
    x = x.take(rows)
    order = sort_order(x)
    if len(risk_sets.segments.starts) > 1:
        strata = risk_sets.stratum.take(keys >> 1)
        order = order.take(sort_order(strata.take(order)))
        new_x = run_starts(x.take(order)) | run_starts(strata.take(order))
    else:
        new_x = run_starts(x.take(order))
    shared = in_long_runs(new_x)
    new_x, tied = new_x[shared], order[shared]
    by_key = sort_order(keys.take(tied))
    order[shared] = tied.take(by_key.take(sort_order(run_numbers(new_x).take(by_key))))
    sign = 1 - 2 * (order >= exits).view(np.int8)
    return _Items(rows.take(order), keys.take(order), sign, shared, new_x)


def _running(values: Array) -> Floats:
    """Return the sums of the first 0, 1, ..., n values."""
    sums = np.zeros(len(values) + 1)
    np.cumsum(values, out=sums[1:])
    return sums


def _run_bounds(starts: Bools) -> tuple[Ints, Ints]:
    """Give each element the position at which its run starts, and the one after it ends."""
    run, bounds = run_numbers(starts), np.append(np.flatnonzero(starts), len(starts))
    return bounds.take(run), bounds.take(run + 1)


class _SameX:
    """The partners of the `shared` items that have the item's own x."""

    def __init__(self, items: _Items, as_later: Array, as_event: Array) -> None:
        shared = items.shared
        class_start, class_end = _run_bounds(items.new_x)
        cell_start, cell_end = _run_bounds(items.new_x | run_starts(items.keys[shared]))
        later, events = _running(as_later[shared]), _running(as_event[shared])
        self.outlasting = later[class_end] - later[cell_end]
        self.events_before = events[cell_start] - events[class_start]
        self.beside = later[cell_end] - later[cell_start] - as_later[shared]  # with the same key
        self.beside_and_earlier = later[:-1] - later[cell_start]
        self.from_here = later[class_end] - later[:-1]


class _Partners:
    """Each item's partners. It is in pairs `as_event`, the earlier, and `as_later`."""

    def __init__(
        self, risk_sets: RiskSets, x: Floats, weights: Floats, time_weight: Floats | None
    ) -> None:
        self.sets, self.time_weight = risk_sets, time_weight
        self.items = items = _sorted_items(risk_sets, x)
        keys = items.keys
        # The weights stay small integers unless some weight is not 1.
        self.is_event: Array = 1 - (keys.astype(np.int8) & 1)
        self.event_scale, self.as_later = self.is_event, items.sign
        if time_weight is not None:
            self.event_scale = self.is_event * time_weight.take(keys >> 1)
        if time_weight is not None or (weights != 1).any():
            self.as_later = items.sign * weights.take(items.rows)
        as_event = self.as_later * self.event_scale

        # In the order of x, the concordant pairs are the inversions of the keys.
        ranks = np.empty(len(keys), np.int32)
        ranks[sort_order(keys)] = np.arange(len(keys), dtype=np.int32)
        self.lower, self.higher_before = inversions(ranks, self.as_later, as_event)
        self.same_x = _SameX(items, self.as_later, as_event)

        self.by_key = group_sum(keys, self.as_later, 2 * risk_sets.size)
        self.events = group_sum(keys >> 1, as_event, risk_sets.size)
        leaving = self.by_key[::2] + self.by_key[1::2]
        self.at_risk = risk_sets.segments.cumsum_in_place(leaving, reverse=True)

    def _all_by_key(self) -> Floats:
        """Sum the events before an item and, if it is one, the rows that outlast it."""
        outlasting = self.at_risk - self.by_key[::2]
        if self.time_weight is not None:
            outlasting *= self.time_weight
        through = self.sets.segments.cumsum_in_place(self.events.copy())
        return np.column_stack([outlasting + (through - self.events), through]).ravel()

    def kinds(self) -> Floats:
        """Return the weight of each item's partners of each kind: (5, items)."""
        keys, sign, shared = self.items.keys, self.items.sign, self.items.shared
        scale, same = self.event_scale, self.same_x
        concordant, discordant, tied_x, tied_time, tied_both = kinds = np.zeros((5, len(keys)))
        concordant[:] = scale * self.lower + sign * self.higher_before
        tied_x[shared] = scale[shared] * same.outlasting + sign[shared] * same.events_before
        discordant[:] = sign * self._all_by_key().take(keys) - concordant
        discordant[shared] -= tied_x[shared]
        tied_both[shared] = scale[shared] * same.beside
        tied_time[:] = scale * (self.by_key.take(keys) - self.as_later)
        tied_time[shared] -= tied_both[shared]
        return kinds

    def leads(self) -> Floats:
        """The other events at an event's time count here, though they make no pair with it."""
        keys, shared, same = self.items.keys, self.items.shared, self.same_x
        order, below = sort_order(keys), self.lower.astype(float)
        running = _running(self.as_later[order])
        below[order] += running[:-1] - running[_run_bounds(run_starts(keys[order]))[0]]
        below[shared] -= same.beside_and_earlier
        different = self.at_risk[keys >> 1] - self.as_later
        different[shared] -= same.outlasting + same.beside
        return np.asarray(self.is_event * (2 * below - different))

    def cox_variance(self, weights: Floats) -> float:
        """A rank in a risk set of weight W has the variance (W³ - Σ (weight tied on x)³) / 3W."""
        from_here = self.as_later.astype(float)
        from_here[self.items.shared] = self.same_x.from_here
        rest = from_here - self.as_later
        steps = from_here**2 * from_here - rest**2 * rest
        cubes = group_sum(self.items.keys >> 1, steps, self.sets.size)
        at_risk = self.sets.at_risk_sum(weights)
        spread = (at_risk**3 - self.sets.segments.cumsum(cubes, reverse=True)) / (3 * at_risk)
        return float(self.events @ spread)


def count_pairs(
    risk_sets: RiskSets,
    x: Floats,
    weights: Floats,
    time_weight: Floats | None = None,
    cox_variance: bool = False,
    lead: bool = False,
) -> PairCounts:
    """Count pairs. One of event i at time j and row k weighs w(i) w(k) time_weight(j)."""
    n = len(x)
    if not risk_sets.size:
        return PairCounts(n, np.arange(n), np.zeros((5, n)), 0.0, np.zeros(n) if lead else None)
    is_weighted = time_weight is not None and (time_weight != 1).any()
    partners = _Partners(risk_sets, x, weights, time_weight if is_weighted else None)
    rows, kinds = partners.items.rows, partners.kinds()
    leads = group_sum(rows, partners.leads(), n) if lead else None
    variance = partners.cox_variance(weights) if cox_variance else np.nan
    if risk_sets.enters_late.any():  # some rows have two items
        rows, kinds = np.arange(n), np.array([group_sum(rows, kind, n) for kind in kinds])
    return PairCounts(n, rows, kinds, variance, leads)
