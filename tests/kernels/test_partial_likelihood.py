"""The vectorised kernel against a slow, obvious one, and against numerical derivatives."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

from survform.kernels.partial_likelihood import Partition, RiskSums
from survform.kernels.risksets import follow_up, risk_sets


def sample(late, stratified, n=150, seed=0):
    rng = np.random.default_rng(seed)
    stop = rng.integers(1, 60, n).astype(float)
    return {
        "start": np.floor(stop * rng.uniform(0, 0.95, n)) if late else None,
        "stop": stop,
        "event": rng.random(n) < 0.7,
        "strata": rng.choice(7, n, p=[0.5, 0.2, 0.15, 0.1, 0.03, 0.01, 0.01]) * stratified,
        "x": rng.normal(size=(n, 3)),
        "offset": rng.normal(size=n),
        "weights": rng.uniform(0.5, 2, n),
    }


def slow(d, beta, efron):
    """One event at a time, on the log scale."""
    eta, w, x = d["x"] @ beta + d["offset"], d["weights"], d["x"]
    start = np.zeros(len(w)) if d["start"] is None else d["start"]
    loglik, score, information = w @ (eta * d["event"]), (w * d["event"]) @ x, 0
    for stratum, time in set(zip(d["strata"][d["event"]], d["stop"][d["event"]], strict=True)):
        at_risk = (d["strata"] == stratum) & (start < time) & (time <= d["stop"])
        dead = (at_risk & d["event"] & (d["stop"] == time))[at_risk]
        for k in range(dead.sum()):
            log_risk = eta[at_risk] + np.log(w[at_risk] * (1 - efron * dead * k / dead.sum()))
            share, weight = np.exp(log_risk - logsumexp(log_risk)), w[at_risk][dead].mean()
            deviation = x[at_risk] - share @ x[at_risk]
            loglik -= weight * logsumexp(log_risk)
            score = score - weight * share @ x[at_risk]
            information = information + weight * (deviation.T * share) @ deviation
    return loglik, score, information


def fast(d, beta, efron):
    sets = risk_sets(follow_up(d["start"], d["stop"]), d["event"], d["strata"])
    return RiskSums(Partition(sets, d["x"], d["offset"], d["weights"], efron), beta)


BETA = np.array([0.5, -1.0, 0.2])
EVERY_SHAPE = pytest.mark.parametrize(
    ("late", "stratified", "efron"), list(product([False, True], repeat=3))
)


def assert_agrees(d, efron):
    found, (loglik, score, information) = fast(d, BETA, efron).derivatives(), slow(d, BETA, efron)
    assert_allclose(found.loglik, loglik, rtol=1e-11)
    assert_allclose(found.score, score, rtol=1e-9)
    assert_allclose(found.information, information, rtol=1e-8, atol=1e-10)


@EVERY_SHAPE
def test_agrees_with_the_slow_likelihood(late, stratified, efron):
    assert_agrees(sample(late, stratified), efron)


@EVERY_SHAPE
def test_risk_scores_may_span_many_orders_of_magnitude(late, stratified, efron):
    d = sample(late, stratified)
    d["offset"][::9] += 80
    d["offset"] += 400.0 * d["strata"]
    assert_agrees(d, efron)


@EVERY_SHAPE
def test_derivatives_are_those_of_the_likelihood(late, stratified, efron):
    d, h = sample(late, stratified), 1e-5
    at = fast(d, BETA, efron).derivatives()
    for k, step in enumerate(h * np.eye(3)):
        up, down = (fast(d, BETA + sign * step, efron).derivatives() for sign in (1, -1))
        assert_allclose((up.loglik - down.loglik) / (2 * h), at.score[k], rtol=1e-7)
        assert_allclose((down.score - up.score) / (2 * h), at.information[k], rtol=1e-6)


@EVERY_SHAPE
def test_residuals_add_up_to_the_score(late, stratified, efron):
    d = sample(late, stratified)
    sums = fast(d, BETA, efron)
    score, sets = sums.derivatives().score, sums.risk_sets
    assert_allclose(d["weights"] @ sums.score_residuals(), score)
    assert_allclose(
        d["weights"][sets.events[sets.event_order]] @ sums.schoenfeld_residuals(), score
    )
