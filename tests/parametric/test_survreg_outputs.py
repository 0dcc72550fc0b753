"""Predictions and residuals of `survreg`, by definition where R is wrong or has no answer."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from survform import SurvformError, SurvformWarning, datasets, dsurvreg, psurvreg, qsurvreg, survreg

LUNG = datasets.load("lung")
VISITS = LUNG.assign(low=LUNG.time / 100, high=LUNG.time / 100 + LUNG.age / 50).head(60)
FAMILIES = ["weibull", "lognormal", "loglogistic", "extreme", "t"]


@pytest.fixture(scope="module")
def fit():
    return survreg("Surv(time, status) ~ age + ph.ecog + strata(sex)", LUNG)


def in_intervals(dist):
    fit = survreg("Surv(low, high, type='interval2') ~ sex", VISITS, dist=dist)
    return fit, fit.predict(type="lp").to_numpy(), np.asarray(fit.scale).item()


def loglik(dist, eta, sigma, row=slice(None)):
    low, high = VISITS.low.to_numpy()[row], VISITS.high.to_numpy()[row]
    return np.log(psurvreg(high, eta, sigma, dist) - psurvreg(low, eta, sigma, dist))


@pytest.mark.parametrize("dist", FAMILIES)
def test_derivatives_of_intervals(dist):
    (fit, eta, sigma), h = in_intervals(dist), 1e-4

    def g(a, b):
        return loglik(dist, eta + a * h, sigma * np.exp(b * h))

    expected = {
        "g": g(0, 0),
        "dg": (g(1, 0) - g(-1, 0)) / (2 * h),
        "ddg": (g(1, 0) - 2 * g(0, 0) + g(-1, 0)) / h**2,
        "ds": (g(0, 1) - g(0, -1)) / (2 * h),
        "dds": (g(0, 1) - 2 * g(0, 0) + g(0, -1)) / h**2,
        "dsg": (g(1, 1) - g(1, -1) - g(-1, 1) + g(-1, -1)) / (4 * h**2),
    }
    pd.testing.assert_frame_equal(fit.residuals("matrix"), pd.DataFrame(expected), atol=1e-4)
    assert fit.residuals("dfbeta").sum().abs().max() < 1e-6  # the score is zero at the maximum


@pytest.mark.parametrize("dist", FAMILIES)
def test_deviance_is_from_the_best_fit_to_an_interval(dist):
    fit, eta, sigma = in_intervals(dist)
    for row in (0, 1, 3):
        start = (eta[row], eta[row] + 0.1)
        best = minimize_scalar(lambda at, row=row: -loglik(dist, at, sigma, row), start)
        size = np.sqrt(2 * (-best.fun - loglik(dist, eta[row], sigma, row)))
        assert fit.residuals("deviance")[row] == pytest.approx(np.sign(best.x - eta[row]) * size)
        centre = best.x if dist in ("extreme", "t") else np.exp(best.x)
        assert fit.residuals()[row] == pytest.approx(centre - fit.predict()[row], abs=1e-5)


def test_error_of_a_term(fit):
    errors = fit.predict(type="terms", terms="age", se_fit=True).se_fit["age"]
    age = LUNG.age[errors.index]
    np.testing.assert_allclose(errors, (age - age.mean()).abs() * fit.bse["age"])


def test_influence_without_the_scales(fit):
    x = LUNG.assign(one=1)[["one", "age", "ph.ecog"]].dropna()
    score = x.mul(fit.residuals("matrix").dg, axis=0).to_numpy()
    expected = score @ np.asarray(fit.var)[:3, :3]
    np.testing.assert_allclose(fit.residuals("dfbeta", rsigma=False), expected)


def test_labels_and_missing_values(fit):
    new = pd.DataFrame({"age": [60, None, 60], "ph.ecog": 1, "sex": [2, 1, None]}, list("abc"))
    found = fit.predict(new, type="quantile", se_fit=True)
    for table in (found.fit, found.se_fit):
        assert table.columns.tolist() == [0.1, 0.9]
        assert table.isna().all(axis=1).to_dict() == {"a": False, "b": True, "c": True}
    assert fit.predict(new.drop(columns="sex")).notna().tolist() == [True, False, True]
    assert fit.predict(new.head(1), type="quantile", p=[0, 1]).to_dict() == {0: 0, 1: np.inf}
    assert fit.residuals("dfbeta").columns.equals(fit.vcov().columns)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"type": "risk"}, "type"),
        ({"p": 0.5}, "quantile"),
        ({"type": "quantile", "p": 50}, "probabilities"),
        ({"terms": "age"}, "terms"),
        ({"type": "terms", "terms": "agee"}, "agee"),
        ({"na_action": "na.omit"}, "newdata"),
        ({"newdata": LUNG, "na_action": "na.fail"}, "missing"),
        ({"newdata": LUNG.assign(sex=3), "type": "quantile"}, "not in the fit"),
    ],
)
def test_bad_predictions(fit, options, word):
    with pytest.raises(SurvformError, match=word):
        fit.predict(**options)


def test_distribution_functions_at_the_ends():
    assert psurvreg([-1, 0, np.inf], 1).tolist() == [0, 0, 1]
    assert qsurvreg([0, 1], 1).tolist() == [0, np.inf]
    assert dsurvreg([-1, 0, np.inf], 0).tolist() == [0, 1, 0]
    assert dsurvreg(0, 0, [0.5, 2]).tolist() == [0, np.inf]
    assert dsurvreg(0, 0, distribution="lognormal") == 0
    assert np.isnan([f(np.nan, 0) for f in (dsurvreg, psurvreg, qsurvreg)]).all()


def test_distribution_functions_keep_labels():
    mean = pd.Series([1.0, 2.0], ["a", "b"])
    assert psurvreg(qsurvreg(0.3, mean), mean).round(12).to_dict() == {"a": 0.3, "b": 0.3}


@pytest.mark.parametrize(
    "options",
    [{"scale": 0}, {"parms": 4}, {"mean": [1, 2, 3]}, {"mean": "a"}, {"p": 2}, {"distribution": 1}],
)
def test_bad_distribution_arguments(options):
    with pytest.raises(SurvformError):
        qsurvreg(**{"p": [0.1, 0.2], "mean": 0} | options)


def test_distribution_functions_read_a_span_of_time_as_days():
    spans, expected = pd.to_timedelta([1, 2], unit="D"), psurvreg([1, 2], 1)
    for given in (spans, pd.Series(spans), spans.to_numpy()):
        np.testing.assert_allclose(psurvreg(given, 1), expected)
    with pytest.raises(SurvformError, match="q must be numeric"):
        psurvreg(pd.Series(pd.to_datetime(["2020-01-01"])), 1)
    with pytest.raises(SurvformError, match="degrees of freedom"):
        psurvreg(1, 1, distribution="t", parms={"df": 3, "ncp": 1})


def test_concordance_warns_of_different_responses(fit):
    other = survreg("Surv(time, status == 1) ~ age + ph.ecog + strata(sex)", LUNG)
    with pytest.warns(SurvformWarning, match="same response"):
        fit.concordance(other)
