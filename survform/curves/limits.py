"""Pointwise confidence limits for an estimated probability."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit, ndtri

from survform.arguments import choose, number
from survform.arrays import Floats
from survform.curves.record import Curves

CONF_TYPES = ("log", "log-log", "plain", "none", "logit", "arcsin")


def limit_options(conf_type: object, conf_int: object) -> tuple[str, float]:
    """Check the two options. As in R, `conf_int` may be False for no limits, or True for 95%."""
    scale = choose("conf_type", conf_type, CONF_TYPES)
    if isinstance(conf_int, bool | np.bool_):
        return scale if conf_int else "none", 0.95
    return scale, number("conf_int", conf_int, 0, 1)


def _moved(p: Floats, step: Floats, conf_type: str) -> Floats:
    """Move log p by `step`, carried to the scale of `conf_type` by the delta method."""
    if conf_type == "plain":
        return np.clip(p + p * step, 0, 1)
    inside = np.where(p > 0, p, np.nan)
    if conf_type == "arcsin":
        angle = np.arcsin(np.sqrt(inside)) + step / 2 * np.sqrt(inside / (1 - inside))
        return np.asarray(np.sin(np.clip(angle, 0, np.pi / 2)) ** 2)
    if conf_type == "log":
        moved = np.minimum(inside * np.exp(step), 1)
    elif conf_type == "log-log":
        log_p = np.log(np.where(p < 1, inside, np.nan))
        moved = np.exp(log_p * np.exp(step / log_p))
    else:
        moved = expit(logit(inside) + step / (1 - inside))
    return np.where(step == 0, p, moved)


def confidence_limits(
    p: Floats,
    std_err: Floats,
    conf_type: str,
    conf_int: float,
    *,
    logse: bool = True,
    widen_lower: Floats | float = 1.0,
) -> tuple[Floats, Floats]:
    """Return the lower and upper limits on any scale but "none"; NaN where it has none.

    `std_err` is that of log p if `logse`, and otherwise that of p. The lower limit uses
    `widen_lower` times the standard error.
    """
    with np.errstate(all="ignore"):
        se_log = std_err if logse else np.where(std_err == 0, 0, std_err / p)
        step = ndtri(1 - (1 - conf_int) / 2) * se_log
        return _moved(p, -step * widen_lower, conf_type), _moved(p, step, conf_type)


def with_limits(
    curves: Curves, conf_type: str, conf_int: float, widen_lower: Floats | float = 1.0
) -> Curves:
    """Fill in the limits of curves. Without standard errors there are none."""
    scale, level = limit_options(conf_type, conf_int)
    if scale == "none" or curves.std_err is None:
        return replace(curves, conf_type="none", conf_int=level, lower=None, upper=None)
    lower, upper = confidence_limits(
        curves.surv, curves.std_err, scale, level, logse=curves.logse, widen_lower=widen_lower
    )
    return replace(curves, conf_type=scale, conf_int=level, lower=lower, upper=upper)
