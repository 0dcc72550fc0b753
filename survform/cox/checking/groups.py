"""Groups of about equal size, in which equal values stay together."""

import numpy as np

from survform.arrays import Floats, Ints, dense_rank, group_sum


def quantile_cuts(values: Floats, weights: Floats, groups: int) -> Floats:
    """Return the largest value in each group but the last. Ties can leave fewer groups."""
    distinct, codes = dense_rank(values)
    if len(distinct) < 2:
        return np.zeros(0)
    reached = np.cumsum(group_sum(codes, weights, len(distinct)))
    # A sum of weights that falls short of its share by rounding error has reached it.
    shares = reached[-1] * (np.arange(1, groups) / groups - 1e-12)
    last = np.minimum(np.searchsorted(reached, shares), len(distinct) - 2)
    cuts: Floats = distinct[np.unique(last)]
    return cuts


def in_groups(values: Floats, cuts: Floats) -> tuple[Ints, Floats]:
    """Return each value's group, closed on the right, and an indicator column for each group."""
    group = np.searchsorted(cuts, values)
    return group, np.eye(len(cuts) + 1)[group]
