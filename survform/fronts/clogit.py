"""Conditional logistic regression: a Cox model in which each matched set is one risk set."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn

import numpy as np

from survform.arguments import checked, choose
from survform.cox.fit import CoxFit
from survform.errors import SurvformError, listing
from survform.formula import nodes
from survform.formula.frame import model_frame
from survform.formula.syntax import parse, parse_formula
from survform.formula.values import Logical
from survform.fronts.coxph import coxph
from survform.modelling.calls import Call


class ClogitFit(CoxFit):
    """The result of `clogit`: a Cox fit whose exp(coef) are odds ratios, and which has no time."""

    _kind: type[CoxFit] = CoxFit

    def __reduce__(self) -> tuple[Any, ...]:
        return _empty_fit, (self._kind,), vars(self)

    def survfit(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: matched sets have no time, and so no curve, baseline hazard or absolute risk."""
        raise SurvformError(
            "Survival curves, baseline hazards and absolute risks are not defined for a clogit "
            'model. For odds ratios within a matched set, use predict(fit, type="risk").'
        )

    basehaz = predictRisk = survfit

    def cox_zph(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse: there is no time for an effect to change with."""
        raise SurvformError("cox_zph() is not defined for a clogit model, which has no time.")


@functools.cache
def _clogit_class(kind: type) -> type[ClogitFit]:
    """Let a Firth or penalised fit keep its own tests and printout."""
    return ClogitFit if kind is CoxFit else type("ClogitFit", (ClogitFit, kind), {"_kind": kind})


def _empty_fit(kind: type) -> ClogitFit:
    return object.__new__(_clogit_class(kind))


def _as_survival(case: nodes.Node) -> nodes.Node:
    """Give every row the same time."""
    operand = f"({case.text})" if isinstance(case, nodes.Chain | nodes.Unary) else case.text
    return parse(f"Surv(1 + 0 * {operand}, {case.text})")


def _case_indicator(response: nodes.Node | None) -> nodes.Node:
    """Return the response, which `update` hands back as `_as_survival` wrote it."""
    if response is None:
        raise SurvformError('clogit() needs a response, as in "case ~ exposure + strata(set)".')
    if isinstance(response, nodes.Call) and response.function == "Surv" and response.arguments:
        case = response.arguments[-1][1]
        if _as_survival(case).text == response.text:
            return case
    return response


def _require_binary(case: nodes.Node, values: Any) -> None:
    if isinstance(values, Logical):
        return
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        problem = "is neither a number nor a logical value"
    elif (other := (values != 0) & (values != 1)).any():
        problem = f"has the values {listing(np.unique(values[other]), 5)}"
    else:
        return
    raise SurvformError(
        f"The response of clogit() must be 1 for a case and 0 for a control, but {case.text} "
        f"{problem}. Write a comparison, such as group == 'case'; for survival times use coxph()."
    )


@checked
def clogit(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    method: str = "exact",
    init: Any = None,
    control: Mapping[str, Any] | None = None,
    singular_ok: bool = True,
    robust: bool | None = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    id: Any = None,
    cluster: Any = None,
    nocenter: Sequence[float] | None = (-1, 0, 1),
    freq: Any = None,
    firth: bool = False,
    risk: str = "exponential",
    env: Mapping[str, Any] | None = None,
    eps: float | None = None,
    toler_chol: float | None = None,
    iter_max: int | None = None,
    toler_inf: float | None = None,
    outer_max: int | None = None,
) -> ClogitFit:
    """Fit a conditional logistic regression to matched sets of cases and controls.

    Parameters
    ----------
    formula : str
        Such as ``"case ~ exposure + strata(set)"``. The response is 0 or 1, or logical.
    method : {"exact", "approximate", "efron", "breslow"}
        The conditional likelihood, or an approximation to it; "approximate" is Breslow's. They
        are the same if no set has several cases. Weights need an approximation.
    data, weights, subset, na_action, init, control, singular_ok, robust, model, x, y, id, \
cluster, nocenter, freq, firth, risk, env, eps, toler_chol, iter_max, toler_inf, outer_max
        As for `coxph`.

    Returns
    -------
    ClogitFit

    Examples
    --------
    Of four pairs that differ in exposure, it is the case who is exposed in three.

    >>> pairs = {"pair": [1, 1, 2, 2, 3, 3, 4, 4], "case": [1, 0] * 4, "x": [1, 0] * 3 + [0, 1]}
    >>> fit = clogit("case ~ x + strata(pair)", data=pairs)
    >>> fit.to_frame()["exp(coef)"].round(4).to_dict()
    {'x': 3.0}
    """
    given = dict(locals())
    call = Call.of(clogit, given)
    chosen = choose("method", method, ["exact", "approximate", "efron", "breslow"])
    response, right = parse_formula(formula)
    case = _case_indicator(response)
    _require_binary(case, model_frame(f"{case.text} ~ 1", data, subset=subset, env=env).response)
    given["formula"] = f"{_as_survival(case).text} ~ {right.text}"
    given["method"] = "breslow" if chosen == "approximate" else chosen
    cox = coxph(**given)
    fit = _empty_fit(type(cox))
    vars(fit).update(vars(cox), _call=call)
    return fit
