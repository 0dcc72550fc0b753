"""Cumulative sums of martingale residuals, and Lin, Wei and Ying's draws from their null law.

The observed process adds up f(i, t) w dM over rows and times, where f is 1(z <= v) for the form
of a variable z, and x 1(t <= v) for proportional hazards. Under the model it is distributed as

    W*(v) = Σ g(i) ∫ (f - mean of f over the risk set) dN  -  D(v)' I⁻¹ U*

where g(i) is a normal multiplier, U* is the same sum with f = x, and -D is the derivative of the
observed process in β. The robust version has dM in place of dN, and so holds for dependent rows
that share a multiplier, and for sampling weights.

Each integral is a sum over steps: one at each event time or, with Efron's ties, one for each event.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survform.arrays import Floats, Ints, dense_rank, expand_ranges, group_sum
from survform.kernels.partial_likelihood import RiskSums


class Process(NamedTuple):
    """An observed path over V sorted values, and the way to simulate others."""

    x: Floats  # (V,)
    observed: Floats  # (V,)
    simulate: Callable[[Floats], Floats]  # multipliers (n, B) to paths (V, B)
    terms: Floats  # (events,) what each event adds, against which rounding error is judged


class CumulativeResiduals:
    """The processes of one fit. `variance` is I⁻¹, with zeros for aliased columns."""

    def __init__(self, sums: RiskSums, variance: Floats, robust: bool) -> None:
        self.sums, self.variance, self.robust = sums, variance, robust
        self.sets, self.x, self.weights = sums.risk_sets, sums.partition.x, sums.partition.weights
        counts = np.ones(self.sets.size, np.intp)
        if sums.ties is not None:
            counts = self.sets.event_counts
        self.at, k = expand_ranges(np.zeros(len(counts), np.intp), counts)
        self.share = 1 / counts[self.at]  # of its time's events, that a step takes
        self.fraction = k * self.share  # of the tied rows, that has left before the step
        self.deaths = sums.partition.deaths[self.at] * self.share
        self.s0 = self._at_risk(sums.risk, np.ones((len(self.x), 1)))[:, 0]
        self.hazard = self.deaths / self.s0
        self.mean = self._at_risk(sums.risk, self.x) / self.s0[:, None]

    def _at_risk(self, weights: Floats, values: Floats) -> Floats:
        """Sum the weighted values over the rows at risk at each step: (n, B) to (steps, B)."""
        totals = self.sets.at_risk_sum(weights, values)
        if self.sums.ties is None:
            return totals
        tied = self.sets.event_sum(weights, values)
        return totals[self.at] - self.fraction[:, None] * tied[self.at]

    def _by_time(self, values: Floats) -> Floats:
        return values if self.sums.ties is None else group_sum(self.at, values, self.sets.size)

    def _while_at_risk(self, increments: Floats) -> Floats:
        """Sum over the steps at which each row is at risk: (steps, B) to (n, B)."""
        totals = self.sets.while_at_risk(self._by_time(increments))
        if self.sums.ties is not None:
            missed = self._by_time(self.fraction[:, None] * increments)
            totals[self.sets.events] -= missed[self.sets.event_at]
        return totals

    @cached_property
    def _schoenfeld(self) -> Floats:
        """Return x - mean(t) for the rows with an event, and zero for the others."""
        residuals, events = np.zeros(self.x.shape), self.sets.events
        residuals[events] = self.x[events] - self.sums.event_mean[self.sets.event_at]
        return residuals

    @cached_property
    def _influence(self) -> Floats:
        """The matrix that takes multipliers to I⁻¹ U*: (p, n)."""
        return self.variance @ (self.sums.score_residuals() if self.robust else self._schoenfeld).T

    @cached_property
    def _expected_slope(self) -> Floats:
        """The derivative in β of each row's weighted expected count: (n, p)."""
        centres = self.sums.risk[:, None] * self._while_at_risk(self.hazard[:, None] * self.mean)
        return (self.weights * self.sums.expected)[:, None] * self.x - centres

    def functional_form(self, z: Floats) -> Process:
        """Cumulate the martingale residuals in the order of z."""
        sums, sets = self.sums, self.sets
        values, ranks = dense_rank(z)
        martingale, ones = sets.event - sums.expected, np.ones(len(z))
        slope = group_sum(ranks, self._expected_slope, len(values))

        def simulate(g: Floats) -> Floats:
            # The baseline hazard takes up the perturbation of each step, and hands it back to
            # the rows at risk in proportion to their risks.
            jumps = sets.event_sum(ones, g)[self.at] * self.share[:, None]
            if self.robust:
                jumps -= self.hazard[:, None] * self._at_risk(sums.relative_risk, g)
            residuals = g * (martingale if self.robust else sets.event)[:, None]
            residuals -= sums.risk[:, None] * self._while_at_risk(jumps / self.s0[:, None])
            return _cumulate(ranks, residuals, slope @ (self._influence @ g))

        observed = np.cumsum(group_sum(ranks, self.weights * martingale, len(values)))
        return Process(values, observed, simulate, ones[sets.events])

    def score(self, k: int) -> Process:
        """Cumulate the score of column k over time, all strata together, times √I⁻¹[k, k]."""
        sums, sets, scale = self.sums, self.sets, np.sqrt(self.variance[k, k])
        times, ranks = dense_rank(sets.time)
        x, mean, schoenfeld = (scale * a[:, k] for a in (self.x, self.mean, self._schoenfeld))
        second_moment = self._at_risk(sums.risk * x, self.x) / self.s0[:, None]
        covariance = second_moment - mean[:, None] * self.mean
        information = group_sum(ranks[self.at], self.deaths[:, None] * covariance, len(times))

        def simulate(g: Floats) -> Floats:
            jumps = sets.event_sum(schoenfeld, g)
            if self.robust:
                centred = self._at_risk(sums.relative_risk * x, g)
                centred -= mean[:, None] * self._at_risk(sums.relative_risk, g)
                jumps -= self._by_time(self.hazard[:, None] * centred)
            return _cumulate(ranks, jumps, information @ (self._influence @ g))

        jumps = group_sum(ranks, sets.event_sum(self.weights * schoenfeld), len(times))
        return Process(times, np.cumsum(jumps), simulate, schoenfeld[sets.events])


def _cumulate(ranks: Ints, jumps: Floats, refitting: Floats) -> Floats:
    """Add up the jumps at each value, less what estimating β takes from them, and cumulate."""
    paths = group_sum(ranks, jumps, len(refitting))
    paths -= refitting
    return np.cumsum(paths, axis=0, out=paths)
