"""The density, distribution function and quantiles of the distributions that `survreg` fits."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, number, numbers
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.kernels.location_scale import Gaussian, StudentT
from survform.parametric.accelerated.model import DISTRIBUTIONS, Distribution


def _distribution(name: Any, parms: Any) -> Distribution:
    name = name.lower() if isinstance(name, str) else name
    chosen = DISTRIBUTIONS[choose("distribution", name, list(DISTRIBUTIONS))]
    if parms is None:
        return chosen
    if not isinstance(chosen.family, StudentT):
        raise SurvformError('parms= goes with distribution="t" only: its degrees of freedom.')
    df = numbers("parms", parms.get("df") if isinstance(parms, Mapping) else parms)
    return replace(chosen, family=StudentT(number("parms", df[0] if len(df) == 1 else parms, 0)))


def _read(**given: Any) -> tuple[list[Floats], "pd.Index[Any] | None"]:
    """Broadcast the arguments, the last of which is the scale; keep the index of a Series."""
    indexes = [value.index for value in given.values() if isinstance(value, pd.Series)]
    arrays = []
    for name, value in given.items():
        try:
            is_series = isinstance(value, pd.Series)
            arrays.append(
                value.to_numpy(float, na_value=np.nan) if is_series else np.asarray(value, float)
            )
        except (TypeError, ValueError):
            raise SurvformError(f"{name} must be numeric, not {value!r:.60}.") from None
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
    """Return the probability of an event by time `q`. The other arguments are as in `dsurvreg`.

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
    """Return the time by which an event has probability `p`. See `dsurvreg` for the rest.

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
