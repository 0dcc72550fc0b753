"""R's .rds and .rda files.

rdata parses the file. Its tree is turned into columns here, because its own conversion drops
dates, time zones, haven's labels and columns with a repeated name.
"""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survform.errors import DataWarning, SurvformError, warn
from survform.io import columns
from survform.io.limits import check_unpacked
from survform.io.unpacking import read_stream

_PACKINGS = {b"\x1f\x8b": ".gz", b"BZh": ".bz2", b"\xfd7zXZ": ".xz"}
_UTF8_OR_ASCII, _LATIN1 = 0b1001000, 0b100  # the marks that R puts on a string


def read_r(path: Path, name: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """Read the data frame in an .rds file, or one of those in an .rda file."""
    content = _unpacked(path)
    parsed = _parse(path, content)
    reader = _Reader(encoding or parsed.extra.encoding or "utf-8")
    node = parsed.object
    if content.startswith(b"RD"):
        objects = dict(reader.pairs(node))
        # Saving a workspace adds hidden objects, such as .Random.seed.
        shown = [key for key in objects if key == name or not key.startswith(".")]
        node = objects[columns.choose(path, shown, name, "object", "name")]
    elif name is not None:
        raise SurvformError(f"'{path.name}' holds one object, which has no name. Leave out name=.")
    classes = reader.attribute(node, "class")
    if "data.frame" not in classes:
        found = f"an object of class '{classes[0]}'" if classes else "a vector, matrix or list"
        raise SurvformError(
            f"'{name or path.name}' is {found}, not a data frame. In R, save as.data.frame() of it."
        )
    return reader.frame(node)


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as stream:
        start = stream.read(6)
    kind = next((kind for magic, kind in _PACKINGS.items() if start.startswith(magic)), None)
    return read_stream(path, kind, is_even=False) if kind else path.read_bytes()


def _parse(path: Path, content: bytes) -> Any:
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    if any(content.startswith(magic) for magic in _PACKINGS):
        raise SurvformError(f"'{path.name}' is compressed twice. Unpack it once, then read it.")
    size = len(content)
    unfilled: list[tuple[Any, float, float]] = []

    def fill_sequences() -> None:
        # An empty array takes no memory, so sequences are filled only once all are counted.
        while unfilled:
            values, first, step = unfilled.pop()
            values[:] = first + step * np.arange(len(values))

    def sequence(state: Any, kind: bytes) -> Any:
        # R stores 1:n as three numbers, however large n is.
        nonlocal size
        length, first, step = state.value
        size += int(length) * columns.BYTES_PER_CELL
        check_unpacked(size, path)
        state.value = np.array([1.0, first, 1.0])
        info, one = DEFAULT_ALTREP_MAP[kind](state)
        values = np.empty(int(length), one.dtype)
        unfilled.append((values, first, step))
        return info, values

    def deferred_text(state: Any) -> Any:
        # R stores as.character(x) as the numbers x, and rdata cannot format their gaps.
        fill_sequences()
        numbers = state.value[0]
        values = np.ma.filled(numbers.value.astype(float), np.nan)
        whole = numbers.info.type.name == "INT"
        numbers.value = np.array([float(f"{x:.15g}") if np.isfinite(x) else 0.0 for x in values])
        info, strings = DEFAULT_ALTREP_MAP[b"deferred_string"](state)
        for string, x in zip(strings, values, strict=True):
            if whole or not np.isfinite(x):
                string.value = None if np.isnan(x) else f"{x:.0f}".title().encode()
        return info, strings

    expanders = {
        **DEFAULT_ALTREP_MAP,
        b"compact_intseq": lambda state: sequence(state, b"compact_intseq"),
        b"compact_realseq": lambda state: sequence(state, b"compact_realseq"),
        b"deferred_string": deferred_text,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the suffix; the content decides here
        parsed = parse_data(content, altrep_constructor_dict=expanders)
    fill_sequences()
    return parsed


class _Reader:
    """Turns rdata's nodes into pandas objects; `encoding` is for strings that R left unmarked."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def text(self, node: Any) -> str | None:
        if node.value is None:
            return None
        marks = node.info.gp
        known = "utf-8" if marks & _UTF8_OR_ASCII else "latin-1" if marks & _LATIN1 else None
        return str(node.value.decode(known or self.encoding))

    def pairs(self, node: Any) -> Iterator[tuple[str, Any]]:
        while node is not None and node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            yield str(self.text(symbol.value)), node.value[0]
            node = node.value[1]

    def attribute(self, node: Any, key: str) -> list[Any]:
        found = dict(self.pairs(node.attributes)).get(key)
        return [] if found is None else self.vector(found).tolist()

    def vector(self, node: Any) -> pd.Series:
        kind = node.info.type.name
        if kind == "STR":
            return pd.Series([self.text(item) for item in node.value])
        values = np.ma.getdata(node.value)
        if kind == "REAL":
            # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
            return pd.Series(np.where(np.isnan(values), np.nan, values))
        gaps = np.ma.getmaskarray(node.value)
        if kind == "LGL":
            return pd.Series(pd.arrays.BooleanArray(values, gaps) if gaps.any() else values)
        return pd.Series(np.where(gaps, np.nan, values) if gaps.any() else values.astype(np.int64))

    def frame(self, node: Any) -> pd.DataFrame:
        names, kept = [], []
        for name, item in zip(self.attribute(node, "names"), node.value, strict=True):
            width = np.prod(self.attribute(item, "dim")[1:])
            if item.info.type.name in {"LGL", "INT", "REAL", "STR"} and width == 1:
                names.append(name)
                kept.append(self.column(name, item))
            else:
                warn(
                    f"the column '{name}' is left out: it is a list, a matrix or another object "
                    "without one plain value in each row. In R, save its parts as columns.",
                    DataWarning,
                )
        frame = columns.side_by_side(names, kept)
        rows = self.attribute(node, "row.names")
        # R writes the automatic row names 1..n as the pair (NA, n).
        if kept and rows and not pd.isna(rows[0]):
            frame.index = pd.Index(rows)
        return frame

    def column(self, name: str, node: Any) -> pd.Series:
        classes = self.attribute(node, "class")
        if "integer64" in classes:  # bit64 keeps its integers in the bits of doubles
            whole = np.asarray(node.value, dtype=np.float64).view(np.int64)
            return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))
        values = self.vector(node)
        if "factor" in classes:
            # addNA() makes a level of NA, which R's models count as a group.
            levels = ["NA" if pd.isna(one) else one for one in self.attribute(node, "levels")]
            codes = values.fillna(0).to_numpy(dtype=np.int64) - 1
            return pd.Series(
                pd.Categorical.from_codes(codes, pd.Index(levels), ordered="ordered" in classes)
            )
        if "Date" in classes:
            return columns.dates(values * columns.SECONDS_PER_DAY, "1970-01-01")
        if "POSIXct" in classes:
            zone = next(iter(self.attribute(node, "tzone")), "") or "UTC"
            moments = pd.DatetimeIndex(columns.dates(values, "1970-01-01"), tz="UTC")
            return pd.Series(moments.tz_convert(zone))
        if "haven_labelled" in classes:
            missing = [(code, code) for code in self.attribute(node, "na_values")]
            if span := self.attribute(node, "na_range"):
                missing.append((span[0], span[1]))
            values = columns.missing_as_declared(values, missing)
            if (table := dict(self.pairs(node.attributes)).get("labels")) is not None:
                labels = dict(zip(self.vector(table), self.attribute(table, "names"), strict=True))
                return columns.with_labels(name, values, labels, missing)
        return values  # a difftime stays a number in its own units, as in R's models
