"""Turnbull's survival curves for left- and interval-censored data, in R's conventions.

The estimate shares each left- or interval-censored row among the jump times that it holds. The
curve and its standard errors are Kaplan and Meier's for the data so completed.
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats, Ints, dense_rank, group_sum
from survform.curves.record import Curves
from survform.errors import ConvergenceWarning, warn
from survform.formula.response import Response
from survform.formula.values import Factor
from survform.kernels.turnbull import expected_events

RIGHT, EXACT, LEFT, BETWEEN = range(4)  # the statuses of an interval response


@dataclass(frozen=True)
class _Curve:
    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    surv: Floats
    log_se: Floats
    robust: bool


def _jump_times(low: Floats, high: Floats, status: Ints) -> Floats:
    """List the exact times, and the midpoint of each gap that a right end newly closes."""
    parts = [low[status == EXACT], high[status >= LEFT], low[np.isin(status, [RIGHT, BETWEEN])]]
    # Intervals are (low, high], so among tied times the right ends come before the left ends.
    times, kind = np.concatenate(parts), np.repeat(np.arange(3), [len(part) for part in parts])
    order = np.lexsort((kind, times))
    times, closes = times[order], kind[order] == 1
    midpoints = ((times[:-1] + times[1:]) / 2)[closes[1:] & ~closes[:-1]]
    return np.union1d(parts[0], midpoints)


def _quotient(numerator: Floats | float, denominator: Floats) -> Floats:
    """Divide, with zero once no one is left."""
    return np.asarray(numerator / np.where(denominator > 0, denominator, np.inf))


def _after(values: Floats) -> Floats:
    """Sum the values that follow each one."""
    return np.append(np.cumsum(values[::-1])[-2::-1], 0.0)


def _product_limit(
    time: Floats, event: Floats, weights: Floats, robust: bool, counted_from: float
) -> _Curve:
    """Estimate from the completed rows; the robust error is their infinitesimal jackknife."""
    times, at = dense_rank(time)
    deaths, censored, deaths_squared, censored_squared = (
        group_sum(at, w * kind, len(times))
        for w in (weights, weights**2)
        for kind in (event, 1 - event)
    )
    survivors = _after(deaths + censored) + censored
    at_risk = survivors + deaths
    surv = np.cumprod(1 - _quotient(deaths, at_risk))
    variance = greenwood = np.cumsum(_quotient(deaths, at_risk * survivors))
    if robust:
        of_death = greenwood - _quotient(1.0, survivors)
        gone = np.cumsum(deaths_squared * of_death**2 + censored_squared * greenwood**2)
        variance = gone + _after(deaths_squared + censored_squared) * greenwood**2
    log_se = np.where(surv > 0, np.sqrt(variance), np.inf)
    n_event = np.where(times >= counted_from, deaths, 0.0)
    return _Curve(times, at_risk, n_event, censored, np.asarray(surv, float), log_se, robust)


def _one_curve(
    low: Floats, high: Floats, status: Ints, weights: Floats, robust: bool | None
) -> _Curve:
    jumps = _jump_times(low, high, status)
    # A row that is left-censored before every jump has no gap with a midpoint. As in R, the curve
    # drops at that row's own time, and the drop is not counted in n_event.
    earliest = jumps.min(initial=np.inf)
    is_early = (status == LEFT) & (high < earliest)
    status, jumps = np.where(is_early, EXACT, status), np.union1d(jumps, high[is_early])

    # One more point, after the last jump, takes the mass of those who outlive the study.
    beyond = len(jumps)
    first = np.where(status == LEFT, 0, np.searchsorted(jumps, low, "right") - (status == EXACT))
    end = np.where(status == RIGHT, beyond + 1, np.searchsorted(jumps, high, "right"))
    shared = status >= LEFT
    events, converged = expected_events(first, end, weights, beyond + 1, shared)
    if not converged:
        warn("Turnbull's estimate did not converge; the curve is approximate.", ConvergenceWarning)
    if robust is None:  # R's rule: robust, unless the completed rows have whole weights
        robust = bool((weights % 1).any() or (end - first > 1)[shared].any())
    return _product_limit(
        np.append(low[~shared], jumps),
        np.append(status[~shared], np.ones(beyond)),
        np.append(weights[~shared], events[:beyond]),
        robust,
        earliest,
    )


def turnbull_curves(
    response: Response,
    groups: Factor | None,
    weights: Floats | None,
    *,
    se_fit: bool,
    robust: bool | None,
) -> Curves:
    """Estimate a curve for each group that has rows, from a "left" or "interval" response."""
    low = high = response.time
    status = response.status.astype(np.intp)
    if response.type == "left":
        status = np.where(status == 0, LEFT, EXACT)
    else:
        high = np.where(status == BETWEEN, response.values[:, 1], low)
        status = np.where((status == BETWEEN) & (low == high), EXACT, status)
    weights = np.ones(len(low)) if weights is None else weights
    codes = np.zeros(len(low), np.intp) if groups is None else groups.values
    present, counts = np.unique(codes, return_counts=True)
    members = np.split(np.argsort(codes, kind="stable"), np.cumsum(counts)[:-1])
    curves = [_one_curve(low[i], high[i], status[i], weights[i], robust) for i in members]

    def joined(name: str) -> Floats:
        return np.concatenate([getattr(curve, name) for curve in curves])

    surv, std_err = joined("surv"), joined("log_se")
    logse = not any(curve.robust for curve in curves)
    if not logse:
        std_err = surv * np.where(surv > 0, std_err, 0)
    return Curves(
        time=joined("time"),
        stratum=np.repeat(np.arange(len(curves)), [len(curve.time) for curve in curves]),
        strata=None if groups is None else tuple(groups.levels[k] for k in present),
        n=counts,
        n_risk=joined("n_risk"),
        n_event=joined("n_event"),
        n_censor=joined("n_censor"),
        surv=surv,
        cumhaz=None,
        std_err=std_err if se_fit else None,
        logse=logse,
        type="interval",
    )
