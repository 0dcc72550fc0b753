"""The record of a fitted Cox model, and the estimation that makes it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survform.arrays import Bools, Floats, Ints, group_sum
from survform.cox.data import Block, CoxData
from survform.cox.likelihood import objective, risk_sums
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
    term_df: dict[str, float] | None = None  # with penalised terms, the effective df of each
    penalty_hessian: Floats | None = None

    @property
    def beta(self) -> Floats:
        """The coefficients to compute with: an aliased one keeps its initial value, not NaN."""
        return self.maximum.beta

    @property
    def estimated(self) -> Bools:
        """Which coefficients are reported. Without iterations, all keep the values given."""
        return ~self.maximum.aliased | (self.control.iter_max == 0)

    @property
    def df(self) -> float:
        """The number of coefficients that were estimated, or their effective number."""
        return int(self.estimated.sum()) if self.term_df is None else sum(self.term_df.values())

    def refuse(self, output: str, *features: str) -> None:
        """Stop if the fit has a feature for which an output is not defined.

        The features are "exact" ties, "linear" risk, "firth", "penalised" terms, "tt" and "freq".
        """
        data = self.data
        present = {
            "exact": data.has_exact_ties and f'tied events under ties="{data.ties}"',
            "linear": data.linear and 'risk="linear"',
            "firth": data.firth and "firth=True",
            "penalised": self.term_df is not None and "penalised terms",
            "tt": data.time_varying and "tt() terms",
            "freq": data.frame.rows.copies is not None and "freq=",
        }
        for feature in features:
            if present[feature]:
                raise SurvformError(f"{output} is not defined for a fit with {present[feature]}.")

    def sums(self) -> Iterator[tuple[Block, RiskSums]]:
        """Yield each block with its sums at the estimate."""
        return sums_at(self.data, self.beta)


def sums_at(data: CoxData, beta: Floats) -> Iterator[tuple[Block, RiskSums]]:
    """Yield each block with its sums at some coefficients."""
    return ((block, risk_sums(data, block.partition, beta)) for block in data.blocks())


def maximum_of(
    data: CoxData, start: Floats, control: Control, columns: Ints | None = None
) -> Maximum:
    """Maximise the partial likelihood over all columns, or over some."""
    maximum = maximise(objective(data, columns), start, control)
    if maximum is None:
        raise SurvformError(
            "The likelihood overflows at the initial values. Check init= and any offset(), and "
            "rescale covariates with enormous values." + " 1 + x'β must be positive." * data.linear
        )
    return maximum


def restricted_maximum(
    model: CoxModel, columns: Sequence[int], values: Any, start: Floats | None = None
) -> Maximum | None:
    """Maximise the model's own objective with some coefficients fixed, by default from its β.

    Aliased columns, which could stand in for the fixed ones, must be among `columns`.
    The result has the free coefficients only; `start` has all. It is None if the objective is
    not finite at the start.
    """
    model.refuse("A profile likelihood", "penalised")
    whole, point = objective(model.data), (model.beta if start is None else start).copy()
    point[list(columns)] = values
    free = np.setdiff1d(np.arange(len(point)), columns)

    def at(beta: Floats) -> Derivatives:
        point[free] = beta
        found = whole(point)
        information = found.information[np.ix_(free, free)]
        return Derivatives(found.loglik, found.score[free], information, found.magnitude[free])

    control = replace(model.control, iter_max=max(model.control.iter_max, 50))
    return maximise(at, point[free], control)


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
            groups = block.from_rows(cluster)
            by_cluster += group_sum(groups, residuals * weights[:, None], len(by_cluster))
    return total, products + by_cluster.T @ by_cluster


def _is_at_the_boundary(data: CoxData, beta: Floats) -> bool:
    return data.linear and any(
        (block.partition.x @ beta).min() < -1 + 1e-4 for block in data.blocks()
    )


def _warn_unless_converged(maximum: Maximum, data: CoxData, control: Control) -> None:
    names = data.design.names
    if control.iter_max <= 1:  # a way to get the statistics at given values, not a failure
        return
    if maximum.diverged.any():
        warn(
            f"The coefficient of {listing(np.array(names)[maximum.diverged])} may be infinite: the "
            "likelihood keeps rising as it grows, as when a group has no events. Its Wald test "
            "and limits are not valid; the likelihood-ratio test is. "
            + ("Consider the log-linear model." if data.linear else "Consider firth=True."),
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
    if _is_at_the_boundary(data, maximum.beta):
        maximum = replace(maximum, settled=False, diverged=np.zeros(len(init), bool))
        warn(
            "The likelihood is highest where some row's relative risk 1 + x'β falls to zero, so "
            "the estimate is on that boundary and its standard errors are not valid. Shift the "
            "covariates so that zero is the lowest risk, or use the log-linear model.",
            ConvergenceWarning,
        )
    else:
        _warn_unless_converged(maximum, data, control)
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
