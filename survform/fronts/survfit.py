"""`survfit`: curves of survival or of several states, from a formula or a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import checked, choose, flag, number, signature_of
from survform.curves.estimate import read_code, survival_curves
from survform.curves.fit import SurvFit
from survform.curves.groups import groups_of
from survform.curves.limits import limit_options
from survform.errors import SurvformError, quoted, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.terms import label
from survform.modelling.calls import Call
from survform.multistate.estimate import state_curves, with_state_limits
from survform.multistate.fit import StateFit
from survform.multistate.paths import state_paths

_SINGLE_EVENT_OPTIONS = ("stype", "ctype", "type", "conf_lower")
_ESTIMATOR_OPTIONS = (*_SINGLE_EVENT_OPTIONS, "start_time", "influence", "entry")


def _check_state_options(frame: ModelFrame, response: Response, given: Mapping[str, Any]) -> None:
    """Refuse what the Aalen-Johansen estimate has no use for."""
    if refused := [name for name in _SINGLE_EVENT_OPTIONS if name in given["changed"]]:
        raise SurvformError(f"survfit() does not support {quoted(refused)} for several states.")
    if given["robust"] is False:
        raise SurvformError("Curves of several states have only the robust variance.")
    if response.start is not None and "id" not in frame.extras and not response.is_hist:
        raise SurvformError(
            "Start/stop data with several states needs id=, to tell which rows belong to one "
            "subject. For late entry with one row each, Hist(time, cause, entry) needs none."
        )
    if given["entry"] and response.start is None:
        raise SurvformError("entry=True needs start/stop data, to tell who enters when.")
    if not isinstance(given["influence"], bool | np.bool_):
        read_code("influence", given["influence"], range(4))
    if given["influence"] and not given["se_fit"]:
        warn("No influence is kept, because se_fit=False.")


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
    istate: Any = None,
    p0: Any = None,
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
) -> SurvFit | StateFit:
    """Estimate curves from a formula; `survfit` describes the arguments."""
    given = dict(locals())
    call = str(replace(Call.of(survfit_formula, given), function=survfit))
    given |= {name: flag(name, given[name]) for name in ("timefix", "entry", "time0", "se_fit")}
    given["robust"] = None if robust is None else flag("robust", robust)
    given["start_time"] = None if start_time is None else number("start_time", start_time)
    given["conf_lower"] = choose("conf_lower", conf_lower, ("usual", "peto", "modified"))
    given["conf_type"], given["conf_int"] = limit_options(conf_type, conf_int)
    defaults = signature_of(survfit_formula).parameters
    given["changed"] = [
        name
        for name in _ESTIMATOR_OPTIONS
        if not np.array_equal(given[name], defaults[name].default)
    ]
    extras = {"weights": weights, "cluster": cluster, "id": id, "istate": istate}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)

    response = frame.survival_response("survfit", ("right", "counting", "left", "interval"))
    frame.refuse("survfit", "offset", "tt")
    clusters = frame.terms.special("cluster")
    groups = groups_of(frame, [label(t) for t in frame.terms.terms if label(t) not in clusters])
    for_states = [name for name in ("istate", "p0") if given[name] is not None]
    if response.is_hist and len(response.states) < 2 and not for_states:
        if response.start is not None and "id" in frame.extras:
            paths = state_paths(frame, response, timefix=given["timefix"])
            paths.require_valid(allow=("gap", "jump", "teleport"))
        response = replace(response, states=())
    if response.states:
        _check_state_options(frame, response, given)
        curves = state_curves(frame, response, groups, given)
        return StateFit(with_state_limits(curves, given["conf_type"], given["conf_int"]), call)
    if for_states:
        raise SurvformError(
            f"{quoted(for_states)} is for several states: make the status a factor whose first "
            "level is censoring."
        )
    return SurvFit(survival_curves(frame, response, groups, given), call)


def survfit(formula: Any = None, *args: Any, **options: Any) -> SurvFit | StateFit:
    """Estimate survival curves from a formula, or predict them from a fitted model.

    ``survfit(fit, newdata, ...)`` is ``fit.survfit(newdata, ...)``. The parameters below are
    those of ``survfit(formula, data, ...)``.

    Parameters
    ----------
    formula : str or fitted model
        An R formula, such as ``"Surv(time, status) ~ sex"``. There is a curve for each
        combination of the variables on the right. Left- or interval-censored data gives
        Turnbull's estimate. A factor status, or ``Hist()`` with several causes, gives the
        Aalen-Johansen estimate of the probability of each state.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed.
    weights, subset, id, cluster : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    istate : str or array_like, optional
        With several states, the state at the start of each row.
    p0 : array_like or dict, optional
        The probability of each state at the start; by default, the share of those then at risk.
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
        (3 or True). These tables have a number for every cluster at every time. With several
        states, keep the influence on their probabilities.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    SurvFit or StateFit

    Examples
    --------
    >>> curves = survfit("Surv(time, status) ~ sex", data=lung)
    >>> curves["sex=2"].surv[:3].round(4)
    array([0.9889, 0.9778, 0.9667])
    """
    if isinstance(formula, str):
        if "freq" in options:
            raise SurvformError(
                "survfit() does not support the argument 'freq'. Give the counts as weights=: "
                "whole numbers there count as that many subjects."
            )
        return checked(survfit_formula, "survfit")(formula, *args, **options)
    if not hasattr(formula, "survfit"):
        raise SurvformError(
            'survfit() takes a formula, such as "Surv(time, status) ~ 1", or a Cox fit, '
            f"but was given a {type(formula).__name__}."
        )
    curves: SurvFit | StateFit = formula.survfit(*args, **options)
    return curves
