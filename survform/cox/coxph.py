"""The steps of `coxph`: from a model frame and options to a fitted model."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survform.arguments import checked, choose, flag, number, numbers, whole_number
from survform.arrays import Floats, Ints
from survform.calls import Call
from survform.cox.data import CoxData
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel, estimate
from survform.cox.timevarying import TimeVaryingData
from survform.cox.transforms import read_transforms
from survform.errors import DataWarning, SurvformError, SurvformWarning, listing, quoted, warn
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.kernels.linalg import PIVOT_TOLERANCE
from survform.kernels.newton import Control

TIES = ("efron", "breslow", "exact", "discrete", "marginal")
PENALISED = ("pspline", "ridge", "frailty", "frailty.gamma", "frailty.gaussian")


@checked
def coxph_control(
    eps: float = 1e-9,
    toler_chol: float = PIVOT_TOLERANCE,
    iter_max: int = 20,
    toler_inf: float | None = None,
    outer_max: int | None = None,
    timefix: bool = True,
) -> dict[str, Any]:
    """Collect the numerical options of `coxph`, which also takes each of them directly.

    Parameters
    ----------
    eps : float
        The iteration stops when the relative change of the log-likelihood is at most this.
    toler_chol : float
        A column with less than this share of its information left is aliased.
    iter_max : int
        The most iterations; 0 evaluates the model at `init`.
    toler_inf : float, optional
        How much a coefficient may still move, relative to its size, before it is reported as
        possibly infinite. By default the square root of `eps`.
    outer_max : int, optional
        The most rounds in the search for the size of a penalty.
    timefix : bool
        Whether times that differ only by rounding error count as tied.

    Examples
    --------
    >>> coxph_control(iter_max=50)["iter_max"]
    50
    """
    return {
        "eps": number("eps", eps, 0),
        "toler_chol": number("toler_chol", toler_chol, 0, 1),
        "iter_max": whole_number("iter_max", iter_max),
        "toler_inf": None if toler_inf is None else number("toler_inf", toler_inf, 0),
        "outer_max": None if outer_max is None else whole_number("outer_max", outer_max, 1),
        "timefix": flag("timefix", timefix),
    }


def read_outer_max(given: Mapping[str, Any]) -> int | None:
    """Read the limit on rounds for penalised terms, given directly or in `control`."""
    control = given["control"] or {}
    found = [given["outer_max"], control.get("outer_max"), control.get("outer.max")]
    return next((value for value in found if value is not None), None)


def read_control(control: Any, given: Mapping[str, Any]) -> tuple[Control, bool]:
    """Return the options of the iteration, and `timefix`."""
    if control is not None and not isinstance(control, Mapping):
        raise SurvformError("control must be the result of coxph_control(), or a dict like it.")
    options = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    options |= {name: given[name] for name in coxph_control() if given[name] is not None}
    if given["firth"]:  # the steps leave out the penalty's curvature, so they converge slowly
        options = {"eps": 1e-14, "toler_inf": 1e-4, "iter_max": 200} | options
    elif given["risk"] != "exponential":
        options = {"iter_max": 100} | options
    options = coxph_control(**options)
    del options["outer_max"]
    options["toler_inf"] = options["toler_inf"] or options["eps"] ** 0.5
    timefix = options.pop("timefix")
    return Control(**options), timefix


def read_ties(ties: Any, method: Any, default: str) -> str:
    """Read the method for ties, under either of its names."""
    chosen = {choose("ties", value, TIES) for value in (ties, method) if value is not None}
    chosen = {"exact" if name == "discrete" else name for name in chosen}
    if len(chosen) > 1:
        raise SurvformError("method is another name for ties; give only one of them.")
    return chosen.pop() if chosen else default


def _one_event_type(frame: ModelFrame, cause: Any) -> Response:
    response = frame.survival_response("coxph", ["right", "counting"])
    if response.states:
        is_only = cause is None and len(response.states) == 1
        if cause is None and not is_only:
            raise SurvformError(
                f"The response has the causes {quoted(response.states)}; choose one with cause=, "
                "or give id= for a multi-state model of them all."
            )
        response = response.for_cause(response.states[0] if is_only else cause)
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


def read_init(init: Any, names: list[str]) -> Floats:
    """Read the initial coefficients, in order or by name."""
    if init is None:
        return np.zeros(len(names))
    if hasattr(init, "keys") and len(init) == len(names) and set(init.keys()) == set(names):
        init = [init[name] for name in names]
    values = numbers("init", init)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise SurvformError(f"init must have one finite value for each of: {listing(names, 20)}.")
    return values


def read_nocenter(nocenter: Any) -> list[float]:
    """Read the values that keep a column from being centred."""
    return [] if nocenter is None else list(numbers("nocenter", nocenter))


def special_options(frame: ModelFrame, given: Mapping[str, Any], ties: str) -> list[str]:
    """Name what changes the likelihood beyond Efron's and Breslow's; no two of these combine."""
    is_linear = choose("risk", given["risk"], ["exponential", "linear"]) == "linear"
    present = {
        f'ties="{ties}"': ties in ("exact", "marginal"),
        "firth=True": flag("firth", given["firth"]),
        'risk="linear"': is_linear,
        listing(frame.terms.used(*PENALISED)): bool(frame.terms.used(*PENALISED)),
    }
    found = [name for name, is_present in present.items() if is_present]
    if len(found) > 1:
        raise SurvformError(f"coxph() cannot combine {found[0]} with {found[1]}.")
    return found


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
    if frame.terms.used(*PENALISED):
        from survform.cox.penalised.estimate import estimate_penalised
        from survform.cox.penalised.fit import PenalisedFit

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
        from survform.cox.firth import FirthFit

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
