"""Firth's correction, against a slow penalised likelihood written from its definition."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from survform import AIC, ConvergenceWarning, SurvformError, anova, confint, cox_zph, coxph, coxphf
from survform.cox.likelihood import objective

FORMULA = "Surv(start, time, status) ~ x + z + strata(s) + offset(o)"


@pytest.fixture
def rows():
    rng, n = np.random.default_rng(3), 40
    start = rng.integers(0, 3, n)
    return pd.DataFrame(
        {
            "start": start,
            "time": start + rng.integers(1, 6, n),
            "status": rng.random(n) < 0.7,
            "x": rng.exponential(size=n),
            "z": rng.integers(0, 2, n),
            "s": rng.integers(0, 2, n),
            "o": rng.normal(size=n) / 2,
            "w": rng.integers(1, 4, n),
        }
    )


def penalised(rows, beta, ties):
    x = rows[["x", "z"]].to_numpy()
    start, time, status, s, o, w = (
        rows[name].to_numpy() for name in ("start", "time", "status", "s", "o", "w")
    )
    eta, loglik, information = x @ beta + o, 0, 0
    for stratum, t in set(zip(s[status], time[status], strict=True)):
        at_risk = (s == stratum) & (start < t) & (time >= t)
        dead = at_risk & status & (time == t)
        loglik += w[dead] @ eta[dead]
        for k in range(dead.sum()):
            risk = w * np.exp(eta) * at_risk * (1 - dead * (ties == "efron") * k / dead.sum())
            loglik -= w[dead].mean() * np.log(risk.sum())
            information += w[dead].mean() * np.cov(x.T, aweights=risk, ddof=0)
    return loglik + np.linalg.slogdet(information)[1] / 2


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_objective_and_gradient(rows, ties):
    fit = coxph(FORMULA, rows, weights="w", ties=ties, firth=True)
    beta = np.array([0.7, -1.1])
    found = objective(fit._model.data)(beta)
    slopes = [
        (penalised(rows, beta + h, ties) - penalised(rows, beta - h, ties)) / 2e-5
        for h in 1e-5 * np.eye(2)
    ]
    assert found.loglik == pytest.approx(penalised(rows, beta, ties))
    assert found.score == pytest.approx(slopes, rel=1e-7)
    best = minimize(lambda b: -penalised(rows, b, ties), [0, 0], method="BFGS", jac="3-point")
    assert fit.coefficients.to_numpy() == pytest.approx(best.x, abs=1e-5)


def test_nested_fits_use_the_penalty_of_the_largest(rows):
    full = coxph(FORMULA, rows, firth=True)
    small = full.update(". ~ . - z")
    for table in (anova(small, full), anova(full, small), anova(full)):
        assert table["Pr(>|Chi|)"].iloc[-1] == pytest.approx(full.prob["z"])
    rescaled = coxph(FORMULA, rows.assign(z=1000 * rows.z), firth=True)
    assert anova(small, rescaled)["Chisq"].iloc[1] == pytest.approx(anova(full)["Chisq"].iloc[2])


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"formula": ". ~ . - x - z + log(x)"}, "no column"),
        ({"formula": ". ~ . - z - strata(s)"}, "strata"),
        ({"formula": "Surv(start, time, status) ~ x + strata(s)"}, "offset"),
        ({"firth": False}, "firth"),
        ({"ties": "breslow"}, "ties"),
    ],
)
def test_fits_that_are_not_nested_are_refused(rows, change, word):
    full = coxph(FORMULA, rows, firth=True)
    with pytest.raises(SurvformError, match=word):
        anova(full, full.update(**change))


def test_summary_has_penalised_tests_and_profile_limits(rows):
    fit = pickle.loads(pickle.dumps(coxph(FORMULA, rows, firth=True)))
    summary = fit.summary(conf_int=0.9, scale=-2)
    limits = confint(fit, level=0.9, method="profile").to_numpy()
    assert summary.conf_int.iloc[:, 2:].to_numpy() == pytest.approx(np.exp(-2 * limits[:, ::-1]))
    assert summary.coefficients["Pr(>Chisq)"].tolist() == fit.prob.tolist()
    assert summary.sctest["test"] == pytest.approx(coxph(FORMULA, rows).score)
    assert "Firth" in repr(fit)
    assert "Firth" in repr(summary)
    with pytest.raises(SurvformError, match="anova"):
        AIC(fit)


def test_other_outputs_are_those_at_the_estimate(rows):
    fit = coxph(FORMULA, rows, firth=True)
    plain = coxph(FORMULA, rows, init=fit.coefficients, iter_max=0)
    assert np.allclose(fit.var, plain.var)
    assert np.allclose(fit.residuals("dfbeta"), plain.residuals("dfbeta"))
    assert np.allclose(fit.predict(type="expected"), plain.predict(type="expected"))
    assert np.allclose(fit.survfit(rows[:1]).surv, plain.survfit(rows[:1]).surv)
    shifted = cox_zph(fit, lambda t: t + 100).table
    assert np.allclose(cox_zph(fit, "identity").table, shifted)


def test_an_aliased_column_changes_nothing(rows):
    fit = coxph("Surv(time, status) ~ x + I(2 * x) + z", rows, firth=True)
    without = coxph("Surv(time, status) ~ x + z", rows, firth=True)
    assert np.isnan(fit.prob.iloc[1])
    assert np.allclose(fit.summary().to_frame().dropna(), without.summary().to_frame())
    assert anova(fit)["Df"].tolist()[1:] == [1, 0, 1]


def test_tt_equals_split_rows(rows):
    rows = rows.assign(start=0)
    split = rows.merge(pd.DataFrame({"t": range(1, 9)}), how="cross").query("t <= time")
    split = split.assign(dead=split.status & (split.t == split.time), zt=split.z * split.t)
    fit = coxph("Surv(time, status) ~ z + tt(z)", rows, tt="x * t", firth=True)
    same = coxph("Surv(t - 1, t, dead) ~ z + zt", split, firth=True)
    assert np.allclose(fit.summary().to_frame(), same.summary().to_frame(), atol=1e-6)
    smaller = fit.update(". ~ z")
    assert anova(smaller, fit)["Pr(>|Chi|)"].iloc[1] == pytest.approx(fit.prob.iloc[1])


def test_a_fit_that_stopped_early_prints_without_tests(rows):
    with pytest.warns(ConvergenceWarning):
        fit = coxph(FORMULA, rows, firth=True, iter_max=2)
    assert fit.prob.isna().all()
    assert "NA" in repr(fit.summary())


def test_coxphf_options(rows):
    fit = pickle.loads(pickle.dumps(coxphf(FORMULA, rows, alpha=0.1)))
    same = coxph(FORMULA, rows, ties="breslow", firth=True)
    assert np.allclose(confint(fit), confint(same, level=0.9, method="profile"))
    assert np.allclose(np.log(fit.ci_lower), confint(fit)["5 %"])
    assert "lower 0.9 upper 0.9" in repr(fit)
    assert "Covariance-Matrix" in repr(fit.summary())
    wald = fit.update(pl=False)
    assert np.allclose(np.log(wald.ci_upper), confint(same, level=0.9)["95 %"])
    assert np.allclose(wald.prob, same.pvalues)
    plain, ordinary = fit.update(firth=False), coxph(FORMULA, rows, ties="breslow")
    assert plain.method == "Standard ML"
    assert plain.prob["z"] == pytest.approx(anova(ordinary)["Pr(>|Chi|)"].iloc[-1])
    assert AIC(plain) == pytest.approx(AIC(ordinary))


@pytest.mark.parametrize(
    ("right", "options", "word"),
    [
        ("x", {"penalty": 0.2}, "penalty"),
        ("x", {"alpha": 5}, "alpha"),
        ("x + x:log(time)", {}, "tt"),
        ("1", {}, "covariates"),
        ("x + cluster(w)", {"firth": False}, "cluster"),
    ],
)
def test_coxphf_refusals(rows, right, options, word):
    with pytest.raises(SurvformError, match=word):
        coxphf(f"Surv(time, status) ~ {right}", rows, **options)
