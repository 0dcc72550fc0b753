"""A Cox model with further columns, on the same rows and risk sets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from survform.arrays import Floats, Ints
from survform.cox.data import Block, CoxData
from survform.cox.likelihood import derivatives
from survform.cox.model import CoxModel, maximum_of, score_totals
from survform.errors import SurvformError
from survform.kernels.linalg import chi_square
from survform.kernels.newton import Control, Maximum


class _WiderData(CoxData):
    """Some columns of a fit's data, then new ones. Only the likelihood may read it."""

    def __init__(self, data: CoxData, kept: Ints, added: Floats) -> None:
        vars(self).update(vars(data))
        self._narrow, self._kept, self._added = data, kept, added - added.mean(axis=0)

    def blocks(self) -> Iterator[Block]:
        """Yield the fit's blocks, with the new columns."""
        for block in self._narrow.blocks():
            added = block.from_rows(self._added)
            x = np.hstack([block.partition.x[:, self._kept], added])
            yield Block(replace(block.partition, x=x), block.rows)


def _require_clusters(model: CoxModel, df: int) -> None:
    if model.cluster is not None and (count := model.cluster.max() + 1) <= df + 1:
        raise SurvformError(
            f"A robust test on {df} df needs more than the fit's {count} clusters. Ask for fewer "
            "groups or knots."
        )


def score_test(model: CoxModel, added: Floats) -> tuple[float, int]:
    """Test further columns at the fit's estimate; return the statistic and its df.

    The score is that of the new columns less its regression on the old, A U with
    A = (-I₂₁ I₁₁⁻¹, 1). Its variance is A I A', or A (Σ u u') A' over clusters if robust.
    """
    kept = np.flatnonzero(model.estimated)
    data, p = _WiderData(model.data, kept, added), len(kept)
    beta = np.append(model.beta[kept], np.zeros(added.shape[1]))
    found = derivatives(data, beta)
    new = found.factor(max(model.control.toler_chol, 1e-9)).kept[p:]
    slopes = found.information[p:, :p] @ model.maximum.variance[np.ix_(kept, kept)]
    adjust = np.hstack([-slopes, np.eye(len(new))])[new]
    spread = found.information
    if model.robust:
        _require_clusters(model, int(new.sum()))
        spread = score_totals(data, beta, model.cluster)[1]
    return chi_square(adjust @ found.score, adjust @ spread @ adjust.T)


def refit(model: CoxModel, kept: Ints, added: Floats) -> tuple[Maximum, Floats]:
    """Estimate the `kept` columns and then the new; the variance is robust if the fit's is."""
    data = _WiderData(model.data, kept, added)
    control = replace(model.control, iter_max=max(model.control.iter_max, 2 * Control.iter_max))
    maximum = maximum_of(data, np.zeros(len(kept) + added.shape[1]), control)
    variance = maximum.variance
    if model.robust:
        _require_clusters(model, added.shape[1])
        variance = variance @ score_totals(data, maximum.beta, model.cluster)[1] @ variance
    return maximum, variance
