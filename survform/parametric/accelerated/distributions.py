"""The distributions that `survreg` fits, by name."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from survform.arguments import number, numbers
from survform.arrays import Floats, quiet_exp
from survform.errors import SurvformError
from survform.kernels.location_scale import ExtremeValue, Family, Gaussian, Logistic, StudentT


@dataclass(frozen=True)
class Distribution:
    """A family for the time or for its logarithm, perhaps with a scale of its own."""

    name: str
    family: Family
    log_time: bool = False
    scale: float | None = None

    def to_time(self, y: Floats) -> Floats:
        """Go back from the scale of the linear predictor to that of the response."""
        return quiet_exp(y) if self.log_time else y


DISTRIBUTIONS = {
    "extreme": Distribution("Extreme value", ExtremeValue()),
    "logistic": Distribution("Logistic", Logistic()),
    "gaussian": Distribution("Gaussian", Gaussian()),
    "weibull": Distribution("Weibull", ExtremeValue(), True),
    "exponential": Distribution("Exponential", ExtremeValue(), True, 1.0),
    "rayleigh": Distribution("Rayleigh", ExtremeValue(), True, 0.5),
    "loggaussian": Distribution("Log Normal", Gaussian(), True),
    "lognormal": Distribution("Log Normal", Gaussian(), True),
    "loglogistic": Distribution("Log logistic", Logistic(), True),
    "t": Distribution("Student-t", StudentT()),
}


def read_distribution(name: str, parms: Any, df_above: float) -> Distribution:
    """Look up a distribution, and give Student's t the degrees of freedom in `parms`."""
    distribution = DISTRIBUTIONS[name]
    if parms is None:
        return distribution
    if name != "t":
        raise SurvformError(f"The {distribution.name} distribution has no parms; only 't' has.")
    if isinstance(parms, Mapping | pd.Series):
        if list(parms.keys()) != ["df"]:
            raise SurvformError("parms must be the degrees of freedom, as in parms={'df': 4}.")
        parms = parms["df"]
    if len(values := numbers("parms", parms)) == 1:
        parms = float(values[0])
    return replace(distribution, family=StudentT(number("parms, the df of t,", parms, df_above)))
