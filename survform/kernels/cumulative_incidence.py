"""The cumulative incidence of competing causes, and two estimates of its variance.

With n at risk and d_k events of cause k at time t, and S the chance of no event of any cause,

    F_k(t) = sum over s <= t of S(s-) d_k(s) / n(s).

The variances are the closed forms of cmprsk and prodlim, which need only these counts. For any
states, and the infinitesimal jackknife of `survfit`, see `aalen_johansen`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from survform.arrays import Floats, Ints, dense_rank, group_sum
from survform.kernels.risksets import RiskSets, follow_up
from survform.kernels.segments import Segments


def share(part: Floats, whole: Floats) -> Floats:
    """Divide, with zero where `whole` is not positive: an empty risk set adds nothing."""
    result = np.zeros(np.broadcast_shapes(part.shape, whole.shape))
    return np.asarray(np.divide(part, whole, out=result, where=whole > 0))


def increment_variance(before: Floats, events: Floats, at_risk: Floats) -> Floats:
    """Return S(t-)² d (n - d) / (n² (n - 1)), the variance of a step of F, allowing for ties."""
    ties = 1 - share(np.maximum(events - 1, 0), at_risk - 1)
    return share(before, at_risk) ** 2 * events * ties


@dataclass(frozen=True)
class Incidence:
    """Weighted counts at the J times at which a row enters or ends, group after group."""

    time: Floats  # (J,)
    group: Ints  # (J,)
    at_risk: Floats  # (J, 1)
    events: Floats  # (J, K)
    lost: Floats  # (J, 1)

    @classmethod
    def of(
        cls,
        start: Floats | None,
        stop: Floats,
        status: Ints,
        causes: int,
        group: Ints,
        weights: Floats | None = None,
    ) -> "Incidence":
        """Count rows with status 0 (censored) to `causes`. Only equal times are tied."""
        times = follow_up(start, stop, timefix=False)
        weights = np.ones(len(stop)) if weights is None else weights
        span = len(times.times)
        ends = [times.exit] if times.entry is None else [times.exit, times.entry]
        keys, places = dense_rank(np.concatenate([group * span + end for end in ends]))
        last, owner = places[: len(stop)], keys // span
        if start is None:
            first = np.searchsorted(owner, np.arange(group.max() + 1))[group]
        else:
            first = places[len(stop) :] + 1
        sets = RiskSets(times.times[keys % span], owner, first, last + 1, status > 0)
        counts = group_sum(last * (causes + 1) + status, weights, sets.size * (causes + 1))
        counts = counts.reshape(sets.size, -1)
        at_risk = sets.at_risk_sum(weights)[:, None]
        return cls(sets.time, owner, at_risk, events=counts[:, 1:], lost=counts[:, :1])

    @cached_property
    def segments(self) -> Segments:
        """The groups, as runs of the times."""
        return Segments(self.group)

    @cached_property
    def total(self) -> Floats:
        """The events of any cause, (J, 1)."""
        return np.asarray(self.events.sum(axis=1, keepdims=True))

    @cached_property
    def survivors(self) -> Floats:
        """n - d, which is exactly zero when all fail, however fractional weights were rounded."""
        left = self.at_risk - self.total
        return np.where(left > 1e-13 * self.at_risk, left, 0.0)

    @cached_property
    def survival(self) -> Floats:
        """S(t), (J, 1)."""
        spared = np.where(self.total > 0, share(self.survivors, self.at_risk), 1.0)
        return self.segments.cumprod(spared)

    @cached_property
    def before(self) -> Floats:
        """S(t-), (J, 1)."""
        return self.segments.previous(self.survival, 1.0)

    @cached_property
    def steps(self) -> Floats:
        """The jumps of F, (J, K)."""
        return self.before * share(self.events, self.at_risk)

    @cached_property
    def estimate(self) -> Floats:
        """F(t), (J, K)."""
        return self.segments.cumsum(self.steps)

    def of_censoring(self) -> "Incidence":
        """Make censoring the event. It follows the events tied with it, so they leave first."""
        return Incidence(self.time, self.group, self.survivors, self.lost, self.total)

    def _variance(self, a: Floats, b: Floats, c: Floats) -> Floats:
        """Sum a(s) - 2 b(s) D + c(s) D² over s <= t, where D = F(t) - F(s), for every t."""

        def earlier(values: Floats) -> Floats:
            return self.segments.previous(self.segments.cumsum(values), 0.0)

        # Each jump of F adds to D for all earlier s, so the sum grows by running sums.
        curvature = earlier(c) * self.steps
        growth = a + self.steps * (2 * (earlier(curvature) - earlier(b)) + curvature)
        return np.maximum(self.segments.cumsum(growth), 0.0)

    def aalen_variance(self) -> Floats:
        """Sum v_k (1 - D / S)² + v_other (D / S)², with v from `increment_variance`."""
        own = increment_variance(self.before, self.events, self.at_risk)
        other = increment_variance(self.before, self.total - self.events, self.at_risk)
        return self._variance(own, share(own, self.survival), share(own + other, self.survival**2))

    def delta_variance(self) -> Floats:
        """Return the delta-method variance for multinomial counts; Greenwood's for one cause.

        It is undefined once everyone at risk has failed.
        """
        n = self.at_risk
        linear = share(self.steps, n)
        binomial = linear * self.before * share(np.maximum(n - self.events, 0), n)
        variance = self._variance(binomial, linear, share(self.total, n * self.survivors))
        return np.where(self.survival > 0, variance, np.nan)
