"""The forest plot: each hazard ratio as a point with its limits, beside its numbers."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.fronts.coxphf import CoxphfFit
from survform.plots.log_axis import label_log_axis
from survform.plots.options import axis_range
from survform.plots.style import GUIDE, PALETTE, panels, returned, wrapped
from survform.tidying.ratio_rows import CURVE, ratio_name, ratio_rows

_GAP = 12  # points between columns of text
_WRAP = 36  # characters in a line of a label
RATIO_TITLES = {"HR": "Hazard ratio", "SHR": "Subdistribution hazard ratio", "OR": "Odds ratio"}


def _shown(value: float) -> str:
    return f"{value:.2f}" if 0.095 <= value < 1000 else f"{value:.2g}"


def _estimate(row: Any) -> str:
    if row.is_reference:
        return "Reference"
    if np.isnan(row.hr):
        return "No single ratio" if row.level == CURVE else "Not estimable"
    if row.hr in (0, np.inf):
        return f"Tends to {'0' if row.hr == 0 else '∞'}"
    if np.isnan(row.lower) and np.isnan(row.upper):
        return _shown(row.hr)
    # Near 1, as for an age in days, two decimals would make all three numbers alike.
    width = row.upper - row.lower
    if 0 < width < 0.05 and row.hr > 0.095:
        places = min(int(-np.log10(width)) + 2, 8)
        return f"{row.hr:.{places}f} ({row.lower:.{places}f}, {row.upper:.{places}f})"
    return f"{_shown(row.hr)} ({_shown(row.lower)}, {_shown(row.upper)})".replace("inf", "∞")


def _labels(values: Any) -> list[str]:
    return ["" if pd.isna(v) else wrapped(v, _WRAP) for v in values]


def _column(ax: Any, side: int, offset: float, title: str, cells: list[str], y: Floats) -> float:
    """Write a column `offset` points to the left (0) or right (1) of the bars; give its width."""
    if not any(cells):
        return 0.0
    style = {"xytext": (0, 0), "textcoords": "offset points", "annotation_clip": False}
    along = ax.get_yaxis_transform()
    texts = [ax.annotate(title, (side, 1), xycoords="axes fraction", va="bottom", **style)]
    texts[0].set_fontweight("bold")
    for cell, at in zip(cells, y, strict=True):
        if cell:
            texts.append(ax.annotate(cell, (side, at), xycoords=along, va="center", **style))
    width = max(text.get_window_extent().width for text in texts) * 72 / ax.figure.dpi
    for text in texts:
        text.xyann = (offset + _GAP if side else -offset - _GAP - width, 0)
    return float(width + _GAP)


def _fitting_range(rows: pd.DataFrame) -> tuple[float, float]:
    values = rows[["hr", "lower", "upper"]].to_numpy(float)
    # One enormous interval must not squeeze all the others into a line.
    logs = np.log(np.append(values[(values > 0) & np.isfinite(values)].clip(1e-3, 1e3), 1))
    margin = 0.06 * np.ptp(logs) or 0.7
    return np.exp(logs.min() - margin), np.exp(logs.max() + margin)


def _bars(ax: Any, rows: pd.DataFrame, y: Floats, low: float, high: float) -> None:
    hr, lower, upper = rows[["hr", "lower", "upper"]].to_numpy(float).T
    reference = rows["is_reference"].to_numpy(bool)
    bar = ~reference & (lower < high) & (upper > low)
    ends = lower[bar].clip(low, high), upper[bar].clip(low, high)
    ax.hlines(y[bar], *ends, color=PALETTE[0], gid="limits")
    point = ~reference & (hr >= low) & (hr <= high)
    style = {"linestyle": "", "color": PALETTE[0]}
    ax.plot(hr[point], y[point], marker="s", gid="estimates", **style)
    ax.plot(np.ones(reference.sum()), y[reference], marker="s", mfc="w", gid="references", **style)
    for end, marker, beyond in (
        (low, "<", np.fmin(lower, hr) < low),
        (high, ">", np.fmax(upper, hr) > high),
    ):
        if len(at := y[beyond & ~reference]):
            ax.plot(np.full(len(at), end), at, marker=marker, clip_on=False, gid="beyond", **style)


def plot_forest(
    fit: Any,
    *,
    level: float | None = None,
    xlim: Any = None,
    ax: Any = None,
    xlab: str | None = None,
) -> Any:
    """Draw the rows of `hr_table`. An arrowhead marks what runs off the axis."""
    if level is None:
        level = 1 - fit.alpha if isinstance(fit, CoxphfFit) else 0.95
    rows = ratio_rows(fit, level)
    low, high = axis_range("xlim", xlim, log=True) or _fitting_range(rows)
    first = (rows["variable"] != rows["variable"].shift()).to_numpy()
    variables, levels = _labels(rows["variable"].where(first)), _labels(rows["level"])
    heights = 1 + 0.6 * np.array([[s.count("\n") for s in c] for c in (variables, levels)]).max(0)
    bottoms = np.cumsum(heights)
    y, tall = bottoms - heights / 2, 0.3 * bottoms[-1] + 0.9

    (axes,) = panels(ax)
    axes.set(xscale="log", xlim=(low, high), ylim=(bottoms[-1], 0), yticks=[])
    axes.set_xlabel(RATIO_TITLES[ratio_name(fit)])
    axes.spines[["left", "top", "right"]].set_visible(False)
    label_log_axis(axes.xaxis)
    axes.axvline(1, **GUIDE)
    for k in np.flatnonzero(np.cumsum(first) % 2):
        axes.axhspan(bottoms[k] - heights[k], bottoms[k], color="0.95", linewidth=0, zorder=0)
    _bars(axes, rows, y, low, high)

    def counts(name: str) -> list[str]:
        return ["" if pd.isna(count) else f"{count:.0f}" for count in rows[name]]

    p = ["" if pd.isna(p) else "<0.001" if p < 0.001 else f"{p:.3f}" for p in rows["p"]]
    estimates = [_estimate(row) for row in rows.itertuples()]
    left = {"Events": counts("events"), "N": counts("n"), "Level": levels, "Variable": variables}
    right = {f"{ratio_name(fit)} ({100 * level:g}% CI)": estimates, "p": p}
    widths = [0.0, 0.0]
    for side, columns in enumerate((left, right)):
        for title, cells in columns.items():
            widths[side] += _column(axes, side, widths[side], title, cells, y)
    if ax is None:
        wide = sum(widths) / 72 + 3.6
        axes.figure.set_size_inches(wide, tall)
        # The layout starts from this position, and gives up if text is far outside the figure.
        axes.get_subplotspec().get_gridspec().update(
            left=(widths[0] / 72 + 0.1) / wide, right=1 - (widths[1] / 72 + 0.1) / wide
        )
    return returned([axes], xlab)
