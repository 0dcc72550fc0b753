"""The best subsets of terms of each size, by score statistic and Mallows' C."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, whole_number
from survform.arrays import Floats, Ints
from survform.cox.likelihood import derivatives
from survform.cox.model import score_totals
from survform.digits import format_number, format_numbers
from survform.errors import SurvformError
from survform.kernels.linalg import cholesky
from survform.kernels.subsets import MOST_TERMS, Leaders, Subsets, Term, all_subsets, count_subsets
from survform.modelling.fit import Fit
from survform.progress import with_progress
from survform.report.result import Result
from survform.report.table import Printout, Table, labels
from survform.selection.candidates import Candidates
from survform.selection.inputs import included_terms, read_candidates
from survform.selection.lost import Lost, conditions
from survform.selection.submodels import CoxArrays

MOST_SUBSETS = 2**26
MOST_LISTED = 10_000  # of each size


@dataclass(frozen=True, repr=False, eq=False)
class BestSubsets(Result):
    """The outcome of `best_subsets`.

    Attributes
    ----------
    terms : list of str
        The subset with the lowest Mallows' C of all that were searched.
    mallows_c : float
        Its C.
    fit : CoxFit
        Its model, on the rows that all candidates were compared on.
    steps : DataFrame
        The best subsets of each `size`, with their `df`, `score`, `mallows_c` and `terms`.
    lost : Lost
        The `rows` lost to missing values, their count `by_variable`, and the rows `used`.
    searched : int
        The number of subsets compared.
    """

    terms: list[str]
    mallows_c: float
    fit: Any
    steps: pd.DataFrame
    lost: Lost
    searched: int
    _include: list[str]
    _robust: bool

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the best subsets of each size, one to a row."""
        return self.steps.copy()

    def _printout(self, digits: int = 4) -> Printout:
        steps, names = self.steps, ["size", "df", "score", "mallows_c"]
        numbers = Table(names, [format_numbers(steps[name], digits) for name in names], None)
        rows = zip(numbers.text().split("\n"), ["terms", *labels(steps["terms"])], strict=True)
        score = "robust score" if self._robust else "score"
        return [
            f"Best of {self.searched} subsets by {score} statistic",
            *conditions(self._include, self.lost),
            "",
            *map("  ".join, rows),
            "",
            f"Lowest Mallows' C ({format_number(self.mallows_c, digits)}): "
            + (", ".join(self.terms) or "no terms"),
        ]


def _terms(candidates: Candidates, arrays: CoxArrays, kept: list[str]) -> dict[str, Term]:
    """Put the terms in the order of the search: those that must stay, then the simplest."""
    names = sorted(candidates.terms, key=lambda name: (name not in kept, len(arrays.terms[name])))
    columns, terms = arrays.layout(names)[2], {}
    for name in names:
        under = [other for other in names if candidates.contains(name, other)]
        if len(arrays.layout([*under, name])[2][name]) != len(columns[name]):
            raise SurvformError(
                f"The coding of {name} changes with the other terms, because the formula lacks "
                "a main effect under it. Add the main effects."
            )
        needs = sum(1 << names.index(other) for other in under)
        terms[name] = Term(len(columns[name]), needs, name in kept)
    return terms


def _require_few_enough(terms: list[Term], max_size: int) -> None:
    if len(terms) > MOST_TERMS:
        raise SurvformError(
            f"best_subsets() takes at most {MOST_TERMS} terms, not {len(terms)}. Use stepwise()."
        )
    if (count := count_subsets(terms, max_size)) > MOST_SUBSETS:
        raise SurvformError(
            f"These {len(terms)} terms have up to {count:,} subsets, and best_subsets() searches "
            f"at most {MOST_SUBSETS:,}. Set a lower max_size=, fix some terms with include=, or "
            "use stepwise()."
        )


def _score_at_zero(arrays: CoxArrays, names: list[str]) -> tuple[Floats, Floats, Floats]:
    """Return U, its variance, and the pivots that count as zero, for the terms in this order."""
    model, (data, chosen, by_term) = arrays.model, arrays.layout(names)
    order: Ints = np.concatenate([chosen[by_term[name]] for name in names])
    zero, tolerance = np.zeros(len(data.design.names)), model.control.toler_chol
    found, block = derivatives(data, zero), np.ix_(order, order)
    score, information = found.score[order], found.information[block]
    floors = tolerance * found.magnitude[order]
    if not model.robust:
        return score, information, floors
    spread = score_totals(data, zero, model.cluster)[1][block]
    rank = cholesky(information, floors).kept.sum()
    floors = np.where(np.diag(information) > floors, tolerance * np.diag(spread), np.inf)
    if cholesky(spread, floors).kept.sum() < rank:
        raise SurvformError(
            f"There are too few clusters for a robust score test of {rank} coefficients. "
            "Use fewer candidates."
        )
    return score, spread, floors


@checked
def best_subsets(
    formula: str | Fit,
    data: Any = None,
    *,
    best: int = 3,
    include: str | Iterable[str] | None = None,
    max_size: int | None = None,
    **options: Any,
) -> BestSubsets:
    """Find the subsets of a Cox model's terms that have the highest score statistics.

    A subset with k of the p coefficients and the score statistic S(k) has Mallows'
    C = S(p) - S(k) + p - 2 (p - k). With a robust variance, S is the robust score statistic.
    A factor is one term, main effects stay under their interactions, and strata, clusters and
    offsets are in every model. The search is exhaustive, of at most 2**26 subsets.

    Parameters
    ----------
    formula : str or CoxFit
        The model with all the candidates.
    data : DataFrame, optional
        The data of a formula; a fit has its own.
    best : int
        How many subsets of each size to list.
    include : str or list of str, optional
        Terms that are in every subset.
    max_size : int, optional
        The most terms in a subset, counting those of `include`.
    **options
        With a formula, those of `coxph`, such as `ties` and `subset`.

    Returns
    -------
    BestSubsets
        With `terms` and `fit` for the lowest C, the table `steps`, and `lost`.

    Examples
    --------
    >>> best_subsets("Surv(time, status) ~ age + sex + ph.ecog", lung).terms
    ['sex', 'ph.ecog']
    """
    if (best := whole_number("best", best, 1)) > MOST_LISTED:
        raise SurvformError(f"best must be at most {MOST_LISTED}, not {best}.")
    candidates = read_candidates(best_subsets, formula, data, options)
    if (arrays := candidates.arrays) is None:
        raise SurvformError(
            "best_subsets() needs the score test of a Cox model without penalised terms. "
            "Use stepwise() or step(), or ns() in place of pspline()."
        )
    kept, size = included_terms(candidates, include), len(candidates.terms)
    if max_size is not None:
        size = min(size, whole_number("max_size", max_size, max(len(kept), 1)))
    named, free = _terms(candidates, arrays, kept), size - len(kept)
    terms, bits = list(named.values()), {name: 1 << k for k, name in enumerate(named)}
    _require_few_enough(terms, free)

    score, variance, floors = _score_at_zero(arrays, list(named))
    leaders, searched = Leaders(best, free), 0
    for batch in with_progress(all_subsets(score, variance, floors, terms, free), "Subset batches"):
        leaders.meet(batch)
        searched += len(batch)
    (whole,) = all_subsets(score, variance, floors, [Term(len(score), forced=True)], 0)

    def mallows_c(subsets: Subsets) -> Floats:
        return whole.statistic - subsets.statistic + whole.df - 2 * (whole.df - subsets.df)

    def terms_of(members: int) -> list[str]:
        return [name for name in candidates.terms if members & bits[name]]

    listed = leaders.by_size.take(leaders.by_size.members != 0)
    table = pd.DataFrame(
        {
            "size": listed.size + len(kept),
            "df": listed.df,
            "score": listed.statistic,
            "mallows_c": mallows_c(listed),
            "terms": [" + ".join(terms_of(members)) for members in listed.members],
        }
    )
    chosen, lowest = terms_of(leaders.overall.members[0]), float(mallows_c(leaders.overall)[0])
    fit = candidates.final_fit(chosen)
    return BestSubsets(
        chosen, lowest, fit, table, candidates.lost, searched, kept, candidates.robust
    )
