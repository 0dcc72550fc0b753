"""What each kind of term takes from the log partial likelihood."""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, logsumexp

from survform.arrays import Floats
from survform.formula.penalised import PenaltySpec


class Penalty(NamedTuple):
    """A penalty with its derivatives. Of a frailty's Hessian, there is only the diagonal."""

    value: float
    gradient: Floats
    hessian: Floats


def is_frailty(spec: PenaltySpec) -> bool:
    """Tell a random effect from a spline or a ridge."""
    return spec.matrix is None


def recentred(spec: PenaltySpec, b: Floats) -> Floats:
    """Shift frailties to where their penalty is least; the partial likelihood does not notice."""
    if not is_frailty(spec):
        return b
    return b - float(logsumexp(b) - np.log(len(b)) if spec.kind == "gamma" else b.mean())


def penalty(spec: PenaltySpec, b: Floats, theta: float) -> Penalty:
    """Return the penalty on recentred coefficients b. A frailty of variance 0 cannot move."""
    if spec.matrix is not None:
        hessian = spec.matrix * (theta / (1 - theta) if spec.kind == "pspline" else theta)
        return Penalty(float(b @ hessian @ b) / 2, hessian @ b, hessian)
    if theta == 0:
        return Penalty(0.0, np.zeros(len(b)), np.full(len(b), np.inf))
    if spec.kind == "gamma":
        return Penalty(-float(b.sum()) / theta, np.expm1(b) / theta, np.exp(b) / theta)
    log_density = -float(b @ b / theta + len(b) * np.log(2 * np.pi * theta)) / 2
    return Penalty(-log_density, b / theta, np.full(len(b), 1 / theta))


def gamma_correction(events: Floats, theta: float) -> float:
    """Return what turns the penalised likelihood into that with gamma frailties integrated out.

    With k = 1 / θ and d events in a group, it is the sum over the groups of
    d + k log k - (k + d) log(k + d) + log Γ(k + d) - log Γ(k).
    """
    if theta == 0:
        return 0.0
    k, d = 1 / theta, events[events > 0]
    log_gamma_ratio = gammaln(d) - betaln(k, d)  # keeps its digits when k is huge
    return float(np.sum(d - k * np.log1p(d / k) - d * np.log(k + d) + log_gamma_ratio))
