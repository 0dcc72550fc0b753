"""The Aalen-Johansen estimate of state probabilities, and its infinitesimal jackknife.

With dA the matrix of hazards at a time, p(t) = p(t-) (I + dA). The influence of cluster c is

    U_c(t) = U_c(t-) (I + dA) - Y_c D + jumps,

where Y_c is its weight at risk in each state, row a of D is that of dA times p_a(t-) / Y_a, and a
move from a to b jumps by its weight times (e_b - e_a) p_a(t-) / Y_a.

Arrays are laid out as in `product_integral`. The first grid time of each stratum is an origin
without events, which holds p0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform.arrays import Floats, Ints, group_sum, run_starts
from survform.kernels.product_integral import Steps, product, recursion, transposed
from survform.kernels.risksets import RiskSets
from survform.kernels.segments import Segments

_ROUNDING = 1e-13  # a variance below this share of the terms that made it is zero


def _sums(at: Ints, values: Floats, size: int) -> Floats:
    """Sum the last axis by `at`."""
    sums = [group_sum(at, row, size) for row in values.reshape(-1, len(at))]
    return np.reshape(sums, (*values.shape[:-1], size))


def _running(segments: Segments, values: Floats, reverse: bool = False) -> Floats:
    return segments.cumsum(values.T, reverse).T


def _previous(values: Floats) -> Floats:
    """Shift by one time. What lands on an origin meets only zeros there."""
    return np.roll(values, 1, axis=-1)


@dataclass(frozen=True)
class Changes:
    """The entries and exits of rows, by cluster and then time. Each follows its grid time."""

    at: Ints
    unit: Ints  # a cluster within a stratum, numbered from 0
    risk: Floats  # (1, L, changes): what is added to Y_c
    jump: Floats  # (1, K, changes): what is added to U_c


@dataclass(frozen=True)
class AalenJohansen:
    """Rows that move between K states, of which only the first `live` are ever left."""

    sets: RiskSets
    weights: Floats
    current: Ints
    next: Ints  # the state after the row, which is `current` without an event
    live: int
    at_risk: Floats  # (K, J)
    p0: Floats  # (K, strata)
    share: Floats  # each row's part in an estimated p0
    unit: Ints  # a cluster within a stratum, numbered from 0

    @cached_property
    def _hazard(self) -> tuple[Floats, Steps]:
        """Return dA and I + dA."""
        sets, live, states = self.sets, self.live, len(self.p0)
        rows = np.flatnonzero((self.next != self.current) & (self.weights > 0))
        cell = (self.current[rows] * states + self.next[rows]) * sets.size + sets.end[rows] - 1
        moves = group_sum(cell, self.weights[rows], live * states * sets.size)
        at_risk = self.at_risk[:live, None]
        hazard = moves.reshape(live, states, -1) / np.where(at_risk > 0, at_risk, np.inf)
        leaving, own = hazard.sum(axis=1), np.arange(live)
        # When all leave, none must be left over by the rounding of their weights.
        hazard[own, own] = -np.where(leaving > 1 - _ROUNDING, 1, leaving)
        kept = np.ones(sets.size)
        kept[sets.segments.starts] = 0
        return hazard, Steps((hazard + np.eye(live, states)[..., None]) * kept, kept)

    @cached_property
    def pstate(self) -> Floats:
        """The probability of each state, (K, J)."""
        initial = np.zeros((1, *self.at_risk.shape))
        initial[0][:, self.sets.segments.starts] = self.p0
        return np.asarray(np.minimum(recursion(initial, self._hazard[1])[0], 1))

    def _mass(self) -> Floats:
        """Return the probability that a unit of weight at risk stands for."""
        return _previous(self.pstate) / np.where(self.at_risk > 0, self.at_risk, np.inf)

    def _drift(self) -> Floats:
        return self._hazard[0] * self._mass()[: self.live, None]

    def _changes(self) -> Changes:
        sets, n = self.sets, len(self.weights)
        last, stratum = sets.end - 1, sets.stratum[sets.end - 1]
        at = np.column_stack([np.maximum(sets.first - 1, sets.segments.starts[stratum]), last])
        states = np.arange(len(self.p0))[:, None]
        inside = (self.current == states).astype(float)
        risk, jump = np.empty((1, self.live, n, 2)), np.zeros((1, len(states), n, 2))
        risk[..., 0] = self.weights * inside[: self.live]
        risk[..., 1] = -risk[..., 0]
        if self.share.any():
            jump[..., 0] = self.share * (inside - self.p0[:, stratum])
        mass = self.weights * self._mass()[self.current, last]
        jump[..., 1] = mass * ((self.next == states) - inside)
        risks, jumps = risk.reshape(1, self.live, -1), jump.reshape(1, len(states), -1)
        when, unit = at.ravel(), np.repeat(self.unit, 2)
        if (np.diff(key := unit * sets.size + when) >= 0).all():
            return Changes(when, unit, risks, jumps)
        order = np.argsort(key, kind="stable")
        return Changes(when[order], unit[order], risks[..., order], jumps[..., order])

    def _influence_after(self, changes: Changes, risk: Floats, drift: Floats) -> Floats:
        """Find each cluster's U just after each of its own changes, where its Y is `risk`.

        With B the influence of a unit of weight that is at risk throughout, U - Y B is simply
        carried from one change to the next by the product integral.
        """
        steps, at = self._hazard[1], changes.at
        throughout = recursion(-drift, steps).take(at, axis=-1)
        rest = changes.jump - product(changes.risk, throughout)
        opens = run_starts(changes.unit)
        nothing_yet = opens & ~rest[0].any(axis=0)
        if len(carried := np.flatnonzero(~opens & ~np.roll(nothing_yet, 1))):
            between = steps.between(at[carried - 1], at[carried])
            links = Steps(np.zeros(throughout.shape), np.zeros(len(at)))
            links.rows[..., carried], links.kept[carried] = between.rows, between.kept
            rest = recursion(rest, links)
        return rest + product(risk, throughout)

    def _moment_changes(self, drift: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Find what entries and exits add at each time to the sums of Y'Y, Y'U, U'U and U^2."""
        changes, live = self._changes(), self.live
        # Each cluster's changes of risk add up to nothing, so one running sum serves them all.
        y = np.cumsum(changes.risk, axis=-1)
        u = self._influence_after(changes, y, drift)
        y_before, u_before = y - changes.risk, u - changes.jump

        def change_in(a: Floats, b: Floats, a_before: Floats, b_before: Floats) -> Floats:
            change = transposed(a) * b - transposed(a_before) * b_before
            return _sums(changes.at, change, self.sets.size)

        return (
            change_in(y, y, y_before, y_before),
            change_in(y, u, y_before, u_before),
            change_in(u[:, :live], u, u_before[:, :live], u_before),
            _sums(changes.at, changes.jump * (u + u_before), self.sets.size)[0],
        )

    def _nested_moment_changes(self, drift: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Do the same for plain competing risks, where all at risk have one U for each weight."""
        size, mass = self.sets.size, self._mass()[0]
        u = recursion(-drift, self._hazard[1])
        cell = self.next * size + self.sets.end - 1
        squares = group_sum(cell, self.weights**2, len(self.p0) * size).reshape(-1, size)
        ended, jumps = squares.sum(axis=0)[None, None], squares * mass
        jumps[0] = -jumps[1:].sum(axis=0)
        crossed = (u[0, 0] - mass) * jumps + jumps[0] * u
        return -ended, -ended * u, crossed, 2 * u[0] * jumps + mass * np.abs(jumps)

    def variance(self) -> Floats:
        """Sum U^2 over clusters, (K, J), by carrying the sums of Y'Y, Y'U and U'U through time."""
        (hazard, steps), drift = self._hazard, self._drift()
        live, strata = self.live, self.sets.segments
        nested = not (self.current.any() or self.sets.enters_late.any())
        nested = nested and self.unit.max() + 1 == len(self.unit)
        moment_changes = self._nested_moment_changes if nested else self._moment_changes
        to_yy, to_yu, to_uu, by_jumps = moment_changes(drift)
        # Summed from the end, the few who are left keep their digits.
        yy_drift = product(-_running(strata, to_yy, reverse=True), drift)
        yu = _previous(recursion(to_yu - yy_drift, steps))
        uy_drift = product(transposed(yu[:, :live]), drift)
        staying = transposed(steps.rows[:, :live])
        to_uu -= product(staying, uy_drift)
        to_uu -= product(transposed(drift[:, :live]), steps.move(yu) - yy_drift)
        uu = recursion(to_uu, steps, staying)

        before = _previous(uu)
        by_drift = (drift * yy_drift).sum(axis=0)
        by_hazard = hazard * (2 * before + product(before[:, :live], hazard) - 2 * uy_drift)
        variance = _running(strata, by_jumps + by_drift + (by_hazard - 2 * drift * yu).sum(axis=0))
        variance[:live] = uu[np.arange(live), np.arange(live)]
        noise = _ROUNDING * _running(strata, np.abs(by_jumps) + by_drift)
        return np.where((variance > noise) & (self.pstate > 0), variance, 0)

    def influence(self) -> list[Floats]:
        """Return U in full for each stratum, as (clusters, K, times)."""
        changes, drift, strata = self._changes(), self._drift(), self.sets.segments
        tables = []
        for start, size in zip(strata.starts, strata.lengths, strict=True):
            own, times = (
                (changes.at >= start) & (changes.at < start + size),
                slice(start, start + size),
            )
            unit = np.unique(changes.unit[own], return_inverse=True)[1]
            cell, count = unit * size + changes.at[own] - start, unit.max() + 1
            risk, jump = (
                transposed(_sums(cell, values[0][:, own], count * size).reshape(-1, count, size))
                for values in (changes.risk, changes.jump)
            )
            added = jump - product(np.cumsum(risk, axis=-1) - risk, drift[..., times])
            tables.append(recursion(added, self._hazard[1][times]))
        return tables

    def _future(self, left: Floats) -> Steps:
        """Find, by the state now, the time that will be spent in each state of the time `left`."""
        sets, live, steps = self.sets, self.live, self._hazard[1]
        following = steps[np.roll(np.arange(sets.size), -1)]
        left_then = np.roll(left, -1) * following.kept
        added = np.eye(live, len(self.p0))[..., None] * (left - left_then)
        added[:, live:] += following.rows[:, live:] * left_then
        spent = recursion(added[..., ::-1], left=following.rows[:, :live, ::-1])
        return Steps(spent[..., ::-1], left)

    def row_influence(self, left: Floats, in_p0: Floats) -> tuple[Floats, Floats]:
        """Return the sum of p times each fall in `left`, (strata, K), and its derivatives, (n, K).

        If `left` is the time to a horizon, the sum is the area under p. If it falls from 1 to 0
        after some time, the sum is p then. `in_p0` is each row's `share` for a unit of weight.
        """
        sets, future, states = self.sets, self._future(left), np.arange(len(self.p0))[:, None]
        origins, last = sets.segments.starts, sets.end - 1
        stratum, inside = sets.stratum[last], (self.current == states).astype(float)
        jump = self._mass()[self.current, last] * ((self.next == states) - inside)
        by_row = future[last].move(jump[None])[0].T
        if in_p0.any():
            at_start = in_p0 * (inside - self.p0[:, stratum])
            by_row += future[origins[stratum]].move(at_start[None])[0].T
        drifted = _running(sets.segments, future.move(self._drift()))
        rows = np.flatnonzero(self.current < self.live)
        state, entered = self.current[rows], np.maximum(sets.first - 1, origins[stratum])[rows]
        by_row[rows] -= drifted[state, :, last[rows]] - drifted[state, :, entered]
        return future[origins].move(self.p0[None])[0].T, by_row

    def area_variance(self, horizons: Floats) -> Floats:
        """Sum the squared influences on the areas under p up to each horizon: (K, strata)."""
        sets, changes = self.sets, self._changes()
        future = self._future(np.maximum(horizons[sets.stratum] - sets.time, 0))
        drifted = future.move(self._drift())
        to_come = _running(sets.segments, drifted, reverse=True) - drifted
        parts = future[changes.at].move(changes.jump)
        parts -= product(changes.risk, to_come.take(changes.at, axis=-1))
        first = np.flatnonzero(run_starts(changes.unit))
        influence = np.add.reduceat(parts[0], first, axis=-1)
        return _sums(sets.stratum[changes.at[first]], influence**2, len(horizons))
