"""The front of Fine-Gray regression: from a formula and options to a fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import checked, flag
from survform.arrays import Bools, Floats, Ints, dense_rank
from survform.competing.subdistribution.censoring import fit_censoring
from survform.competing.subdistribution.fit import FineGrayFit
from survform.competing.subdistribution.model import arrange, estimate
from survform.cox.transforms import read_transforms
from survform.errors import SurvformError, listing, quoted
from survform.formula import nodes
from survform.formula.columns import read_extras
from survform.formula.design import Design, covariate_terms
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.penalised import refuse_penalised
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.formula.syntax import parse_formula
from survform.modelling.calls import Call


def _refuse_crr_terms(formula: str) -> None:
    """Say how riskRegression's special terms are written here."""
    for node in parse_formula(formula)[1].walk():
        if isinstance(node, nodes.Call) and node.function in ("cov1", "cov2"):
            raise SurvformError(
                f"FGR() does not support {node.text}. For cov1(x) write x. For cov2(x) write tt(x) "
                'with tt="x * t"; for cov2(x, tf = f), tt=lambda x, t: x * f(t).'
            )


def _outcome(frame: ModelFrame, cause: Any) -> tuple[Response, Bools]:
    """Return the response with the cause as its only event, and who failed from another."""
    response = frame.survival_response("FGR", ["right", "counting"])
    if response.start is not None:
        raise SurvformError(
            "FGR() does not support late entry or start/stop data: its weights allow for "
            "censoring only. Model the cause-specific hazards with CSC() or coxph(cause=)."
        )
    if not response.states:
        raise SurvformError("FGR() needs Hist(time, cause), or Surv() with a factor status.")
    is_only = cause is None and len(response.states) == 1
    single = response.for_cause(response.states[0] if is_only else cause)
    if not single.status.any():
        found = [response.states[int(k) - 1] for k in np.unique(response.status) if k]
        raise SurvformError(
            f"No row used has an event of cause '{single.cause}'. "
            f"The causes found are: {quoted(found) or 'none'}."
        )
    return single, (response.status > 0) & (single.status == 0)


def _censoring_frame(censoring: Any, data: Any, **options: Any) -> ModelFrame | None:
    if censoring is None or "".join(str(censoring).split()) == "~1":
        return None
    if not isinstance(censoring, str) or not censoring.lstrip().startswith("~"):
        raise SurvformError(
            'censoring must be a formula with no left side, such as "~ strata(centre)" or "~ age".'
        )
    frame = model_frame(censoring, data, **options)
    frame.refuse("censoring=", "tt", "offset")
    return frame


def _complete_marker(frame: ModelFrame) -> Floats:
    """Give each row of the data 0 if the frame uses it, and NaN if not."""
    marker = np.full(frame.recipe.rows or 0, np.nan)
    marker[slice(None) if frame.positions is None else frame.positions] = 0
    return marker


def _strata(frame: ModelFrame) -> Ints:
    return np.zeros(len(frame), np.intp) if frame.strata is None else frame.strata.values


def _censoring_design(frame: ModelFrame) -> tuple[Ints, Floats | None]:
    terms, dropped = covariate_terms(frame.terms)
    design = Design.learn(terms, frame.variables, dropped=dropped)
    x = design.matrix(frame.variables, len(frame)) if design.names else None
    return dense_rank(_strata(frame))[1], x


def _until_censored(
    frame: ModelFrame, response: Response, competing: Bools, censor_time: Any, env: Any
) -> Response:
    """Keep a row with a competing event at risk until it would have been censored."""
    scope = Scope.of_caller(frame.table, env)
    value = read_extras({"censor_time": censor_time}, scope).get("censor_time")
    if not isinstance(value, np.ndarray) or value.shape not in ((1,), (frame.recipe.rows,)):
        raise SurvformError("censor_time must be one number, or one for each row of the data.")
    limit = np.broadcast_to(value, frame.recipe.rows or 0)
    limit = limit if frame.positions is None else limit[frame.positions]
    if (unknown := competing & np.isnan(limit)).any():
        rows = listing(frame.rows.used[unknown], 5)
        raise SurvformError(f"censor_time is missing in rows {rows}, which have a competing event.")
    if (early := limit < response.time - 1e-8 * np.abs(response.time)).any():
        rows = listing(frame.rows.used[early], 5)
        raise SurvformError(f"censor_time is before the end of follow-up in rows {rows}.")
    values = response.values.copy(order="F")
    values[competing, 0] = np.clip(limit, response.time, response.time.max())[competing]
    return replace(response, values=values)


@checked
def FGR(
    formula: str,
    data: Any = None,
    cause: Any = None,
    *,
    censoring: str | None = None,
    censor_time: Any = None,
    tt: Any = None,
    cluster: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    init: Any = None,
    gtol: float = 1e-6,
    maxiter: int = 30,
    variance: bool = True,
    y: bool = True,
    env: Mapping[str, Any] | None = None,
) -> FineGrayFit:
    """Fit Fine and Gray's model for the cumulative incidence of one cause.

    Parameters
    ----------
    formula : str
        `Hist(time, cause)`, or `Surv()` with a factor status, and covariates. `strata()` gives
        separate baseline hazards; `cluster()`, `offset()` and `tt()` are as in `coxph`.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    cause : number or str
        The cause of interest; needed unless there is only one.
    censoring : str, optional
        The model for the censoring weights: by default one Kaplan-Meier curve, whatever the
        strata; ``"~ strata(g)"`` for one in each group; ``"~ age"`` for a Cox model.
    censor_time : str, float or array_like, optional
        When each row would have been censored, if that is known. No weights are then needed.
    tt : callable, str or list, optional
        The functions of the tt() terms, as in `coxph`.
    cluster, subset : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        With "na.exclude", predictions and residuals have NaN in the rows that were dropped.
    init : array_like, optional
        The initial coefficients.
    gtol, maxiter : float, int
        The iteration goes on until the pseudo-likelihood settles. If `maxiter` stops it first,
        it has converged only if the relative gradient is below `gtol`.
    variance : bool
        Whether to compute the variance.
    y : bool
        R's request to keep the response, which a fit always does.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Examples
    --------
    >>> fit = FGR("Hist(time, status) ~ age + log(bili)", data=datasets.load("pbc"), cause=2)
    >>> fit.coefficients.round(2).to_dict()
    {'age': 0.05, 'log(bili)': 0.95}
    """
    call = Call.of(FGR, dict(locals()))
    flag("y", y)
    _refuse_crr_terms(formula)
    if censoring is not None and censor_time is not None:
        raise SurvformError("Known censoring times need no model: give censor_time or censoring.")
    options: dict[str, Any] = {"subset": subset, "na_action": na_action, "env": env}
    other = _censoring_frame(censoring, data, **options)
    extras = {"cluster": cluster, "censoring": None if other is None else _complete_marker(other)}
    frame = model_frame(formula, data, extras=extras, **options)
    response, competing = _outcome(frame, cause)
    if (clusters := frame.groups("cluster")) is not None and not clusters.any():
        raise SurvformError("A robust variance needs more than one cluster.")
    labels = frame.terms.used("tt")
    if tt is not None and not labels:
        raise SurvformError("tt= was given, but the formula has no tt() term.")
    for label in labels:
        refuse_penalised(label, frame.variables[label])
    transforms = read_transforms(tt, labels, Scope.of_caller(None, env)) if labels else {}

    if censor_time is not None:
        response, weights = _until_censored(frame, response, competing, censor_time, env), None
    else:
        groups, x = np.zeros(len(frame), np.intp), None
        if other is not None:
            groups, x = _censoring_design(other.keeping(frame.rows.complete[other.rows.complete]))
        censored = (response.status == 0) & ~competing
        weights = fit_censoring(response.time, censored, competing, _strata(frame), groups, x)
    arrays = arrange(frame, response, weights, transforms)
    model = estimate(arrays, weights, arrays.design.names, init, gtol, maxiter)
    return FineGrayFit(model, call, flag("variance", variance))
