"""Likelihood-ratio tests: of the terms of one fit in turn, or between several fits."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from survform.digits import number_label
from survform.errors import SurvformError, listing, warn
from survform.kernels.distributions import chi_square_tail
from survform.parametric.piecewise.model import PiecewiseModel, maximum_of
from survform.report.result import AnovaTable, anova_table


def _table(steps: dict[str, tuple[float, int]], heading: list[str]) -> AnovaTable:
    loglik, df = np.array(list(steps.values())).T
    change = np.abs(np.diff(df, prepend=np.nan))
    chisq = 2 * np.abs(np.diff(loglik, prepend=np.nan))
    p = np.where(change > 0, chi_square_tail(chisq, change), np.nan)
    columns = {"loglik": loglik, "Chisq": chisq, "Df": change, "Pr(>|Chi|)": p}
    title = ["Analysis of Deviance Table", " Piecewise constant hazards"]
    return anova_table(pd.DataFrame(columns, list(steps)), title + heading)


def sequential(model: PiecewiseModel) -> AnovaTable:
    """Add the terms one by one, to all causes at once."""
    steps = {"NULL": (model.loglik[0], 0)}
    for term, columns in model.data.design.assign.items():
        fits = [maximum_of(sample) for sample in model.data.samples(columns[-1] + 1)]
        df = sum(int((~maximum.aliased).sum()) for maximum, _ in fits)
        steps[term] = (sum(sums.loglik for _, sums in fits), df)
    return _table(steps, ["Terms added sequentially (first to last)", ""])


def require_same_outcomes(first: PiecewiseModel, other: PiecewiseModel) -> None:
    """Refuse fits whose likelihoods are of different data."""
    a, b = first.data, other.data
    order = a.frame.require_same_rows(b.frame)
    same = np.array_equal(a.response.values, b.response.values[order])
    if not (same and np.array_equal(a.weights, b.weights[order])):
        raise SurvformError(
            "The models have different responses, causes or weights, so their likelihoods do "
            "not compare."
        )


def _is_nested(small: PiecewiseModel, large: PiecewiseModel) -> bool:
    """Check what is cheap to check; terms can be nested without sharing their names."""
    return bool(
        np.isin(small.data.breaks, large.data.breaks).all()
        and large.loglik[1] > small.loglik[1] - 1e-6
        and (large.df > small.df or large.loglik[1] < small.loglik[1] + 1e-6)
    )


def between(models: Sequence[PiecewiseModel]) -> AnovaTable:
    """Compare each model with the one before it; terms, strata and breaks may all differ."""
    for a, b in pairwise(models):
        require_same_outcomes(a, b)
        if not (_is_nested(a, b) or _is_nested(b, a)):
            warn("The models are not nested, so the likelihood-ratio test is not valid.")
    heading = [
        f" Model {k}: ~ {model.data.frame.terms.right.text}; "
        f"breaks: {listing(map(number_label, model.data.breaks.tolist())) or 'none'}"
        for k, model in enumerate(models, 1)
    ]
    return _table({str(k): (m.loglik[1], m.df) for k, m in enumerate(models, 1)}, heading)
