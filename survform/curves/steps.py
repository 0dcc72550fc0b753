"""Reading step functions that are stored stratum after stratum, whatever they estimate."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
import pandas as pd

from survform.arguments import numbers
from survform.arrays import Bools, Floats, Ints
from survform.errors import SurvformError


class Stacked(Protocol):
    """What the records of survival curves and of multi-state curves have in common."""

    @property
    def time(self) -> Floats: ...
    @property
    def stratum(self) -> Ints: ...
    @property
    def strata(self) -> tuple[str, ...] | None: ...
    @property
    def n(self) -> Ints: ...
    @property
    def columns(self) -> tuple[str, ...] | None: ...
    @property
    def newdata(self) -> pd.DataFrame | None: ...
    @property
    def t0(self) -> float | None: ...


def origin_of(curves: Stacked) -> float:
    """Return the time at which curves start, and from which means are counted."""
    return float(curves.time.min(initial=0.0)) if curves.t0 is None else curves.t0


def stratum_slices(stratum: Ints, count: int) -> list[slice]:
    """Return the rows of each stratum; an empty stratum gets an empty slice."""
    return [slice(*ends) for ends in pairwise(np.searchsorted(stratum, np.arange(count + 1)))]


def slices(curves: Stacked) -> list[slice]:
    """Return the rows of each stratum of a record."""
    return stratum_slices(curves.stratum, len(curves.n))


def present(curves: Stacked, names: Iterable[str]) -> dict[str, Any]:
    """Return those of the named fields that the curves have."""
    return {name: getattr(curves, name) for name in names if getattr(curves, name) is not None}


def last_times(curves: Stacked) -> Floats:
    """Return each stratum's last time; an empty one ends where it starts."""
    origin = origin_of(curves)
    return np.array([curves.time[rows].max(initial=origin) for rows in slices(curves)])


def read_times(name: str, value: Any) -> Floats:
    """Check a list of times."""
    if not len(times := numbers(name, value)):
        raise SurvformError(f"{name} is empty: give at least one time.")
    return times


@dataclass(frozen=True)
class Lookup:
    """Where some times fall among the rows of the curves."""

    time: Floats
    stratum: Ints
    first: Ints  # the first row of each time's stratum
    end: Ints  # one past its last row
    before: Ints  # one past its last row strictly before the time
    through: Ints  # one past its last row at or before the time

    @classmethod
    def of(cls, time: Floats, strata: list[slice], wanted: list[Floats]) -> "Lookup":
        """Look up wanted[k] in stratum k."""
        stratum = np.repeat(np.arange(len(strata)), [len(times) for times in wanted])
        first, end = np.array([(rows.start, rows.stop) for rows in strata], np.intp)[stratum].T
        pairs = [(time[rows], times) for rows, times in zip(strata, wanted, strict=True)]
        before = np.concatenate([np.searchsorted(*pair, side="left") for pair in pairs])
        through = np.concatenate([np.searchsorted(*pair, side="right") for pair in pairs])
        return cls(np.concatenate(wanted), stratum, first, end, first + before, first + through)

    @classmethod
    def at_rows(cls, curves: Stacked, chosen: Bools) -> "Lookup":
        """Look up the times of some of the curves' own rows."""
        strata = slices(curves)
        return cls.of(curves.time, strata, [curves.time[rows][chosen[rows]] for rows in strata])

    @classmethod
    def at_times(cls, curves: Stacked, times: Floats, extend: bool) -> "Lookup":
        """Look up the same times in every stratum, but past its last time only if `extend`."""
        wanted = [times[extend | (times <= last)] for last in last_times(curves)]
        return cls.of(curves.time, slices(curves), wanted)

    def fields(
        self, curves: Stacked, counts: Iterable[str], estimates: Mapping[str, float], add_up: bool
    ) -> dict[str, Any]:
        """Read a record's counts, and its estimates, given each one's value before the start."""
        fields: dict[str, Any] = {"time": self.time, "stratum": self.stratum}
        for name, values in present(curves, counts).items():
            if name == "n_risk":
                fields[name] = self.next_value(values)
            else:
                fields[name] = self.total_since_last(values) if add_up else self.value(values, 0.0)
        for name, values in present(curves, estimates).items():
            fields[name] = self.value(values, estimates[name])
        return fields

    def value(self, steps: Floats, initial: float) -> Floats:
        """Read a right-continuous function, which is `initial` before its first step."""
        return _take(steps, self.through - 1, self.through > self.first, initial)

    def next_value(self, steps: Floats) -> Floats:
        """Read a left-continuous function, such as the number at risk; it ends at zero."""
        return _take(steps, self.before, self.before < self.end, 0.0)

    def total_since_last(self, counts: Floats) -> Floats:
        """Add up counts since the stratum's previous time. The times must increase."""
        start = np.maximum(np.r_[0, self.through][:-1], self.first)
        # Direct sums, since differences of running sums would leave rounding error in weights.
        padded = np.concatenate([counts, np.zeros((1, *counts.shape[1:]))])
        sums = np.add.reduceat(padded, np.column_stack([start, self.through]).ravel())[::2]
        sums[start == self.through] = 0
        return np.asarray(sums)


def _take(values: Floats, rows: Ints, found: Bools, fill: float) -> Floats:
    result = np.full((len(rows), *values.shape[1:]), fill)
    result[found] = values[rows[found]]
    return result


def step_widths(time: Floats, horizon: float) -> Floats:
    """Return how long each step lasts before the horizon."""
    return np.asarray(np.diff(np.minimum(np.append(time, horizon), horizon)))
