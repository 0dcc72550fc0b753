"""Compare computed numbers with printed ones."""

from decimal import Decimal

import numpy as np


def assert_printed(values, text):
    """Each value, row by row, is within half a unit of the last digit of its number in `text`."""
    __tracebackhide__ = True
    wrong = []
    for value, word in zip(np.asarray(values, dtype=float).ravel(), text.split(), strict=True):
        printed = Decimal(word)
        half_unit = Decimal(5).scaleb(printed.as_tuple().exponent - 1)
        if not np.isfinite(value) or abs(Decimal(value) - printed) > half_unit:
            wrong.append(f"{value} is printed as {word}")
    assert not wrong, "; ".join(wrong)
