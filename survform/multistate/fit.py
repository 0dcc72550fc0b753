"""The result of `survfit` with several states. It delegates to functions of `StateCurves`."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number
from survform.curves.residuals import JackknifeMethods
from survform.curves.summary import stratum_sizes
from survform.digits import format_number
from survform.errors import SurvformError
from survform.multistate import summary
from survform.multistate.components import StateResult
from survform.multistate.means import state_horizons, time_in_state
from survform.multistate.selection import select
from survform.report.table import Printout, Table, number_table


class StateFit(StateResult, JackknifeMethods):
    """The probability of being in each state, with the components of R's `survfitms` object.

    The rows run curve after curve, and `strata` counts each curve's times. Counts and estimates
    are DataFrames with a column for each state or transition; those predicted from a Cox model
    are arrays of times by subjects by states.

    Examples
    --------
    >>> curves = survfit("Hist(time, status) ~ 1", data=datasets.load("pbc"))
    >>> curves.transitions.loc["(s0)"].to_dict()
    {'1': 25, '2': 161, '(0)': 232}
    """

    @property
    def strata(self) -> "pd.Series[int] | None":
        """The number of times in each curve, or None if there are no groups."""
        return stratum_sizes(self._curves)

    def __getitem__(self, key: Any) -> "StateFit":
        """Choose by name: strata, predicted subjects or states, or each of these in turn."""
        return StateFit(select(self._curves, key), self.call)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve, state and time."""
        return summary.long_frame(self._curves)

    @checked
    def summary(
        self,
        times: Any = None,
        censored: bool = False,
        scale: float = 1,
        extend: bool = False,
        rmean: float | str | None = "common",
        data_frame: bool = False,
        dosum: bool = True,
    ) -> Any:
        """Tabulate the state probabilities at the times of transitions, or at `times`.

        The options are those of `SurvFit.summary`, but `times` are sorted, as in R, so `dosum` is
        true by default. `table` has the mean time spent in each state up to `rmean`.

        Examples
        --------
        >>> curves = survfit("Hist(time, status) ~ 1", data=datasets.load("pbc"))
        >>> curves.summary(times=2000).pstate.sum(axis=1).round(6).tolist()
        [1.0]
        """
        curves, scale = self._curves, number("scale", scale, 0)
        censored, extend = flag("censored", censored), flag("extend", extend)
        limits, dosum = state_horizons(curves, rmean), flag("dosum", dosum)
        if times is not None:
            rows = summary.at_times(curves, times, extend, dosum)
        else:
            rows = curves if censored else summary.at_events(curves)
        if flag("data_frame", data_frame):
            return summary.long_frame(replace(rows, time=rows.time / scale), name_curves=False)
        return summary.StateSummary(rows, curves, self.call, limits, scale)

    def quantile(self, *args: Any, **options: Any) -> NoReturn:
        """Refuse to give quantiles, as R does: a state's probability can rise and fall."""
        raise SurvformError(
            "Quantiles and medians are not well defined for multi-state curves. "
            "summary(rmean=).table has the mean time in each state."
        )

    median = quantile

    def _printout(
        self, scale: float = 1, rmean: float | str | None = "common", digits: int = 7
    ) -> Printout:
        curves, scale = self._curves, number("scale", scale, 0)
        limits = state_horizons(curves, rmean)
        table = time_in_state(curves, limits, scale)
        lines: list[str | Table] = [f"Call: {self.call}", ""]
        if curves.note:
            lines.append(f"   {curves.note} ")
        if limits is None:
            return [*lines, number_table(table, digits)]
        table = table.rename(columns={table.columns[-1]: f"{table.columns[-1]}*"})
        end = f"max time = {format_number(limits[0] / scale, digits)} "
        end = "per curve cutoff" if np.ptp(limits) else end
        return [*lines, number_table(table, digits), f"   *restricted mean time in state ({end})"]
