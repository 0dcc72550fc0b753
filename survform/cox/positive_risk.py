"""Restricted maxima of a linear-risk likelihood, which may lie on the boundary of 1 + x'β > 0.

Newton's steps stall where they first meet that boundary. A barrier, μ Σ log(r / (1 + r)) over the
relative risks r, lets them slide along it, and is lowered until it no longer matters.
"""

from functools import partial

import numpy as np

from survform.arrays import Floats
from survform.cox.likelihood import derivatives
from survform.cox.model import CoxModel, restricted_maximum
from survform.kernels.linalg import weighted_gram
from survform.kernels.newton import Derivatives, maximise


def _inner_point(base: Floats, x: Floats) -> Floats | None:
    """Find coefficients that make the least of the risks base + x'β as large as can be, up to 1."""
    from scipy.optimize import linprog

    units, p = np.abs(x).max(axis=0), x.shape[1]
    constraints = np.column_stack([-x / units, np.ones(len(x))])
    bounds = [(None, None)] * p + [(None, 1)]
    best = linprog(np.append(np.zeros(p), -1), constraints, base, bounds=bounds)
    return best.x[:p] / units if best.success and best.x[p] > 0 else None


def _boundary_maximum(
    model: CoxModel, columns: list[int], values: Floats, start: Floats
) -> tuple[Floats, float] | None:
    """Return β and the log-likelihood with `columns` fixed; None if no β keeps risks positive."""
    point = start.copy()
    point[columns] = values
    free = np.setdiff1d(np.arange(len(point)), columns)
    rows = np.vstack([np.unique(block.partition.x, axis=0) for block in model.data.blocks()])
    base, x = 1 + rows[:, columns] @ values, rows[:, free]
    beta = point[free] if (base + x @ point[free]).min() > 1e-3 else _inner_point(base, x)

    def with_barrier(weight: float, beta: Floats) -> Derivatives:
        point[free], risk = beta, base + x @ beta
        found = derivatives(model.data, point)
        return Derivatives(
            found.loglik - weight * np.log1p(1 / risk).sum(),
            found.score[free] + weight / (risk * (1 + risk)) @ x,
            found.information[np.ix_(free, free)]
            + weight * weighted_gram(x, risk**-2 - (1 + risk) ** -2),
            found.magnitude[free],
        )

    for weight in (1e-2, 1e-4, 1e-6, 1e-8):
        if beta is None:
            break
        maximum = maximise(partial(with_barrier, weight), beta, model.control)
        beta = None if maximum is None else maximum.beta
    if beta is None:
        return None
    point[free] = beta
    return point, derivatives(model.data, point).loglik


def linear_maximum(
    model: CoxModel, columns: list[int], values: Floats, starts: list[Floats]
) -> tuple[Floats, float] | None:
    """Return the best β and log-likelihood from several starts, as there can be local maxima."""
    free = np.setdiff1d(np.arange(len(model.beta)), columns)
    best, is_interior = None, False
    for start in starts:
        found = restricted_maximum(model, columns, values, start)
        if found is not None and (best is None or found.final.loglik > best[1]):
            point, score = start.copy(), found.final.score
            point[columns], point[free] = values, found.beta
            best = point, found.final.loglik
            is_stationary = score @ found.variance @ score < 1e-6
            is_interior = bool(is_stationary and not (found.aliased | found.diverged).any())
    if is_interior or not len(free):
        return best
    edge = _boundary_maximum(model, columns, values, starts[0])
    return edge if best is None or (edge is not None and edge[1] > best[1]) else best
