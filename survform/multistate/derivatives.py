"""Derivatives of multi-state curves by the weights of rows, at times that are asked later."""

from dataclasses import dataclass, replace

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.curves.sample import Sample
from survform.kernels import product_limit
from survform.kernels.aalen_johansen import AalenJohansen
from survform.kernels.jackknife import row_influence
from survform.multistate.origin import Origin, read_origin


@dataclass(frozen=True)
class JackknifeMeans:
    """The standard errors of mean time in state: the infinitesimal jackknife at the horizon."""

    estimator: AalenJohansen
    position: Ints  # of each state among the estimator's

    def std_err(self, horizons: Floats) -> Floats:
        """Return (strata, states), given a horizon for each stratum."""
        horizons = np.broadcast_to(horizons, self.estimator.p0.shape[1])
        return np.sqrt(self.estimator.area_variance(horizons)[self.position].T)


@dataclass(frozen=True)
class StateDerivatives:
    """How probabilities, hazards and mean times in state move with each row's weight."""

    estimator: AalenJohansen
    position: Ints  # of each state among the estimator's
    pairs: Ints  # (transitions, 2): from and to
    in_p0: Floats  # what a unit of each row's weight is of an estimated p0

    def at(self, time: float, type: str) -> tuple[Floats, Floats]:
        """Return the "pstate", "cumhaz" or "auc", (strata, m), and its derivatives, (n, m)."""
        sets = replace(self.estimator.sets)  # what copies cache does not stay in the curves
        estimator, reached = replace(self.estimator, sets=sets), (sets.time <= time).astype(float)
        if type != "cumhaz":
            reached[sets.segments.starts] = 1  # p0 also holds before the start
            left = reached if type == "pstate" else np.maximum(time - sets.time, 0)
            estimate, by_row = estimator.row_influence(left, self.in_p0)
            return estimate[:, self.position], by_row[:, self.position]
        estimate = np.empty((len(sets.segments.starts), len(self.pairs)))
        by_row = np.empty((len(sets.event), len(self.pairs)))
        for k, (source, target) in enumerate(self.position[self.pairs]):
            inside = estimator.current == source
            own = replace(sets, event=sets.event & inside & (estimator.next == target))
            steps = product_limit.nelson_aalen(product_limit.count(own, estimator.weights * inside))
            estimate[:, k] = sets.segments.total(steps.estimate * reached)
            by_row[:, k] = row_influence(own, steps.influence, reached) * inside
        return estimate, by_row


def unit_shares(sample: Sample, current: Ints, states: tuple[str, ...], origin: Origin) -> Floats:
    """Find what a unit of each row's weight is of p0, even if the row has no weight."""
    if not origin.share.any():
        return origin.share
    present = origin.share > 0
    if not sample.weights.all():
        unweighted = replace(sample, weights=np.ones(len(current)))
        start_time = None if sample.kept is None else sample.t0
        present = read_origin(unweighted, current, states, None, start_time).share > 0
    total = group_sum(sample.stratum, sample.weights * present, len(origin.p0))
    return np.asarray(present / total[sample.stratum])
