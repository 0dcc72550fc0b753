"""The estimation of penalised Cox models, against equivalent fits and definitions."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from survform import ConvergenceWarning, SurvformError, SurvformWarning, coxph
from survform.cox.penalised.penalties import gamma_correction
from survform.kernels.grouped_information import Groups
from survform.kernels.partial_likelihood import Partition, RiskSums
from survform.kernels.risksets import follow_up, risk_sets

Y = "Surv(time, status) ~ "


def simulate(n, groups, seed=1):
    """Tied times under a gamma frailty of variance 0.5; z is constant within groups."""
    rng = np.random.default_rng(seed)
    g, x = rng.integers(groups, size=n), rng.normal(size=n)
    time = rng.exponential(size=n) / rng.gamma(2, 0.5, groups)[g] / np.exp(x / 2)
    time = np.ceil(20 * time)
    columns = {"x": x, "g": g, "z": g % 2, "w": rng.integers(1, 4, n), "s": rng.integers(2, size=n)}
    start = np.floor(np.minimum(time, 40) * rng.random(n) ** 3)
    return pd.DataFrame(
        {"start": start, "time": np.minimum(time, 40), "status": time <= 40, **columns}
    )


@pytest.mark.parametrize("efron", [True, False])
def test_group_derivatives_are_those_of_indicator_columns(efron):
    d = simulate(300, 12)
    times = follow_up(d.start.to_numpy(), d.time.to_numpy())
    sets, codes = risk_sets(times, d.status.to_numpy(), d.s.to_numpy()), d.g.to_numpy()
    x, beta = np.column_stack([d.x, d.z, np.eye(12)[codes]]), np.linspace(-1, 1, 14)
    whole = Partition(sets, x, None, d.w.to_numpy(float), efron)
    dense = RiskSums(whole, beta).derivatives()
    part = replace(whole, x=x[:, :2], offset=beta[2:][codes])
    sparse = Groups(sets, codes, 12).derivatives(RiskSums(part, beta[:2]))
    assert_allclose(sparse.score, dense.score)
    assert_allclose(sparse.diagonal, np.diag(dense.information)[2:])
    assert_allclose(sparse.cross, dense.information[2:, :2])


def test_gamma_correction_integrates_the_frailty_out():
    events, hazard, theta = 3, 1.7, 0.6
    density = stats.gamma(1 / theta, scale=theta).pdf
    exact = integrate.quad(lambda u: u**events * np.exp(-u * hazard) * density(u), 0, np.inf)[0]
    mode = (events + 1 / theta) / (hazard + 1 / theta)
    penalised = events * np.log(mode) - mode * hazard + (np.log(mode) - mode + 1) / theta
    assert_allclose(penalised + gamma_correction(np.array([3.0]), theta), np.log(exact))
    assert abs(gamma_correction(np.array([3.0, 0, 40]), 1e-13)) < 1e-8


@pytest.mark.parametrize("term", ["frailty(g)", "frailty.gaussian(g)", "pspline(x)"])
def test_whole_weights_repeat_rows(term):
    d = simulate(200, 25)
    weighted = coxph(Y + f"s + {term}", data=d, weights="w", ties="breslow")
    repeated = coxph(Y + f"s + {term}", data=d.loc[d.index.repeat(d.w)], ties="breslow")
    for name in ("coefficients", "var", "df", "loglik"):
        assert_allclose(getattr(weighted, name), getattr(repeated, name), rtol=1e-5)


@pytest.mark.parametrize("kind", ["gamma", "gaussian"])
def test_sparse_and_full_frailties_have_the_same_maximum(kind):
    d, formula = simulate(300, 30), Y + f"x + frailty.{kind}(g, theta = 0.4, sparse = %s)"
    sparse, full = (coxph(formula % flag, data=d, eps=1e-13) for flag in ("TRUE", "FALSE"))
    assert_allclose(np.r_[sparse.coefficients, sparse.frail], full.coefficients, atol=1e-5)
    assert_allclose(sparse.loglik, full.loglik)


@pytest.mark.parametrize(
    "terms",
    ["ridge(x, s, theta = 0)", "x + s + frailty(g, theta = 0)", "x + s + frailty(z, theta = 0)"],
)
def test_a_theta_of_zero_gives_the_plain_fit(terms):
    d = simulate(200, 20)
    fit, plain = coxph(Y + terms, data=d), coxph(Y + "x + s", data=d)
    assert_allclose(np.asarray(fit.coefficients)[:2], plain.coefficients)
    assert_allclose(np.asarray(fit.var)[:2, :2], plain.var)
    assert_allclose(np.sum(fit.df), 2)


def test_splines_reach_their_df_beside_other_searches(lung):
    terms = (
        "pspline(age, df = 2.5) + pspline(wt.loss, df = 6) + ridge(sex, ph.ecog) + frailty(inst)"
    )
    assert_allclose(np.asarray(coxph(Y + terms, data=lung).df)[:2], [2.5, 6], atol=1e-4)


def test_sequential_tests_refit_each_model_with_the_same_options():
    d, terms = simulate(200, 20), ["z", "pspline(x)", "ridge(w, start, theta = 3)"]
    options = {"data": d, "weights": "w", "ties": "breslow"}
    fits = [coxph(Y + " + ".join([*terms[:k], "strata(s)"]), **options) for k in (1, 2, 3)]
    assert_allclose(fits[-1].anova()["loglik"].iloc[1:], [fit.loglik[1] for fit in fits])


def test_thousands_of_groups_need_no_dense_matrix():
    d = simulate(16_000, 4000)
    tracemalloc.start()
    fit = coxph(Y + "x + frailty(g)", data=d)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000**2 * 8 / 4
    assert fit.history["frailty(g)"].theta == pytest.approx(0.5, abs=0.06)
    assert fit.coefficients["x"] == pytest.approx(0.5, abs=0.03)


def test_large_groups_do_not_lose_a_covariate_that_is_constant_within_them():
    d, formula = simulate(3000, 8), Y + "x + z + frailty(g, theta = 0.5, sparse = %s)"
    sparse, full = (coxph(formula % flag, data=d) for flag in ("TRUE", "FALSE"))
    assert_allclose(sparse.coefficients, full.coefficients.iloc[:2], atol=1e-3)
    assert_allclose(np.diag(sparse.var), np.diag(full.var)[:2], rtol=0.05)


def test_a_poor_sparse_variance_is_reported():
    with pytest.warns(SurvformWarning, match="sparse=FALSE"):
        coxph(Y + "z + frailty.gaussian(g, theta = 0.5)", data=simulate(700, 20))


@pytest.mark.parametrize("term", ["frailty(g)", "pspline(start)"])
def test_aliased_and_infinite_coefficients(term):
    d = simulate(200, 20).assign(twice=lambda d: 2 * d.x, never=lambda d: ~d.status)
    fit, without = (coxph(Y + f"{x} + {term}", data=d) for x in ("x + twice", "x"))
    assert np.isnan(fit.coefficients["twice"])
    assert_allclose(fit.coefficients.dropna(), without.coefficients, rtol=1e-6)
    with pytest.raises(SurvformError, match="twice"):
        coxph(Y + f"x + twice + {term}", data=d, singular_ok=False)
    with pytest.warns(ConvergenceWarning, match="neverTRUE may be infinite"):
        coxph(Y + f"x + never + {term}", data=d)


@pytest.mark.parametrize(
    ("terms", "options"),
    [("pspline(w)", {}), ("frailty(g, df = 25)", {}), ("frailty(g)", {"outer_max": 2})],
)
def test_an_unfinished_search_is_reported(terms, options):
    with pytest.warns(ConvergenceWarning, match="search for theta"):
        coxph(Y + terms, data=simulate(200, 20), **options)


@pytest.mark.parametrize(
    ("terms", "options", "word"),
    [
        ("pspline(x)", {"robust": True}, "robust"),
        ("pspline(x) + cluster(g)", {}, "robust"),
        ("pspline(x) + tt(z)", {}, "tt"),
        ("pspline(x) * z", {}, "interaction"),
        ("frailty(g) + frailty(z)", {}, "one frailty"),
        ("x + frailty(g)", {"subset": "g == 1"}, "two or more groups"),
        ("x + frailty(g)", {"init": [0, 0]}, "init"),
    ],
)
def test_refusals(terms, options, word):
    with pytest.raises(SurvformError, match=word):
        coxph(Y + terms, data=simulate(200, 20), **options)


def test_fractional_weights_say_that_the_variance_is_not_robust():
    d = simulate(200, 20)
    with pytest.warns(SurvformWarning, match="robust"):
        fit = coxph(Y + "pspline(x)", data=d, weights="w / 2")
    assert_allclose(fit.var, coxph(Y + "pspline(x)", data=d, weights="w / 2", robust=False).var)


@pytest.mark.filterwarnings("ignore:The sparse approximation")
def test_a_sparse_frailty_of_large_variance_converges():
    d, formula = simulate(80, 40), Y + "x + z + frailty(g, theta = 8, sparse = %s)"
    sparse, full = (coxph(formula % flag, data=d) for flag in ("TRUE", "FALSE"))
    assert_allclose(sparse.coefficients, full.coefficients.iloc[:2], atol=5e-3)
