"""The rows that curves are estimated from."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints, dense_rank
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.tables import to_python
from survform.formula.values import Factor
from survform.kernels.risksets import FollowUp, follow_up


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
