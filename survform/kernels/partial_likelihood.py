"""Cox's partial likelihood, its derivatives and its residuals, with Efron's or Breslow's ties.

With risk scores r = w exp(x'β + offset), sums S0(j) = Σ r and S1(j) = Σ r x over the risk set at
event time j, and events of total weight d(j) there, Breslow's method has

    hazard(j)   = d(j) / S0(j)
    H(i)        = Σ hazard(j)  over the times at which row i is at risk
    score       = X'(w event - r H)
    information = X' diag(r H) X - S1' diag(d / S0²) S1

Efron's method lets the m tied events of a time happen one by one, each with weight d / m. At the
k-th of them, from zero, a fraction f = k / m of each tied row has left the risk set, so the sums
are S0 - f E0 and S1 - f E1, where E0 and E1 sum over the tied rows alone.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from survform.arrays import Floats, Ints, group_sum, ratio
from survform.kernels.linalg import dot, weighted_gram
from survform.kernels.newton import Derivatives
from survform.kernels.risksets import RiskSets


@dataclass(frozen=True)
class _Ties:
    """The steps that Efron's method takes at the times with several events."""

    times: Ints  # grid positions of those times
    counts: Ints  # for each time, m
    fraction: Floats  # for each step, f
    weight: Floats  # for each time, d / m
    starts: Ints  # for each time, its first step

    def total(self, terms: Floats) -> Floats:
        """Add up a term over the steps of each time, each weighted d / m."""
        return self.weight * np.add.reduceat(terms, self.starts)


@dataclass(frozen=True)
class Partition:
    """Rows that hold whole risk sets. Likelihoods and residuals add up over partitions."""

    risk_sets: RiskSets
    x: Floats  # (n, p), centred; column-major is fastest
    offset: Floats | None  # (n,), centred
    weights: Floats  # (n,)
    efron: bool

    @cached_property
    def event_weights(self) -> Floats:
        """The weight w of each row that ends in an event, and zero for the others."""
        return self.weights * self.risk_sets.event

    @cached_property
    def deaths(self) -> Floats:
        """The total weight d of the events at each time."""
        return self.risk_sets.exit_sum(self.event_weights)

    @cached_property
    def ties(self) -> _Ties | None:
        """Efron's steps, if there are tied events and the method is his."""
        counts = self.risk_sets.event_counts
        if not self.efron or counts.max(initial=0) < 2:
            return None
        times = self.risk_sets.tied_times
        counts = counts[times]
        starts = np.cumsum(counts) - counts
        fraction = (np.arange(counts.sum()) - starts.repeat(counts)) / counts.repeat(counts)
        return _Ties(times, counts, fraction, self.deaths[times] / counts, starts)

    def linear_predictor(self, beta: Floats) -> Floats:
        """Return x'β + offset."""
        eta: Floats = dot(self.x, beta)
        return eta if self.offset is None else eta + self.offset


def _stratum_centres(risk_sets: RiskSets, eta: Floats) -> Floats:
    """Return the middle of the range of eta in the stratum of each time."""
    high, low = np.full(risk_sets.size + 1, -np.inf), np.full(risk_sets.size + 1, np.inf)
    np.maximum.at(high, risk_sets.last, eta)
    np.minimum.at(low, risk_sets.last, eta)
    strata = risk_sets.segments
    high = np.maximum.reduceat(high[:-1], strata.starts)
    low = np.minimum.reduceat(low[:-1], strata.starts)
    return strata.spread((high + low) / 2)


def _gaps(eta: Floats) -> Floats:
    """Return what to take from each eta to shrink every gap between two of them to 100.

    An outlier can stretch eta beyond the range of exp(). A row that lies 100 below another in its
    risk set is lost in rounding anyway, so only the log-likelihood sees how wide the gap is.
    """
    order, excess = np.argsort(eta), np.zeros(len(eta))
    excess[order[1:]] = np.cumsum(np.maximum(np.diff(eta[order]) - 100, 0))
    return excess - np.median(excess)


class RiskSums:
    """The sums over one partition at one β, each computed on first use.

    Efron's steps enter through five sums at each time. With u = S0 / (S0 - f E0), they are
    a0 = Σ u, a1 = Σ f u, b0 = Σ u², b1 = Σ f u² and b2 = Σ f² u², each term weighted d / m.
    Without ties a0 = b0 = d and the rest vanish, so those are kept for the tied times only.
    """

    def __init__(self, partition: Partition, beta: Floats) -> None:
        self.partition, self.risk_sets, self.ties = partition, partition.risk_sets, partition.ties
        self.eta = partition.linear_predictor(beta)
        self.shift: Floats | float = 0.0  # the true S0 is s0 exp(shift)
        if np.abs(self.eta).max(initial=0) < 200:
            self._sum_risks(self.eta)
        else:
            self._sum_extreme_risks()
        self.a0 = self.b0 = partition.deaths
        if (ties := self.ties) is not None:
            share = self._tied_risk / self.s0[ties.times]
            self.u = u = 1 / (1 - ties.fraction * share.repeat(ties.counts))
            fu = ties.fraction * u
            a0, self.a1 = ties.total(u), ties.total(fu)
            b0, self.b1, self.b2 = ties.total(u * u), ties.total(fu * u), ties.total(fu * fu)
            self.a0, self.b0 = self.a0.copy(), self.b0.copy()
            self.a0[ties.times], self.b0[ties.times] = a0, b0

    def _sum_risks(self, eta: Floats) -> None:
        self.relative_risk = np.exp(eta)
        self.risk = self.partition.weights * self.relative_risk
        self.s0, self._tied_risk = self._sums(None)

    def _sums(self, x: Floats | None) -> tuple[Floats, Floats]:
        """Return S0 and E0, or S1 and E1. The second is kept for Efron's tied times only."""
        if self.ties is None:
            sums = self.risk_sets.at_risk_sum(self.risk, x)
            return sums, sums[:0]
        return self.risk_sets.at_risk_and_tied_sums(self.risk, x)

    def _sum_extreme_risks(self) -> None:
        """Bring eta into the range of exp() by changes that no ratio of risks notices."""
        sets = self.risk_sets

        def centred(eta: Floats) -> tuple[Floats, Floats]:
            centres = _stratum_centres(sets, eta)
            return np.where(
                sets.last < sets.size, eta - np.append(centres, 0)[sets.last], 0
            ), centres

        eta, first_shift = centred(self.eta)
        gaps = _gaps(eta)
        eta, second_shift = centred(eta - gaps)
        self._sum_risks(eta)
        self.shift = first_shift + second_shift + sets.at_risk_sum(self.risk * gaps) / self.s0

    @property
    def loglik(self) -> float:
        """The log partial likelihood."""
        log_s0 = np.log(self.s0) + self.shift
        loglik = dot(self.partition.event_weights, self.eta) - dot(self.partition.deaths, log_s0)
        return float(loglik + (0 if self.ties is None else self.ties.total(np.log(self.u)).sum()))

    @cached_property
    def _means(self) -> tuple[Floats, Floats]:
        s1, e1 = self._sums(self.partition.x)
        s1 /= self.s0[:, None]
        return s1, e1 if self.ties is None else e1 / self.s0[self.ties.times, None]

    @property
    def mean(self) -> Floats:
        """S1 / S0, the mean of x over each risk set: (J, p)."""
        return self._means[0]

    @property
    def tied_part(self) -> Floats:
        """E1 / S0 at the tied times."""
        return self._means[1]

    def _cumulative_hazard(self, time_weight: Floats | None = None) -> Floats:
        """H(i), each increment times `time_weight`. A tied event misses part of its last."""
        scale = 1 / self.s0 if time_weight is None else time_weight / self.s0
        discount = None if self.ties is None else self.a1 * scale[self.ties.times]
        return self.risk_sets.while_at_risk(self.a0 * scale, discount)

    @cached_property
    def expected(self) -> Floats:
        """The number of events expected of each row: exp(x'β + offset) H."""
        return self.relative_risk * self._cumulative_hazard()

    def derivatives(self, time_weight: Floats | None = None) -> Derivatives:
        """Return the score and information; `time_weight` multiplies each event time's term."""
        x, ties, observed = self.partition.x, self.ties, self.partition.event_weights
        expected = self.risk * self._cumulative_hazard(time_weight)
        mean, tied_part = self._means
        g = np.ones(len(mean)) if time_weight is None else time_weight
        if time_weight is not None:
            observed = observed * np.append(g, 0)[self.risk_sets.last]
        second_moment = weighted_gram(x, expected)
        information = second_moment - weighted_gram(mean, g * self.b0)
        if ties is not None:
            g = g[ties.times]
            cross = (mean[ties.times].T * (g * self.b1)) @ tied_part
            information += cross + cross.T - weighted_gram(tied_part, g * self.b2)
        score = dot(observed - expected, x)
        return Derivatives(self.loglik, score, information, second_moment.diagonal().copy())

    @cached_property
    def event_mean(self) -> Floats:
        """The mean of x that an event is compared with, averaged over Efron's steps: (J, p)."""
        means = self.mean * (self.a0 / self.partition.deaths)[:, None]
        if (ties := self.ties) is not None:
            means[ties.times] -= (
                self.tied_part * (self.a1 / self.partition.deaths[ties.times])[:, None]
            )
        return means

    @cached_property
    def _hazard_mean(self) -> Floats:
        """Σ over steps of (the step's hazard) (the step's mean of x): (J, p)."""
        means = self.mean * self.b0[:, None]
        if (ties := self.ties) is not None:
            means[ties.times] -= self.tied_part * self.b1[:, None]
        return means / self.s0[:, None]

    def schoenfeld_residuals(self) -> Floats:
        """Return x - mean(t) for each event, by stratum and time: (events, p)."""
        order = self.risk_sets.event_order
        rows, times = self.risk_sets.events[order], self.risk_sets.event_at[order]
        return self.partition.x.take(rows, axis=0) - self.event_mean.take(times, axis=0)

    def score_residuals(self) -> Floats:
        """Return ∫ (x - mean(t)) dM(t) for each row, without its weight: (n, p)."""
        risk_sets, discount = self.risk_sets, None
        if (ties := self.ties) is not None:
            discount = self.mean[ties.times] * self.b1[:, None] - self.tied_part * self.b2[:, None]
            discount /= self.s0[ties.times, None]
        residuals = self.risk_sets.while_at_risk(self._hazard_mean, discount)
        residuals *= self.relative_risk[:, None]
        residuals += self.partition.x * (risk_sets.event - self.expected)[:, None]
        residuals[risk_sets.events] -= self.event_mean.take(risk_sets.event_at, axis=0)
        return residuals

    def log_product_limit_jumps(self) -> Floats:
        """Return log λ for Kalbfleisch and Prentice's curve, which falls by exp(-λ exp(x'β)).

        λ solves Σ r / (exp(λ exp(x'β)) - 1) = the survivors' S0, summed over the events of a
        time. That is convex in λ, so Newton's method climbs to it from Breslow's hazard.
        """
        sets = self.risk_sets
        at, risk, relative = sets.event_at, self.risk[sets.events], self.relative_risk[sets.events]
        survivors = self.s0 - group_sum(at, risk, sets.size)
        is_last = sets.at_risk_sum(np.ones(len(sets.event))) == sets.event_counts
        jump = self.partition.deaths / self.s0
        for _ in range(100):
            odds = 1 / np.expm1(jump[at] * relative)
            excess = group_sum(at, risk * odds, sets.size) - survivors
            step = ratio(excess, group_sum(at, risk * relative * odds * (1 + odds), sets.size))
            step[is_last | ~np.isfinite(step)] = 0
            jump += step
            if (step <= 1e-13 * jump).all():
                break
        return np.log(np.where(is_last, np.inf, jump)) - self.shift

    def baseline(self) -> "Baseline":
        """Return the hazard increments of a row with x = 0 and no offset, and their variance."""
        hazard = self.a0 / self.s0
        relative_variance = self.b0 / self.a0**2
        return Baseline(
            np.log(hazard) - self.shift, relative_variance, self._hazard_mean / hazard[:, None]
        )


class Baseline(NamedTuple):
    """The baseline hazard at each event time, and what the error of a prediction is made of.

    A row with covariates x has the increment h = exp(x'β + offset + log_hazard). Given β, its
    variance is h² relative_variance, and its derivative in β is h (x - mean).
    """

    log_hazard: Floats  # (J,)
    relative_variance: Floats  # (J,)
    mean: Floats  # (J, p)
