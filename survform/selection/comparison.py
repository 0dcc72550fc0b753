"""The chi-square test between two nested models."""

import math
from typing import NamedTuple

import numpy as np

from survform.kernels.distributions import chi_square_tail

TEST_NAMES = {"lr": "likelihood-ratio", "score": "score", "wald": "Wald"}


class Comparison(NamedTuple):
    """A chi-square test between nested models. With no degrees of freedom, `p` is NaN."""

    statistic: float
    df: float
    p: float

    @classmethod
    def of(cls, statistic: float, df: float) -> "Comparison":
        """Refer a statistic to the chi-square distribution."""
        if df <= 0:
            return cls(statistic if df else 0.0, df, np.nan)
        # A frailty that shrinks to nothing has almost no df, on which anything is significant.
        return cls(statistic, df, float(chi_square_tail(max(statistic, 0.0), max(df, 0.5))))

    def log_p(self) -> float:
        """Return the logarithm of `p`, which still ranks terms when `p` underflows."""
        if math.isnan(self.p):  # it costs no degrees of freedom: it is aliased, or a free gain
            return -math.inf if self.statistic > 1e-6 else math.inf
        if self.p > 1e-290:
            return math.log(self.p)
        # Far in the tail, Γ(a, x) = x^(a-1) e^(-x) (1 + (a-1)/x + (a-1)(a-2)/x² + ...).
        a, x = self.df / 2, self.statistic / 2
        series = 1 + np.cumprod((a - np.arange(1, 100)) / x).sum()
        return (a - 1) * math.log(x) - x + math.log(series) - math.lgamma(a)
