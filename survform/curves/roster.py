"""Who was followed when: what a plot needs for its numbers at risk and its log-rank test."""

from dataclasses import dataclass, replace

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.curves.sample import Sample
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.kernels.distributions import chi_square_tail
from survform.kernels.ranktests import Weighting, rank_sums
from survform.kernels.risksets import FollowUp, risk_sets


@dataclass(frozen=True)
class Roster:
    """The rows under a set of curves. `shown` lists the groups that a selection has kept."""

    times: FollowUp
    event: Bools
    group: Ints
    shown: tuple[int, ...]
    weights: Floats | None = None
    origin: float = 0.0
    obstacle: str = ""  # why the ordinary log-rank test is not the right one

    @classmethod
    def of(cls, sample: Sample) -> "Roster":
        """Keep the rows of a sample."""
        event, shown = sample.status > 0, tuple(range(len(sample.strata or [""])))
        weights, obstacle = weights_of(sample.frame), obstacle_in(sample.frame)
        if sample.id is not None and (np.bincount(sample.id[event]) > 1).any():
            obstacle = "some subjects have several events; use coxph() with id="
        return cls(sample.times, event, sample.stratum.copy(), shown, weights, sample.t0, obstacle)

    def take(self, chosen: list[int]) -> "Roster":
        """Keep some of the groups, in this order."""
        return replace(self, shown=tuple(self.shown[k] for k in chosen))

    def at_risk(self, times: Floats) -> Floats:
        """Count the rows with start < t <= stop, groups by times.

        No one is at risk before follow-up begins, so those who enter then count at the origin.
        """
        start, stop = self.times.start, self.times.stop
        counts = []
        for time in times:
            slack = 1e-10 * abs(time)  # a tick, once rescaled, may miss a time by rounding error
            present = stop >= time - slack
            if start is not None:
                begins = abs(time - self.origin) <= slack and start.min() >= self.origin
                present &= start <= time + slack if begins else start < time - slack
            weights = present if self.weights is None else present * self.weights
            counts.append(np.bincount(self.group, weights)[list(self.shown)])
        return np.array(counts, float).reshape(len(times), len(self.shown)).T

    def log_rank(self) -> float:
        """Return the p-value that compares the groups shown, on their rows alone."""
        if len(self.shown) < 2:
            raise SurvformError("pval=True needs two or more groups to compare.")
        if self.obstacle:
            raise SurvformError(f"The log-rank test does not apply, because {self.obstacle}.")
        rows, entry = np.isin(self.group, self.shown), self.times.entry
        entry = None if entry is None else entry[rows]
        times = FollowUp(self.times.times, entry, self.times.exit[rows])
        group = np.searchsorted(sorted(self.shown), self.group[rows])
        sets = risk_sets(times, self.event[rows], None)
        sums = rank_sums(sets, group, (len(self.shown), 1), Weighting("logrank", 0, 0))
        chisq, df = sums.chi_square()
        if df == 0:
            raise SurvformError("There is no log-rank test: no event has two groups at risk.")
        return float(chi_square_tail(chisq, df))


def weights_of(frame: ModelFrame) -> Floats | None:
    """Copy the weights, unless all are 1."""
    return None if frame.weights is None or (frame.weights == 1).all() else frame.weights.copy()


def obstacle_in(frame: ModelFrame) -> str:
    """Say what in a model calls for another test than the ordinary log-rank test."""
    if weights_of(frame) is not None:
        return "the rows are weighted; use the robust score test of coxph()"
    if "cluster" in frame.extras or frame.terms.special("cluster"):
        return "the rows are clustered; use the robust score test of coxph()"
    if frame.terms.special("strata") and len(frame.terms.terms) > 1:
        return "the formula has strata(); use survdiff() for the stratified test"
    return ""
