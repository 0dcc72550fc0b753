"""The model for the censoring times, from which the weights come."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.kernels.newton import Control, maximise
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import RiskSets, follow_up, risk_sets
from survform.kernels.subdistribution import CensoringCurve, Lingering, WeightedSums


@dataclass(frozen=True)
class Censoring:
    """Kaplan-Meier curves by group, or a Cox model stratified by group if there is a `variance`."""

    time: Floats  # (n,)
    groups: Ints  # (n,)
    sums: WeightedSums  # with censoring as the event
    variance: Floats | None  # of the Cox model's coefficients
    lingering: list[Lingering]

    @property
    def sets(self) -> RiskSets:
        """The risk sets at the censoring times, by group."""
        return self.sums.sets

    def span(self, group: int) -> slice:
        """Return the positions of one group's censoring times."""
        return slice(*np.searchsorted(self.sets.stratum, [group, group + 1]))


def _cox_model(partition: Partition) -> tuple[Floats, Floats]:
    maximum = maximise(
        lambda gamma: WeightedSums(partition, (), gamma).derivatives(),
        np.zeros(partition.x.shape[1]),
        Control(iter_max=30),
    )
    if maximum is None:
        raise SurvformError("The model for censoring overflows; rescale its covariates.")
    if maximum.diverged.any() or not maximum.settled:
        warn(
            "The Cox model for censoring did not converge, as when a group has no censored rows. "
            "Simplify censoring=, or put that variable in strata().",
            ConvergenceWarning,
        )
    return maximum.beta, maximum.variance


def fit_censoring(
    time: Floats, censored: Bools, competing: Bools, strata: Ints, groups: Ints, x: Floats | None
) -> Censoring:
    """Estimate G by Kaplan-Meier, or by a Cox model with Breslow's ties if there are covariates.

    Rows that fail at a censoring time are at risk of being censored then, as in cmprsk.
    """
    n = len(time)
    sets = risk_sets(follow_up(None, time, False), censored, groups if groups.any() else None)
    z = np.zeros((n, 0)) if x is None or not censored.any() else x - x.mean(axis=0)
    partition = Partition(sets, z, None, np.ones(n), False)
    gamma, variance = _cox_model(partition) if z.shape[1] else (np.zeros(0), None)
    sums = WeightedSums(partition, (), gamma)
    with np.errstate(divide="ignore"):
        jumps = -np.log1p(-sums.hazard) if x is None else sums.hazard
    last = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(last, groups, time)

    censoring = Censoring(time, groups, sums, variance, [])
    failed = np.flatnonzero(competing)
    failed = failed[np.argsort(groups[failed], kind="stable")]
    for low, high in pairwise([*np.flatnonzero(np.diff(groups[failed], prepend=-1)), len(failed)]):
        rows = failed[low:high]
        group = int(groups[rows[0]])
        span = censoring.span(group)
        steps = np.append(0, np.cumsum(jumps[span]))
        # cmprsk's conventions for Kaplan-Meier: G is 0 after the group's last time; G(0-) is G(0).
        curve = CensoringCurve(
            sets.time[span], steps, last[group] if x is None else np.inf, x is None
        )
        risk = None if variance is None else sums.risk[rows]
        own = curve.before(time[rows])
        censoring.lingering.append(Lingering(group, rows, strata[rows], curve, own, risk))
    return censoring
