"""Which plots a Cox or Fine-Gray fit has."""

from collections.abc import Callable
from functools import partial
from typing import Any

from survform.arguments import checked, choose
from survform.cox.fit import CoxFit
from survform.errors import SurvformError
from survform.plots.forest import plot_forest
from survform.plots.ratio_over_time import plot_ratio_over_time
from survform.plots.residuals import plot_cox_snell, plot_dfbetas, plot_displacement, plot_residuals

OF_RATIOS: dict[str, Callable[..., Any]] = {
    "forest": plot_forest,
    "hazard_ratio": plot_ratio_over_time,
}
OF_RESIDUALS: dict[str, Callable[..., Any]] = {
    "martingale": partial(plot_residuals, "martingale"),
    "deviance": partial(plot_residuals, "deviance"),
    "dfbetas": plot_dfbetas,
    "ld": plot_displacement,
    "coxsnell": plot_cox_snell,
}


def plot_fit(fit: Any, /, kind: str = "forest", *args: Any, **options: Any) -> Any:
    """Draw one kind of plot of a fit. Only a Cox fit has those of residuals."""
    kinds = OF_RATIOS | OF_RESIDUALS if isinstance(fit, CoxFit) else OF_RATIOS
    kind = choose("kind", kind, list(kinds))
    if args and kind in OF_RESIDUALS:
        raise SurvformError(f'Give the options of plot(kind="{kind}") by name.')
    return checked(kinds[kind], "plot")(fit, *args, **options)
