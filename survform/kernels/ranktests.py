"""The sums of a weighted log-rank test.

At an event time with n rows at risk, d events, weight w, and a share p(g) of the rows in group g:

    observed(g)    = Σ w d(g)
    expected(g)    = Σ w d p(g)
    variance(g, h) = Σ w² d (n - d) / (n - 1) p(g) (1[g = h] - p(h))
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.errors import SurvformError
from survform.kernels.linalg import chi_square
from survform.kernels.risksets import RiskSets

METHODS = ("logrank", "gehan", "tarone-ware", "peto-prentice")
_RANK_TOLERANCE = 1e-10


def power_of_survival(survival: Floats, rho: float) -> Floats:
    """Return the weights S^rho, unless their squares in the variance would overflow."""
    with np.errstate(over="ignore"):
        weights = survival**rho
    if weights.max(initial=0) > 1e100:
        raise SurvformError(f"With rho={rho:g} the weights overflow. Give a rho nearer to zero.")
    return np.asarray(weights)


@dataclass(frozen=True)
class Weighting:
    """One of `METHODS`; the log-rank test has the weights S(t-)^rho (1 - S(t-))^gamma."""

    method: str
    rho: float
    gamma: float

    def weights(self, sets: RiskSets, at_risk: Floats) -> Floats:
        """Weigh each event time, from the pooled groups of its stratum."""
        runs, deaths = sets.segments, sets.event_counts
        if self.method == "gehan":
            return at_risk
        if self.method == "tarone-ware":
            return np.sqrt(at_risk)
        if self.method == "peto-prentice":
            return runs.cumprod(1 - deaths / (at_risk + 1))
        if self.rho == self.gamma == 0:
            return np.ones(sets.size)
        before = runs.previous(runs.cumprod(1 - deaths / at_risk), 1.0)
        if self.rho < 0 and not before.all():
            raise SurvformError("The pooled curve reaches zero, so rho must not be negative.")
        return np.asarray(power_of_survival(before, self.rho) * (1 - before) ** self.gamma)


@dataclass(frozen=True)
class RankSums:
    """Weighted events of k groups in s strata, (k, s), and the variance of their difference."""

    observed: Floats
    expected: Floats
    variance: Floats  # (k, k), summed over strata

    @property
    def excess(self) -> Floats:
        """Observed less expected, for each group."""
        return np.asarray((self.observed - self.expected).sum(axis=1))

    @property
    def informative(self) -> Ints:
        """The groups with expected events."""
        return np.flatnonzero(self.expected.sum(axis=1) > 0)

    def chi_square(self) -> tuple[float, int]:
        """Return the statistic and its rank. The excesses sum to zero, so one is left out."""
        free = self.informative[1:]
        return chi_square(self.excess[free], self.variance[np.ix_(free, free)], _RANK_TOLERANCE)


def rank_sums(
    sets: RiskSets, group: Ints, shape: tuple[int, int], weighting: Weighting
) -> RankSums:
    """Sum over the event times; `shape` is the numbers of groups and of strata."""
    k, strata = shape
    if not sets.size:
        return RankSums(np.zeros(shape), np.zeros(shape), np.zeros((k, k)))
    # Counts are whole numbers, so "entered less left" is exact, even across strata.
    span = sets.size + 1
    row = group * span
    counts = np.bincount(row + sets.first, minlength=k * span)
    counts -= np.bincount(row + sets.end, minlength=k * span)
    counts = np.cumsum(counts, out=counts).reshape(k, span)[:, :-1]
    at_risk, deaths = counts.sum(axis=0).astype(float), sets.event_counts
    share, weights = counts / at_risk, weighting.weights(sets, at_risk)

    cell = group[sets.events] * strata + sets.stratum[sets.event_at]
    observed = group_sum(cell, weights[sets.event_at], k * strata).reshape(shape)
    expected, starts = np.zeros(shape), sets.segments.starts
    expected[:, sets.stratum[starts]] = np.add.reduceat(share * (weights * deaths), starts, axis=1)

    share *= weights * np.sqrt(deaths * (at_risk - deaths) / np.maximum(at_risk - 1, 1))
    together = share @ share.T
    np.fill_diagonal(together, 0)  # p(g) (1 - p(g)) is the sum of the other products in its row
    return RankSums(observed, expected, np.diag(together.sum(axis=1)) - together)
