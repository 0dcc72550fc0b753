"""Titles, legends and row labels for diagnostic plots, placed so that they do not collide."""

import functools
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np

from survform.arguments import checked
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.plots.style import literal

GUIDE = {"color": "0.45", "linewidth": 0.8, "linestyle": "--", "zorder": 1.5}
SMALL_PANEL = (4.4, 3.3)

as_plot = functools.partial(checked, title="plot")


def wrapped(text: object, width: int = 40) -> str:
    """Break a long label into lines, and keep it literal."""
    return literal("\n".join(textwrap.fill(line, width) for line in str(text).splitlines()))


def panel_size(count: int) -> tuple[float, float]:
    """Return the inches for each of `count` panels."""
    return (6.4, 4.4) if count == 1 else SMALL_PANEL


def side_legend(ax: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """Name the lines beside the axes, where the legend can hide no data."""
    labels = [wrapped(name, 26) for name in names]
    ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def chosen(role: str, given: Any, known: Sequence[str]) -> list[str]:
    """Read an option that is one of some names, a list of them, or None for all."""
    if given is None:
        return list(known)
    names = list(given) if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str) and name in known for name in names):
        options = ", ".join(map(repr, known))
        raise SurvformError(f"{role} must be one or more of {options}, not {given!r}.")
    return names


def label_extremes(ax: Any, values: Floats, names: Any, count: int) -> None:
    """Name the rows that are furthest from zero, in a column beside the axes.

    A line joins each name to its point. The names keep the order of the values, a line apart.
    """
    rows = np.argsort(-np.abs(values), kind="stable")[:count]
    rows = rows[np.argsort(values[rows], kind="stable")]
    low, high = ax.get_ylim()
    gap = min(0.075, 0.94 / max(len(rows), 1))
    steps = gap * np.arange(len(rows))
    heights = np.maximum.accumulate((values[rows] - low) / (high - low) - steps)
    heights = np.minimum(heights, 0.97 - gap * (len(rows) - 1)) + steps
    for row, height in zip(rows, heights, strict=True):
        ax.annotate(
            literal(names[row]),
            (row, values[row]),
            (1.02, height),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops={"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "relpos": (0, 0.5)},
        )
