"""The residuals of a `survreg` fit; those for influence are Escobar and Meeker's (1992)."""

from typing import Any

import numpy as np
from scipy.special import exprel

from survform.arguments import choose, flag
from survform.arrays import Floats, ratio
from survform.kernels.location_scale import (
    EXACT,
    INTERVAL,
    ExtremeValue,
    RowDerivatives,
    row_derivatives,
)
from survform.parametric.accelerated.model import SurvregModel
from survform.parametric.accelerated.summary import parameter_names

TYPES = (
    "response",
    "deviance",
    "dfbeta",
    "dfbetas",
    "working",
    "ldcase",
    "ldresp",
    "ldshape",
    "matrix",
)


def _best_location(model: SurvregModel) -> Floats:
    """Return the η that makes each exact time or interval likeliest; otherwise the time itself."""
    sigma, length = model.scale[model.stratum], model.upper - model.y
    if isinstance(model.distribution.family, ExtremeValue):
        # The density is equal at both ends when exp(z) = w / (exp(w) - 1) at the lower one,
        # for the width w = length / σ.
        return np.asarray(model.upper + sigma * np.log(exprel(-length / sigma)))
    return model.y + length / 2


def _deviance(model: SurvregModel, rows: RowDerivatives) -> Floats:
    """Return ±sqrt(2 (g at the row's best η - g)), with the scale held at its estimate."""
    family, sigma = model.distribution.family, model.scale[model.stratum]
    best = row_derivatives(family, model.y, model.upper, model.status, _best_location(model), sigma)
    # A row that is censored on one side can be given a probability as near to one as we like.
    saturated = np.where(np.isin(model.status, (EXACT, INTERVAL)), best.g, 0)
    return np.asarray(np.sign(rows.dg) * np.sqrt(2 * np.maximum(saturated - rows.g, 0)))


def _by_parameter(model: SurvregModel, in_eta: Floats, in_log_scale: Floats) -> Floats:
    """Spread derivatives in η and log σ over the parameters: β, then each stratum's log σ."""
    own = model.stratum[:, None] == np.arange(model.scale_count)
    return np.column_stack([in_eta[:, None] * model.x, in_log_scale[:, None] * own])


def _influence(model: SurvregModel, rows: RowDerivatives, kind: str, rsigma: bool) -> Floats:
    """Return U V or U V U', where U is the change in the score as a row is perturbed."""
    sigma = model.scale[model.stratum]
    if kind == "ldresp":
        change = _by_parameter(model, rows.ddg * sigma, rows.dsg * sigma)
    elif kind == "ldshape":
        change = _by_parameter(model, rows.dsg, rows.dds)
    else:
        change = _by_parameter(model, rows.dg, rows.ds)
    variance = model.variance if model.naive_variance is None else model.naive_variance
    kept = slice(None if rsigma else len(model.beta))
    change, variance = change[:, kept], variance[kept, kept]
    steps = change @ variance
    if kind == "dfbetas":
        return ratio(steps, np.sqrt(np.diag(variance)))
    return steps if kind == "dfbeta" else np.einsum("ij,ij->i", steps, change)


def residuals(
    model: SurvregModel,
    type: str = "response",
    *,
    rsigma: bool = True,
    collapse: Any = None,
    weighted: bool = False,
) -> Any:
    """Return residuals as R's `residuals.survreg` does."""
    kind, rsigma = choose("type", type, TYPES), flag("rsigma", rsigma)
    weights = model.weights if flag("weighted", weighted) else np.ones(len(model.y))
    rows, to_time = model.derivatives(), model.distribution.to_time
    columns: list[str] | None = None
    with np.errstate(over="ignore", invalid="ignore"):  # a row may lie far out in a tail
        if kind == "response":
            values = to_time(_best_location(model)) - to_time(model.linear_predictors)
        elif kind == "deviance":
            values = _deviance(model, rows)
        elif kind == "working":
            values = ratio(rows.dg, -rows.ddg)
        elif kind == "matrix":
            values, columns = np.column_stack(rows), list(rows._fields)
        else:
            values = _influence(model, rows, kind, rsigma)
            columns = parameter_names(model)[: values.shape[1]] if values.ndim == 2 else None
        values = (values.T * weights).T
    return model.frame.by_group(values, columns, collapse)
