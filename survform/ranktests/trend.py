"""The rank test for a trend across ordered groups: z = s'(O - E) / sqrt(s' V s) for scores s."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import numbers
from survform.arrays import Floats
from survform.errors import SurvformError, quoted
from survform.formula.frame import ModelFrame
from survform.formula.tables import label_of
from survform.kernels.distributions import two_sided_p
from survform.kernels.ranktests import RankSums
from survform.ranktests.comparison import Comparison


def read_scores(given: Any, comparison: Comparison, frame: ModelFrame) -> Floats:
    """Score the groups: as given, or by a numeric variable's values, or else 1, 2, ... in order."""
    levels, variables = comparison.groups.levels, comparison.variables
    if given is None:
        if len(variables) > 1:
            raise SurvformError(
                f"The groups {quoted(levels)} cross several variables, so they have no natural "
                "order. Give scores=, one for each."
            )
        scores = np.arange(1.0, len(levels) + 1)
        if isinstance(values := frame.variables[variables[0]], np.ndarray):
            scores[comparison.groups.values] = values
        return scores
    if hasattr(given, "keys"):
        named = {label_of(key): value for key, value in given.items()}
        keys = [x if x in named else x.partition("=")[2] for x in levels]
        if lacking := [x for x, key in zip(levels, keys, strict=True) if key not in named]:
            raise SurvformError(f"scores has no entry for the group {quoted(lacking)}.")
        given = [named[key] for key in keys]
    scores = numbers("scores", given)
    if len(scores) != len(levels) or not np.isfinite(scores).all():
        raise SurvformError(f"scores must have one finite number for each of {quoted(levels)}.")
    return scores


def trend_test(sums: RankSums, scores: Floats) -> "pd.Series[float]":
    """Test for a trend; z is positive if the hazard rises with the score."""
    # The rows of V sum to zero, so s' V s needs only differences of scores, and cannot cancel.
    variance = -(sums.variance * np.subtract.outer(scores, scores) ** 2).sum() / 2
    if variance <= 0:
        raise SurvformError(
            "There is no trend to test: no event occurs while groups with different scores are "
            "at risk."
        )
    z = (scores - scores.mean()) @ sums.excess / np.sqrt(variance)
    return pd.Series({"z": z, "chisq": z**2, "df": 1.0, "pvalue": float(two_sided_p(z))})
