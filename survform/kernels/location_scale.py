"""Location-scale families, y = η + σ z, and the log-likelihood of censored observations of y.

Everything is worked on the log scale, so that a row far in a tail keeps its digits.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from survform.arrays import Array, Floats, Ints

RIGHT, EXACT, LEFT, INTERVAL = 0, 1, 2, 3

Curve = tuple[Array, Array, Array]  # a function of z, with its first and second derivatives


class Family:
    """The distribution of z. Each logarithm comes with its two derivatives in z."""

    @property
    def variance(self) -> float:
        """The variance of z."""
        raise NotImplementedError

    def quantile(self, p: Floats) -> Floats:
        """Return the z below which the probability is p."""
        raise NotImplementedError

    def log_density(self, z: Floats) -> Curve:
        """Return log f(z)."""
        raise NotImplementedError

    def log_survival(self, z: Floats) -> Curve:
        """Return log P(Z > z)."""
        raise NotImplementedError

    def log_cdf(self, z: Floats) -> Curve:
        """Return log P(Z <= z); this form is for a symmetric family."""
        value, first, second = self.log_survival(-z)
        return value, -first, second


@dataclass(frozen=True)
class ExtremeValue(Family):
    """The smallest extreme value, S(z) = exp(-exp(z)): the logarithm of a Weibull time."""

    @property
    def variance(self) -> float:
        return np.pi**2 / 6

    def quantile(self, p: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(-np.log1p(-p)))

    def log_density(self, z: Floats) -> Curve:
        w = np.exp(z)
        return z - w, 1 - w, -w

    def log_survival(self, z: Floats) -> Curve:
        minus = -np.exp(z)
        return minus, minus, minus

    def log_cdf(self, z: Floats) -> Curve:
        w = np.exp(np.minimum(z, 700))
        first = 1 / special.exprel(w)
        value = np.where(z < 0, z + np.log(special.exprel(-w)), np.log1p(-np.exp(-w.clip(1))))
        return value, first, first * (1 - w - first)


@dataclass(frozen=True)
class Logistic(Family):
    """S(z) = 1 / (1 + exp(z))."""

    @property
    def variance(self) -> float:
        return np.pi**2 / 3

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(special.logit(p))

    def log_density(self, z: Floats) -> Curve:
        w = np.exp(-np.abs(z))
        return -np.abs(z) - 2 * np.log1p(w), -np.tanh(z / 2), -2 * w / (1 + w) ** 2

    def log_survival(self, z: Floats) -> Curve:
        w = np.exp(-np.abs(z))
        return -np.maximum(z, 0) - np.log1p(w), -special.expit(z), -w / (1 + w) ** 2


@dataclass(frozen=True)
class Gaussian(Family):
    """The standard normal distribution."""

    @property
    def variance(self) -> float:
        return 1.0

    def quantile(self, p: Floats) -> Floats:
        return np.asarray(special.ndtri(p))

    def log_density(self, z: Floats) -> Curve:
        return -(z * z + np.log(2 * np.pi)) / 2, -z, np.full(np.shape(z), -1.0)

    def log_survival(self, z: Floats) -> Curve:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))
        return special.log_ndtr(-z), -hazard, hazard * (z - hazard)


@dataclass(frozen=True)
class StudentT(Family):
    """Student's t, with more than two degrees of freedom."""

    df: float = 4.0

    @property
    def variance(self) -> float:
        return self.df / (self.df - 2)

    def quantile(self, p: Floats) -> Floats:
        inner = np.where(p == 1, np.inf, special.stdtrit(self.df, p))
        return np.where(p == 0, -np.inf, inner)

    def log_density(self, z: Floats) -> Curve:
        df, spread = self.df, self.df + z * z
        constant = -special.betaln(df / 2, 0.5) - np.log(df) / 2
        value = constant - (df + 1) / 2 * np.log1p(z * z / df)
        return value, -(df + 1) * z / spread, (df + 1) * (z * z - df) / spread**2

    def log_survival(self, z: Floats) -> Curve:
        tail = special.stdtr(self.df, -np.abs(z))
        value = np.where(z > 0, np.log(tail), np.log1p(-tail))
        density, slope, _ = self.log_density(z)
        hazard = np.exp(density - value)
        return value, -hazard, -hazard * (hazard + slope)


class RowDerivatives(NamedTuple):
    """Each row's unweighted log-likelihood g, and its derivatives in η and in s = log σ."""

    g: Floats
    dg: Floats  # ∂g/∂η
    ddg: Floats  # ∂²g/∂η²
    ds: Floats  # ∂g/∂s
    dds: Floats  # ∂²g/∂s²
    dsg: Floats  # ∂²g/∂η∂s


def _chain(curve: Curve, z: Floats) -> Floats:
    """Turn derivatives in z into those in η / σ and log σ, in the order of `RowDerivatives`."""
    value, first, second = curve
    mixed = first + z * second
    return np.array([value, -first, second, -z * first, z * mixed, mixed])


def _between(family: Family, low: Floats, width: Floats) -> Floats:
    """Differentiate log P(low < Z <= low + width), as a difference of the smaller tail areas."""
    upper, high = low > 0, low + width
    near, far = np.empty((2, 6, len(low)))
    for rows, tail, inner, outer in (
        (upper, family.log_survival, low[upper], high[upper]),
        (~upper, family.log_cdf, high[~upper], low[~upper]),
    ):
        near[:, rows], far[:, rows] = _chain(tail(inner), inner), _chain(tail(outer), outer)
    # log P = near + log(1 - exp(far - near)). A far tail that is nothing has no derivatives.
    log_ratio = far[0] - near[0]
    odds = 1 / np.expm1(-log_ratio)
    gap = np.where(odds > 0, near - far, 0)
    result: Floats = near + odds * gap
    result[0] = near[0] + np.log(-np.expm1(log_ratio))
    bend = odds * (1 + odds)
    result[2] -= bend * gap[1] * gap[1]
    result[4] -= bend * gap[3] * gap[3]
    result[5] -= bend * gap[1] * gap[3]
    # The difference loses its digits in a very narrow interval, where P is density times width.
    narrow = width < 1e-5
    middle = low[narrow] + width[narrow] / 2
    result[:, narrow] = _chain(family.log_density(middle), middle)
    result[0, narrow] += np.log(width[narrow])
    result[3, narrow] -= 1
    return result


def row_derivatives(
    family: Family, y: Floats, upper: Floats, status: Ints, eta: Floats, sigma: Floats | float
) -> RowDerivatives:
    """Differentiate each row's log-likelihood. `upper` is read only where the status is INTERVAL.

    The density is that of y: the Jacobian of a transformed time is left to the caller.
    """
    result, sigmas = np.empty((6, len(y))), np.broadcast_to(sigma, len(y))
    with np.errstate(all="ignore"):
        z = (y - eta) / sigma
        curves = {RIGHT: family.log_survival, EXACT: family.log_density, LEFT: family.log_cdf}
        for kind in (RIGHT, EXACT, LEFT, INTERVAL):
            rows = np.flatnonzero(status == kind)
            if not len(rows):
                continue
            own = z[rows]
            if kind == INTERVAL:
                part = _between(family, own, (upper[rows] - y[rows]) / sigmas[rows])
            else:
                part = _chain(curves[kind](own), own)
            if kind == EXACT:
                part[0] -= np.log(sigmas[rows])
                part[3] -= 1
            for whole, values in zip(result, part, strict=True):
                whole[rows] = values
        result[1] /= sigma
        result[2] /= sigma * sigma
        result[5] /= sigma
    return RowDerivatives(*result)
