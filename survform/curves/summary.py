"""Curves read at their event times or at chosen times, as a printout and as a long table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import flag, numbers
from survform.arrays import Bools, Floats, Ints
from survform.curves.components import CurveResult
from survform.curves.means import last_times
from survform.curves.overview import overview
from survform.curves.record import Curves
from survform.curves.selection import COUNTS, ESTIMATES, present, slices
from survform.curves.steps import Lookup, Stacked
from survform.digits import number_label
from survform.errors import SurvformError
from survform.report.table import Printout, Table, named_vector, number_table


def _read(curves: Curves, wanted: list[Floats], add_up: bool) -> Curves:
    """Read stratum k at the times wanted[k]."""
    at = Lookup.of(curves.time, slices(curves), wanted)
    fields: dict[str, Any] = {"n_risk": at.next_value(curves.n_risk)}
    for name, counts in present(curves, COUNTS[1:]).items():
        fields[name] = at.total_since_last(counts) if add_up else at.value(counts, 0.0)
    for name, steps in present(curves, ESTIMATES).items():
        fields[name] = at.value(steps, ESTIMATES[name])
    return replace(curves, time=at.time, stratum=at.stratum, **fields)


def at_events(curves: Curves) -> Curves:
    """Keep the event times; each takes the censorings and entries since the one before."""
    events = [curves.time[rows][curves.n_event[rows] > 0] for rows in slices(curves)]
    return _read(curves, events, add_up=True)


def wanted_times(times: Any) -> Floats:
    """Check the times at which curves are to be read."""
    if getattr(getattr(times, "dtype", None), "kind", "") in ("m", "M"):
        raise SurvformError("times must be numbers in the units of the data, not dates or spans.")
    wanted = numbers("times", times)
    if not len(wanted):
        raise SurvformError("times is empty: give at least one time, or leave it out.")
    return wanted


def at_times(curves: Curves, times: Any, extend: bool, dosum: bool | None) -> Curves:
    """Read every curve at the given times, but past its last time only if `extend`."""
    wanted = wanted_times(times)
    increasing = bool((wanted[1:] > wanted[:-1]).all())
    add_up = increasing if dosum is None else flag("dosum", dosum)
    if add_up and not increasing:
        raise SurvformError("dosum=True needs times that increase.")
    return _read(curves, [wanted[extend | (wanted <= last)] for last in last_times(curves)], add_up)


def for_display(curves: Curves, scale: float = 1.0) -> Curves:
    """Rescale the times, and make `std_err` that of S itself, which is undefined at S = 0."""
    error = curves.std_err
    if error is not None and curves.logse:
        with np.errstate(invalid="ignore"):
            error = error * curves.surv
    return replace(curves, time=curves.time / scale, std_err=error, logse=False)


def stratum_sizes(curves: Stacked) -> "pd.Series[int] | None":
    """Return the number of times in each stratum."""
    if curves.strata is None:
        return None
    return pd.Series(np.bincount(curves.stratum, minlength=len(curves.n)), list(curves.strata))


def stratum_factor(curves: Stacked) -> "pd.Categorical | None":
    """Return each row's stratum."""
    if curves.strata is None:
        return None
    return pd.Categorical(
        np.array(curves.strata, object)[curves.stratum], pd.unique(pd.Index(curves.strata))
    )


def long_frame(curves: Curves, name_curves: bool = True) -> pd.DataFrame:
    """Stack the curves under R's column names, with each predicted subject's covariates."""
    rows = np.tile(np.arange(len(curves.time)), len(curves.columns or [""]))
    fields = present(curves, ["time", "n_risk", "n_event", "n_censor", *ESTIMATES])
    frame = pd.DataFrame(
        {k.replace("_", "."): v[rows] if v.ndim == 1 else v.T.flatten() for k, v in fields.items()}
    )
    if (strata := stratum_factor(curves)) is not None:
        frame["strata"] = strata[rows]
    subject = np.repeat(np.arange(len(curves.columns or [""])), len(curves.time))
    return with_covariates(frame, curves, subject, name_curves)


def with_covariates(
    frame: pd.DataFrame, curves: Stacked, subject: Ints, name_curves: bool
) -> pd.DataFrame:
    """Add to each row of a long table its predicted subject's name and covariates."""
    if curves.columns is None:
        return frame
    if name_curves or curves.newdata is None:
        frame["curve"] = np.array(curves.columns, object)[subject]
    if curves.newdata is None:
        return frame
    covariates = curves.newdata.iloc[subject].reset_index(drop=True)
    clash = covariates.columns.isin(frame.columns).any()
    return frame.join(covariates.add_suffix("_") if clash else covariates)


def block_table(frame: pd.DataFrame, digits: int, undefined: Bools, named: bool) -> Table:
    """Lay out one stratum's rows. R shows the single row of a named stratum as a vector.

    A missing value is "NaN" in the cells marked `undefined`, and otherwise "NA".
    """
    if named and len(frame) == 1:
        table = named_vector(frame.iloc[0], digits)
    else:
        table = replace(number_table(frame, digits), rows=[""] * len(frame))
    columns = [list(cells) for cells in table.columns]
    for row, column in np.argwhere(undefined & frame.isna().to_numpy()):
        columns[column][row] = "NaN".rjust(len(columns[column][row]))
    return replace(table, columns=columns, corner="" if len(frame) else " " * 4)


class SurvFitSummary(CurveResult):
    """Curves at chosen times, with the components of R's `summary.survfit`.

    `std_err` is that of the survival probability, `strata` names each row's curve, and `table`
    has a line for each curve, with means up to `rmean_endtime`.
    """

    def __init__(
        self, rows: Curves, whole: Curves, call: str, horizons: Floats | None, scale: float
    ) -> None:
        super().__init__(for_display(rows, scale), call)
        table = overview(whole, horizons, scale)
        self.table: Any = table if len(table) > 1 else table.iloc[0].rename(None)
        self.rmean_endtime = None if horizons is None else horizons / scale
        self.strata = stratum_factor(rows)
        start = whole.conditional_on
        self._shown = rows.time >= (-np.inf if start is None else start)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve and time."""
        return long_frame(self.curves)

    def _columns(self) -> dict[str, Any]:
        curves = self.curves
        columns = {"time": curves.time, "n.risk": curves.n_risk, "n.event": curves.n_event}
        if curves.type == "counting" and curves.n_enter is not None:
            columns["censored"] = curves.n_censor
        if curves.surv.ndim == 2 and curves.surv.shape[1] > 1:
            return columns | {f"survival{k + 1}": s for k, s in enumerate(curves.surv.T)}
        level = f"{number_label(100 * curves.conf_int)}% CI"
        headers = {"surv": "survival", "std_err": "std.err"}
        headers |= {"lower": f"lower {level}", "upper": f"upper {level}"}
        estimates = present(curves, list(headers) if len(curves.time) else ["surv"])
        return columns | {headers[name]: values.ravel() for name, values in estimates.items()}

    def _printout(self, digits: int = 3) -> Printout:
        curves, frame = self.curves, pd.DataFrame(self._columns())
        undefined = np.ones(frame.shape, bool)
        if frame.columns[-1].startswith("upper") and curves.conf_type != "plain":
            # R leaves these limits out at S = 0; at S = 1 two of the transforms give 0 / 0.
            at_one = curves.surv.reshape(-1, 1) > 0
            undefined[:, -2:] = at_one & (curves.conf_type in ("logit", "arcsin"))
        lines: list[str | Table] = [f"Call: {self.call}", "", *[curves.note] * bool(curves.note)]
        for k, rows in enumerate(slices(curves)):
            shown = rows.start + np.flatnonzero(self._shown[rows])
            table = block_table(frame.iloc[shown], digits, undefined[shown], bool(curves.strata))
            lines += [table] if curves.strata is None else [" " * 16 + curves.strata[k], table, ""]
        return lines[:-1] if curves.strata else lines
