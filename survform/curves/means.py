"""The area under a curve up to a horizon, and comparisons of it between groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, number
from survform.arrays import Bools, Floats, quiet_exp, ratio
from survform.curves.estimate_table import Estimates, confidence_level, estimate_table
from survform.curves.record import Curves
from survform.curves.selection import each_curve, positions
from survform.curves.steps import Stacked, last_times, origin_of, slices, step_widths
from survform.digits import format_number
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value, two_sided_p
from survform.report.table import Printout


def horizons(curves: Stacked, rmean: Any, least: float | None) -> Floats | None:
    """Turn R's option `rmean` into an upper limit for each stratum, or None for no mean.

    A limit may not be below `least`, or without that, below the first time.
    """
    if isinstance(rmean, str):
        rule, last = choose("rmean", rmean, ["none", "common", "individual"]), last_times(curves)
        return {"common": np.full(len(last), last.max()), "individual": last}.get(rule)
    limit = number("rmean", rmean)
    if least is None:
        least = curves.time.min() if len(curves.time) else origin_of(curves)
    if limit < least:
        raise SurvformError(
            f"rmean={limit:g} is before the curves' first time, {least:g}. Give a later limit, "
            "in the units of the data."
        )
    return np.full(len(curves.n), limit)


def area_under(curve: Curves, origin: float, horizon: float) -> tuple[float, float]:
    """Return one curve's restricted mean, and its Greenwood-type variance.

    With A(t) the area from t to the horizon, the variance is the sum of A(t)² d / (n (n - d)).
    """
    pieces = np.r_[1.0, curve.surv] * step_widths(np.r_[origin, curve.time], horizon)
    remaining = np.cumsum(pieces[::-1])[::-1]
    survivors = curve.n_risk - curve.n_event
    some_survive = survivors > 1e-12 * curve.n_risk  # sums of weights are not exact
    terms = np.where(some_survive, ratio(curve.n_event, curve.n_risk * survivors), 0.0)
    # Extended precision, as in R: a mean such as 38.75 must round the same way in print.
    return float(pieces.sum(dtype=np.longdouble)), float(remaining[1:] ** 2 @ terms)


def _refuse_without_variance(curves: Curves) -> None:
    """Greenwood's sum needs independent subjects, exact times, and a curve made from the counts."""
    in_table = "summary(rmean=).table has the means, with R's error, which ignores this."
    if curves.robust is None and not curves.is_turnbull:
        raise SurvformError(
            "Curves from a Cox model share its coefficients and baseline hazard, so their means "
            f"need a variance that survform does not have. {in_table}"
        )
    if curves.is_turnbull:
        raise SurvformError(
            "The event times behind Turnbull's estimate are not known, so the variance of a "
            f"restricted mean does not hold. {in_table}"
        )
    if (curves.robust or not curves.independent) and curves.influence_surv is None:
        raise SurvformError(
            "Clusters, subjects with several rows, or sampling weights call for a robust variance "
            "of the mean. Fit the curves with robust=True and influence=True to get it."
        )


def _is_empty(curves: Curves) -> Bools:
    """Mark the curves that rest on nobody: they have no rows, or only rows of weight zero."""
    return np.array([not curves.n_risk[rows].any() for rows in slices(curves)])


def _means_and_covariance(curves: Curves, limits: Floats) -> tuple[Floats, Floats]:
    """Use Greenwood's sum, or for robust curves the integral of each unit's influence."""
    _refuse_without_variance(curves)
    pairs = list(zip(each_curve(curves), limits, strict=True))
    origin = curves.origin
    means, variances = np.array([area_under(curve, origin, limit) for curve, limit in pairs]).T
    covariance = np.diag(variances)
    if curves.influence_surv is not None:
        effects = [
            influence @ step_widths(curve.time, limit)
            for influence, (curve, limit) in zip(curves.influence_surv, pairs, strict=True)
        ]
        if curves.independent:
            covariance = np.diag([effect @ effect for effect in effects])
        else:
            by_unit = pd.concat(effects, axis=1, sort=False).fillna(0.0).to_numpy()
            covariance = by_unit.T @ by_unit
    empty = _is_empty(curves)
    covariance[empty] = covariance[:, empty] = means[empty] = np.nan
    return means, covariance


def _mean_table(
    curves: Curves, limits: Floats, means: Floats, covariance: Floats, level: float
) -> pd.DataFrame:
    se = np.sqrt(np.diag(covariance))
    half = critical_value(level) * se
    columns = {"limit": limits, "rmean": means, "se": se, "lower": means - half}
    return pd.DataFrame(columns | {"upper": means + half}, list(curves.strata or [""]))


def _kind_of_error(curves: Curves) -> str:
    return "" if curves.influence_surv is None else ", with robust standard errors"


def restricted_means(curves: Curves, rmean: Any, conf_int: float | None, scale: float) -> Estimates:
    """Tabulate each curve's restricted mean, with symmetric limits."""
    limits = horizons(curves, rmean, curves.conditional_on)
    level = confidence_level(curves, conf_int)
    if limits is None:
        raise SurvformError('rmean must be a time, "common" or "individual" here, not "none".')
    table = _mean_table(curves, limits, *_means_and_covariance(curves, limits), level) / scale
    return Estimates(f"Restricted mean survival time{_kind_of_error(curves)}", table, level)


@dataclass(frozen=True, repr=False, eq=False)
class MeanComparison(Estimates):
    """Each group's restricted mean, compared with that of a reference group.

    Attributes
    ----------
    table : DataFrame
        The means, as `restricted_mean` gives them.
    conf_int : float
        The level of the limits.
    difference, ratio : DataFrame
        `estimate`, `se`, `lower`, `upper`, `z` and `p`. The `se` of a ratio is that of its log.
    reference : str
        The group with which the others are compared.
    """

    difference: pd.DataFrame
    ratio: pd.DataFrame
    reference: str

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the differences and the ratios, a row for each."""
        parts = {"difference": self.difference, "ratio": self.ratio}
        return pd.concat(parts, names=["contrast", "group"]).reset_index()

    def _printout(self, digits: int = 4) -> Printout:
        return [
            *super()._printout(digits),
            f"\nDifference from {self.reference}",
            estimate_table(self.difference, digits),
            f"\nRatio to {self.reference}",
            estimate_table(self.ratio.rename(columns={"se": "se(log)"}), digits),
        ]


def _shared_horizon(curves: Curves, rmean: float | None) -> float:
    """Return a limit up to which every curve is known. One that has reached zero stays there."""
    last = last_times(curves)
    open_ended = np.array([(curves.surv[rows] > 0).all() for rows in slices(curves)])
    known = last[open_ended].min(initial=np.inf)
    if rmean is None:
        return float(min(known, last.max()))
    limit = number("rmean", rmean, above=curves.origin)
    if limit > known:
        raise SurvformError(
            f"rmean={limit:g} is past the end of one group's follow-up, where its curve is not "
            f"known. Give a limit of at most {format_number(known, 15)}."
        )
    return limit


def _contrasts(values: Floats, covariance: Floats, base: int, level: float) -> pd.DataFrame:
    """Subtract the reference's value from each, with Wald limits and tests."""
    estimate = values - values[base]
    variance = np.diag(covariance) + covariance[base, base] - 2 * covariance[base]
    se = np.sqrt(np.maximum(variance, 0))
    half, z = critical_value(level) * se, np.where(se > 0, ratio(estimate, se), np.nan)
    columns = {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half}
    return pd.DataFrame(columns | {"z": z, "p": two_sided_p(z)})


def compare_means(
    curves: Curves, rmean: float | None, reference: str | None, conf_int: float | None, scale: float
) -> MeanComparison:
    """Compare every group's restricted mean with the reference's; ratios on the log scale."""
    _refuse_without_variance(curves)
    names = list(curves.strata or ())
    if len(names) < 2:
        raise SurvformError("A comparison needs two groups or more, as in Surv(...) ~ group.")
    if (empty := _is_empty(curves)).any():
        raise SurvformError(
            f"The group '{names[np.argmax(empty)]}' is empty, or its weights are all zero. "
            "Choose the others by name first."
        )
    chosen = [0] if reference is None else positions(reference, names)
    if chosen is None or len(chosen) > 1:
        raise SurvformError(f"reference must be the name of one curve, not {reference!r}.")
    base, level = chosen[0], confidence_level(curves, conf_int)
    limits = np.full(len(names), _shared_horizon(curves, rmean))
    means, covariance = _means_and_covariance(curves, limits)
    limits, means, covariance = limits / scale, means / scale, covariance / scale**2

    differences = _contrasts(means, covariance, base, level)
    positive = np.where(means > 0, means, np.nan)
    ratios = _contrasts(np.log(positive), covariance / np.outer(positive, positive), base, level)
    on_log_scale = ["estimate", "lower", "upper"]
    ratios[on_log_scale] = quiet_exp(ratios[on_log_scale])
    return MeanComparison(
        f"Restricted mean survival time{_kind_of_error(curves)}",
        _mean_table(curves, limits, means, covariance, level),
        level,
        differences.set_axis(names).drop(names[base]),
        ratios.set_axis(names).drop(names[base]),
        names[base],
    )
