"""`prodlim`: Kaplan-Meier and Aalen-Johansen estimates, as in the R package of that name."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from survform.arguments import checked, flag, number, whole_number
from survform.competing.product_limit.fit import Prodlim
from survform.competing.product_limit.record import ProdlimRecord
from survform.curves.groups import grouping_variables, groups_of
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame, model_frame
from survform.modelling.calls import Call


@checked
def prodlim(
    formula: str,
    data: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    reverse: bool = False,
    conf_int: float | bool = 0.95,
    *,
    caseweights: Any = None,
    discrete_level: int = 3,
    env: Mapping[str, Any] | None = None,
) -> Prodlim:
    """Estimate survival, or the cumulative incidence of competing causes, in groups.

    Parameters
    ----------
    formula : str
        `Hist()` or `Surv()`, with or without late entry, against discrete variables.
    data, subset, na_action, env
        As for `coxph`.
    reverse : bool
        Estimate the chance of staying uncensored. Censoring follows the events tied with it.
    conf_int : float or False
        The level of the limits, which are symmetric and cut off at 0 and 1.
    caseweights : str or array_like, optional
        How many subjects each row stands for.
    discrete_level : int
        A numeric variable with more values than this is continuous, and is refused unless it is
        inside `strata()` or `factor()`.

    Examples
    --------
    >>> curves = prodlim("Hist(time, status == 2) ~ sex", data=lung)
    >>> predictRisk(curves, {"sex": [1, 2]}, times=365).round(2).to_numpy().ravel()
    array([0.66, 0.47])
    """
    call = Call.of(prodlim, locals())
    if isinstance(conf_int, bool | np.bool_):
        level = 0.95 if conf_int else None
    else:
        level = number("conf_int", conf_int, 0, 1)

    def read(text: str) -> ModelFrame:
        extras = {"weights": caseweights}
        return model_frame(text, data, subset=subset, na_action=na_action, env=env, extras=extras)

    frame = read(formula)
    frame.refuse("prodlim", "offset", "tt")
    response = frame.survival_response("prodlim", ("right", "counting"))
    labels = [":".join(term) for term in frame.terms.terms]
    grouping_variables(frame, labels)  # refuses terms that cannot define groups
    if frame.weights is not None and not frame.weights.any():
        raise SurvformError("caseweights are all zero, so there is nobody to follow.")
    most = whole_number("discrete_level", discrete_level)
    for label in labels:
        value = frame.variables[label]
        if isinstance(value, np.ndarray) and len(np.unique(value)) > most:
            raise SurvformError(
                f"{label} has more than {most} values, so it is continuous, and prodlim() does not "
                f"smooth over neighbours. For a curve at each value write strata({label}) or raise "
                "discrete_level; or group it with cut()."
            )
    # strata(x) and factor(x) only declare x to be discrete: the results name it x.
    plain = [name for label in labels for name in _unwrapped(label)]
    if plain != labels and frame.terms.response is not None:
        labels = list(dict.fromkeys(plain))
        frame = read(f"{frame.terms.response.text} ~ {' + '.join(labels)}")
        response = frame.survival_response("prodlim", ("right", "counting"))
    groups_of(frame, labels)  # refuses too many
    record = ProdlimRecord.of(frame, response, labels, flag("reverse", reverse), level)
    return Prodlim(record, call)


def _unwrapped(label: str) -> list[str]:
    match = re.fullmatch(r"(?:strata|factor)\(([\w.]+(?:, [\w.]+)*)\)", label)
    return match[1].split(", ") if match else [label]
