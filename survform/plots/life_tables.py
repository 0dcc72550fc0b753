"""Plots of estimates by interval: life tables, and the piecewise constant hazards of `pwexp`."""

from typing import Any

import numpy as np

from survform.arguments import choose, flag, number
from survform.arrays import Floats, quiet_exp, ratio
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value
from survform.lifetables.lifetable import LifeTable
from survform.lifetables.period_lifetable import PeriodLifeTable
from survform.parametric.piecewise.fit import PiecewiseFit
from survform.plots.margins import side_legend
from survform.plots.style import PALETTE, line_style, panels, returned, wrapped

_ACTUARIAL = {
    "survival": ("surv", "Survival probability"),
    "hazard": ("hazard", "Hazard"),
    "density": ("pdf", "Probability density"),
}
_PERIOD = {
    "survival": ("lx", "Number alive"),
    "hazard": ("mx", "Death rate"),
    "density": ("dx", "Deaths per unit of age"),
    "expectancy": ("ex", "Expectation of life"),
}
_MOST_BANDS = 4  # more would hide one another, so they are drawn only on request


def _level(conf_int: Any, groups: int) -> float | None:
    """Read `conf_int`: a level, True for 0.95, False for no limits, or None to decide."""
    if conf_int is None:
        conf_int = groups <= _MOST_BANDS
    if isinstance(conf_int, bool | np.bool_):
        return 0.95 if conf_int else None
    return number("conf_int", conf_int, 0, 1)


def _size(groups: int) -> tuple[float, float]:
    """Leave room for a legend."""
    return (6.4, 4.4) if groups == 1 else (8.0, max(4.4, 0.55 * min(groups, 20)))


def _band(ax: Any, x: Floats, lower: Floats, upper: Floats, k: int) -> None:
    ax.fill_between(x, lower, upper, color=line_style(k)["color"], alpha=0.15, linewidth=0)


def _finish(ax: Any, xlabel: str, ylabel: str, log: bool = False) -> None:
    """Start a linear y axis at zero, and leave its top free for whatever is drawn next."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    if log:
        ax.set_yscale("log")
    else:
        ax.lines[-1].sticky_edges.y.append(0)
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()


def _ends(start: Floats, stop: Floats) -> Floats:
    """List both ends of each interval, so that a missing value blanks its own interval only."""
    return np.column_stack([start, stop]).ravel()


def plot_lifetable(
    x: LifeTable,
    kind: str = "survival",
    *,
    conf_int: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw "survival" at the breaks, or the "hazard" or "density" at the middle of each interval.

    Limits are from the log scale. `conf_int` is their level, or False; by default they are 95%
    limits, for up to four groups.
    """
    column, label = _ACTUARIAL[choose("kind", kind, list(_ACTUARIAL))]
    level = _level(conf_int, len(x._tables))
    (ax,), lines = panels(ax, 1, _size(len(x._tables))), []
    for k, table in enumerate(x._tables.values()):
        start, end, y, se = table[["start", "end", column, f"se.{column}"]].to_numpy().T
        time = (start + end) / 2
        if column == "surv":
            # The table stops at the start of the last interval; if it is closed, go to its end.
            time = start
            events, at_risk = table[["n.event", "n.risk"]].to_numpy()[-1]
            if np.isfinite(end[-1]) and at_risk > 0:
                time, y = np.append(start, end[-1]), np.append(y, y[-1] * (1 - events / at_risk))
                se = np.append(se, np.nan)
        time, y, se = (values[np.isfinite(time)] for values in (time, y, se))
        lines += ax.plot(time, y, marker="o", markersize=3.5, **line_style(k))
        if level is not None:
            factor = quiet_exp(critical_value(level) * ratio(se, y))
            upper = np.minimum(y * factor, 1 if column == "surv" else np.inf)
            _band(ax, time, y / factor, upper, k)
    if "" not in x._tables:
        side_legend(ax, lines, list(x._tables))
    _finish(ax, "Time", label)
    return returned([ax], xlab, ylab)


def plot_period_lifetable(
    x: PeriodLifeTable,
    kind: str = "survival",
    *,
    log: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw "survival" (lx), "hazard" (mx), "density" (dx / width) or "expectancy" (ex) by age.

    `log` asks for a logarithmic y axis, which is the default for the hazard if none is zero.
    """
    column, label = _PERIOD[choose("kind", kind, list(_PERIOD))]
    age, width, y = x.to_frame()[["age", "width", column]].to_numpy().T
    log = column == "mx" and y.min() > 0 if log is None else flag("log", log)
    (ax,) = panels(ax)
    if column == "dx":  # the open interval has no width to spread its deaths over
        ax.plot(_ends(age[:-1], age[1:]), np.repeat((y / width)[:-1], 2), color=PALETTE[0])
    elif column == "mx":  # the open interval is drawn as far as its mean age at death
        ax.plot(
            _ends(age, np.append(age[1:], age[-1] + 1 / y[-1])), np.repeat(y, 2), color=PALETTE[0]
        )
    else:
        ax.plot(age, y, marker="o", markersize=3.5 if len(age) < 40 else 0, color=PALETTE[0])
    _finish(ax, "Age", label, log)
    return returned([ax], xlab, ylab)


def plot_piecewise(
    x: PiecewiseFit,
    *,
    conf_int: Any = None,
    log: bool = False,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw `hazards()` up to the last time observed: a line a stratum, and a panel a cause.

    `conf_int` is the level of the limits, or False; by default they are 95% limits, for up to
    four strata. `log` asks for a logarithmic y axis.
    """
    data, log = x._model.data, flag("log", log)
    strata = [""] if data.frame.strata is None else list(data.frame.strata.levels)
    level = _level(conf_int, len(strata))
    table = x.hazards(level or 0.95)[["start", "stop", "hazard", "lower", "upper"]].to_numpy()
    if not np.isfinite(table[:, 2]).any():
        raise SurvformError("The hazards at covariates of zero overflow; centre the covariates.")
    by_cause = table.reshape(len(data.causes), len(strata), len(data.pieces), -1)
    axes, last = panels(ax, len(data.causes), _size(len(strata))), data.response.time.max()
    label = "Hazard at covariates of zero" if data.design.names else "Hazard"
    for panel, cause, by_stratum in zip(axes, data.causes, by_cause, strict=True):
        lines = []
        for k, pieces in enumerate(by_stratum):
            start, stop, *values = pieces[pieces[:, 0] < last].T
            time = _ends(start, np.minimum(stop, last))
            hazard, lower, upper = np.repeat(values, 2, axis=1)
            lines += panel.plot(time, hazard, **line_style(k))
            if level is not None:
                _band(panel, time, lower, upper, k)
        if data.frame.strata is not None:
            side_legend(panel, lines, strata)
        if len(axes) > 1:
            panel.set_title(wrapped(cause), fontsize=10)
        _finish(panel, "Time", label, log)
    return returned(axes, xlab, ylab)
