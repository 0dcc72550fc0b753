"""Putting curves on the axes: lines or stacked areas, medians, and the ranges shown."""

from typing import Any

import numpy as np

from survform.curves.quantiles import table_median
from survform.plots.log_axis import label_log_axis
from survform.plots.scales import scale_of
from survform.plots.style import DASHES, line_style, pyplot, wrapped
from survform.plots.traces import SURVIVAL, Trace, Traces
from survform.plots.visible import heights_in_view

Legend = list[tuple[Any, str]]


def _draw_trace(
    ax: Any, one: Trace, style: dict[str, Any], name: str, steps: bool, band: bool, marks: bool
) -> None:
    shape = {"drawstyle": "steps-post"} if steps else {"marker": "o" if len(one.time) < 30 else ""}
    ax.plot(one.time, one.value, label=name, gid="curve", markersize=4, **shape, **style)
    if band and one.limits is not None:
        time, limits = one.time, one.limits
        if steps:  # by corners, so that the last step with limits keeps its width
            time, limits = np.repeat(time, 2)[1:], np.repeat(limits, 2, axis=1)[:, :-1]
        ax.fill_between(time, *limits, color=style["color"], alpha=0.15, lw=0, gid="limits")
    if marks and one.censored is not None:
        height = one.value[np.searchsorted(one.time, one.censored, "right") - 1]
        ax.plot(one.censored, height, "|", color=style["color"], markersize=6, gid="censored")


def draw_lines(ax: Any, curves: Traces, band: bool, marks: bool) -> Legend:
    """Tell groups by colour and states by dashes; the states of a single group get the colours."""
    states, groups, entries = curves.states, curves.groups, {}
    dashes = [*DASHES, *((0, (6, 2, *(1, 2) * k)) for k in range(2, len(states)))]
    for one in curves.traces:
        state, name = states.index(one.state), groups[one.group]
        key, style = one.group, line_style(one.group)
        if len(groups) == 1:
            key, style, name = state, line_style(state), curves.state_name(one.state) or name
        elif len(states) > 1:
            style["linestyle"] = dashes[state]
        full = f"{name}, {one.state}" if len(groups) > 1 and one.state else name
        _draw_trace(ax, one, style, wrapped(full, 60), curves.steps, band, marks)
        entries[key] = pyplot().Line2D([], [], **line_style(key)), name
    legend = [entries[key] for key in sorted(entries)]
    if len(groups) > 1 and len(states) > 1:
        for state_name, dash in zip(states, dashes, strict=False):
            line = pyplot().Line2D([], [], color="0.4", linestyle=dash)
            legend.append((line, curves.state_name(state_name)))
    return legend


def draw_stack(ax: Any, curves: Traces, group: int) -> Legend:
    """Pile up the states, with the initial one on top so that the others rise from the axis."""
    own = sorted((t for t in curves.traces if t.group == group), key=lambda t: t.state == "(s0)")
    time = np.unique(np.concatenate([one.time for one in own]))
    floor, entries, states = np.zeros(len(time)), [], [s for s in curves.states if s != "(s0)"]
    for one in own:
        top = floor + one.value[np.searchsorted(one.time, time, "right") - 1]
        colour = "0.88" if one.state == "(s0)" else line_style(states.index(one.state))["color"]
        area = ax.fill_between(time, floor, top, step="post", color=colour, lw=0, gid="state")
        floor = top
        entries.append((area, curves.state_name(one.state)))
    return entries[::-1]


def draw_medians(ax: Any, curves: Traces, fun: str, xscale: float) -> None:
    """Mark where each survival curve, not yet rescaled, crosses one half."""
    height = float(scale_of(SURVIVAL, fun)[0](np.array(0.5)))
    left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
    for one in curves.traces:
        if (time := table_median(one.time, one.value) / xscale) >= left:
            x, y = [left, time, time], [height, height, bottom]
            ax.plot(x, y, ":", color="0.35", lw=1, gid="median", scalex=False, scaley=False)


def _range_in_view(ax: Any, fun: str) -> tuple[float, float] | None:
    """Fit the y axis to the times that are shown, if the curves have any height there."""
    y = heights_in_view(ax)
    y = np.log(y[y > 0]) if fun == "log" else y if fun == "cloglog" else np.append(y, 0)
    if not len(y) or not (margin := 0.05 * np.ptp(y)):
        return None
    low, high = y.min() - margin, y.max() + margin
    return (np.exp(low), np.exp(high)) if fun == "log" else (low, high)


def set_ranges(
    ax: Any, curves: Traces, fun: str, xlim: Any, ylim: Any, xticks: Any, stacked: bool
) -> None:
    """Start time at the origin, show survival from 0 to 1, and start rising curves at 0."""
    if fun == "cloglog":
        ax.set_xscale("log")
    if fun == "log":
        ax.set_yscale("log")
    if xlim is not None:
        ax.set_xlim(xlim)
    fitted = _range_in_view(ax, fun) if xlim is not None and ylim is None else None
    if fun in ("log", "cloglog"):
        ylim = ylim or fitted
        axis = ax.yaxis if fun == "log" else ax.xaxis
        low, high = (ylim if fun == "log" else xlim) or axis.get_view_interval()
        axis.set_major_locator(pyplot().LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    if xticks is not None:
        ax.set_xticks(xticks)
    first = min(one.time[0] for one in curves.traces)
    last = max(one.time[-1] for one in curves.traces)
    if xlim is None and fun != "cloglog" and curves.steps and first < last:
        end = last + (0 if stacked else 0.02 * (last - first))
        xlim = first, end if xticks is None else xticks.max(initial=end)
    ax.set_xlim(xlim or ax.get_xlim())
    top = 100 if fun == "pct" else 1
    if ylim is None and fun not in ("log", "cloglog"):
        if stacked:
            ylim = 0, top
        elif scale_of(curves.quantity, fun)[1] in (SURVIVAL, "Survival (%)"):
            ylim = 0, 1.02 * top
        else:
            ylim = 0, (fitted or ax.get_ylim())[1]
    ax.set_ylim(ylim or ax.get_ylim())
    if fun == "log" and np.divide(*ax.get_ylim()) > 1 / 4:  # too short for ticks at 1, 2 and 5
        label_log_axis(ax.yaxis)
