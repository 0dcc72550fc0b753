"""Wald tests of Fine-Gray models. The pseudo-likelihood ratio is not chi-squared."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.competing.subdistribution.model import FineGrayModel
from survform.errors import SurvformError, listing
from survform.kernels.distributions import chi_square_tail
from survform.kernels.linalg import chi_square
from survform.report.result import AnovaTable, anova_table

_HEADING = [
    "Wald tests for the Fine-Gray model, with the sandwich variance",
    "(the pseudo-likelihood ratio is not chi-squared, and is not used)",
]
Estimate = tuple[FineGrayModel, Floats]  # a model and its variance


def _wald(estimate: Estimate, columns: Sequence[int]) -> tuple[float, float]:
    model, variance = estimate
    if not model.converged:
        raise SurvformError("anova() needs a fit that has converged; raise maxiter.")
    chosen = np.array(columns, np.intp)
    statistic, df = chi_square(model.beta[chosen], variance[np.ix_(chosen, chosen)])
    return statistic if df else np.nan, df


def _table(tests: list[tuple[float, float]], rows: list[str], notes: list[str]) -> AnovaTable:
    table = pd.DataFrame(tests, rows, ["Chisq", "Df"], dtype=float)
    table["Pr(>|Chi|)"] = chi_square_tail(table["Chisq"].to_numpy(), table["Df"].to_numpy())
    return anova_table(table, [*_HEADING, *notes])


def by_term(estimate: Estimate, terms: dict[str, list[int]]) -> AnovaTable:
    """Test that each term's coefficients are zero, with all other terms in the model."""
    tests = [_wald(estimate, columns) for columns in terms.values()]
    return _table(tests, list(terms), ["Each term is tested with all the others in the model", ""])


def _require_nested(small: FineGrayModel, large: FineGrayModel) -> None:
    a, b = small.data, large.data
    order = a.frame.require_same_rows(b.frame)
    same_outcome = np.array_equal(a.frame.response.values, b.frame.response.values[order])
    if not same_outcome or not np.array_equal(a.response.status, b.response.status[order]):
        raise SurvformError("The models were fitted to different responses or causes.")
    for special in ("strata", "offset"):
        if set(a.frame.terms.special(special)) != set(b.frame.terms.special(special)):
            raise SurvformError(f"The models have different {special}() terms, so are not nested.")
    if lacking := [name for name in small.names if name not in large.names]:
        raise SurvformError(
            f"A Wald test needs nested models, but the larger one lacks {listing(lacking)}. "
            "Write it as the smaller one plus more terms."
        )
    rows, columns = np.arange(len(order)), [large.names.index(name) for name in small.names]
    time = np.resize(a.risk_sets.time, len(order))
    ours, theirs = a.covariates(a.frame, rows, time), b.covariates(b.frame, order, time)
    if not np.allclose(ours, theirs[:, columns], atol=0, equal_nan=True):
        raise SurvformError("The models are not nested: columns of the same name differ in value.")


def between(estimates: Sequence[Estimate]) -> AnovaTable:
    """Compare each model with the one before it: test, in the larger, what the smaller lacks."""
    tests = [(np.nan, np.nan)]
    for pair in pairwise(estimates):
        (small, _), large = sorted(pair, key=lambda estimate: len(estimate[0].names))
        _require_nested(small, large[0])
        added = [k for k, name in enumerate(large[0].names) if name not in small.names]
        tests.append(_wald(large, added))
    numbers = [str(k + 1) for k in range(len(estimates))]
    notes = [
        f" Model {number}: ~ {model.data.frame.terms.right.text}"
        for number, (model, _) in zip(numbers, estimates, strict=True)
    ]
    return _table(tests, numbers, notes)
