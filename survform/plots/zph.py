"""Scaled Schoenfeld residuals against time, with a spline that estimates β(t)."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import flag, whole_number
from survform.arrays import Floats, quiet_exp
from survform.cox.zph import CoxZph
from survform.errors import DataWarning, SurvformError, warn
from survform.formula.bases import b_splines
from survform.kernels.linalg import quadratic_forms
from survform.plots.log_axis import label_log_axis
from survform.plots.style import GUIDE, PALETTE, literal, panels, returned, wrapped


def _natural_splines(x: Floats, df: int) -> Floats:
    """Span the natural cubic splines, constant included, with knots at quantiles of x."""
    knots = np.quantile(x, np.linspace(0, 1, df))
    splines = b_splines(np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3], 3)
    straight_at_ends = np.linalg.svd(splines(knots[[0, -1]], 2)).Vh[2:].T
    return np.asarray(splines(x) @ straight_at_ends, float)


def smooth(zph: CoxZph, term: str, df: int, nsmo: int) -> pd.DataFrame | None:
    """Regress a term's residuals on a spline in transformed time; None if that is singular.

    As in R, the knots are quantiles of the events and the grid together, and the band is two
    standard errors wide on each side.
    """
    grid, y = np.linspace(zph.x.min(), zph.x.max(), nsmo), zph.y[term].to_numpy()
    both = np.r_[grid, zph.x]
    if (np.diff(np.quantile(both, np.linspace(0, 1, df)))[[0, -1]] == 0).any():
        return None
    basis, present = _natural_splines(both, df), ~np.isnan(y)
    on_grid, at_events = basis[:nsmo], basis[nsmo:][present]
    if len(at_events) < df or np.linalg.matrix_rank(at_events, 1e-7) < df:
        return None
    solver = np.linalg.pinv(at_events)
    beta = on_grid @ (solver @ y[present])
    se = np.sqrt(zph.var[term][term] * quadratic_forms(on_grid, solver @ solver.T))
    return pd.DataFrame({"x": grid, "y": beta, "lower": beta - 2 * se, "upper": beta + 2 * se})


def _label_real_times(ax: Any, zph: CoxZph) -> None:
    """Put round times at about even steps along an axis of transformed time."""
    times, first = np.unique(zph.time, return_index=True)
    x = zph.x[first]
    order = np.argsort(x)
    even = np.interp(np.linspace(x.min(), x.max(), 13)[1::2], x[order], times[order])
    ticks: dict[float, str] = {}
    for digits in range(2, 8):  # calendar years, say, need more than two
        rounded = np.unique([float(f"{time:.{digits}g}") for time in even])
        ticks = {}
        for time in rounded[(rounded >= times[0]) & (rounded <= times[-1])]:
            at = float(np.interp(time, times, x))
            if all(abs(at - other) > 0.09 * np.ptp(x) for other in ticks):
                ticks[at] = f"{time:.{max(digits, 6)}g}"
        if len(ticks) >= 4:
            break
    ax.set_xticks(list(ticks), list(ticks.values()))


def _guide_multiple(ax: Any, none: float, fitted: float) -> None:
    lines = [
        ax.axhline(fitted, gid="guide", **GUIDE),
        ax.axhline(none, **GUIDE | {"linestyle": ":"}),
    ]
    ax.legend(lines, ["Proportional hazards", "No effect"], loc="best", frameon=False, fontsize=9)


def plot_zph(
    zph: CoxZph,
    resid: bool = True,
    se: bool = True,
    df: int = 4,
    nsmo: int = 40,
    var: str | list[str] | None = None,
    *,
    hr: bool = False,
    xlab: str | None = "Time",
    ylab: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw one panel for each term in `var`; with `hr`, as ratios on a logarithmic axis."""
    resid, se, hr = flag("resid", resid), flag("se", se), flag("hr", hr)
    df, nsmo = whole_number("df", df, 2), whole_number("nsmo", nsmo, 2)
    terms = list((zph if var is None else zph[var]).y.columns)
    smooths = {term: smooth(zph, term, df, nsmo) for term in terms}
    too_few = f"too few different event times for a spline with df={df}; lower df."
    if all(curve is None for curve in smooths.values()):
        raise SurvformError(f"There are {too_few}" if terms else "var must name a term.")

    def across(x: Any) -> Any:
        return np.exp(x) if zph.transform == "log" else np.asarray(x)

    def up(beta: Any) -> Any:
        return quiet_exp(np.asarray(beta).clip(-200, 200)) if hr else np.asarray(beta)

    axes = panels(ax, len(smooths), (5.0, 3.6))
    for one, (term, curve) in zip(axes, smooths.items(), strict=True):
        if hr:
            one.set_yscale("log")
        if resid:
            one.plot(across(zph.x), up(zph.y[term]), ".", color="0.55", ms=4, gid="residuals")
        if curve is None:
            warn(f"{term} is drawn without a smooth: it has {too_few}", DataWarning)
        else:
            x = across(curve["x"])
            one.plot(x, up(curve["y"]), color=PALETTE[0], linewidth=2, gid="smooth")
            if se:
                band = up(curve["lower"]), up(curve["upper"])
                one.fill_between(x, *band, color=PALETTE[0], alpha=0.2, linewidth=0, gid="band")
        if term in zph._combined:
            _guide_multiple(one, float(up(0.0)), float(up(1.0)))
            title = f"multiple of the fitted effect of {term}"
            title = f"exp({title})" if hr else f"M{title[1:]}"
        else:
            one.axhline(float(hr), gid="guide", **GUIDE)
            title = f"{'HR' if hr else 'Beta'}(t) for {term}"
        if zph.transform == "log":
            one.set_xscale("log")
            label_log_axis(one.xaxis)
        elif zph.transform != "identity":
            _label_real_times(one, zph)
        if hr:
            label_log_axis(one.yaxis)
        title = title if ylab is None else ylab
        one.set(xlabel=literal("Time" if xlab is None else xlab), ylabel=wrapped(title, 36))
    return returned(axes)
