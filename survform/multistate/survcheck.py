"""`survcheck`: count the transitions in start/stop data, and find the rows that cannot be right."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, whole_number
from survform.errors import SurvformError
from survform.formula.frame import model_frame
from survform.formula.rows import Rows
from survform.modelling.calls import Call
from survform.multistate.paths import Paths, state_paths
from survform.report.result import Result
from survform.report.table import Printout, Table, labels, named_vector, number_table

_PRINTED_ORDER = ("overlap", "gap", "teleport", "jump")


def _count_table(counts: pd.DataFrame, one_width: bool = True) -> Printout:
    """Lay out counts under the names of their dimensions. R gives a table's cells one width."""
    width = len(str(counts.to_numpy().max())) * one_width
    cells = [[str(count).rjust(width) for count in column] for column in counts.to_numpy().T]
    table = Table(labels(counts.columns), cells, labels(counts.index))
    if counts.index.name is None:
        return [table]
    corner, widest = str(counts.index.name), max(map(len, labels(counts.index)))
    indent = max(2, len(corner) - widest)
    rows = [" " * indent + label for label in labels(counts.index)]
    heading = " " * (indent + widest) + str(counts.columns.name)
    return [heading, replace(table, rows=rows, corner=corner)]


def _visits(paths: Paths, reached: tuple[str, ...]) -> pd.DataFrame | None:
    """Count the subjects who enter each state 0, 1, 2, ... times."""
    event = paths.next >= 0
    if not event.any():
        return None
    size, subjects = len(paths.states), paths.subject.max() + 1
    cells = paths.next[event] * subjects + paths.subject[event]
    visits = np.bincount(cells, minlength=size * subjects).reshape(size, -1)[-len(reached) :]
    several = len(reached) > 1
    if several:
        visits, reached = np.vstack([visits, visits.sum(axis=0)]), (*reached, "(any)")
    tally = np.array([np.bincount(row, minlength=visits.max() + 1) for row in visits])
    table = pd.DataFrame(tally, list(reached)).rename(columns=str)
    table = table.iloc[np.flatnonzero(visits.sum(axis=1)), np.flatnonzero(tally.sum(axis=0))]
    return table.rename_axis(index="state", columns="count") if several else table


def _problem_rows(paths: Paths, index: "pd.Index[Any]") -> pd.DataFrame:
    """Set each faulty row beside the subject's previous one, by subject and then by time."""
    rows = np.concatenate(list(paths.problems.values()))
    kinds = np.repeat(list(paths.problems), [len(found) for found in paths.problems.values()])
    order = np.lexsort((paths.stop[rows], paths.subject[rows]))
    rows, states = rows[order], np.array(paths.states, object)
    start = np.zeros(len(index)) if paths.start is None else paths.start
    columns = {
        "id": paths.ids(rows),
        "problem": kinds[order],
        "previous.start": start[paths.previous[rows]],
        "previous.stop": paths.stop[paths.previous[rows]],
        "previous.state": states[paths.current[rows]],
        "start": start[rows],
        "stop": paths.stop[rows],
        "istate": states[paths.stated[rows]],
    }
    return pd.DataFrame(columns, index[rows])


@dataclass(frozen=True, eq=False)
class Flagged:
    """The rows with one kind of problem.

    Attributes
    ----------
    row, id : ndarray
        Their labels in the data's index, and the subjects that they belong to.
    """

    row: Any
    id: Any


class SurvCheck(Result):
    """The components of R's `survcheck` object.

    Attributes
    ----------
    call : str
        The call that made the check.
    states : list of str
        The names of the states.
    n : Series
        The numbers of subjects, rows and transitions.
    transitions : DataFrame
        The number of transitions from each state to each.
    events : DataFrame or None
        The number of subjects who enter each state 0, 1, 2, ... times.
    id, istate : array_like
        Each row's subject, and the state that its history implies.
    flag : Series
        The number of rows with each kind of problem.
    overlap, gap, jump, teleport : Flagged or None
        The `row` and `id` with that problem.
    """

    def __init__(self, paths: Paths, reached: tuple[str, ...], rows: Rows, call: str) -> None:
        self.call, self.states = call, list(paths.states)
        self.transitions, self.events = paths.transitions, _visits(paths, reached)
        self.id = paths.ids(np.arange(len(paths.subject)))
        self.istate = pd.Series(pd.Categorical(np.array(self.states)[paths.current], self.states))
        self.istate.index = rows.used
        sizes = [paths.first.sum(), len(paths.subject), paths.counts[:, :-1].sum()]
        self.n = pd.Series(sizes, ["id", "observations", "transitions"])
        self.flag = pd.Series({k: len(v) for k, v in paths.problems.items()} | {"duplicate": 0})
        self.overlap, self.gap, self.jump, self.teleport = (
            Flagged(rows.used[found].to_numpy(), pd.unique(self.id[found])) if len(found) else None
            for found in paths.problems.values()
        )
        self._omitted, self._problems = rows.omitted, _problem_rows(paths, rows.used)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return each faulty row, under its label in the data, beside the subject's previous one.

        `previous.state` is the state in which that one left the subject.
        """
        return self._problems.copy()

    @checked
    def summary(self, max_show: int = 5) -> "SurvCheckSummary":
        """List the faulty rows of the first `max_show` subjects with each kind of problem."""
        return SurvCheckSummary(self, whole_number("max_show", max_show, 1))

    def _counts(self, events_title: str) -> list[str | Table]:
        sizes = self.n.set_axis(["Unique identifiers", "Observations", "Transitions"])
        lines: list[str | Table] = ["Call:", self.call, "", named_vector(sizes, 15)]
        if self._omitted:
            lines.append(f"{self._omitted} observations removed due to missing ")
        lines += ["", "Transitions table:", *_count_table(self.transitions), ""]
        if self.events is not None:
            visits = _count_table(self.events, one_width=False)
            lines += [f"Number of subjects with {events_title}:", *visits, ""]
        return lines

    def _extent(self) -> dict[str, str]:
        found = {kind: getattr(self, kind) for kind in _PRINTED_ORDER if self.flag[kind]}
        return {
            kind: f"{len(rows.id)} id{'s' * (len(rows.id) > 1)} ({len(rows.row)} rows)"
            for kind, rows in found.items()
        }

    def _printout(self) -> Printout:
        found = [f"{kind.title()} check: {extent}" for kind, extent in self._extent().items()]
        return [*self._counts("0, 1, ... transitions to each state"), *found]


class SurvCheckSummary(Result):
    """The counts of `survcheck`, followed by the faulty rows of some subjects."""

    def __init__(self, check: SurvCheck, max_show: int) -> None:
        self._check, self._max_show = check, max_show

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return all the faulty rows."""
        return self._check.to_frame()

    def _printout(self, digits: int = 7) -> Printout:
        lines, problems = self._check._counts("1, 2, ... copies of each state"), self.to_frame()
        for kind, extent in self._check._extent().items():
            rows = problems[problems["problem"] == kind].drop(columns="problem")
            rows = rows[rows["id"].isin(rows["id"].unique()[: self._max_show])]
            cells = [
                number_table(rows[[name]], digits).columns[0]
                if name.endswith(("start", "stop"))
                else labels(rows[name])
                for name in rows.columns
            ]
            table = Table(labels(rows.columns), cells, labels(rows.index))
            lines += [f"{kind.title()}: {extent}", table, ""]
        return lines


@checked
def survcheck(
    formula: str,
    data: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    id: Any = None,
    istate: Any = None,
    istate0: str = "(s0)",
    timefix: bool = True,
    *,
    env: Mapping[str, Any] | None = None,
) -> SurvCheck:
    """Check that each subject's rows make a possible path through time and through the states.

    A row is an *overlap* if it starts before the previous one stops, and a *gap* if it starts
    later. If its `istate` is not the state that the subject was left in, it is a *jump* after a
    gap, and otherwise a *teleport*.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(start, stop, event) ~ 1"``. Variables on the right matter only through
        their missing values, which drop rows as they would in a model.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed.
    subset, id, istate : str or array_like
        An R expression in the columns of `data`, or one value for each row. `id` is required;
        `istate` is the state at the start of each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        Whether rows with a missing value are dropped, or are an error.
    istate0 : str
        The name of the state in which everyone starts, if there is no `istate`.
    timefix : bool
        Whether times that differ only by rounding error count as equal.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    SurvCheck

    Examples
    --------
    >>> visits = {"who": [1, 1, 2], "t0": [0, 6, 0], "t1": [4, 9, 5], "ill": [0, 1, 1]}
    >>> survcheck("Surv(t0, t1, ill) ~ 1", data=visits, id="who").gap.id.tolist()
    [1]
    """
    call = str(Call.of(survcheck, locals()))
    if id is None:
        raise SurvformError("survcheck() needs id=, to tell which rows belong to one subject.")
    if not isinstance(istate0, str):
        raise SurvformError(f"istate0 must be the name of a state, not {istate0!r}.")
    extras = {"id": id, "istate": istate, "cluster": None}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    response = frame.survival_response("survcheck", ("right", "counting"))
    paths = state_paths(frame, response, istate0=istate0, timefix=flag("timefix", timefix))
    return SurvCheck(paths, response.states or ("event",), frame.rows, call)
