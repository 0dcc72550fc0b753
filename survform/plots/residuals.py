"""Plots of a Cox fit's residuals and of the influence of its rows."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import flag, number, whole_number
from survform.arrays import Floats, group_sum
from survform.cox.fit import CoxFit
from survform.cox.model import CoxModel
from survform.cox.predict import expected_events, linear_predictors
from survform.errors import SurvformError
from survform.formula.values import Dates, Factor, Matrix, as_factor, as_floats
from survform.plots.margins import label_extremes
from survform.plots.options import chosen
from survform.plots.style import GUIDE, PALETTE, panel_size, panels, returned, wrapped

_MOST_COPIES = 100_000  # of rows, that stand in for case weights in a smooth


def _points(ax: Any, x: Floats, y: Floats) -> None:
    """Draw many points smaller and fainter, and as an image within a vector file."""
    many = len(x) > 5000
    size, alpha = (1.5, 0.3) if many else (3.5, 0.6)
    ax.plot(x, y, "o", color=PALETTE[0], markersize=size, alpha=alpha, mew=0, rasterized=many)
    ax.axhline(0, **GUIDE)


def _means(x: Floats, y: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the distinct x, and at each the weighted mean of y and the total weight."""
    distinct, at = np.unique(x, return_inverse=True)
    totals = group_sum(at, weights, len(distinct))
    return distinct, group_sum(at, weights * y, len(distinct)) / totals, totals


def _smooth(x: Floats, y: Floats, weights: Floats, span: float) -> tuple[Floats, Floats]:
    """Fit lowess without robustness iterations, which would pull skewed residuals off zero."""
    from statsmodels.nonparametric.smoothers_lowess import lowess

    # Means change nothing in a linear smoother, but are the answer where ties fill a window.
    distinct, means, totals = _means(x, y, weights)
    if len(distinct) < 4:
        return distinct, means
    # lowess takes no weights, so each value is repeated in proportion to its own.
    if (totals % 1).any() or totals.sum() > max(_MOST_COPIES, len(x)):
        totals = totals * max(_MOST_COPIES, len(x)) / totals.sum()
    copies = np.diff(np.round(np.cumsum(totals)), prepend=0).astype(int)
    x, y = np.repeat(distinct, copies), np.repeat(means, copies)
    with np.errstate(divide="ignore", invalid="ignore"):
        curve = lowess(y, x, frac=span, it=0, delta=0.01 * np.ptp(x), is_sorted=True)
    distinct, first = np.unique(curve[:, 0], return_index=True)
    return distinct, curve[first, 1]


def _horizontal(model: CoxModel, against: Any) -> tuple[Floats, str, list[str]]:
    """Return each row's place on the x axis, the axis's label, and the levels of a factor."""
    data = model.data
    if against is None:
        if not data.design.names and data.frame.offset is None:
            raise SurvformError('A fit without covariates needs a variable, as in against="age".')
        return linear_predictors(model), "Linear predictor", []
    name = against if isinstance(against, str) else getattr(against, "name", None) or "Variable"
    if isinstance(against, str):
        if against in data.design.names and not data.time_varying:
            return data.covariates(data.frame)[:, data.design.names.index(against)], name, []
        if data.frame.table is not None and against in data.frame.table:
            against = f"`{against}`"
    value = data.frame.per_row("against", against)
    if isinstance(value, Factor):
        factor = as_factor(value)
        used, codes = np.unique(factor.values, return_inverse=True)
        return codes.astype(float), name, [factor.levels[k] for k in used]
    if isinstance(value, Dates | Matrix) or not np.isfinite(x := as_floats(value)).all():
        raise SurvformError("against must be a factor, or one finite number for each row.")
    return x, name, []


def plot_residuals(
    kind: str,
    fit: CoxFit,
    /,
    *,
    against: Any = None,
    smooth: bool = True,
    span: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw "martingale" or "deviance" residuals against the linear predictor, or a variable."""
    model = fit._single_model("A plot of residuals")
    if not (smooth := flag("smooth", smooth)) and span is not None:
        raise SurvformError("span= is the width of the smooth, and cannot go with smooth=False.")
    x, name, levels = _horizontal(model, against)
    if levels and span is not None:
        raise SurvformError("span= does not apply to a factor, whose levels get their means.")
    if not 0 < (span := 2 / 3 if span is None else number("span", span)) <= 1:
        raise SurvformError(f"span must be a share of the rows, above 0 and at most 1, not {span}.")
    rows, y = model.data.frame.rows, fit.residuals(kind).to_numpy()
    x, weights = rows.each(x).to_numpy(), rows.each(model.data.weights).to_numpy()
    y = y[rows.complete] if rows.exclude else y
    weights = weights if rows.copies is None else weights * rows.copies
    shown = np.isfinite(y) & (weights > 0)
    x, y, weights = x[shown], y[shown], weights[shown]

    (ax,) = panels(ax)
    if levels:
        _points(ax, x + np.random.default_rng(0).uniform(-0.2, 0.2, len(x)), y)
        slanted = {"rotation": 45, "ha": "right"} if len("".join(levels)) > 40 else {}
        ticks = [wrapped(level, 24) for level in levels]
        ax.set_xticks(range(len(levels)), ticks, fontsize=8 if slanted else None, **slanted)
        if smooth:
            ax.plot(*_means(x, y, weights)[:2], "_", color=PALETTE[1], markersize=26, mew=2)
    else:
        _points(ax, x, y)
        if smooth:
            ax.plot(*_smooth(x, y, weights, span), color=PALETTE[1], linewidth=2)
    ax.set(xlabel=wrapped(name, 60), ylabel=f"{kind.capitalize()} residual")
    return returned([ax], xlab, ylab)


def _by_row(ax: Any, table: pd.DataFrame, ylabel: str, labels: int, collapse: Any) -> list[Any]:
    """Draw each column against the position of its rows, and name the extreme ones."""
    count, table = whole_number("labels", labels), table.dropna(how="all")
    axes = panels(ax, table.shape[1], panel_size(table.shape[1]))
    unit = "row" if collapse is None or collapse is False else "group"
    for one, values in zip(axes, table.to_numpy().T, strict=True):
        _points(one, np.arange(len(values), dtype=float), values)
        one.set(xlabel=f"Position of the {unit}", ylabel=ylabel)
        one.locator_params(axis="x", integer=True, nbins=5)
        label_extremes(one, values, table.index.to_flat_index(), count)
    return axes


def plot_dfbetas(
    fit: CoxFit,
    /,
    *,
    var: Any = None,
    labels: int = 3,
    collapse: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw each row's influence on the coefficients in `var`, and name the `labels` largest."""
    table = fit.influence(collapse)
    names = chosen("var", var, list(fit.coef(complete=False).index))
    columns = [f"dfbetas_{name}" for name in names]
    axes = _by_row(ax, table[columns], "dfbetas (standard errors)", labels, collapse)
    for one, name in zip(axes, names, strict=True):
        one.set_title(wrapped(name), fontsize=10)
    return returned(axes, xlab, ylab)


def plot_displacement(
    fit: CoxFit,
    /,
    *,
    labels: int = 3,
    collapse: Any = None,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw each row's likelihood displacement, and name the `labels` largest."""
    table = fit.influence(collapse)[["ld"]]
    return returned(_by_row(ax, table, "Likelihood displacement", labels, collapse), xlab, ylab)


def plot_cox_snell(
    fit: CoxFit, /, *, ax: Any = None, xlab: str | None = None, ylab: str | None = None
) -> Any:
    """If the model holds, the residuals are a censored sample whose cumulative hazard is r."""
    model = fit._single_model("A Cox-Snell plot")
    sets, weights = model.data.risk_sets, model.data.weights
    if sets.enters_late.any():
        raise SurvformError(
            "A Cox-Snell plot is not defined with late entry or start/stop rows, whose residuals "
            "cover only part of a subject's time. Use fit.gof() or fit.assess()."
        )
    # Rounded, so that residuals which are equal stay tied.
    expected = expected_events(model).round(12)
    residual, share, total = _means(expected, sets.event.astype(float), weights)
    nelson_aalen = np.cumsum(share * total / np.cumsum(total[::-1])[::-1])
    (ax,) = panels(ax)
    x, y = np.append(0, residual), np.append(0, nelson_aalen)
    ax.plot(x, y, color=PALETTE[0], drawstyle="steps-post")
    ax.plot([0, x[-1]], [0, x[-1]], **GUIDE)
    ax.set(xlabel="Cox-Snell residual", ylabel="Cumulative hazard of the residuals")
    return returned([ax], xlab, ylab)
