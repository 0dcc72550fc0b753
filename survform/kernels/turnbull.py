"""The nonparametric maximum-likelihood estimate of a distribution from censored intervals.

Row i says that its event is at one of the points first[i] <= j < end[i]. The masses p maximise

    l(p) = Σ w(i) log P(i),    P(i) = Σ p(j) over the points of row i,    Σ w = Σ p = 1.

As l is concave, p is the maximum exactly when g(j) = Σ w(i) / P(i), over the rows that hold point
j, is at most 1 everywhere and is 1 wherever p(j) > 0 (the Karush-Kuhn-Tucker conditions).
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Bools, Floats, Ints, dense_rank, group_sum

TOLERANCE = 1e-10
MAX_ITERATIONS = 20_000
_HALVINGS = 20


@dataclass(frozen=True)
class _Likelihood:
    """Distinct ranges of `size` points, with weights that sum to 1."""

    first: Ints
    end: Ints
    weights: Floats
    size: int

    def probabilities(self, mass: Floats) -> Floats:
        """Sum the masses in each range; a single point is read directly, to keep its digits."""
        cdf = np.append(0.0, np.cumsum(mass))
        is_point = self.end - self.first == 1
        return np.where(is_point, mass[self.first], cdf[self.end] - cdf[self.first])

    def at_ends(self, values: Floats) -> tuple[Floats, Floats]:
        """Sum values over the ranges that begin, and that end, at each gap between points."""
        bins = self.size + 1
        return group_sum(self.first, values, bins), group_sum(self.end, values, bins)

    def gradient(self, probabilities: Floats) -> Floats:
        """Return g."""
        begin, end = self.at_ends(self.weights / probabilities)
        return np.cumsum(begin - end)[:-1]

    def convex_minorant_step(self, mass: Floats) -> Floats:
        """Take a Newton step in the distribution function, with a diagonal Hessian.

        Isotonic regression keeps the function increasing. Unlike an EM step, this one can set a
        mass to exactly zero, and can revive one.
        """
        from scipy.optimize import isotonic_regression

        probabilities = self.probabilities(mass)
        begin, end = self.at_ends(self.weights / probabilities)
        curvature = np.add(*self.at_ends(self.weights / probabilities**2))[1:-1]
        cdf = np.cumsum(mass)
        target = isotonic_regression(cdf[:-1] + (end - begin)[1:-1] / curvature, weights=curvature)
        step = np.diff(target.x.clip(0, cdf[-1]), prepend=0, append=cdf[-1]) - mass
        change = self.probabilities(step) / probabilities
        for _ in range(_HALVINGS):
            # The gain is summed from relative changes, and is that of masses rescaled to their
            # old total: near the maximum it is far below the rounding error of l itself.
            if change.min() > -0.99 and self.weights @ np.log1p(change) >= step.sum():
                return np.asarray(mass + step)
            step, change = step / 2, change / 2
        return mass


def _innermost(first: Ints, end: Ints) -> Ints:
    """Find the points that can have mass: any other lies in only some of a neighbour's ranges."""
    last = np.unique(end) - 1
    begun = np.searchsorted(np.sort(first), last, "right")
    return last[np.diff(begun, prepend=0) > 0]


def _maximise(likelihood: _Likelihood) -> tuple[Floats, bool]:
    """Alternate EM steps, which suit exact times, with convex-minorant steps, for the rest."""
    mass = np.full(likelihood.size, 1 / likelihood.size)
    for _ in range(MAX_ITERATIONS):
        probabilities = likelihood.probabilities(mass)
        gradient = likelihood.gradient(probabilities)
        violation = np.where(mass > 0, np.abs(gradient - 1), gradient - 1).max()
        rounding = min(8 * np.finfo(float).eps / probabilities.min(), 1e-7)
        if violation <= TOLERANCE + rounding:
            return mass, True
        mass = likelihood.convex_minorant_step(mass * np.maximum(gradient, 0))
    return mass, False


def expected_events(
    first: Ints, end: Ints, weights: Floats, size: int, shared: Bools
) -> tuple[Floats, bool]:
    """Share the weights of the `shared` rows among `size` points, as the estimate from all does.

    Returns the weight that each point gets, and whether the iteration converged.
    """
    events, used = np.zeros(size), weights > 0
    if not (shared & used).any():
        return events, True
    first, end, weights, shared = first[used], end[used], weights[used], shared[used]
    points = _innermost(first, end)
    span = len(points) + 1
    keys, row = dense_rank(np.searchsorted(points, first) * span + np.searchsorted(points, end))
    share = group_sum(row, weights, len(keys)) / weights.sum()
    likelihood = _Likelihood(keys // span, keys % span, share, len(points))
    mass, converged = _maximise(likelihood)

    rate = group_sum(row, weights * shared, len(keys)) / likelihood.probabilities(mass)
    # A running sum leaves rounding error at the points that no shared row holds.
    is_held = np.cumsum(np.subtract(*likelihood.at_ends(np.sign(rate))))[:-1] > 0
    events[points] = mass * is_held * np.cumsum(np.subtract(*likelihood.at_ends(rate)))[:-1]
    return events, converged
