"""Survival responses: `Surv()` and `Hist()`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self, TypeGuard

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, whole_number
from survform.arrays import Array, Bools, Floats
from survform.errors import SurvformError, quoted
from survform.formula import outcomes, response_text
from survform.formula.registry import Context, r_function
from survform.formula.tables import common_index, from_python, label_of
from survform.formula.values import Factor, Text, Value, Vector, as_floats, as_string, recycled

_COLUMNS = {
    "right": ["time", "status"],
    "left": ["time", "status"],
    "counting": ["start", "stop", "status"],
    "interval": ["time1", "time2", "status"],
}


@dataclass(frozen=True, eq=False, repr=False)
class Response(Vector):
    """Follow-up times and their outcomes. The `type` decides the columns:

    - "right": time, and a status of 0 for censored and 1 for an event;
    - "left": time, and a status of 0 for left-censored and 1 for an event;
    - "counting": start, stop, and a status as for "right";
    - "interval": time1, time2, and a status of 0 for right-censored, 1 for an event, 2 for
      left-censored and 3 for an event in between.

    With several kinds of event, `states` names them, and status k means `states[k - 1]`.
    `y[:3]` and `y[mask]` select rows; `y["time"]` gives a column.
    """

    type: str
    states: tuple[str, ...] = ()
    censored: str = "0"  # the label of status 0
    cause: str | None = None  # the label of the one kind of event that `for_cause` singled out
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
        if not _is_integer(column) or not -len(names) <= column < len(names):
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


def _is_integer(value: Any) -> TypeGuard[int]:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def _row_count(n: Any) -> int:
    if not _is_integer(n):
        raise SurvformError(f"n must be a whole number, not {n!r}.")
    return int(n)


def _response(start: Floats | None, stop: Floats, status: Floats, **labels: Any) -> Response:
    kind = "right" if start is None else "counting"
    return Response(outcomes.follow_up_columns(start, stop, status), kind, **labels)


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
        numbers = outcomes.as_times(value, "the time")
        return numbers if origin is None else np.subtract(*recycled(numbers, as_floats(origin)))

    *limits, outcome = recycled(*given) if len(given) > 1 else [time, np.ones(len(times(time)))]
    if kind == "interval2":
        return Response(
            outcomes.open_interval_columns(times(limits[0]), times(outcome)), "interval"
        )
    if kind == "interval":
        low, high = map(times, limits)
        return Response(outcomes.interval_columns(low, high, as_floats(outcome)), "interval")
    start, stop = times(limits[0]) if len(limits) == 2 else None, times(limits[-1])
    if kind == "mstate" or (isinstance(outcome, Factor) and not isinstance(outcome, Text)):
        if kind == "left":
            raise SurvformError("left-censored data cannot have a factor status")
        status, censored, states = outcomes.state_status(outcome)
        return _response(start, stop, status, states=states, censored=censored)
    response = _response(start, stop, outcomes.binary_status(outcome, context))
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
    stop = outcomes.as_times(time, "the time")
    event = np.ones(len(stop)) if event is None else event
    status, censored, states = outcomes.cause_status(event, cens_code, context)
    start = None if entry is None else outcomes.as_times(entry, "entry")
    return _response(start, stop, status, states=states, censored=censored, is_hist=True)


def _from_python(function: Any, arguments: dict[str, Any], name: str) -> Response:
    try:
        index = common_index(arguments.values(), "the Series")
        values = {key: from_python(value, key) for key, value in arguments.items()}
        response: Response = function(**values, context=Context())
    except SurvformError as error:
        raise SurvformError(f"In {name}(): {str(error).rstrip('.')}.") from None
    return replace(response, index=index)


@checked
def Surv(
    time: Any, time2: Any = None, event: Any = None, type: str | None = None, origin: Any = None
) -> Response:
    """Make a survival response, to name on the left of a formula.

    Parameters
    ----------
    time : array_like
        When follow-up ends; the start of start/stop data; or the lower end of an interval.
    time2 : array_like, optional
        The stop time, or the upper end of an interval. In `Surv(time, status)`, the status.
    event : array_like, optional
        The status: 0/1, 1/2 or logical, with the larger value for an event; or a categorical
        whose first level is censoring. For type "interval": 0 right-censored, 1 an event at
        `time`, 2 left-censored, 3 between the two times. `Surv(time)` has only events.
    type : {"right", "left", "counting", "interval", "interval2", "mstate"}, optional
        By default "right" for two variables and "counting" for three. "interval2" takes the two
        ends alone, an open end being missing or infinite. "mstate" makes a factor of the status.
    origin : float or array_like, optional
        Subtracted from the times.

    Returns
    -------
    Response
        Its rows match those of the data by position.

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
    time : array_like
        When follow-up ends.
    event : array_like, optional
        The cause, as numbers or labels. Without it, every row is an event.
    entry : array_like, optional
        When follow-up begins.
    cens_code : number or str, optional
        The value of `event` that means censored; by default 0, or False.

    Returns
    -------
    Response
        Its rows match those of the data by position, and `states` lists the causes.

    Examples
    --------
    >>> Hist([5, 8, 9], ["relapse", "alive", "death"], cens_code="alive").states
    ('death', 'relapse')
    """
    return _from_python(_hist, locals(), "Hist")
