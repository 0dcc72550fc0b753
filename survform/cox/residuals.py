"""The residuals of a Cox model."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import xlogy

from survform.arrays import Floats, ratio
from survform.cox.model import CoxModel
from survform.cox.predict import by_term, expected_events
from survform.errors import SurvformError

TYPES = (
    "martingale",
    "deviance",
    "score",
    "schoenfeld",
    "dfbeta",
    "dfbetas",
    "scaledsch",
    "partial",
    "coxsnell",
)


def martingale(model: CoxModel) -> Floats:
    """Return observed less expected events."""
    return model.data.risk_sets.event - expected_events(model)


def score(model: CoxModel) -> Floats:
    """Return each row's contribution to the score, without its weight: (n, p)."""
    n = len(model.data.frame)
    parts = (block.to_rows(sums.score_residuals(), n) for block, sums in model.sums())
    return sum(parts, np.zeros((n, len(model.beta))))


def schoenfeld(model: CoxModel) -> Floats:
    """Return each event's covariates less their mean over its risk set, by stratum and time."""
    return np.concatenate([sums.schoenfeld_residuals() for _, sums in model.sums()])


def _by_event(model: CoxModel, scaled: bool, weighted: bool) -> pd.DataFrame:
    sets, values = model.data.risk_sets, schoenfeld(model)
    if weighted:
        values = values * model.data.weights[sets.events[sets.event_order], None]
    if scaled:
        values = len(values) * values @ model.maximum.variance + model.beta
    time = pd.Index(sets.time[sets.event_at[sets.event_order]], name="time")
    return pd.DataFrame(values, time, model.data.design.names)


def _deviance(residual: Any, events: Any) -> Any:
    """sign(M) sqrt(-2 (M + d log(d - M))), for martingale residuals M and event counts d."""
    with np.errstate(invalid="ignore"):
        squared = -2 * (residual + xlogy(events, events - residual))
        return np.sign(residual) * np.sqrt(squared.mask(squared.between(-1e-12, 0), 0))


def residuals(model: CoxModel, kind: str, collapse: Any, weighted: bool | None) -> Any:
    """Return residuals as R's `residuals.coxph` does. See `CoxFit.residuals`."""
    data, frame, names = model.data, model.data.frame, model.data.design.names
    if not names and kind not in ("martingale", "deviance", "coxsnell"):
        raise SurvformError(f"A model without covariates has no {kind} residuals.")
    if kind not in ("martingale", "deviance", "partial", "coxsnell"):
        model.refuse(f'residuals(type="{kind}")', "exact")
    weighted = kind.startswith("dfbeta") if weighted is None else weighted
    weights = data.weights if weighted else np.ones(len(frame))

    if kind == "coxsnell":
        return frame.by_group(expected_events(model) * weights, None, collapse)
    if kind in ("martingale", "deviance"):
        result = frame.by_group(martingale(model) * weights, None, collapse)
        if kind == "martingale":
            return result
        if weighted and frame.weights is not None:  # R gives NaN for most of them
            raise SurvformError("Deviance residuals are not defined with weighted=True.")
        return _deviance(result, frame.by_group(data.response.status, None, collapse))
    if kind == "partial":
        values = (martingale(model) * weights)[:, None] + by_term(model, frame)[0]
        return frame.by_group(values, data.design.assign, collapse)

    if kind in ("schoenfeld", "scaledsch"):
        if collapse is not None and collapse is not False:
            raise SurvformError("Schoenfeld residuals are one for each event, and do not collapse.")
        table = _by_event(model, kind == "scaledsch", weighted)
    else:
        values, naive = score(model) * weights[:, None], model.maximum.variance
        if kind != "score":
            values = values @ naive
        if kind == "dfbetas":
            values = ratio(values, np.sqrt(np.diag(naive)))
        table = frame.by_group(values, names, collapse)
    return table.iloc[:, 0] if len(names) == 1 else table
