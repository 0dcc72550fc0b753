"""`tcut()`: intervals of a time scale, such as age, that subjects move through."""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats
from survform.digits import format_numbers
from survform.errors import SurvformError
from survform.formula.limits import spend
from survform.formula.registry import r_function
from survform.formula.values import Value, Vector, as_count, as_number, as_text, numbers_or_days


@dataclass(frozen=True, eq=False)
class TimeCut(Vector):
    """Where each row stands on a time scale at time zero, and the intervals of that scale."""

    cutpoints: Floats
    levels: tuple[str, ...]


def _equal_parts(x: Floats, parts: int) -> Floats:
    """Divide the range of x, widened by 1% at each end."""
    if np.isnan(x).all():
        raise SurvformError("x has no values whose range could be divided")
    low, high = np.nanmin(x), np.nanmax(x)
    high = high if high > low else low + 1
    margin = (high - low) / 100
    return np.linspace(low - margin, high + margin, parts + 1)


@r_function("tcut")
def _tcut(x: Value, breaks: Value, labels: Value = None, scale: Value = 1) -> TimeCut:
    origins, cutpoints = numbers_or_days(x), numbers_or_days(breaks)
    if np.isinf(origins).any():
        raise SurvformError("x has infinite values")
    if (unit := as_number(scale, "scale")) <= 0:
        raise SurvformError("scale must be above 0")
    spend(10 * len(cutpoints))
    if len(cutpoints) == 1:
        cutpoints = _equal_parts(origins, as_count(breaks, "a single value of breaks", 1))
        spend(len(cutpoints))
        names = [f"Range {k}" for k in range(1, len(cutpoints))]
    elif len(cutpoints) and (np.diff(cutpoints) >= 0).all():
        lows, highs = format_numbers(cutpoints[:-1]), format_numbers(cutpoints[1:])
        names = [f"{low}+ thru {high}" for low, high in zip(lows, highs, strict=True)]
    else:
        raise SurvformError("breaks must be in ascending order, with no missing value")
    if labels is not None:
        given = as_text(labels).labels()
        if len(given) != len(names) or None in given:
            raise SurvformError(f"labels must have one value for each of {len(names)} intervals")
        names = [str(label) for label in given]
    return TimeCut(origins * unit, cutpoints * unit, tuple(names))
