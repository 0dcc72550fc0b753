"""Excel, R, SAS, Stata, SPSS and Parquet files: the choice of reader, and its errors."""

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from survform.errors import SurvformError, listing
from survform.io.limits import check_unpacked
from survform.io.parquet import read_parquet
from survform.io.r_files import read_r
from survform.io.stat_files import read_stat
from survform.io.workbooks import read_workbook


class _Format(NamedTuple):
    title: str
    library: str
    read: Callable[..., pd.DataFrame]
    options: tuple[str, ...]


_R = _Format("an R data file", "rdata", read_r, ("name", "encoding"))
_FORMATS = {
    ".xlsx": _Format("an Excel workbook", "openpyxl", read_workbook, ("sheet",)),
    ".rds": _R,
    ".rda": _R,
    ".rdata": _R,
    ".sas7bdat": _Format("a SAS data set", "pyreadstat", read_stat, ("encoding",)),
    ".xpt": _Format("a SAS transport file", "pyreadstat", read_stat, ("name", "encoding")),
    ".dta": _Format("a Stata file", "pyreadstat", read_stat, ("encoding",)),
    ".sav": _Format("an SPSS file", "pyreadstat", read_stat, ("encoding",)),
    ".parquet": _Format("a Parquet file", "pyarrow", read_parquet, ()),
}
SUFFIXES = frozenset(_FORMATS)
"""The endings that `read_binary` reads, in lower case."""


def read_binary(
    path: Path,
    *,
    sheet: str | int | None = None,
    name: str | None = None,
    encoding: str | None = None,
    **cell_options: Any,
) -> pd.DataFrame:
    """Read a file whose ending is one of `SUFFIXES`.

    `sheet` picks from a workbook, and `name` from an .rda or .xpt file. `cell_options` say how
    to read a workbook's cells. An option that the format has no use for is refused.
    """
    suffix = path.suffix.lower()
    if suffix not in _FORMATS:
        raise SurvformError(f"'{path.name}' does not end in {listing(_FORMATS, len(_FORMATS))}.")
    kind = _FORMATS[suffix]
    options = {"sheet": sheet, "name": name, "encoding": encoding, **cell_options}
    given = {key: value for key, value in options.items() if value is not None}
    usable = {*kind.options, *(cell_options if suffix == ".xlsx" else ())}
    if unusable := [f"{key}=" for key in given if key not in usable]:
        raise SurvformError(f"{listing(unusable)} does not apply to {kind.title}. Leave it out.")
    try:
        importlib.import_module(kind.library)
    except ImportError as error:
        raise SurvformError(
            f'reading {kind.title} needs {kind.library}. Run: pip install "survform[io]"'
        ) from error
    try:
        check_unpacked(path.stat().st_size, path)
        return kind.read(path, **given)
    except (SurvformError, Warning):
        raise
    except Exception as error:  # the libraries meet a damaged file with errors of every type
        reason = " ".join(str(error).split())[:200] or type(error).__name__
        advice = "It may be damaged, or of another kind than its ending says."
        if "encoding" in usable and (isinstance(error, UnicodeError) or "encoding" in reason):
            advice = "Say how its text is encoded, for example encoding='cp1252'."
        raise SurvformError(
            f"'{path.name}' cannot be read as {kind.title} ({reason}). {advice}"
        ) from error
