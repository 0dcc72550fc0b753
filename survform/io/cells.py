"""From a grid of cells, out of a text file or a spreadsheet, to typed columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from survform.errors import DataWarning, SurvformError, did_you_mean, quoted, warn
from survform.io.dates import are_digit_dates, looks_like_date, to_dates
from survform.io.numerals import are_identifiers, decimal_marks, is_amount, to_numbers

MISSING = ("NA", ".", "NaN", "#N/A")
_LOGICAL = {"TRUE": True, "FALSE": False}
SAMPLE_ROWS = 200
_MOST_DOSES = 10  # a few amounts, such as "10 mg" and "20 mg", are the levels of a factor
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|median):?", re.I)


@dataclass(frozen=True)
class CellOptions:
    """The arguments of `read_data` that text and spreadsheets share; None means work it out."""

    header: bool | None = None
    skip: int | None = None
    row_names: bool | None = None
    na_values: Sequence[str] = MISSING
    decimal: str | None = None
    dayfirst: bool | None = None
    date_format: str | None = None
    text: Sequence[str] = ()


def frame_from_cells(rows: Sequence[Sequence[Any]], **cell_options: Any) -> pd.DataFrame:
    """Make a table of a sheet's rows, whose cells are text, numbers, dates or None."""
    options = CellOptions(**cell_options)
    grid = np.full((len(rows), max(map(len, rows), default=0)), "", object)
    for i, row in enumerate(rows):
        grid[i, : len(row)] = row
    grid[pd.isna(grid)] = ""
    kept = [i for i in range(options.skip or 0, len(grid)) if any(map(_spelled, grid[i]))]
    if not kept:
        raise SurvformError("The sheet is empty: it has no rows to read.")
    grid = grid[kept]
    top = find_header(grid[:SAMPLE_ROWS].tolist(), [i + 1 for i in kept], options)
    if options.header is False:
        return build_frame(None, grid[top:], options)
    return build_frame(grid[top].tolist(), grid[top + 1 :], options)


def _spelled(cell: object) -> str:
    return str(cell).strip()


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number or a date, and so hardly the name of a column."""
    return bool(decimal_marks([cell])) or looks_like_date(cell)


def find_header(sample: Sequence[Sequence[Any]], lines: Sequence[int], options: CellOptions) -> int:
    """Return which of the first rows, none of them empty, starts the table below any titles."""
    if options.skip is not None or options.header is False:
        return 0
    rows = [[_spelled(cell) for cell in row] for row in sample]
    # The empty cell above R's row names counts as a name.
    filled = [len(row) if all(row[1:]) else sum(map(bool, row)) for row in rows]
    usual = sorted(filled)[len(filled) // 2] if len(rows) > 9 else max(filled)
    top = next(i for i, count in enumerate(filled) if 2 * count >= usual and count >= min(usual, 2))

    def over_values(at: int) -> list[str]:
        """The cells of a row that stand above columns of numbers or dates."""
        cells = []
        for j, cell in enumerate(rows[at]):
            below = [row[j] for row in rows[at + 1 : at + 30] if j < len(row)]
            below = [value for value in below if value and value not in options.na_values]
            if (
                cell
                and cell not in options.na_values
                and 2 * sum(map(is_value, below)) > len(below)
            ):
                cells.append(cell)
        return cells

    def names_columns(at: int) -> bool:
        return len(over_values(at)) > 1 and not any(map(is_value, rows[at]))

    # A title with separators in it is known by the fuller row of names that follows it.
    for later in range(top + 1, min(top + 10, len(rows))):
        if filled[later] > max(filled[top:later]) and names_columns(later):
            top = later
    if options.header is None:
        if (cells := over_values(top)) and all(map(is_value, cells)):
            raise SurvformError(
                f"Line {lines[top]} holds values such as '{cells[0]}' where the column names "
                "should be. Pass header=False if there are no names, header=True if these are "
                "the names, or skip= the number of lines above them."
            )
        if top + 1 < len(rows) and names_columns(top + 1):
            raise SurvformError(
                f"Lines {lines[top]} and {lines[top + 1]} both look like column names. Remove "
                f"one, or pass skip={lines[top + 1] - 1} to use the second."
            )
    return top


class _Column:
    """A column as its distinct cells, so that each is trimmed and converted only once."""

    def __init__(self, name: str, cells: NDArray[Any], options: CellOptions) -> None:
        self.name = name
        codes, distinct = pd.factorize(cells)
        trimmed = [cell.strip() if isinstance(cell, str) else cell for cell in distinct.tolist()]
        missing = {"", *options.na_values}
        self.all_text = pd.api.types.infer_dtype(distinct) == "string"
        spelled = trimmed if self.all_text else [str(cell).removesuffix(".0") for cell in trimmed]
        present = np.array([cell not in missing for cell in spelled], bool)
        self.codes = np.where(present, present.cumsum() - 1, -1)[codes]
        self.cells = np.array(trimmed, object)[present].tolist()
        self.texts = self.cells if self.all_text else [c for c in self.cells if isinstance(c, str)]
        self.as_text = name in options.text
        self.marks = "" if self.as_text else decimal_marks(self.texts)
        if self.marks and options.date_format and are_digit_dates(self.texts, options.date_format):
            self.marks = ""
        elif self.marks and are_identifiers(self.texts):
            self.as_text, self.marks = True, ""

    def decimal(self, shown: set[str], given: str | None, sep: str | None) -> str | None:
        """Choose the decimal mark, given those that columns of the file show beyond doubt."""
        if given is not None:
            return given if given in self.marks else None
        if self.marks == "," and "." in shown:
            warn(
                f"Column '{self.name}' has decimal commas where other columns have decimal "
                "points. It may hold lists such as 1,2, so it is left as text.",
                DataWarning,
            )
            return None
        if self.marks != ".,":
            return self.marks or None
        cell = next((cell for cell in self.texts if "." in cell or "," in cell), None)
        if cell is None:
            return "."
        if len(shown) == 1:
            return next(iter(shown))
        if sep == "," and not any("," in text for text in self.texts):
            return "."
        raise SurvformError(
            f"Column '{self.name}' is ambiguous: the mark in '{cell}' may set off decimals or "
            "thousands. Pass decimal='.' or decimal=',' to say which is the decimal mark."
        )

    def _converted(self, decimal: str | None, options: CellOptions) -> Any:
        """The text cells as numbers, logicals or dates; None where they are just text."""
        if self.as_text:
            return None
        if decimal:
            return to_numbers(self.texts, decimal)
        if all(cell.upper() in _LOGICAL for cell in self.texts):
            return [_LOGICAL[cell.upper()] for cell in self.texts]
        return to_dates(self.texts, self.name, options.dayfirst, options.date_format)

    def _warn_of_strays(self) -> None:
        """Name the cells that spoil a column of decimal commas.

        A model catches text that is mostly numbers, but only as Python writes them.
        """
        if sum(decimal_marks([cell]) == "," for cell in self.texts[:SAMPLE_ROWS]) < 3:
            return
        stray = np.array([isinstance(c, str) and "," not in decimal_marks([c]) for c in self.cells])
        if 0 < stray[self.codes[self.codes >= 0]].mean() < 0.25:
            cells = quoted(np.array(self.cells, object)[stray])
            warn(
                f"Column '{self.name}' holds numbers with decimal commas, but is read as text "
                f"because of {cells}. Correct those cells, or list them in na_values.",
                DataWarning,
            )

    def _warn_of_units(self) -> None:
        """Numbers that carry a unit would enter a model as a factor with a level for each."""
        sample = self.texts[:SAMPLE_ROWS]
        if len(sample) > _MOST_DOSES and all(map(is_amount, sample)):
            marked = [cell for cell in sample if not decimal_marks([cell])]
            if 2 * len(marked) > len(sample):
                warn(
                    f"Column '{self.name}' is read as text, since its numbers are written as "
                    f"'{marked[0]}'. To use it as a number, leave only digits and a sign in its "
                    f"cells; if it is text, pass text=[{self.name!r}].",
                    DataWarning,
                )

    def typed(self, decimal: str | None, options: CellOptions) -> Any:
        """Return the whole column in the type that all of its cells share."""
        if not self.cells:
            return np.full(len(self.codes), np.nan)
        values = self._converted(decimal, options)
        if values is None and not self.as_text:
            self._warn_of_strays()
            self._warn_of_units()
        elif values is not None and not self.all_text:
            converted = iter(pd.Series(values, dtype=object).tolist())
            values = [next(converted) if isinstance(cell, str) else cell for cell in self.cells]
        distinct = pd.Series(values, dtype=object if values is None else None)
        if distinct.dtype.kind in "if":
            distinct = _without_codes(distinct, options.na_values, decimal or ".")
        if distinct.dtype == object:
            distinct = pd.Series(self.cells if self.all_text else list(map(str, self.cells)))
        elif distinct.dtype == bool and (self.codes < 0).any():
            distinct = distinct.astype("boolean")
        return distinct.array.take(self.codes, allow_fill=bool((self.codes < 0).any()))


def _without_codes(
    numbers: "pd.Series[Any]", na_values: Sequence[str], decimal: str
) -> "pd.Series[Any]":
    """Blank a missing-value code however it is written: -99 also as -99.0 or -99,00."""
    codes = [
        to_numbers([text], decimal if decimal in marks else marks)[0]
        for text in na_values
        if (marks := decimal_marks([text])) and not are_identifiers([text])  # "00" is not 0
    ]
    return numbers.mask(numbers.isin(codes)) if codes else numbers


def _row_labels(cells: NDArray[Any]) -> "pd.Index[Any] | None":
    """R's row names, or None where they only count the rows."""
    labels = [_spelled(cell) for cell in cells]
    if not all(label.isdecimal() and label == str(int(label[:15])) for label in labels):
        return pd.Index(labels)
    counts = np.array(labels, np.int64)
    return None if counts[0] <= 1 and (np.diff(counts) == 1).all() else pd.Index(counts)


def _refuse_summary_row(last: Sequence[Any], table: pd.DataFrame, options: CellOptions) -> None:
    """Refuse a last row of totals, which would be one more subject.

    "Total" may also be a level, so it must stand below numbers or beside a column's sum.
    """
    at, label = next(((j, text) for j, text in enumerate(map(_spelled, last)) if text), (0, ""))
    if len(table) < 3 or not _SUMMARY.fullmatch(label) or table.columns[at] in options.text:
        return
    above = [_spelled(cell) for cell in table.iloc[:-1, at].dropna()[:SAMPLE_ROWS]]
    numbers = table.select_dtypes("number")
    rest, ends = numbers.iloc[:-1], numbers.iloc[-1]
    with np.errstate(all="ignore"):
        is_sum = np.isclose(rest.sum(), ends, rtol=1e-6, atol=0) & (ends > rest.max())
    if label not in above and ((above and all(map(is_value, above))) or is_sum.any()):
        raise SurvformError(
            f"The last row, '{label}', sums up the others and is not a subject. Remove it; or, "
            f"if it is data, pass text=[{table.columns[at]!r}]."
        )


def build_frame(
    header: Sequence[Any] | None, body: NDArray[Any], options: CellOptions, sep: str | None = None
) -> pd.DataFrame:
    """Name and type the columns of `body`, a matrix of cells."""
    if not len(body):
        raise SurvformError("The file has one line and no rows of data below it.")
    names = [""] * body.shape[1] if header is None else [_spelled(cell) for cell in header]
    used = [j for j, name in enumerate(names) if name or any(map(_spelled, body[:, j]))]
    row_names = options.row_names
    if row_names is None and header is not None and not names[used[0]]:
        row_names = len(set(body[:, used[0]])) == len(body)
    index = _row_labels(body[:, used.pop(0)]) if row_names else None
    names = [names[j] or f"V{j + 1}" for j in used]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise SurvformError(
            f"The header has repeated column names: {quoted(repeated)}. "
            "Give each column a name of its own."
        )
    for name in options.text:
        if name not in names:
            raise SurvformError(f"text: there is no column '{name}'.{did_you_mean(name, names)}")
    columns = [_Column(name, body[:, j], options) for name, j in zip(names, used, strict=True)]
    shown = {column.marks for column in columns if len(column.marks) == 1}
    typed = {c.name: c.typed(c.decimal(shown, options.decimal, sep), options) for c in columns}
    table = pd.DataFrame(typed, index=index)
    _refuse_summary_row(body[-1, used].tolist(), table, options)
    return table
