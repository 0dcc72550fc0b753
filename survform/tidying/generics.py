"""`tidy` and `glance`: any result as a plain DataFrame, with the columns of R's broom."""

from typing import Any

import pandas as pd

from survform.arguments import checked, flag, number
from survform.errors import SurvformError
from survform.tidying import (  # noqa: F401 (importing them registers their methods)
    coefficients,
    curves,
    fit_statistics,
    group_tests,
    incidence,
    model_tests,
    rates,
)
from survform.tidying.dispatch import Options, components, overall


@checked
def tidy(
    x: Any,
    exponentiate: bool = False,
    conf_int: bool | None = None,
    conf_level: float | None = None,
) -> pd.DataFrame:
    """Return a row for each coefficient of a fit, time of a curve, or group or term of a test.

    As in broom, `std.error` of a `survfit` curve is its `std_err`, usually that of log S. For
    that of S, tidy the curve's `summary()`.

    Parameters
    ----------
    x : result
        A fit, a curve or a test; docs/tidy.md says which options each kind takes.
    exponentiate : bool
        Report a fit's estimates and limits as ratios. `std.error` stays on the log scale.
    conf_int : bool, optional
        Whether to give `conf.low` and `conf.high`. By default only the results that hold limits,
        such as curves, have them.
    conf_level : float, optional
        The level of the limits: by default the result's own, or 0.95. It implies `conf_int`.

    Returns
    -------
    DataFrame
        With the column names of R's broom.

    Examples
    --------
    >>> cox = coxph("Surv(time, status) ~ sex", data=lung)
    >>> table = tidy(cox, exponentiate=True, conf_int=True)
    >>> table[["term", "estimate", "conf.low", "conf.high"]].round(3)
      term  estimate  conf.low  conf.high
    0  sex     0.588     0.424      0.816
    """
    limits = None if conf_int is None else flag("conf_int", conf_int)
    if conf_level is not None:
        if limits is False:
            raise SurvformError("conf_level sets the level of limits; leave out conf_int=False.")
        limits, conf_level = True, number("conf_level", conf_level, 0, 1)
    options = Options(type(x).__name__, flag("exponentiate", exponentiate), limits, conf_level)
    return components(x, options).reset_index(drop=True)


@checked
def glance(x: Any) -> pd.DataFrame:
    """Sum up a fit, a curve or a test in one row, or in one for each of its curves or causes.

    Parameters
    ----------
    x : result
        A fit, a curve or a test. A number that is not defined for it is missing.

    Returns
    -------
    DataFrame
        With the column names of R's broom.

    Examples
    --------
    >>> glance(survdiff("Surv(time, status) ~ sex", data=lung)).round(4)
       statistic  df  p.value
    0    10.3267   1   0.0013
    """
    return overall(x).reset_index(drop=True)
