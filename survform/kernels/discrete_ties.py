"""Cox's discrete likelihood for ties: R's "exact", and conditional logistic regression.

A time with d events contributes Π r / e(d), the product over the events, where r = exp(x'β +
offset) and e(d) sums that product over all subsets of d rows of the risk set. With S = Σ x over a
subset drawn with those probabilities, the score is Σ x - E S and the information is Var S.

List the rows by decreasing exit time. Until somebody enters, each risk set is then a beginning of
one list, here a chain, and one recursion serves them all. With e(k, j) the sum over the subsets of
k among the first k + j rows,

    e(k, j) = Σ r(k + i) e(k - 1, i)  over i <= j,    e(0, j) = 1.

So each k is one running sum. A pass up through k finds log e and E S. A pass down finds the
probability that each row is the k-th of the subset, and with it E SS', with no p x p array per row.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, run_starts
from survform.errors import SurvformError
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import RiskSets
from survform.kernels.tied_times import no_information, survivor_counts, untied_derivatives

MAX_CHAIN_STEPS = 100_000_000  # the values of e(k, j) of one chain, which are kept in memory
MAX_WORK = 2_000_000_000  # those of all chains, times (2 + the number of columns)
_LISTED_ROWS = 2_000_000
_BATCH_STEPS = 65_536
_LOG_RANGE = 500  # of the terms that are added on one scale; exp() underflows at -745


@dataclass(frozen=True)
class _Chains:
    """Chains of similar size side by side, and the tied times that are read from them."""

    rows: Ints  # (length, chains); a short chain repeats its last row, which no time reaches
    chain: Ints  # for each time
    deaths: Ints  # for each time, its k
    survivors: Ints  # for each time, its j


def require_feasible(steps: Floats, deaths: Ints, p: int) -> None:
    """Refuse chains that take these numbers of steps, if that is too much for p columns."""
    allowed = MAX_WORK // (p + 2)
    if steps.max() > MAX_CHAIN_STEPS or steps.sum() > allowed:
        raise SurvformError(
            f"The exact (discrete) likelihood is too large to compute: with up to {deaths.max():,} "
            f"tied events it takes {steps.sum():,.0f} steps (tied events times others at risk). "
            f"The limit is {MAX_CHAIN_STEPS:,} for one risk set and, for this model, "
            f'{allowed:,} in all. Use ties="efron" or ties="marginal", which have no limit.'
        )


def _listed(sets: RiskSets, by_exit: Ints, heads: Ints) -> Ints:
    """List the rows at risk at each of the times `heads` in turn, the last to leave first."""
    passed = np.searchsorted(heads, np.arange(sets.size + 1))
    owner, head = expand_ranges(passed[sets.first[by_exit]], passed[sets.end[by_exit]])
    return by_exit[owner[np.argsort(head, kind="stable")]]


def _batches(sets: RiskSets, times: Ints, survivors: Ints, p: int) -> Iterator[_Chains]:
    """Arrange the risk sets of the tied `times` in chains, and the chains in batches."""
    deaths = sets.event_counts[times]
    entered = np.cumsum(np.bincount(sets.first[sets.first < sets.end], minlength=sets.size))
    starts = np.flatnonzero(run_starts(entered[times]))
    ends = np.append(starts[1:], len(times))
    length, depth = (deaths + survivors)[starts], np.maximum.reduceat(deaths, starts)
    require_feasible(depth * (survivors[starts] + 1.0), deaths, p)

    by_exit = np.argsort(-sets.end, kind="stable")
    size_class = 100 * np.ceil(2 * np.log2(length)) + np.ceil(2 * np.log2(depth))
    cuts = np.flatnonzero(run_starts(np.cumsum(length) // _LISTED_ROWS))
    for low, high in pairwise([*cuts, len(starts)]):
        listed = _listed(sets, by_exit, times[starts[low:high]])
        place = np.cumsum(length[low:high]) - length[low:high]
        for size in np.unique(size_class[low:high]):
            alike = low + np.flatnonzero(size_class[low:high] == size)
            count = max(_BATCH_STEPS // int(length[alike].max() * depth[alike].max()), 1)
            for chosen in np.split(alike, range(count, len(alike), count)):
                within = np.minimum(np.arange(length[chosen].max())[:, None], length[chosen] - 1)
                chain, own = expand_ranges(starts[chosen], ends[chosen])
                rows = listed[place[chosen - low] + within]
                yield _Chains(rows, chain, deaths[own], survivors[own])


def _accumulate(values: Floats, operation: np.ufunc = np.add) -> Floats:
    """Run a ufunc down the chains, in place. NumPy's own is slow on many short ones."""
    if values.shape[-2] > values.shape[-1]:
        return operation.accumulate(values, axis=-2, out=values)
    for j in range(1, values.shape[-2]):
        operation(values[..., j - 1, :], values[..., j, :], out=values[..., j, :])
    return values


def _bands(rising: Floats) -> list[slice]:
    """Cut the chains into stretches in which these logarithms are close enough to share a scale."""
    if (rising[-1] - rising[0]).max() < _LOG_RANGE:
        return [slice(0, len(rising))]
    rise = np.append(0, np.cumsum(np.diff(rising, axis=0).max(axis=1)))
    cuts = np.flatnonzero(run_starts(rise // _LOG_RANGE))
    return [slice(low, high) for low, high in pairwise([*cuts, len(rising)])]


def _running_mean(log_terms: Floats, values: Floats) -> Floats:
    """Return the log of the running sum of the terms; `values` become their running means."""
    log_sums = np.empty(log_terms.shape)
    largest = _accumulate(log_terms.copy(), np.maximum)
    for band in _bands(largest):
        scale, part = largest[band.stop - 1], values[:, band]
        terms = np.exp(log_terms[band] - scale)
        part *= terms
        if band.start:
            carried = np.exp(log_sums[band.start - 1] - scale)
            terms[0] += carried
            part[:, 0] += carried * values[:, band.start - 1]
        sums = _accumulate(terms)
        _accumulate(part)
        part /= sums
        log_sums[band] = np.log(sums) + scale
    return log_sums


def _share_out(log_terms: Floats, log_sums: Floats, amounts: Floats) -> None:
    """Divide the amount at each running sum among the terms of that sum, in place."""
    carried, previous = np.zeros(amounts[:, 0].shape), log_sums[-1]
    for band in reversed(_bands(log_sums)):
        scale, part = log_sums[band.stop - 1], amounts[:, band]
        part *= np.exp(scale - log_sums[band])
        part[:, -1] += carried * np.exp(scale - previous)
        _accumulate(part[:, ::-1])
        carried, previous = part[:, 0] * np.exp(log_sums[band.start] - scale), log_sums[band.start]
        part *= np.exp(log_terms[band] - scale)


def _denominators(chains: _Chains, all_x: Floats, all_eta: Floats) -> Derivatives:
    """Return -Σ log e(d) over the times of some chains, with its derivatives."""
    p, (length, count) = all_x.shape[1], chains.rows.shape
    eta, x = all_eta[chains.rows], np.moveaxis(all_x.take(chains.rows, axis=0), 2, 0).copy()
    centre = x.mean(axis=1)  # Var S is a difference, which loses digits if E S is large
    x -= centre[:, None]
    depth = int(chains.deaths.max())
    order = np.argsort(chains.deaths, kind="stable")
    ending = np.split(order, np.searchsorted(chains.deaths[order], np.arange(1, depth + 1)))
    width = np.zeros(depth + 1, np.intp)
    np.maximum.at(width, chains.deaths, chains.survivors + 1)
    width = np.maximum.accumulate(width[::-1])[::-1]

    log_e, mean = [np.zeros((width[0], count))], np.zeros((p, width[0], count))
    loglik, expected = 0.0, np.empty((p, len(order)))
    for k in range(1, depth + 1):
        kth, mean = slice(k - 1, k - 1 + width[k]), mean[:, : width[k]]
        mean += x[:, kth]
        log_e.append(_running_mean(eta[kth] + log_e[-1][: width[k]], mean))
        j, chain = chains.survivors[ending[k]], chains.chain[ending[k]]
        loglik -= log_e[k][j, chain].sum()
        expected[:, ending[k]] = mean[:, j, chain]

    # First the probability of being the k-th, then that times the mean Σ x of the later members.
    state, totals = np.zeros((1 + p, width[0], count)), np.zeros((1 + p, length, count))
    for k in range(depth, 0, -1):
        kth, part = slice(k - 1, k - 1 + width[k]), state[:, : width[k]]
        part[0, chains.survivors[ending[k]], chains.chain[ending[k]]] += 1
        _share_out(eta[kth] + log_e[k - 1][: width[k]], log_e[k], part)
        totals[:, kth] += part
        part[1:] += part[0] * x[:, kth]

    flat = (p, length * count)
    half = x.reshape(flat) @ (totals[1:] + totals[0] * x / 2).reshape(flat).T
    second_moment, deaths = half + half.T, np.bincount(chains.chain, chains.deaths)
    return Derivatives(
        float(loglik),
        -expected.sum(axis=1) - centre @ deaths,
        second_moment - expected @ expected.T,
        np.diag(second_moment) + centre**2 @ deaths,
    )


def discrete_derivatives(partition: Partition, beta: Floats) -> Derivatives:
    """Return the log of the discrete likelihood and its derivatives. All weights must be 1."""
    sets, p = partition.risk_sets, len(beta)
    survivors = survivor_counts(sets)
    tied = (sets.event_counts > 1) & (survivors > 0)
    total = untied_derivatives(partition, beta)
    if not tied.any():
        return total
    eta = partition.linear_predictor(beta)
    if not np.isfinite(eta).all():
        return no_information(p, -np.inf)
    for chains in _batches(sets, np.flatnonzero(tied), survivors[tied], p):
        total += _denominators(chains, partition.x, eta)
    observed = (sets.event & tied[sets.end - 1]).astype(float)
    numerators = float(observed @ eta), observed @ partition.x
    return total + Derivatives(*numerators, np.zeros((p, p)), np.zeros(p))
