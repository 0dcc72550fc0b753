"""Multi-state curves read at chosen times, as a printout and as a long table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats
from survform.curves.limits import confidence_limits
from survform.curves.steps import Lookup, present, read_times, slices
from survform.curves.summary import block_table, stratum_factor, with_covariates
from survform.digits import number_label
from survform.multistate.components import StateResult
from survform.multistate.means import time_in_state
from survform.multistate.record import StateCurves
from survform.multistate.selection import HAZARDS, STATE_COUNTS, STATE_ESTIMATES
from survform.report.table import Printout, Table


def _starting_values(curves: StateCurves) -> dict[str, Floats]:
    """Give the estimates before the first time, a row for each stratum; any other is zero."""
    error = np.zeros_like(curves.p0) if curves.se0 is None else curves.se0
    start = {"pstate": curves.p0, "std_err": error}
    if curves.lower is not None:
        start["lower"], start["upper"] = confidence_limits(
            curves.p0, error, curves.conf_type, curves.conf_int, logse=False
        )
    return start


def _read(curves: StateCurves, at: Lookup, add_up: bool) -> StateCurves:
    estimates = dict.fromkeys([*STATE_ESTIMATES, *HAZARDS], 0.0)
    fields = at.fields(curves, [*STATE_COUNTS, "n_transition"], estimates, add_up)
    early = at.through == at.first
    for name, start in _starting_values(curves).items():
        if name in fields:
            values = start[at.stratum[early]]
            fields[name][early] = values if fields[name].ndim == values.ndim else values[:, None]
    return replace(curves, **fields)


def at_events(curves: StateCurves) -> StateCurves:
    """Keep the times of transitions; each takes the censorings and entries since the one before."""
    return _read(curves, Lookup.at_rows(curves, curves.n_event.sum(axis=1) > 0), add_up=True)


def at_times(curves: StateCurves, times: Any, extend: bool, dosum: bool) -> StateCurves:
    """Read every curve at the sorted times, but past its last time only if `extend`."""
    wanted = np.unique(read_times("times", times))
    return _read(curves, Lookup.at_times(curves, wanted, extend), dosum)


def long_frame(curves: StateCurves, name_curves: bool = True) -> pd.DataFrame:
    """Stack the curves under R's column names: times within subjects within states."""
    shape = (len(curves.states), len(curves.columns or [""]), len(curves.time))
    state, subject, row = np.indices(shape).reshape(3, -1)
    frame = pd.DataFrame({"time": curves.time[row]})
    for name, values in present(curves, [*STATE_COUNTS[:3], *STATE_ESTIMATES]).items():
        cells = (row, state) if values.ndim == 2 else (row, subject, state)
        frame[name.replace("_", ".")] = values[cells]
    if (strata := stratum_factor(curves)) is not None:
        frame["strata"] = strata[row]
    frame["state"] = np.array(curves.states, object)[state]
    return with_covariates(frame, curves, subject, name_curves)


class StateSummary(StateResult):
    """Multi-state curves at chosen times, with the components of R's `summary.survfitms`.

    Attributes
    ----------
    strata : Categorical or None
        The curve of each row, if there are groups.
    table : DataFrame
        For each curve and state, the counts and the mean time in state.
    rmean_endtime : float, ndarray or None
        The upper limit of the means; one for each curve, if they differ.
    """

    def __init__(
        self, rows: StateCurves, whole: StateCurves, call: str, limits: Floats | None, scale: float
    ) -> None:
        super().__init__(replace(rows, time=rows.time / scale), call)
        self.table = time_in_state(whole, limits, scale)
        self.rmean_endtime: Any = None
        if limits is not None:
            self.rmean_endtime = (limits if np.ptp(limits) else limits[0]) / scale
        self.strata = stratum_factor(rows)
        self._shown = rows.time >= (-np.inf if rows.start_time is None else rows.start_time)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve, state and time."""
        return long_frame(self._curves)

    def _columns(self, subject: int) -> pd.DataFrame:
        curves = self._curves
        counts = {"n.risk": curves.n_risk.sum(axis=1), "n.event": curves.n_event.sum(axis=1)}
        pstate = curves.pstate if curves.pstate.ndim == 2 else curves.pstate[:, subject]
        estimates = {f"Pr({state})": p for state, p in zip(curves.states, pstate.T, strict=True)}
        if len(curves.states) == 1:
            level = f"{number_label(100 * curves.conf_int)}% CI"
            headers = {"std_err": "std.err", "lower": f"lower {level}", "upper": f"upper {level}"}
            estimates = {"P": pstate[:, 0]}
            estimates |= {headers[k]: v[:, 0] for k, v in present(curves, list(headers)).items()}
        return pd.DataFrame({"time": curves.time} | counts | estimates)

    def _printout(self, digits: int = 3) -> Printout:
        curves, predicted = self._curves, self._curves.pstate.ndim == 3
        lines: list[str | Table] = [f"Call: {self.call}", "", *[curves.note] * bool(curves.note)]
        if not self._shown.any():
            return [*lines, "There are no rows to show; see censored=True and extend=True."]
        for subject in range(curves.pstate.shape[1] if predicted else 1):
            frame = self._columns(subject)
            for k, rows in enumerate(slices(curves)):
                block = frame.iloc[rows][self._shown[rows]]
                name = [*(curves.strata or ())[k : k + 1], *[f"data {subject + 1}"] * predicted]
                if len(block):
                    table = block_table(block, digits, np.zeros(block.shape, bool), bool(name))
                    lines += [f"{' ' * 16}{', '.join(name)} ", table, ""] if name else [table]
        return lines[:-1] if lines[-1] == "" else lines
