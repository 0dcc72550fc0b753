"""The gradient of Firth's penalty, ½ log det I(β), for Cox's partial likelihood.

The information adds up the variance of x over the risk set of each event (each of Efron's steps),
and the derivative of a variance in β is a third central moment. With V = I⁻¹, and m the mean of x
in a step of weight ω,

    tr(V ∂I/∂β) = Σ ω E[(x - m)'V(x - m) (x - m)]
                = Σ ω E[x'Vx (x - m)] - 2 Σ ω E[x x'V m] + 2 Σ ω m m'V m

The first two sums are taken row by row, over the times at which the row is at risk, so that no
risk set needs a matrix of its own.
"""

import numpy as np

from survform.arrays import Floats
from survform.kernels.linalg import quadratic_forms
from survform.kernels.partial_likelihood import RiskSums


def _compensators(sums: RiskSums) -> Floats:
    """Return ∫ (x - m) dΛ for each row: what its score residual subtracts from its event."""
    sets = sums.risk_sets
    expected = -sums.score_residuals()
    expected[sets.events] += sums.partition.x[sets.events] - sums.event_mean[sets.event_at]
    return expected


def _cubed_means(sums: RiskSums, variance: Floats) -> Floats:
    """Return Σ ω m m'V m. In one of Efron's steps m = u (S1 - f E1) / S0."""
    mean, ties = sums.mean, sums.ties
    squares = quadratic_forms(mean, variance)
    by_time = sums.partition.deaths * squares
    if ties is None:
        return by_time @ mean
    tied, f = sums.tied_part, ties.fraction
    cross = np.einsum("ij,ij->i", mean[ties.times] @ variance, tied).repeat(ties.counts)
    tied_squares = quadratic_forms(tied, variance).repeat(ties.counts)
    steps = squares[ties.times].repeat(ties.counts) - 2 * f * cross + f**2 * tied_squares
    steps *= sums.u**3
    by_time[ties.times] = ties.total(steps)
    return by_time @ mean - ties.total(f * steps) @ tied


def firth_gradient(sums: RiskSums, variance: Floats) -> Floats:
    """Return one partition's part of ½ tr(V ∂I/∂β), where V is the inverse of the whole I."""
    x, weights = sums.partition.x, sums.partition.weights
    compensators, scaled = _compensators(sums), x @ variance
    squares = np.einsum("ij,ij->i", scaled, x)
    # ∫ m dΛ = x Λ - compensator, so this is ∫ x'V m dΛ.
    cross = sums.expected * squares - np.einsum("ij,ij->i", scaled, compensators)
    by_rows: Floats = (weights * squares) @ compensators / 2 - (weights * cross) @ x
    return by_rows + _cubed_means(sums, variance)
