"""The scales that curves are drawn on, by R's names for `fun`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from survform.arrays import Floats
from survform.errors import SurvformError
from survform.plots.traces import HAZARD, INCIDENCE, STATE, SURVIVAL, Traces

FUNS = ("identity", "S", "surv", "event", "F", "cumhaz", "cloglog", "log", "pct")
_OF_SURVIVAL: dict[str, tuple[Callable[[Floats], Floats], str]] = {
    "event": (lambda s: 1 - s, INCIDENCE),
    "F": (lambda s: 1 - s, INCIDENCE),
    "cumhaz": (lambda s: -np.log(s), HAZARD),
    "cloglog": (lambda s: np.log(-np.log(s)), "log(\N{MINUS SIGN}log survival)"),
    "log": (lambda s: np.where(s > 0, s, np.nan), SURVIVAL),  # it is the axis that is logarithmic
    "pct": (lambda s: 100 * s, "Survival (%)"),
}
_OF_CENSORING = {
    SURVIVAL: "Probability of remaining uncensored",
    INCIDENCE: "Cumulative probability of censoring",
    HAZARD: "Cumulative hazard of censoring",
    _OF_SURVIVAL["cloglog"][1]: "log(\N{MINUS SIGN}log probability uncensored)",
    _OF_SURVIVAL["pct"][1]: "Remaining uncensored (%)",
}


def scale_of(quantity: str, fun: str) -> tuple[Callable[[Floats], Floats], str]:
    """Return the function that is applied to the curves, and the label of the axis."""
    if quantity == SURVIVAL:
        return _OF_SURVIVAL.get(fun, (np.asarray, quantity))
    if fun == "pct":
        return _OF_SURVIVAL[fun][0], f"{quantity} (%)"
    if fun == "identity" or quantity == HAZARD or (quantity == INCIDENCE and fun in ("event", "F")):
        return np.asarray, quantity
    others = '"pct" or "cumhaz"' if quantity == STATE else '"pct"'
    raise SurvformError(f"fun={fun!r} is for survival curves. With these, fun can be {others}.")


def axis_label(curves: Traces, fun: str) -> str:
    """Say what the y axis measures."""
    label = scale_of(curves.quantity, fun)[1]
    return _OF_CENSORING[label] if curves.of_censoring else label


def rescaled(curves: Traces, fun: str, xscale: float) -> Traces:
    """Transform the curves and their limits. What has no place on the scale becomes NaN."""
    function, _ = scale_of(curves.quantity, fun)

    def moved(values: Floats, time: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = function(values)
        return np.where(np.isfinite(values) & ((time > 0) | (fun != "cloglog")), values, np.nan)

    traces = [
        replace(
            one,
            time=one.time / xscale,
            value=moved(one.value, one.time),
            limits=None if one.limits is None else moved(one.limits, one.time),
            censored=None if one.censored is None else one.censored / xscale,
        )
        for one in curves.traces
    ]
    return replace(curves, traces=traces)
