"""Survival curves from a formula with one kind of event: the options, and which estimator."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import choose
from survform.curves.kaplan_meier import (
    Estimator,
    SurvivalDerivatives,
    kaplan_meier_curves,
    lower_widening,
    with_origin,
)
from survform.curves.limits import with_limits
from survform.curves.observations import observations
from survform.curves.record import Curves
from survform.curves.roster import Roster
from survform.curves.sample import Sample, read_sample
from survform.curves.timeline import timeline
from survform.curves.turnbull import turnbull_curves
from survform.errors import SurvformError, quoted, warn
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.values import Factor
from survform.kernels.risksets import follow_up

_TYPES = {"kaplan-meier": (1, 1), "fleming-harrington": (2, 1), "fh2": (2, 2)}


def read_code(name: str, value: Any, codes: range) -> int:
    if isinstance(value, int | float | np.number) and value in codes:
        return int(value)
    raise SurvformError(f"{name} must be one of {', '.join(map(str, codes))}, not {value!r}.")


def _read_types(stype: Any, ctype: Any, type: Any) -> tuple[int, int]:
    codes = read_code("stype", stype, range(1, 3)), read_code("ctype", ctype, range(1, 3))
    if type is None:
        return codes
    implied = _TYPES[choose("type", type, list(_TYPES))]
    if any(given > code for given, code in zip(codes, implied, strict=True)):
        raise SurvformError(f"type={type!r} contradicts stype or ctype; give only one of the two.")
    return implied


def _is_robust(sample: Sample, robust: bool | None, influence: int) -> bool:
    """Apply R's rule for when the variance is the infinitesimal jackknife."""
    if robust is None:
        return bool(
            influence
            or sample.cluster is not None
            or (sample.frame.weights is not None and (sample.weights % 1).any())
            or (sample.id is not None and (np.bincount(sample.id[sample.status > 0]) > 1).any())
        )
    if robust and sample.units is None and sample.times.entry is not None:
        raise SurvformError(
            "robust=True on start/stop data needs id= or cluster=, to say which rows belong "
            "to one subject."
        )
    if not robust and sample.cluster is not None:
        warn("The cluster is ignored, because robust=False.")
    return robust


def _read_estimator(sample: Sample, given: Mapping[str, Any]) -> Estimator:
    stype, ctype = _read_types(given["stype"], given["ctype"], given["type"])
    asked = given["influence"]
    is_flag = isinstance(asked, bool | np.bool_)
    influence = 3 * int(asked) if is_flag else read_code("influence", asked, range(4))
    robust = _is_robust(sample, given["robust"], influence)
    if influence and not (robust and given["se_fit"]):
        warn(f"No influence is kept, because {'se_fit' if robust else 'robust'}=False.")
        influence = 0
    if given["entry"] and (sample.id is None or sample.times.entry is None):
        raise SurvformError("entry=True needs start/stop data and id=, to tell who enters when.")
    return Estimator(stype, ctype, given["se_fit"], robust, influence, given["entry"])


def _with_near_ties_merged(response: Response) -> Response:
    """Make ends of intervals that differ only by rounding error equal."""
    values = response.values.copy()
    is_time = np.zeros(values.shape, bool)
    is_time[:, 0], is_time[:, 1] = True, response.status == 3
    is_time &= np.isfinite(values)
    values[is_time] = follow_up(None, values[is_time]).stop
    return replace(response, values=values)


def _interval_censored(
    frame: ModelFrame, response: Response, groups: Factor | None, given: Mapping[str, Any]
) -> Curves:
    """Refuse the options that Turnbull's estimate has no use for, and run it."""
    options = ("stype", "ctype", "type", "conf_lower", "start_time", "influence", "entry")
    changed = [name for name in options if name in given["changed"]]
    if refused := changed + [name for name in ("id", "cluster") if name in frame.extras]:
        raise SurvformError(
            f"survfit() does not support {quoted(refused)} for left- or interval-censored data."
        )
    if given["timefix"]:
        response = _with_near_ties_merged(response)
    return turnbull_curves(
        response, groups, frame.weights, se_fit=given["se_fit"], robust=given["robust"]
    )


def survival_curves(
    frame: ModelFrame, response: Response, groups: Factor | None, given: Mapping[str, Any]
) -> Curves:
    """Choose the estimator by the kind of response; `given` has the options of `survfit`."""
    if response.type in ("left", "interval"):
        curves = _interval_censored(frame, response, groups, given)
    else:
        sample = read_sample(frame, response, groups, given["start_time"], given["timefix"])
        estimator = _read_estimator(sample, given)
        line = timeline(sample, estimator.entry)
        # A copy of the risk sets has none of the tables that they cache.
        slopes = SurvivalDerivatives(
            replace(line.sets), sample.weights.copy(), estimator, sample.t0
        )
        curves = replace(
            kaplan_meier_curves(sample, line, estimator),
            observations=observations(slopes, frame, groups, sample, given["id"]),
            roster=Roster.of(sample),
        )
    lower = given["conf_lower"]
    curves = replace(
        with_limits(curves, given["conf_type"], given["conf_int"], lower_widening(curves, lower)),
        conf_lower=None if lower == "usual" else lower,
        start_time=given["start_time"],
        note=frame.rows.note() if frame.rows.omitted else "",
    )
    if given["time0"]:
        t0 = min(0.0, curves.time.min()) if curves.t0 is None else curves.t0
        curves = with_origin(curves, t0)
    return curves
