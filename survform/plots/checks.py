"""Plots of the checks of a Cox fit: `assess`, `gof` and `linearity`."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose, flag
from survform.cox.checking.assess import Assessment, Paths
from survform.cox.checking.gof import GoodnessOfFit
from survform.cox.checking.linearity import Linearity
from survform.digits import format_pvalue
from survform.errors import SurvformError
from survform.plots.margins import side_legend
from survform.plots.options import chosen
from survform.plots.style import (
    GUIDE,
    PALETTE,
    draw_rug,
    line_style,
    panel_size,
    panels,
    pyplot,
    returned,
    wrapped,
)

_MOST_STEPS = 4000  # of a simulated path; more cannot be seen
_MOST_PANELS = 30
_METHODS = {"groups": "Groups", "splines": "Linear spline", "pspline": "Penalised spline"}


def _p_text(p: float, least: float = 0.001) -> str:
    if np.isnan(p):
        return "no test"
    return f"p < {least:.2g}" if p < least else f"p = {format_pvalue(p, 2)}"


def _paths(ax: Any, paths: Paths) -> None:
    # Every path is zero before its first step.
    x, observed = np.append(paths.x[0], paths.x), np.append(0, paths.observed)
    simulated = np.pad(paths.simulated, ((1, 0), (0, 0)))
    kept = np.arange(len(x))
    if len(x) > _MOST_STEPS:  # evenly by rank and along the axis, so that sparse tails stay whole
        even = np.linspace(0, 1, _MOST_STEPS // 2)
        along = np.searchsorted(x, x[0] + even * np.ptp(x), "right") - 1
        kept = np.union1d(along, (even * (len(x) - 1)).astype(int))
    ax.plot(x, observed, color=PALETTE[0], linewidth=1.8, drawstyle="steps-post", zorder=3)
    if simulated.size:
        ax.plot(x[kept], simulated[kept], color="0.72", linewidth=0.5, drawstyle="steps-post")


def plot_assessment(
    x: Assessment,
    *,
    test: Any = None,
    var: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw each observed path over its simulated ones, in grey.

    `test` is "ph" or "form", and `var` one or more variables; by default, all that were tested.
    """
    made = {"ph": (x.ph, x.ph_paths), "form": (x.form, x.form_paths)}
    tests = chosen("test", test, [name for name, (_, paths) in made.items() if paths])
    names = chosen("var", var, list(dict.fromkeys(n for one in tests for n in made[one][1])))
    shown = [(one, name) for one in tests for name in names if name in made[one][1]]
    axes = panels(ax, len(shown), panel_size(len(shown)))
    for panel, (one, name) in zip(axes, shown, strict=True):
        table, paths = made[one]
        _paths(panel, paths[name])
        p = _p_text(float(table["p"][name]), 1 / x.resample)
        if one == "ph":
            panel.set_title(wrapped(f"{name}\nProportional hazards, {p}"), fontsize=10)
            panel.set(xlabel="Time", ylabel="Standardised score process")
        else:
            panel.set_title(wrapped(f"{name}\nFunctional form, {p}"), fontsize=10)
            panel.set(xlabel=wrapped(name), ylabel="Cumulative martingale residual")
    return returned(axes, xlab, ylab)


def _observed_and_fitted(ax: Any, curve: pd.DataFrame, k: int) -> Any:
    # Dashes tell fitted from observed, so curves that share a colour differ in width.
    style = {"color": line_style(k)["color"], "lw": 1.3 + k // len(PALETTE), "ds": "steps-post"}
    time = np.append(min(0, curve["time"].min()), curve["time"])
    (line,) = ax.plot(time, np.append(1, curve["km"]), **style)
    ax.plot(time, np.append(1, curve["fitted"]), linestyle="--", **style)
    return line


def plot_gof(
    x: GoodnessOfFit,
    *,
    by: str | None = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw each risk group's Kaplan-Meier curve and, dashed, its fitted one.

    There is a panel for each of `by`, "strata" or "group". By default that is "strata", unless
    over four groups would crowd a panel and no `ax` is given.
    """
    if x.curves.empty:
        raise SurvformError("There are no curves to draw: every row has the same time.")
    curves = x.curves.assign(strata=x.curves.get("strata", ""))
    order = {"group": list(x.table.index), "strata": list(curves["strata"].unique())}
    if max(map(len, order.values())) > _MOST_PANELS:
        raise SurvformError(
            f"There are over {_MOST_PANELS} groups or strata to draw; choose some from `curves`."
        )
    if by is None:
        is_crowded = ax is None and len(order["group"]) > max(4, len(order["strata"]))
        by = "group" if is_crowded else "strata"
    by = choose("by", by, list(order))
    within = "group" if by == "strata" else "strata"
    names = {"group": "Risk group {}", "strata": "{}"}
    count, named = len(order[by]), order[within] != [""]
    size = (7.2, 4.4) if count == 1 else (5.8, 3.6) if named else (3.8, 2.7)
    axes = panels(ax, count, size)
    for panel, part in zip(axes, order[by], strict=True):
        lines = {
            names[within].format(name): _observed_and_fitted(
                panel, curve, order[within].index(name)
            )
            for name, curve in curves[curves[by] == part].groupby(within, sort=False)
        }
        key = [pyplot().Line2D([], [], color="0.3", linestyle=dashes) for dashes in ("-", "--")]
        if named:
            side_legend(panel, [*lines.values(), *key], [*lines, "Kaplan-Meier", "Fitted"])
        elif panel is axes[0]:
            panel.legend(key, ["Kaplan-Meier", "Fitted"], loc="best", frameon=False, fontsize=9)
        panel.set(xlabel="Time", ylabel="Survival probability", ylim=(-0.02, 1.02))
        panel.set_title(wrapped(names[by].format(part)), fontsize=10)
    return returned(axes, xlab, ylab)


def plot_linearity(
    x: Linearity,
    *,
    method: Any = None,
    conf_int: bool = True,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw each method's estimate and limits, with the fit's straight line dashed.

    Under a spline, a rug shows where the data are.
    """
    methods, limits = chosen("method", method, list(x.curves)), flag("conf_int", conf_int)
    axes = panels(ax, len(methods), panel_size(len(methods)))
    for panel, name in zip(axes, methods, strict=True):
        curve, grouped = x.curves[name], name == "groups"
        panel.plot(curve["x"], curve["estimate"], "o" if grouped else "-", color=PALETTE[0])
        panel.plot(curve["x"], curve["linear"], **GUIDE | {"linewidth": 1.2})
        band = curve["x"], curve["lower"], curve["upper"]
        if limits and grouped:
            panel.vlines(*band, color=PALETTE[0])
        elif limits:
            panel.fill_between(*band, color=PALETTE[0], alpha=0.18, linewidth=0)
        if not grouped:
            draw_rug(panel, x._observed)
        p = _p_text(float(x.table["p"][name]))
        panel.set_title(f"{_METHODS[name]} against the line, {p}", fontsize=10)
        reference = "the first group" if grouped else "the median"
        panel.set(xlabel=wrapped(x.term), ylabel=f"Log hazard ratio to {reference}")
    return returned(axes, xlab, ylab)
