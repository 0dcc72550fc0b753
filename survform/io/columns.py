"""Columns that several file formats have in common: value labels, dates, gaps, size."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from survform.errors import DataWarning, SurvformError, listing, quoted, warn

SECONDS_PER_DAY = 86_400
BYTES_PER_CELL = 8


def choose(path: Path, names: Sequence[str], wanted: str | None, what: str, argument: str) -> str:
    """Pick one of the tables in a file, without guessing between several."""
    if not names:
        raise SurvformError(f"'{path.name}' holds no {what} with data.")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and wanted in names:
        return wanted
    problem = f"holds {len(names)} {what}s" if wanted is None else f"has no {what} '{wanted}'"
    raise SurvformError(
        f"'{path.name}' {problem}. Choose with {argument}= from {quoted(names, 50)}."
    )


def side_by_side(names: Sequence[str], columns: Sequence[pd.Series]) -> pd.DataFrame:
    """Make a frame in which a repeated name keeps all of its columns."""
    frame = pd.DataFrame(dict(enumerate(columns)))
    frame.columns = pd.Index(names)
    return frame


def dates(seconds: pd.Series, epoch: str) -> pd.Series:
    """Turn seconds since midnight of `epoch` into date-times."""
    values = seconds.to_numpy(dtype=float, na_value=np.nan)
    known = np.abs(values) < 9e12  # what microseconds in 64 bits can hold; R has infinite dates
    steps = np.round(np.where(known, values, 0) * 1e6).astype("timedelta64[us]")
    return pd.Series(np.datetime64(epoch, "us") + steps).where(known)


def missing_as_declared(column: pd.Series, ranges: Iterable[tuple[Any, Any]]) -> pd.Series:
    """Blank the values in the closed ranges that SPSS was told mean missing."""
    for low, high in ranges:
        column = column.mask(column.isin([low]) if low == high else column.between(low, high))
    return column


def with_labels(
    name: str, column: pd.Series, labels: Mapping[Any, str], missing: Iterable[tuple[Any, Any]] = ()
) -> pd.Series:
    """Make a categorical, in code order, of a column whose every value has a label.

    A column with unlabelled values is a measurement with a few notes, and keeps its values.
    """
    numeric = pd.api.types.is_numeric_dtype(column)
    # The labels of Stata's and SAS's special missing values have letters for codes.
    listed = pd.Series(
        [code for code in labels if isinstance(code, str) != numeric],
        dtype=float if numeric else object,
    )
    codes = sorted(missing_as_declared(listed, missing).dropna())
    seen = set(column.dropna().unique())
    used = [code for code in codes if code in seen]
    if not used:
        return column
    if len(used) < len(seen):
        notes = listing(f"{_plain(code)} = '{labels[code]}'" for code in used)
        warn(
            f"only some values of '{name}' have labels ({notes}), so it keeps its codes. If one "
            "of them means missing, blank it; if the codes are groups, use factor().",
            DataWarning,
        )
        return column
    # An unused "-9 = Refused" would come first: the reference level, or the one for censoring.
    codes = [code for code in codes if code in seen or not numeric or code >= 0]
    uses = Counter(labels[code] for code in codes)
    levels = [
        labels[code] if uses[labels[code]] == 1 else f"{labels[code]} ({_plain(code)})"
        for code in codes
    ]
    positions = pd.Index(codes).get_indexer(pd.Index(column))
    return pd.Series(pd.Categorical.from_codes(positions, pd.Index(levels)))


def _plain(code: Any) -> str:
    return code if isinstance(code, str) else f"{code:.15g}"
