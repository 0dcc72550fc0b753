"""Newton-Raphson maximisation: the one loop under every fitter."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from survform.arrays import Bools, Floats
from survform.kernels.linalg import PIVOT_TOLERANCE, Cholesky, cholesky


@dataclass(frozen=True)
class Derivatives:
    """A log-likelihood with its gradient and negative Hessian. Those of partitions add up.

    `magnitude` is, for each column, the size of the sums that were subtracted to get its
    information. Information that is tiny beside it is rounding error.
    """

    loglik: float
    score: Floats
    information: Floats
    magnitude: Floats

    def __add__(self, other: "Derivatives") -> "Derivatives":
        return Derivatives(
            self.loglik + other.loglik,
            self.score + other.score,
            self.information + other.information,
            self.magnitude + other.magnitude,
        )

    def is_finite(self) -> bool:
        """Tell whether nothing overflowed."""
        parts = np.concatenate([[self.loglik], self.score, self.information.ravel()])
        return bool(np.isfinite(parts).all())

    def factor(self, tolerance: float = PIVOT_TOLERANCE) -> Cholesky:
        """Factor the information, finding the aliased columns."""
        return cholesky(self.information, tolerance * self.magnitude)


@dataclass(frozen=True)
class Control:
    """When to stop: the options of R's `coxph.control`."""

    eps: float = 1e-9  # relative change of the log-likelihood that counts as convergence
    toler_chol: float = PIVOT_TOLERANCE  # relative size of a pivot that counts as zero
    iter_max: int = 20
    toler_inf: float = 1e-9**0.5  # relative size of a remaining step that counts as still moving


@dataclass(frozen=True)
class Maximum:
    """Where the iteration ended."""

    beta: Floats  # aliased columns keep their initial value
    variance: Floats  # zero in aliased rows and columns
    initial: Derivatives
    final: Derivatives
    score_test: float  # at the initial values
    iterations: int
    settled: bool  # the log-likelihood stopped changing
    aliased: Bools
    diverged: Bools


def maximise(
    objective: Callable[[Floats], Derivatives], start: Floats, control: Control
) -> Maximum | None:
    """Maximise from `start`, or return None if the objective overflows there.

    A step that lowers the likelihood or overflows is cut to a half, then to a third of that, and
    so on. The stopping rule is R's, so that the last digits agree too.
    """

    def at(beta: Floats) -> Derivatives:
        with np.errstate(all="ignore"):
            return objective(beta)

    initial = current = at(start)
    if not initial.is_finite():
        return None
    first = factor = initial.factor(control.toler_chol)
    step = first.solve(initial.score)
    score_test = float(initial.score @ step)
    beta, taken = start, np.zeros(len(start))
    iterations, failures, settled = 0, 0, len(start) == 0
    while not settled and iterations < control.iter_max:
        iterations += 1
        trial = at(beta + step)
        change = trial.loglik - current.loglik if trial.is_finite() else -np.inf
        settled = bool(math.isfinite(change) and abs(change) <= control.eps * abs(trial.loglik))
        if settled or change > 0:
            beta, current, taken, failures = beta + step, trial, step, 0
            factor = current.factor(control.toler_chol)
            step = factor.solve(current.score)
        else:
            failures += 1
            step = step / (failures + 1)

    # A column that had information at the start and lost it on the way is diverging, not aliased.
    # Its variance is as large as can be told from infinite.
    lost = first.kept & ~factor.kept
    if lost.any():
        ridge = 2 * control.toler_chol * np.maximum(current.magnitude, initial.magnitude) * lost
        factor = cholesky(current.information + np.diag(ridge), np.where(first.kept, 0, np.inf))
    # Near a maximum the steps shrink fast; on the way to infinity they stay the same size.
    unit = np.sqrt(initial.magnitude / max(abs(initial.loglik), 1))
    moving = np.abs(step) * unit > control.toler_inf * (1 + np.abs(beta) * unit)
    steady = (np.abs(step) > np.abs(taken) / 2) & (settled or (iterations >= 10 and not failures))
    diverged = lost | (moving & steady)
    return Maximum(
        beta,
        factor.inverse(),
        initial,
        current,
        score_test,
        iterations,
        settled,
        ~factor.kept,
        diverged,
    )
