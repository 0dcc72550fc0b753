"""The arrays of a Cox model, handed to the kernel in blocks of whole risk sets."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from survform.arrays import Array, Bools, Floats, Ints, group_sum
from survform.errors import SurvformError
from survform.formula.design import Design, covariate_terms, require_finite
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.terms import Term
from survform.kernels.linalg import dot, exact_product
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import follow_up, risk_sets
from survform.modelling.new_rows import new_frame, strata_of


@dataclass(frozen=True)
class Block:
    """A partition, and for each of its rows the row of the model frame, unless they are one."""

    partition: Partition
    rows: Ints | None = None

    def from_rows(self, values: Array) -> Array:
        """Give each row of the partition the value of its row of data."""
        return values if self.rows is None else values[self.rows]

    def to_rows(self, values: Floats, n: int) -> Floats:
        """Add up values over the rows of the partition that come from the same row of data."""
        return values if self.rows is None else group_sum(self.rows, values, n)


def takes_only(x: Floats, values: Sequence[float]) -> Bools:
    """Mark the columns in which every entry is one of `values`."""
    found = np.array((x[:50, :, None] == np.array(values, float)).any(axis=2).all(axis=0))
    for k in np.flatnonzero(found):
        found[k] = np.logical_or.reduce([x[:, k] == value for value in values]).all()
    return found


class CoxData:
    """Risk sets and covariates that stay the same throughout a row's follow-up.

    The kernel sees covariates less `centre`, and offsets less `offset_centre`. R's `means`, to
    which predictions refer, leave alone a column that has only the values in `nocenter`.
    """

    design: Design
    centre: Floats
    means: Floats
    time_varying = False
    firth = False
    linear = False  # whether the relative risk is 1 + x'β, in which case nothing is centred

    def __init__(self, frame: ModelFrame, response: Response, ties: str, timefix: bool) -> None:
        self.frame, self.response, self.ties = frame, response, ties
        self.times = follow_up(response.start, response.time, timefix)
        self.strata = None if frame.strata is None else frame.strata.values
        self.risk_sets = risk_sets(self.times, response.status == 1, self.strata)
        self.weights = np.ones(len(frame)) if frame.weights is None else frame.weights
        self.offset_centre = 0.0 if frame.offset is None else float(frame.offset.mean())

    def learn_design(self) -> Design:
        """Decide how the variables become columns."""
        terms, dropped = covariate_terms(self.frame.terms)
        return Design.learn(terms, self.frame.variables, dropped=dropped)

    def build(self, nocenter: Sequence[float]) -> None:
        """Code the covariates."""
        self.design = self.learn_design()
        x = self.design.matrix(self.frame.variables, len(self.frame))
        with np.errstate(over="ignore", invalid="ignore"):
            # R weighs the means of right-censored data only.
            weights = self.weights if self.response.start is None else np.ones(len(x))
            means = dot(weights, x) / weights.sum()
            # An outlier that is never at risk must not cost the other rows their digits.
            weights = weights * (self.risk_sets.first < self.risk_sets.end)
            self.centre = dot(weights, x) / weights.sum()
        require_finite(means, self.design)
        self.means = np.where(takes_only(x, nocenter), 0.0, means)
        if self.linear:
            self.centre = self.means = np.zeros(len(means))
        x -= self.centre
        efron = self.ties == "efron"
        self._partition = Partition(self.risk_sets, x, self.offset, self.weights, efron)

    def with_terms(self, terms: Sequence[Term]) -> "CoxData":
        """Code other terms, keeping the risk sets."""
        data = copy.copy(self)
        ordered = tuple(sorted(terms, key=len))
        data.frame = replace(data.frame, terms=replace(data.frame.terms, terms=ordered))
        data.build(())
        return data

    @cached_property
    def offset(self) -> Floats | None:
        """The centred offset."""
        return None if self.frame.offset is None else self.frame.offset - self.offset_centre

    @property
    def has_exact_ties(self) -> bool:
        """Whether some events are tied, and the method for them is one of the exact two."""
        return self.ties in ("exact", "marginal") and self.risk_sets.event_counts.max() > 1

    def log_risk(self, x: Floats, beta: Floats) -> tuple[Floats, Floats]:
        """Return the log relative risk of rows of centred covariates, and its derivative in β."""
        eta = exact_product(x, beta)
        if not self.linear:
            return eta, x
        if (eta <= -1).any():
            raise SurvformError(
                f"The relative risk 1 + x'β is not positive for {np.count_nonzero(eta <= -1)} of "
                "these rows: they lie outside the range in which the linear model holds."
            )
        return np.log1p(eta), x / (1 + eta)[:, None]

    def blocks(self) -> Iterator[Block]:
        """Yield the blocks, in the order of the event times."""
        yield Block(self._partition)

    def forget_blocks(self) -> None:
        """Free what was kept only to make the iterations faster."""

    def covariates(
        self, frame: ModelFrame, rows: Ints | None = None, time: Floats | None = None
    ) -> Floats:
        """Return the design matrix of some rows of a frame, each as it is at its `time`."""
        if frame is self.frame:
            x = self.design.matrix(frame.variables, len(frame))
        else:
            x = self.design.new_matrix(frame.variables, len(frame))
        return x if rows is None else x[rows]

    def new_frame(
        self, newdata: object, *, strata: bool, response: bool = False, **extras: object
    ) -> ModelFrame:
        """Read new data: the covariates and offsets, and the strata and response if asked."""
        return new_frame(
            self.frame, self.design, newdata, strata=strata, response=response, extras=extras
        )

    def strata_of(self, frame: ModelFrame) -> Ints:
        """Give each row of a frame the number of its stratum in the fit, or -1 if it is missing."""
        return strata_of(self.frame, frame)
