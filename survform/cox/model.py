"""The record of a fitted Cox model, and the estimation that makes it."""

import functools
import operator
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from survform.arrays import Bools, Floats, Ints, group_sum
from survform.cox.data import Block, CoxData
from survform.errors import ConvergenceWarning, SurvformError, listing, warn
from survform.kernels.linalg import chi_square, weighted_gram
from survform.kernels.newton import Control, Derivatives, Maximum, maximise
from survform.kernels.partial_likelihood import RiskSums


@dataclass(frozen=True)
class CoxModel:
    """All that a fit knows. Residuals, tests and predictions are functions of this record."""

    data: CoxData
    control: Control
    init: Floats
    maximum: Maximum
    variance: Floats  # the sandwich, if `robust`
    robust: bool
    cluster: Ints | None  # the independent units, unless each row is one
    robust_score_test: float | None = None

    @property
    def beta(self) -> Floats:
        """The coefficients to compute with: an aliased one keeps its initial value, not NaN."""
        return self.maximum.beta

    @property
    def estimated(self) -> Bools:
        """Which coefficients are reported. Without iterations, all keep the values given."""
        return ~self.maximum.aliased | (self.control.iter_max == 0)

    @property
    def df(self) -> int:
        """The number of coefficients that were estimated."""
        return int(self.estimated.sum())

    def sums(self) -> Iterator[tuple[Block, RiskSums]]:
        """Yield each block with its sums at the estimate."""
        return sums_at(self.data, self.beta)


def sums_at(data: CoxData, beta: Floats) -> Iterator[tuple[Block, RiskSums]]:
    """Yield each block with its sums at some coefficients."""
    return ((block, RiskSums(block.partition, beta)) for block in data.blocks())


def derivatives(data: CoxData, beta: Floats, columns: Ints | None = None) -> Derivatives:
    """Return the log partial likelihood and its derivatives, for all columns or for some."""
    partitions = (block.partition for block in data.blocks())
    if columns is not None:
        partitions = (replace(part, x=part.x.take(columns, axis=1)) for part in partitions)
    return functools.reduce(operator.add, (RiskSums(p, beta).derivatives() for p in partitions))


def maximum_of(
    data: CoxData, start: Floats, control: Control, columns: Ints | None = None
) -> Maximum:
    """Maximise the partial likelihood over all columns, or over some."""
    maximum = maximise(lambda beta: derivatives(data, beta, columns), start, control)
    if maximum is None:
        raise SurvformError(
            "The likelihood overflows at the initial values. Check init= and any offset(), and "
            "rescale covariates with enormous values."
        )
    return maximum


def score_totals(data: CoxData, beta: Floats, cluster: Ints | None) -> tuple[Floats, Floats]:
    """Return ΣU and ΣUU', where U is the weighted score residual of a cluster.

    Without clusters each row is one, and with tt() terms each row of each risk set, as in R.
    """
    p = len(beta)
    total, products = np.zeros(p), np.zeros((p, p))
    by_cluster = np.zeros((0 if cluster is None else cluster.max() + 1, p))
    for block, sums in sums_at(data, beta):
        residuals, weights = sums.score_residuals(), block.partition.weights
        total += weights @ residuals
        if cluster is None:
            products += weighted_gram(residuals, weights**2)
        else:
            groups = cluster if block.rows is None else cluster[block.rows]
            by_cluster += group_sum(groups, residuals * weights[:, None], len(by_cluster))
    return total, products + by_cluster.T @ by_cluster


def _warn_unless_converged(maximum: Maximum, names: list[str], control: Control) -> None:
    if control.iter_max <= 1:  # a way to get the statistics at given values, not a failure
        return
    if maximum.diverged.any():
        warn(
            f"The coefficient of {listing(np.array(names)[maximum.diverged])} may be infinite: the "
            "likelihood keeps rising as it grows, as when a group has no events. Its Wald test "
            "and limits are not valid; the likelihood-ratio test is. Consider firth=True.",
            ConvergenceWarning,
        )
    elif not maximum.settled:
        warn(
            f"The fit did not converge in {control.iter_max} iterations; raise iter_max.",
            ConvergenceWarning,
        )


def estimate(
    data: CoxData, init: Floats, control: Control, robust: bool, cluster: Ints | None
) -> CoxModel:
    """Maximise the partial likelihood, and find the variance."""
    maximum = maximum_of(data, init, control)
    _warn_unless_converged(maximum, data.design.names, control)
    kept = ~maximum.aliased
    model = CoxModel(data, control, init, maximum, maximum.variance, False, cluster)
    if robust and kept.any():
        sandwich = (
            maximum.variance @ score_totals(data, maximum.beta, cluster)[1] @ maximum.variance
        )
        score, spread = score_totals(data, init, cluster)
        test, _ = chi_square(score[kept], spread[np.ix_(kept, kept)], control.toler_chol)
        model = replace(
            model, variance=(sandwich + sandwich.T) / 2, robust=True, robust_score_test=test
        )
    data.forget_blocks()
    return model


def wald_test(model: CoxModel) -> float:
    """Test that the coefficients have their initial values."""
    return chi_square(model.beta - model.init, model.variance, model.control.toler_chol)[0]
