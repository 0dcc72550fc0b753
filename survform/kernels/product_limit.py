"""The Kaplan-Meier, Nelson-Aalen and Fleming-Harrington estimators, one time at a time."""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, group_sum
from survform.kernels.jackknife import Influence
from survform.kernels.risksets import RiskSets


@dataclass(frozen=True)
class Counts:
    """The weights at risk, of events and of survivors at each time, and the rows with an event."""

    at_risk: Floats
    events: Floats
    survivors: Floats
    tied: Ints


@dataclass(frozen=True)
class Steps:
    """What each time adds to an estimate, to its model-based variance, and to its influence."""

    estimate: Floats
    variance: Floats
    influence: Influence


def count(sets: RiskSets, weights: Floats) -> Counts:
    """Add up the weights at each time."""
    at_risk = sets.at_risk_sum(weights)
    events = group_sum(sets.event_at, weights[sets.events], sets.size)
    survivors = at_risk - events
    if ((events > 0) & (survivors != 0) & (survivors < 1e-8 * at_risk)).any():
        # The difference is mostly rounding error, and a curve must reach exactly zero.
        outlive = RiskSets(sets.time, sets.stratum, sets.first, sets.end - sets.event, sets.event)
        survivors = outlive.at_risk_sum(weights)
    return Counts(at_risk, events, survivors, sets.event_counts)


def _inverse(values: Floats) -> Floats:
    """1 / x, and zero where nobody is left to divide by."""
    inverse: Floats = np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
    return inverse


def nelson_aalen(counts: Counts) -> Steps:
    """The hazard d / n, with the variance d / n^2."""
    inverse = _inverse(counts.at_risk)
    hazard = counts.events * inverse
    variance = hazard * inverse
    return Steps(hazard, variance, Influence(inverse, variance))


def fleming_harrington(counts: Counts) -> Steps:
    """The hazard if m tied events of total weight d happen in turn: sum of (d/m) / (n - k d/m)."""
    size = len(counts.tied)
    at, k = expand_ranges(np.zeros(size, np.intp), np.where(counts.events > 0, counts.tied, 0))
    share, gone = 1 / counts.tied[at], k / counts.tied[at]
    events = counts.events[at]
    inverse = 1 / (counts.survivors[at] + (1 - gone) * events)
    variance = share * events * inverse**2
    drift = group_sum(at, variance, size)
    # A row with an event is only partly at risk for the later turns, so it gets that drift back.
    jump = group_sum(at, share * inverse + gone * variance, size)
    return Steps(group_sum(at, share * events * inverse, size), drift, Influence(jump, drift))


def kaplan_meier(counts: Counts) -> Steps:
    """The factor (n - d) / n, with Greenwood's variance d / (n (n - d)) of its logarithm.

    The influence is on -log S. Once S is zero no weight can move it, so none is counted there.
    """
    has_event = counts.events > 0
    factor = np.divide(
        counts.survivors, counts.at_risk, out=np.ones(len(has_event)), where=has_event
    )
    inverse = _inverse(counts.survivors)
    drift = counts.events * _inverse(counts.at_risk) * inverse
    return Steps(factor, np.where(factor == 0, np.inf, drift), Influence(inverse, drift))
