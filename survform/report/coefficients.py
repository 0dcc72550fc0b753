"""Tables of estimates and tests, with the digits and stars of R's `printCoefmat`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from survform.arrays import Array, Floats
from survform.digits import format_numbers, format_pvalues, round_decimal
from survform.report.table import Printout, Table, labels

LEGEND = "Signif. codes:  0 '***' 0.001 '**' 0.01 '*' 0.05 '.' 0.1 ' ' 1"
_STARS = ((0.001, "***"), (0.01, "**"), (0.05, "*"), (0.1, "."))


def _format_together(values: Floats, digits: int) -> Array:
    return np.array(format_numbers(values.ravel(), digits), object).reshape(values.shape)


def _estimate_decimals(values: Floats, digits: int) -> int:
    """Give the smallest estimate `digits` significant digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(1, digits - 1 - (int(np.floor(np.log10(sizes.min()))) if len(sizes) else 0))


def _zapped(column: Floats, digits: int) -> Floats:
    """Round away what is negligible beside the largest value."""
    largest = np.abs(column[np.isfinite(column)]).max(initial=0)
    return round_decimal(column, max(0, digits - np.log10(largest)) if largest else digits)


def _stars(pvalues: Floats) -> list[str]:
    marks = [next((mark for limit, mark in _STARS if p <= limit), " ") for p in pvalues]
    return [mark.ljust(max(map(len, marks))) for mark in marks]


def coefficient_table(
    frame: pd.DataFrame,
    digits: int,
    *,
    stars: bool = True,
    legend: bool = True,
    estimates: Sequence[int] | None = None,
    statistics: Sequence[int] | None = None,
    zapped: Sequence[int] = (),
    has_p: bool = True,
    missing: str = "NA",
) -> Printout:
    """Format a table whose last column holds p-values.

    The `estimates` columns share their decimals, `statistics` get one decimal fewer than
    `digits`, and the others are formatted each by itself. By default the column before the
    p-values is the statistic, and all before that are estimates.
    """
    values = frame.to_numpy(float, copy=True)
    count = values.shape[1] - has_p
    tests = [count - 1] if statistics is None else list(statistics)
    shared = list(range(count - len(tests)) if estimates is None else estimates)
    test_digits = max(1, min(5, digits - 1))
    for k in zapped:
        values[:, k] = _zapped(values[:, k], digits)

    cells = np.full(values.shape, "", object)
    decimals = _estimate_decimals(values[:, shared], digits)
    cells[:, shared] = _format_together(round_decimal(values[:, shared], decimals), digits)
    cells[:, tests] = _format_together(round_decimal(values[:, tests], test_digits), digits)
    for k in set(range(count)) - {*shared, *tests}:
        cells[:, k] = _format_together(values[:, k], digits)
    if has_p:
        cells[:, -1] = format_pvalues(values[:, -1], test_digits)
    cells[np.isnan(values)] = missing

    notes = []
    headers, columns = labels(frame.columns), cells.T.tolist()
    if has_p and stars and (values[:, -1] < 0.1).any():
        headers, columns = [*headers, ""], [*columns, _stars(values[:, -1])]
        notes = ["---", LEGEND] * legend
    return [Table(headers, columns, labels(frame.index), str(frame.index.name or "")), *notes]
