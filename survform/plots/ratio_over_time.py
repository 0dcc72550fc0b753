"""A hazard ratio that changes with time, through tt() terms."""

from typing import Any

import numpy as np

from survform.arguments import numbers
from survform.competing.subdistribution.crr import CrrFit
from survform.errors import SurvformError
from survform.plots.forest import RATIO_TITLES
from survform.plots.log_axis import label_log_axis
from survform.plots.style import GUIDE, line_style, panels, returned, wrapped
from survform.tidying.ratio_rows import ratio_name


def plot_ratio_over_time(
    fit: Any,
    name: str | None = None,
    *,
    units: Any = None,
    at: Any = None,
    levels: Any = None,
    times: Any = None,
    level: float = 0.95,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Draw `fit.hazard_ratio` with its pointwise band, by default from first to last event."""
    data = fit._model.data
    if isinstance(fit, CrrFit):
        raise SurvformError('kind="hazard_ratio" needs a formula; fit with FGR() and tt() terms.')
    if not data.time_varying:
        raise SurvformError(
            'kind="hazard_ratio" is for fits with tt() terms. Without them, use the forest plot, '
            "termplot(fit), or cox_zph(fit).plot(hr=True) to see whether a ratio changes."
        )
    if name is None:
        name, *others = data.transforms
        if others:
            raise SurvformError("The fit has several tt() terms; choose a variable with name=.")
    if times is None:
        times = np.linspace(data.risk_sets.time.min(), data.risk_sets.time.max(), 400)
    if len(times := np.unique(numbers("times", times))) < 2:
        raise SurvformError("times must have two or more different values to draw a curve.")
    table = fit.hazard_ratio(name, units=units, at=at, levels=levels, times=times, level=level)
    curves = table.groupby(table.index.str.replace(r"(,| at) t=\S+$", "", regex=True), sort=False)
    if (curves.size() != len(times)).any():
        raise SurvformError("units, levels or at has the same value twice; give each once.")
    if not (np.isfinite(table["hr"]) & (table["hr"] > 0)).any():
        raise SurvformError(f"The hazard ratio for {name} is not estimable at these times.")

    (axes,) = panels(ax)
    title = RATIO_TITLES[ratio_name(fit)]
    axes.set(yscale="log", xlabel="Time", ylabel=f"{title} ({100 * level:g}% CI)")
    lines, labels = [], []
    for k, (label, curve) in enumerate(curves):
        hr, lower, upper = curve[["hr", "lower", "upper"]].to_numpy().T.clip(1e-30, 1e30)
        style = line_style(k)
        lines += axes.plot(times, hr, gid="ratio", **style)
        axes.fill_between(times, lower, upper, color=style["color"], alpha=0.15, linewidth=0)
        labels.append(wrapped(label, 60 if len(curves) == 1 else 30))
    axes.axhline(1, **GUIDE)
    label_log_axis(axes.yaxis)
    if len(lines) == 1:
        axes.set_title(labels[0])
    else:
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        if ax is None:
            text_lines = sum(label.count("\n") + 1.5 for label in labels)
            axes.figure.set_size_inches(9, max(4.4, 0.17 * text_lines + 0.8))
    return returned([axes], xlab, ylab)
