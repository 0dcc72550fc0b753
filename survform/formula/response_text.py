"""How survival responses and their summaries are written, as in R."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats
from survform.digits import format_numbers, round_decimal

LINE_WIDTH = 250  # the same as for tables
MAX_PRINTED = 99_999


def _texts(times: Floats) -> list[str]:
    distinct, codes = np.unique(times, return_inverse=True)
    return list(np.array(format_numbers(distinct), object)[codes])


def row_labels(values: Floats, kind: str, states: Sequence[str], censored: str | None) -> list[str]:
    """Write each row as `306`, `1010+`, `5-`, `(0,50+]`, `[3, 7]` or `12:relapse`.

    `censored` is the label of status 0 among several states; without one it is "+".
    """
    status, first = np.nan_to_num(values[:, -1], nan=-1).astype(int), _texts(values[:, 0])
    if kind == "interval":
        forms = ["{0}+", "{0}", "{0}-", "[{0}, {1}]", "NA"]
        rows = zip(status, first, _texts(values[:, 1]), strict=True)
        return [forms[code].format(low, high) for code, low, high in rows]
    open_end = "-" if kind == "left" else "+" if censored is None else f":{censored}"
    marks = [open_end, *([f":{state}" for state in states] or [""]), "?"]
    if kind == "counting":
        rows = zip(status, first, _texts(values[:, 1]), strict=True)
        return [f"({start},{stop}{marks[code]}]" for code, start, stop in rows]
    return [time + marks[code] for time, code in zip(first, status, strict=True)]


def padded(texts: Sequence[str]) -> list[str]:
    """Fill on the right to a common width."""
    width = max(map(len, texts), default=0)
    return [text.ljust(width) for text in texts]


def vector_lines(texts: Sequence[str], total: int, width: int = LINE_WIDTH) -> str:
    """Lay out the first of `total` strings in lines, each led by the number of its first."""
    if not texts:
        return "character(0)"
    cells, margin = padded(texts), len(f"[{len(texts)}]")
    across = max(1, (width - margin) // (len(cells[0]) + 1))
    lines = [
        " ".join([f"[{k + 1}]".rjust(margin), *cells[k : k + across]])
        for k in range(0, len(cells), across)
    ]
    if total > len(texts):
        lines.append(f" [ omitted {total - len(texts)} entries ]")
    return "\n".join(lines)


@dataclass(frozen=True, eq=False, repr=False)
class ResponseSummary:
    """A table that describes a response, and R's printout of it."""

    _table: pd.DataFrame
    _text: str

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table."""
        return self._table.copy()

    def __repr__(self) -> str:
        return self._text


def _six_numbers(column: Floats) -> list[float]:
    known = column[~np.isnan(column)]
    if not len(known):
        return [np.nan] * 6
    with np.errstate(invalid="ignore"):  # times may be infinite
        p = np.array([0.25, 0.5, 0.75])
        low, high = np.quantile(known, p, method="lower"), np.quantile(known, p, method="higher")
        share = p * (len(known) - 1) % 1
        quartiles = np.where(low == high, low, (1 - share) * low + share * high)
        return [known.min(), *quartiles[:2], known.mean(), quartiles[2], known.max()]


def column_summary(columns: pd.DataFrame) -> ResponseSummary:
    """Give the quartiles, mean and range of each column, and count its missing values."""
    names = ["Min.", "1st Qu.", "Median", "Mean", "3rd Qu.", "Max."]
    table = pd.DataFrame({k: _six_numbers(v.to_numpy()) for k, v in columns.items()}, names)
    gaps, blocks = columns.isna().sum(), []
    for name in columns.columns:
        # What is under a hundred-millionth of the largest number is shown as zero.
        six = table[name].to_numpy()
        largest = np.abs(six[np.isfinite(six)]).max(initial=0) or 1
        numbers = format_numbers(round_decimal(six, max(0, 8 - np.log10(largest))), 4)
        cells = [f"{label:<7}:{text}  " for label, text in zip(names, numbers, strict=True)]
        if gaps.any():
            cells.append(f"NA's   :{gaps[name]}  " if gaps[name] else "")
        blocks.append(padded([" " * int(7 - len(name) / 2) + name, *cells]))
    if gaps.any():
        table.loc["NA's"] = gaps
    lines = (" ".join(["", *cells]) for cells in zip(*blocks, strict=True))
    return ResponseSummary(table, "\n".join(lines))


def event_pattern(status: Floats, states: Sequence[str], late_entry: bool) -> ResponseSummary:
    """Count the events of each cause and the censored rows, as prodlim does for `Hist`."""
    known = status[~np.isnan(status)].astype(int)
    censored, *events = np.bincount(known, minlength=max(len(states), 1) + 1).tolist()
    if competing := len(states) > 1:
        counts = {"event": [*events, 0], "right.censored": [0] * len(events) + [censored]}
        table = pd.DataFrame(counts, pd.Index([*states, "unknown"], name="Cause"))
        table = table.loc[:, table.any()]
        stub = padded(["Cause", *(f"  {cause}" for cause in table.index)])
        columns = [[name, *(f"{n:>{len(name)}}" for n in table[name])] for name in table.columns]
        lines = [" " * len(stub[0]), *map(" ".join, zip(stub, *columns, strict=True))]
    else:
        table = pd.DataFrame({"Freq": [events[0], censored]}, ["event", "right.censored"])
        table = table if censored else table.iloc[:1]
        columns = [padded(["", *table.index]), padded(["Freq", *map(str, table["Freq"])])]
        lines = [" ".join(["", *cells]) for cells in zip(*columns, strict=True)]
    title = (
        f"{'Right-censored' if censored else 'Uncensored'} response of a "
        f"{'competing.risks' if competing else 'survival'} model"
        f"{' with leftTruncated entry time' * late_entry}"
    )
    heading = ["", title, "", f"No.Observations: {len(status)} ", "", "Pattern:"]
    return ResponseSummary(table, "\n".join([*heading, *lines]))
