"""The steps of `coxph`: from a model frame and options to a fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survform.arguments import flag
from survform.arrays import Ints
from survform.cox.data import CoxData
from survform.cox.firth import FirthFit
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel, estimate
from survform.cox.options import (
    read_init,
    read_nocenter,
    read_outer_max,
    read_ties,
    special_options,
)
from survform.cox.penalised.estimate import estimate_penalised
from survform.cox.penalised.fit import PenalisedFit
from survform.cox.timevarying import TimeVaryingData
from survform.cox.transforms import read_transforms
from survform.errors import DataWarning, SurvformError, SurvformWarning, listing, quoted, warn
from survform.formula.frame import ModelFrame
from survform.formula.penalised import penalised_terms
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.kernels.newton import Control
from survform.modelling.calls import Call


def _one_event_type(frame: ModelFrame, cause: Any) -> Response:
    response = frame.survival_response("coxph", ["right", "counting"])
    if response.states:
        is_only = cause is None and len(response.states) == 1
        if cause is None and not is_only:
            raise SurvformError(
                f"The response has the causes {quoted(response.states)}; choose one with cause=, "
                "or give id= for a multi-state model of them all."
            )
        cause = response.states[0] if is_only else cause
        response.require_events(cause)
        response = response.for_cause(cause)
    elif cause is not None:
        raise SurvformError("cause= needs Hist(time, cause), or Surv() with a factor status.")
    if not response.status.any():
        raise SurvformError(f"There are no events in the {len(frame)} rows used; check the status.")
    return response


def check_frame(frame: ModelFrame) -> None:
    """Refuse weights of zero, and warn of a variable on both sides of the formula."""
    if frame.weights is not None and not frame.weights.all():
        rows = listing(frame.rows.used[frame.weights == 0], 5)
        raise SurvformError(f"weights must be above zero, but are 0 in rows {rows}; use subset=.")
    assert frame.terms.response is not None
    outcome = set(frame.terms.response.names()) & set(frame.recipe.columns)
    covariates = (frame.terms.variables[name] for term in frame.terms.terms for name in term)
    if both := sorted(outcome.intersection(name for node in covariates for name in node.names())):
        warn(
            f"{listing(both)} is on both sides of the formula. For an effect that changes with "
            "time, use tt().",
            DataWarning,
        )


def _sandwich(data: CoxData, robust: Any) -> tuple[bool, Ints | None]:
    """Decide by R's rule whether to use the robust variance, and with which clusters.

    It is the default with a cluster, with weights that are not whole numbers, and with an id
    that has more than one event.
    """
    cluster, subject = data.frame.groups("cluster"), data.frame.groups("id")
    if robust is None:
        fractional = data.frame.weights is not None and bool((data.weights % 1).any())
        recurs = subject is not None and np.bincount(subject[data.risk_sets.event]).max() > 1
        robust = bool(cluster is not None or fractional or recurs)
    elif not flag("robust", robust):
        if cluster is not None:
            warn("With robust=False, the cluster does not affect the variance.", SurvformWarning)
    elif (
        cluster is None
        and subject is None
        and data.times.entry is not None
        and not data.time_varying
    ):
        raise SurvformError(
            "robust=True on start/stop data needs cluster= or id=, to tell which rows belong "
            "to one subject."
        )
    if robust and (data.firth or data.has_exact_ties):
        reason = "firth=True" if data.firth else f'tied events under ties="{data.ties}"'
        raise SurvformError(
            f"A robust variance, which clusters and fractional weights ask for, is not defined "
            f"with {reason}. Set robust=False to do without it."
        )
    units = subject if cluster is None and robust else cluster
    if robust and units is not None and not units.any():
        raise SurvformError("A robust variance needs more than one cluster.")
    return bool(robust), units


def one_event_fit(
    frame: ModelFrame, given: Mapping[str, Any], options: Control, timefix: bool, call: Call
) -> CoxFit:
    """Fit a model with one kind of event, given the arguments of `coxph`."""
    ties = read_ties(given["ties"], given["method"], "efron")
    special, frame = special_options(frame, given, ties), frame.repeated()
    response = _one_event_type(frame, given["cause"])
    check_frame(frame)
    labels = frame.terms.used("tt")
    if given["tt"] is not None and not labels:
        raise SurvformError("tt= was given, but the formula has no tt() term.")
    if penalised_terms(frame):
        given = {**given, "outer_max": read_outer_max(given)}
        return PenalisedFit(
            estimate_penalised(frame, response, ties, timefix, given, options), call
        )
    if ties in ("exact", "marginal") and frame.weights is not None and (frame.weights != 1).any():
        raise SurvformError(f'ties="{ties}" is not defined for weights; for counts, use freq=.')

    arrays: CoxData
    if labels:
        transforms = read_transforms(given["tt"], labels, Scope.of_caller(None, given["env"]))
        arrays = TimeVaryingData(frame, response, ties, timefix, transforms)
    else:
        arrays = CoxData(frame, response, ties, timefix)
    arrays.firth, arrays.linear = "firth=True" in special, 'risk="linear"' in special
    model = fit_arrays(arrays, given, options, given["robust"])
    if arrays.firth:
        return FirthFit(model, call)
    return CoxFit(model, call)


def fit_arrays(
    arrays: CoxData, given: Mapping[str, Any], options: Control, robust: Any
) -> CoxModel:
    """Code the covariates and estimate the model, given the arguments of `coxph`."""
    arrays.build(read_nocenter(given["nocenter"]))
    names = arrays.design.names
    fitted = estimate(arrays, read_init(given["init"], names), options, *_sandwich(arrays, robust))
    if not given["singular_ok"] and fitted.maximum.aliased.any():
        aliased = listing(np.array(names)[fitted.maximum.aliased])
        raise SurvformError(
            f"The design matrix is singular: {aliased} is aliased with other columns."
        )
    return fitted
