"""The function that a Cox fit maximises, put together from its tie method and its options."""

import functools
import operator
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from survform.arrays import Floats, Ints
from survform.cox.data import CoxData
from survform.kernels.discrete_ties import discrete_derivatives
from survform.kernels.firth import firth_gradient
from survform.kernels.linalg import PIVOT_TOLERANCE, cholesky, weighted_gram
from survform.kernels.marginal_ties import marginal_derivatives
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import Partition, RiskSums

_EXACT_TIES = {"exact": discrete_derivatives, "marginal": marginal_derivatives}


def risk_sums(data: CoxData, partition: Partition, beta: Floats) -> RiskSums:
    """Return the sums over a partition's risk sets at β.

    The linear relative risk 1 + x'β is handled as a log-linear one, in which the derivative of
    the log risk, x / (1 + x'β), stands for the covariates. Residuals and errors then follow.
    """
    if not data.linear:
        return RiskSums(partition, beta)
    relative_risk = 1 + partition.x @ beta
    log_risk = np.log(relative_risk) + (0 if partition.offset is None else partition.offset)
    tangent = replace(partition, x=partition.x / relative_risk[:, None], offset=log_risk)
    return RiskSums(tangent, np.zeros(len(beta)))


def _partitions(data: CoxData, columns: Ints | None) -> Iterator[Partition]:
    for block in data.blocks():
        part = block.partition
        yield part if columns is None else replace(part, x=part.x[:, columns])


def _linear_derivatives(data: CoxData, beta: Floats, columns: Ints | None) -> Derivatives:
    """Add the curvature of the log risk, Σ w (event - expected) z z', to the information.

    Far from the maximum that sum need not be positive definite, and the step then does without.
    """
    parts, curvature = [], np.zeros((len(beta), len(beta)))
    for partition in _partitions(data, columns):
        if not (partition.x @ beta > -1).all():
            return Derivatives(np.nan, beta, curvature, beta)
        sums = risk_sums(data, partition, beta)
        parts.append(sums.derivatives())
        residual = partition.event_weights - partition.weights * sums.expected
        curvature += weighted_gram(sums.partition.x, residual)
    expected = functools.reduce(operator.add, parts)
    observed = replace(expected, information=expected.information + curvature)
    kept = expected.factor().kept
    observed.information[~kept] = observed.information[:, ~kept] = 0
    return observed if observed.factor().kept[kept].all() and beta.any() else expected


def derivatives(data: CoxData, beta: Floats, columns: Ints | None = None) -> Derivatives:
    """Return the log partial likelihood and its derivatives, for all columns or for some."""
    if data.linear:
        return _linear_derivatives(data, beta, columns)
    of_partition = _EXACT_TIES.get(data.ties, _approximate)
    return functools.reduce(
        operator.add, (of_partition(p, beta) for p in _partitions(data, columns))
    )


def _approximate(partition: Partition, beta: Floats) -> Derivatives:
    return RiskSums(partition, beta).derivatives()


def objective(data: CoxData, columns: Ints | None = None) -> Callable[[Floats], Derivatives]:
    """Return the log partial likelihood, plus Firth's ½ log det I(β) if the data asks for it."""
    plain = functools.partial(derivatives, data, columns=columns)
    if not data.firth:
        return plain
    size = len(data.design.names if columns is None else columns)
    aliased = ~plain(np.zeros(size)).factor().kept

    def penalised(beta: Floats) -> Derivatives:
        found = plain(beta)
        factor = cholesky(
            found.information, np.where(aliased, np.inf, PIVOT_TOLERANCE * found.magnitude)
        )
        if not (factor.kept | aliased).all():
            return replace(found, loglik=-np.inf)
        variance = factor.inverse()
        gradient = sum(
            firth_gradient(RiskSums(p, beta), variance) for p in _partitions(data, columns)
        )
        penalty = float(np.log(np.diag(factor.lower)).sum())
        return replace(found, loglik=found.loglik + penalty, score=found.score + gradient)

    return penalised
