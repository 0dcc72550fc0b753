"""The steps of `coxph`: from a model frame and options to a fitted model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arrays import Floats
from survform.cox.aliased import without_aliased
from survform.cox.data import CoxData
from survform.cox.firth import FirthFit
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel, maximum_of, sums_at
from survform.cox.options import (
    read_init,
    read_nocenter,
    read_outer_max,
    read_ties,
    special_options,
)
from survform.cox.penalised.estimate import estimate_penalised
from survform.cox.penalised.fit import PenalisedFit
from survform.cox.robust import read_robust, with_sandwich
from survform.cox.timevarying import TimeVaryingData
from survform.cox.transforms import read_transforms
from survform.errors import (
    ConvergenceWarning,
    DataWarning,
    SurvformError,
    listing,
    quoted,
    warn,
)
from survform.formula.frame import ModelFrame
from survform.formula.penalised import penalised_terms
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.kernels.newton import Control, Maximum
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
    return response


def check_frame(frame: ModelFrame, response: Response) -> None:
    """Refuse data without events and weights of zero; warn of a variable on both sides."""
    if not response.status.any():
        raise SurvformError(f"There are no events in the {len(frame)} rows used; check the status.")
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


def one_event_fit(
    frame: ModelFrame, given: Mapping[str, Any], options: Control, timefix: bool, call: Call
) -> CoxFit:
    """Fit a model with one kind of event, given the arguments of `coxph`."""
    ties = read_ties(given["ties"], given["method"], "efron")
    special, frame = special_options(frame, given, ties), frame.repeated()
    response = _one_event_type(frame, given["cause"])
    check_frame(frame, response)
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


def _is_at_the_boundary(data: CoxData, beta: Floats) -> bool:
    return data.linear and any(
        (block.partition.x @ beta).min() < -1 + 1e-4 for block in data.blocks()
    )


def _warn_unless_converged(maximum: Maximum, data: CoxData, control: Control) -> None:
    names = data.design.names
    if control.iter_max <= 1:  # a way to get the statistics at given values, not a failure
        return
    if maximum.diverged.any():
        warn(
            f"The coefficient of {listing(np.array(names)[maximum.diverged])} may be infinite: the "
            "likelihood keeps rising as it moves away from zero, as when a group has no events. "
            "Its Wald test and limits are not valid; the likelihood-ratio test is. "
            + ("Consider the log-linear model." if data.linear else "Consider firth=True."),
            ConvergenceWarning,
        )
    elif not maximum.settled:
        warn(
            f"The fit did not converge in {control.iter_max} iterations; raise iter_max.",
            ConvergenceWarning,
        )


def _start_without_aliased(data: CoxData, init: Floats, maximum: Maximum) -> Floats:
    if not data.linear:
        return without_aliased(init, maximum.aliased, maximum.final.information)
    # With a linear risk, the line of constant likelihood depends on the point.
    parts = [sums.derivatives().information for _, sums in sums_at(data, init)]
    start = without_aliased(init, maximum.aliased, np.sum(parts, axis=0))
    # It can also lead to risks that are all negative, and so stand for no model.
    return np.zeros(len(init)) if _is_at_the_boundary(data, start) else start


def fit_arrays(data: CoxData, given: Mapping[str, Any], control: Control, robust: Any) -> CoxModel:
    """Code the covariates and estimate the model, given the arguments of `coxph`."""
    data.build(read_nocenter(given["nocenter"]))
    init = read_init(given["init"], data.design.names)
    is_robust, cluster = read_robust(data, robust)
    maximum = maximum_of(data, init, control)
    if not given["singular_ok"] and maximum.aliased.any():
        aliased = listing(np.array(data.design.names)[maximum.aliased])
        raise SurvformError(
            f"The design matrix is singular: {aliased} is aliased with other columns."
        )
    if control.iter_max and init[maximum.aliased].any():
        init = _start_without_aliased(data, init, maximum)
        maximum = maximum_of(data, init, control)
    if _is_at_the_boundary(data, maximum.beta):
        maximum = replace(maximum, settled=False, diverged=np.zeros(len(init), bool))
        warn(
            "The likelihood is highest where some row's relative risk 1 + x'β falls to zero, so "
            "the estimate is on that boundary and its standard errors are not valid. Shift the "
            "covariates so that zero is the lowest risk, or use the log-linear model.",
            ConvergenceWarning,
        )
    else:
        _warn_unless_converged(maximum, data, control)
    model = CoxModel(data, control, init, maximum, maximum.variance, False, cluster)
    if is_robust:
        model = with_sandwich(model)
    data.forget_blocks()
    return model
