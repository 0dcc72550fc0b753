import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

from survform import SurvformError, datasets, survreg, survreg_control
from survform.errors import ConvergenceWarning, DataWarning, SurvformWarning
from survform.kernels import location_scale as ls

FAMILIES = [ls.ExtremeValue(), ls.Logistic(), ls.Gaussian(), ls.StudentT(5)]
MODEL = "Surv(time, status) ~ age + sex"


@pytest.fixture(scope="module")
def lung():
    return datasets.load("lung")


def rows(family, y, status, eta=0.0, log_scale=0.0, width=0.7):
    y = np.array(y, float)
    codes, etas = np.full(len(y), status), np.full(len(y), eta)
    return ls.row_derivatives(family, y, y + width, codes, etas, np.exp(log_scale))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("status", range(4))
def test_derivatives_are_those_of_the_log_likelihood(family, status):
    y, h = [-60, -8, -1, -0.2, 0.4, 2, 9, 60], 1e-5
    at = rows(family, y, status, 0.1, 0.3)
    by_eta = np.subtract(*(rows(family, y, status, 0.1 + d, 0.3) for d in (h, -h))) / (2 * h)
    by_scale = np.subtract(*(rows(family, y, status, 0.1, 0.3 + d) for d in (h, -h))) / (2 * h)
    expected = [by_eta[0], by_eta[1], by_scale[0], by_scale[3], by_scale[1]]
    np.testing.assert_allclose(at[1:], expected, rtol=1e-5, atol=1e-7, equal_nan=False)


def test_far_tails_keep_their_digits():
    assert rows(ls.ExtremeValue(), [-900, 900], ls.LEFT).g.tolist() == [-900, 0]
    far = rows(ls.Gaussian(), [100, -105], ls.INTERVAL, width=5)
    assert far.g == pytest.approx(special.log_ndtr(-100))
    assert rows(ls.ExtremeValue(), [1], ls.INTERVAL, width=1e4).dg == pytest.approx(np.e)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_very_narrow_interval_is_like_an_exact_time(family):
    narrow = rows(family, [-2, 0, 1], ls.INTERVAL, 0.1, 0.3, width=2.0**-45)
    exact = rows(family, [-2, 0, 1], ls.EXACT, 0.1, 0.3)
    np.testing.assert_allclose(narrow[1:], exact[1:], rtol=1e-9)
    np.testing.assert_allclose(narrow.g, exact.g - 45 * np.log(2))


def test_uncensored_gaussian_is_least_squares_even_with_an_outlier():
    rng = np.random.default_rng(1)
    x = rng.normal(size=20000)
    y = 3 + 500 * x + rng.normal(size=20000) / 100
    y[0] += 50
    with pytest.warns(DataWarning, match="negative times"):
        fit = survreg("Surv(y) ~ x", {"x": x, "y": y}, dist="gaussian")
    assert fit.coefficients.to_numpy() == pytest.approx(np.polyfit(x, y, 1)[::-1])
    assert fit.scale == pytest.approx(np.std(y - fit.linear_predictors))


def test_exponential_rates_with_times_of_very_different_size():
    data = pd.DataFrame({"t": [1e-30, 1, 2, 1e30, 3, 4, 5], "g": list("aaaabbb")})
    fit = survreg("Surv(t) ~ 0 + g", data, dist="exponential", maxiter=100)
    assert fit.coefficients.to_numpy() == pytest.approx(np.log(data.groupby("g").t.mean()))


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "gaussian", "logistic", "t"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_do_not_matter(lung, dist, unit):
    other = lung.assign(time=lung.time * unit, age=(lung.age + 1e6) / unit)
    expected = survreg(MODEL, lung, dist=dist).tvalues.iloc[1:].to_numpy()
    found = survreg(MODEL, other, dist=dist).tvalues.iloc[1:].to_numpy()
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("init", [[0, 0, 0, 3], [12, 0, 0, 0], [5, 0, 0]])
def test_distant_starts_reach_the_maximum(lung, init):
    fit = survreg(MODEL, lung, init=init, control=survreg_control(maxiter=100))
    assert fit.llf == pytest.approx(survreg(MODEL, lung).llf)


def test_sandwich_of_interval_data_is_the_infinitesimal_jackknife(lung):
    data, formula = lung.head(12), "Surv(time, time + 90, type='interval2') ~ age"

    def estimates(weights):
        fit = survreg(formula, data, weights=weights, rel_tolerance=1e-13)
        return np.append(fit.coefficients, np.log(fit.scale))

    moves = np.array([estimates(1 + d) - estimates(1 - d) for d in np.eye(12) * 1e-4]) / 2e-4
    np.testing.assert_allclose(survreg(formula, data, robust=True).var, moves.T @ moves, rtol=1e-4)


def test_an_aliased_column_has_no_degree_of_freedom(lung):
    fit = survreg(MODEL + " + I(2 * age) + I(0 * age + 0.1)", lung)
    assert fit.coefficients.isna().tolist() == [False, False, False, True, True]
    assert fit.AIC() == pytest.approx(survreg(MODEL, lung).AIC())
    assert "(2 not defined because of singularities)" in repr(fit)
    assert "on 2 degrees of freedom" in repr(fit)


def test_anova_keeps_the_rows_of_the_fit(lung):
    formula = MODEL + " + meal.cal"
    complete = survreg(formula, lung.dropna(subset="meal.cal")).anova()
    pd.testing.assert_frame_equal(survreg(formula, lung).anova().to_frame(), complete.to_frame())
    with pytest.raises(SurvformError, match=r"meal\.cal"):
        survreg(MODEL, lung).anova(survreg(formula, lung))
    with pytest.raises(SurvformError, match="different responses"):
        survreg(MODEL, lung).AIC(survreg("Surv(log(time), status) ~ age", lung, dist="extreme"))


def test_anova_without_an_intercept_begins_with_the_scale_alone(lung):
    table = survreg("Surv(time, status) ~ 0 + factor(sex)", lung).anova()
    assert table["Resid. Df"].tolist() == [227, 225]


@pytest.mark.parametrize("dist", ["weibull", "exponential", "lognormal", "loglogistic", "gaussian"])
def test_a_group_without_events_is_named(lung, dist):
    data = lung.assign(spared=(lung.status == 1) & (lung.age > 65))
    with pytest.warns(ConvergenceWarning, match="sparedTRUE may be infinite"):
        fit = survreg(MODEL + " + spared", data, dist=dist)
    assert fit.diverged == ["sparedTRUE"]
    assert not fit.converged


def test_warnings(lung):
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        survreg(MODEL, lung, maxiter=2)
    with pytest.warns(ConvergenceWarning):
        survreg("Surv(t) ~ 1", {"t": [3, 3, 3]})
    with pytest.warns(SurvformWarning, match="fixed scale"):
        assert survreg(MODEL, lung, dist="exp", scale=2).scale == 1
    with pytest.warns(SurvformWarning, match="robust variance"):
        survreg(MODEL, lung, cluster="inst").anova()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("Surv(time - 5, status) ~ age", {}, "zero or negative in row 56"),
        ("Surv(time - 1, time, status) ~ age", {}, "start-stop"),
        ("Surv(time, factor(status)) ~ age", {}, "multi-state"),
        ("Surv(time, status > 5) ~ age", {}, "no events"),
        ("Surv(time, time, 0 * time + 3, type='interval') ~ age", {}, "no width"),
        ("Surv(time, status) ~ pspline(age)", {}, "pspline"),
        ("Surv(time, status) ~ strata(sex)", {"dist": "exponential"}, "fixed scale"),
        (MODEL, {"dist": "log"}, "dist must be"),
        (MODEL, {"parms": 3}, "no parms"),
        (MODEL, {"dist": "t", "parms": {"df": 2}}, "above 2"),
        (MODEL, {"scale": -1}, "positive"),
        (MODEL, {"init": [1]}, "3 coefficients"),
        (MODEL, {"init": [-1e4, 0, 0]}, "overflows"),
        (MODEL, {"weights": "sex - 1"}, "weights are zero"),
        (MODEL, {"control": {"eps": 1}}, "eps"),
    ],
)
def test_bad_input(lung, formula, options, message):
    with pytest.raises(SurvformError, match=message):
        survreg(formula, lung, **options)


def test_a_pickled_fit_prints_updates_and_tests(lung):
    fit = survreg(MODEL + " + strata(sex)", lung, dist="t", parms=6)
    copy = pickle.loads(pickle.dumps(fit))
    assert repr(copy.summary()) == repr(fit.summary())
    assert copy.update(". ~ . - age").parms["df"] == 6
    assert copy.test("age").pvalue == pytest.approx(fit.pvalues["age"])
    assert copy.model_matrix(lung.head(3)).equals(fit.x.head(3))
