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
from survform.formula.scope import Scope
from survform.formula.syntax import parse
from survform.formula.values import is_vector
from survform.reshape.columns import (
    Column,
    as_column,
    evaluated,
    floats_of,
    kind,
    numbers_like,
    per_row,
)
from survform.reshape.filling import filled, initial_number, overwritten
from survform.reshape.timeline import Placement
from survform.reshape.times import Times

EVENTS = ("event", "cumevent")
COVARIATES = ("tdc", "cumtdc")
_CENSORED = {"numeric": 0, "logical": False, "text": ""}


# R's argument matching is applied to these two signatures.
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
            return filled(self.value, latest, self.initial, self.name)
        return overwritten(old, self.value, latest, self.name)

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
        amounts = pd.Series(floats_of(increments))
        # Summed by subject: one sum over everybody would leave rounding error in the differences.
        totals = amounts.groupby(subject).cumsum(skipna=False)
        dtype = np.dtype(np.int64) if increments.dtype.kind in "iub" else None
        return np.asarray(totals, float), dtype

    def _accumulated(self, old: "Column | None", subject: Ints, latest: Ints) -> Column:
        totals, dtype = self._totals(subject)
        if old is None:
            initial = 0 if self.value is None else initial_number(self.initial, self.name)
            base = np.full(len(latest), initial, float)
        elif old.isna().all() or kind(old) == "numeric":
            base, dtype = floats_of(old), dtype if old.dtype.kind in "iu" else None
        else:
            raise SurvformError(f"cumtdc() cannot add to '{self.name}', which is {kind(old)}.")
        added = np.where(np.isnan(base), 0, base) + np.append(totals, 0)[latest]
        return numbers_like(np.where(latest >= 0, added, base), dtype)

    def _events(self, old: "Column | None", subject: Ints, placement: Placement) -> Column:
        counted = placement.ending >= 0
        values = self._increments() if self.value is None else self.value
        if self.operation == "cumevent":
            counted &= floats_of(self._increments()) != 0
            values = numbers_like(*self._totals(subject))
        updates = np.flatnonzero(counted)
        rows = placement.ending[updates]
        is_last = run_starts(rows[::-1])[::-1]  # of several at one time, the last wins
        chosen = np.full(len(placement.source), -1)
        chosen[rows[is_last]] = updates[is_last]
        if old is None:
            return filled(values, chosen, censoring_value(values, self.name), self.name)
        return overwritten(old, values, chosen, self.name, any_order=True)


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
