"""Turnbull's estimate is the maximum of its likelihood, and agrees with known special cases."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import isotonic_regression

from survform import ConvergenceWarning, Surv
from survform.curves.turnbull import turnbull_curves
from survform.kernels import turnbull


def estimate(low, high, weights=None, **options):
    options = {"se_fit": True, "robust": None} | options
    return turnbull_curves(Surv(low, high, type="interval2"), None, weights, **options)


def simulated(seed, n=300):
    rng = np.random.default_rng(seed)
    time = 2 + rng.exponential(size=n)
    low, high = (np.round(time + sign * rng.random(n), 1 + seed % 4) for sign in (-1, 1))
    kind = rng.random(n)
    high = np.where(kind < 0.1 * (seed % 3), low, high)
    low[kind > 0.9], high[(kind > 0.7) & (kind <= 0.9)] = -np.inf, np.inf
    low[0], high[0] = 0.1, 0.2  # so that no left-censored row comes before every jump
    return low, high, rng.integers(0, 5, n) / 2 if seed % 2 else np.ones(n)


@pytest.mark.parametrize("seed", range(12))
def test_no_shift_of_mass_raises_the_likelihood(seed):
    low, high, weights = simulated(seed)
    curve = estimate(low, high, weights)
    low, high, weights = (x[weights > 0, None] for x in (low, high, weights))

    def holds(points):
        return (points <= high) & ((points > low) | (points == high))

    mass = -np.diff(curve.surv, prepend=1, append=0)
    probability = holds(np.append(curve.time, np.inf)) @ mass
    gradient = (weights.ravel() / probability) @ holds(np.unique(high)) / weights.sum()
    assert mass.min() >= 0
    assert gradient.max() == pytest.approx(1, abs=1e-8)


def test_current_status_data_gives_the_isotonic_regression():
    rng = np.random.default_rng(0)
    visit = np.sort(rng.random(500))
    failed = (rng.random(500) < visit) & (visit > visit[0])
    curve = estimate(np.where(failed, np.nan, visit), np.where(failed, visit, np.nan))
    surv = curve.surv[np.searchsorted(curve.time, visit, "right") - 1]
    assert_allclose(1 - surv, isotonic_regression(failed * 1.0).x, atol=1e-8)


def test_right_censored_data_gives_kaplan_meier_and_greenwood():
    curve = estimate([1, 2, 3, 4], [1, np.nan, 3, np.nan])
    assert_allclose(curve.surv, [3 / 4, 3 / 4, 3 / 8, 3 / 8])
    assert curve.logse
    assert_allclose(curve.std_err**2, [1 / 12, 1 / 12, 7 / 12, 7 / 12])


@pytest.mark.parametrize(
    ("low", "high", "time", "surv"),
    [
        ([1], [3], [2], [0]),
        ([1, 2], [np.nan, np.nan], [1, 2], [1, 1]),
        ([np.nan, np.nan], [1, 2], [1, 2], [0.5, 0]),
        ([0, 0], [0, 2], [0, 1], [0.5, 0]),
        ([0.1, 0.3], [0.3, 0.5], [0.2, 0.4], [0.5, 0]),
    ],
)
def test_edges(low, high, time, surv):
    curve = estimate(low, high, robust=True)
    assert_allclose([curve.time, curve.surv], [time, surv])
    assert np.isfinite(curve.std_err).all()


def test_errors_are_left_out_on_request():
    assert estimate([1, 2], [3, 4], se_fit=False).std_err is None


def test_stopping_early_warns(monkeypatch):
    monkeypatch.setattr(turnbull, "MAX_ITERATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="Turnbull"):
        estimate(*simulated(0))
