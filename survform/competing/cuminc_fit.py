"""What `cuminc` and `timepoints` return."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, number, numbers, whole_number
from survform.arrays import Floats
from survform.curves.roster import Roster
from survform.digits import number_label
from survform.errors import SurvformError, quoted
from survform.report.result import Result
from survform.report.table import Printout, number_table


@dataclass(frozen=True, eq=False)
class IncidenceCurve:
    """The corners of one step function, from time zero to the end of the group's follow-up."""

    group: str
    cause: str
    time: Floats
    est: Floats
    var: Floats

    @classmethod
    def _of(
        cls, group: str, cause: str, time: Floats, est: Floats, var: Floats
    ) -> "IncidenceCurve":
        """Keep the times at which the estimate jumps, each with its value before and after."""
        jumps = np.diff(est, prepend=0.0) > 0
        heights = (np.repeat(np.append(0.0, values[jumps]), 2) for values in (est, var))
        return cls(group, cause, np.r_[0.0, np.repeat(time[jumps], 2), time[-1]], *heights)

    def _at(self, times: Floats) -> Floats:
        """Return the estimates and the variances, as two rows."""
        last = np.searchsorted(self.time, times, "right") - 1
        followed = (last >= 0) & (times <= self.time[-1])
        return np.where(followed, [self.est[last], self.var[last]], np.nan)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the columns group, cause, time, est and var."""
        return pd.DataFrame(vars(self))


@dataclass(frozen=True, eq=False, repr=False)
class Timepoints(Result):
    """The estimates, `est`, and their variances, `var`: curves by `times`."""

    est: pd.DataFrame
    var: pd.DataFrame
    times: Floats

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return one row for each curve and time."""
        index = pd.MultiIndex.from_product([self.est.index, self.times], names=["curve", "time"])
        columns = {"est": self.est.to_numpy().ravel(), "var": self.var.to_numpy().ravel()}
        return pd.DataFrame(columns, index).reset_index()

    def _printout(self, digits: int = 7) -> Printout:
        est, var = (number_table(table, digits) for table in (self.est, self.var))
        return ["$est", est, "", "$var", var, ""]


class Cuminc(Result):
    """Curves by name, as in `fit["group cause"]`, and Gray's `tests` (None for one group)."""

    def __init__(
        self,
        curves: list[IncidenceCurve],
        tests: pd.DataFrame | None,
        roster: Roster,
        groups: tuple[str, ...],
    ) -> None:
        self._roster, self._groups = roster, groups
        self._curves = {f"{curve.group} {curve.cause}": curve for curve in curves}
        if len(self._curves) < len(curves):
            raise SurvformError("Two curves get one name, 'group cause'. Rename the groups.")
        self.tests = tests

    @property
    def Tests(self) -> pd.DataFrame | None:
        """Gray's tests, under cmprsk's name for `tests`."""
        return self.tests

    def __iter__(self) -> Iterator[str]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def __getitem__(self, name: str | list[str]) -> Any:
        """Return one curve, or for a list of names a result with those curves."""
        if isinstance(name, list) and name:
            curves = list(dict.fromkeys(map(self._curve, name)))
            return Cuminc(curves, None, self._roster, self._groups)
        return self.tests if isinstance(name, str) and name == "Tests" else self._curve(name)

    def _curve(self, name: Any) -> IncidenceCurve:
        if not isinstance(name, str) or name not in self._curves:
            raise SurvformError(f"There is no curve {name!r}; the curves are {quoted(self)}.")
        return self._curves[name]

    @checked
    def timepoints(self, times: Any) -> Timepoints:
        """Read the curves at some times; see `survform.timepoints`."""
        wanted = np.unique(numbers("times", times))
        values = np.stack([curve._at(wanted) for curve in self._curves.values()], axis=1)
        labels = [number_label(time) for time in wanted.tolist()]
        est, var = (pd.DataFrame(table, list(self), labels) for table in values)
        return Timepoints(est, var, wanted)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the corners of all curves, in the columns group, cause, time, est and var."""
        return pd.concat([curve.to_frame() for curve in self._curves.values()], ignore_index=True)

    def _printout(self, ntp: int = 4, maxtime: float | None = None, digits: int = 7) -> Printout:
        if maxtime is None:
            end = max(float(curve.time[-1]) for curve in self._curves.values())
        else:
            end = number("maxtime", maxtime, above=0)
        tests: Printout = [] if self.tests is None else ["Tests:", number_table(self.tests)]
        values = self.timepoints(_round_times(end, whole_number("ntp", ntp, 1) + 1))
        return [*tests, "Estimates and Variances:", *values._printout(digits)]


def _round_times(end: float, intervals: int) -> Floats:
    """Return the inner points of R's `pretty(c(0, end), intervals)`, or else the end."""
    if end == 0:
        return np.zeros(1)
    width = end / intervals
    decade = 10.0 ** math.floor(math.log10(width))
    unit = decade * (1, 2, 5, 10)[int(np.searchsorted([1.4, 2.8, 7], width / decade))]
    inner = unit * np.arange(1.0, math.ceil(end / unit - 1e-10))
    return inner if len(inner) else np.array([end])
