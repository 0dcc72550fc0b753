"""Tail areas and quantiles, from `scipy.special`, which imports far faster than `scipy.stats`."""

from typing import Any

import numpy as np
from scipy import special

from survform.arrays import Floats


def chi_square_tail(statistic: Any, df: Any) -> Floats:
    """Return P(X >= statistic). With no degrees of freedom, X is zero."""
    statistic = np.maximum(statistic, 0.0)
    if isinstance(df, int) and df > 0:
        return np.asarray(special.chdtrc(df, statistic))
    df = np.asarray(df, float)
    degenerate = np.where(np.isnan(statistic), np.nan, statistic == 0)
    return np.where(df == 0, degenerate, special.chdtrc(df, statistic))


def two_sided_p(z: Any) -> Floats:
    """Return P(|Z| >= |z|) for a standard normal Z."""
    return np.asarray(2 * special.ndtr(-np.abs(z)), float)


def critical_value(level: float) -> float:
    """Return the z for two-sided normal limits at a confidence level."""
    return float(special.ndtri((1 + level) / 2))
