"""What the two exact likelihoods share: a time with one event needs only the ordinary sums."""

from dataclasses import replace

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import Partition, RiskSums
from survform.kernels.risksets import RiskSets


def no_information(p: int, loglik: float = 0.0) -> Derivatives:
    """Return a term of the likelihood that does not depend on the p coefficients."""
    return Derivatives(loglik, np.zeros(p), np.zeros((p, p)), np.zeros(p))


def at_times(partition: Partition, kept: Bools, end: Ints, event: Bools) -> Partition:
    """Keep some times of the grid, with each row at risk up to `end` on the old grid."""
    sets, position = partition.risk_sets, np.append(0, np.cumsum(kept))
    fewer = RiskSets(
        sets.time[kept], sets.stratum[kept], position[sets.first], position[end], event
    )
    return replace(partition, risk_sets=fewer)


def untied_derivatives(partition: Partition, beta: Floats) -> Derivatives:
    """Return the terms of the times that have a single event."""
    sets = partition.risk_sets
    single = sets.event_counts == 1
    if not single.any():
        return no_information(len(beta))
    if not single.all():
        partition = at_times(partition, single, sets.end, sets.event & single[sets.end - 1])
    return RiskSums(partition, beta).derivatives()


def survivor_counts(sets: RiskSets) -> Ints:
    """Count the rows that are at risk at each time and have no event there.

    Where there are none, both exact likelihoods are 1, whatever the coefficients.
    """
    size = sets.size + 1
    change = np.bincount(sets.first, minlength=size) - np.bincount(sets.end, minlength=size)
    return np.cumsum(change)[:-1] - sets.event_counts
