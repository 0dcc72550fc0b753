"""The record of a Cox model with penalised terms."""

from dataclasses import dataclass

from survform.arrays import Floats, Ints
from survform.cox.model import CoxModel


@dataclass(frozen=True)
class PenalisedTerm:
    """A penalised term, and how its tuning parameter theta was chosen."""

    label: str  # as in the formula
    kind: str  # "pspline", "ridge", "gamma" or "gaussian"
    columns: Ints  # of the design; none for a sparse frailty
    sparse: bool
    theta: float  # at which the model was fitted
    next_theta: float  # what the search would have tried next: R's history$theta
    done: bool  # the search for theta converged
    history: dict[str, Floats]  # a value for each outer iteration; empty if theta was given
    i_likelihood: float | None  # of a gamma frailty: with the frailties integrated out


@dataclass(frozen=True, kw_only=True)
class PenalisedModel(CoxModel):
    """A penalised fit.

    `variance` is the inverse of the penalised information H. The likelihoods in `maximum` are
    those in `loglik`, and `term_df` lists every term of the formula, a sparse frailty included.
    """

    var2: Floats  # H⁻¹ I H⁻¹, where I is the information without the penalty
    penalised_terms: tuple[PenalisedTerm, ...]
    loglik: tuple[float, float]  # at the initial values, and at the estimate without the penalty
    penalty: tuple[float, float]  # after the first outer iteration, and after the last
    iterations: tuple[int, int]  # outer, and Newton-Raphson in all
    frail: Floats | None  # a sparse frailty's values on the log scale, by level
    fvar: Floats | None  # their variances
    frail_levels: tuple[str, ...] | None
    outer_max: int | None = None  # as given
