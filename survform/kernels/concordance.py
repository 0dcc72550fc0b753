"""Concordance: for every row, the weight of the pairs in which it agrees, disagrees or ties.

A pair is an event and a row that is still at risk after it. It is concordant if the event has
the higher risk score. No pair is ever listed: the work is O(n log n).
"""

from dataclasses import dataclass, replace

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


def _concordant_partners(keys: Ints, as_later: Array, as_event: Array) -> Array:
    """For each item, sum the rows with a lower x that outlast it, and the events with a higher x
    before it. In the order of x, those pairs are the inversions of the keys.
    """
    ranks = np.empty(len(keys), np.int32)
    ranks[sort_order(keys)] = np.arange(len(keys), dtype=np.int32)
    return inversions(ranks, as_later, as_event)


def _lower_at_same_time(keys: Ints, as_later: Array) -> Floats:
    """For each item, sum the earlier items with the same key."""
    order, sums = sort_order(keys), np.empty(len(keys))
    running = _running(as_later[order])
    sums[order] = running[:-1] - running[_run_bounds(run_starts(keys[order]))[0]]
    return sums


def count_pairs(
    risk_sets: RiskSets,
    x: Floats,
    weights: Floats,
    time_weight: Floats | None = None,
    cox_variance: bool = False,
    lead: bool = False,
) -> PairCounts:
    """Count pairs. One of event i at time j and row k weighs w(i) w(k) time_weight(j)."""
    n, size = len(x), risk_sets.size
    if not size:
        return PairCounts(n, np.arange(n), np.zeros((5, n)), 0.0, np.zeros(n) if lead else None)
    items = _sorted_items(risk_sets, x)
    rows, keys, sign, shared = items.rows, items.keys, items.sign, items.shared
    is_event: Array = 1 - (keys.astype(np.int8) & 1)
    event_scale, as_later = is_event, sign
    if time_weight is not None and (time_weight != 1).any():
        event_scale = is_event * time_weight.take(keys >> 1)
    if event_scale is not is_event or (weights != 1).any():
        as_later = sign * weights.take(rows)
    as_event = as_later * event_scale
    lower, higher_before = _concordant_partners(keys, as_later, as_event)

    # All partners: as the event, the rows that outlast it; as the later row, the events before it.
    later_by_key, event_by_key = (group_sum(keys, w, 2 * size) for w in (as_later, as_event))
    strata, deaths, events = risk_sets.segments, later_by_key[::2], event_by_key[::2]
    outlasting = strata.cumsum_in_place(deaths + later_by_key[1::2], reverse=True) - deaths
    through = strata.cumsum_in_place(events.copy())
    g = 1 if time_weight is None else time_weight
    as_partner = np.column_stack([g * outlasting + (through - events), through]).ravel()

    # Partners with the same x: those that outlast an item, events before it, and those beside it.
    class_start, class_end = _run_bounds(items.new_x)
    cell_start, cell_end = _run_bounds(items.new_x | run_starts(keys[shared]))
    own, later_sums = as_later[shared], _running(as_later[shared])
    event_sums = _running(as_event[shared])
    same = later_sums[class_end] - later_sums[cell_end]
    same_before = event_sums[cell_start] - event_sums[class_start]
    beside = later_sums[cell_end] - later_sums[cell_start] - own

    concordant, discordant, tied_x, tied_time, tied_both = kinds = np.zeros((5, len(rows)))
    concordant[:] = event_scale * lower + sign * higher_before
    tied_x[shared] = event_scale[shared] * same + sign[shared] * same_before
    discordant[:] = sign * as_partner.take(keys) - concordant
    discordant[shared] -= tied_x[shared]
    tied_both[shared] = event_scale[shared] * beside
    tied_time[:] = event_scale * (later_by_key.take(keys) - as_later)
    tied_time[shared] -= tied_both[shared]
    counts = PairCounts(n, rows, kinds, np.nan)
    if sign.min() < 0:
        counts = PairCounts(
            n, np.arange(n), np.array([group_sum(rows, k, n) for k in kinds]), np.nan
        )

    if lead:  # the other events at the same time count here, though they make no pair
        below = lower + _lower_at_same_time(keys, as_later)
        below[shared] -= later_sums[:-1] - later_sums[cell_start]
        different = (outlasting + deaths)[keys >> 1] - as_later
        different[shared] -= same + beside
        counts = replace(counts, lead=group_sum(rows, is_event * (2 * below - different), n))
    if (
        cox_variance
    ):  # that of a rank in a risk set of weight W is (W³ - Σ (weight tied on x)³) / 3W
        from_here = as_later.astype(float)
        from_here[shared] = later_sums[class_end] - later_sums[:-1]
        rest = from_here - as_later
        cubes = group_sum(keys >> 1, from_here**2 * from_here - rest**2 * rest, size)
        at_risk = risk_sets.at_risk_sum(weights)
        spread = (at_risk**3 - strata.cumsum(cubes, reverse=True)) / (3 * at_risk)
        counts = replace(counts, cox_variance=float(events @ spread))
    return counts
