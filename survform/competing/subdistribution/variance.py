"""The sandwich variance, which allows for the estimated censoring weights.

Row k adds η(k) + ψ(k) to the score: η is its score residual, and ψ its effect on the weights.
A lingering row i takes a(i, j) = w r (x - mean(j)) / S0(j) from the score for each event at time
j. Its weight then depends on the censoring hazard at the times u between T(i) and t(j), so

    q(u) = Σ d(j) ρ(i) a(i, j)   over the pairs (i, j) that span u
    ψ(k) = Σ q(u) dM(k, u) / Y(u)

where ρ is the relative risk of censoring, Y its sum over the risk set, and M the censoring
martingale. A pair enters q at T(i) and leaves at t(j), so q is a running sum of the margins of a.
A Cox model for censoring adds the effect of its coefficients.
"""

from collections.abc import Sequence

import numpy as np

from survform.arrays import Floats, group_sum
from survform.competing.subdistribution.censoring import Censoring
from survform.competing.subdistribution.model import FineGrayModel
from survform.kernels.subdistribution import Lingering, WeightedSums

Margins = tuple[list[Floats], Floats]


def _margins(sums: WeightedSums, group: Lingering, factors: Sequence[Floats]) -> Margins:
    """Return Σ_j f(j) ρ a(i, j) for each factor f, (m, p), and Σ_i ρ a(i, j), (J, p)."""
    risk = sums.risk[group.rows] * (1 if group.risk is None else group.risk)
    by_row = []
    for factor in factors:
        scale = factor / sums.s0
        total = group.over_times(sums.sets, np.column_stack([scale, scale[:, None] * sums.mean]))
        by_row.append(risk[:, None] * (sums.x[group.rows] * total[:, :1] - total[:, 1:]))
    total = sums.lingering_sums(group, risk)
    return by_row, (total[:, 1:] - sums.mean * total[:, :1]) / sums.s0[:, None]


def _margins_of_pairs(
    model: FineGrayModel, time: Floats, group: Lingering, factors: Sequence[Floats]
) -> Margins:
    """Return the same margins when tt() terms have written the pairs out."""
    m, by_time, low = len(group.rows), [], 0
    by_row = [np.zeros((m, len(model.beta))) for _ in factors]
    member = np.full(len(time), -1)
    member[group.rows] = np.arange(m)
    for block, sums in model.sums():
        assert block.rows is not None
        sets, rows = sums.sets, block.rows
        pairs = np.flatnonzero((member[rows] >= 0) & (sets.time[sets.first] > time[rows]))
        i, j = member[rows[pairs]], sets.first[pairs]
        share = sums.risk[pairs] / sums.s0[j] * (1 if group.risk is None else group.risk[i])
        a = share[:, None] * (sums.x[pairs] - sums.mean[j])
        for total, factor in zip(by_row, factors, strict=True):
            total += group_sum(i, factor[low + j, None] * a, m)
        by_time.append(group_sum(j, a, sets.size))
        low += sets.size
    return by_row, np.concatenate(by_time)


def _effect_on_weights(
    model: FineGrayModel, censoring: Censoring, sums: WeightedSums | None
) -> Floats:
    """Return ψ: (n, p)."""
    sets, censor, p = model.data.risk_sets, censoring.sums, len(model.beta)
    is_cox = censoring.variance is not None
    q, slope = np.zeros((censoring.sets.size, p)), np.zeros((p, censor.x.shape[1]))
    for group in censoring.lingering:
        if is_cox:
            deaths = sets.event_counts.astype(float)
            factors = [deaths, deaths * group.curve.before(sets.time)]
        else:  # cmprsk counts only the events of the same censoring group
            same = censoring.groups[sets.events] == group.group
            deaths = np.bincount(sets.event_at[same], minlength=sets.size).astype(float)
            factors = [deaths]
        by_row, by_time = (
            _margins_of_pairs(model, censoring.time, group, factors)
            if sums is None
            else _margins(sums, group, factors)
        )
        # A pair spans T <= u < t, as its weight does; for Kaplan-Meier cmprsk takes T < u <= t.
        times = np.concatenate([censoring.time[group.rows], sets.time])
        position = np.searchsorted(group.curve.times, times, "left" if is_cox else "right")
        changes = np.concatenate([by_row[0], -deaths[:, None] * by_time])
        changes = group_sum(position, changes, len(group.curve.times) + 1)
        q[censoring.span(group.group)] = np.cumsum(changes[:-1], axis=0)
        if is_cox:
            slope += (by_row[1] - group.own[:, None] * by_row[0]).T @ censor.x[group.rows]

    jumps = q / censor.s0[:, None]
    psi = -censor.risk[:, None] * censor.sets.while_at_risk(jumps * censor.hazard[:, None])
    psi[censor.sets.events] += jumps[censor.sets.event_at]
    if censoring.variance is not None:
        slope -= (q * censor.hazard[:, None]).T @ censor.mean
        psi += censor.score_residuals() @ censoring.variance @ slope.T
    return psi


def score_contributions(model: FineGrayModel) -> Floats:
    """Return η + ψ: (n, p)."""
    n = len(model.data.frame)
    total = np.zeros((n, len(model.beta)))
    for block, sums in model.sums():
        total += block.to_rows(sums.score_residuals(), n)
    if model.censoring is not None and model.censoring.sets.size:
        total += _effect_on_weights(
            model, model.censoring, None if model.data.time_varying else sums
        )
    return total


def sandwich(model: FineGrayModel) -> Floats:
    """Return the variance of the coefficients, with the rows or the clusters as independent."""
    scores, cluster, bread = score_contributions(model), model.cluster, model.maximum.variance
    if cluster is not None:
        scores = group_sum(cluster, scores, cluster.max() + 1)
    variance = bread @ (scores.T @ scores) @ bread
    return (variance + variance.T) / 2
