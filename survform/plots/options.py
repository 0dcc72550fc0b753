"""Checks on the options that several plots take."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import numbers
from survform.arrays import Floats
from survform.errors import SurvformError, quoted


def as_list(given: Any) -> list[Any]:
    """Read an option that is one value or several."""
    return list(given) if pd.api.types.is_list_like(given) else [given]


def chosen(role: str, given: Any, known: Sequence[str]) -> list[str]:
    """Read an option that is one of some names, a list of them, or None for all."""
    if given is None:
        return list(known)
    names = as_list(given)
    if not names or not all(isinstance(name, str) and name in known for name in names):
        raise SurvformError(f"{role} must be one or more of {quoted(known, 20)}, not {given!r}.")
    return names


def require_labels(**labels: Any) -> None:
    """Refuse a list of labels, which would be written on the axis with its brackets."""
    for name, label in labels.items():
        if pd.api.types.is_list_like(label):
            raise SurvformError(
                f"{name} must be one text, for every panel. To label panels differently, "
                "use set_xlabel() or set_ylabel() on the axes that are returned."
            )


def axis_range(name: str, value: Any, log: bool) -> tuple[float, float] | None:
    """Read the two ends of an axis, if they are given."""
    if value is None:
        return None
    ends = numbers(name, value)
    if len(ends) != 2 or not (0 if log else -np.inf) < ends[0] < ends[1] < np.inf:
        above = ", above 0 on a logarithmic axis" if log else ""
        raise SurvformError(f"{name} must be two increasing numbers{above}, not {value!r}.")
    return ends[0], ends[1]


def axis_ticks(name: str, value: Any, log: bool) -> Floats | None:
    """Read the ticks of an axis, if they are given."""
    if value is None:
        return None
    ticks = numbers(name, value)
    if not np.isfinite(ticks).all() or (log and (ticks <= 0).any()):
        above = ", above 0 on a logarithmic axis" if log else ""
        raise SurvformError(f"{name} must be finite numbers{above}, not {value!r}.")
    return ticks
