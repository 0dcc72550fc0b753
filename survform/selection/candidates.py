"""The terms that a model may have, and the comparison of its sub-models on one set of rows."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from survform.arguments import choose
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.cox.fit import CoxFit
from survform.errors import ConvergenceWarning, SurvformError, did_you_mean, listing, quoted
from survform.formula.terms import Term, Terms, label, read_terms, update_formula
from survform.fronts.coxph import coxph
from survform.modelling.fit import Fit
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.selection.comparison import TEST_NAMES, Comparison
from survform.selection.lost import Lost
from survform.selection.refits import not_missing, refit, used_positions
from survform.selection.submodels import CoxArrays, OnArrays, Refitted, SubModel


def require_comparable(fit: Any) -> None:
    """Refuse a fit whose sub-models cannot be compared by their likelihoods."""
    if not isinstance(fit, Fit):
        raise SurvformError(f"Choosing terms needs a fitted model, not {type(fit).__name__}.")
    if isinstance(fit, MultiStateCoxFit):
        raise SurvformError(
            "Terms cannot be chosen for a multi-state model, in which each has a coefficient for "
            "every transition. Fit each cause= in turn."
        )
    if isinstance(fit, SubdistributionFit):
        raise SurvformError(
            "Terms cannot be chosen by likelihood for a Fine-Gray model, which has only a "
            "pseudo-likelihood. Use the Wald tests of fit.test()."
        )
    if isinstance(fit, CoxFit) and fit._model.data.firth:
        raise SurvformError(
            "Terms cannot be chosen for a fit with firth=True: the penalty changes with the "
            "terms, so the likelihoods do not compare. Use anova(), or fit without it."
        )
    if isinstance(fit, CoxFit) and fit._model.control.iter_max == 0:
        raise SurvformError(
            "With iter_max=0 the coefficients are fixed, but the models to compare must be "
            "estimated. Fit without it."
        )


def fixed_terms(terms: Terms) -> list[Term]:
    """List the strata and the cluster, which are in every model."""
    special = set(terms.used("strata", "cluster"))
    return [term for term in terms.terms if special.issuperset(term)]


@contextmanager
def _not_reported() -> Iterator[None]:
    """The largest model serves for its rows and columns, so it need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


class Candidates:
    """The terms of a largest model, evaluated once, and its sub-models on the same rows.

    Sets of terms are given as labels, in any order. Strata, clusters and offsets are in every
    model. An unpenalised Cox model is fitted on its sorted arrays, and any other by `update`.

    Attributes
    ----------
    terms, start : list of str
        The candidates, and those of them that the original fit has.
    lost : Lost
    largest : Fit
    robust : bool
        Whether the variance is a sandwich, so that only Wald tests are valid.
    arrays : CoxArrays or None
    """

    def __init__(self, origin: Fit, largest: Fit) -> None:
        require_comparable(largest)
        self.origin, self.largest, self.frame = origin, largest, largest._frame
        self._fixed, rows = fixed_terms(self.frame.terms), self.frame.rows
        self._terms = {label(t): t for t in self.frame.terms.terms if t not in self._fixed}
        self._labels = {frozenset(term): name for name, term in self._terms.items()}
        self.terms = list(self._terms)
        self.start = self.labels_in(origin._frame.terms)
        self.lost = Lost(rows.omitted, dict(rows.missing_in), len(rows.complete) - rows.omitted)
        self.robust = getattr(largest, "naive_var", None) is not None
        self.arrays: CoxArrays | None = None
        if isinstance(largest, CoxFit) and largest._model.term_df is None:
            self.arrays = CoxArrays(largest._model, self._terms, self._fixed)
        self._fits: dict[frozenset[str], SubModel] = {}

    @classmethod
    def of_fit(cls, fit: Fit, extra_terms: Iterable[str] = ()) -> "Candidates":
        """Take the terms of a fit, and further ones such as "age:sex", as the candidates."""
        require_comparable(fit)
        old = fit._frame.terms
        extra = [extra_terms] if isinstance(extra_terms, str) else extra_terms
        new = update_formula(old, " + ".join([". ~ .", *extra]))
        for name in new.special("strata", "cluster", "offset"):
            if name not in old.variables:
                raise SurvformError(
                    f"{name} cannot be a candidate: strata, clusters and offsets are the same in "
                    "all models that are compared. Put it in the fit."
                )
        if set(map(frozenset, new.terms)) == set(map(frozenset, old.terms)):
            return cls(fit, fit)
        changes = {"singular_ok": True} if "singular_ok" in fit._call.arguments else {}
        with _not_reported():
            return cls(fit, refit(fit, new.text, **changes))

    @classmethod
    def of_formula(cls, formula: str, data: Any = None, **options: Any) -> "Candidates":
        """Take the terms of a formula as the candidates; the options are those of `coxph`."""
        if options.get("init") is not None:
            raise SurvformError("init= is for one set of terms, so it cannot go with a selection.")
        with _not_reported():
            fit = coxph(formula, data, **options)
        return cls(fit, fit)

    # ---- terms ----

    def labels_in(self, terms: Terms) -> list[str]:
        """Name the candidates that a formula has."""
        keys = map(frozenset, terms.terms)
        return [self._labels[key] for key in keys if key in self._labels]

    def resolve(self, terms: Iterable[str] | str) -> list[str]:
        """Turn terms as a user may write them, such as "b : a" for "a:b", into their labels."""
        found = []
        for text in [terms] if isinstance(terms, str) else terms:
            if isinstance(text, str) and text in self._terms:
                found.append(text)
                continue
            written = read_terms(f"~{str(text).strip().removeprefix('~')}")
            labels = self.labels_in(written)
            if not labels or len(labels) < len(written.terms) or written.special("offset"):
                raise SurvformError(
                    f"{text!r} is not among the candidate terms, {quoted(self.terms, 20)}."
                    + did_you_mean(str(text), self.terms)
                )
            found += labels
        return list(dict.fromkeys(found))

    def contains(self, outer: str, inner: str) -> bool:
        """Tell whether one term is an interaction that has all the variables of another."""
        return set(self._terms[inner]) < set(self._terms[outer])

    def can_drop(self, current: Iterable[str]) -> list[str]:
        """List the terms of a model that lie under none of its interactions."""
        terms = self.resolve(current)
        return [term for term in terms if not any(self.contains(other, term) for other in terms)]

    def can_add(self, current: Iterable[str], among: Iterable[str] | None = None) -> list[str]:
        """List the other candidates, or those `among`, under which no other is still absent."""
        present = set(self.resolve(current))
        pool = self.terms if among is None else self.resolve(among)
        absent = [term for term in pool if term not in present]
        return [term for term in absent if not any(self.contains(term, other) for other in absent)]

    def formula(self, terms: Iterable[str]) -> str:
        """Write the formula of a sub-model."""
        chosen = [self._terms[name] for name in self.resolve(terms)]
        return self.frame.terms.with_terms([*chosen, *self._fixed]).text

    # ---- models ----

    def fit(self, terms: Iterable[str]) -> SubModel:
        """Estimate a sub-model, or recall it."""
        labels = self.resolve(terms)
        if (key := frozenset(labels)) not in self._fits:
            self._fits[key] = self.arrays.fit(labels) if self.arrays else self._updated(labels)
        return self._fits[key]

    def _updated(self, labels: list[str]) -> Refitted:
        fit = self.final_fit(labels)
        loglik, beta = fit.logLik(), fit.coefficients
        positions = fit.assign if isinstance(fit, CoxFit) else fit._terms()
        named = {key: name for name in positions for key in self.labels_in(read_terms(f"~{name}"))}
        columns = {
            name: np.array(positions.get(named.get(name, ""), []), np.intp) for name in labels
        }
        values, names = np.nan_to_num(beta.to_numpy()), list(beta.index)
        return Refitted(tuple(labels), float(loglik), loglik.df, values, names, columns, fit)

    def require_test(self, kind: str) -> str:
        """Check that a test, "lr", "score" or "wald", is valid for these models."""
        kind = choose("test", kind, list(TEST_NAMES))
        if self.robust and kind != "wald":
            raise SurvformError(
                "Likelihood-ratio and score tests are not valid with a robust variance, which a "
                "cluster, fractional weights or robust=True bring. Use Wald tests."
            )
        is_penalised = self.arrays is None and isinstance(self.largest, CoxFit)
        if (kind == "score" and self.arrays is None) or (kind == "wald" and is_penalised):
            raise SurvformError(
                f"The {TEST_NAMES[kind]} test is not available for "
                f"{'penalised terms' if is_penalised else 'this model'}; use the likelihood ratio."
            )
        return kind

    def test(self, smaller: Iterable[str], larger: Iterable[str], kind: str = "lr") -> Comparison:
        """Test the terms that only the larger model has, by "lr", "score" or "wald"."""
        kind, few, many = self.require_test(kind), self.resolve(smaller), self.resolve(larger)
        if outside := [term for term in few if term not in many]:
            raise SurvformError(f"The models are not nested: the larger lacks {listing(outside)}.")
        null = self.fit(few)
        if kind == "score":
            assert self.arrays is not None
            return Comparison.of(*self.arrays.score(null, many))
        full = self.fit(many)
        if kind == "lr":
            return Comparison.of(2 * (full.loglik - null.loglik), full.df - null.df)
        if isinstance(full, OnArrays):
            return Comparison.of(full.wald(null), full.df - null.df)
        null.positions_in(full)  # refuses terms that the two models code differently
        statistic, _ = full.joint_wald([term for term in many if term not in few])
        return Comparison.of(statistic, full.df - null.df)

    def final_fit(self, terms: Iterable[str]) -> Any:
        """Make a whole fit of a sub-model, on the rows of the comparison."""
        return self.refit(self.formula(terms))

    def refit(self, formula: str) -> Any:
        """Fit a formula of the candidates; `subset` leaves out the rows that others lack."""
        kept, old = update_formula(self.frame.terms, formula).variables, self.frame.terms.variables
        gone = [name for name in self.lost.by_variable if name in old and name not in kept]
        if not gone:
            return refit(self.origin, formula)
        has_subset = "subset" in self.origin._call.arguments
        condition = None if has_subset else not_missing(self.frame, gone)
        return refit(self.origin, formula, subset=condition or used_positions(self.frame))
