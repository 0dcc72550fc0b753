"""Delimited text: find the separator, split the rows, and check that they line up."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from survform.errors import SurvformError
from survform.io.cells import SAMPLE_ROWS, CellOptions, build_frame, find_header, is_value


@dataclass
class _Rows:
    """The rows that are not empty: their cells end to end, their widths and first lines."""

    cells: NDArray[Any]
    widths: NDArray[Any]
    lines: list[int]

    def first(self, count: int) -> list[list[str]]:
        ends = self.widths[:count].cumsum()
        return [row.tolist() for row in np.split(self.cells[: ends[-1]], ends[:-1])]


def _separator(text: str) -> str:
    """Choose the separator that splits the most lines into the same number of cells."""
    lines = [line[:100_000] + "\n" for line in text[:1_000_000].split("\n") if line.strip()]

    def sample(sep: str) -> list[list[str]]:
        try:
            return list(
                islice(csv.reader(lines, delimiter=sep, skipinitialspace=True), SAMPLE_ROWS)
            )
        except csv.Error:
            return []

    def agreement(sep: str) -> float:
        rows = sample(sep)
        counts = Counter(len(row) for row in rows if len(row) > 1)
        # A split that leaves quotes about has cut through quoted cells.
        cut = sum(any('"' in cell for cell in row) for row in rows)
        enough = 2 * counts.total() > len(rows) or (rows and len(rows[-1]) > 1)
        return max(counts.values()) - cut / 2 if enough else 0

    # A tie goes to the earlier one, since commas may be decimal marks.
    scores = {sep: agreement(sep) for sep in "\t;|,"}
    spaced = sample(" ")
    if spaced and any(is_value(cell) for cell in spaced[-1][1:]):
        splits_names = any(sep in lines[0] for sep in scores)
        if not splits_names and len(spaced[-1]) - len(spaced[0]) in (0, 1):
            scores[" "] = agreement(" ") + (0.5 if lines[0].startswith('"') else -0.5)
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > 0 else ","


def _split(text: str, sep: str, skipped: int, escape: str | None = None) -> _Rows:
    reader = csv.reader(
        io.StringIO(text), delimiter=sep, skipinitialspace=True, strict=True, escapechar=escape
    )
    cells: list[str] = []
    widths, lines, line = [], [], skipped + 1
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                cells += row
                widths.append(len(row))
                lines.append(line)
            line = skipped + reader.line_num + 1
    except csv.Error as error:
        raise SurvformError(
            f"Cannot split line {line} into cells ({error}). Look there for a quotation mark "
            "that is not closed, or pass sep=."
        ) from None
    return _Rows(np.array(cells, object), np.array(widths, int), lines)


def _rows(text: str, sep: str, skipped: int) -> _Rows:
    if sep == " ":
        text = re.sub(r"(?m)(?<! ) ++$", "", text)
    try:
        return _split(text, sep, skipped)
    except SurvformError:
        # The csv module allows no padding after a quote, and write.table() writes \" for one.
        padding = "[ \t]" if sep not in " \t" else " "
        unpadded = re.sub(rf'(?m)"{padding}+(?={re.escape(sep)}|$)', '"', text)
        return _split(unpadded, sep, skipped, "\\" if '\\"' in text else None)


def _body(rows: _Rows, start: int, width: int, sep: str) -> NDArray[Any]:
    """Return the rows from `start` as a matrix; empty cells beyond `width` do no harm."""
    widths = rows.widths[start:]
    cells = rows.cells[rows.widths[:start].sum() :]
    if (widths != width).any():
        row_of = np.repeat(np.arange(len(widths)), widths)
        extra = np.arange(len(cells)) - (widths.cumsum() - widths)[row_of] >= width
        ragged = widths < width
        ragged[row_of[extra][np.array([bool(cell.strip()) for cell in cells[extra]], bool)]] = True
        # A longer row among others of the right length may have had its cells shifted.
        if (widths == width).any():
            ragged |= widths > width
        if ragged.any():
            at = int(ragged.argmax())
            found = f"{widths[at]} cell{'s' * int(widths[at] != 1)}"
            raise SurvformError(
                f"The rows are ragged: line {rows.lines[start + at]} has {found} instead of "
                f"{width}. Correct that line, quoting any text that holds {sep!r}; "
                "or pass sep=, skip= or row_names= if the layout was misjudged."
            )
        cells = cells[~extra]
    return cells.reshape(-1, width)


def _has_unnamed_row_names(rows: _Rows, top: int, text_line: str) -> bool:
    """Tell write.table()'s header, one name short, from a header that has lost a name."""
    widths = rows.widths[top + 1 :]
    ends = rows.widths.cumsum()[top + 1 :]
    if not any(cell.strip() for cell in rows.cells[ends - 1]):
        return False
    labels = [cell.strip() for cell in rows.cells[ends - widths]]
    if len(set(labels)) < len(labels):
        return False
    counted = labels == [str(i + 1) for i in range(len(labels))]
    return counted or text_line.startswith('"') or not any(map(is_value, labels[:SAMPLE_ROWS]))


def read_delimited(text: str, sep: str | None, options: CellOptions) -> pd.DataFrame:
    """Read a table from text whose lines end in newlines."""
    skipped = options.skip or 0
    if skipped:
        text = "".join(text.split("\n", min(skipped, len(text) + 1))[skipped:])
    if declared := re.match(r'"?sep=([^"\n])"?[,;\t]*\n', text):  # Excel's hint
        sep, text, skipped = sep or declared[1], text[declared.end() :], skipped + 1
    sep = sep or _separator(text)
    rows = _rows(text, sep, skipped)
    if not rows.lines:
        after = f" after skip={options.skip}" if options.skip else ""
        raise SurvformError(f"The file is empty{after}: it has no rows to read.")
    sample = rows.first(SAMPLE_ROWS)
    top = find_header(sample, rows.lines, options)
    header = sample[top]
    if options.header is False:
        return build_frame(None, _body(rows, top, len(header), sep), options, sep)
    if len(rows.lines) > top + 1:
        usual = int(np.bincount(rows.widths[top + 1 :]).argmax())
        while len(header) > usual and not header[-1].strip():
            header.pop()
        if usual == len(header) + 1 and options.row_names is not False:
            line = rows.lines[top + 1] - skipped
            first_row = text.split("\n", line)[line - 1]
            if options.row_names or _has_unnamed_row_names(rows, top, first_row):
                header, options = ["", *header], replace(options, row_names=True)
    return build_frame(header, _body(rows, top + 1, len(header), sep), options, sep)
