"""Gray's test that G groups have the same cumulative incidence of one cause.

In group g, with n_g at risk, S_g free of any event and cumulative incidence F_g,

    h_g = n_g / S_g(t-)          those still under observation, failed or not
    R_g = h_g (1 - F_g(t-))      those of them who have not had the cause

The common incidence F rises by sum(d_g) / sum(h_g), and the score of group g is the sum over times
of (1 - F(t-))^rho (d_g - sum(d) R_g / sum(R)). Strata add their scores and variances.
"""

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.kernels.cumulative_incidence import increment_variance, share
from survform.kernels.risksets import follow_up, risk_sets
from survform.kernels.segments import Segments


def gray_statistics(time: Floats, status: Ints, group: Ints, strata: Ints, rho: float) -> Floats:
    """Return a chi-square on G - 1 degrees of freedom for each cause; NaN where there is none."""
    sets = risk_sets(follow_up(None, time, timefix=False), status > 0, strata)
    count = int(group.max()) + 1
    cells = sets.last * count + group

    def by_group(rows: Floats) -> Floats:
        return group_sum(cells, rows, (sets.size + 1) * count).reshape(-1, count)[:-1]

    at_risk = sets.segments.cumsum(by_group(np.ones(len(time))), reverse=True)
    failed = by_group(sets.event.astype(float))
    statistics = []
    for cause in range(1, int(status.max()) + 1):
        own = by_group(1.0 * (status == cause))
        with np.errstate(all="ignore"):  # a weight that is not finite gives no statistic
            statistics.append(_chi_square(*_score(sets.segments, at_risk, own, failed - own, rho)))
    return np.array(statistics)


def _score(
    strata: Segments, at_risk: Floats, own: Floats, other: Floats, rho: float
) -> tuple[Floats, Floats]:
    """Return the scores (G,) and their variance (G, G), from counts of shape (J, G)."""
    survival = strata.cumprod(1 - share(own + other, at_risk))
    before = strata.previous(survival, 1.0)
    observed = share(at_risk, before)
    unaffected = observed * (1 - strata.previous(strata.cumsum(share(own, observed)), 0.0))
    events, everyone = own.sum(axis=1, keepdims=True), observed.sum(axis=1, keepdims=True)
    step = events / everyone
    free = 1 - strata.cumsum(step)
    free_before = strata.previous(free, 1.0)

    # A time with one group left compares nothing, and there the common F may have passed 1.
    compares = np.count_nonzero(at_risk, axis=1, keepdims=True) > 1
    weight = np.where(compares, free_before**rho, 0.0)
    hazard = np.where(compares & (events > 0), step / free_before, 0.0)
    expected = events * share(unaffected, unaffected.sum(axis=1, keepdims=True))
    score = (weight * (own - expected)).sum(axis=0)

    # The variances of each group's steps: under the hypothesis for the cause, as seen for the rest.
    ties = 1 - share(np.maximum(events - 1, 0), everyone * before - 1)
    own_variance = ties * share(step, observed)
    other_variance = increment_variance(before, other, at_risk)
    odds = share(free, survival)
    carry = np.where(survival > 0, 1 - odds, 1.0)

    variance = np.zeros((len(score), len(score)))
    for g, member in enumerate(np.eye(len(score))):
        # A step in group g moves the scores at once, and through the risk sets of later times.
        at_once = weight * observed[:, [g]] * (member - observed / everyone)
        later = strata.cumsum(at_once * hazard, reverse=True) - at_once * hazard
        by_own, by_other = at_once + carry[:, [g]] * later, odds[:, [g]] * later
        variance += by_own.T @ (own_variance[:, [g]] * by_own)
        variance += by_other.T @ (other_variance[:, [g]] * by_other)
    return score, variance


def _chi_square(score: Floats, variance: Floats) -> float:
    """The scores add up to zero, so the last is left out."""
    score, variance = score[:-1], variance[:-1, :-1]
    if not np.isfinite(variance).all():
        return np.nan
    values, vectors = np.linalg.eigh(variance)
    if values[0] <= 1e-10 * values[-1]:
        return np.nan
    return float(((vectors.T @ score) ** 2 / values).sum())
