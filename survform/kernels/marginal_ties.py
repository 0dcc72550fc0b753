"""Kalbfleisch and Prentice's marginal likelihood for ties: SAS's EXACT.

A time contributes the probability that its events, in any order, all precede those of the other
rows at risk, the survivors. With a = r / (Σ r over the survivors) for each event, that is

    L = ∫ Π (1 - exp(-a t)) exp(-t) dt = ∫ exp(g(u)) du,    u = log t,
    g(u) = Σ log(1 - exp(-z)) + u - exp(u),                 z = a exp(u).

g is smooth and concave, so the trapezoid rule around its peak converges geometrically. Take
exp(g) / L as a density for u. With q = z / (exp(z) - 1), y = x - the survivors' mean of x, and V
their variance of x,

    score       = Σ E(q) y
    information = Σ E(q) V + Σ E(q (q + z - 1)) y y' - Var(Σ q y)
"""

from collections.abc import Iterator

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, run_starts
from survform.kernels.linalg import weighted_gram
from survform.kernels.newton import Derivatives
from survform.kernels.partial_likelihood import Partition, RiskSums
from survform.kernels.tied_times import (
    at_times,
    no_information,
    survivor_counts,
    untied_derivatives,
)

_DROP = 30  # the integral stops where g is this far below its peak
_BATCH_VALUES = 131_072


class _Integrand:
    """g and its derivatives at u, which has a row for each time and a column for each node."""

    def __init__(self, log_a: Floats, deaths: Ints, u: Floats) -> None:
        self.u, self.starts = u, np.cumsum(deaths) - deaths
        self.log_z = np.repeat(u, deaths, axis=0) + log_a[:, None]
        # Beyond these bounds 1 - exp(-z) is z, or 1, to the last digit.
        self.z = np.exp(np.clip(self.log_z, -40, 5))
        self.failed = -np.expm1(-self.z)
        self.q = self.z * np.exp(-self.z) / self.failed

    def by_time(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=0)

    def height(self) -> Floats:
        terms = np.log(self.failed) + np.minimum(self.log_z + 40, 0)
        return self.by_time(terms) + self.u - np.exp(self.u)

    def slope(self) -> Floats:
        return self.by_time(self.q) - np.expm1(self.u)

    def bends(self) -> Floats:
        """Return each event's part of -g''."""
        return np.asarray(self.q * (self.q + self.z - 1))


def _grid(log_a: Floats, deaths: Ints) -> tuple[Floats, Ints]:
    """Return the two limits of each time's integral, and how many nodes it needs."""
    # As 0 < q < 1, the peak has 1 < t < d + 1. It is found by bisection.
    peak = step = np.log1p(deaths)[:, None] / 2
    for _ in range(8 + int(np.log2(deaths.max()) / 2)):
        step = step / 2
        peak = peak + step * np.sign(_Integrand(log_a, deaths, peak).slope())
    top = _Integrand(log_a, deaths, peak)
    spread = 1 / np.sqrt(top.by_time(top.bends()) + np.exp(peak))
    # Newton's steps on a concave function end outside the roots, which is the safe side.
    limits, floor = peak + spread * np.array([-8, 4]), top.height() - _DROP
    for _ in range(3):
        edge = _Integrand(log_a, deaths, limits)
        limits = limits - (edge.height() - floor) / edge.slope()
    # Many events of high risk make a cliff, about 1 / log d wide, that may be far from the peak.
    spacing = np.minimum(spread[:, 0] / 2, 0.3 / (1 + np.log(deaths)))
    nodes = (limits[:, 1] - limits[:, 0]) / spacing + 1
    return limits, (2 ** (np.ceil(3 * np.log2(nodes)) / 3)).astype(np.intp)  # few distinct counts


def _batches(nodes: Ints, deaths: Ints) -> Iterator[Ints]:
    """Group the times that have the same number of nodes, in batches that fit in the cache."""
    for count in np.unique(nodes):
        alike = np.flatnonzero(nodes == count)
        cuts = run_starts(np.cumsum(deaths[alike]) * count // _BATCH_VALUES)
        yield from np.split(alike, np.flatnonzero(cuts)[1:])


def _integrals(log_a: Floats, y: Floats, deaths: Ints) -> tuple[float, Floats, Floats]:
    """Return Σ log L, each event's E(q), and the information but for its term in V."""
    limits, nodes = _grid(log_a, deaths)
    p, ends = y.shape[1], np.cumsum(deaths)
    loglik, mean_q, information = 0.0, np.empty(len(y)), np.zeros((p, p))
    for times in _batches(nodes, deaths):
        owner, events = expand_ranges(ends[times] - deaths[times], ends[times])
        (low, high), count = limits[times].T, int(nodes[times[0]])
        u, spacing = np.linspace(low, high, count, axis=1), (high - low) / (count - 1)
        integrand = _Integrand(log_a[events], deaths[times], u)
        height = integrand.height()
        top = height.max(axis=1)
        density = np.exp(height - top[:, None])
        area = density.sum(axis=1)
        density /= area[:, None]
        loglik += (top + np.log(area * spacing)).sum()

        own_y, own_density = y[events], density[owner]
        mean_q[events] = np.einsum("ij,ij->i", integrand.q, own_density)
        information += weighted_gram(own_y, np.einsum("ij,ij->i", integrand.bends(), own_density))
        deviation, sums = integrand.q - mean_q[events, None], np.empty((p, u.size))
        for k in range(p):
            sums[k] = integrand.by_time(deviation * own_y[:, k, None]).ravel()
        information -= weighted_gram(sums.T, density.ravel())
    return float(loglik), mean_q, information


def marginal_derivatives(partition: Partition, beta: Floats) -> Derivatives:
    """Return the log of the marginal likelihood and its derivatives. All weights must be 1."""
    sets, x = partition.risk_sets, partition.x
    tied = (sets.event_counts > 1) & (survivor_counts(sets) > 0)
    untied = untied_derivatives(partition, beta)
    if not tied.any():
        return untied
    no_events = np.zeros(len(x), bool)
    survivors = RiskSums(at_times(partition, tied, sets.end - sets.event, no_events), beta)
    deaths = sets.event_counts[tied]
    events = sets.events[sets.event_order[tied[sets.event_at[sets.event_order]]]]
    log_a = survivors.eta[events] - np.repeat(np.log(survivors.s0) + survivors.shift, deaths)
    if not np.isfinite(log_a).all():
        return no_information(len(beta), -np.inf)
    y = x[events] - np.repeat(survivors.mean, deaths, axis=0)
    loglik, mean_q, information = _integrals(log_a, y, deaths)

    total_q = np.add.reduceat(mean_q, np.cumsum(deaths) - deaths)
    hazard = survivors.risk_sets.while_at_risk(total_q / survivors.s0)
    second_moment = weighted_gram(x, survivors.risk * hazard)
    information += second_moment - weighted_gram(survivors.mean, total_q)
    magnitude = np.diag(second_moment) + mean_q @ y**2
    return untied + Derivatives(loglik, mean_q @ y, information, magnitude)
