"""Likelihood-ratio tests under Firth's penalty.

The penalty depends on the number of columns and on their units, so the penalised likelihoods of
two models cannot be subtracted. A smaller model is the full one with some coefficients at zero.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from survform.arrays import Bools, Floats
from survform.cox import anova
from survform.cox.model import CoxModel, restricted_maximum
from survform.cox.profile import at_supremum, is_stationary
from survform.errors import SurvformError, listing
from survform.kernels.newton import Maximum
from survform.report.result import AnovaTable, anova_table

_NOTE = "Firth's penalised likelihood, with the penalty of the largest model throughout"


def _maximum_with(full: CoxModel, free: Bools) -> Maximum:
    """Maximise with the other coefficients at zero, which count as not estimated."""
    fixed = np.flatnonzero(~free & ~full.maximum.aliased)
    if not len(fixed):
        return full.maximum
    held = ~free | full.maximum.aliased  # or an aliased column would stand in for a fixed one
    for start in (full.beta, np.zeros(len(free))):
        found = restricted_maximum(full, np.flatnonzero(held).tolist(), 0.0, start)
        if found is not None and is_stationary(full, found):
            return replace(full.maximum, final=found.final, aliased=held)
    names = listing(np.array(full.data.design.names)[fixed])
    raise SurvformError(f"The fit without {names} does not converge; simplify the model.")


def coefficient_tests(model: CoxModel) -> Floats:
    """Return the likelihood-ratio statistic for each coefficient being zero."""
    model, columns = at_supremum(model), np.arange(len(model.beta))
    loglik = np.array([_maximum_with(model, columns != k).final.loglik for k in columns])
    statistics = np.maximum(2 * (model.maximum.final.loglik - loglik), 0)
    return np.where(model.maximum.aliased, np.nan, statistics)


def sequential(model: CoxModel, test: bool) -> AnovaTable:
    """Free the terms one by one."""
    model, assign = at_supremum(model), model.data.design.assign
    counts = [0, *(columns[-1] + 1 for columns in assign.values())]
    maxima = [_maximum_with(model, np.arange(len(model.beta)) < count) for count in counts]
    table = anova.between([replace(model, maximum=maximum) for maximum in maxima], test)
    heading = [*table.heading[:2], _NOTE, "Terms added sequentially (first to last)", ""]
    return anova_table(table.to_frame().set_axis(["NULL", *assign]), heading)


def _columns_in(full: CoxModel, model: CoxModel) -> Bools:
    """Mark the columns of `full` that make up `model`, which must differ in nothing else."""
    a, b = full.data, model.data
    order, names = a.frame.require_same_rows(b.frame), np.array(b.design.names)[model.estimated]
    ours, theirs = a.covariates(a.frame), b.covariates(b.frame)[order][:, model.estimated]
    free = np.zeros(len(full.beta), bool)
    for name, column in zip(names, theirs.T, strict=True):
        same = np.isclose(ours, column[:, None], 1e-10, 0).all(axis=0) & full.estimated
        if not same.any():
            raise SurvformError(
                f"Firth fits are compared by fixing coefficients of the largest at zero, but it "
                f"has no column '{name}'. Write the largest as the others plus further terms."
            )
        free[same.argmax()] = True
    offsets = [np.zeros(len(order)) if data.offset is None else data.offset for data in (a, b)]
    if not (anova.same_risk_sets(a, b, order) and np.allclose(offsets[0], offsets[1][order])):
        raise SurvformError("Firth fits can be compared only with the same strata and offset.")
    return free


def between(models: Sequence[CoxModel], test: bool) -> AnovaTable:
    """Compare each model with the one before it."""
    if not all(model.data.firth for model in models):
        raise SurvformError("anova() cannot compare fits with and without firth=True.")
    models = [at_supremum(model) for model in models]
    full = max(models, key=lambda model: model.df)
    free = [_columns_in(full, model) for model in models]
    if any((a & ~b).any() and (b & ~a).any() for a, b in pairwise(free)):
        raise SurvformError("The models are not nested; each must contain its neighbour's terms.")
    restricted = [
        replace(model, maximum=_maximum_with(full, columns))
        for model, columns in zip(models, free, strict=True)
    ]
    table = anova.between(restricted, test)
    return anova_table(table.to_frame(), [*table.heading, _NOTE])
