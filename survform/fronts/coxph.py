"""The front of the Cox model, which chooses between one kind of event and several states."""

from collections.abc import Mapping, Sequence
from typing import Any

from survform.arguments import checked, flag
from survform.cox.estimate import check_frame, fit_arrays, one_event_fit
from survform.cox.fit import CoxFit
from survform.cox.options import read_control, read_nocenter, read_ties, special_options
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.terms import read_terms
from survform.kernels.newton import Control
from survform.modelling.calls import Call
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.multistate.cox_formulas import read_formulas, with_every_term
from survform.multistate.cox_stack import StackedData, Transitions
from survform.multistate.paths import state_paths


def _multi_state_fit(
    frame: ModelFrame,
    response: Response,
    given: Mapping[str, Any],
    options: Control,
    timefix: bool,
    call: Call,
) -> MultiStateCoxFit:
    """Stack the rows at risk of each transition, and fit them as one model."""
    if given["tt"] is not None or frame.terms.special("tt"):
        raise SurvformError("A multi-state model does not support tt(); fit each cause= in turn.")
    ties = read_ties(given["ties"], given["method"], "breslow")
    if special := special_options(frame, given, ties) + ["freq="] * (given["freq"] is not None):
        raise SurvformError(f"A multi-state model does not support {special[0]}; fit each cause=.")
    check_frame(frame, response)
    paths = state_paths(frame, response, timefix=timefix)
    paths.require_valid(allow=("gap",))
    first, lines = read_formulas(given["formula"])
    shared = read_terms(first, None if frame.table is None else list(frame.table.columns))
    layout = Transitions(frame, paths, shared, lines, read_nocenter(given["nocenter"]))
    robust = True if given["robust"] is None else given["robust"]
    model = fit_arrays(StackedData(layout, ties, timefix), given, options, robust)
    return MultiStateCoxFit(model, call, has_list=bool(lines))


@checked
def coxph(
    formula: str | Sequence[str],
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
    istate: Any = None,
    nocenter: Sequence[float] | None = (-1, 0, 1),
    cause: Any = None,
    freq: Any = None,
    firth: bool = False,
    risk: str = "exponential",
    env: Mapping[str, Any] | None = None,
    eps: float | None = None,
    toler_chol: float | None = None,
    iter_max: int | None = None,
    toler_inf: float | None = None,
    outer_max: int | None = None,
    timefix: bool | None = None,
) -> CoxFit:
    """Fit a Cox proportional hazards model.

    Parameters
    ----------
    formula : str or list of str
        An R formula, such as ``"Surv(time, status) ~ age + strata(sex)"``. With several kinds of
        event, `id` and no `cause`, the model is multi-state: each transition has coefficients of
        its own. Further formulas, such as ``"1:3 + 2:3 ~ sex / common"``, change some transitions.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    weights, subset, id, cluster : str or array_like, optional
        Case weights, the rows to use, each row's subject, and the independent groups for a robust
        variance. Each is an R expression in the columns of `data`, or one value for each row.
    istate : str or array_like, optional
        For a multi-state model, the state at the start of each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        With "na.exclude", residuals and predictions have NaN in the rows that were dropped.
    init : array_like or dict, optional
        The initial coefficients, in order or by name. They are also the null hypothesis of the
        three overall tests.
    control, eps, toler_chol, iter_max, toler_inf, outer_max, timefix : optional
        See `coxph_control`.
    ties, method : {"efron", "breslow", "exact", "discrete", "marginal"}
        How to treat tied event times; Efron's is the default, or Breslow's if multi-state.
        "exact" and "discrete" are the conditional logistic likelihood; "marginal" is SAS's EXACT.
    singular_ok : bool
        Whether an aliased column gets a missing coefficient, or is an error.
    robust : bool, optional
        Whether to use the sandwich variance. By default it is used with a cluster, with weights
        that are not whole numbers, and with an `id` that has several events or states.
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
    freq : str or array_like, optional
        The number of subjects that each row stands for; the fit is that of the repeated rows.
    firth : bool
        Firth's penalised likelihood, whose estimates are always finite.
    risk : {"exponential", "linear"}
        The relative risk: exp(x'β), or 1 + x'β.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    CoxFit
        Or its subclass `FirthFit`, `PenalisedFit` (for pspline(), ridge() and frailty() terms)
        or `MultiStateCoxFit`.

    Examples
    --------
    >>> fit = coxph("Surv(time, status) ~ age + sex", data=lung)
    >>> fit.coefficients.round(4).to_dict()
    {'age': 0.017, 'sex': -0.5132}
    """
    given = dict(locals())
    call = Call.of(coxph, given)
    for name in ("singular_ok", "model", "x", "y"):
        flag(name, given[name])
    options, merge_times = read_control(control, given)
    first, lines = read_formulas(formula)
    extras = {"weights": weights, "cluster": cluster, "id": id, "istate": istate, "freq": freq}
    whole = with_every_term(first, lines)
    frame = model_frame(whole, data, subset=subset, na_action=na_action, env=env, extras=extras)
    response = frame.survival_response("coxph", ["right", "counting"])
    has_paths = bool(response.states) and "id" in frame.extras
    wants_states = bool(lines) or istate is not None

    if has_paths and cause is None and (len(response.states) > 1 or wants_states):
        return _multi_state_fit(frame, response, given, options, merge_times, call)
    if wants_states:
        raise SurvformError(
            "istate= and a list of formulas are for multi-state models, which need a response "
            "with several kinds of event, id=, and no cause=."
        )
    if has_paths and cause is not None:
        paths = state_paths(frame, response, timefix=merge_times)
        paths.require_valid(allow=("gap", "jump", "teleport"))
    return one_event_fit(frame, given, options, merge_times, call)
