"""`survfit`: survival curves from a formula, or from a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import checked, choose, flag, number, signature_of
from survform.calls import Call
from survform.curves.fit import SurvFit
from survform.curves.groups import groups_of
from survform.curves.kaplan_meier import (
    Estimator,
    kaplan_meier_curves,
    lower_widening,
    with_origin,
)
from survform.curves.limits import limit_options, with_limits
from survform.curves.record import Curves
from survform.curves.sample import Sample, read_sample
from survform.curves.turnbull import turnbull_curves
from survform.errors import SurvformError, quoted, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.terms import label
from survform.formula.values import Factor
from survform.kernels.risksets import follow_up

_TYPES = {"kaplan-meier": (1, 1), "fleming-harrington": (2, 1), "fh2": (2, 2)}


def _code(name: str, value: Any, codes: range) -> int:
    if isinstance(value, int | float | np.number) and value in codes:
        return int(value)
    raise SurvformError(f"{name} must be one of {', '.join(map(str, codes))}, not {value!r}.")


def _read_types(stype: Any, ctype: Any, type: Any) -> tuple[int, int]:
    codes = _code("stype", stype, range(1, 3)), _code("ctype", ctype, range(1, 3))
    if type is None:
        return codes
    implied = _TYPES[choose("type", type, list(_TYPES))]
    if any(given > code for given, code in zip(codes, implied, strict=True)):
        raise SurvformError(f"type={type!r} contradicts stype or ctype; give only one of the two.")
    return implied


def _is_robust(sample: Sample, robust: bool | None, influence: int) -> bool:
    """Apply R's rule for when the variance is the infinitesimal jackknife."""
    if robust is None:
        return bool(
            influence
            or sample.cluster is not None
            or (sample.frame.weights is not None and (sample.weights % 1).any())
            or (sample.id is not None and (np.bincount(sample.id[sample.status > 0]) > 1).any())
        )
    if robust and sample.units is None and sample.times.entry is not None:
        raise SurvformError(
            "robust=True on start/stop data needs id= or cluster=, to say which rows belong "
            "to one subject."
        )
    if not robust and sample.cluster is not None:
        warn("The cluster is ignored, because robust=False.")
    return robust


def _read_estimator(sample: Sample, given: Mapping[str, Any]) -> Estimator:
    stype, ctype = _read_types(given["stype"], given["ctype"], given["type"])
    asked = given["influence"]
    is_flag = isinstance(asked, bool | np.bool_)
    influence = 3 * int(asked) if is_flag else _code("influence", asked, range(4))
    robust = _is_robust(sample, given["robust"], influence)
    if influence and not (robust and given["se_fit"]):
        warn(f"No influence is kept, because {'se_fit' if robust else 'robust'}=False.")
        influence = 0
    if given["entry"] and (sample.id is None or sample.times.entry is None):
        raise SurvformError("entry=True needs start/stop data and id=, to tell who enters when.")
    return Estimator(stype, ctype, given["se_fit"], robust, influence, given["entry"])


def _with_near_ties_merged(response: Response) -> Response:
    """Make ends of intervals that differ only by rounding error equal."""
    values = response.values.copy()
    is_time = np.zeros(values.shape, bool)
    is_time[:, 0], is_time[:, 1] = True, response.status == 3
    is_time &= np.isfinite(values)
    values[is_time] = follow_up(None, values[is_time]).stop
    return replace(response, values=values)


def _interval_censored(
    frame: ModelFrame, response: Response, groups: Factor | None, given: Mapping[str, Any]
) -> Curves:
    """Refuse the options that Turnbull's estimate has no use for, and run it."""
    defaults = signature_of(survfit_formula).parameters
    options = ("stype", "ctype", "type", "conf_lower", "start_time", "influence", "entry")
    changed = [name for name in options if given[name] != defaults[name].default]
    if refused := changed + [name for name in ("id", "cluster") if name in frame.extras]:
        raise SurvformError(
            f"survfit() does not support {quoted(refused)} for left- or interval-censored data."
        )
    if given["timefix"]:
        response = _with_near_ties_merged(response)
    return turnbull_curves(
        response, groups, frame.weights, se_fit=given["se_fit"], robust=given["robust"]
    )


def _estimate(frame: ModelFrame, given: Mapping[str, Any]) -> Curves:
    """Choose the estimator by the kind of response."""
    response = frame.survival_response("survfit", ("right", "counting", "left", "interval"))
    frame.refuse("survfit", "offset", "tt")
    clusters = frame.terms.special("cluster")
    groups = groups_of(frame, [label(t) for t in frame.terms.terms if label(t) not in clusters])
    if response.states:
        raise SurvformError(
            f"survfit() does not support a response with the kinds of event "
            f"{quoted(response.states)}. For one kind of event, write Surv(time, status == ...)."
        )
    if response.type in ("left", "interval"):
        return _interval_censored(frame, response, groups, given)
    sample = read_sample(frame, response, groups, given["start_time"], given["timefix"])
    return kaplan_meier_curves(sample, _read_estimator(sample, given))


def survfit_formula(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    stype: int = 1,
    ctype: int = 1,
    id: Any = None,
    cluster: Any = None,
    robust: bool | None = None,
    timefix: bool = True,
    entry: bool = False,
    time0: bool = False,
    se_fit: bool = True,
    conf_int: float = 0.95,
    conf_type: str = "log",
    conf_lower: str = "usual",
    start_time: float | None = None,
    influence: bool | int = False,
    type: str | None = None,
    env: Mapping[str, Any] | None = None,
) -> SurvFit:
    """Estimate curves from a formula; `survfit` describes the arguments."""
    given = dict(locals())
    call = str(replace(Call.of(survfit_formula, given), function=survfit))
    given |= {name: flag(name, given[name]) for name in ("timefix", "entry", "time0", "se_fit")}
    given["robust"] = None if robust is None else flag("robust", robust)
    given["start_time"] = None if start_time is None else number("start_time", start_time)
    given["conf_lower"] = lower = choose("conf_lower", conf_lower, ("usual", "peto", "modified"))
    scale, level = limit_options(conf_type, conf_int)
    extras = {"weights": weights, "cluster": cluster, "id": id}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)

    curves = _estimate(frame, given)
    curves = replace(
        with_limits(curves, scale, level, lower_widening(curves, lower)),
        conf_lower=None if lower == "usual" else lower,
        start_time=given["start_time"],
        weighted=frame.weights is not None and bool((frame.weights != 1).any()),
        note=frame.rows.note() if frame.rows.omitted else "",
    )
    if time0:
        t0 = min(0.0, curves.time.min()) if curves.t0 is None else curves.t0
        curves = with_origin(curves, t0)
    return SurvFit(curves, call)


def survfit(formula: Any = None, *args: Any, **options: Any) -> SurvFit:
    """Estimate survival curves from a formula, or predict them from a fitted model.

    ``survfit(fit, newdata, ...)`` is ``fit.survfit(newdata, ...)``. The parameters below are
    those of ``survfit(formula, data, ...)``.

    Parameters
    ----------
    formula : str or fitted model
        An R formula, such as ``"Surv(time, status) ~ sex"``. There is a curve for each
        combination of the variables on the right. Left- or interval-censored data gives
        Turnbull's estimate.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed.
    weights, subset, id, cluster : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        Whether rows with a missing value are dropped, or are an error.
    stype : {1, 2}
        Survival is the Kaplan-Meier product (1), or exp(-cumulative hazard) (2).
    ctype : {1, 2}
        The cumulative hazard is Nelson-Aalen's (1), or is corrected for ties as by Fleming and
        Harrington (2). With recurrent events it is the mean number of events.
    type : {"kaplan-meier", "fleming-harrington", "fh2"}, optional
        Older names for `(stype, ctype)` of (1, 1), (2, 1) and (2, 2).
    robust : bool, optional
        Whether the variance is the infinitesimal jackknife instead of Greenwood's. By default it
        is with a cluster, with weights that are not whole numbers, with an `id` that has several
        events, and with `influence`.
    se_fit : bool
        Whether to compute standard errors and limits.
    conf_int : float
        The level of the limits.
    conf_type : {"log", "log-log", "plain", "logit", "arcsin", "none"}
        The scale on which the limits are symmetric.
    conf_lower : {"usual", "peto", "modified"}
        The last two widen the lower limit as censoring thins the risk set.
    start_time : float, optional
        Estimate survival given that it lasts to this time.
    timefix : bool
        Whether times that differ only by rounding error count as tied.
    entry : bool
        Whether to report entry times too, with `n_enter`. It needs start/stop data and `id`.
    time0 : bool
        Whether each curve begins with a row for its starting time.
    influence : bool or {0, 1, 2, 3}
        Keep each cluster's influence on survival (1), on the cumulative hazard (2), or on both
        (3 or True). These tables have a number for every cluster at every time.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    SurvFit

    Examples
    --------
    >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
    >>> curves["sex=2"].surv[:3].round(4)
    array([0.9889, 0.9778, 0.9667])
    """
    if isinstance(formula, str):
        return checked(survfit_formula, "survfit")(formula, *args, **options)
    if not hasattr(formula, "survfit"):
        raise SurvformError(
            'survfit() takes a formula, such as "Surv(time, status) ~ 1", or a Cox fit, '
            f"but was given a {type(formula).__name__}."
        )
    curves: SurvFit = formula.survfit(*args, **options)
    return curves
