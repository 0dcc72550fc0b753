"""A table of formatted cells, and its layout as R prints a matrix."""

import functools
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from survform.digits import format_numbers

LINE_WIDTH = 250


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(map(bool, map(unicodedata.combining, text)))


def pad(texts: Sequence[str], left: bool = False) -> list[str]:
    """Bring texts to one width, aligned to the right or to the left."""
    if "".join(texts).isascii():
        widest = max(map(len, texts))
        return [text.ljust(widest) if left else text.rjust(widest) for text in texts]
    widest = max(map(_width, texts))
    gaps = [" " * (widest - _width(text)) for text in texts]
    return [text + gap if left else gap + text for text, gap in zip(texts, gaps, strict=True)]


@dataclass(frozen=True)
class Table:
    """Cells as text, column by column. Without `rows`, there is no column of row labels."""

    headers: Sequence[str]
    columns: Sequence[Sequence[str]]
    rows: Sequence[str] | None
    corner: str = ""
    left: int = 0  # how many of the first columns hold words, which are aligned to the left

    def text(self) -> str:
        """Lay the table out, in several blocks of columns if it is wider than a line."""
        headed = enumerate(zip(self.headers, self.columns, strict=True))
        padded = [pad([header, *cells], k < self.left) for k, (header, cells) in headed]
        stub = [] if self.rows is None else [pad([self.corner, *self.rows], left=True)]
        blocks: list[list[list[str]]] = [[]]
        width = margin = _width(stub[0][0]) if stub else -1
        for column in padded:
            if blocks[-1] and width + 1 + _width(column[0]) > LINE_WIDTH:
                blocks.append([])
                width = margin
            blocks[-1].append(column)
            width += 1 + _width(column[0])
        lines = (" ".join(cells) for block in blocks for cells in zip(*stub, *block, strict=True))
        return "\n".join(lines)


class Note(str):
    """A sentence under a table, which unlike other lines need not keep its spacing."""


Printout = Sequence[str | Table]


def as_text(printout: Printout) -> str:
    """Join the lines and tables of a printout."""
    return "\n".join(part if isinstance(part, str) else part.text() for part in printout)


@functools.lru_cache(maxsize=256)
def _index(names: tuple[str, ...]) -> "pd.Index[str]":
    return pd.Index(names)


def index_of(*names: str) -> "pd.Index[str]":
    """Make an index of labels. Making one anew takes longer than filling a small table."""
    return _index(names).view()


def labels(index: Iterable[Any]) -> list[str]:
    """Turn an index into row or column labels."""
    return [str(label) for label in (index.tolist() if isinstance(index, pd.Index) else index)]


def number_table(frame: pd.DataFrame, digits: int = 7) -> Table:
    """Format each column by itself, as R prints a numeric matrix."""
    columns = [format_numbers(column, digits) for column in frame.to_numpy(float).T]
    return Table(labels(frame.columns), columns, labels(frame.index))


def named_vector(values: "pd.Series[Any]", digits: int = 7) -> Table:
    """Format numbers under their names, all at one width, as R prints a named vector."""
    texts = pad([*labels(values.index), *format_numbers(values, digits)])
    return Table(texts[: len(values)], [[text] for text in texts[len(values) :]], None)
