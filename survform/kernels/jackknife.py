"""The infinitesimal jackknife of a running sum over event times, by cluster.

For every estimator of that form, the influence of cluster c at time t is

    U_c(t) = sum over s <= t of  jump(s) dN_c(s) - drift(s) Y_c(s),

where dN_c and Y_c are the weights of its events and of its rows at risk. The variance is the sum
of U_c(t)^2 over clusters.
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.kernels.risksets import RiskSets
from survform.kernels.segments import Segments

_ROUNDING = 1e-13  # a variance below this share of the terms that made it is zero


@dataclass(frozen=True)
class Influence:
    """What a unit of weight adds at each time by having an event, and takes by being at risk."""

    jump: Floats
    drift: Floats


class Jackknife:
    """Variances at all times without a clusters x times matrix.

    Between its own entries and exits, a cluster's influence only drifts, in proportion to Y_c.
    So the sum of U^2 can be carried forward with the sums of Y U and of Y^2, and corrected at
    those 2n changes. Carrying increments keeps the digits that expanding the square would lose.
    """

    def __init__(self, sets: RiskSets, weights: Floats, cluster: Ints | None) -> None:
        rows = np.flatnonzero((sets.first < sets.end) & (weights > 0))
        # An entry comes before its grid time (an even slot), and an exit after it (an odd one).
        slot = np.column_stack([2 * sets.first[rows], 2 * sets.end[rows] - 1]).ravel()
        row = np.repeat(rows, 2)
        if cluster is not None:
            order = np.argsort(cluster[row] * (2 * sets.size) + slot)
            slot, row = slot[order], row[order]
        leaves = slot % 2 == 1
        sign = np.where(leaves, -1, 1)
        # Strata are apart on the grid, so a cluster that spans several starts afresh in each.
        owner = row if cluster is None else cluster[row] * sets.size + sets.stratum[slot // 2]
        self._sets, self._slot, self._clusters = sets, slot, Segments(owner)
        self._event_weight = weights[row] * (leaves & sets.event[row])
        is_open = np.cumsum(sign) > 0
        self._after = self._clusters.cumsum(sign * weights[row]) * is_open  # Y_c
        self._before = np.roll(self._after, 1)
        spells, edge = np.flatnonzero(is_open), (slot + 1) // 2
        steady = RiskSets(
            sets.time, sets.stratum, edge[spells], edge[spells + 1], np.zeros(len(spells), bool)
        )
        self._sum_yy = steady.at_risk_sum(self._after[spells] ** 2)

    def variance(self, influence: Influence) -> Floats:
        """Sum the squared influences of the clusters at each time."""
        strata, size, drift = self._sets.segments, self._sets.size, influence.drift
        total = strata.cumsum(drift)
        drifted = np.column_stack([strata.previous(total, 0), total]).ravel()[self._slot]
        jump = self._event_weight * influence.jump[self._slot // 2]
        u_after = self._clusters.cumsum(jump - self._before * np.diff(drifted, prepend=0))
        u_before = u_after - jump

        change = self._after * u_after - self._before * u_before
        entries, exits = group_sum(self._slot, change, 2 * size).reshape(size, 2).T
        sum_yu = strata.cumsum(entries + strata.previous(exits - drift * self._sum_yy, 0))
        by_drift = drift**2 * self._sum_yy
        by_events = group_sum(self._slot // 2, jump * (u_before + u_after), size)
        variance = strata.cumsum(by_drift - 2 * drift * sum_yu + by_events)
        return np.where(variance > _ROUNDING * strata.cumsum(by_drift), variance, 0)


def influence_matrix(
    sets: RiskSets, weights: Floats, influence: Influence, rows: Ints, cluster: Ints, times: slice
) -> Floats:
    """Return U_c(t) in full for one stratum: its `rows`, their clusters from 0, and its `times`."""
    shape = (cluster.max() + 1, times.stop - times.start + 1)
    first, end = sets.first[rows] - times.start, sets.end[rows] - times.start
    weight, event = weights[rows], sets.event[rows]
    at_risk = np.zeros(shape)
    np.add.at(at_risk, (cluster, first), weight)
    np.add.at(at_risk, (cluster, end), -weight)
    steps = np.cumsum(at_risk, axis=1, out=at_risk)[:, :-1]
    steps *= -influence.drift[times]
    at = end[event] - 1
    np.add.at(steps, (cluster[event], at), weight[event] * influence.jump[times][at])
    return np.cumsum(steps, axis=1)


def row_influence(sets: RiskSets, influence: Influence, effect: Floats) -> Floats:
    """Differentiate the sum over s of effect(s) times the step at s, by each row's weight."""
    by_row = -sets.while_at_risk(effect * influence.drift)
    by_row[sets.events] += (effect * influence.jump)[sets.event_at]
    return by_row
