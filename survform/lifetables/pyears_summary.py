"""The summary of a person-years table, and its layout as R prints it."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number, whole_number
from survform.arrays import Array, Floats
from survform.digits import format_numbers
from survform.errors import SurvformError
from survform.lifetables.rates import Cells, poisson_rates
from survform.report.result import Result
from survform.report.table import Printout

_TITLES = {"n": "N", "event": "Events", "pyears": "Time", "rate": "Event rate"}
_LIMITS = ("lower", "upper")


def summary_columns(
    cells: Cells, wanted: Mapping[str, bool], conf_level: float, scale: float
) -> dict[str, Floats]:
    """Return the arrays that the options of `summary` ask for."""
    chosen = [name for name, value in wanted.items() if flag(name, value)]
    level, per = number("conf_level", conf_level, 0, 1), number("scale", scale, 0)
    known = cells.counts()
    if "rate" in chosen or "ci_r" in chosen:
        known |= poisson_rates(cells.required_events(), cells.pyears, level, per)
    names = [name for name in chosen if name in known] + list(_LIMITS) * ("ci_r" in chosen)
    if not names:
        raise SurvformError("The summary would be empty: ask for n, event, pyears, rate or ci_r.")
    return {name: known[name] for name in names}


def _centred(texts: Sequence[str], widths: Sequence[int], between: str) -> str:
    cells = zip(texts, widths, strict=True)
    return between.join(f"{text:^{width}}" for text, width in cells)


def _rule(widths: Sequence[int], between: str, stroke: str = "-") -> str:
    return between.join(stroke * width for width in widths)


def _longest(texts: Sequence[str] | Array) -> int:
    return max(map(len, texts))


@dataclass(frozen=True, eq=False, repr=False)
class PersonYearsSummary(Result):
    """Person-years, events and rates, cell by cell."""

    _cells: Cells
    _columns: dict[str, Floats]
    _heading: list[str]
    _legend: bool
    _vline: bool
    _vertical: bool
    _nastring: str
    _digits: int

    def __post_init__(self) -> None:
        if whole_number("digits", self._digits, 1) > 22:
            raise SurvformError("digits must be at most 22.")

    @checked
    def to_frame(self) -> pd.DataFrame:
        """List the cells in use, with the numbers that the summary shows."""
        return self._cells.to_frame(self._columns)

    def _formatted(self, names: Sequence[str], digits: int) -> dict[str, Array]:
        """Write these columns in one common format."""
        values = np.array([np.atleast_1d(self._columns[name]) for name in names])
        # A missing number takes room in the format even though it is not what is shown.
        is_nan = "rate" in names and np.isnan(self._columns["rate"]).any()
        texts = np.array(format_numbers(values.flat, digits, "NaN" if is_nan else "NA"), object)
        texts[np.isnan(values.ravel())] = self._nastring
        return dict(zip(names, texts.reshape(values.shape), strict=True))

    def _texts(self, digits: int, stacked: bool) -> dict[str, Array]:
        """Write the cells by title. Stacked numbers share formats: whole ones, others, limits."""
        plain = [name for name in self._columns if name in _TITLES]
        limits = [name for name in self._columns if name in _LIMITS]
        formats = [([name], digits) for name in self._columns]
        if stacked:
            whole = [k for k in plain if not (np.floor(self._columns[k]) < self._columns[k]).any()]
            others = [name for name in plain if name not in whole]
            formats = [(whole, 7), (others, digits), (limits, digits)]
        texts: dict[str, Array] = {}
        for names, shown in formats:
            texts |= self._formatted(names, shown)
        titled = {_TITLES[name]: texts[name] for name in plain}
        if limits:
            titled["CI (rate)"] = texts["lower"] + ("-" if stacked else " - ") + texts["upper"]
        return titled

    def _one_way(self, digits: int) -> list[str]:
        variable, levels = next(iter(self._cells.dimnames.items()), ("", ("Total",)))
        texts = self._texts(digits, stacked=not self._vertical)
        body = np.array(list(texts.values()))
        if self._vertical:
            across, down, body = list(texts), list(levels), body.T
        else:
            across, down = list(levels), list(texts)
        columns = [[variable, *down], *([k, *c] for k, c in zip(across, body.T, strict=True))]
        widths = [_longest(column) + 2 for column in columns]
        between = "|" if self._vline else " "
        head, *rows = (_centred(row, widths, between) for row in zip(*columns, strict=True))
        return [head, _rule(widths, between), *rows]

    def _panel(self, body: Array) -> list[str]:
        """Lay out texts of the shape (rows, columns, lines of a cell)."""
        (down, rows), (across, columns), *_ = self._cells.dimnames.items()
        widths = [_longest([down, *rows])] + [_longest([*body[0, 0], *columns])] * len(columns)
        widths[1] = max(widths[1], len(across))

        def line(texts: Sequence[str]) -> str:
            return (
                f"|{_centred(texts, widths, '|')}|" if self._vline else _centred(texts, widths, " ")
            )

        if self._vline:
            edge, under = (f"+{_rule(widths, '+', stroke)}+" for stroke in "-=")
        else:
            edge, under = _rule(widths, "-"), _rule(widths, " ")
        lines = [edge, line(["", across, *[""] * len(columns[1:])]), line([down, *columns]), under]
        middle = (body.shape[2] - 1) // 2
        for label, cells in zip(rows, body, strict=True):
            lines += [line([label * (k == middle), *texts]) for k, texts in enumerate(cells.T)]
            lines += [edge if self._vline else ""]
        return [*lines[:-1], edge]

    def _many_way(self, digits: int) -> list[str]:
        texts = self._texts(digits, stacked=True)
        lines = []
        if self._legend:
            width = _longest(list(texts))
            corner, side = ("+", "|") if self._vline else ("", "")
            edge = corner + "-" * width + corner
            lines += [edge, *(f"{side}{title:^{width}}{side}" for title in texts), edge, ""]
        body = np.stack(list(texts.values()), axis=-1)
        outer = list(self._cells.dimnames.items())[2:]
        for backwards in itertools.product(*map(range, reversed(body.shape[2:-1]))):
            at = backwards[::-1]
            titles = [f": {name}={levels[k]}" for (name, levels), k in zip(outer, at, strict=True)]
            panel: tuple[int | slice, ...] = (slice(None), slice(None), *at)
            lines += [" ".join(titles)] * bool(titles) + self._panel(body[panel])
        return lines

    def _printout(self, digits: int | None = None) -> Printout:
        layout = self._one_way if len(self._cells.dimnames) < 2 else self._many_way
        return [*self._heading, *(line.rstrip() for line in layout(int(digits or self._digits)))]
