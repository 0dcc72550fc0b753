"""The rows that curves are estimated from, and the times at which the curves are reported."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints, dense_rank, group_sum
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.rows import Rows
from survform.formula.tables import to_python
from survform.formula.values import Factor, Value
from survform.kernels.risksets import FollowUp, RiskSets, follow_up, risk_sets


@dataclass(frozen=True)
class Sample:
    """Right-censored or start/stop rows in groups, none of which is empty."""

    frame: ModelFrame
    times: FollowUp
    status: Floats
    weights: Floats
    stratum: Ints
    strata: tuple[str, ...] | None
    id: Ints | None
    cluster: Ints | None
    t0: float
    kept: Bools | None = None  # which of the model's rows `start_time` leaves, if it is given

    @property
    def units(self) -> Ints | None:
        """The independent units: clusters, or else subjects; None if each row is one."""
        return self.id if self.cluster is None else self.cluster

    def unit_labels(self) -> "pd.Index[Any]":
        """Name the unit of each row."""
        extras = self.frame.extras
        value = extras.get("cluster", extras.get("id"))
        return self.frame.rows.used if value is None else pd.Index(to_python(value))

    def count_by_stratum(self, codes: Ints) -> Ints:
        """Count the distinct codes in each stratum."""
        span = codes.max() + 1
        return np.bincount(dense_rank(self.stratum * span + codes)[0] // span)

    def strata_are_independent(self) -> bool:
        """Tell whether every unit keeps to one stratum."""
        if (units := self.units) is None or self.strata is None:
            return True
        return bool(self.count_by_stratum(units).sum() == units.max() + 1)

    def spell_ends(self) -> tuple[Bools, Bools]:
        """Mark the rows that open, and that close, an unbroken spell of a subject in a stratum."""
        opens, closes = np.ones((2, len(self.status)), bool)
        if self.id is not None and self.times.entry is not None:
            subject = self.stratum * (self.id.max() + 1) + self.id
            order = np.lexsort((self.times.exit, subject))
            earlier, later = order[:-1], order[1:]
            gap = self.times.exit[earlier] < self.times.entry[later]
            opens[later] = closes[earlier] = gap | (subject[earlier] != subject[later])
        return opens, closes


def read_sample(
    frame: ModelFrame,
    response: Response,
    groups: Factor | None,
    start_time: float | None,
    timefix: bool,
) -> Sample:
    """Rank the times, and leave out the rows that end before `start_time`."""
    times, status = follow_up(response.start, response.time, timefix), response.status
    keep = None
    if start_time is not None:
        if not (keep := times.stop >= start_time).any():
            raise SurvformError(
                f"start_time={start_time:g} removes all observations: "
                f"follow-up ends at {times.times[-1]:g}."
            )
        frame, status = frame.keeping(keep), status[keep]
        entry = None if times.entry is None else times.entry[keep]
        times = FollowUp(times.times, entry, times.exit[keep])
        if groups is not None:
            groups = groups.take(np.flatnonzero(keep))
            groups = groups.with_levels(groups.used_levels())
    return Sample(
        frame,
        times,
        status,
        np.ones(len(status)) if frame.weights is None else frame.weights,
        np.zeros(len(status), np.intp) if groups is None else groups.values,
        None if groups is None else groups.levels,
        frame.groups("id"),
        frame.groups("cluster"),
        min(0.0, float(times.times[0])) if start_time is None else start_time,
        keep,
    )


class Derivatives(Protocol):
    """An estimator that can be differentiated by the weight of each row of its sample."""

    def at(self, time: float, type: str) -> tuple[Floats, Floats]:
        """Return the "pstate", "cumhaz" or "auc", (strata, m), and its derivatives, (n, m)."""


@dataclass(frozen=True)
class Observations:
    """What curves keep of their rows, for residuals and pseudo-values at times asked later.

    The rows are all of the model's, with those that `start_time` takes out of the sample.
    """

    derivatives: Derivatives
    rows: Rows
    kept: Bools | None
    groups: Factor | None
    weights: Floats | None
    units: dict[str, Value]  # "id" and "cluster", if they were given
    id_name: str


def observations(
    derivatives: Derivatives, frame: ModelFrame, groups: Factor | None, sample: Sample, id: Any
) -> Observations:
    """Keep the rows, but none of the data's other columns; `id` is the argument as given."""
    units = {
        name: value.copy() if isinstance(value, np.ndarray) else value
        for name, value in frame.extras.items()
        if name in ("id", "cluster")
    }
    weights = None if frame.weights is None else frame.weights.copy()
    is_name = isinstance(id, str) and id.replace(".", "_").isidentifier()
    return Observations(
        derivatives, frame.rows, sample.kept, groups, weights, units, id if is_name else "(id)"
    )


@dataclass(frozen=True)
class Timeline:
    """Risk sets at every time at which a row ends, and which of those times are reported.

    A time at which a subject merely passes from one row to the next is no censoring, and is not
    reported.
    """

    sets: RiskSets
    reported: Ints | slice
    n_censor: Floats
    n_enter: Floats | None


def timeline(sample: Sample, entry: bool) -> Timeline:
    """Lay out the times of the curves; with `entry`, the times at which subjects enter too."""
    times, event, weights = sample.times, sample.status > 0, sample.weights
    opens, closes = sample.spell_ends()
    n, n_enter = len(event), None
    if entry and times.entry is not None:
        # Rows of no length put the entry times on the grid, and are then taken off it.
        rows = np.append(np.arange(n), np.flatnonzero(opens))
        padded = FollowUp(times.times, times.entry[rows], np.append(times.exit, times.entry[opens]))
        sets = risk_sets(padded, event[rows], sample.stratum[rows], every_exit=True)
        entered_at = sets.end[n:] - 1
        sets = replace(sets, first=sets.first[:n], end=sets.end[:n], event=event)
        n_enter = group_sum(entered_at, weights[opens], sets.size)
    else:
        strata = None if sample.strata is None else sample.stratum
        sets = risk_sets(times, event, strata, every_exit=True)
        entered_at = np.zeros(0, np.intp)
    n_censor = group_sum(sets.end - 1, weights * (closes & ~event), sets.size)
    if closes.all():
        return Timeline(sets, slice(None), n_censor, n_enter)
    reported = np.zeros(sets.size, bool)
    reported[sets.end[closes | event] - 1] = reported[entered_at] = True
    return Timeline(sets, np.flatnonzero(reported), n_censor, n_enter)
