"""Derivatives of the partial likelihood in one coefficient for each of very many groups.

The indicators of the groups are never formed, and of their own block of the information only the
diagonal is kept, as in R's sparse frailty models. The information is then an arrow,

    H = | D   B |    with D diagonal (groups), B (groups, p) and A (p, p),
        | B'  A |

and is solved through the Schur complement A - B' D⁻¹ B.
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, dense_rank, group_sum
from survform.kernels.intervals import Intervals
from survform.kernels.linalg import PIVOT_TOLERANCE, Cholesky, cholesky
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import RiskSums
from survform.kernels.risksets import RiskSets


@dataclass(frozen=True)
class ArrowFactor(Cholesky):
    """The factor of an arrow. Vectors have the p coefficients first, and then the groups."""

    schur: Cholesky
    diagonal: Floats  # D
    regression: Floats  # D⁻¹ B

    def solve(self, b: Floats) -> Floats:
        """Solve H x = b."""
        fixed, grouped = np.split(b, [self.regression.shape[1]])
        x = self.schur.solve(fixed - grouped @ self.regression)
        return np.concatenate([x, grouped / self.diagonal - self.regression @ x])

    def inverse(self) -> Floats:
        """Return the block of H⁻¹ that belongs to the p coefficients."""
        return self.schur.inverse()


@dataclass(frozen=True)
class ArrowDerivatives(Derivatives):
    """Derivatives in p coefficients and then in the groups'; `information` is the block A."""

    diagonal: Floats
    cross: Floats

    def is_finite(self) -> bool:
        """Tell whether nothing overflowed."""
        return super().is_finite() and bool(np.isfinite(self.cross).all())

    def factor(self, tolerance: float = PIVOT_TOLERANCE) -> ArrowFactor:
        """Factor the information. D must be positive; where it is infinite, nothing moves."""
        regression = self.cross / self.diagonal[:, None]
        floor = tolerance * self.magnitude[: len(self.information)]
        schur = cholesky(self.information - self.cross.T @ regression, floor)
        # Columns are never reported as lost on the way: that repair is for a full matrix.
        kept = np.ones(len(self.score), bool)
        return ArrowFactor(schur.lower, kept, schur, self.diagonal, regression)


class Groups:
    """The groups' rows, and the spells of event times in which a group's risk set is unchanged."""

    def __init__(self, risk_sets: RiskSets, codes: Ints, size: int) -> None:
        self.codes, self.size = codes, size
        span = risk_sets.size + 1
        ends = np.concatenate([codes * span + risk_sets.first, codes * span + risk_sets.end])
        changes, ranks = dense_rank(ends)
        first, end = np.split(ranks, 2)
        self._group, start = np.divmod(changes[:-1], span)
        self._stop = np.where(changes[1:] // span == self._group, changes[1:] % span, start)
        self._spells_of_rows = Intervals(first, end, len(start))
        self._times_of_spells = Intervals(start, self._stop, risk_sets.size)
        self._spell_of_event = end[risk_sets.events] - 1

    def _squared_shares(self, sums: RiskSums) -> Floats:
        """Return Σ over the events of (the group's share of the risk set)², for each group."""
        at_risk = self._spells_of_rows.cover(sums.risk)
        squares = at_risk**2 * self._times_of_spells.total(sums.b0 / sums.s0**2)
        if sums.ties is not None:  # a group's events are at the last time of a spell
            dying = group_sum(self._spell_of_event, sums.risk[sums.risk_sets.events], len(at_risk))
            b = np.zeros((2, sums.risk_sets.size + 1))
            b[:, sums.ties.times + 1] = np.array([sums.b1, sums.b2]) / sums.s0[sums.ties.times] ** 2
            squares += dying * (dying * b[1, self._stop] - 2 * at_risk * b[0, self._stop])
        return group_sum(self._group, squares, self.size)

    def derivatives(self, sums: RiskSums) -> ArrowDerivatives:
        """Return the derivatives, from sums whose offset holds the groups' coefficients."""
        fixed, partition, sets = sums.derivatives(), sums.partition, sums.risk_sets
        expected = group_sum(self.codes, partition.weights * sums.expected, self.size)
        observed = group_sum(self.codes, partition.event_weights, self.size)
        # A row's share of B is ∫ (x - mean) d(expected): its Schoenfeld less its score residual.
        shares = -sums.score_residuals()
        shares[sets.events[sets.event_order]] += sums.schoenfeld_residuals()
        return ArrowDerivatives(
            fixed.loglik,
            np.concatenate([fixed.score, observed - expected]),
            fixed.information,
            np.concatenate([fixed.magnitude, expected]),
            np.maximum(expected - self._squared_shares(sums), 0),
            group_sum(self.codes, shares * partition.weights[:, None], self.size),
        )
