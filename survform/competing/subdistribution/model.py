"""The record of a fitted Fine-Gray model, and the estimation that makes it."""

import functools
import operator
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survform.arguments import number, whole_number
from survform.arrays import Floats, Ints
from survform.competing.subdistribution.censoring import Censoring
from survform.cox.data import Block, CoxData
from survform.cox.options import read_init
from survform.cox.timevarying import Expansion, TimeVaryingData
from survform.cox.transforms import Transform
from survform.errors import ConvergenceWarning, SurvformError, listing, warn
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.kernels.newton import Control, Derivatives, Maximum, maximise
from survform.kernels.subdistribution import Lingering, WeightedSums


class _WeightedPairs(TimeVaryingData):
    """With tt() terms each row of each risk set is written out, and log w joins its offset."""

    censoring: Censoring | None = None

    def _block(self, expansion: Expansion, x: Floats) -> Block:
        block, censoring = super()._block(expansion, x), self.censoring
        if censoring is None:
            return block
        rows, sets = expansion.rows, block.partition.risk_sets
        offset = np.zeros(len(rows)) if self.offset is None else self.offset[rows]
        later = np.flatnonzero(sets.time[sets.first] > censoring.time[rows])
        groups = censoring.groups[rows[later]]
        for group in censoring.lingering:
            pairs = later[groups == group.group]
            member = np.searchsorted(group.rows, rows[pairs])
            hazard = group.curve.before(sets.time)[sets.first[pairs]] - group.own[member]
            offset[pairs] -= hazard if group.risk is None else hazard * group.risk[member]
        return replace(block, partition=replace(block.partition, offset=offset))


def arrange(
    frame: ModelFrame,
    response: Response,
    censoring: Censoring | None,
    transforms: Mapping[str, Transform],
) -> CoxData:
    """Build the risk sets and covariates for a response in which the cause is the only event."""
    data: CoxData
    if transforms:
        values = response.values.copy(order="F")
        for group in censoring.lingering if censoring else ():
            values[group.rows, 0] = min(group.curve.last, response.time.max())
        data = _WeightedPairs(frame, replace(response, values=values), "breslow", False, transforms)
        data.censoring = censoring
    else:
        data = CoxData(frame, response, "breslow", False)
    data.build((-1, 0, 1))
    return data


def _sums(
    data: CoxData, censoring: Censoring | None, beta: Floats
) -> Iterator[tuple[Block, WeightedSums]]:
    lingering: Sequence[Lingering] = censoring.lingering if censoring else ()
    for block in data.blocks():
        yield block, WeightedSums(block.partition, () if data.time_varying else lingering, beta)


@dataclass(frozen=True)
class FineGrayModel:
    """All that a fit knows. Residuals, tests and predictions are functions of this record."""

    data: CoxData
    censoring: Censoring | None  # None if the censoring times are known
    names: list[str]
    maximum: Maximum
    null_loglik: float
    converged: bool

    @property
    def beta(self) -> Floats:
        """The coefficients to compute with: an aliased one keeps its initial value, not NaN."""
        return self.maximum.beta

    @property
    def cluster(self) -> Ints | None:
        """The independent units, unless each row is one."""
        return self.data.frame.groups("cluster")

    def sums(self) -> Iterator[tuple[Block, WeightedSums]]:
        """Yield each block with its sums at the estimate."""
        return _sums(self.data, self.censoring, self.beta)


def estimate(
    data: CoxData, censoring: Censoring | None, names: list[str], init: Any, gtol: Any, maxiter: Any
) -> FineGrayModel:
    """Maximise the pseudo-likelihood."""
    gtol, maxiter = number("gtol", gtol, 0), whole_number("maxiter", maxiter)

    def objective(beta: Floats) -> Derivatives:
        parts = (sums.derivatives() for _, sums in _sums(data, censoring, beta))
        return functools.reduce(operator.add, parts)

    start = read_init(init, names)
    # crr() stops as soon as gtol is met, which can leave the third digit wrong. This goes on.
    maximum = maximise(objective, start, Control(eps=min(max(gtol, 1e-13), 1e-9), iter_max=maxiter))
    if maximum is None:
        raise SurvformError(
            "The pseudo-likelihood overflows at the initial values. Check init= and any offset(), "
            "and rescale covariates with enormous values."
        )
    final = maximum.final
    slope = (np.abs(final.score) * np.maximum(np.abs(maximum.beta), 1)).max(initial=0)
    converged = bool(maximum.settled or slope < gtol * max(abs(final.loglik), 1))
    if maximum.diverged.any():
        warn(
            f"The coefficient of {listing(np.array(names)[maximum.diverged])} may be infinite, as "
            "when a group has no events of this cause. Its test and limits are not valid.",
            ConvergenceWarning,
        )
    elif not converged and maxiter > 1:
        warn(
            f"The fit did not converge in {maxiter} iterations; raise maxiter.", ConvergenceWarning
        )
    null = objective(np.zeros(len(names))) if start.any() else maximum.initial
    return FineGrayModel(data, censoring, names, maximum, null.loglik, converged)
