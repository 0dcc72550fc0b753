"""Plots of survival, cumulative hazard, cumulative incidence and state probabilities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import checked, choose, flag, number, numbers
from survform.competing.cause_specific.prediction import RiskPrediction
from survform.competing.cuminc_fit import Cuminc
from survform.competing.product_limit.fit import Prodlim
from survform.curves.fit import SurvFit
from survform.curves.quantiles import table_median
from survform.errors import SurvformError, quoted
from survform.formula.tables import label_of
from survform.multistate.fit import StateFit
from survform.plots.margins import PLACES, add_legend, add_risk_table, making_room, wrapped
from survform.plots.registry import draw
from survform.plots.scales import FUNS, rescaled, scale_of
from survform.plots.style import line_style, panels, pyplot, returned
from survform.plots.traces import INCIDENCE, STATE, SURVIVAL, Trace, Traces, read_traces

_MOST_MARKS = 300  # more censoring marks than this hide the curves, so they must be asked for
_FROM_DATA = "needs curves estimated from known event times, not predicted or interval-censored."
Legend = list[tuple[Any, str]]


def _states(curves: Traces) -> list[str]:
    return list(dict.fromkeys(one.state for one in curves.traces))


def _state_name(curves: Traces, state: str) -> str:
    """A bare number in a legend would not say what it counts."""
    word = "Cause" if curves.quantity == INCIDENCE else "State"
    return f"{word} {state}" if state.isdigit() else state


def _with_states(curves: Traces, states: Any, stacked: bool) -> Traces:
    """Keep the states asked for. As in R, the curve of the initial state is left out unasked."""
    known = _states(curves)
    if states is None:
        wanted = [state for state in known if stacked or state != "(s0)"] or known
    elif known == [""]:
        raise SurvformError("states= is for curves of several states or causes.")
    else:
        wanted = list(dict.fromkeys(map(label_of, states if np.ndim(states) else [states])))
        if not wanted or set(wanted) - set(known):
            raise SurvformError(f"states must be among {quoted(known, 20)}, not {states!r}.")
    return replace(
        curves, traces=[t for state in wanted for t in curves.traces if t.state == state]
    )


def _with_labels(curves: Traces, labels: Any) -> Traces:
    if labels is None:
        return curves
    if isinstance(labels, Mapping) and set(labels) <= set(curves.groups):
        labels = [labels.get(name, name) for name in curves.groups]
    if np.ndim(labels) != 1 or len(labels) != len(curves.groups):
        raise SurvformError(
            f"labels must be a list with a name for each of {quoted(curves.groups, 20)}, "
            "or a dict from these to new names."
        )
    return replace(curves, groups=[str(label) for label in labels])


def _p_text(p: float) -> str:
    if np.isnan(p):
        return "not available"
    # Three decimals near 0.05, so that rounding does not hide the side it is on.
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"


def _test_lines(curves: Traces) -> list[str]:
    states = _states(curves)
    if curves.gray:
        return [f"Gray's test, {_state_name(curves, c)}: {_p_text(curves.gray[c])}" for c in states]
    if curves.roster is None:
        raise SurvformError(f"pval=True {_FROM_DATA}")
    if states != [""]:
        raise SurvformError(
            "With several causes or states, pval=True gives Gray's test, which needs the whole "
            "result of cuminc() with two or more groups."
        )
    return [f"Log-rank {_p_text(curves.roster.log_rank())}"]


def _range(name: str, value: Any, positive: bool) -> tuple[float, float] | None:
    if value is None:
        return None
    ends = numbers(name, value)
    if len(ends) != 2 or not (0 if positive else -np.inf) < ends[0] < ends[1] < np.inf:
        above = ", above 0 on a logarithmic axis" * positive
        raise SurvformError(f"{name} must be two increasing numbers{above}, not {value!r}.")
    return ends[0], ends[1]


def _draw_trace(
    ax: Any, one: Trace, style: dict[str, Any], name: str, steps: bool, band: bool, marks: bool
) -> Any:
    shape = {"drawstyle": "steps-post"} if steps else {"marker": "o" if len(one.time) < 30 else ""}
    (line,) = ax.plot(one.time, one.value, label=name, gid="curve", markersize=4, **shape, **style)
    if band and one.limits is not None:
        time, limits = one.time, one.limits
        if steps:  # by corners, so that the last step with limits keeps its width
            time, limits = np.repeat(time, 2)[1:], np.repeat(limits, 2, axis=1)[:, :-1]
        ax.fill_between(time, *limits, color=style["color"], alpha=0.15, lw=0, gid="limits")
    if marks and one.censored is not None:
        height = one.value[np.searchsorted(one.time, one.censored, "right") - 1]
        ax.plot(one.censored, height, "|", color=style["color"], markersize=6, gid="censored")
    return line


def _draw_lines(ax: Any, curves: Traces, band: bool, marks: bool) -> Legend:
    """Tell groups by colour and states by dashes; the states of a single group get the colours."""
    states, groups, entries = _states(curves), curves.groups, {}
    dashes = ["-", "--", ":", "-.", *((0, (6, 2, *(1, 2) * k)) for k in range(2, len(states)))]
    for one in curves.traces:
        state, name = states.index(one.state), groups[one.group]
        key, style = one.group, line_style(one.group)
        if len(groups) == 1:
            key, style, name = state, line_style(state), _state_name(curves, one.state) or name
        elif len(states) > 1:
            style["linestyle"] = dashes[state]
        full = f"{name}, {one.state}" if len(groups) > 1 and one.state else name
        _draw_trace(ax, one, style, wrapped(full, 60), curves.steps, band, marks)
        entries[key] = pyplot().Line2D([], [], **line_style(key)), name
    legend = [entries[key] for key in sorted(entries)]
    if len(groups) > 1 and len(states) > 1:
        for state_name, dash in zip(states, dashes, strict=False):
            line = pyplot().Line2D([], [], color="0.4", linestyle=dash)
            legend.append((line, _state_name(curves, state_name)))
    return legend


def _draw_stack(ax: Any, curves: Traces, group: int) -> Legend:
    """Pile up the states, with the initial one on top so that the others rise from the axis."""
    own = sorted((t for t in curves.traces if t.group == group), key=lambda t: t.state == "(s0)")
    time = np.unique(np.concatenate([one.time for one in own]))
    floor, entries, states = np.zeros(len(time)), [], [s for s in _states(curves) if s != "(s0)"]
    for one in own:
        top = floor + one.value[np.searchsorted(one.time, time, "right") - 1]
        colour = "0.88" if one.state == "(s0)" else line_style(states.index(one.state))["color"]
        area = ax.fill_between(time, floor, top, step="post", color=colour, lw=0, gid="state")
        floor = top
        entries.append((area, _state_name(curves, one.state)))
    return entries[::-1]


def _draw_medians(ax: Any, curves: Traces, fun: str, xscale: float) -> None:
    height = float(scale_of(SURVIVAL, fun)[0](np.array(0.5)))
    left, bottom = ax.get_xlim()[0], ax.get_ylim()[0]
    for one in curves.traces:
        if (time := table_median(one.time, one.value) / xscale) >= left:
            x, y = [left, time, time], [height, height, bottom]
            ax.plot(x, y, ":", color="0.35", lw=1, gid="median", scalex=False, scaley=False)


def plot_curves(
    x: Any,
    fun: str | None = None,
    *,
    ax: Any = None,
    conf_int: bool | None = None,
    mark_time: bool | None = None,
    median: bool = False,
    pval: bool = False,
    risk_table: bool = False,
    states: Any = None,
    stacked: bool = False,
    xlim: Any = None,
    ylim: Any = None,
    xticks: Any = None,
    xscale: float = 1,
    xlab: str = "Time",
    ylab: str | None = None,
    main: str | None = None,
    labels: Any = None,
    legend: bool | str = True,
) -> Any:
    """Draw the curves of `survfit`, `cuminc` or `prodlim`, or the predictions of `CSC`.

    Parameters
    ----------
    fun : {"event", "F", "cumhaz", "cloglog", "log", "pct"}, optional
        1 - S, the cumulative hazard, log(-log S) against log time, a logarithmic axis, or percent.
    ax : Axes, optional
        Where to draw; with `stacked`, one for each group.
    conf_int : bool, optional
        Whether to shade the result's pointwise limits. By default only for a single curve.
    mark_time : bool, optional
        Whether to mark censoring. By default on survival curves with up to 300 marks.
    median, pval, risk_table : bool
        Whether to add median lines, the log-rank or Gray's test, and the numbers at risk.
    states : str or list, optional
        The states, causes or transitions to draw.
    stacked : bool
        Whether to pile up the states, in a panel for each group.
    xlim, ylim, xticks : array_like, optional
        In the units of the axes, which for time are those after `xscale`.
    xscale : float
        Divide the times by this; 365.25 turns days into years.
    xlab, ylab, main : str, optional
        The labels of the axes, and the title.
    labels : list or dict, optional
        New names for the groups.
    legend : bool or str
        False for none, or "outside", "best", or a corner such as "lower left".

    Examples
    --------
    >>> ax = plot(survfit("Surv(time, status) ~ sex", data=lung), pval=True, risk_table=True)
    >>> ax.get_legend().get_title().get_text()
    'Log-rank p = 0.001'
    """
    fun = "identity" if fun is None else choose("fun", fun, FUNS)
    xscale, stacked = number("xscale", xscale, 0), flag("stacked", stacked)
    median, risk_table = flag("median", median), flag("risk_table", risk_table)
    xlim, ylim = _range("xlim", xlim, fun == "cloglog"), _range("ylim", ylim, fun == "log")
    xticks = None if xticks is None else numbers("xticks", xticks)
    place = choose("legend", legend, PLACES) if isinstance(legend, str) else None
    legend = place is not None or flag("legend", legend)
    source = _with_labels(_with_states(read_traces(x, fun == "cumhaz"), states, stacked), labels)
    curves, shown = rescaled(source, fun, xscale), _states(source)
    band, marks = _band_and_marks(curves, conf_int, mark_time, stacked)
    if median and (curves.quantity != SURVIVAL or not curves.steps):
        raise SurvformError('median=True needs whole survival curves, and no fun="cumhaz".')
    if risk_table and curves.roster is None:
        raise SurvformError(f"risk_table=True {_FROM_DATA}")
    if not any(np.isfinite(one.value).any() for one in curves.traces):
        raise SurvformError(f"There is nothing to draw: no curve has a value with fun={fun!r}.")
    notes = _test_lines(curves) if flag("pval", pval) else []
    default = scale_of(curves.quantity, fun)[1]
    if len(shown) == 1 and shown[0] and not stacked:
        default += f": {_state_name(curves, shown[0])}"

    groups = list(range(len(curves.groups)))
    axes = panels(ax, len(groups), (5.2, 3.8)) if stacked else panels(ax)
    for k, panel in enumerate(axes):
        entries = (
            _draw_stack(panel, curves, k) if stacked else _draw_lines(panel, curves, band, marks)
        )
        _set_ranges(panel, curves, fun, xlim, ylim, xticks, stacked)
        panel.set_xlabel(wrapped(str(xlab), 60))
        panel.set_ylabel(wrapped(default if ylab is None else str(ylab), 40))
        titles = [] if main is None else [str(main)]
        titles += [curves.groups[k]] * (len(axes) > 1)
        if titles:
            panel.set_title(wrapped("\n".join(titles), 36 if stacked else 56))
        if median:
            _draw_medians(panel, source, fun, xscale)
        if not legend or (len(entries) == 1 and labels is None and not stacked and not place):
            entries = []
        with making_room(panel, own_figure=ax is None):
            if risk_table and curves.roster is not None:
                rows = [k] if stacked else groups
                plain = stacked or (len(groups) == 1 and len(shown) > 1)
                colours = ["none" if plain else line_style(row)["color"] for row in rows]
                names = ["" if stacked else curves.groups[row] for row in rows]
                add_risk_table(panel, curves.roster.take(rows), names, colours, xscale)
            if (entries or notes) and k == len(axes) - 1:
                add_legend(panel, entries, "\n".join(notes), place or ("outside" * stacked or None))
    return returned(axes)


def _band_and_marks(
    curves: Traces, conf_int: Any, mark_time: Any, stacked: bool
) -> tuple[bool, bool]:
    """Settle the two defaults, and refuse what the curves cannot show."""
    if isinstance(conf_int, float):
        raise SurvformError(
            "conf_int must be True or False; set the level when you fit the curves."
        )
    band = len(curves.traces) == 1 if conf_int is None else flag("conf_int", conf_int)
    count = sum(len(one.censored) for one in curves.traces if one.censored is not None)
    usual = _states(curves) == [""] and count <= _MOST_MARKS
    marks = usual if mark_time is None else flag("mark_time", mark_time)
    if stacked and (curves.quantity not in (STATE, INCIDENCE) or not curves.steps):
        raise SurvformError("stacked=True needs the probabilities of several states or causes.")
    if stacked and (conf_int or mark_time):
        raise SurvformError("Stacked curves have neither limits nor censoring marks.")
    if conf_int and any(one.limits is None for one in curves.traces):
        raise SurvformError("These curves have no limits. Compute them with standard errors.")
    if mark_time and curves.roster is None:
        raise SurvformError(f"mark_time=True {_FROM_DATA}")
    return band, marks


def _set_ranges(
    ax: Any, curves: Traces, fun: str, xlim: Any, ylim: Any, xticks: Any, stacked: bool
) -> None:
    """Start time at the origin, show survival from 0 to 1, and start rising curves at 0."""
    if fun == "cloglog":
        ax.set_xscale("log")
    if fun == "log":
        ax.set_yscale("log")
    if fun in ("log", "cloglog"):
        from matplotlib.ticker import LogLocator

        axis = ax.yaxis if fun == "log" else ax.xaxis
        low, high = (ylim if fun == "log" else xlim) or axis.get_view_interval()
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 1000 else (1,)))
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
            ylim = 0, ax.get_ylim()[1]
    ax.set_ylim(ylim or ax.get_ylim())


for _kind in (SurvFit, StateFit, Cuminc, Prodlim, RiskPrediction):
    draw.register(_kind, checked(plot_curves, "plot"))
