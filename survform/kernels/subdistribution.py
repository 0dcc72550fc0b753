"""Fine and Gray's pseudo-likelihood, with Breslow's ties.

A row that fails from a competing cause at T lingers in the later risk sets, with the weight
w(t) = G(t-) / G(T-): its chance of being still uncensored. With r = exp(x'β + offset), sums
S0(j) = Σ w r and S1(j) = Σ w r x, and d(j) events at time j,

    H(i)        = Σ w(i, j) d(j) / S0(j)
    score       = X'(event - r H)
    information = X' diag(r H) X - S1' diag(d / S0²) S1
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.kernels.linalg import weighted_gram
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import RiskSets

BLOCK_WEIGHTS = 500_000


@dataclass(frozen=True)
class CensoringCurve:
    """-log G of one censoring group: `steps[k]` holds after the first k of the `times`."""

    times: Floats
    steps: Floats
    last: float = np.inf  # G is 0 beyond this time
    closed_at_zero: bool = False  # whether G(0) stands in for G(0-)

    def before(self, time: Floats) -> Floats:
        """Return -log G(t-)."""
        if self.closed_at_zero:
            passed = np.searchsorted(self.times, np.where(time == 0, np.nextafter(0, 1), time))
        else:
            passed = np.searchsorted(self.times, time)
        return np.where(time > self.last, np.inf, self.steps[passed])


@dataclass(frozen=True)
class Lingering:
    """The m rows of one censoring group that failed from a competing cause.

    Their weights are exp(-risk (Λ(t-) - Λ(T-))). Without `risk` they factor into a part for the
    time and a part for the row, and a running sum does the work of the m × J matrix.
    """

    group: int
    rows: Ints  # (m,)
    strata: Ints  # (m,), of the Fine-Gray model
    curve: CensoringCurve
    own: Floats  # (m,), Λ(T-)
    risk: Floats | None  # (m,), the relative risk of being censored

    def _joins(self, sets: RiskSets) -> Ints:
        """The first grid time of its stratum after each row's failure; J if there is none."""
        end = sets.end[self.rows]
        return np.where(np.append(sets.stratum, -1)[end] == self.strata, end, sets.size)

    def _blocks(self, sets: RiskSets, risk: Floats) -> Iterator[tuple[Ints, slice, Floats]]:
        """Yield some of the rows, some grid times, and the matrix of their weights."""
        joins, hazard = self._joins(sets), self.curve.before(sets.time)
        strata = sets.segments
        leaves = np.append(strata.spread(strata.starts + strata.lengths), 0)[joins]
        order = np.argsort(joins)[: np.count_nonzero(joins < sets.size)]
        count = max(BLOCK_WEIGHTS // sets.size, 1)
        for start in range(0, len(order), count):
            some = order[start : start + count]
            at = np.arange(joins[some[0]], leaves[some[-1]])
            times = slice(at[0], at[-1] + 1)
            weights = np.minimum(self.own[some, None] - hazard[times], 0) * risk[some, None]
            np.exp(weights, out=weights)
            weights *= (joins[some, None] <= at) & (at < leaves[some, None])
            yield some, times, weights

    def over_rows(self, sets: RiskSets, values: Floats) -> Floats:
        """Sum w × values over the rows that linger at each time: (m, k) to (J, k)."""
        if self.risk is None:
            joining = group_sum(
                self._joins(sets), np.exp(self.own)[:, None] * values, sets.size + 1
            )
            uncensored = np.exp(-self.curve.before(sets.time))
            return uncensored[:, None] * sets.segments.cumsum(joining[:-1])
        total = np.zeros((sets.size, values.shape[1]))
        for some, times, weights in self._blocks(sets, self.risk):
            total[times] += weights.T @ values[some]
        return total

    def over_times(self, sets: RiskSets, values: Floats) -> Floats:
        """Sum w × values over the times at which each row lingers: (J, k) to (m, k)."""
        if self.risk is None:
            uncensored = np.exp(-self.curve.before(sets.time))
            ahead = sets.segments.cumsum(uncensored[:, None] * values, reverse=True)
            ahead = np.concatenate([ahead, np.zeros((1, values.shape[1]))])
            return np.exp(self.own)[:, None] * ahead[self._joins(sets)]
        total = np.zeros((len(self.rows), values.shape[1]))
        for some, times, weights in self._blocks(sets, self.risk):
            total[some] = weights @ values[times]
        return total


class WeightedSums:
    """The sums over a partition and its lingering rows, at one β."""

    def __init__(self, partition: Partition, lingering: Sequence[Lingering], beta: Floats) -> None:
        self.sets, self.x, self.lingering = partition.risk_sets, partition.x, lingering
        self.eta = partition.linear_predictor(beta)
        self.risk = np.exp(self.eta)
        self.s0 = self.sets.at_risk_sum(self.risk)
        s1 = self.sets.at_risk_sum(self.risk, self.x)
        for group in lingering:
            more = self.lingering_sums(group, self.risk[group.rows])
            self.s0 += more[:, 0]
            s1 += more[:, 1:]
        self.mean = s1 / self.s0[:, None]
        self.hazard = self.sets.event_counts / self.s0

    def lingering_sums(self, group: Lingering, risk: Floats) -> Floats:
        """Return Σ w risk beside Σ w risk x, over the lingering rows of a group: (J, 1 + p)."""
        values = np.column_stack([risk, risk[:, None] * self.x[group.rows]])
        return group.over_rows(self.sets, values)

    def _accumulated(self, increments: Floats) -> Floats:
        """Sum w × increments over each row's times in the risk set: (J, k) to (n, k)."""
        total = self.sets.while_at_risk(increments)
        for group in self.lingering:
            total[group.rows] += group.over_times(self.sets, increments)
        return total

    @cached_property
    def expected(self) -> Floats:
        """Each row's expected number of events, r H."""
        return self.risk * self._accumulated(self.hazard[:, None])[:, 0]

    def derivatives(self) -> Derivatives:
        """Return the log pseudo-likelihood with its score and information."""
        deaths = self.sets.event_counts.astype(float)
        loglik = self.eta[self.sets.events].sum() - deaths @ np.log(self.s0)
        squares = weighted_gram(self.x, self.expected)
        score = (self.sets.event - self.expected) @ self.x
        information = squares - weighted_gram(self.mean, deaths)
        return Derivatives(float(loglik), score, information, np.diag(squares))

    def schoenfeld_residuals(self) -> Floats:
        """Return x less the mean of the risk set, for each of `sets.events`."""
        return self.x[self.sets.events] - self.mean[self.sets.event_at]

    def score_residuals(self) -> Floats:
        """Return each row's part of the score, with the weights taken as known: (n, p)."""
        residuals = self.risk[:, None] * self._accumulated(self.hazard[:, None] * self.mean)
        residuals -= self.expected[:, None] * self.x
        residuals[self.sets.events] += self.schoenfeld_residuals()
        return residuals
