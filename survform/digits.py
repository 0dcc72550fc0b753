"""R's rules for rounding numbers and writing them as text."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from survform.arrays import Floats

EPSILON = float(np.finfo(float).eps)


def round_decimal(values: Any, digits: float = 0) -> Floats:
    """Round as R does: to the nearer of the two neighbouring decimals, a tie to the even one."""
    x, places = np.asarray(values, float), math.floor(digits + 0.5)
    if abs(places) > 308:
        return x if places > 0 else x * 0
    with np.errstate(all="ignore"):
        if 0 <= places <= 15:  # away from ties, which most numbers are, plain rounding will do
            scaled = x * 10.0**places
            if (np.abs(scaled - (whole := np.rint(scaled))) + np.abs(scaled) * 1e-9 < 0.49).all():
                return np.asarray(whole / 10.0**places)
        size, unit = np.abs(x), 10.0 ** abs(places)
        scaled = size * unit if places >= 0 else size / unit
        floor, ceiling = np.floor(scaled), np.ceil(scaled)
        down, up = (floor / unit, ceiling / unit) if places >= 0 else (floor * unit, ceiling * unit)
        go_down = (size - down < up - size) | ((size - down == up - size) & (floor % 2 == 0))
        return np.where(scaled < 1e15, np.copysign(np.where(go_down, down, up), x), x)


def round_significant(values: Any, digits: int) -> Floats:
    """Keep so many significant digits, as R's `signif` does."""
    x = np.asarray(values, float)
    return np.array([float(f"{v:.{digits - 1}e}") for v in x.flat]).reshape(x.shape)


def _common_format(finite: list[float], digits: int) -> str:
    """Choose fixed notation unless scientific notation is narrower."""
    if not finite:
        return ".0f"
    decimals = mantissa_decimals = 0
    exponent_width, spec = 4, f".{digits - 1}e"
    for value in finite:
        mantissa, _, power = format(abs(value), spec).partition("e")
        needed = len(mantissa[2:].rstrip("0"))  # digits after the first
        if needed > mantissa_decimals:
            mantissa_decimals = needed
        if needed - int(power) > decimals:
            decimals = needed - int(power)
        if len(power) > 3:
            exponent_width = 5
    fixed, low = f".{decimals}f", min(finite)
    fixed_width = max(len(format(low, fixed)), len(format(max(finite), fixed)))
    width = (low < 0) + 1 + (mantissa_decimals > 0) + mantissa_decimals + exponent_width
    return fixed if fixed_width <= width else f"{width}.{mantissa_decimals}e"


def format_numbers(values: Iterable[float], digits: int = 7, missing: str = "NA") -> list[str]:
    """Write numbers with common decimals and width, as R's `format` does.

    Every number shows at least `digits` significant digits, unless fewer are exact.
    """
    values = values.tolist() if isinstance(values, np.ndarray) else values
    numbers = [float(value) + 0.0 for value in values]  # adding zero drops the sign of -0
    spec = _common_format([value for value in numbers if math.isfinite(value)], digits)
    infinite = {math.inf: "Inf", -math.inf: "-Inf"}
    texts = [format(v, spec) if math.isfinite(v) else infinite.get(v, missing) for v in numbers]
    width = max(map(len, texts), default=0)
    return [text.rjust(width) for text in texts]


def format_number(value: Any, digits: int = 7) -> str:
    """Write one number as R's `format` and `cat` do."""
    number = float(value) + 0.0
    if math.isfinite(number):
        return format(number, _common_format([number], digits))
    return format_numbers([number])[0]


def format_rounded(value: Any, decimals: int, digits: int = 7) -> str:
    """Write R's `format(round(value, decimals), digits)`."""
    return format_number(round_decimal(value, decimals), digits)


def number_label(value: float) -> str:
    """Write one number as R's `as.character` does."""
    if isinstance(value, int) or (value.is_integer() and abs(value) < 1e5):
        return str(int(value))
    if 0.001 <= abs(value) < 99_999:  # always in fixed notation
        return f"{value:.15g}"
    return format_number(value, 15)


def format_pvalues(values: Iterable[float], digits: int = 5, floor: float = EPSILON) -> list[str]:
    """Write p-values as R's `format.pval` does.

    Ordinary and very small values are formatted apart, and those below `floor` become a bound.
    """
    p, plain_from = [float(value) for value in values], 1e-4 if digits > 1 else 1e-3
    shown: dict[float, str] = {}
    for is_ordinary in (True, False):
        if group := [x for x in p if x >= floor and (x >= plain_from) == is_ordinary]:
            shown.update(zip(group, format_numbers(group, digits), strict=True))
    bound_digits, tight = max(1, digits - 2), True
    if shown:
        width = max(map(len, shown.values()))
        if bound_digits + 6 > width:
            bound_digits = max(1, min(bound_digits, width - 7))
        tight = width <= 6
    bound = "<" if tight and bound_digits == 1 else "< "
    return [
        bound + format_number(floor, bound_digits) if x < floor else shown.get(x, "NA") for x in p
    ]


def format_pvalue(value: float, digits: int = 5) -> str:
    """Write one p-value as R's `format.pval` does."""
    return format_pvalues([value], digits)[0]
