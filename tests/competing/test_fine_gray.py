import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import fsolve

from survform import FGR, ConvergenceWarning, SurvformError, anova, coxph, crr, predictRisk
from survform.cox import timevarying
from survform.kernels import subdistribution

MODEL = "Hist(time, cause) ~ x + z"


def simulate(rng, n, tied=False):
    """Fine and Gray's design, with coefficients 0.5 and -0.5, and censoring that depends on x."""
    x, z = rng.normal(size=n), rng.integers(2, size=n)
    risk, u = np.exp(0.5 * x - 0.5 * z), rng.random(n)
    first = u < 1 - 0.5**risk
    quantile = np.where(first, 2 * (1 - (1 - u) ** (1 / risk)), 0)
    time = np.where(first, -np.log1p(-quantile), rng.exponential(0.5, n))
    limit = rng.exponential(2 * np.exp(-0.7 * x))
    if tied:
        time, limit = np.ceil(time * 8), np.ceil(limit * 8)
    cause = np.where(time <= limit, 2 - first, 0)
    groups = {"s": rng.integers(3, size=n), "g": rng.integers(2, size=n)}
    columns = {"time": np.minimum(time, limit), "cause": cause, "limit": limit, "x": x, "z": z}
    return pd.DataFrame(columns | groups)


@pytest.fixture
def d():
    return simulate(np.random.default_rng(1), 70, tied=True)


def cox_weights(d, case):
    """Fit censoring ~ x + strata(g) with case weights, and return w(t)."""
    time, x, g = d.time.to_numpy(), d.x.to_numpy(), d.g.to_numpy()
    lost = np.flatnonzero(d.cause == 0)
    same = g[lost, None] == g
    at_risk = same & (time >= time[lost, None])

    def score(gamma):
        r = at_risk * case * np.exp(gamma * x)
        return case[lost] @ (x[lost] - r @ x / r.sum(axis=1))

    risk = np.exp(fsolve(score, 0.5, xtol=1e-11) * x)
    jumps = case[lost] / (at_risk @ (case * risk))
    return lambda t: np.exp(
        -risk * (jumps @ (same & (time <= time[lost, None]) & (time[lost, None] < t)))
    )


def slow_score(d, beta, case, weights):
    """The score of x + z (+ x log t) + strata(s), one event at a time."""
    time, cause, s, x, z = (d[name].to_numpy() for name in ("time", "cause", "s", "x", "z"))
    total = 0
    for i in np.flatnonzero(cause == 1):
        design = np.c_[x, z, x * np.log(time[i])][:, : len(beta)]
        w = np.where(time >= time[i], 1, (cause == 2) * weights(time[i])) * (s == s[i])
        r = case * w * np.exp(design @ beta)
        total += case[i] * (design[i] - r @ design / r.sum())
    return total


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("known", [False, True])
def test_weights_and_sandwich_follow_the_definition(d, known, varying, monkeypatch):
    monkeypatch.setattr(timevarying, "BLOCK_PAIRS", 60)
    monkeypatch.setattr(subdistribution, "BLOCK_WEIGHTS", 60)
    options = {"censor_time": "limit"} if known else {"censoring": "~ x + strata(g)"}
    options |= {"tt": "x * log(t)"} if varying else {}
    fit = FGR(MODEL + " + strata(s)" + " + tt(x)" * varying, d, 1, **options)
    beta, ones = fit.coefficients.to_numpy(), np.ones(len(d))

    def score(b, case):
        weights = (lambda t: t <= d.limit.to_numpy()) if known else cox_weights(d, case)
        return slow_score(d, b, case, weights)

    assert_allclose(score(beta, ones), 0, atol=1e-6)
    # The sandwich is the infinitesimal jackknife, through the censoring model too.
    h = 1e-4
    slope = [score(beta + e, ones) - score(beta - e, ones) for e in h * np.eye(len(beta))]
    rows = [score(beta, ones + e) - score(beta, ones - e) for e in h * np.eye(len(d))]
    influence = -np.array(rows) @ np.linalg.inv(slope)
    assert_allclose(fit.residuals("dfbeta"), influence, atol=1e-6)
    assert_allclose(fit.var, influence.T @ influence, rtol=1e-5)


@pytest.mark.parametrize("options", [{"censoring": "~ x"}, {"censor_time": "limit"}])
def test_limits_cover_95_percent(options):
    rng = np.random.default_rng(2)
    limits = np.array([FGR(MODEL, simulate(rng, 250), 1, **options).confint() for _ in range(250)])
    covered = (limits[:, :, 0] < [0.5, -0.5]) & (limits[:, :, 1] > [0.5, -0.5])
    assert 0.925 < covered.mean() < 0.975


@pytest.mark.parametrize("censoring", [None, "~ strata(g)", "~ x"])
def test_running_sums_agree_with_written_out_pairs(d, censoring):
    plain = FGR(MODEL + " + strata(s) + offset(g / 2)", d, 1, censoring=censoring)
    pairs = plain.update(". ~ . - z + tt(z)", tt="x + 0 * t")
    assert_allclose(pairs.coefficients, plain.coefficients)
    assert_allclose(pairs.var, plain.var)
    assert_allclose(pairs.residuals(), plain.residuals(), atol=1e-9)
    assert_allclose(pairs.predict(d, [0, 5, 2, 99]), plain.predict(d, [0, 5, 2, 99]))


@pytest.mark.parametrize("censoring", [None, "~ x"])
def test_with_no_competing_event_it_is_cox(d, censoring):
    d["cause"] = (d.cause == 1).astype(int)
    right = " ~ x * factor(z) + strata(g) + cluster(seq(1, 70) %/% 2)"
    fit = FGR("Hist(time, cause)" + right, d, censoring=censoring)
    cox = coxph("Surv(time, cause)" + right, d, ties="breslow")
    assert_allclose(fit.coefficients, cox.coefficients)
    assert_allclose(fit.var, cox.var)
    assert_allclose(fit.residuals(), cox.residuals("schoenfeld"), atol=1e-9)
    assert_allclose(predictRisk(fit, d, [2, 5]), predictRisk(cox, d, [2, 5]))
    both = fit.basehaz().merge(cox.basehaz(), on="time").query("strata_x == strata_y")
    assert len(both) == len(fit.uftime)
    assert_allclose(both.hazard_x, both.hazard_y)


@pytest.mark.parametrize("censoring", [None, "~ x"])
def test_with_no_censoring_all_weights_are_one(d, censoring):
    d = d[d.cause > 0].assign(cause=lambda d: pd.Categorical(d.cause, [0, 1, 2]))
    fit = FGR("Surv(time, cause) ~ x", d, 1, censoring=censoring)
    assert_allclose(fit.var, FGR("Surv(time, cause) ~ x", d, 1, censor_time=np.inf).var)


def test_a_value_missing_in_either_formula_drops_the_row(d):
    d.loc[3, "g"], d.loc[5, "z"] = np.nan, np.nan
    fit = FGR(MODEL, d, 1, censoring="~ g", subset="s > 0 | x > -9", na_action="na.exclude")
    assert fit.n_missing == 2
    assert_allclose(fit.var, FGR(MODEL, d.dropna(), 1, censoring="~ g").var)
    assert list(np.flatnonzero(fit.predict(times=3).isna())) == [3, 5]


def test_anova_is_wald_and_says_so(d):
    small, large = FGR(MODEL, d, 1), FGR(MODEL + " + factor(s)", d, 1)
    beta, variance = large.coefficients.iloc[2:], large.var.iloc[2:, 2:]
    wald = beta @ np.linalg.solve(variance, beta)
    assert_allclose(anova(large).loc["factor(s)"].iloc[:2], [wald, 2])
    assert_allclose(anova(small, large).iloc[1, :2], [wald, 2])
    assert "Wald" in repr(anova(small, large))
    with pytest.raises(SurvformError, match="nested"):
        anova(FGR("Hist(time, cause) ~ g", d, 1), large)
    with pytest.raises(SurvformError, match="causes"):
        anova(FGR(MODEL, d, 2), large)
    with pytest.raises(SurvformError, match="pseudo-likelihood"):
        large.AIC()


def test_fits_pickle_and_update(d):
    fit = FGR(MODEL + " + tt(x)", d, 1, tt=lambda x, t: x * t, censoring="~ x")
    arrays = crr(d.time, d.cause, d[["x", "z"]], d.x, lambda t: t)
    copy, other = pickle.loads(pickle.dumps((fit, arrays)))
    assert_allclose(copy.predict(d, 3), fit.predict(d, 3))
    assert_allclose(copy.update(censoring=None, cause=2).var, other.update(failcode=2).var)


def test_aliased_and_infinite_coefficients(d):
    fit = FGR(MODEL + " + I(2 * x)", d, 1)
    assert np.isnan(fit.coefficients.iloc[2])
    assert_allclose(fit.vcov(complete=False), FGR(MODEL, d, 1).var)
    assert "NA" in repr(fit)
    with pytest.warns(ConvergenceWarning, match="never"):
        FGR(MODEL + " + never", d.assign(never=d.cause == 2), 1)


@pytest.mark.parametrize(
    ("formula", "options", "word"),
    [
        (MODEL, {"cause": None}, "'1', '2'"),
        (MODEL, {"cause": 7}, "'1', '2'"),
        (MODEL, {"subset": "cause != 1"}, "'2'"),
        (MODEL, {"censor_time": "limit / 9"}, "before the end"),
        (MODEL, {"censor_time": "ifelse(cause == 2, NA, limit)"}, "missing"),
        (MODEL, {"censor_time": "limit", "censoring": "~ x"}, "no model"),
        (MODEL, {"censoring": "x"}, "formula"),
        (MODEL, {"tt": "x * t"}, "no tt"),
        ("Hist(time, cause, time / 2) ~ x", {}, "late entry"),
        ("Surv(time, cause == 1) ~ x", {}, "Hist"),
    ],
)
def test_refusals(d, formula, options, word):
    with pytest.raises(SurvformError, match=word):
        FGR(formula, d, **({"cause": 1} | options))


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"failcode": 5}, "'0', '1', '2'"),
        ({"cencode": "alive"}, "'0', '1', '2'"),
        ({"cov1": ["a"] * 70}, "numeric"),
        ({"cov1": [1, 2]}, "one row"),
        ({"cov2": np.ones(70)}, "tf"),
        ({"cov2": np.ones((70, 2)), "tf": np.log}, "one column"),
    ],
)
def test_crr_refusals(d, options, word):
    with pytest.raises(SurvformError, match=word):
        crr(d.time, d.cause, **({"cov1": d.x} | options))
