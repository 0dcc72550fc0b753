"""Survival responses: `Surv()` and `Hist()`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, whole_number
from survform.arrays import Array, Bools, Floats
from survform.digits import number_label
from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.formula import response_text
from survform.formula.registry import Context, r_function
from survform.formula.tables import from_python, label_of
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Text,
    Value,
    Vector,
    as_factor,
    as_floats,
    as_string,
    as_text,
    common_length,
    kind_of,
    recycled,
    stray_cells,
)

_COLUMNS = {
    "right": ["time", "status"],
    "left": ["time", "status"],
    "counting": ["start", "stop", "status"],
    "interval": ["time1", "time2", "status"],
}


@dataclass(frozen=True, eq=False, repr=False)
class Response(Vector):
    """Follow-up times and their outcomes, one row of `values` for each row of data.

    ========  =====================  ==========================================================
    `type`    columns                status
    ========  =====================  ==========================================================
    right     time, status           0 censored, 1 event
    left      time, status           0 left-censored, 1 event
    counting  start, stop, status    0 censored, 1 event
    interval  time1, time2, status   0 right-censored, 1 event, 2 left-censored, 3 in between
    ========  =====================  ==========================================================

    With several kinds of event, `states` names them, status k means `states[k - 1]`, and
    `censored` is the label of status 0. Once one kind is singled out, `cause` is its label.
    """

    type: str
    states: tuple[str, ...] = ()
    censored: str = "0"
    cause: str | None = None
    is_hist: bool = False  # in Hist(), a lone cause is plain survival, and late entry needs no id
    index: "pd.Index[Any] | None" = None  # of the Series that it was made from in Python

    @property
    def status(self) -> Floats:
        """The outcome codes."""
        return self.values[:, -1]

    @property
    def time(self) -> Floats:
        """The time at which follow-up ends, or the first time of interval-censored data."""
        return self.values[:, int(self.type == "counting")]

    @property
    def start(self) -> Floats | None:
        """The entry times of start/stop data."""
        return self.values[:, 0] if self.type == "counting" else None

    def take(self, rows: Array) -> Self:
        return replace(self, values=self.values[rows], index=None)

    def cause_code(self, cause: Any) -> int:
        """Return the status that stands for a cause, given by its label."""
        if cause is None:
            raise SurvformError(
                f"The response has the causes {quoted(self.states)}; choose one with cause=."
            )
        if (label := label_of(cause)) not in self.states:
            raise SurvformError(f"cause={cause!r} is not among the causes {quoted(self.states)}.")
        return self.states.index(label) + 1

    def require_events(self, cause: Any) -> None:
        """Stop if no row has this cause, as when it is an unused level of a factor."""
        if not (self.status == self.cause_code(cause)).any():
            found = [name for k, name in enumerate(self.states, 1) if (self.status == k).any()]
            raise SurvformError(
                f"The cause '{label_of(cause)}' has no events in the rows used. "
                f"The causes found are: {quoted(found) or 'none'}."
            )

    def for_cause(self, cause: Any) -> "Response":
        """Count one cause as the event, and the others as censoring."""
        values = self.values.copy(order="F")
        values[:, -1] = np.where(
            np.isnan(self.status), np.nan, self.status == self.cause_code(cause)
        )
        return replace(self, values=values, states=(), cause=label_of(cause))

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the times and the status as columns."""
        return pd.DataFrame(self.values, self.index, _COLUMNS[self.type], copy=True)

    @checked
    def is_na(self) -> Bools:
        """Mark the rows that lack a time or the status."""
        return self.missing()

    @checked
    def as_character(self) -> list[str]:
        """Write each row as a string, such as "1010+"."""
        censored = self.censored if self.states and not self.is_hist else None
        states = () if self.is_hist and len(self.states) == 1 else self.states
        return response_text.row_labels(self.values, self.type, states, censored)

    @checked
    def format(self) -> list[str]:
        """Write each row as a string, all of one width."""
        return response_text.padded(self.as_character())

    @checked
    def head(self, n: int = 6) -> Self:
        """Return the first `n` rows; if `n` is negative, all but the last."""
        return self._rows(slice(_row_count(n)))

    @checked
    def tail(self, n: int = 6) -> Self:
        """Return the last `n` rows; if `n` is negative, all but the first."""
        return self._rows(slice(-n, None) if _row_count(n) else slice(0))

    @checked
    def summary(self) -> response_text.ResponseSummary:
        """Give the quartiles of each column of `Surv`, or count the outcomes of `Hist`."""
        if self.is_hist:
            return response_text.event_pattern(self.status, self.states, self.start is not None)
        return response_text.column_summary(self.to_frame())

    @checked
    def print(self, width: int = response_text.LINE_WIDTH) -> None:
        """Print as R does, with the rows of `Surv` in lines of at most `width` characters."""
        print(self._text(whole_number("width", width, 10)))

    def _text(self, width: int = response_text.LINE_WIDTH) -> str:
        if self.is_hist:
            return repr(self.summary())
        shown = self.head(response_text.MAX_PRINTED).as_character()
        return response_text.vector_lines(shown, len(self), width)

    def __repr__(self) -> str:
        return self._text()

    def __getitem__(self, key: Any) -> Any:
        """Select rows by position, slice or mask; `y["time"]` and `y[:, 0]` give a column."""
        if isinstance(key, str):
            key = (slice(None), key)
        if not isinstance(key, tuple):
            return self._rows(key)
        names = _COLUMNS[self.type]
        column = key[1] if len(key) == 2 else None
        if isinstance(column, slice) and column == slice(None):
            return self._rows(key[0])
        if isinstance(column, str) and column in names:
            column = names.index(column)
        if not isinstance(column, int | np.integer) or not -len(names) <= column < len(names):
            raise SurvformError(f"Choose one of the columns {quoted(names)}, by name or position.")
        return self.values[self._positions(key[0]), column]

    def _rows(self, key: Any) -> Self:
        rows = self._positions(key)
        index = None if self.index is None else self.index[rows]
        return replace(self, values=self.values[rows], index=index)

    def _positions(self, key: Any) -> Array:
        labelled = isinstance(key, pd.Series) and pd.api.types.is_bool_dtype(key)
        if labelled and self.index is not None and not key.index.equals(self.index):
            raise SurvformError("The mask has another index than the response; align it first.")
        try:
            rows = np.atleast_1d(np.arange(len(self))[key.to_numpy(bool) if labelled else key])
        except (IndexError, TypeError, ValueError):
            rows = None
        if rows is None or rows.ndim != 1:
            raise SurvformError(
                f"The response has {len(self)} rows. Select them by positions from 0, a slice, "
                f"or one True or False for each, not by {key!r:.60}."
            )
        return rows

    def __iter__(self) -> Iterator[Self]:
        return (self.take(np.array([row])) for row in range(len(self)))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return np.array(self.values, dtype)


def _row_count(n: Any) -> int:
    if not isinstance(n, int | np.integer):
        raise SurvformError(f"n must be a whole number, not {n!r}.")
    return int(n)


def _times(value: Value, name: str) -> Floats:
    if isinstance(value, Dates):
        raise SurvformError(f"{name} is a date; subtract the date at which follow-up begins")
    if isinstance(value, Factor) or (isinstance(value, Logical) and not value.missing().all()):
        raise SurvformError(f"{name} must be numeric, but is {kind_of(value)}")
    return as_floats(value)


def _found(status: Floats) -> str:
    return listing(map(number_label, np.unique(status[~np.isnan(status)]).tolist()))


def _binary_status(event: Value, context: Context) -> Floats:
    """Read a status coded 0/1, 1/2 or logical. New data is read by the coding of the fit."""
    if isinstance(event, Text) and len(stray_cells(event)):
        raise SurvformError(
            f"the status is {kind_of(event)}; correct them, or make them missing with as.numeric()"
        )
    if isinstance(event, Text):
        raise SurvformError(
            f"the status is {kind_of(event)}; say which value is the event, "
            f'as in status == "{(event.levels or ("dead",))[0]}"'
        )
    status = as_floats(event)
    if isinstance(event, Logical):
        return status
    counts = [np.count_nonzero(status == code) for code in (0, 1, 2)]
    if sum(counts) + np.count_nonzero(np.isnan(status)) < len(status) or (counts[0] and counts[2]):
        raise SurvformError(
            f"the status must be 0/1, 1/2 or logical, but has the values {_found(status)}. "
            "For one kind of event write status == 2, say; for competing risks use Hist()"
        )
    one_two = context.remember("coded 1/2", lambda: counts[2] > 0)
    return status - 1 if counts[2] or (one_two and not counts[0]) else status


def _without_empty_intervals(start: Floats, stop: Floats) -> Floats:
    if (empty := stop <= start).any():
        warn(
            f"Stop time must be > start time: {empty.sum()} such rows are treated as missing "
            f"(positions {listing(np.flatnonzero(empty), 5)}).",
            DataWarning,
        )
    return np.where(empty, np.nan, start)


def _stack(*columns: Floats) -> Floats:
    return np.array(recycled(*columns), float).T


def _interval(low: Floats, high: Floats, status: Floats) -> Response:
    if not np.isin(status[~np.isnan(status)], [0, 1, 2, 3]).all():
        raise SurvformError(f"an interval status must be 0, 1, 2 or 3, but has {_found(status)}")
    if (backwards := (status == 3) & (low > high)).any():
        warn(f"{backwards.sum()} intervals end before they begin; they are missing.", DataWarning)
    status = np.where(backwards, np.nan, status)
    return Response(_stack(low, np.where(status == 3, high, 1.0), status), "interval")


def _open_interval(low: Floats, high: Floats) -> Response:
    """Read R's type "interval2", in which a missing or infinite end is an open one."""
    no_low, no_high = ~np.isfinite(low), ~np.isfinite(high)
    status = np.select([no_low & no_high, no_low, no_high, low == high], [np.nan, 2, 0, 1], 3)
    return _interval(np.where(status == 2, high, low), high, status)


def _response(start: Floats | None, stop: Floats, status: Floats, **labels: Any) -> Response:
    if start is None:
        return Response(_stack(stop, status), "right", **labels)
    common_length(start, stop)
    return Response(
        _stack(_without_empty_intervals(start, stop), stop, status), "counting", **labels
    )


def _refuse_stray_causes(event: Value, censored: str | None = None) -> None:
    """Stop if a few stray cells among numeric codes would each become a cause."""
    if isinstance(event, Text) and set(event.take(stray_cells(event)).used_levels()) - {censored}:
        raise SurvformError(
            f"the status is {kind_of(event)}; correct them, or use factor() if they are causes"
        )


def _several_states(start: Floats | None, stop: Floats, event: Factor) -> Response:
    """The first level is censoring."""
    if len(event.levels) < 2:
        raise SurvformError(
            f"a factor status needs a level for censoring and one for each event, "
            f"but has only {quoted(event.levels)}"
        )
    status = np.where(event.missing(), np.nan, event.values)
    return _response(start, stop, status, states=event.levels[1:], censored=event.levels[0])


@r_function("Surv")
def _surv(
    time: Value,
    time2: Value = None,
    event: Value = None,
    type: Value = None,
    origin: Value = None,
    *,
    context: Context,
) -> Response:
    given = [value for value in (time, time2, event) if value is not None]
    kinds = ["right", "left", "interval", "counting", "interval2", "mstate"]
    kind = None if type is None else choose("type", as_string(type, "type"), kinds)
    needed = {"right": 2, "left": 2, "interval2": 2, "interval": 3, "counting": 3}
    if len(given) != needed.get(kind or "", len(given)):
        raise SurvformError(f'type "{kind}" takes {needed[str(kind)]} variables, not {len(given)}')

    def times(value: Value) -> Floats:
        numbers = _times(value, "the time")
        return numbers if origin is None else np.subtract(*recycled(numbers, as_floats(origin)))

    *limits, outcome = recycled(*given) if len(given) > 1 else [time, np.ones(len(times(time)))]
    if kind == "interval2":
        return _open_interval(times(limits[0]), times(outcome))
    if kind == "interval":
        return _interval(times(limits[0]), times(limits[1]), as_floats(outcome))
    start, stop = times(limits[0]) if len(limits) == 2 else None, times(limits[-1])
    if kind == "mstate" or (isinstance(outcome, Factor) and not isinstance(outcome, Text)):
        if kind == "left":
            raise SurvformError("left-censored data cannot have a factor status")
        _refuse_stray_causes(outcome)
        return _several_states(start, stop, as_factor(outcome))
    response = _response(start, stop, _binary_status(outcome, context))
    return replace(response, type="left") if kind == "left" else response


@r_function("Hist")
def _hist(
    time: Value,
    event: Value = None,
    entry: Value = None,
    *,
    cens_code: Value = None,
    context: Context,
) -> Response:
    stop = _times(time, "the time")
    outcome = as_factor(np.ones(len(stop)) if event is None else event)
    default = "FALSE" if isinstance(event, Logical) else "0"
    code = default if cens_code is None else as_string(as_text(cens_code), "cens.code")
    if isinstance(event, Logical):
        code = {"0": "FALSE", "1": "TRUE"}.get(code, code)

    def causes() -> list[str]:
        _refuse_stray_causes(event, code)
        if code not in outcome.levels and (cens_code is not None or isinstance(event, Factor)):
            raise SurvformError(
                f"the censoring code '{code}' is not among the values {quoted(outcome.levels)}; "
                "name the one that means censored with cens.code"
            )
        if code not in outcome.levels and len(outcome.levels) > 1:
            warn(
                f"Hist() found no censoring code 0, so all of {quoted(outcome.levels)} are causes. "
                "If one of them means censored, name it with cens.code.",
                DataWarning,
            )
        return [level for level in outcome.used_levels() if level != code]

    states = context.remember("causes", causes)
    if unseen := set(outcome.used_levels()) - {code, *states}:
        raise SurvformError(f"the cause {quoted(sorted(unseen))} was not in the fit")
    codes = outcome.codes_in([code, *states])
    start = None if entry is None else _times(entry, "entry")
    status = np.where(codes < 0, np.nan, codes)
    return _response(start, stop, status, states=tuple(states), censored=code, is_hist=True)


def _from_python(function: Any, arguments: dict[str, Any], name: str) -> Response:
    indexes = [value.index for value in arguments.values() if isinstance(value, pd.Series)]
    try:
        if any(not index.equals(indexes[0]) for index in indexes):
            raise SurvformError("the Series have different indexes; align them first")
        values = {key: from_python(value, key) for key, value in arguments.items()}
        response: Response = function(**values, context=Context())
    except SurvformError as error:
        raise SurvformError(f"In {name}(): {str(error).rstrip('.')}.") from None
    return replace(response, index=indexes[0] if indexes else None)


@checked
def Surv(
    time: Any, time2: Any = None, event: Any = None, type: str | None = None, origin: Any = None
) -> Response:
    """Make a survival response, to name on the left of a formula.

    Parameters
    ----------
    time, time2, event : array_like
        `(time, event)` for right-censored data and `(start, stop, event)` for start/stop data.
        The status is 0/1, 1/2 or logical, or a categorical whose first level is censoring.
    type : {"right", "left", "counting", "interval", "interval2", "mstate"}, optional
        By default, what the number of arguments implies.
    origin : float or array_like, optional
        Subtracted from the times.

    Examples
    --------
    >>> Surv([306, 455, 1010], [2, 2, 1])
    [1]  306   455  1010+
    """
    return _from_python(_surv, locals(), "Surv")


@checked
def Hist(time: Any, event: Any = None, entry: Any = None, *, cens_code: Any = None) -> Response:
    """Make a competing-risks response, to name on the left of a formula.

    Parameters
    ----------
    time, event : array_like
        When follow-up ends, and the cause: numbers or labels.
    entry : array_like, optional
        When follow-up begins.
    cens_code : optional
        The value of `event` that means censored; by default 0.

    Examples
    --------
    >>> Hist([5, 8, 9], ["relapse", "alive", "death"], cens_code="alive").states
    ('death', 'relapse')
    """
    return _from_python(_hist, locals(), "Hist")
