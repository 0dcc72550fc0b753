"""The files of SAS, Stata and SPSS, read with pyreadstat."""

import io
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from survform.errors import SurvformError
from survform.io import columns
from survform.io.limits import check_unpacked

_DAY = columns.SECONDS_PER_DAY
# A date is a number with a display format. Each entry: formats, seconds per unit, day zero.
# Times of day and durations match none, and stay numbers of seconds.
_SAS_DATES = [
    (r"(DATETIME|DATEAMPM|MDYAMPM|DT[A-Z]+|NLDATM[A-Z]*|(E|B|IS)8601D[TNZX])", 1, "1960-01-01"),
    (
        r"(DATE|DAY|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(E|B|IS)8601DA|MONYY|YYMON"
        r"|WEEKDAT[EX]|WORDDAT[EX]|WEEKDAY|DOWNAME|MONNAME|MONTH|QTR|YEAR|JULIAN|NLDATE[A-Z]*"
        r"|EURDF(DD|DE|MY|WDX|WKX))",
        _DAY,
        "1960-01-01",
    ),
]
_DATES: dict[str, list[tuple[str, float, str]]] = {
    ".sas7bdat": [*_SAS_DATES],
    ".xpt": [*_SAS_DATES],
    ".dta": [(r"%-?T?D.*", _DAY, "1960-01-01"), (r"%-?TC.*", 0.001, "1960-01-01")],
    ".sav": [(r"([AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR)", 1, "1582-10-14")],
}
_RECORD = 80  # a SAS transport file is a deck of 80-byte records
_READERS = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
}
_CHILD = """
import pickle, sys
sys.path[:], reader, source, options = pickle.load(sys.stdin.buffer)
try:
    import pyreadstat
    answer = getattr(pyreadstat, reader)(source, **options)
except Exception as error:
    answer = f"{type(error).__name__}: {error}"
pickle.dump(answer, sys.stdout.buffer)
"""


def read_stat(path: Path, name: str | None = None, encoding: str | None = None) -> pd.DataFrame:
    """Read a .sas7bdat, .xpt, .dta or .sav file, with every kind of missing value as missing."""
    suffix = path.suffix.lower()
    member = _transport_member(path, name) if suffix == ".xpt" else None

    def read(**options: Any) -> Any:
        source = str(path) if member is None else io.BytesIO(member)
        return _call(suffix, source, {"encoding": encoding, "output_format": "dict", **options})

    # Only with user_missing does the header say which of SPSS's codes mean missing.
    _, header = read(metadataonly=True, **({"user_missing": True} if suffix == ".sav" else {}))
    if member is not None:
        _check_whole_rows(path, member, sum(header.variable_storage_width.values()))
    row = sum(
        max(width, columns.BYTES_PER_CELL) for width in header.variable_storage_width.values()
    )
    check_unpacked((header.number_rows or 0) * row, path)
    frame = pd.DataFrame(read(disable_datetime_conversion=True)[0])
    if (header.number_rows or 0) > len(frame):
        raise SurvformError(
            f"'{path.name}' is cut short: it has {len(frame)} of its {header.number_rows} rows. "
            "Copy or export it again."
        )
    return columns.side_by_side(
        list(frame.columns), [_column(key, frame[key], header, suffix) for key in frame.columns]
    )


def _call(suffix: str, source: str | io.BytesIO, options: dict[str, Any]) -> Any:
    """Call pyreadstat. A damaged SPSS file can crash it, so that is read in another process."""
    import pyreadstat

    if suffix != ".sav":
        return getattr(pyreadstat, _READERS[suffix])(source, **options)
    request = pickle.dumps((sys.path, _READERS[suffix], source, options))
    child = subprocess.run([sys.executable, "-P", "-c", _CHILD], input=request, capture_output=True)
    answer = "the reader crashed" if child.returncode else pickle.loads(child.stdout)
    if isinstance(answer, str):
        raise RuntimeError(answer)
    return answer


def _column(name: str, values: pd.Series, header: Any, suffix: str) -> pd.Series:
    if header.readstat_variable_types[name] == "string":
        values = values.mask(values == "")  # these programs have no other missing text
    else:
        values = pd.to_numeric(values)
        display = (header.original_variable_types.get(name) or "").upper()
        for formats, unit, epoch in _DATES[suffix]:
            if re.fullmatch(formats + r"[\d.]*", display):
                return columns.dates(values.astype(float) * unit, epoch)
    missing = [(span["lo"], span["hi"]) for span in header.missing_ranges.get(name, [])]
    labels = header.variable_value_labels.get(name)
    return columns.with_labels(name, values, labels, missing) if labels else values


def _transport_member(path: Path, name: str | None) -> bytes:
    """Cut one data set out of a transport file; pyreadstat would read the next as more rows."""
    content = path.read_bytes()
    marks = re.finditer(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD!{7}", content)
    starts = [mark.start() for mark in marks if mark.start() % _RECORD == 0]
    if not starts or len(content) % _RECORD:
        raise SurvformError(
            f"'{path.name}' is cut short or is not a SAS transport (XPORT) file. Export it again "
            "with the XPORT engine; the files of PROC CPORT can be read only by SAS."
        )
    members = {}
    for start, stop in zip(starts, [*starts[1:], len(content)], strict=True):
        width = 32 if b"MEMBV8" in content[start : start + _RECORD] else 8
        at = start + 2 * _RECORD + 8
        members[content[at : at + width].decode("latin-1").strip()] = slice(start, stop)
    chosen = columns.choose(path, list(members), name, "data set", "name")
    return content[: starts[0]] + content[members[chosen]]


def _check_whole_rows(path: Path, member: bytes, row_bytes: int) -> None:
    """Refuse a transport file that was cut between two records.

    After the last row come only blanks, to the end of its record. Version 8 may also count the
    rows. Without that count, a cut between two rows leaves a valid file.
    """
    marks = re.finditer(rb"HEADER RECORD\*{7}OBS(V8|  )   HEADER RECORD!{7}(.{32})", member)
    mark = next((mark for mark in marks if mark.start() % _RECORD == 0), None)
    if mark is not None:
        rows, rest = divmod(len(member) - mark.end(), max(row_bytes, 1))
        count = re.match(rb" *(\d+) ", mark[2]) if mark[1] == b"V8" else None
        is_padding = rest < _RECORD and not member[len(member) - rest :].strip(b" \0")
        if is_padding and rows >= (int(count[1]) if count else 0):
            return
    raise SurvformError(
        f"'{path.name}' is cut short: it ends before its last row does. Copy or export it again."
    )
