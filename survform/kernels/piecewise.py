"""The likelihood of hazards that are constant in each cell: one piece of time in one stratum.

With case weights w, risk scores r = exp(x'β + offset) and E(i, c) the time of row i in cell c,

    S0(c) = Σ w r E(i, c)      S1(c) = Σ w r E(i, c) x      D(c) = the weighted events

For given β the best hazard is D / S0. Newton's method therefore runs over β alone, with

    H(i)        = Σ E(i, c) D(c) / S0(c)
    score       = X' w (event - r H)
    information = X' diag(w r H) X - S1' diag(D / S0²) S1
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from survform.arrays import Bools, Floats, Ints, dense_rank, expand_ranges, group_sum
from survform.kernels.linalg import weighted_gram
from survform.kernels.newton import Derivatives

# A time within this share of a break is on it: 0.1 + 0.2 does not lie beyond 0.3.
_ROUNDING = 1e-10


def piece_of(time: Floats, breaks: Floats) -> Ints:
    """Find the piece (a, b] of each time. The first piece also holds time zero."""
    return np.searchsorted(breaks * (1 + _ROUNDING), time, side="left")


class Exposure:
    """The (rows, cells) matrix E of times at risk, without an entry for each row and piece.

    A row has a part of its first piece and of its last. The whole pieces between those are
    stored once for all rows that span the same ones. No sum subtracts.
    """

    def __init__(self, start: Floats, stop: Floats, breaks: Floats, strata: Ints) -> None:
        n, pieces, lower = len(stop), len(breaks) + 1, np.append(0.0, breaks)
        self.size = pieces * (int(strata.max()) + 1)
        last = piece_of(stop, breaks)
        first = np.minimum(np.searchsorted(breaks * (1 - _ROUNDING), start, side="right"), last)
        self.last_cell = strata * pieces + last
        first_cell = strata * pieces + first
        head = np.where(first < last, np.append(breaks, np.inf)[first] - start, 0)
        tail = stop - np.maximum(start, lower[last])
        cells = np.column_stack([first_cell, self.last_cell]).ravel()
        times = np.column_stack([head, tail]).ravel()
        self._ends = csr_array((times, cells, 2 * np.arange(n + 1)), (n, self.size))
        spans, self._span = dense_rank(first_cell * self.size + self.last_cell)
        span, cell = expand_ranges(spans // self.size + 1, spans % self.size)
        widths = np.diff(lower)[cell % pieces]
        self._between = csr_array((widths, (span, cell)), (len(spans), self.size))

    def by_cell(self, values: Floats) -> Floats:
        """Return E' values, for a vector or a matrix with one row for each row of data."""
        by_span = group_sum(self._span, values, self._between.shape[0])
        return np.asarray(self._ends.T @ values + self._between.T @ by_span)

    def by_row(self, hazard: Floats) -> Floats:
        """Return E hazard: what each row accumulates while at risk."""
        return np.asarray(self._ends @ hazard + (self._between @ hazard)[self._span])

    def by_cluster(self, values: Floats, cluster: Ints) -> Any:
        """Add up the rows of diag(values) E within clusters, as a sparse matrix."""
        n, count = len(values), int(cluster.max()) + 1
        rows = csr_array((values, (cluster, np.arange(n))), (count, n))
        spans = csr_array((values, (cluster, self._span)), (count, self._between.shape[0]))
        return rows @ self._ends + spans @ self._between


@dataclass(frozen=True)
class Sample:
    """The rows of a fit for one cause, with centred covariates and offset."""

    exposure: Exposure
    x: Floats
    offset: Floats
    weights: Floats
    event: Bools


class CellSums:
    """The sums of the module's formulas at one β."""

    def __init__(self, sample: Sample, beta: Floats) -> None:
        self.sample, exposure = sample, sample.exposure
        self.counts = sample.weights * sample.event
        self.events = group_sum(exposure.last_cell, self.counts, exposure.size)
        predictor = sample.x @ beta + sample.offset
        self.risk = sample.weights * np.exp(predictor)
        self.at_risk = exposure.by_cell(self.risk)
        seen = self.events > 0
        divisor = np.where(seen, self.at_risk, np.inf)  # a cell without events has hazard zero
        self.hazard = self.events / divisor
        self.means = exposure.by_cell(sample.x * self.risk[:, None]) / divisor[:, None]
        self.expected = self.risk * exposure.by_row(self.hazard)
        self.loglik = float(
            self.counts @ predictor + self.events[seen] @ (np.log(self.hazard[seen]) - 1)
        )

    def derivatives(self) -> Derivatives:
        """Return the profile log-likelihood of β and its derivatives."""
        x = self.sample.x
        gram = weighted_gram(x, self.expected)
        information = gram - weighted_gram(self.means, self.events)
        score = (self.counts - self.expected) @ x
        return Derivatives(self.loglik, score, information, np.diag(gram))

    def variance(self, of_beta: Floats) -> Floats:
        """Invert the information of (log hazards, β) by blocks; zero for cells without events."""
        slopes = np.vstack([-self.means, np.eye(len(of_beta))])
        own = np.append(1 / np.where(self.events > 0, self.events, np.inf), np.zeros(len(of_beta)))
        return np.asarray(slopes @ of_beta @ slopes.T + np.diag(own))

    def cluster_scores(self, cluster: Ints) -> list[Any]:
        """Return each cluster's score for the log hazards and for β, as sparse matrices."""
        exposure, count = self.sample.exposure, int(cluster.max()) + 1
        observed = csr_array((self.counts, (cluster, exposure.last_cell)), (count, exposure.size))
        expected = exposure.by_cluster(self.risk, cluster).multiply(self.hazard[None, :])
        residuals = self.sample.x * (self.counts - self.expected)[:, None]
        return [observed - expected, csr_array(group_sum(cluster, residuals, count))]
