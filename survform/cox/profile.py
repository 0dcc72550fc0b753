"""Profile-likelihood limits: the values of a coefficient that a likelihood-ratio test accepts."""

from dataclasses import replace

import numpy as np

from survform.arrays import Floats
from survform.cox.anova import require_likelihood
from survform.cox.model import CoxModel, maximum_of, restricted_maximum
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.kernels.distributions import critical_value
from survform.kernels.newton import Maximum

_FLAT = 1e-4  # a fall in twice the log-likelihood that counts as none
_PRECISION = 1e-9  # of a limit, as a share of the first step towards it


def at_supremum(model: CoxModel) -> CoxModel:
    """Return the model with the top of its likelihood, from which every ratio is measured."""
    require_likelihood(model)
    if not (model.maximum.settled or model.maximum.diverged.any()):
        raise SurvformError(
            "Profile likelihood needs a fit that has converged to a maximum inside the range of "
            "its coefficients; raise iter_max."
        )
    eps = min(model.control.eps, 1e-9)
    control = replace(model.control, eps=eps, iter_max=max(model.control.iter_max, 200))
    if model.maximum.settled and eps == model.control.eps:
        return replace(model, control=control)
    return replace(model, control=control, maximum=maximum_of(model.data, model.init, control))


def is_stationary(model: CoxModel, found: Maximum) -> bool:
    """Tell whether a restricted fit reached its top, and did not merely stall on the way."""
    score = found.final.score
    is_stuck = found.aliased & (np.abs(score) > 1e-4 * np.sqrt(1 + found.final.magnitude))
    noise = 1e-11 * abs(model.maximum.final.loglik)
    return bool(score @ found.variance @ score < 1e-5 + noise and not is_stuck.any())


class _NoMaximumError(Exception):
    """The other coefficients have no maximum that can be found at this value."""


class _Profile:
    """The likelihood along one coefficient, on one side of its estimate."""

    def __init__(self, model: CoxModel, column: int, side: int, z: float) -> None:
        self.model, self.column, self.side, self.z = model, column, side, z
        maximum = model.maximum
        self.estimate, variance = float(model.beta[column]), maximum.variance[:, column]
        # About the change that moves the log relative risk by one standard deviation.
        events = model.data.weights @ model.data.risk_sets.event
        self.unit = float(np.sqrt(events / maximum.initial.magnitude[column]))
        self.first_step = z * float(np.sqrt(variance[column]))
        self.diverges = bool(maximum.diverged.any())
        if self.diverges:  # the standard errors say nothing
            self.first_step = min(self.first_step, self.unit)
        self.slope = variance / variance[column]  # how the others follow, to first order
        self.solved, self.deviances = {0.0: model.beta}, {0.0: 0.0}

    def value(self, distance: float) -> float:
        return self.estimate + self.side * distance

    def deviance(self, distance: float) -> float:
        """Return twice the fall of the maximised log-likelihood at this distance."""
        if distance in self.deviances:
            return self.deviances[distance]
        model, value = self.model, self.value(distance)
        near = self.solved[min(self.solved, key=lambda known: abs(known - distance))]
        starts = [near + (value - near[self.column]) * self.slope, near, np.zeros(len(near))]
        # On the way to infinity there is no information left to steer by, so begin afresh.
        for start in starts[::-1] if self.diverges else starts:
            found = restricted_maximum(model, [self.column], value, start)
            if found is None:
                continue
            fall = max(2 * (model.maximum.final.loglik - found.final.loglik), 0)
            if fall < _FLAT or is_stationary(model, found):
                self.solved[distance] = np.insert(found.beta, self.column, value)
                self.deviances[distance] = fall
                return fall
        raise _NoMaximumError

    def _stays_inside(self, distance: float) -> bool:
        """Tell whether a profile that is inside the limit at this distance always will be.

        A concave likelihood that is still level far out is level for good. Under linear risk the
        likelihood is bounded, and is at its asymptote once the 1 in 1 + x'β is negligible.
        """
        if self.model.data.linear:
            return distance > 1e9 * self.unit + 2 * abs(self.estimate)
        is_far = distance > 20 * self.unit + 2 * abs(self.estimate)
        return self.diverges and is_far and self.deviance(distance) < _FLAT

    def _root(self, inside: float, outside: float) -> float:
        from scipy.optimize import brentq

        def excess(distance: float) -> float:  # close to linear, unlike the deviance itself
            return float(np.sqrt(self.deviance(distance))) - self.z

        return self.value(brentq(excess, inside, outside, xtol=_PRECISION * self.first_step))

    def limit(self) -> float:
        """Step outwards until the limit is passed, and backwards from where the model fails."""
        inside, distance, failed = 0.0, self.first_step, np.inf
        while failed - inside > _PRECISION * self.first_step + 1e-15 * inside:
            try:
                if self.deviance(distance) >= self.z**2:
                    return self._root(inside, distance)
                if self._stays_inside(distance):
                    return self.side * np.inf
                inside = distance
            except _NoMaximumError:
                failed = distance
            distance = 2 * inside if np.isinf(failed) else (inside + failed) / 2
        return self._boundary(inside)

    def _boundary(self, distance: float) -> float:
        name = self.model.data.design.names[self.column]
        which = f"The {'upper' if self.side > 0 else 'lower'} profile limit of {name}"
        if not self.model.data.linear:
            warn(
                f"{which} is missing: the other coefficients have no maximum that can be found "
                f"beyond {self.value(distance):.4g}. Simplify the model.",
                ConvergenceWarning,
            )
            return np.nan
        if self.model.df > 1:
            warn(
                f"{which} is where some row's relative risk 1 + x'β first falls to zero. Along "
                "that boundary the interval may reach further.",
                ConvergenceWarning,
            )
        return self.value(distance)


def profile_limits(model: CoxModel, columns: list[int], level: float) -> Floats:
    """Return the lower and upper limit of each of `columns`: (k, 2), NaN for the aliased.

    A limit is infinite if the likelihood never falls far enough on that side.
    """
    model, z = at_supremum(model), critical_value(level)
    limits = np.full((len(columns), 2), np.nan)
    for row, column in enumerate(columns):
        if not model.maximum.aliased[column]:
            limits[row] = [_Profile(model, column, side, z).limit() for side in (-1, 1)]
    return limits
