"""The log-likelihood of a location-scale regression, in β and the log scales."""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, group_sum, quiet_exp
from survform.kernels.linalg import row_chunks, weighted_gram
from survform.kernels.location_scale import RowDerivatives, row_derivatives
from survform.kernels.newton import Derivatives
from survform.parametric.accelerated.model import SurvregData


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The rows of `data` with the columns `x`, none of which is aliased."""

    data: SurvregData
    x: Floats

    def scales(self, theta: Floats) -> Floats:
        """Return the scale of each stratum."""
        fixed = self.data.fixed_scale
        return quiet_exp(theta[self.x.shape[1] :]) if fixed is None else np.array([fixed])

    def _rows(self, theta: Floats, rows: slice) -> RowDerivatives:
        data, scales = self.data, self.scales(theta)
        eta = self.x[rows] @ theta[: self.x.shape[1]] + data.offset[rows]
        sigma = scales[0] if len(scales) == 1 else scales[data.stratum[rows]]
        family = data.distribution.family
        return row_derivatives(
            family, data.y[rows], data.upper[rows], data.status[rows], eta, sigma
        )

    def _sums(self, theta: Floats, rows: slice) -> Derivatives:
        x, w, stratum = self.x[rows], self.data.weights[rows], self.data.stratum[rows]
        each, p, k = self._rows(theta, rows), x.shape[1], self.data.scale_count
        score, information = np.empty(p + k), np.empty((p + k, p + k))
        score[:p] = (w * each.dg) @ x
        information[:p, :p] = weighted_gram(x, -w * each.ddg)
        if k:
            mixed = -w * each.dsg
            score[p:] = group_sum(stratum, w * each.ds, k)
            information[p:, p:] = np.diag(group_sum(stratum, -w * each.dds, k))
            information[p:, :p] = mixed @ x if k == 1 else group_sum(stratum, x * mixed[:, None], k)
            information[:p, p:] = information[p:, :p].T
        loglik = float((w * each.g).sum())
        return Derivatives(loglik, score, information, np.abs(np.diag(information)))

    def derivatives(self, theta: Floats) -> Derivatives:
        """Return the log-likelihood, its score and the observed information."""
        with np.errstate(all="ignore"):
            first, *others = (self._sums(theta, rows) for rows in row_chunks(self.x))
            return sum(others, first)

    def score_spread(self, theta: Floats, units: Ints) -> Floats:
        """Return the sum of U U' over independent units, where U is a unit's weighted score."""
        each, w = self._rows(theta, slice(None)), self.data.weights
        count, k = int(units.max()) + 1, self.data.scale_count
        scores = group_sum(units, self.x * (w * each.dg)[:, None], count)
        if k:
            cells = group_sum(units * k + self.data.stratum, w * each.ds, count * k)
            scores = np.hstack([scores, cells.reshape(count, k)])
        return scores.T @ scores


def uphill(found: Derivatives) -> Derivatives:
    """Make the information positive where the likelihood is not concave, or else return `found`.

    Newton's step would lead downhill along a negative eigenvalue, so its sign is turned.
    """
    if not found.is_finite() or not len(found.score):
        return found
    size = np.sqrt(np.where(found.magnitude > 0, found.magnitude, 1))
    units = np.outer(size, size)
    values, vectors = np.linalg.eigh(found.information / units)
    if values[0] > -1e-9:
        return found
    information = (vectors * np.maximum(np.abs(values), 1e-2)) @ vectors.T * units
    return Derivatives(found.loglik, found.score, information, np.diag(information))
