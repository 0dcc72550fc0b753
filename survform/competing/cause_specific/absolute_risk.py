"""Absolute risk from cause-specific Cox models, and its influence-function standard error.

With hazard increments h1 of the cause and h of any event, F(t) = Σ S(u-) h1(u) over u <= t, where
S is Π (1 - h) or exp(-Σ h). A change in h1(u) moves F(t) by S(u-), and one in h(u) by
-(F(t) - F(u)). As in riskRegression, that second slope is the exponential's for either S, and
the influence of a row on each model is Breslow's, whatever the method for ties. Unlike there, the
influence on the coefficients counts each of several tied events, as the score does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.cox.baseline import baseline, centred_offset
from survform.cox.likelihood import risk_sums
from survform.cox.model import CoxModel
from survform.cox.risk import last_follow_up
from survform.formula.frame import ModelFrame
from survform.kernels.partial_likelihood import RiskSums

BLOCK_CELLS = 500_000  # subjects times event times held at once


class Hazard:
    """One model's hazard for the subjects of a frame."""

    def __init__(self, model: CoxModel, frame: ModelFrame) -> None:
        self.model, self.sets = model, model.data.risk_sets
        centred = model.data.covariates(frame) - model.data.centre
        eta, self.x = model.data.log_risk(centred, model.beta)  # x is the slope of eta in β
        self.eta = eta + centred_offset(model, frame)
        self.stratum = model.data.strata_of(frame)
        self.last = last_follow_up(model)[self.stratum]
        self.log_hazard = baseline(model).log_hazard

    def steps(self, subject: int) -> Ints:
        """Find the event times of a subject's stratum."""
        return np.flatnonzero(self.sets.stratum == self.stratum[subject])

    @cached_property
    def _sums(self) -> RiskSums:
        partition = next(self.model.data.blocks()).partition
        return risk_sums(self.model.data, replace(partition, efron=False), self.model.beta)

    @cached_property
    def _on_beta(self) -> Floats:
        return self._sums.score_residuals() @ self.model.maximum.variance

    def influence(self, subject: int, steps: Ints, slope: Floats) -> Floats:
        """Return the influence of each row of the fit on Σ slope h, per unit of its weight."""
        sums, sets = self._sums, self.sets
        h, jump = np.zeros((2, sets.size))
        h[steps] = slope * np.exp(self.eta[subject] + self.log_hazard[steps])
        jump[steps] = slope * np.exp(self.eta[subject] - np.log(sums.s0) - sums.shift)[steps]
        influence: Floats = self._on_beta @ (h.sum() * self.x[subject] - h @ sums.mean)
        influence -= sums.relative_risk * sets.while_at_risk(h / sums.s0)
        influence[sets.events] += jump[sets.event_at]
        return influence


def _standard_error(models: Sequence[CoxModel], influence: Floats) -> float:
    """Count weights and clusters as the variance of the coefficients does."""
    data = models[0].data
    units = next((model.cluster for model in models if model.cluster is not None), None)
    units = data.frame.groups("id") if units is None else units
    weighted = data.weights * influence
    if units is not None:
        return float(np.linalg.norm(group_sum(units, weighted, units.max() + 1)))
    is_robust = any(model.robust for model in models)
    return float(np.sqrt(weighted @ (weighted if is_robust else influence)))


@dataclass(frozen=True)
class Target:
    """What is predicted, by the positions of the models that it is made of."""

    cause: int | None  # None for event-free survival
    exits: Sequence[int]  # the hazards that add up to that of any event
    product_limit: bool
    landmark: float | None


def _curves(increments: Sequence[Floats], target: Target) -> tuple[Floats, Floats]:
    """Return S and the target, subjects by times, with a first column for the start."""
    total = np.sum([increments[k] for k in target.exits], axis=0)
    survival = np.ones((len(total), total.shape[1] + 1))
    survival[:, 1:] = (
        np.cumprod(1 - total, axis=1) if target.product_limit else np.exp(-total.cumsum(axis=1))
    )
    if target.cause is None:
        return survival, survival
    risk = np.zeros(survival.shape)
    risk[:, 1:] = np.cumsum(survival[:, :-1] * increments[target.cause], axis=1)
    return survival, risk


def _slope(k: int, target: Target, survival: Floats, curve: Floats, reached: int) -> Floats:
    """Return the derivative of the target in model k's increment at each time."""
    slope = np.zeros(len(curve) - 1)
    if k in target.exits:
        slope[:reached] -= curve[reached] - (0 if target.cause is None else curve[1 : reached + 1])
    if k == target.cause:
        slope[:reached] += survival[:reached]
    return slope


def absolute_risk(
    hazards: Sequence[Hazard], times: Floats, target: Target, se: bool
) -> tuple[Floats, Floats]:
    """Return estimates and, if asked, their standard errors: subjects by times."""
    models = [hazard.model for hazard in hazards]
    estimate, error = np.full((2, len(hazards[0].eta), len(times)), np.nan)
    begin = -np.inf if target.landmark is None else target.landmark
    last = np.min([hazard.last for hazard in hazards], axis=0)
    known = (times <= last[:, None]) & (times >= begin)
    _, pattern = np.unique([hazard.stratum for hazard in hazards], axis=1, return_inverse=True)
    order = np.argsort(pattern.ravel(), kind="stable")
    for alike in np.split(order, np.cumsum(np.bincount(pattern.ravel()))[:-1]):
        steps = [hazard.steps(alike[0]) for hazard in hazards]
        steps = [j[h.sets.time[j] >= begin] for h, j in zip(hazards, steps, strict=True)]
        own_times = [h.sets.time[j] for h, j in zip(hazards, steps, strict=True)]
        grid = np.unique(np.concatenate(own_times))
        places = [np.searchsorted(grid, own) for own in own_times]
        reached = np.searchsorted(grid, times, "right")
        size = max(BLOCK_CELLS // (len(grid) + 1), 1)
        for block in np.split(alike, range(size, len(alike), size)):
            increments = [np.zeros((len(block), len(grid))) for _ in hazards]
            for h, j, at, out in zip(hazards, steps, places, increments, strict=True):
                out[:, at] = np.exp(h.eta[block, None] + h.log_hazard[j])
            survival, curve = _curves(increments, target)
            estimate[block] = curve[:, reached]
            for i, t in np.argwhere(known[block]) if se else ():
                influence = np.zeros(len(models[0].data.frame))
                for k, hazard in enumerate(hazards):
                    slope = _slope(k, target, survival[i], curve[i], reached[t])
                    influence += hazard.influence(block[i], steps[k], slope[places[k]])
                error[block[i], t] = _standard_error(models, influence)
    return np.where(known, estimate, np.nan), error
