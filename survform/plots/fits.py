"""Which plots a Cox or Fine-Gray fit has."""

from typing import Any

from survform.arguments import checked, choose
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.cox.fit import CoxFit
from survform.cox.zph import CoxZph
from survform.errors import SurvformError
from survform.plots.forest import plot_forest
from survform.plots.ratio_over_time import plot_ratio_over_time
from survform.plots.registry import draw
from survform.plots.residuals import plot_residuals
from survform.plots.zph import plot_zph

_OF_RATIOS: dict[str, Any] = {"forest": plot_forest, "hazard_ratio": plot_ratio_over_time}
_OF_RESIDUALS = ("martingale", "deviance", "dfbetas", "ld", "coxsnell")


@draw.register(CoxFit)
@draw.register(SubdistributionFit)
def _plot_fit(fit: Any, /, kind: str = "forest", *args: Any, **options: Any) -> Any:
    kind = choose("kind", kind, [*_OF_RATIOS, *(_OF_RESIDUALS if isinstance(fit, CoxFit) else ())])
    if kind in _OF_RATIOS:
        return checked(_OF_RATIOS[kind], "plot")(fit, *args, **options)
    if args:
        raise SurvformError(f'Give the options of plot(kind="{kind}") by name.')
    return plot_residuals(fit, kind, **options)


draw.register(CoxZph, checked(plot_zph, "plot"))
