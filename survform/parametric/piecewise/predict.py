"""Predictions from a piecewise exponential model, with errors by the delta method.

Each quantity is a function of a row's hazards h, of shape (rows, causes, pieces), and comes with
its gradient in log h. The gradient in a cause's β is that, summed over the pieces, times x.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from survform.arguments import choose, flag, number, numbers
from survform.arrays import Floats, quiet_exp
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import exact_product, quadratic_forms
from survform.kernels.piecewise import piece_of
from survform.modelling.fit import Prediction
from survform.modelling.new_rows import new_frame, strata_of
from survform.parametric.piecewise.model import PiecewiseModel

TYPES = ("lp", "risk", "hazard", "cumhaz", "survival", "incidence")
_BLOCK_VALUES = 500_000


def _covariates(model: PiecewiseModel, frame: ModelFrame) -> tuple[Floats, Floats]:
    x = model.data.design.new_matrix(frame.variables, len(frame))
    return x, np.zeros(len(frame)) if frame.offset is None else frame.offset


def _linear_predictor(model: PiecewiseModel, frame: ModelFrame, cause: int) -> Floats:
    """Return x'β + offset and its standard error, of shape (2, rows)."""
    x, offset = _covariates(model, frame)
    end = (cause + 1) * (len(model.data.cells) + x.shape[1])
    own = slice(end - x.shape[1], end)
    se = np.sqrt(quadratic_forms(x, model.variance[own, own]))
    values = exact_product(x, model.beta[cause]) + offset
    return np.array([values, np.where(np.isnan(values), np.nan, se)])


def _incidence(h: Floats, spent: Floats, cause: int) -> tuple[Floats, Floats]:
    """Return F = Σ S(start of piece) h(cause) (1 - exp(-a d)) / a and its gradient.

    Here a is the hazard of all causes in a piece, and d the time `spent` in it.
    """
    total = h.sum(axis=1)
    mass = total * spent
    alive = np.exp(-np.cumsum(np.pad(mass[:, :-1], ((0, 0), (1, 0))), axis=1))
    share = h / np.where(total > 0, total, 1)[:, None]
    gains = alive * share[:, cause] * -np.expm1(-mass)
    onward = np.cumsum(gains[:, ::-1], axis=1)[:, ::-1]
    later = np.pad(onward[:, 1:], ((0, 0), (0, 1)))
    # Any hazard leaves fewer at risk later in its own piece, and in all pieces after it.
    within = alive * share[:, cause] * special.gammainc(2, mass)
    gradient = -share * (within + mass * later)[:, None]
    gradient[:, cause] += gains
    return onward[:, 0], gradient


def _quantity(kind: str, h: Floats, spent: Floats, cause: int) -> tuple[Floats, Floats]:
    h = np.where(spent > 0, h, 0)  # a hazard that is not needed may be missing
    if kind == "incidence":
        return _incidence(h, spent, cause)
    parts = h * spent
    if kind == "survival":
        survival = np.exp(-parts.sum(axis=(1, 2)))
        return survival, -survival[:, None, None] * parts
    parts[:, np.arange(h.shape[1]) != cause] = 0
    return parts.sum(axis=(1, 2)), parts


def _over_time(
    model: PiecewiseModel,
    frame: ModelFrame,
    kind: str,
    cause: int,
    times: Floats,
    since: float,
    se: bool,
) -> Floats:
    """Return a quantity and, if asked, its standard error, of shape (2, rows, times)."""
    data, causes, pieces = model.data, len(model.maxima), len(model.data.pieces)
    x, offset = _covariates(model, frame)
    x, strata = x - data.centre, strata_of(data.frame, frame)
    predictors = np.column_stack([exact_product(x, beta) for beta in model.beta])
    risk = quiet_exp(predictors + (offset - data.offset_centre)[:, None])
    if kind == "hazard":
        spent = np.eye(pieces)[piece_of(times, data.breaks)]
    else:
        lower, upper = np.append(0.0, data.breaks), np.append(data.breaks, np.inf)
        spent = np.maximum(np.minimum(times[:, None], upper) - np.maximum(lower, since), 0)
    place = np.arange(len(model.variance)).reshape(causes, -1)
    usable = (strata >= 0) & ~np.isnan(risk).any(axis=1)
    result = np.full((2, len(x), len(times)), np.nan)
    for stratum in np.unique(strata[usable]):
        cells = stratum * pieces + np.arange(pieces)
        own = np.hstack([place[:, cells], place[:, len(data.cells) :]]).ravel()
        variance, members = model.variance[np.ix_(own, own)], usable & (strata == stratum)
        blocks = 1 + int(members.sum()) * len(own) // _BLOCK_VALUES
        for rows in np.array_split(np.flatnonzero(members), blocks):
            with np.errstate(over="ignore", invalid="ignore"):
                h = risk[rows, :, None] * model.hazard[:, cells]
                for k, lengths in enumerate(spent):
                    result[0, rows, k], gradient = _quantity(kind, h, lengths, cause)
                    if se:
                        slopes = gradient.sum(axis=2, keepdims=True) * x[rows, None, :]
                        full = np.concatenate([gradient, slopes], axis=2).reshape(len(rows), -1)
                        result[1, rows, k] = np.sqrt(quadratic_forms(full, variance))
    if kind == "hazard":
        result[1][result[0] == 0] = np.nan  # a piece without events has no standard error
    return result


def _causes(model: PiecewiseModel, kind: str, cause: Any) -> list[int]:
    """Return the positions of the causes to predict for."""
    modelled, observed = model.data.response, model.data.frame.response
    lacks_causes = not np.array_equal(modelled.status > 0, observed.status > 0)
    if kind in ("survival", "incidence") and lacks_causes:
        raise SurvformError(
            f"type='{kind}' needs the hazards of all causes; fit again without cause=."
        )
    if cause is None:
        return [0] if kind == "survival" else list(range(len(model.maxima)))
    if kind == "survival" or not modelled.states:
        raise SurvformError(
            "cause= needs a fit of all causes, and a type other than 'survival', which is "
            "freedom from every cause."
        )
    return [modelled.cause_code(cause) - 1]


def predict(
    model: PiecewiseModel,
    newdata: Any,
    type: str,
    *,
    times: Any,
    cause: Any,
    start_time: float | None,
    se_fit: bool,
) -> Any:
    """Check the options of `PiecewiseFit.predict`, and label what they ask for."""
    kind, se, data = choose("type", type, TYPES), flag("se_fit", se_fit), model.data
    causes, timed = _causes(model, kind, cause), kind not in ("lp", "risk")
    if timed == (times is None):
        raise SurvformError(f"type='{kind}' {'needs' if timed else 'does not use'} times=.")
    if start_time is not None and kind in ("lp", "risk", "hazard"):
        raise SurvformError(f"type='{kind}' does not use start_time=.")
    frame, labels = data.frame, [data.causes[k] for k in causes]
    if newdata is not None:
        frame = new_frame(frame, data.design, newdata, strata=timed)
    columns: Any = None
    if timed:
        at = numbers("times", times)
        since = 0.0 if start_time is None else number("start_time", start_time)
        if since < 0 or not (np.isfinite(at) & (at >= since)).all():
            raise SurvformError("times must be finite, and 0 <= start_time <= times.")
        parts = [_over_time(model, frame, kind, k, at, since, se) for k in causes]
        values, errors = np.concatenate(parts, axis=2)
        columns = pd.Index(at, name="time")
        if len(causes) > 1:
            columns = pd.MultiIndex.from_product([labels, columns], names=["cause", "time"])
    else:
        values, errors = np.stack([_linear_predictor(model, frame, k) for k in causes], axis=2)
        if kind == "risk":
            values = quiet_exp(values)
            errors = errors * values  # the delta method
        if len(causes) > 1:
            columns = pd.Index(labels, name="cause")

    def labelled(result: Floats) -> Any:
        if columns is None:
            return frame.rows.labelled(result[:, 0])
        return frame.rows.labelled(result, columns).set_axis(columns, axis=1)

    return Prediction(labelled(values), labelled(errors)) if se else labelled(values)
