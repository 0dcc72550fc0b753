"""A logarithmic axis whose ticks read as plain numbers: 0.5, 1, 2."""

from typing import Any

import numpy as np


def label_log_axis(axis: Any) -> None:
    """Put at most seven round ticks on a logarithmic axis whose limits are settled."""
    from matplotlib import ticker

    low, high = sorted(axis.get_view_interval())
    if high / low < 8:
        ticks = np.array(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
    else:
        powers = np.arange(np.floor(np.log10(low)), np.floor(np.log10(high)) + 1)
        for leading, step in (([1, 2, 5], 1), ([1, 3], 1), ([1], 1), ([1], len(powers) // 6 + 1)):
            ticks = np.outer(10.0 ** powers[powers % step == 0], leading).ravel()
            if ((ticks >= low) & (ticks <= high)).sum() <= 7:
                break
    axis.set_major_locator(ticker.FixedLocator(ticks[(ticks >= low) & (ticks <= high)]))
    axis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))
    axis.set_minor_locator(ticker.NullLocator())
