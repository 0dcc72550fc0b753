"""The four operations of `tmerge`: `event`, `cumevent`, `tdc` and `cumtdc`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints, run_starts
from survform.errors import SurvformError
from survform.formula.evaluate import evaluate
from survform.formula.nodes import Call, Node
from survform.formula.registry import call
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.formula.syntax import parse
from survform.formula.tables import from_python, label_of
from survform.formula.values import Dates, Factor, Logical, Matrix, Text, is_vector, kind_of
from survform.reshape.columns import Column, as_column, evaluated, nullable, numbers_like
from survform.reshape.timeline import Placement

EVENTS = ("event", "cumevent")
COVARIATES = ("tdc", "cumtdc")
_CENSORED = {"numeric": 0, "logical": False, "text": ""}


@dataclass(frozen=True)
class Times:
    """Times as numbers, which are days if they were dates, and the dtype that they had."""

    values: Floats
    is_date: bool
    dtype: Any

    @classmethod
    def of(cls, column: Column, label: str) -> "Times":
        """Read a column of numbers or of dates."""
        value = from_python(column, label)
        if isinstance(value, Dates):
            is_native = str(column.dtype).startswith("datetime64")
            return cls(value.values, True, column.dtype if is_native else np.dtype("M8[us]"))
        if column.isna().all():
            return cls(np.full(len(column), np.nan), False, None)
        if not isinstance(value, np.ndarray):
            raise SurvformError(f"{label} must be numbers or dates, but is {kind_of(value)}.")
        return cls(value.astype(float), False, column.dtype)

    def require_scale_of(self, other: "Times", label: str) -> None:
        """Stop if only one of the two is dates."""
        if self.is_date != other.is_date and not np.isnan(self.values).all():
            ours, theirs = ("dates", "numbers") if self.is_date else ("numbers", "dates")
            raise SurvformError(
                f"{label} is in {ours}, but follow-up is in {theirs}. Put both on one scale, "
                "for example by subtracting the date of entry."
            )


def per_row(value: Any, label: str, n: int, recycle: bool = False) -> Column:
    """Check that a column, or an evaluated expression, has one value for each row of data2."""
    if not isinstance(value, pd.Series):
        if not is_vector(value) or isinstance(value, Matrix | Response):
            raise SurvformError(f"{label} is {kind_of(value)}, not one column of data.")
        value = as_column(value)
    column: Column = value
    if recycle and len(column) == 1:
        return column.repeat(n).reset_index(drop=True)
    if len(column) != n:
        raise SurvformError(f"{label} has {len(column)} values, but data2 has {n} rows.")
    return column


def _event_arguments(time: Node, value: Node | None = None) -> tuple[Any, ...]:
    return time, value, None


def _covariate_arguments(
    time: Node, value: Node | None = None, init: Node | None = None
) -> tuple[Any, ...]:
    if value is None and init is not None:
        raise SurvformError("init needs a value; without one, the covariate starts at 0")
    return time, value, init


@dataclass(frozen=True)
class Update:
    """One operation, with a time and perhaps a value for each row of data2."""

    name: str
    operation: str
    time: Times
    value: "Column | None"
    initial: Any  # of a covariate, before its first update

    @classmethod
    def read(cls, name: str, text: Any, scope: Scope, n: int, tdcstart: Any) -> "Update":
        """Evaluate an argument such as `bili="tdc(day, bili)"`."""
        node = parse(text, f"{name}= expression") if isinstance(text, str) else None
        if not isinstance(node, Call) or node.function not in EVENTS + COVARIATES:
            raise SurvformError(
                f"tmerge() does not support {name}={text!r:.60}. A new variable is a string that "
                'calls event, cumevent, tdc or cumtdc, such as "tdc(day, bili)".'
            )
        matcher = _event_arguments if node.function in EVENTS else _covariate_arguments
        try:
            time, value, init = call(matcher, [(k, a, a.text) for k, a in node.arguments], {})
        except SurvformError as error:
            raise SurvformError(f"In {name}={node.text}: {str(error).rstrip('.')}.") from None
        label = f"The time of '{name}'"
        times = Times.of(per_row(evaluated(time, scope), label, n), label)
        if value is not None:
            value = per_row(evaluated(value, scope), f"The value of '{name}'", n)
        if init is not None:
            if not is_vector(initial := evaluate(init, scope)) or len(initial) != 1:
                raise SurvformError(f"The init of '{name}' must be a single value.")
            tdcstart = as_column(initial).iloc[0]
        return cls(name, node.function, times, value, tdcstart)

    def usable(self, na_rm: bool) -> Bools:
        """Mark the rows that have a time and, with `na_rm`, a value."""
        known = ~np.isnan(self.time.values)
        return known & self.value.notna().to_numpy() if na_rm and self.value is not None else known

    def take(self, rows: Ints) -> "Update":
        """Select and order the rows."""
        value = None if self.value is None else self.value.take(rows).reset_index(drop=True)
        return replace(self, time=replace(self.time, values=self.time.values[rows]), value=value)

    def apply(self, old: "Column | None", subject: Ints, placement: Placement) -> Column:
        """Return the variable on the split rows, given what earlier updates made of it."""
        if self.operation == "tdc":
            return self._carried_forward(old, placement.latest)
        if self.operation == "cumtdc":
            return self._accumulated(old, subject, placement.latest)
        return self._events(old, subject, placement)

    def _carried_forward(self, old: "Column | None", latest: Ints) -> Column:
        if self.value is None:
            if old is None:
                return pd.Series((latest >= 0).astype(np.int64))
            if (
                kind(old) not in ("numeric", "logical")
                or not old.dropna().astype(float).isin([0, 1]).all()
            ):
                raise SurvformError(f"'{self.name}' is not 0/1, so tdc() needs a value for it.")
            return old.mask(latest >= 0, True if kind(old) == "logical" else 1)
        if old is None:
            return _filled(self.value, latest, self.initial, self.name)
        return _overwritten(old, self.value, latest, self.name)

    def _increments(self) -> Column:
        if self.value is None:
            return pd.Series(np.ones(len(self.time.values), np.int64))
        if self.value.notna().any() and kind(self.value) not in ("numeric", "logical"):
            raise SurvformError(
                f"{self.operation}() adds up numbers, but the value of '{self.name}' is "
                f"{kind(self.value)}."
            )
        return self.value

    def _totals(self, subject: Ints) -> tuple[Floats, Any]:
        """Return each subject's running total, and the dtype for it."""
        increments = self._increments()
        amounts = pd.Series(_floats(increments))
        # Summed by subject: one sum over everybody would leave rounding error in the differences.
        totals = amounts.groupby(subject).cumsum(skipna=False)
        return np.asarray(totals, float), np.dtype(
            np.int64
        ) if increments.dtype.kind in "iub" else None

    def _accumulated(self, old: "Column | None", subject: Ints, latest: Ints) -> Column:
        totals, dtype = self._totals(subject)
        if old is None:
            initial = 0 if self.value is None else _number(self.initial, self.name)
            base = np.full(len(latest), initial, float)
        elif old.isna().all() or kind(old) == "numeric":
            base, dtype = _floats(old), dtype if old.dtype.kind in "iu" else None
        else:
            raise SurvformError(f"cumtdc() cannot add to '{self.name}', which is {kind(old)}.")
        added = np.where(np.isnan(base), 0, base) + np.append(totals, 0)[latest]
        return numbers_like(np.where(latest >= 0, added, base), dtype)

    def _events(self, old: "Column | None", subject: Ints, placement: Placement) -> Column:
        counted = placement.ending >= 0
        values = self._increments() if self.value is None else self.value
        if self.operation == "cumevent":
            counted &= _floats(self._increments()) != 0
            values = numbers_like(*self._totals(subject))
        updates = np.flatnonzero(counted)
        rows = placement.ending[updates]
        is_last = run_starts(rows[::-1])[::-1]  # of several at one time, the last wins
        chosen = np.full(len(placement.source), -1)
        chosen[rows[is_last]] = updates[is_last]
        if old is None:
            return _filled(values, chosen, censoring_value(values, self.name), self.name)
        return _overwritten(old, values, chosen, self.name, any_order=True)


def _floats(column: Column) -> Floats:
    return column.to_numpy(float, na_value=np.nan)


def _number(initial: Any, name: str) -> float:
    try:
        return np.nan if pd.isna(initial) else float(initial)
    except (TypeError, ValueError):
        raise SurvformError(f"'{name}' is numeric, so it cannot start at {initial!r}.") from None


def kind(column: Column) -> str:
    """Name the R type of a column."""
    by_dtype = {"b": "logical", "m": "a time span", "M": "a date"} | dict.fromkeys("iuf", "numeric")
    if isinstance(column.dtype, pd.CategoricalDtype):
        return "a factor"
    if isinstance(column.dtype, pd.StringDtype):
        return "text"
    if column.dtype.kind in by_dtype:
        return by_dtype[column.dtype.kind]
    by_value = {Text: "text", Factor: "a factor", Logical: "logical", Dates: "a date"}
    return by_value.get(type(from_python(column, str(column.name))), "numeric")


def censoring_value(column: Column, name: str) -> Any:
    """Return what an event variable holds in an interval that does not end in an event."""
    if isinstance(column.dtype, pd.CategoricalDtype) and len(column.dtype.categories):
        return column.dtype.categories[0]
    if (found := kind(column)) not in _CENSORED:
        raise SurvformError(
            f"The event '{name}' must be numeric, logical, text or a pandas categorical with "
            f"levels, but is {found}."
        )
    return _CENSORED[found]


def _filled(values: Column, chosen: Ints, initial: Any, name: str) -> Column:
    """Pick values by position, with `initial` where the position is -1."""
    if (chosen >= 0).all():
        return values.take(chosen).reset_index(drop=True)
    if pd.isna(initial):
        return pd.Series(nullable(values).array.take(chosen, allow_fill=True))
    found = kind(values)
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = {label_of(level): level for level in values.dtype.categories}
        if label_of(initial) not in levels:
            values = values.cat.add_categories([_level(initial, values)])
        initial = levels.get(label_of(initial), values.cat.categories[-1])
        first = pd.Series([initial], dtype=values.dtype)
    elif found == "text":
        first = pd.Series([label_of(initial)], dtype=values.dtype)
    elif found in ("numeric", "logical"):
        if found == "logical" and not isinstance(initial, bool | np.bool_):  # R makes it numeric
            values = numbers_like(_floats(values), np.dtype(np.int64))
        is_flag = kind(values) == "logical"
        first = (
            pd.Series([initial], dtype=values.dtype)
            if is_flag
            else numbers_like(np.array([_number(initial, name)]), values.dtype)
        )
    elif kind(first := pd.Series([initial])) != found:
        raise SurvformError(f"'{name}' is {found}, so it cannot start at {initial!r}.")
    return _stacked(first, values).take(chosen + 1).reset_index(drop=True)


def _level(initial: Any, values: Column) -> Any:
    """Write a new level as the others are written."""
    return initial if values.cat.categories.dtype.kind in "iuf" else label_of(initial)


def _stacked(first: Column, second: Column) -> Column:
    return pd.concat([first, second], ignore_index=True) if len(second) else first


def _overwritten(
    old: Column, values: Column, chosen: Ints, name: str, any_order: bool = False
) -> Column:
    """Pick values by position, and keep the old value where the position is -1."""
    if values.isna().all():
        return nullable(old).mask(chosen >= 0) if (chosen >= 0).any() else old
    if kind(old) != kind(values):
        raise SurvformError(f"'{name}' is {kind(old)}, but its update is {kind(values)}.")
    if isinstance(old.dtype, pd.CategoricalDtype):
        ours, theirs = ([*map(label_of, c.cat.categories)] for c in (old, values))
        if not (set(theirs) <= set(ours) if any_order else ours == theirs):
            raise SurvformError(
                f"'{name}' has the levels {ours}, but its update has {theirs}. Give both the same."
            )
        codes = np.array([*map(ours.index, theirs), -1])[values.cat.codes]
        values = pd.Series(pd.Categorical.from_codes(codes, dtype=old.dtype))
    positions = np.where(chosen >= 0, chosen + len(old), np.arange(len(old)))
    return _stacked(old, values).take(positions).reset_index(drop=True)
