"""What stands around the axes: legends, the numbers at risk, and the names of extreme rows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from survform.arrays import Floats
from survform.curves.roster import Roster
from survform.plots.style import literal, wrapped
from survform.plots.visible import is_clear

PLACES = ("best", "outside", "upper right", "upper left", "lower left", "lower right")


@contextmanager
def making_room(ax: Any, own_figure: bool) -> Iterator[None]:
    """Make room for what is added around the axes: enlarge our figure, or shrink the user's axes.

    A figure with a layout engine shrinks them itself.
    """
    figure = ax.figure
    before = ax.get_tightbbox()
    yield
    left, below, right, _ = np.abs(ax.get_tightbbox().extents - before.extents)
    if own_figure:
        figure.set_size_inches(
            figure.get_size_inches() + np.array([left + right, below]) / figure.dpi
        )
    elif figure.get_layout_engine() is None and left + below + right > 0:
        box = ax.get_window_extent().frozen()
        width = max(box.width - left - right, box.width / 4)
        height = max(box.height - below, box.height / 4)
        box = box.from_bounds(box.x0 + left, box.y1 - height, width, height)
        ax.set_position(box.transformed(figure.transSubfigure.inverted()))


def add_legend(ax: Any, entries: list[tuple[Any, str]], title: str, place: str | None) -> None:
    """Put a legend where it hides least; a long one that finds no clear space goes outside."""
    names = [name for _, name in entries]
    is_long = len(names) > 4 or max(map(len, [*names, *title.split("\n")]), default=0) > 32
    where = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if place == "outside" else {}
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["label"] * len(entries),
        title=wrapped(title, 36),
        frameon=False,
        alignment="left",
        fontsize="small",
        title_fontsize="small",
        **(where or {"loc": place or "best"}),
    )
    # Set afterwards, since some versions of matplotlib leave out a label such as "_a".
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(wrapped(name, 32))
    if place is None and is_long:
        for tried in ("best", *PLACES[2:]):  # older matplotlib's "best" does not see the bands
            legend.set_loc(tried)
            if is_clear(ax, legend.get_window_extent()):
                return
        add_legend(ax, entries, title, "outside")


def side_legend(ax: Any, lines: Sequence[Any], names: Sequence[str]) -> None:
    """Name the lines beside the axes, where the legend can hide no data."""
    labels = [wrapped(name, 26) for name in names]
    ax.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


def add_risk_table(
    ax: Any, roster: Roster, names: list[str], colours: list[str], xscale: float
) -> None:
    """Write the numbers at risk under the ticks, as text of the axes, so that they stay aligned."""
    (low, high), ticks = ax.get_xlim(), ax.get_xticks()
    slack = 1e-10 * (high - low)
    ticks = ticks[(ticks >= low - slack) & (ticks <= high + slack)]
    ax.set_xticks(ticks)  # fixed, so that resizing the figure does not move them off the numbers
    ticks = ticks[ticks >= roster.origin / xscale - slack]
    counts = roster.at_risk(ticks * xscale)
    decimals = int(not np.allclose(counts, counts.round(), rtol=0))
    size = 0.9 * ax.xaxis.label.get_fontsize()
    margin = size * (0.8 + 0.32 * len(f"{counts.max(initial=0):.{decimals}f}"))
    depth = (ax.bbox.y0 - ax.xaxis.get_tightbbox().y0) * 72 / ax.figure.dpi + 0.5 * size

    def write(text: str, x: float, along: str, shift: float, **style: Any) -> None:
        place = {"xycoords": (along, "axes fraction"), "textcoords": "offset points"}
        style |= {"fontsize": size, "va": "top", "annotation_clip": False}
        ax.annotate(text, (x, 0), (shift, -depth), **place, **style)

    heading = "Number at risk" + " (weighted)" * (roster.weights is not None)
    write(heading, 0, "axes fraction", 0, fontweight="bold")
    beside = max(map(len, names)) <= 20  # longer names go on a line above their numbers
    for k, (name, colour, row) in enumerate(zip(names, colours, counts, strict=True)):
        depth += (1.4 if beside else 1.7) * size
        write("\N{BLACK SQUARE}", 0, "axes fraction", -margin, ha="right", color=colour)
        if beside:
            write(literal(name), 0, "axes fraction", -margin - 1.3 * size, ha="right")
        else:
            write(text := wrapped(name, 60), 0, "axes fraction", 0)
            depth += 1.35 * size * (text.count("\n") + 1)
        for tick, count in zip(ticks, row, strict=True):
            write(f"{count:.{decimals}f}", tick, "data", 0, ha="center", gid=f"at-risk-{k}")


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
