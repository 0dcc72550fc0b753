"""The density, distribution function and quantiles of the distributions that `survreg` fits."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.formula.tables import from_python
from survform.formula.values import as_floats
from survform.kernels.location_scale import Gaussian
from survform.parametric.accelerated.distributions import (
    DISTRIBUTIONS,
    Distribution,
    read_distribution,
)


def _distribution(name: Any, parms: Any) -> Distribution:
    name = name.lower() if isinstance(name, str) else name
    return read_distribution(choose("distribution", name, list(DISTRIBUTIONS)), parms, df_above=0)


def _floats(name: str, value: Any) -> Floats:
    """Read numbers of any shape. As in a formula, a span of time is a number of days."""
    try:
        if isinstance(value, pd.Series) or np.asarray(value).dtype.kind in "mM":
            return as_floats(from_python(value, name)).reshape(np.shape(value))
        return np.asarray(value, float)
    except (TypeError, ValueError, SurvformError):
        raise SurvformError(f"{name} must be numeric, not {value!r:.60}.") from None


def _read(**given: Any) -> tuple[list[Floats], "pd.Index[Any] | None"]:
    """Broadcast the arguments, the last of which is the scale; keep the index of a Series."""
    indexes = [value.index for value in given.values() if isinstance(value, pd.Series)]
    arrays = [_floats(name, value) for name, value in given.items()]
    if (arrays[-1] <= 0).any():
        raise SurvformError("scale must be positive.")
    # One value, such as the intercept of a fit, goes with every row whatever its label.
    longer = [index for index in indexes if len(index) != 1] or indexes[:1]
    if any(not index.equals(longer[0]) for index in longer):
        raise SurvformError("The Series have different indexes; align them first.")
    try:
        arrays = list(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(given, arrays, strict=True))
        raise SurvformError(f"Give one value, or equally many, for each of: {shapes}.") from None
    return arrays, longer[0] if longer and arrays[0].shape == longer[0].shape else None


def _labelled(values: Floats, index: "pd.Index[Any] | None") -> Any:
    if index is not None:
        return pd.Series(values, index)
    return values if np.ndim(values) else float(values)


def _standardised(chosen: Distribution, time: Floats, mean: Floats, scale: Floats) -> Floats:
    return ((np.log(np.maximum(time, 0)) if chosen.log_time else time) - mean) / scale


@checked
def dsurvreg(
    x: Any, mean: Any, scale: Any = 1, distribution: str = "weibull", parms: Any = None
) -> Any:
    """Return the density of a `survreg` distribution.

    Parameters
    ----------
    x : float or array_like
        Times.
    mean, scale : float or array_like
        The linear predictor and the scale. As in R, `scale` applies even to the exponential and
        Rayleigh distributions, for which `survreg` fixes it.
    distribution : str
        Any that `survreg` fits.
    parms : float, optional
        The degrees of freedom of the t distribution; by default 4.

    Examples
    --------
    >>> round(dsurvreg(2, mean=1, scale=0.5), 4)
    0.315
    """
    chosen = _distribution(distribution, parms)
    (x, mean, scale), index = _read(x=x, mean=mean, scale=scale)
    with np.errstate(all="ignore"):
        z = _standardised(chosen, x, mean, scale)
        density = np.exp(chosen.family.log_density(z)[0]) / scale / (x if chosen.log_time else 1)
        density = np.where(np.isinf(z), 0, density)
        if chosen.log_time and not isinstance(chosen.family, Gaussian):
            # Near zero, these densities are x^(1/σ - 1) exp(-η/σ) / σ.
            limit = 0.0 ** (1 / scale - 1) * np.exp(-mean / scale) / scale
            density = np.where(x == 0, limit, density)
    return _labelled(density, index)


@checked
def psurvreg(
    q: Any, mean: Any, scale: Any = 1, distribution: str = "weibull", parms: Any = None
) -> Any:
    """Return the probability of an event by a time, under a `survreg` distribution.

    Parameters
    ----------
    q : float or array_like
        Times.
    mean, scale, distribution, parms
        As in `dsurvreg`.

    Examples
    --------
    >>> psurvreg([1, 2], mean=1, scale=0.5).round(4)
    array([0.1266, 0.418 ])
    """
    chosen = _distribution(distribution, parms)
    (q, mean, scale), index = _read(q=q, mean=mean, scale=scale)
    with np.errstate(all="ignore"):
        z = _standardised(chosen, q, mean, scale)
        return _labelled(np.where(np.isinf(z), z > 0, np.exp(chosen.family.log_cdf(z)[0])), index)


@checked
def qsurvreg(
    p: Any, mean: Any, scale: Any = 1, distribution: str = "weibull", parms: Any = None
) -> Any:
    """Return the quantiles of the time, under a `survreg` distribution.

    Parameters
    ----------
    p : float or array_like
        Probabilities.
    mean, scale, distribution, parms
        As in `dsurvreg`.

    Examples
    --------
    >>> round(qsurvreg(0.5, mean=1, scale=0.5), 4)
    2.2631
    """
    chosen = _distribution(distribution, parms)
    (p, mean, scale), index = _read(p=p, mean=mean, scale=scale)
    if ((p < 0) | (p > 1)).any():
        raise SurvformError("p must be probabilities from 0 to 1.")
    with np.errstate(all="ignore"):
        return _labelled(chosen.to_time(mean + scale * chosen.family.quantile(p)), index)
