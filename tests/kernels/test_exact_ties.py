"""The two exact likelihoods, against their definitions."""

from itertools import combinations, permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import gammaln, logsumexp

from survform import SurvformError
from survform.kernels import discrete_ties
from survform.kernels.discrete_ties import discrete_derivatives
from survform.kernels.marginal_ties import marginal_derivatives
from survform.kernels.partial_likelihood import Partition
from survform.kernels.risksets import follow_up, risk_sets

BOTH = [discrete_derivatives, marginal_derivatives]


def partition(x, event, stop=None, start=None, strata=None, offset=None):
    stop = np.ones(len(x)) if stop is None else stop
    sets = risk_sets(follow_up(start, stop), event, strata)
    return Partition(sets, x, offset, np.ones(len(x)), False)


def sample(seed, late):
    rng, n = np.random.default_rng(seed), 36
    stop = rng.integers(1, 6, n).astype(float)
    start = np.floor(stop * rng.random(n)) if late else None
    x, event = rng.normal(size=(n, 2)), rng.random(n) < 0.7
    return partition(x, event, stop, start, rng.integers(0, 3, n), rng.normal(size=n))


def over_subsets(eta, dead, alive):
    subsets = combinations(dead + alive, len(dead))
    return eta[dead].sum() - logsumexp([eta[list(subset)].sum() for subset in subsets])


def over_orders(eta, dead, alive):
    left = [np.logaddexp.accumulate(eta[alive + list(order)]) for order in permutations(dead)]
    return logsumexp([eta[dead].sum() - sums[len(alive) :].sum() for sums in left])


def enumerated(term, part, beta):
    sets, total = part.risk_sets, 0
    for j in range(sets.size):
        at_risk, dead = (sets.first <= j) & (j < sets.end), sets.event & (sets.end == j + 1)
        rows = [list(np.flatnonzero(mask)) for mask in (dead, at_risk & ~dead)]
        total += term(part.linear_predictor(beta), *rows)
    return total


def check_derivatives(kernel, part, beta, rtol=1e-6):
    found = kernel(part, beta)
    for k, step in enumerate(1e-5 * np.eye(len(beta))):
        up, down = kernel(part, beta + step), kernel(part, beta - step)
        assert_allclose(found.score[k], (up.loglik - down.loglik) / 2e-5, rtol, 1e-6)
        assert_allclose(found.information[k], (down.score - up.score) / 2e-5, rtol, 1e-6)


@pytest.mark.parametrize(("kernel", "term"), [(BOTH[0], over_subsets), (BOTH[1], over_orders)])
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("size", [0, 1, 12, 400])
def test_equals_enumeration(kernel, term, late, size):
    for seed in range(3):
        part, beta = sample(seed, late), size * np.array([0.8, -0.5])
        assert_allclose(kernel(part, beta).loglik, enumerated(term, part, beta), 1e-11)
        check_derivatives(kernel, part, beta)


def test_batches_do_not_change_the_answer(monkeypatch):
    part, beta = sample(1, True), np.array([0.8, -0.5])
    whole = discrete_derivatives(part, beta)
    monkeypatch.setattr(discrete_ties, "_LISTED_ROWS", 7)
    monkeypatch.setattr(discrete_ties, "_BATCH_STEPS", 1)
    monkeypatch.setattr(discrete_ties, "_LOG_RANGE", 0.7)
    pieces = discrete_derivatives(part, beta)
    assert_allclose(pieces.loglik, whole.loglik, 1e-12)
    assert_allclose(pieces.information, whole.information, 1e-12)


@pytest.mark.parametrize("kernel", BOTH)
def test_a_time_at_which_all_die_adds_nothing(kernel):
    found = kernel(partition(np.arange(4.0)[:, None], np.ones(4, bool)), np.ones(1))
    assert (found.loglik, found.score[0], found.information[0, 0]) == (0, 0, 0)


def log_choose(n, k):
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@pytest.mark.parametrize("beta", [0.0, 3.0])
def test_thousands_of_discrete_ties_are_hypergeometric(beta):
    x = np.repeat([0.0, 1.0], 2500)
    event = np.arange(5000) % 2500 < 1000 + 500 * x
    exposed = np.arange(2501)
    terms = log_choose(2500, exposed) + log_choose(2500, 2500 - exposed) + beta * exposed
    chance = np.exp(terms - logsumexp(terms))
    mean = chance @ exposed / chance.sum()
    found = discrete_derivatives(partition(x[:, None], event), np.array([beta]))
    assert_allclose(found.loglik, 1500 * beta - logsumexp(terms), 1e-11)
    assert_allclose(found.score, 1500 - mean, 1e-9)
    assert_allclose(found.information, chance @ (exposed - mean) ** 2, 1e-7)


@pytest.mark.parametrize("deaths", [2, 3, 10, 100, 5000])
@pytest.mark.parametrize("log_a", [-300, -9, -2, 0, 1, 2, 3, 5, 9, 20, 300])
def test_marginal_ties_of_equal_risk_have_a_product_form(deaths, log_a):
    event = np.arange(deaths + 1) > 0
    found = marginal_derivatives(partition(1.0 * event[:, None], event), np.array([1.0 * log_a]))
    odds = np.exp(-log_a) / np.arange(1, deaths + 1)
    assert_allclose(found.loglik, -np.log1p(odds).sum(), 1e-12, 1e-10)
    assert_allclose(found.score, (odds / (1 + odds)).sum(), 1e-10, 1e-9)
    assert_allclose(found.information, (odds / (1 + odds) ** 2).sum(), 1e-8, 1e-8)


@pytest.mark.parametrize("beta", [0.5, 4.0])
def test_thousands_of_marginal_ties_of_unequal_risk(beta):
    x = np.sort(np.random.default_rng(0).normal(size=4000))
    part = partition(x[:, None], x > -0.5)
    a = np.exp(beta * x[x > -0.5]) / np.exp(beta * x[x <= -0.5]).sum()
    loglik = marginal_derivatives(part, np.array([beta])).loglik

    def density(t):
        return np.exp(np.log(-np.expm1(-a * t)).sum() - t - loglik)

    assert_allclose(quad(density, 0, 4000, points=range(50, 4000, 50), limit=500)[0], 1, 1e-9)
    check_derivatives(marginal_derivatives, part, np.array([beta]))


def test_too_large_a_recursion_is_refused():
    part = partition(np.zeros((60_000, 1)), np.arange(60_000) % 2 == 0)
    with pytest.raises(SurvformError, match=r"30,000 tied events.*limit is 100,000,000.*efron"):
        discrete_derivatives(part, np.zeros(1))
