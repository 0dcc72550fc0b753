"""The times of `tmerge`, which may be numbers or dates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survform.arrays import Floats
from survform.errors import SurvformError
from survform.formula.tables import from_python
from survform.formula.values import Dates, kind_of
from survform.reshape.columns import Column


@dataclass(frozen=True)
class Times:
    """Times as numbers, which are days if they were dates, and the dtype that they had."""

    values: Floats
    is_date: bool
    dtype: Any

    @classmethod
    def of(cls, column: Column, label: str) -> "Times":
        """Read a column of numbers or of dates."""
        value = from_python(column, label)
        if isinstance(value, Dates):
            is_native = str(column.dtype).startswith("datetime64")
            return cls(value.values, True, column.dtype if is_native else np.dtype("M8[us]"))
        if column.isna().all():
            return cls(np.full(len(column), np.nan), False, None)
        if not isinstance(value, np.ndarray):
            raise SurvformError(f"{label} must be numbers or dates, but is {kind_of(value)}.")
        return cls(value.astype(float), False, column.dtype)

    def require_scale_of(self, other: "Times", label: str) -> None:
        """Stop if only one of the two is dates."""
        if self.is_date != other.is_date and not np.isnan(self.values).all():
            ours, theirs = ("dates", "numbers") if self.is_date else ("numbers", "dates")
            raise SurvformError(
                f"{label} is in {ours}, but follow-up is in {theirs}. Put both on one scale, "
                "for example by subtracting the date of entry."
            )
