"""Dates written as text. The order of day and month is never guessed."""

import re
from collections.abc import Sequence

import pandas as pd

from survform.errors import SurvformError

_CLOCK = r"(?:[ T:]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?)?"
_ZONE = r"(?: ?(?:Z|UTC|[-+]\d\d:?\d\d))"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]{0,6}"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/.])\d\d?\1\d\d?{_CLOCK}{_ZONE}?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}})({_CLOCK})")
_NAMED = re.compile(rf"(?:\d\d?[- ]?{_MONTH}[- ]?|{_MONTH} \d\d?,? )\d{{4}}{_CLOCK}", re.I)
_SHORT_YEAR = re.compile(
    rf"(?:\d\d?/\d\d?/|\d\d\.\d\d\.|\d\d?[- ]?{_MONTH}[- ]?)\d\d{_CLOCK}", re.I
)


def looks_like_date(cell: str) -> bool:
    """Tell whether a cell has the shape of a date."""
    return any(form.fullmatch(cell) for form in (_YEAR_FIRST, _YEAR_LAST, _NAMED, _SHORT_YEAR))


def _parse(cells: Sequence[str], form: str) -> pd.DatetimeIndex:
    try:
        return pd.to_datetime(list(cells), format=form, errors="coerce", utc=True).tz_localize(None)
    except (ValueError, re.error) as error:
        raise SurvformError(f"date_format={form!r} cannot be used: {error}.") from None


def are_digit_dates(cells: Sequence[str], date_format: str) -> bool:
    """Tell whether numerals such as 20240201 are dates in the format that the user gave."""
    lengths = set(map(len, cells))
    return len(lengths) == 1 and min(lengths) >= 6 and not _parse(cells, date_format).hasnans


def _year_first(cell: str, dayfirst: bool) -> str:
    if not (parts := _YEAR_LAST.fullmatch(cell)):
        return re.sub(r"(?<=[a-zA-Z]{3}\d{4}):", " ", cell)  # SAS writes 01JAN2020:10:30
    day, month = (parts[1], parts[2]) if dayfirst else (parts[2], parts[1])
    return f"{parts[3]}-{month:0>2}-{day:0>2} {parts[4][1:]}".strip()


def _read(cells: Sequence[str], dayfirst: bool) -> pd.DatetimeIndex:
    spelled = [_year_first(cell, dayfirst) for cell in cells]
    dates = _parse(spelled, "ISO8601")
    return _parse(spelled, "mixed") if dates.hasnans else dates


def _unread(cells: Sequence[str], dates: pd.DatetimeIndex) -> str:
    return cells[int(dates.isna().argmax())]


def to_dates(
    cells: Sequence[str], name: str, dayfirst: bool | None, date_format: str | None
) -> pd.DatetimeIndex | None:
    """Convert the distinct cells of a column, or return None if they are not dates."""
    keep = f"pass text=[{name!r}] to keep the column as text"
    if date_format is not None and not (dates := _parse(cells, date_format)).hasnans:
        return dates
    if not all(map(looks_like_date, cells)):
        return None
    if date_format is not None and not all(map(_YEAR_FIRST.fullmatch, cells)):
        raise SurvformError(
            f"Column '{name}' has the date '{_unread(cells, dates)}', which does not fit "
            f"date_format={date_format!r}. Correct one of them, or {keep}."
        )
    if short := next(filter(_SHORT_YEAR.fullmatch, cells), None):
        raise SurvformError(
            f"Column '{name}' has dates such as '{short}', whose year has two digits. Pass a "
            f"date_format such as '%d/%m/%y' (years 69 to 99 are then 1969 to 1999), or {keep}."
        )
    unclear = [parts for parts in map(_YEAR_LAST.fullmatch, cells) if parts]
    if dayfirst is None:
        dayfirst = any(int(parts[1]) > 12 for parts in unclear)
        if not dayfirst and all(int(parts[2]) <= 12 for parts in unclear):
            for parts in unclear:
                if int(parts[1]) != int(parts[2]):
                    raise SurvformError(
                        f"Column '{name}' has ambiguous dates such as '{parts[0]}': day and month "
                        "cannot be told apart. Pass dayfirst=True or dayfirst=False."
                    )
    dates = _read(cells, dayfirst)
    if dates.hasnans:
        order = f" with the {'day' if dayfirst else 'month'} first" if unclear else ""
        raise SurvformError(
            f"Column '{name}' has '{_unread(cells, dates)}', which is not a date{order}. "
            f"Correct it, list it in na_values, or {keep}."
        )
    return dates
