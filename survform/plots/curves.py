"""Plots of survival, cumulative hazard, cumulative incidence and state probabilities."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose, flag, number
from survform.errors import SurvformError, quoted
from survform.formula.tables import label_of
from survform.plots.curve_drawing import draw_lines, draw_medians, draw_stack, set_ranges
from survform.plots.margins import PLACES, add_legend, add_risk_table, making_room
from survform.plots.options import as_list, axis_range, axis_ticks
from survform.plots.scales import FUNS, axis_label, rescaled
from survform.plots.style import line_style, panels, returned, wrapped
from survform.plots.traces import INCIDENCE, STATE, SURVIVAL, Traces, read_traces

_MOST_MARKS = 300  # more censoring marks than this hide the curves, so they must be asked for
_FROM_DATA = "needs curves estimated from known event times, not predicted or interval-censored."


def _with_states(curves: Traces, states: Any, stacked: bool) -> Traces:
    """Keep the states asked for. As in R, the curve of the initial state is left out unasked."""
    known = curves.states
    if states is None:
        wanted = [state for state in known if stacked or state != "(s0)"] or known
    elif known == [""]:
        raise SurvformError("states= is for curves of several states or causes.")
    else:
        wanted = list(dict.fromkeys(map(label_of, as_list(states))))
        if not wanted or set(wanted) - set(known):
            raise SurvformError(f"states must be among {quoted(known, 20)}, not {states!r}.")
    return replace(
        curves, traces=[t for state in wanted for t in curves.traces if t.state == state]
    )


def _with_labels(curves: Traces, labels: Any) -> Traces:
    if labels is None:
        return curves
    if isinstance(labels, pd.Series) and set(labels.index) & set(curves.groups):
        labels = labels.to_dict()  # its order need not be that of the curves
    if isinstance(labels, Mapping) and set(labels) <= set(curves.groups):
        labels = [labels.get(name, name) for name in curves.groups]
    is_list = not isinstance(labels, Mapping) and pd.api.types.is_list_like(
        labels, allow_sets=False
    )
    labels = list(labels) if is_list else []
    if len(labels) != len(curves.groups) or any(map(pd.api.types.is_list_like, labels)):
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
    states = curves.states
    if curves.gray:
        return [f"Gray's test, {curves.state_name(c)}: {_p_text(curves.gray[c])}" for c in states]
    if curves.roster is None:
        raise SurvformError(f"pval=True {_FROM_DATA}")
    if states != [""]:
        raise SurvformError(
            "With several causes or states, pval=True gives Gray's test, which needs the whole "
            "result of cuminc() with two or more groups."
        )
    return [f"Log-rank {_p_text(curves.roster.log_rank())}"]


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
    xlab: str | None = "Time",
    ylab: str | None = None,
    main: str | None = None,
    labels: Any = None,
    legend: bool | str = True,
) -> Any:
    """Draw the curves of `survfit`, `cuminc` or `prodlim`, or the predictions of `CSC`."""
    fun = "identity" if fun is None else choose("fun", fun, FUNS)
    xscale, stacked = number("xscale", xscale, 0), flag("stacked", stacked)
    median, risk_table = flag("median", median), flag("risk_table", risk_table)
    xlim, ylim = axis_range("xlim", xlim, fun == "cloglog"), axis_range("ylim", ylim, fun == "log")
    xticks = axis_ticks("xticks", xticks, fun == "cloglog")
    place = choose("legend", legend, PLACES) if isinstance(legend, str) else None
    legend = place is not None or flag("legend", legend)
    if stacked and place is None:
        place = "outside"  # the areas fill the axes
    source = _with_labels(_with_states(read_traces(x, fun == "cumhaz"), states, stacked), labels)
    curves, shown = rescaled(source, fun, xscale), source.states
    band, marks = _band_and_marks(curves, conf_int, mark_time, stacked)
    if median and (curves.quantity != SURVIVAL or not curves.steps):
        raise SurvformError('median=True needs whole survival curves, and no fun="cumhaz".')
    if risk_table and curves.roster is None:
        raise SurvformError(f"risk_table=True {_FROM_DATA}")
    if not any(np.isfinite(one.value).any() for one in curves.traces):
        raise SurvformError(f"There is nothing to draw: no curve has a value with fun={fun!r}.")
    notes = _test_lines(curves) if flag("pval", pval) else []
    default = axis_label(curves, fun)
    if len(shown) == 1 and shown[0] and not stacked:
        default += f": {curves.state_name(shown[0])}"

    groups = list(range(len(curves.groups)))
    axes = panels(ax, len(groups), (5.2, 3.8)) if stacked else panels(ax)
    for k, panel in enumerate(axes):
        entries = (
            draw_stack(panel, curves, k) if stacked else draw_lines(panel, curves, band, marks)
        )
        set_ranges(panel, curves, fun, xlim, ylim, xticks, stacked)
        panel.set_xlabel(wrapped("Time" if xlab is None else xlab, 60))
        panel.set_ylabel(wrapped(default if ylab is None else ylab, 40))
        titles = [] if main is None else [str(main)]
        if len(axes) > 1:
            titles.append(curves.groups[k])
        if titles:
            panel.set_title(wrapped("\n".join(titles), 36 if stacked else 56))
        if median:
            draw_medians(panel, source, fun, xscale)
        if not legend or (len(entries) == 1 and labels is None and not place):
            entries = []
        with making_room(panel, own_figure=ax is None):
            if risk_table and curves.roster is not None:
                rows = [k] if stacked else groups
                plain = stacked or (len(groups) == 1 and len(shown) > 1)
                colours = ["none" if plain else line_style(row)["color"] for row in rows]
                names = ["" if stacked else curves.groups[row] for row in rows]
                add_risk_table(panel, curves.roster.take(rows), names, colours, xscale)
            if (entries or notes) and k == len(axes) - 1:
                add_legend(panel, entries, "\n".join(notes), place)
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
    usual = curves.states == [""] and count <= _MOST_MARKS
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
