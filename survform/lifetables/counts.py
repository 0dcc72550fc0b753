"""Counts in the data frames of life tables."""

from collections.abc import Iterable

import pandas as pd


def with_whole_counts(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Make integers of these columns, unless weights left fractions or a count is missing."""
    counts = frame.filter(list(names))
    whole = ((counts % 1 == 0) & (counts < 2**53)).all()
    return frame.astype(dict.fromkeys(whole.index[whole], "int64"))
