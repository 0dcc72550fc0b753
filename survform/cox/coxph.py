"""The front of the Cox model: from a formula and options to a fit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from survform.arguments import checked, choose, flag, number, numbers, whole_number
from survform.arrays import Floats, Ints
from survform.calls import Call
from survform.cox.data import CoxData
from survform.cox.fit import CoxFit
from survform.cox.model import estimate
from survform.cox.timevarying import TimeVaryingData
from survform.cox.transforms import read_transforms
from survform.errors import DataWarning, SurvformError, SurvformWarning, listing, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.kernels.linalg import PIVOT_TOLERANCE
from survform.kernels.newton import Control

TIES = ("efron", "breslow")


@checked
def coxph_control(
    eps: float = 1e-9,
    toler_chol: float = PIVOT_TOLERANCE,
    iter_max: int = 20,
    toler_inf: float | None = None,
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
        "timefix": flag("timefix", timefix),
    }


def _read_control(control: Any, given: Mapping[str, Any]) -> tuple[Control, bool]:
    if control is not None and not isinstance(control, Mapping):
        raise SurvformError("control must be the result of coxph_control(), or a dict like it.")
    options = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    options |= {name: given[name] for name in coxph_control() if given[name] is not None}
    options = coxph_control(**options)
    options["toler_inf"] = options["toler_inf"] or options["eps"] ** 0.5
    timefix = options.pop("timefix")
    return Control(**options), timefix


def _read_ties(ties: Any, method: Any) -> str:
    chosen = {choose("ties", value, TIES) for value in (ties, method) if value is not None}
    if len(chosen) > 1:
        raise SurvformError("method is another name for ties; give only one of them.")
    return chosen.pop() if chosen else "efron"


def _one_event_type(frame: ModelFrame, cause: Any) -> Response:
    response = frame.survival_response("coxph", ["right", "counting"])
    if response.states:
        is_only = cause is None and len(response.states) == 1
        response = response.for_cause(response.states[0] if is_only else cause)
    elif cause is not None:
        raise SurvformError("cause= needs Hist(time, cause), or Surv() with a factor status.")
    if not response.status.any():
        raise SurvformError(f"There are no events in the {len(frame)} rows used; check the status.")
    return response


def _check_frame(frame: ModelFrame) -> None:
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
    units = subject if cluster is None and robust else cluster
    if robust and units is not None and not units.any():
        raise SurvformError("A robust variance needs more than one cluster.")
    return bool(robust), units


def _read_init(init: Any, names: list[str]) -> Floats:
    if init is None:
        return np.zeros(len(names))
    if hasattr(init, "keys") and len(init) == len(names) and set(init.keys()) == set(names):
        init = [init[name] for name in names]
    values = numbers("init", init)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise SurvformError(f"init must have one finite value for each of: {listing(names, 20)}.")
    return values


@checked
def coxph(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    init: Any = None,
    control: Mapping[str, Any] | None = None,
    ties: str | None = None,
    singular_ok: bool = True,
    robust: bool | None = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    tt: Any = None,
    method: str | None = None,
    id: Any = None,
    cluster: Any = None,
    nocenter: Sequence[float] | None = (-1, 0, 1),
    cause: Any = None,
    env: Mapping[str, Any] | None = None,
    eps: float | None = None,
    toler_chol: float | None = None,
    iter_max: int | None = None,
    toler_inf: float | None = None,
    timefix: bool | None = None,
) -> CoxFit:
    """Fit a Cox proportional hazards model.

    Parameters
    ----------
    formula : str
        An R formula, such as ``"Surv(time, status) ~ age + strata(sex)"``.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    weights, subset, id, cluster : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        With "na.exclude", residuals and predictions have NaN in the rows that were dropped.
    init : array_like, optional
        The initial coefficients, which are also the null hypothesis of the three overall tests.
    control, eps, toler_chol, iter_max, toler_inf, timefix : optional
        See `coxph_control`.
    ties, method : {"efron", "breslow"}
        How to treat tied event times; Efron's method is the default.
    singular_ok : bool
        Whether an aliased column gets a missing coefficient, or is an error.
    robust : bool, optional
        Whether to use the sandwich variance. By default it is used with a cluster, with weights
        that are not whole numbers, and with an `id` that has several events.
    model, x, y : bool
        R's requests to keep the model frame, the design matrix and the response. A fit always
        has all three, as `fit.model`, `fit.x` and `fit.y`.
    tt : callable, str or list, optional
        For tt() terms: a function of `(x, t)` or `(x, t, riskset, weights)`, an R expression in
        `x` and `t`, or a list with one of these for each term.
    nocenter : sequence of float or None
        A column that has only these values is not centred in predictions.
    cause : optional
        With several kinds of event, the one whose cause-specific hazard is modelled.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    CoxFit

    Examples
    --------
    >>> from survform import datasets
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=datasets.load("lung"))
    >>> fit.coefficients.round(4).to_dict()
    {'age': 0.017, 'sex': -0.5132}
    """
    given = dict(locals())
    call = Call.of(coxph, given)
    for name in ("singular_ok", "model", "x", "y"):
        flag(name, given[name])
    tie_method, (options, merge_times) = _read_ties(ties, method), _read_control(control, given)
    extras = {"weights": weights, "cluster": cluster, "id": id}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    response = _one_event_type(frame, cause)
    _check_frame(frame)

    arrays: CoxData
    if labels := frame.terms.used("tt"):
        transforms = read_transforms(tt, labels, Scope.of_caller(None, env))
        arrays = TimeVaryingData(frame, response, tie_method, merge_times, transforms)
    elif tt is not None:
        raise SurvformError("tt= was given, but the formula has no tt() term.")
    else:
        arrays = CoxData(frame, response, tie_method, merge_times)
    arrays.build([] if nocenter is None else numbers("nocenter", nocenter).tolist())

    names = arrays.design.names
    fitted = estimate(arrays, _read_init(init, names), options, *_sandwich(arrays, robust))
    if not singular_ok and fitted.maximum.aliased.any():
        aliased = listing(np.array(names)[fitted.maximum.aliased])
        raise SurvformError(
            f"The design matrix is singular: {aliased} is aliased with other columns."
        )
    return CoxFit(fitted, call)
