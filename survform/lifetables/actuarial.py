"""The formulas of the actuarial life table. Arrays have a row per group, a column per interval.

With d events and c censored among the n who enter an interval of width b:

    N = n - c / 2       q = d / N       p = 1 - q       S = product of the earlier p
    pdf = S q / b       hazard = q / (b (1 - q / 2))
"""

from dataclasses import dataclass

import numpy as np

from survform.arrays import Floats


@dataclass(frozen=True)
class Exits:
    """The sum of some amount over those who leave in each interval, by the way they leave."""

    event: Floats
    censored: Floats

    def staying(self) -> Floats:
        """Sum over those who outlast each interval; from the end, so that none is exactly 0."""
        return _sum_before((self.event + self.censored)[:, ::-1])[:, ::-1]


def _sum_before(terms: Floats) -> Floats:
    return np.cumsum(np.pad(terms[:, :-1], ((0, 0), (1, 0))), axis=1)


def _greenwood(at_risk: Floats, q: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the variances of log S, log(S q) and q, if each q is binomial."""
    log_surv = _sum_before(q / (at_risk * (1 - q)))
    return log_surv, log_surv + (1 - q) / (at_risk * q), q * (1 - q) / at_risk


def _jackknife(at_risk: Floats, q: Floats, squares: Exits) -> tuple[Floats, Floats, Floats]:
    """Return the same variances as sums of (weight x derivative by that weight) squared.

    All who leave one interval in the same way have the same derivative.
    """
    # The derivative of q for one who has the event, is censored, or stays.
    slopes = np.array([1 - q, -q / 2, -q]) / at_risk
    weight = np.array([squares.event, squares.censored, squares.staying()])
    reached = _sum_before(-slopes[2] / (1 - q))  # the derivative of log S for one who enters
    gone = _sum_before((weight * (reached - slopes / (1 - q)) ** 2)[:2].sum(axis=0))
    return (
        gone + weight.sum(axis=0) * reached**2,
        gone + (weight * (reached + slopes / q) ** 2).sum(axis=0),
        (weight * slopes**2).sum(axis=0),
    )


def actuarial_estimates(exits: Exits, width: Floats, squares: Exits | None) -> dict[str, Floats]:
    """Return the table's columns; with robust errors if the squared weights are given."""
    staying = exits.staying()
    at_risk = staying + exits.event + exits.censored / 2
    width = np.where(np.isinf(width), np.nan, width)  # an open interval has no middle
    with np.errstate(divide="ignore", invalid="ignore"):
        q = exits.event / at_risk
        surv = np.cumprod(np.pad(1 - q[:, :-1], ((0, 0), (1, 0)), constant_values=1), axis=1)
        # With nobody left the curve is unknown, unless it has reached zero.
        surv[np.logical_or.accumulate(surv == 0, axis=1)] = 0
        pdf = surv * q / width
        var_log_surv, var_log_pdf, var_q = (
            _greenwood(at_risk, q) if squares is None else _jackknife(at_risk, q, squares)
        )
        return {
            "n.enter": staying + exits.event + exits.censored,
            "n.censor": exits.censored,
            "n.risk": at_risk,
            "n.event": exits.event,
            "surv": surv,
            "pdf": pdf,
            "hazard": q / (width * (1 - q / 2)),
            "se.surv": surv * np.sqrt(var_log_surv),
            "se.pdf": pdf * np.sqrt(var_log_pdf),
            # Without an event the formula gives 0, which would pass for certainty.
            "se.hazard": np.where(q > 0, np.sqrt(var_q) / (width * (1 - q / 2) ** 2), np.nan),
        }
