"""Predictions from a Cox model, for the rows of the fit or for new data."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose, numbers
from survform.arrays import Floats, group_sum, quiet_exp
from survform.cox.baseline import cumulative_hazard
from survform.cox.model import CoxModel
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import exact_product, quadratic_forms
from survform.modelling.fit import Prediction, select_names

TYPES = ("lp", "risk", "expected", "terms", "survival")
_REFERENCES = ("strata", "sample", "zero")


def expected_events(model: CoxModel) -> Floats:
    """Return the events expected of each row of the fit; their weighted sum is the observed."""
    n = len(model.data.frame)
    return sum((block.to_rows(sums.expected, n) for block, sums in model.sums()), np.zeros(n))


def linear_predictors(model: CoxModel) -> Floats:
    """Return (x - means)'β + offset for the rows of the fit."""
    data = model.data
    values, _ = data.log_risk(data.covariates(data.frame) - data.means, model.beta)
    return values if data.frame.offset is None else values + data.frame.offset


def _stratum_means(model: CoxModel) -> Floats:
    """Return the weighted mean of x in each stratum; with tt() terms, over its risk sets."""
    data = model.data
    assert data.strata is not None
    totals = np.zeros((data.strata.max() + 1, 1 + len(data.centre)))
    for block in data.blocks():
        part, strata = block.partition, block.from_rows(data.strata)
        totals += group_sum(
            strata, np.column_stack([part.weights, part.x * part.weights[:, None]]), len(totals)
        )
    return data.centre + totals[:, 1:] / np.where(totals[:, :1] > 0, totals[:, :1], 1)


def _from_reference(
    model: CoxModel, frame: ModelFrame, reference: str, time: Floats | None
) -> Floats:
    data = model.data
    x = data.covariates(frame, time=time)
    if reference == "strata":
        unknown = np.full((1, x.shape[1]), np.nan)
        means: Floats = np.concatenate([_stratum_means(model), unknown])
        return x - means[data.strata_of(frame)]
    return x if reference == "zero" else x - data.means


def _linear(
    model: CoxModel, frame: ModelFrame, reference: str, time: Floats | None, se: bool
) -> tuple[Floats, Floats | None]:
    values, x = model.data.log_risk(_from_reference(model, frame, reference, time), model.beta)
    if frame.offset is not None:
        # R takes the mean from the offset whenever it has to rebuild the fit's design matrix.
        rebuilt = se or reference == "strata" or (reference == "zero" and model.data.means.any())
        values += frame.offset - model.data.offset_centre * rebuilt
    return values, np.sqrt(quadratic_forms(x, model.variance)) if se else None


def by_term(
    model: CoxModel, frame: ModelFrame, reference: str = "sample", time: Floats | None = None
) -> tuple[Floats, Floats]:
    """Return each term's part of the linear predictor, and its standard error: (n, terms)."""
    model.refuse("A sum of terms", "linear")
    x, assign = _from_reference(model, frame, reference, time), model.data.design.assign
    values, errors = np.empty((2, len(x), len(assign)))
    for k, columns in enumerate(assign.values()):
        values[:, k] = exact_product(x[:, columns], model.beta[columns])
        errors[:, k] = np.sqrt(
            quadratic_forms(x[:, columns], model.variance[np.ix_(columns, columns)])
        )
    return values, errors


def _expected(
    model: CoxModel, frame: ModelFrame, time: Floats | None, se: bool
) -> tuple[Floats, Floats | None]:
    """Sum the hazard over each row's follow-up, or from the beginning up to `time`."""
    data = model.data
    is_own = frame is data.frame and time is None
    if is_own and not se:
        return expected_events(model), None
    rows = np.flatnonzero(~frame.incomplete())
    start = frame.response.start if time is None else None
    stop = frame.response.time if time is None else time
    placed = data.risk_sets.with_rows(
        None if start is None else start[rows], stop[rows], data.strata_of(frame)[rows]
    )
    values, errors = np.full((2, len(frame)), np.nan)
    values[rows], found = cumulative_hazard(
        model, frame, rows, data.risk_sets if is_own else placed, se
    )
    errors[rows] = np.nan if found is None else found
    # Under Efron's method, a row of the fit was at risk for only a part of its own tied event time.
    return expected_events(model) if is_own else values, errors if se else None


def _read_reference(model: CoxModel, given: Any, kind: str) -> str:
    """Decide whose linear predictor is zero."""
    data = model.data
    default = "zero" if data.linear else "sample" if kind == "terms" else "strata"
    reference = choose("reference", default if given is None else given, _REFERENCES)
    if data.linear and reference != "zero":
        raise SurvformError('With risk="linear", the reference is always x = 0.')
    return "sample" if reference == "strata" and data.strata is None else reference


def predict(
    model: CoxModel,
    newdata: Any,
    kind: str,
    se: bool,
    *,
    na_action: Any = None,
    terms: Any = None,
    collapse: Any = None,
    reference: str | None = None,
    times: Any = None,
) -> Any:
    """Predict as R's `predict.coxph` does. See `CoxFit.predict`."""
    data, cumulative = model.data, kind in ("expected", "survival")
    if terms is not None and kind != "terms":
        raise SurvformError('terms= goes with type="terms" only.')
    if times is not None and not (cumulative or data.time_varying):
        raise SurvformError(f'Without tt() terms, type="{kind}" does not depend on times=.')
    if times is not None and kind == "terms" and len(numbers("times", times)) > 1:
        raise SurvformError('With type="terms", times= must be one time.')
    if collapse is not None and kind == "survival":
        raise SurvformError(
            'Probabilities do not add up: collapse type="expected", and use exp(-x).'
        )
    reference = _read_reference(model, reference, kind)
    needs_time = times is None and (cumulative or data.time_varying)
    strata = cumulative or reference == "strata"
    new = None if newdata is None else data.new_frame(newdata, strata=strata, response=needs_time)
    frame = data.frame.to_predict(new, na_action)

    def at(time: Floats | None) -> tuple[Floats, Floats | None]:
        if kind == "terms":
            return by_term(model, frame, reference, time)
        values, errors = (
            _expected(model, frame, time, se)
            if cumulative
            else _linear(model, frame, reference, time, se)
        )
        if kind in ("risk", "survival"):
            values = quiet_exp(values if kind == "risk" else -values)
            errors = None if errors is None else errors * values  # the delta method
        return values, errors

    with np.errstate(over="ignore", invalid="ignore"):  # absurd covariates give infinite risks
        values, errors, columns = _over_times(at, times, len(frame))
    if kind == "terms":
        names = list(data.design.assign)
        chosen = select_names(names if terms is None else terms, names, "terms")
        values, columns = values[:, chosen], [names[k] for k in chosen]
        errors = None if errors is None else errors[:, chosen]
    fit = frame.by_group(values, columns, collapse)
    if kind == "terms":
        fit.attrs["constant"] = float(data.means @ model.beta)
    if not se or errors is None:
        return fit
    if collapse is None:
        return Prediction(fit, frame.rows.labelled(errors, columns))
    return Prediction(fit, np.sqrt(frame.by_group(errors**2, columns, collapse)))


def _over_times(
    at: Callable[[Floats | None], tuple[Floats, Floats | None]], times: Any, n: int
) -> tuple[Floats, Floats | None, Any]:
    """Evaluate at each row's own time, at one time, or with a column for each of several."""
    if times is None:
        return *at(None), None
    wanted = numbers("times", times)
    if not len(wanted):
        raise SurvformError("times= is empty.")
    results = [at(np.full(n, time)) for time in wanted]
    if np.ndim(times) == 0 or results[0][0].ndim == 2:
        return *results[0], None
    values, errors = zip(*results, strict=True)
    return (
        np.column_stack(values),
        None if errors[0] is None else np.column_stack(errors),
        pd.Index(wanted),
    )
