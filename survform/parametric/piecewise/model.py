"""The record of a fitted piecewise exponential model, and the estimation that makes it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from survform.arrays import Floats, Ints, group_sum
from survform.digits import number_label
from survform.errors import SurvformError, listing
from survform.formula.design import Design, covariate_terms, require_finite
from survform.formula.frame import ModelFrame
from survform.formula.limits import MAX_COLUMNS
from survform.formula.response import Response
from survform.kernels.newton import Control, Derivatives, Maximum, maximise
from survform.kernels.piecewise import CellSums, Exposure, Sample

CONTROL = Control(eps=1e-11, iter_max=60)


class PiecewiseData:
    """Follow-up in cells (pieces within strata), and covariates less their `centre`."""

    def __init__(self, frame: ModelFrame, response: Response, breaks: Floats) -> None:
        self.frame, self.response, self.breaks, n = frame, response, breaks, len(frame)
        self.causes = list(response.states) or [response.cause or "event"]
        edges = ["0", *map(number_label, breaks.tolist()), "Inf"]
        self.pieces = [f"({a},{b}]" for a, b in pairwise(edges)]
        self.cells = self.pieces
        if frame.strata is not None:
            self.cells = [f"{s}:{piece}" for s in frame.strata.levels for piece in self.pieces]
        if len(self.cells) * len(self.causes) > MAX_COLUMNS:
            raise SurvformError(
                f"The model would have {len(self.cells) * len(self.causes):,} hazards; the limit "
                f"is {MAX_COLUMNS:,}. Use fewer breaks or strata, or coxph()."
            )
        strata = np.zeros(n, np.intp) if frame.strata is None else frame.strata.values
        start = np.zeros(n) if response.start is None else response.start
        self.exposure = Exposure(start, response.time, breaks, strata)
        self.weights = np.ones(n) if frame.weights is None else frame.weights
        self.time_at_risk = self.exposure.by_cell(self.weights)
        terms, dropped = covariate_terms(frame.terms)
        self.design = Design.learn(terms, frame.variables, dropped=dropped)
        x = self.design.matrix(frame.variables, n)
        with np.errstate(over="ignore", invalid="ignore"):
            self.centre = self.weights @ x / self.weights.sum()
        require_finite(self.centre, self.design)
        self.x = x - self.centre
        self.offset = np.zeros(n) if frame.offset is None else frame.offset
        self.offset_centre = float(self.offset.mean())

    def samples(self, columns: int | None = None) -> list[Sample]:
        """Return the kernel's input for each cause, with all columns or with the first few."""
        x, offset = self.x[:, :columns], self.offset - self.offset_centre
        return [
            Sample(self.exposure, x, offset, self.weights, self.response.status == k + 1)
            for k in range(len(self.causes))
        ]

    def by_cause(self, names: list[str]) -> list[str]:
        """Repeat names for each cause, if there are several."""
        if len(self.causes) == 1:
            return names
        return [f"{cause}:{name}" for cause in self.causes for name in names]


@dataclass(frozen=True)
class PiecewiseModel:
    """All that a fit knows. Arrays have a row for each cause."""

    data: PiecewiseData
    maxima: list[Maximum]
    events: Floats
    hazard: Floats  # at the centre of the covariates; NaN in a cell with no time at risk
    variance: Floats  # of the log of `hazard`, then β, cause by cause; zero where not estimated
    robust: bool
    loglik: tuple[float, float]  # without covariates, and with

    @property
    def beta(self) -> Floats:
        """The covariates' coefficients to compute with: an aliased one is zero."""
        return np.array([maximum.beta for maximum in self.maxima])

    @property
    def covariate_df(self) -> int:
        """The number of covariates' coefficients that were estimated."""
        return sum(int((~maximum.aliased).sum()) for maximum in self.maxima)

    @property
    def df(self) -> int:
        """The number of parameters. A hazard that is estimated as zero counts, as in a glm."""
        return int((~np.isnan(self.hazard)).sum()) + self.covariate_df


def maximum_of(sample: Sample) -> tuple[Maximum, CellSums]:
    """Maximise the profile likelihood of one cause."""
    start = np.zeros(sample.x.shape[1])
    with np.errstate(all="ignore"):
        null = CellSums(sample, start)
    # The stopping rule is relative to the log-likelihood, whose level depends on the unit of
    # time. Move it to where a Cox model's would be.
    shift = null.loglik + null.events.sum() * np.log(len(sample.x) + 1)

    def objective(beta: Floats) -> Derivatives:
        found = CellSums(sample, beta).derivatives()
        return replace(found, loglik=found.loglik - shift)

    maximum = maximise(objective, start, CONTROL) if np.isfinite(shift) else None
    if maximum is None:
        raise SurvformError(
            "The likelihood overflows. Check any offset(), which must be on the log scale, and "
            "rescale covariates with enormous values."
        )
    # Events at time zero can give a column a slope but no curvature: it has no finite estimate.
    slope = np.abs(maximum.final.score) > 1e-6 * (null.counts @ np.abs(sample.x))
    unbounded = maximum.aliased & slope & (null.expected[sample.event] == 0).any()
    return replace(maximum, diverged=maximum.diverged | unbounded), CellSums(sample, maximum.beta)


def estimate(data: PiecewiseData, cluster: Ints | None) -> PiecewiseModel:
    """Fit each cause; with `cluster`, the variance is the sandwich, across causes too."""
    empty = data.time_at_risk == 0
    ending = group_sum(data.exposure.last_cell, data.response.status, len(empty)) > 0
    if (empty & ending).any():
        raise SurvformError(
            f"{listing(np.array(data.cells)[empty & ending])} has events at time zero but no time "
            "at risk, so its hazard is infinite. Check the times, or merge strata."
        )
    fits = [maximum_of(sample) for sample in data.samples()]
    maxima, sums = [fit[0] for fit in fits], [fit[1] for fit in fits]
    variance = block_diag(*(cause.variance(maximum.variance) for maximum, cause in fits))
    if cluster is not None:
        parts = [part for cause in sums for part in cause.cluster_scores(cluster)]
        scores = sparse.hstack(parts, format="csr")
        variance = variance @ (scores.T @ scores).toarray() @ variance
    null = sum(CellSums(sample, np.zeros(0)).loglik for sample in data.samples(0))
    return PiecewiseModel(
        data,
        maxima,
        np.array([cause.events for cause in sums]),
        np.where(empty, np.nan, [cause.hazard for cause in sums]),
        variance,
        cluster is not None,
        (null, sum(cause.loglik for cause in sums)),
    )


def at_zero(model: PiecewiseModel) -> tuple[Floats, Floats]:
    """Return the coefficients and their variance, with log hazards at covariates of zero."""
    data, cells = model.data, model.hazard.shape[1]
    with np.errstate(divide="ignore"):
        log_hazard = np.log(model.hazard) - (model.beta @ data.centre)[:, None] - data.offset_centre
    beta = np.where([maximum.aliased for maximum in model.maxima], np.nan, model.beta)
    values = np.hstack([log_hazard, beta]).ravel()
    move = np.eye(cells + len(data.centre))
    move[:cells, cells:] = -data.centre
    moves = sparse.block_diag([sparse.csr_array(move)] * len(data.causes), format="csr")
    variance = moves @ (moves @ model.variance).T
    variance = (variance + variance.T) / 2
    np.fill_diagonal(variance, np.maximum(np.diag(variance), 0))
    known = np.isfinite(values)
    return values, np.where(np.outer(known, known), variance, np.nan)
