"""The front of cause-specific Cox regression: one model for each cause, on the same rows."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from survform.arguments import caller_variables, checked, choose
from survform.competing.cause_specific.fit import CauseSpecificCox
from survform.cox.fit import CoxFit
from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.formula.evaluate import evaluate
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.fronts.coxph import coxph
from survform.modelling.calls import describe
from survform.multistate.paths import state_paths


def _causes(response: Response, cause: Any) -> list[str]:
    """List the causes that occur, with the one of interest first."""
    if not response.states:
        raise SurvformError("CSC() needs Hist(time, cause), or Surv() with a factor status.")
    found = [name for k, name in enumerate(response.states, 1) if (response.status == k).any()]
    if not found:
        raise SurvformError("There are no events in the rows used; check the status.")
    first = found[0] if cause is None else response.states[response.cause_code(cause) - 1]
    if first not in found:
        raise SurvformError(f"cause={cause!r} has no events; those found are {quoted(found)}.")
    return [first, *(name for name in found if name != first)]


def _require_first_events(frame: ModelFrame, response: Response) -> None:
    """Stop at rows that follow a subject's event: causes compete only to be the first."""
    paths = state_paths(frame, response)
    paths.require_valid(allow=("gap", "jump", "teleport"))
    if len(early := np.flatnonzero((response.status > 0) & ~paths.last)):
        raise SurvformError(
            f"Follow-up goes on after an event for id {listing(np.unique(paths.ids(early)), 5)}, "
            "but competing causes end it. Keep each subject's rows up to the first event, or fit "
            "a multi-state model with coxph(id=)."
        )


def _response(frame: ModelFrame) -> Response:
    return frame.survival_response("CSC", ["right", "counting"])


def _require_one_response(frames: list[ModelFrame]) -> None:
    """Stop unless the formulas agree on the outcome and on the clusters."""
    for frame in frames:
        _response(frame)
    if len(responses := {f.terms.response.text for f in frames if f.terms.response}) > 1:
        raise SurvformError(
            f"The formulas need one response, but have {quoted(sorted(responses))}."
        )
    if len({tuple(frame.terms.used("cluster")) for frame in frames}) > 1:
        raise SurvformError("The formulas have different cluster() terms; use cluster= for all.")


def _shared_rows(frames: list[ModelFrame], options: dict[str, Any]) -> ModelFrame:
    """Narrow `subset` to the rows that every formula can use; return the first frame on them."""
    rows = [np.arange(len(f)) if f.positions is None else f.positions for f in frames]
    if all(np.array_equal(rows[0], other) for other in rows):
        return frames[0]
    keep = np.isin(rows[0], reduce(np.intersect1d, rows))
    options["subset"] = rows[0][keep]
    warn(
        f"The formulas lack values in different rows; all models use the {keep.sum()} rows that "
        "are complete for every one.",
        DataWarning,
    )
    return frames[0].keeping(keep)


def _event_free(frame: ModelFrame, data: Any, options: Mapping[str, Any]) -> CoxFit:
    """Fit the hazard of an event of any cause."""
    env = options.get("env")
    assert frame.terms.response is not None
    response = evaluate(frame.terms.response, Scope.of_caller(frame.table, env))
    assert isinstance(response, Response)
    values = np.column_stack([response.values[:, :-1], np.sign(response.status)])
    if env is None:
        env = {name: value for name, value in caller_variables().items() if not callable(value)}
    env = {**env, ".any.event": replace(response, values=values, states=())}
    return coxph(f".any.event ~ {frame.terms.right.text}", data, **{**options, "env": env})


@checked
def CSC(
    formula: str | Sequence[str],
    data: Any = None,
    cause: Any = None,
    surv_type: str = "hazard",
    fitter: str = "coxph",
    **options: Any,
) -> CauseSpecificCox:
    """Fit a Cox model to each competing cause, to predict absolute risks.

    Parameters
    ----------
    formula : str or list of str
        With the response `Hist(time, cause)`, or `Surv()` with a factor status. In a list, as in
        R, the first is for the cause of interest, and the rest for the other causes in order.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    cause : optional
        The cause of interest; by default the first.
    surv_type : {"hazard", "survival"}
        A model for each cause, or one for the cause of interest and one for any event.
    fitter : {"coxph"}
        R's other fitters are not supported.
    **options
        Passed to `coxph`, such as `ties`, `weights` and `subset`.

    Examples
    --------
    >>> both = CSC("Hist(time, status) ~ age", data=datasets.load("pbc"), cause=2)
    >>> both.causes
    ['2', '1']
    """
    kind = choose("surv_type", surv_type, ["hazard", "survival"])
    if str(fitter) in ("cph", "phreg", "glmnet", "penalized"):
        raise SurvformError(f'CSC() does not support fitter="{fitter}"; leave it out to use coxph.')
    choose("fitter", fitter, ["coxph"])
    given = {"data": data, "cause": cause, "surv_type": None if kind == "hazard" else kind}
    shown = [f"{k}={describe(v)}" for k, v in (given | options).items() if v is not None]
    call = f"CSC({', '.join([describe(formula), *shown])})"
    formulas = list(formula) if isinstance(formula, list | tuple) and formula else [formula]
    reading = {name: options[name] for name in ("subset", "na_action", "env") if name in options}
    extras = {name: options.get(name) for name in ("weights", "cluster", "id", "freq")}
    frames = [model_frame(text, data, extras=extras, **reading) for text in formulas]
    _require_one_response(frames)
    shared = _shared_rows(frames, options)
    causes = _causes(_response(shared.repeated()), cause)
    if "id" in shared.extras:
        _require_first_events(shared, _response(shared))
    names = causes if kind == "hazard" else [causes[0], "OverallSurvival"]
    if len(frames) not in (1, len(names)):
        raise SurvformError(
            f"There are {len(frames)} formulas; give one, or one for each of {quoted(names)}."
        )
    models = {}
    any_tt = any(frame.terms.used("tt") for frame in frames)
    for k, name in enumerate(names):
        frame = frames[k % len(frames)]
        own = dict(options)
        if any_tt and not frame.terms.used("tt"):  # tt= is meant for the other formulas
            own["tt"] = None
        if k and kind == "survival":
            models[name] = _event_free(frame, data, own)
        else:
            models[name] = coxph(frame.terms.text, data, cause=name, **own)
    return CauseSpecificCox(models, causes, kind, call)
