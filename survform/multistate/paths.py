"""Each subject's path through the states, and the rows at which it is impossible."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints, run_starts
from survform.digits import number_label
from survform.errors import SurvformError, listing
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.values import Factor, Value, as_factor
from survform.kernels.risksets import follow_up

PROBLEMS = ("overlap", "gap", "jump", "teleport")
_WORDING = {
    "overlap": "overlapping intervals",
    "gap": "a gap in follow-up",
    "jump": "a change of state during a gap in follow-up (a jump)",
    "teleport": "an istate that is not the state that the previous interval ended in (a teleport)",
}


@dataclass(frozen=True, eq=False)
class Paths:
    """The states that rows begin and end in. Arrays have the order of the frame's rows."""

    states: tuple[str, ...]  # those that no event leads to come first
    censored: str  # the label of status 0
    current: Ints  # the state during the row, followed from the subject's first row
    stated: Ints  # the state that `istate` gives; without one, `current`
    next: Ints  # the state entered at the end of the row, or -1
    subject: Ints  # numbered from zero; without an id, each row is a subject
    previous: Ints  # the subject's previous row, or -1
    last: Bools  # whether the row ends the subject's follow-up
    problems: dict[str, Ints]  # the rows of each kind in PROBLEMS
    id: Value  # or None
    start: Floats | None
    stop: Floats

    @property
    def first(self) -> Bools:
        """Whether the row begins the subject's follow-up."""
        return self.previous < 0

    @cached_property
    def counts(self) -> Ints:
        """The transitions from each state to each, with the ends of follow-up as a last column."""
        size = len(self.states)
        counted = (self.next >= 0) | self.last
        cells = self.stated * (size + 1) + self.next % (size + 1)
        return np.bincount(cells[counted], minlength=size * (size + 1)).reshape(size, -1)

    @property
    def transitions(self) -> pd.DataFrame:
        """The table of transitions, without unvisited states and empty columns."""
        entered = self.counts.sum(axis=0)
        table = pd.DataFrame(
            self.counts,
            pd.Index(self.states, name="from"),
            pd.Index([*self.states, f"({self.censored})"], name="to"),
        )
        visited = self.counts.sum(axis=1) + entered[:-1]
        return table.iloc[np.flatnonzero(visited), np.flatnonzero(entered)]

    def ids(self, rows: Ints) -> Any:
        """Give the id of some rows as the data has it."""
        if self.id is None:
            return rows + 1
        if isinstance(self.id, np.ndarray):
            values = self.id[rows]
            return values.astype(np.int64) if (values % 1 == 0).all() else values
        factor = as_factor(self.id)
        return np.array(factor.levels, object)[factor.values[rows]]

    def require_valid(self, allow: Collection[str] = ()) -> None:
        """Stop at any problem but those in `allow`: survfit() allows none, and coxph() gaps."""
        found = [
            f"{_WORDING[kind]}, in {self._examples(rows)}"
            for kind, rows in self.problems.items()
            if len(rows) and kind not in allow
        ]
        if found:
            hint = "survcheck() lists every such row."
            if self.start is None:
                hint = "For several rows of one subject, use Surv(start, stop, event)."
            raise SurvformError(f"The data has {'; and '.join(found)}. {hint}")

    def _examples(self, rows: Ints, most: int = 5) -> str:
        rows = rows[np.unique(self.subject[rows], return_index=True)[1]]
        shown = [
            f"id {name} ({self._interval(self.previous[row], self.current[row])}, then "
            f"{self._interval(row, self.stated[row], ended=False)})"
            for name, row in zip(self.ids(rows[:most]), rows, strict=False)
        ]
        return listing(shown) + (f" and {len(rows) - most} more" if len(rows) > most else "")

    def _interval(self, row: int, state: int, ended: bool = True) -> str:
        begins = "0" if self.start is None else number_label(float(self.start[row]))
        where = f"{'ending' if ended else 'starting'} in '{self.states[state]}'"
        return f"{begins} to {number_label(float(self.stop[row]))} {where}"


def state_paths(
    frame: ModelFrame, response: Response, *, istate0: str = "(s0)", timefix: bool = True
) -> Paths:
    """Follow each subject of the extra "id" through the states, from the extra "istate".

    A response with one kind of event has the one state "event".
    """
    n = len(response)
    given = frame.extras.get("istate")
    initial = Factor(np.zeros(n, np.intp), (istate0,)) if given is None else as_factor(given)
    reached = response.states or ("event",)
    states = (*(state for state in initial.used_levels() if state not in reached), *reached)
    stated = initial.codes_in(states)
    status = response.status.astype(np.intp)
    entered = np.where(status > 0, status - 1 + len(states) - len(reached), -1)

    subject = frame.groups("id")
    subject = np.arange(n) if subject is None else subject
    current, previous, last = stated, np.full(n, -1), np.ones(n, bool)
    pause = np.zeros(n, np.intp)  # its sign tells a gap from an overlap
    if np.bincount(subject).max() > 1:
        times = follow_up(response.start, response.time, timefix)
        entry = np.full(n, -1) if times.entry is None else times.entry
        order = np.lexsort((entry, times.exit, subject))
        first = run_starts(subject[order])
        previous[order] = np.where(first, -1, np.roll(order, 1))
        last[order] = np.roll(first, -1)
        pause = np.where(previous < 0, 0, entry - times.exit[previous])
        # The state is set by a first row or by an event, and carried over censored rows.
        set_to = np.where(first, stated[order], np.roll(entered[order], 1))
        current = np.empty(n, np.intp)
        current[order] = set_to[np.maximum.accumulate(np.where(set_to >= 0, np.arange(n), 0))]
    if given is None and response.start is not None:
        stated = current

    moved = stated != current
    marks = (pause < 0, (pause > 0) & ~moved, (pause > 0) & moved, (pause == 0) & moved)
    return Paths(
        states=states,
        censored=response.censored if response.states else "censor",
        current=current,
        stated=stated,
        next=entered,
        subject=subject,
        previous=previous,
        last=last,
        problems={kind: np.flatnonzero(mark) for kind, mark in zip(PROBLEMS, marks, strict=True)},
        id=frame.extras.get("id"),
        start=response.start,
        stop=response.time,
    )
