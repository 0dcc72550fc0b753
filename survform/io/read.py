"""`read_data`: check the path and the arguments, and hand the file to its reader."""

import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from survform.arguments import checked, flag, whole_number
from survform.errors import SurvformError, did_you_mean
from survform.io.binary import SUFFIXES, read_binary
from survform.io.cells import CellOptions
from survform.io.decoding import file_text
from survform.io.delimited import read_delimited


@checked
def read_data(
    path: str | os.PathLike[str],
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int | None = None,
    row_names: bool | None = None,
    na_values: str | float | Sequence[str | float] | None = None,
    dayfirst: bool | None = None,
    date_format: str | None = None,
    text: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    name: str | None = None,
) -> pd.DataFrame:
    """Read a table from delimited text, or an Excel, R, SAS, Stata, SPSS or Parquet file.

    The layout is worked out from the file, and what is ambiguous is an error that names the
    argument to pass. An argument that does not apply to the format is refused.

    Parameters
    ----------
    path : str or path
        A local file. Its ending gives the format; any other ending is read as text, which
        may be compressed as .gz, .bz2, .xz or .zip.
    sep : str, optional
        The character between the cells of a text file.
    decimal : {".", ","}, optional
        The decimal mark. The other may then set off thousands.
    encoding : str, optional
        The encoding of the text, such as "cp1250".
    header : bool, optional
        Whether the table starts with column names. Without them, columns are V1, V2 and so on.
    skip : int, optional
        The number of lines above the table.
    row_names : bool, optional
        Whether the first column holds row names, which become the index.
    na_values : str, number or list, optional
        What marks a missing value, in place of NA, ".", NaN and #N/A. Empty cells always do.
        In a column of numbers, -99 also matches -99.0.
    dayfirst : bool, optional
        Whether 01/02/2024 is the first of February.
    date_format : str, optional
        How dates are written, such as "%d/%m/%y".
    text : str or list of str, optional
        Columns to keep as text.
    sheet : str or int, optional
        The sheet of a workbook: its name, or its position counted from 1, as in R.
    name : str, optional
        The data frame to take from an .rda or .xpt file that holds several.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "trial.csv")
    ...     lung.to_csv(path, sep=";", decimal=",", index=False)
    ...     read_data(path).shape
    (228, 10)
    """
    file = _local_file(path)
    for label, value in {"encoding": encoding, "date_format": date_format, "name": name}.items():
        if value is not None and not (isinstance(value, str) and value and "\0" not in value):
            raise SurvformError(f"{label} must be a string, not {value!r}.")
    if sep is not None and not (isinstance(sep, str) and len(sep) == 1 and sep not in '"\r\n\0\\'):
        raise SurvformError(f"sep must be one character, such as ',', ';' or '\\t', not {sep!r}.")
    if decimal is not None and not (isinstance(decimal, str) and decimal in (".", ",")):
        raise SurvformError(f"decimal must be '.' or ',', not {decimal!r}.")
    if dayfirst is not None and date_format is not None:
        raise SurvformError("Pass dayfirst or date_format, not both.")
    cell_options: dict[str, Any] = {
        "header": None if header is None else _header(header),
        "skip": None if skip is None else whole_number("skip", skip),
        "row_names": None if row_names is None else flag("row_names", row_names),
        "na_values": None if na_values is None else _strings(na_values),
        "decimal": decimal,
        "dayfirst": None if dayfirst is None else flag("dayfirst", dayfirst),
        "date_format": date_format,
        "text": None if text is None else _strings(text),
    }
    given = {label: value for label, value in cell_options.items() if value is not None}
    if file.suffix.lower() in SUFFIXES:
        _refuse(f"a {file.suffix} file", sep=sep)
        return read_binary(file, sheet=sheet, name=name, encoding=encoding, **given)
    _refuse("delimited text", sheet=sheet, name=name)
    return read_delimited(file_text(file, encoding), sep, CellOptions(**given))


def _local_file(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise SurvformError(f"path must be the name of a file, not {type(path).__name__}.")
    spelled = os.fsdecode(path)
    if re.match(r"[A-Za-z][\w+.-]+://", spelled):
        raise SurvformError("read_data() reads local files, not a URL. Download the file first.")
    file = Path(os.path.expanduser(spelled))
    try:
        if not file.exists():
            beside = os.listdir(file.parent) if file.parent.is_dir() else []
            raise SurvformError(
                f"The file '{spelled}' does not exist.{did_you_mean(file.name, beside)}"
            )
        if not file.is_file():
            raise SurvformError(f"'{spelled}' is a folder or a device, not a file.")
        if not file.stat().st_size:
            raise SurvformError(f"The file '{spelled}' is empty.")
    except OSError as error:
        raise SurvformError(f"Cannot read '{spelled:.200}': {error.strerror}.") from None
    return file


def _header(value: object) -> bool:
    # In pandas header=0 means the first line, which is the opposite of False.
    if type(value) is int:
        raise SurvformError(f"header must be True or False. For a line, pass skip={value}.")
    return flag("header", value)


def _strings(value: object) -> tuple[str, ...]:
    if isinstance(value, dict):
        raise SurvformError("na_values and text take a list, not a dict.")
    items = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return tuple(f"{item:.15g}" if isinstance(item, float) else str(item) for item in items)


def _refuse(kind: str, **arguments: object) -> None:
    for label, value in arguments.items():
        if value is not None:
            raise SurvformError(f"The argument '{label}' does not apply to {kind}.")
