"""The relative risk 1 + x'β, against the same model written with an offset."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform import ConvergenceWarning, SurvformError, coxph, datasets

RESPONSE = "Surv(time %/% 200, status == 1)"


@pytest.fixture(scope="module")
def d():
    return datasets.load("Melanoma")


@pytest.fixture(scope="module", params=["efron", "breslow"])
def fit(d, request):
    formula = f"{RESPONSE} ~ thickness + ulcer + strata(sex)"
    return coxph(formula, d, risk="linear", ties=request.param, weights="1 + (age > 50)")


def as_offset(fit, beta):
    offset = f"offset(log(1 + {float(beta[0])!r} * thickness + {float(beta[1])!r} * ulcer))"
    return fit.update(f". ~ {offset} + strata(sex)", risk="exponential")


def test_the_estimate_is_the_maximum_and_the_variance_its_curvature(fit):
    beta, steps = fit.coefficients.to_numpy(), 1e-3 * np.diag(fit.bse)

    def loglik(change):
        return as_offset(fit, beta + change).llf

    assert_allclose(fit.llf, loglik(0))
    assert_allclose([loglik(h) - loglik(-h) for h in steps], 0, atol=1e-7)
    second = [
        [loglik(a + b) - loglik(a - b) - loglik(b - a) + loglik(-a - b) for a in steps]
        for b in steps
    ]
    assert_allclose(-4 * steps @ np.linalg.inv(second) @ steps, fit.var, rtol=1e-3)


def test_curves_and_residuals_are_those_of_the_fitted_risks(fit, d):
    same, new = as_offset(fit, fit.coefficients.to_numpy()), d.iloc[[20, 90]]
    assert_allclose(fit.residuals(), same.residuals(), atol=1e-12)
    assert_allclose(fit.survfit(new).surv, same.survfit(new).surv)
    assert_allclose(fit.predict(new, "risk"), 1 + new[["thickness", "ulcer"]] @ fit.coefficients)
    assert_allclose(
        fit.basehaz()["hazard"], same.basehaz({"thickness": [0], "ulcer": [0]})["hazard"]
    )
    assert_allclose(fit.concordance().concordance, same.concordance().concordance)
    assert_allclose(fit.weights @ fit.residuals("score"), 0, atol=1e-5)


def test_errors_of_expected_counts_follow_the_delta_method(fit, d):
    beta, new = fit.coefficients.to_numpy(), d.iloc[[90]]

    def expected(change):
        return as_offset(fit, beta + change).predict(new, "expected", se_fit=True)

    gradient = np.array(
        [(expected(h).fit - expected(-h).fit).item() / 2e-5 for h in 1e-5 * np.eye(2)]
    )
    variance = expected(0).se_fit.item() ** 2 + gradient @ fit.var @ gradient
    assert_allclose(fit.predict(new, "expected", se_fit=True).se_fit ** 2, variance, rtol=1e-6)


def test_one_indicator_is_the_log_linear_model_in_other_terms(d):
    linear, usual = (coxph(f"{RESPONSE} ~ ulcer", d, risk=risk) for risk in ("linear", "exp"))
    assert_allclose(1 + linear.coefficients, np.exp(usual.coefficients), rtol=1e-6)
    assert_allclose(linear.score, usual.score)
    assert_allclose(linear.cox_zph().table, usual.cox_zph().table, rtol=1e-5)
    assert_allclose(linear.anova(), usual.anova())
    a, b = (model.update(robust=True) for model in (linear, usual))
    assert_allclose(a.bse, b.bse * np.exp(b.coefficients), rtol=1e-5)


def test_the_risk_stays_positive(d):
    with pytest.warns(ConvergenceWarning, match="boundary"):
        fit = coxph(
            f"{RESPONSE} ~ I(year - 1960)",
            d.assign(year=np.where(d.time > 4000, 1990, d.year)),
            risk="linear",
        )
    assert not fit.converged
    assert (fit.predict(type="risk") > 0).all()
    with pytest.raises(SurvformError, match="not positive"):
        fit.predict({"year": [3000]})
