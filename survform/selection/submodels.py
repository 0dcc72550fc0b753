"""The estimates of a sub-model, and their fitting on the arrays of the largest Cox model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survform.arrays import Floats, Ints
from survform.cox.data import CoxData
from survform.cox.likelihood import derivatives
from survform.cox.model import CoxModel, maximum_of, score_totals
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.formula.terms import Term
from survform.kernels.linalg import chi_square
from survform.kernels.newton import Maximum, maximise
from survform.modelling.fit import Fit


@dataclass(frozen=True, eq=False)
class SubModel:
    """The estimates of a model with some of the terms. An aliased column has β = 0."""

    terms: tuple[str, ...]
    loglik: float
    df: float
    beta: Floats
    names: list[str]
    columns: dict[str, Ints]  # each term's positions in `beta`

    @property
    def variance(self) -> Floats:
        """The variance of `beta`: the sandwich, if the fit is robust."""
        raise NotImplementedError

    def aic(self, k: float = 2) -> float:
        """Return -2 log-likelihood + k df."""
        return -2 * self.loglik + k * self.df

    def joint_wald(self, terms: Sequence[str]) -> tuple[float, int]:
        """Return the Wald statistic of all the coefficients of some terms, and its df."""
        own = np.concatenate([np.zeros(0, np.intp), *(self.columns[term] for term in terms)])
        return chi_square(self.beta[own], self.variance[np.ix_(own, own)])

    def positions_in(self, larger: "SubModel") -> Ints:
        """Find each coefficient among those of a model with more terms."""
        positions = np.full(len(self.beta), -1)
        for term, columns in self.columns.items():
            ours = {_unordered(self.names[k]): k for k in columns}
            theirs = {_unordered(larger.names[k]): k for k in larger.columns[term]}
            if [self.names[k] for k in columns] == [larger.names[k] for k in larger.columns[term]]:
                positions[columns] = larger.columns[term]
            elif ours.keys() == theirs.keys() and len(ours) == len(columns):
                positions[list(ours.values())] = [theirs[name] for name in ours]
            else:
                raise SurvformError(
                    f"{term} is coded differently in the two models, because one lacks a main "
                    "effect under it. Add the main effects, or use the likelihood-ratio test."
                )
        return positions

    def extra_in(self, larger: "SubModel") -> Ints:
        """Find the coefficients of the terms that only the larger model has."""
        self.positions_in(larger)
        added = [columns for term, columns in larger.columns.items() if term not in self.columns]
        return np.concatenate([np.zeros(0, np.intp), *added])


def _unordered(name: str) -> tuple[str, ...]:
    return tuple(sorted(name.split(":")))


@dataclass(frozen=True, eq=False)
class Refitted(SubModel):
    """A sub-model that came from `update`."""

    fit: Fit = field(repr=False)

    @property
    def variance(self) -> Floats:
        size = len(self.beta)
        return np.asarray(self.fit.var.fillna(0), float)[:size, :size]


@dataclass(frozen=True, eq=False)
class OnArrays(SubModel):
    """A sub-model that is the columns `chosen` of `data`."""

    largest: CoxModel = field(repr=False)
    data: CoxData = field(repr=False)
    chosen: Ints
    maximum: Maximum = field(repr=False)

    @cached_property
    def variance(self) -> Floats:
        return self._variance_at(self.maximum, self.chosen)

    def _variance_at(self, maximum: Maximum, chosen: Ints) -> Floats:
        if not self.largest.robust or not len(chosen):
            return maximum.variance
        beta = np.zeros(len(self.data.design.names))
        beta[chosen] = maximum.beta
        spread = score_totals(self.data, beta, self.largest.cluster)[1][np.ix_(chosen, chosen)]
        return maximum.variance @ spread @ maximum.variance

    def wald(self, smaller: SubModel) -> float:
        """Test that the coefficients which `smaller` lacks are zero."""
        extra, beta = smaller.extra_in(self), self.beta
        if self.maximum.aliased.any():
            # Of collinear columns the last is aliased, and that must be one of those under test.
            chosen = self.chosen[np.concatenate([smaller.positions_in(self), extra])]
            maximum = maximum_of(self.data, np.zeros(len(beta)), self.largest.control, chosen)
            beta, variance = maximum.beta, self._variance_at(maximum, chosen)
            extra = np.arange(len(smaller.beta), len(beta))
        else:
            variance = self.variance
        return chi_square(beta[extra], variance[np.ix_(extra, extra)])[0]


def _has_its_margins(term: Term, model: set[frozenset[str]]) -> bool:
    return len(term) == 1 or all(frozenset(term) - {name} in model for name in term)


class CoxArrays:
    """Fits sets of terms, each from the last estimate."""

    def __init__(self, model: CoxModel, terms: Mapping[str, Term], fixed: Sequence[Term]) -> None:
        control = replace(model.control, iter_max=max(model.control.iter_max, 20))
        self.model, self.terms, self.fixed = replace(model, control=control), terms, list(fixed)
        self.data = model.data
        if self.data.time_varying:  # a fit does not keep its blocks, which every step here reads
            self.data = self.data.with_terms(self.data.frame.terms.terms)
        self._whole = {frozenset(term) for term in self.data.frame.terms.terms}
        self._last = np.zeros(len(self.data.design.names))

    def layout(self, labels: Sequence[str]) -> tuple[CoxData, Ints, dict[str, Ints]]:
        """Return the arrays of a sub-model, its columns there, and their positions by term.

        An interaction without its margins is coded with more columns, so it needs its own matrix.
        """
        terms = [self.terms[name] for name in labels]
        present = {frozenset(term) for term in (*terms, *self.fixed)}
        shared = all(_has_its_margins(term, present & self._whole) for term in terms)
        data = self.data if shared else self.data.with_terms([*self.fixed, *terms])
        assign = {_unordered(name): columns for name, columns in data.design.assign.items()}
        parts = [data.design.assign.get(name, assign[_unordered(name)]) for name in labels]
        chosen = np.sort(np.concatenate([np.zeros(0, np.intp), *parts]))
        by_term = {name: np.searchsorted(chosen, p) for name, p in zip(labels, parts, strict=True)}
        return data, chosen, by_term

    def fit(self, labels: Sequence[str]) -> OnArrays:
        """Maximise the partial likelihood of some terms."""
        data, chosen, by_term = self.layout(labels)
        control, maximum = self.model.control, None
        is_warm = data is self.data and not data.linear
        if is_warm and self._last[chosen].any():
            start = self._last[chosen]
            maximum = maximise(lambda beta: derivatives(data, beta, chosen), start, control)
        # Only from zero can an aliased column be told from one whose coefficient is infinite.
        if maximum is None or not _is_regular(maximum):
            maximum = maximum_of(data, np.zeros(len(chosen)), control, chosen)
        if is_warm and _is_regular(maximum):
            self._last[chosen] = maximum.beta
        if not maximum.settled and not maximum.diverged.any():
            warn(
                f"The model with {' + '.join(labels)} did not converge in {control.iter_max} "
                "iterations; raise iter_max.",
                ConvergenceWarning,
            )
        names, df = [data.design.names[k] for k in chosen], int((~maximum.aliased).sum())
        return OnArrays(
            tuple(labels), maximum.final.loglik, df, maximum.beta, names, by_term,
            self.model, data, chosen, maximum,
        )  # fmt: skip

    def score(self, smaller: SubModel, labels: Sequence[str]) -> tuple[float, float]:
        """Return U' I⁻¹ U of a larger model at the estimate of `smaller`, and its df."""
        data, chosen, by_term = self.layout(labels)
        names, beta = [data.design.names[k] for k in chosen], np.zeros(len(chosen))
        larger = SubModel(tuple(labels), np.nan, np.nan, beta, names, by_term)
        beta[smaller.positions_in(larger)] = smaller.beta
        with np.errstate(all="ignore"):
            found = derivatives(data, beta, chosen)
        factor = found.factor(self.model.control.toler_chol)
        return float(found.score @ factor.solve(found.score)), int(factor.kept.sum()) - smaller.df


def _is_regular(maximum: Maximum) -> bool:
    return maximum.settled and not (maximum.aliased | maximum.diverged).any()
