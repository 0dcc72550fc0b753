"""Each term's part of the linear predictor, against the variable that it is made from."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from survform.arguments import checked, flag
from survform.arrays import Floats
from survform.cox.fit import CoxFit
from survform.errors import SurvformError, SurvformWarning, listing, warn
from survform.formula.frame import ModelFrame
from survform.formula.tables import column_of, to_python
from survform.formula.values import Factor, Matrix, Text, Value, as_factor, take
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.parametric.accelerated.fit import SurvregFit
from survform.plots.options import require_labels
from survform.plots.style import GUIDE, PALETTE, draw_rug, panels, returned, wrapped


class _Carrier(NamedTuple):
    """What a term is drawn against: its name, and its value in each row."""

    name: str
    values: Value


def _carrier(frame: ModelFrame, term: str) -> _Carrier | None:
    """Find the one variable of which a term is a function, if there is one."""
    if term not in frame.variables:
        return None
    value, recipe = frame.variables[term], frame.recipe
    per_row = {*recipe.columns, *recipe.constants} - set(recipe.portable_constants())
    inputs = [name for name in frame.terms.variables[term].names() if name in per_row]
    name = inputs[0] if len(inputs) == 1 else term
    if isinstance(value, Factor):
        return _Carrier(name, value)
    if len(inputs) == 1:
        source = recipe.constants.get(name)
        if frame.table is not None and name in recipe.columns:
            source = column_of(frame.table, name)
        if not isinstance(source, pd.DataFrame | Matrix):
            source = source if frame.positions is None else take(source, frame.positions)
            return _Carrier(name, as_factor(source) if isinstance(source, Text) else source)
    if isinstance(value, Matrix):
        return _Carrier(term, value.values[:, 0]) if len(value.names) == 1 else None
    return _Carrier(term, value)


def _by_row(frame: ModelFrame, values: Any) -> Floats:
    """Line a per-row result up with the frame, whatever na.exclude and freq= did to it."""
    rows, result = frame.rows, np.asarray(values, float)
    result = result[rows.complete] if len(result) == len(rows.complete) else result
    return result if rows.copies is None else result.repeat(rows.copies)


def _draw(ax: Any, curve: pd.DataFrame, x: Any, rug: bool, residuals: Floats | None) -> None:
    y, colour = curve["y"].to_numpy(), PALETTE[0]
    margin = 2 * curve["se"].to_numpy() if "se" in curve else None
    if isinstance(x, pd.Categorical) or x.dtype == bool:
        at = np.arange(len(curve))
        # An even spread within each level keeps rows apart, and needs no random numbers.
        spread = (np.arange(len(x)) * 0.618 % 1 - 0.5) / 2
        x = pd.Index(curve["x"]).get_indexer(pd.Index(x)) + spread
        ax.plot(at, y, "s", color=colour, zorder=3, gid="term")
        if margin is not None:
            ax.vlines(at, y - margin, y + margin, color=colour, zorder=3, gid="band")
        labels = [str(level) for level in curve["x"]]
        crowded = len(labels) * (max(map(len, labels)) + 1) > 45
        step = -(-len(labels) // 20)
        width = 24 if len(labels) <= 8 else 60
        shown = [wrapped(label, width) for label in labels[::step]]
        ax.set_xticks(at[::step], shown, rotation=90 * crowded)
        ax.set_xlim(-0.5, len(at) - 0.5)
    else:
        ax.plot(curve["x"].to_numpy(), y, color=colour, linewidth=2, zorder=3, gid="term")
        if margin is not None:
            band = curve["x"].to_numpy(), y - margin, y + margin
            ax.fill_between(*band, color=colour, alpha=0.2, linewidth=0, gid="band")
        if x.dtype.kind == "M":
            ax.tick_params(axis="x", labelrotation=90)
    if residuals is not None:
        ax.plot(x, residuals, ".", color="0.55", ms=4, gid="residuals")
    if rug:
        draw_rug(ax, x)
    ax.axhline(0, **GUIDE)


@checked
def termplot(
    model: Any,
    *,
    terms: Any = None,
    se: bool = False,
    rug: bool = False,
    partial_resid: bool = False,
    plot: bool = True,
    ax: Any = None,
    xlab: str | None = None,
    ylab: str | None = None,
) -> Any:
    """Plot each term's part of the linear predictor against its variable.

    The values are those of `predict(type="terms")`. Interactions, and other terms that are not a
    function of one variable, are left out with a warning.

    Parameters
    ----------
    model : fit
        A fit from `survreg`, or from `coxph` for one kind of event and without tt() terms.
    terms : str or list, optional
        The labels of the terms to draw, or their positions from 0.
    se : bool
        Add a band of two standard errors on each side.
    rug : bool
        Mark each row's value along the axis.
    partial_resid : bool
        Add the partial residuals of a Cox fit.
    plot : bool
        If False, return the numbers instead; that needs no matplotlib.
    ax : matplotlib Axes, optional
        One for each term.
    xlab, ylab : str, optional
        The labels of the axes, in every panel.

    Returns
    -------
    Axes, an array of them, or dict
        With `plot=False`, a DataFrame of `x`, `y` and perhaps `se` under each variable's name.
        A second term of the same variable is under its own label.

    Examples
    --------
    >>> curved = coxph("Surv(time, status) ~ ns(age, 3) + sex", data=lung)
    >>> list(termplot(curved, se=True, plot=False)["age"])
    ['x', 'y', 'se']
    """
    se, rug, plot = flag("se", se), flag("rug", rug), flag("plot", plot)
    partial_resid = flag("partial_resid", partial_resid)
    if not isinstance(model, CoxFit | SurvregFit) or isinstance(model, MultiStateCoxFit):
        raise SurvformError(
            "termplot() needs a survreg fit or a Cox fit of one kind of event, "
            f"not a {type(model).__name__} object."
        )
    require_labels(xlab=xlab, ylab=ylab)
    if not plot and (rug or partial_resid or any(o is not None for o in (ax, xlab, ylab))):
        raise SurvformError(
            "rug, partial_resid, ax, xlab and ylab are for drawing, so need plot=True."
        )
    if isinstance(model, CoxFit):
        model._model.refuse("termplot()", "tt", "linear")
    elif partial_resid:
        raise SurvformError("Partial residuals are not defined for a survreg fit.")
    frame, predicted = model._frame, model.predict(type="terms", se_fit=True, terms=terms)
    found = {term: _carrier(frame, term) for term in predicted.fit.columns}
    carriers = {term: carrier for term, carrier in found.items() if carrier is not None}
    lacking = [term for term in found if term not in carriers]
    if not carriers or (lacking and terms is not None):
        cause = f", unlike {listing(lacking)}" if lacking else ""
        raise SurvformError(f"termplot() needs terms that are a function of one variable{cause}.")
    interactions = [":".join(term) for term in frame.terms.terms if len(term) > 1]
    if joint := list(dict.fromkeys([*lacking, *interactions])):
        warn(
            f"termplot() leaves out {listing(joint)}. Where a variable is also in such a term, "
            "its own term is only a part of its effect.",
            SurvformWarning,
        )

    curves = {}
    for term, carrier in carriers.items():
        rows = pd.DataFrame({"x": to_python(carrier.values)})
        rows["y"] = _by_row(frame, predicted.fit[term])
        if se:
            rows["se"] = _by_row(frame, predicted.se_fit[term])
        curves[term] = (
            rows.dropna(subset="x").drop_duplicates("x").sort_values("x", ignore_index=True)
        )
    if not plot:
        named: dict[str, pd.DataFrame] = {}
        for term, (name, _) in carriers.items():
            named[term if name in named or name in carriers else name] = curves[term]
        return named

    partial = model.residuals(type="partial") if partial_resid else None
    axes = panels(ax, len(curves), (5.0, 4.0))
    for one, (term, (name, values)) in zip(axes, carriers.items(), strict=True):
        residuals = None if partial is None else _by_row(frame, partial[term])
        _draw(one, curves[term], to_python(values), rug, residuals)
        one.set_xlabel(wrapped(name, 50))
        one.set_ylabel(wrapped(f"Partial for {term}", 28))
    if ax is None:  # one scale, as in R, so that the terms can be compared
        limits = np.array([one.get_ylim() for one in axes])
        for one in axes:
            one.set_ylim(limits.min(), limits.max())
    return returned(axes, xlab, ylab)
