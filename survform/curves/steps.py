"""Reading step functions that are stored stratum after stratum, whatever they estimate."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints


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
