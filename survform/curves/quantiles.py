"""Quantiles of survival curves, with limits read off the confidence bands or from the slope."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, numbers
from survform.arrays import Floats
from survform.curves.estimate_table import Estimates, confidence_level
from survform.curves.record import Curves
from survform.curves.selection import curve_names, each_curve
from survform.digits import EPSILON, format_numbers
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value
from survform.report.result import Result
from survform.report.table import Printout, Table, named_vector, number_table

TOLERANCE = EPSILON**0.5


def table_median(time: Floats, surv: Floats) -> float:
    """Return the median of R's printed tables: the first time at or below one half.

    On a stretch at exactly one half it is the middle, if the curve falls again.
    """
    reached = surv < 0.5 + TOLERANCE
    time, surv = time[reached], surv[reached]
    if not len(time):
        return np.nan
    below = surv <= 0.5 - TOLERANCE
    return float(time[0] + time[np.argmax(below)]) / 2


def step_quantiles(time: Floats, surv: Floats, probs: Floats, tolerance: float) -> Floats:
    """Find where 1 - S crosses each probability; the first row is the start, at which S is 1.

    A stretch at exactly the probability gives its middle; the last one ends at the last time.
    A confidence band need not be monotone, and then R takes the lowest level that is high enough.
    """
    failed = 1 - surv
    known = np.flatnonzero(~np.isnan(failed))
    # The first row at each level, lowest level first. Rounding error makes no new level.
    rows = known[np.unique(failed[known].round(13), return_index=True)[1]]
    times = np.r_[time[rows], np.nan]
    reaches = times[np.searchsorted(failed[rows] + tolerance, probs)]
    leaves = times[np.searchsorted(failed[rows] - tolerance, probs)]
    quantiles: Floats = np.where(probs == 0, time[0], (reaches + leaves) / 2)
    if not np.isnan(failed[rows.max() :]).any():
        at_end = np.abs(probs - failed[rows.max()]) < tolerance
        quantiles[at_end] = np.where(probs == 0, np.nan, (reaches + time[-1]) / 2)[at_end]
    return quantiles


def probabilities(probs: Any) -> Floats:
    """Check a list of probabilities."""
    values = numbers("probs", probs)
    if not len(values) or ((values < 0) | (values > 1)).any():
        raise SurvformError(f"probs must be probabilities, from 0 to 1, not {probs!r:.80}.")
    return values


def _percent_labels(probs: Floats) -> list[str]:
    return [text.strip() for text in format_numbers(probs * 100)]


def _of_curve(curve: Curves, band: str, probs: Floats, tolerance: float) -> Floats:
    time = np.r_[curve.conditional_on or 0.0, curve.time]
    return step_quantiles(time, np.r_[1.0, getattr(curve, band)], probs, tolerance)


def quantile_table(curves: Curves, band: str, probs: Floats, tolerance: float) -> Any:
    """Return the quantiles of `surv`, `lower` or `upper`: a row per curve, or one Series."""
    values = np.array([_of_curve(curve, band, probs, tolerance) for curve in each_curve(curves)])
    percents, names = _percent_labels(probs), curve_names(curves.strata, curves.columns)
    if names is None:
        return pd.Series(values[0], percents)
    if curves.strata is None or curves.columns is None:
        return pd.DataFrame(values, names, percents)
    # R's array of strata by subjects by probabilities, with its first two dimensions as the index.
    by_stratum = values.reshape(len(curves.columns), len(curves.strata), -1).swapaxes(0, 1)
    index = pd.MultiIndex.from_product([curves.strata, curves.columns], names=["strata", "curve"])
    return pd.DataFrame(by_stratum.reshape(values.shape), index, percents)


def _as_table(values: Any, digits: int) -> Table:
    percents = values.keys()
    padded = [text.rjust(max(map(len, percents))) for text in percents]  # as R's labels are
    values = values.set_axis(padded, axis=values.ndim - 1)
    if isinstance(values, pd.Series):
        return named_vector(values, digits)
    if isinstance(values.index, pd.MultiIndex):
        values = values.set_axis([", ".join(names) for names in values.index])
    return number_table(values, digits)


@dataclass(frozen=True, repr=False, eq=False)
class Quantiles(Result):
    """Quantiles of survival curves, with confidence limits.

    Attributes
    ----------
    quantile, lower, upper : Series or DataFrame
        Labelled by percentage; with several curves, there is a row for each.
    """

    quantile: Any
    lower: Any
    upper: Any
    _probs: Floats

    def _parts(self) -> dict[str, Any]:
        return {"quantile": self.quantile, "lower": self.lower, "upper": self.upper}

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each curve and probability."""
        columns = {name: part.to_numpy().ravel() for name, part in self._parts().items()}
        if isinstance(self.quantile, pd.Series):
            return pd.DataFrame({"prob": self._probs, **columns})
        probs = np.tile(self._probs, len(self.quantile))
        frame = pd.DataFrame(
            {"prob": probs, **columns}, self.quantile.index.repeat(len(self._probs))
        )
        return (frame if frame.index.nlevels > 1 else frame.rename_axis("curve")).reset_index()

    def _printout(self, digits: int = 7) -> Printout:
        blocks = [(f"${name}", _as_table(part, digits), "") for name, part in self._parts().items()]
        return [line for block in blocks for line in block][:-1]


def _slope_error(curve: Curves, prob: float, estimate: float, margin: float) -> float:
    """Return se(S) at the quantile, over the slope between the steps on either side of it."""
    assert curve.std_err is not None
    time, surv = np.r_[curve.origin, curve.time], np.r_[1.0, curve.surv]
    is_step = np.r_[True, curve.n_event > 0]
    earlier = is_step & (time < estimate) & (surv > 1 - prob + margin - TOLERANCE)
    later = is_step & (time > estimate) & (surv < 1 - prob - margin + TOLERANCE)
    if not (earlier.any() and later.any()):
        return np.nan
    left, right = np.flatnonzero(earlier)[-1], np.argmax(later)
    at = np.searchsorted(curve.time, estimate, side="right") - 1
    if at < 0 or surv[left] == surv[right]:
        return np.nan
    error = curve.std_err[at] * (curve.surv[at] if curve.logse else 1)
    return float(error * (time[right] - time[left]) / (surv[left] - surv[right]))


def slope_errors(
    curves: Curves, probs: Floats, margin: float, conf_int: float | None, scale: float
) -> Estimates:
    """Give each quantile the delta method's standard error, and symmetric limits."""
    if curves.std_err is None:
        raise SurvformError("These curves have no standard errors: fit them with se_fit=True.")
    if curves.is_turnbull:
        raise SurvformError(
            "Turnbull's estimate does not say where in an interval the curve falls, so it has no "
            "slope. quantile() gives limits from the confidence band."
        )
    rows = [
        (prob, estimate / scale, _slope_error(curve, prob, estimate, margin) / scale)
        for curve in each_curve(curves)
        for prob, estimate in zip(probs, _of_curve(curve, "surv", probs, TOLERANCE), strict=True)
    ]
    names = np.repeat(curve_names(curves.strata, curves.columns) or [""], len(probs))
    table = pd.DataFrame(rows, names, ["prob", "quantile", "se"])
    level = confidence_level(curves, conf_int)
    half_width = critical_value(level) * table["se"]
    table["lower"], table["upper"] = table["quantile"] - half_width, table["quantile"] + half_width
    return Estimates("Quantiles, with standard errors from the curve's slope", table, level)
