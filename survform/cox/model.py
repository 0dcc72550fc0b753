"""The record of a fitted Cox model, and the maxima and scores that tests on it need."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.cox.clusters import ClusterProducts
from survform.cox.data import Block, CoxData
from survform.cox.likelihood import objective, risk_sums
from survform.errors import SurvformError, did_you_mean, quoted
from survform.kernels.linalg import chi_square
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

        The features are "exact" ties, "linear" risk, "firth", "penalised" terms and "tt".
        """
        data = self.data
        present = {
            "exact": data.has_exact_ties and f'tied events under ties="{data.ties}"',
            "linear": data.linear and 'risk="linear"',
            "firth": data.firth and "firth=True",
            "penalised": self.term_df is not None and "penalised terms",
            "tt": data.time_varying and "tt() terms",
        }
        for feature in features:
            if present[feature]:
                raise SurvformError(f"{output} is not defined for a fit with {present[feature]}.")

    def require_converged(self, output: str) -> None:
        """Stop unless the fit is at the maximum of its likelihood."""
        if self.data.design.assign and not self.maximum.settled:
            raise SurvformError(f"{output} needs a fit that has converged; raise iter_max.")

    def find_term(self, name: object, role: str) -> str:
        """Return the term that is written as `name`, or else the only one made of that column."""
        terms, nodes = self.data.design.assign, self.data.frame.terms.variables
        text = str(name)
        found = [term for term in terms if term.replace(" ", "") == text.replace(" ", "")] or [
            term for term in terms if term in nodes and text in nodes[term].names()
        ]
        if len(found) != 1:
            raise SurvformError(
                f"{role} must be one of the terms {quoted(terms, 15)}, not {name!r}."
                + did_you_mean(text, terms)
            )
        return found[0]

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
    """Return ΣU and ΣUU', where U is the weighted score residual of a cluster."""
    total, products = np.zeros(len(beta)), ClusterProducts(cluster, len(beta))
    for block, sums in sums_at(data, beta):
        residuals, weights = sums.score_residuals(), block.partition.weights
        total += weights @ residuals
        products.add(block, residuals * weights[:, None])
    return total, products.matrix()


def wald_test(model: CoxModel) -> float:
    """Test that the coefficients have their initial values."""
    return chi_square(model.beta - model.init, model.variance, model.control.toler_chol)[0]
