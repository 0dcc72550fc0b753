"""R's kinds of vector, as the evaluator holds them, and coercion between them.

A numeric vector is a plain NumPy array, of floats with NaN for a missing value or of integers.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, cast

import numpy as np
import pandas as pd

from survform.arrays import Array, Bools, Floats, Ints, dense_rank
from survform.digits import number_label
from survform.errors import SurvformError, listing, quoted
from survform.formula.collation import collate

Value = Any  # an array, a Vector, None for NULL, or an object that only a function understands


@dataclass(frozen=True, eq=False)
class Vector:
    """Anything with one entry of `values` for each row."""

    values: Array

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Array) -> Self:
        """Select rows by position."""
        return replace(self, values=self.values[rows])

    def missing(self) -> Bools:
        """Mark the rows that have a missing value."""
        gaps = np.isnan(self.values)
        return np.asarray(gaps if gaps.ndim == 1 else gaps.any(axis=1))


class Logical(Vector):
    """Three-valued logic: 1, 0 and NaN."""


@dataclass(frozen=True, eq=False)
class Dates(Vector):
    """Days since 1970-01-01, by the wall clock of `zone` if they have one."""

    zone: str | None = None


@dataclass(frozen=True, eq=False)
class Matrix(Vector):
    """Several numeric columns; `names` go after the term's label in a design matrix."""

    names: tuple[str, ...]

    @classmethod
    def numbered(cls, values: Floats) -> Self:
        """Name the columns 1, 2, and so on."""
        return cls(values, tuple(str(k + 1) for k in range(values.shape[1])))


@dataclass(frozen=True, eq=False)
class Factor(Vector):
    """Positions in `levels`, with -1 for a missing value.

    `contrasts` is None for the default coding, or else has one row for each level.
    """

    levels: tuple[str, ...]
    ordered: bool = False
    contrasts: Matrix | None = None

    def missing(self) -> Bools:
        return self.values < 0

    def codes_in(self, levels: Sequence[str]) -> Ints:
        """Give each row's position in other levels, or -1 where it has none."""
        if tuple(levels) == self.levels:
            return self.values
        position = {level: k for k, level in enumerate(levels)}
        lookup = [
            position[level] if level in position else position.get(_other_spelling(level), -1)
            for level in self.levels
        ]
        return np.array([*lookup, -1], np.intp)[self.values]

    def with_levels(self, levels: Sequence[str]) -> "Factor":
        """Recode to other levels; a value that is not among them becomes missing."""
        return Factor(self.codes_in(levels), tuple(levels), self.ordered)

    def used_levels(self) -> list[str]:
        """List the levels that some row has."""
        counts = np.bincount(self.values + 1, minlength=1)[1:]
        if np.count_nonzero(counts) == len(self.levels):
            return list(self.levels)
        return list(itertools.compress(self.levels, counts.tolist()))

    def without_unused(self) -> "Factor":
        """Make a plain factor of the levels that some row has."""
        used = self.used_levels()
        return Factor(self.codes_in(used), tuple(used))

    def widest(self) -> int:
        """Count the characters of the longest level."""
        return max(map(len, self.levels), default=0)

    def labels(self) -> list[str | None]:
        """Give each row's level, or None."""
        lookup = [*self.levels, None]
        return [lookup[code] for code in self.values]


def _other_spelling(level: str) -> str:
    """R labels the integer 100000 "100000" and the float "1e+05", but they are one value."""
    if re.fullmatch(r"-?[0-9](\.[0-9]+)?e\+[01][0-9]", level):
        return str(int(float(level)))
    return number_label(float(level)) if re.fullmatch(r"-?[1-9][0-9]{0,12}0000", level) else level


class Text(Factor):
    """Strings. They are stored as a factor is, but the order of `levels` means nothing."""

    @classmethod
    def of(cls, strings: Sequence[str | None]) -> "Text":
        """Hold a list of strings, with None for a missing one."""
        codes, levels = merge_labels(np.arange(len(strings)), strings)
        return cls(codes, levels)


class Mixed(Text):
    """A column that held both numbers and strings, all now written as strings."""


def stray_cells(text: Text) -> Ints:
    """Find the few cells that keep a column from being numbers; none if it is really text."""

    def are_words(levels: Sequence[str]) -> Bools:
        return np.asarray(pd.to_numeric(pd.Series(levels, dtype=object), errors="coerce").isna())

    none, codes = np.zeros(0, np.intp), text.values[text.values >= 0]
    sample = [text.levels[k] for k in codes[:: len(codes) // 200 + 1]]
    if not sample or (len(text.levels) > 1000 and are_words(sample).mean() > 0.75):
        return none
    is_word = are_words(text.levels)
    rows = np.flatnonzero(np.append(is_word, False)[text.values])
    share = len(rows) / len(codes)
    is_few = share <= 0.1 or (len(rows) <= 3 and share <= 0.25)
    is_measured = share < 0.5 and np.count_nonzero(~is_word) > 10  # such as many of "<0.1"
    return rows if is_few or is_measured or isinstance(text, Mixed) else none


def merge_labels(codes: Ints, labels: Sequence[str | None]) -> tuple[Ints, tuple[str, ...]]:
    """Give equal labels one code, and the label None the missing code."""
    distinct = set(labels)
    if len(distinct) == len(labels) and None not in distinct:
        return codes, cast(tuple[str, ...], tuple(labels))
    position = {x: k for k, x in enumerate(dict.fromkeys(x for x in labels if x is not None))}
    if len(position) < len(labels):
        codes = np.array([-1 if x is None else position[x] for x in [*labels, None]])[codes]
    return codes, tuple(position)


def logical(truth: Any, missing: Any = None) -> Logical:
    """Make a logical vector from booleans, with NA where `missing` is true."""
    values = np.array(truth, float, ndmin=1)
    return Logical(values if missing is None else np.where(missing, np.nan, values))


def is_vector(value: Value) -> bool:
    """Tell whether a value has rows."""
    return isinstance(value, np.ndarray | Vector)


def take(value: Value, rows: Array) -> Value:
    """Select rows of any vector by position."""
    return value[rows] if isinstance(value, np.ndarray) else value.take(rows)


def missing(value: Value) -> Bools:
    """Mark the missing rows of any vector."""
    if not is_vector(value):
        raise SurvformError(f"{kind_of(value)} has no rows")
    return np.isnan(value) if isinstance(value, np.ndarray) else value.missing()


def kind_of(value: Value) -> str:
    """Say what a value is, for a message."""
    if isinstance(value, Text) and len(rows := stray_cells(value)):
        cells = quoted(value.take(rows).used_levels(), 5)
        return f"text, because of the cells {cells} (positions {listing(rows, 5)})"
    if isinstance(value, Factor):
        return f"{'text' if isinstance(value, Text) else 'a factor'} ({quoted(value.levels, 3)})"
    if isinstance(value, np.ndarray):
        return "numeric"
    kinds = {Logical: "logical", Dates: "a date", Matrix: "a matrix", type(None): "NULL"}
    return kinds.get(type(value), f"a {type(value).__name__} object")


def as_floats(value: Value) -> Floats:
    """Read a numeric or logical vector, or a one-column matrix, as floats."""
    if isinstance(value, Matrix) and value.values.shape[1] == 1:
        return value.values[:, 0]
    if isinstance(value, Logical):
        return value.values
    if isinstance(value, np.ndarray):
        return value.astype(float, copy=False)
    raise SurvformError(f"numbers are needed, but the value is {kind_of(value)}")


def numbers_or_days(value: Value) -> Floats:
    """Read numbers as they are, and dates as days since 1970."""
    return value.values if isinstance(value, Dates) else as_floats(value)


def without_infinite(value: Value) -> Floats:
    """Read the numbers or days from which a basis or a scale is made. They may be missing."""
    numbers = numbers_or_days(value)
    if np.isinf(numbers).any():
        raise SurvformError("there are infinite values")
    return numbers


def as_number(value: Value, name: str) -> float:
    """Read a function's option that must be one number."""
    numbers = np.array([value], float) if isinstance(value, int | float) else as_floats(value)
    if len(numbers) != 1 or not np.isfinite(numbers[0]):
        raise SurvformError(f"{name} must be one finite number")
    return float(numbers[0])


def as_count(value: Value, name: str, least: int = 0, most: int = 10_000) -> int:
    """Read a function's option that must be one whole number."""
    count = as_number(value, name)
    if not (count.is_integer() and least <= count <= most):
        raise SurvformError(f"{name} must be a whole number from {least} to {most}, not {count:g}")
    return int(count)


def as_flag(value: Value, name: str) -> bool:
    """Read a function's option that must be TRUE or FALSE."""
    return as_number(value, name) != 0


def as_string(value: Value, name: str) -> str:
    """Read a function's option that must be one string."""
    if isinstance(value, str):
        return value
    if isinstance(value, Factor) and len(value) == 1 and value.values[0] >= 0:
        return value.levels[int(value.values[0])]
    raise SurvformError(f"{name} must be one string")


def _date_label(days: float) -> str:
    if not abs(days) < 1e9:
        raise SurvformError(f"{days:g} days from 1970 is not a date")
    seconds = np.datetime64(round(days * 86400), "s")
    return str(seconds).removesuffix("T00:00:00").replace("T", " ")


def group_codes(value: Value) -> tuple[Array, Ints]:
    """Return the sorted distinct values of a vector that is no factor, and each row's code."""
    numbers = value.values if isinstance(value, Dates) else value
    numbers = numbers if isinstance(numbers, np.ndarray) else as_floats(numbers)
    present = ~np.isnan(numbers)
    if present.all():
        return dense_rank(numbers)
    codes = np.full(len(numbers), -1, np.intp)
    distinct, codes[present] = dense_rank(numbers[present])
    return distinct, codes


def _number_labels(numbers: Array) -> list[str]:
    """Write whole numbers directly, as there may be a million; only round ones can be 1e+05."""
    if not ((np.abs(numbers) < 1e15) & (numbers == np.trunc(numbers))).all():
        return [number_label(x) for x in numbers.tolist()]
    labels = list(map(str, numbers.astype(np.int64).tolist()))
    for k in np.flatnonzero(numbers % 10_000 == 0):
        labels[k] = number_label(numbers[k].item())
    return labels


def as_factor(value: Value) -> Factor:
    """Make a factor as R's `as.factor` does; one that already is keeps its unused levels."""
    if isinstance(value, Text):
        return value.with_levels(collate(value.used_levels()))
    if isinstance(value, Factor):
        return value
    distinct, codes = group_codes(value)
    if isinstance(value, Logical):
        labels = ["TRUE" if x else "FALSE" for x in distinct]
    elif isinstance(value, Dates):
        labels = [_date_label(x) for x in distinct.tolist()]
    else:
        labels = _number_labels(distinct)
    return Factor(*merge_labels(codes, labels))


def as_text(value: Value) -> Text:
    """Make strings as R's `as.character` does."""
    factor = value if isinstance(value, Factor) else as_factor(value)
    return Text(factor.values, factor.levels)


def common_length(*values: Value) -> int:
    """Return the length that vectors share. Only a single value is recycled."""
    if strangers := [value for value in values if not is_vector(value)]:
        raise SurvformError(f"a vector is needed, but the value is {kind_of(strangers[0])}")
    lengths = {len(value) for value in values} - {1}
    if len(lengths) > 1:
        raise SurvformError(f"the vectors have different lengths: {sorted(lengths)}")
    return lengths.pop() if lengths else 1


def recycled(*values: Value) -> list[Value]:
    """Repeat single values to the length of the others."""
    n = common_length(*values)
    return [value if len(value) == n else take(value, np.zeros(n, np.intp)) for value in values]
