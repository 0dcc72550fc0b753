"""Profile-likelihood limits: the values of a coefficient that a likelihood-ratio test accepts."""

from dataclasses import replace

import numpy as np

from survform.arrays import Floats
from survform.cox.anova import require_likelihood
from survform.cox.model import CoxModel, maximum_of, restricted_maximum
from survform.cox.positive_risk import linear_maximum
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

    def _maximum(self, value: float, near: Floats) -> tuple[Floats, float] | None:
        """Return β and the log-likelihood at a value, given the solution at one close by."""
        model = self.model
        # An aliased column would take the place of the fixed one, so it is held too.
        held = model.maximum.aliased | (np.arange(len(near)) == self.column)
        columns, point = np.flatnonzero(held).tolist(), near.copy()
        point[self.column] = value
        starts = [near + (value - near[self.column]) * self.slope, near, np.zeros(len(near))]
        if model.data.linear:
            # Far out, only the ratios of the coefficients matter.
            scaled = near * (value / near[self.column] if near[self.column] else 1)
            return linear_maximum(model, columns, point[held], [near, scaled, starts[-1]])
        if self.diverges:  # on the way to infinity no information is left to steer by
            starts.reverse()
        for start in starts:
            found = restricted_maximum(model, columns, point[held], start)
            if found is None:
                continue
            is_level = 2 * (model.maximum.final.loglik - found.final.loglik) < _FLAT
            if is_level or is_stationary(model, found):
                point[~held] = found.beta
                return point, found.final.loglik
        return None

    def deviance(self, distance: float) -> float:
        """Return twice the fall of the maximised log-likelihood at this distance."""
        if distance not in self.deviances:
            # Solutions beyond the limit can be wild, so start from the nearest within it.
            inside = (known for known, fall in self.deviances.items() if fall < 1.1 * self.z**2)
            near = self.solved[min(inside, key=lambda known: abs(known - distance))]
            if (found := self._maximum(self.value(distance), near)) is None:
                raise _NoMaximumError
            self.solved[distance], loglik = found
            self.deviances[distance] = max(2 * (self.model.maximum.final.loglik - loglik), 0)
        return self.deviances[distance]

    def _stays_inside(self, distance: float) -> bool:
        """Tell whether a profile that is inside the limit at this distance always will be.

        A concave likelihood that is still level far out is level for good. Under linear risk the
        likelihood is bounded, and is at its asymptote once the 1 in 1 + x'β is negligible.
        """
        if self.model.data.linear:
            return distance > 1e4 * self.unit + 2 * abs(self.estimate)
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
        if self.model.data.linear:  # beyond this, some relative risk cannot be positive
            return self.value(inside)
        warn(
            f"The {'upper' if self.side > 0 else 'lower'} profile limit of "
            f"{self.model.data.design.names[self.column]} is missing: the other coefficients have "
            f"no maximum that can be found beyond {self.value(inside):.4g}. Simplify the model.",
            ConvergenceWarning,
        )
        return np.nan


def profile_limits(model: CoxModel, columns: list[int], level: float) -> Floats:
    """Return the lower and upper limit of each of `columns`: (k, 2), NaN for the aliased.

    A limit is infinite if the likelihood never falls far enough on that side.
    """
    model, z = at_supremum(model), critical_value(level)
    if model.data.linear and len(model.beta) > 1 and model.maximum.diverged.any():
        raise SurvformError(
            'Under risk="linear" with an infinite coefficient, only the ratios of the coefficients '
            "are determined, so they have no profile limits. Use the log-linear model."
        )
    limits = np.full((len(columns), 2), np.nan)
    for row, column in enumerate(columns):
        if not model.maximum.aliased[column]:
            limits[row] = [_Profile(model, column, side, z).limit() for side in (-1, 1)]
    return limits
