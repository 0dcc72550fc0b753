"""Every kind of curve, read into one form for drawing. Nothing here knows matplotlib."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from survform.arrays import Floats
from survform.competing.cause_specific.prediction import RiskPrediction
from survform.competing.cuminc_fit import Cuminc
from survform.competing.product_limit.fit import Prodlim
from survform.curves.components import record_of
from survform.curves.fit import SurvFit
from survform.curves.groups import groups_of
from survform.curves.limits import confidence_limits
from survform.curves.roster import Roster, obstacle_in, weights_of
from survform.curves.selection import curve_names, each_curve
from survform.curves.steps import slices, stratum_slices
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value
from survform.kernels.risksets import follow_up
from survform.multistate.fit import StateFit

SURVIVAL, INCIDENCE = "Survival probability", "Cumulative incidence"
STATE, HAZARD = "Probability in state", "Cumulative hazard"


@dataclass(frozen=True)
class Trace:
    """One curve from its origin, with its limits and the times at which someone is censored."""

    group: int
    state: str  # or cause, or transition; empty for survival
    time: Floats
    value: Floats
    limits: Floats | None  # (2, T)
    censored: Floats | None


@dataclass(frozen=True)
class Traces:
    """The curves of a result. `quantity` says what they estimate, and labels the axis."""

    traces: list[Trace]
    groups: list[str]
    quantity: str
    roster: Roster | None = None
    gray: dict[str, float] = field(default_factory=dict)  # p-values by cause
    steps: bool = True  # False if nothing is known between the times
    of_censoring: bool = False  # reverse Kaplan-Meier curves, whose event is being censored

    @property
    def states(self) -> list[str]:
        """The states, causes or transitions in order; [""] for survival."""
        return list(dict.fromkeys(one.state for one in self.traces))

    def state_name(self, state: str) -> str:
        """Name a state for a legend, in which a bare number would not say what it counts."""
        word = "Cause" if self.quantity == INCIDENCE else "State"
        return f"{word} {state}" if state.isdigit() else state


def _limits(lower: Floats | None, upper: Floats | None, initial: float) -> Floats | None:
    if lower is None or upper is None:
        return None
    return np.array([np.r_[initial, lower], np.r_[initial, upper]])


def _hazard_limits(curves: Any, hazard: Floats, error: Floats | None) -> Floats | None:
    """Plain limits, cut at zero, as R draws them for a cumulative hazard."""
    if error is None or curves.conf_type == "none":
        return None
    margin = critical_value(curves.conf_int) * error
    return _limits(np.maximum(hazard - margin, 0), hazard + margin, 0)


def _of_survival(fit: SurvFit, hazard: bool) -> Traces:
    curves, traces = record_of(fit), []
    origin = curves.origin if curves.conditional_on is None else curves.conditional_on
    hazard = hazard and curves.cumhaz is not None
    for k, one in enumerate(each_curve(curves)):
        value, limits = np.r_[1.0, one.surv], _limits(one.lower, one.upper, 1)
        if hazard and one.cumhaz is not None:
            value, limits = np.r_[0.0, one.cumhaz], _hazard_limits(one, one.cumhaz, one.std_chaz)
        censored = None if curves.roster is None else one.time[one.n_censor > 0]
        traces.append(Trace(k, "", np.r_[origin, one.time], value, limits, censored))
    names = curve_names(curves.strata, curves.columns) or ["All"]
    return Traces(traces, names, HAZARD if hazard else SURVIVAL, curves.roster)


def _of_states(fit: StateFit, hazard: bool) -> Traces:
    curves, traces, strata = record_of(fit), [], slices(record_of(fit))
    names = list(curves.states)
    if hazard:
        pairs = (label.split(":") for label in curves.transition_labels)
        names = [" \N{RIGHTWARDS ARROW} ".join(names[int(k) - 1] for k in pair) for pair in pairs]
        if not names:
            raise SurvformError('fun="cumhaz" needs transitions, which a choice of states drops.')

    def part(values: Floats | None, rows: slice, subject: int, state: int) -> Any:
        if values is None:
            return None
        return values[rows, state] if values.ndim == 2 else values[rows, subject, state]

    for subject, stratum, state in np.ndindex(len(curves.columns or [""]), len(strata), len(names)):
        at = strata[stratum], subject, state
        time = curves.time[at[0]]
        if hazard:
            initial, value = 0.0, part(curves.cumhaz, *at)
            limits = _hazard_limits(curves, value, part(curves.std_chaz, *at))
        else:
            initial, value = float(curves.p0[stratum, state]), part(curves.pstate, *at)
            limits = _limits(part(curves.lower, *at), part(curves.upper, *at), initial)
        censored = None if curves.roster is None else time[curves.n_censor[at[0]].any(axis=1)]
        group, time = subject * len(strata) + stratum, np.r_[curves.t0, time]
        traces.append(Trace(group, names[state], time, np.r_[initial, value], limits, censored))
    groups = curve_names(curves.strata, curves.columns) or ["All"]
    return Traces(traces, groups, HAZARD if hazard else STATE, curves.roster)


def _of_cuminc(fit: Cuminc) -> Traces:
    curves, traces, roster = [fit[name] for name in fit], [], fit._roster
    groups = list(dict.fromkeys(curve.group for curve in curves))
    for curve in curves:
        # cmprsk has no limits. These are on the log-log scale, which keeps them within 0 and 1.
        ends = confidence_limits(curve.est, np.sqrt(curve.var), "log-log", 0.95, logse=False)
        limits = np.where(np.isnan(ends), curve.est, ends)
        lost = (roster.group == fit._groups.index(curve.group)) & ~roster.event
        group, censored = groups.index(curve.group), np.unique(roster.times.stop[lost])
        traces.append(Trace(group, curve.cause, curve.time, curve.est, limits, censored))
    gray = {} if fit.tests is None else dict(zip(fit.tests.index, fit.tests["pv"], strict=True))
    roster = roster.take([fit._groups.index(group) for group in groups])
    return Traces(traces, groups if len(fit._groups) > 1 else ["All"], INCIDENCE, roster, gray)


def _of_prodlim(fit: Prodlim) -> Traces:
    record, traces = fit._record, []
    columns, counts, response = record.columns, record.fitted, record.response
    name, initial = ("cuminc", 0.0) if record.competing else ("surv", 1.0)
    origin = float(counts.time.min(initial=0.0))
    for group, rows in enumerate(stratum_slices(counts.group, len(record.names))):
        time = counts.time[rows]
        for k, cause in enumerate(response.states if record.competing else [""]):
            value, limits = np.r_[initial, columns[name][rows, k]], None
            if record.level is not None:
                limits = np.array([np.r_[initial, columns[s][rows, k]] for s in ("lower", "upper")])
                limits[:, value == initial] = initial  # not 0 and 1, before the first event
            censored = time[counts.lost[rows, 0] > 0]
            traces.append(Trace(group, cause, np.r_[origin, time], value, limits, censored))
    factor = groups_of(record.frame, record.labels)
    roster = Roster(
        follow_up(response.start, response.time, timefix=False),
        response.status > 0,
        np.zeros(len(response), np.intp) if factor is None else factor.values,
        tuple(range(len(record.names))),
        weights_of(record.frame),
        origin,
        "these are curves of censoring" if record.reverse else obstacle_in(record.frame),
    )
    groups = [name or "All" for name in record.names]
    quantity = INCIDENCE if record.competing else SURVIVAL
    return Traces(traces, groups, quantity, roster, of_censoring=record.reverse)


def _of_prediction(prediction: RiskPrediction) -> Traces:
    order, kind, parts = np.argsort(prediction.times), prediction.type, prediction._parts()
    bands = [parts[name] for name in (f"{kind}_lower", f"{kind}_upper") if name in parts]
    limits = np.array(bands)[..., order] if bands else None
    traces = [
        Trace(k, "", prediction.times[order], row, None if limits is None else limits[:, k], None)
        for k, row in enumerate(parts[kind][:, order])
    ]
    groups = [str(label) for label in prediction.newdata.index]
    return Traces(traces, groups, SURVIVAL if kind == "survival" else INCIDENCE, steps=False)


def read_traces(result: Any, hazard: bool) -> Traces:
    """Read a result's curves; with `hazard`, its own cumulative hazards if it has any."""
    if isinstance(result, SurvFit):
        return _of_survival(result, hazard)
    if isinstance(result, StateFit):
        return _of_states(result, hazard)
    if isinstance(result, Cuminc):
        return _of_cuminc(result)
    return _of_prodlim(result) if isinstance(result, Prodlim) else _of_prediction(result)
