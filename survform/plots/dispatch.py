"""The one entry to every plot, and which function draws which kind of result."""

from collections.abc import Callable
from typing import Any

from survform.arguments import checked
from survform.competing.cause_specific.prediction import RiskPrediction
from survform.competing.cuminc_fit import Cuminc
from survform.competing.product_limit.fit import Prodlim
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.cox.checking.assess import Assessment
from survform.cox.checking.gof import GoodnessOfFit
from survform.cox.checking.linearity import Linearity
from survform.cox.fit import CoxFit
from survform.cox.zph import CoxZph
from survform.curves.fit import SurvFit
from survform.errors import SurvformError
from survform.lifetables.lifetable import LifeTable
from survform.lifetables.period_lifetable import PeriodLifeTable
from survform.multistate.fit import StateFit
from survform.parametric.piecewise.fit import PiecewiseFit
from survform.plots.checks import plot_assessment, plot_gof, plot_linearity
from survform.plots.curves import plot_curves
from survform.plots.fits import plot_fit
from survform.plots.life_tables import plot_lifetable, plot_period_lifetable, plot_piecewise
from survform.plots.options import require_labels
from survform.plots.zph import plot_zph

# The arguments of these functions are the options of `plot`, and so are public.
PLOTS: dict[tuple[type, ...], Callable[..., Any]] = {
    (SurvFit, StateFit, Cuminc, Prodlim, RiskPrediction): plot_curves,
    (CoxFit, SubdistributionFit): plot_fit,
    (CoxZph,): plot_zph,
    (Assessment,): plot_assessment,
    (GoodnessOfFit,): plot_gof,
    (Linearity,): plot_linearity,
    (LifeTable,): plot_lifetable,
    (PeriodLifeTable,): plot_period_lifetable,
    (PiecewiseFit,): plot_piecewise,
}


@checked
def plot(x: Any, *args: Any, **options: Any) -> Any:
    """Draw a curve, a fit or a check. `x.plot(...)` is the same call.

    Parameters
    ----------
    x : result
        Curves from `survfit`, `cuminc` or `prodlim`; the predictions of `CSC`; a Cox, Fine-Gray
        or `pwexp` fit; the result of `cox_zph`, `assess`, `gof` or `linearity`; or a life table.
    *args, **options
        The options of its kind of plot, which docs/plots.md lists and explains. Every plot takes
        `ax`, the matplotlib axes to draw on, one for each panel, and the axis labels `xlab`
        and, but for a forest plot, `ylab`.

    Returns
    -------
    matplotlib.axes.Axes, or an array of them
        Nothing is shown or saved: use `ax.figure.savefig(...)` or `matplotlib.pyplot.show()`.

    Examples
    --------
    >>> ax = plot(survfit("Surv(time, status) ~ sex", data=lung), pval=True, risk_table=True)
    >>> ax.get_legend().get_title().get_text()
    'Log-rank p = 0.001'
    >>> plot(fit, "martingale", against="age").get_xlabel()
    'age'
    """
    require_labels(xlab=options.get("xlab"), ylab=options.get("ylab"))
    for kinds, draw in PLOTS.items():
        if isinstance(x, kinds):
            return checked(draw, "plot")(x, *args, **options)
    raise SurvformError(
        f"plot() is not defined for a {type(x).__name__} object; help(plot) lists what it draws."
    )
