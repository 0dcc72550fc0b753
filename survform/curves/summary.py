"""Curves read at their event times or at chosen times, as a printout and as a long table."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Bools, Floats, Ints
from survform.curves.components import CurveResult
from survform.curves.overview import overview
from survform.curves.record import Curves
from survform.curves.selection import COUNTS, ESTIMATES
from survform.curves.steps import Lookup, Stacked, present, read_times, slices
from survform.digits import number_label
from survform.errors import SurvformError
from survform.report.table import Printout, Table, named_vector, number_table


def at_events(curves: Curves) -> Curves:
    """Keep the event times; each takes the censorings and entries since the one before."""
    at = Lookup.at_rows(curves, curves.n_event > 0)
    return replace(curves, **at.fields(curves, COUNTS, ESTIMATES, add_up=True))


def at_times(curves: Curves, times: Any, extend: bool, dosum: bool | None) -> Curves:
    """Read every curve at the given times, but past its last time only if `extend`."""
    wanted = read_times("times", times)
    increasing = bool((wanted[1:] > wanted[:-1]).all())
    if dosum and not increasing:
        raise SurvformError("dosum=True needs times that increase.")
    at, add_up = Lookup.at_times(curves, wanted, extend), increasing if dosum is None else dosum
    return replace(curves, **at.fields(curves, COUNTS, ESTIMATES, add_up))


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

    Here `std_err` is always that of the survival probability.

    Attributes
    ----------
    strata : Categorical or None
        The curve of each row, if there are groups.
    table : DataFrame or Series
        Each curve's counts, restricted mean and median.
    rmean_endtime : ndarray or None
        The upper limit of each curve's mean.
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

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve and time."""
        return long_frame(self._curves)

    def _columns(self) -> dict[str, Any]:
        curves = self._curves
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
        curves, frame = self._curves, pd.DataFrame(self._columns())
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
