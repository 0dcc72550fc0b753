"""Outputs of penalised fits where R has no answer, or a wrong one."""

import pickle

import numpy as np
import pytest

from survform import SurvformError, SurvformWarning, coxph, datasets

LUNG = datasets.load("lung").dropna(subset="inst")
Y = "Surv(time, status) ~ "


@pytest.fixture(scope="module", params=["", " + strata(sex) + offset(age / 90)"])
def pair(request):
    """A sparse frailty, and the ordinary model with its frailties as an offset."""
    fit = coxph(Y + "frailty(inst, theta = 0.4) + age" + request.param, LUNG)
    data = LUNG.assign(b=fit.frail[LUNG["inst"].astype(int).astype(str)].to_numpy())
    fixed = coxph(Y + "age + offset(b)" + request.param, data, init=fit.coef(), iter_max=0)
    return pickle.loads(pickle.dumps(fit)), fixed


def test_the_rows_of_the_fit_have_their_frailties(pair):
    fit, fixed = pair
    for kind in ["martingale", "deviance", "score", "schoenfeld"]:
        assert np.allclose(fit.residuals(kind), fixed.residuals(kind))
    assert np.ptp(fit.predict() - fixed.predict()) < 1e-10
    assert fit.predict(type="expected").sum() == pytest.approx(fit.nevent)
    assert fit.concordance().concordance == pytest.approx(fixed.concordance().concordance)


def test_new_data_and_curves_have_frailty_zero(pair):
    fit, fixed = pair
    new = LUNG[["time", "status", "age", "sex"]].head(4)
    zero = new.assign(b=0.0)
    assert np.allclose(fit.survfit(new).surv, fixed.survfit(zero).surv)
    assert np.allclose(fit.predict(new, "expected"), fixed.predict(zero, "expected"))
    assert np.allclose(fit.predictRisk(new, [300]), fixed.predictRisk(zero, [300]))
    assert list(fit.predict(new, "terms")) == ["age"]


def test_terms_and_partial_residuals_have_the_frailty(pair):
    fit, _ = pair
    terms = fit.predict(type="terms")
    assert set(terms.iloc[:, 0]) == set(fit.frail)
    assert np.allclose(fit.residuals("partial"), terms.add(fit.residuals(), axis=0))
    assert np.allclose(fit.predict(type="terms", collapse="sex"), terms.groupby(LUNG["sex"]).sum())


def test_errors_of_the_linear_predictor_say_that_they_leave_out_the_frailty(pair):
    fit, _ = pair
    with pytest.warns(SurvformWarning, match="leave out frailty"):
        found = fit.predict(se_fit=True)
    assert np.allclose(found.to_frame(), fit.predict(LUNG, se_fit=True).to_frame())


def test_proportional_hazards_are_tested_given_the_frailties(pair):
    fit, fixed = pair
    table = fit.cox_zph().table
    assert np.allclose(table["chisq"], fixed.cox_zph().table["chisq"])
    assert np.allclose(table["df"], fit.df["age"])


def test_a_frailty_in_columns_is_not_tested_for_proportional_hazards():
    sparse, dense = (
        coxph(Y + f"frailty(inst, theta = 0.1, sparse = {flag}) + age", LUNG).cox_zph().table
        for flag in ("TRUE", "FALSE")
    )
    assert list(dense.index) == ["age", "GLOBAL"]
    assert np.allclose(dense, sparse, rtol=0.02)


def test_anova_keeps_the_penalty_in_the_smaller_models():
    fit = coxph(Y + "pspline(age, df = 3) + sex + frailty(inst, theta = 0.1)", LUNG)
    smaller = [fit.update(". ~ pspline(age, df = 3)" + rest) for rest in ("", " + sex")]
    table = fit.anova()
    assert np.allclose(table["loglik"], [fit.loglik[0], *(f.llf for f in [*smaller, fit])])
    assert np.allclose(table["Df"].cumsum()[1:], [f.df.sum() for f in [*smaller, fit]], atol=1e-3)


def test_one_test_for_a_term_is_on_its_degrees_of_freedom():
    fit = coxph(Y + "factor(ph.ecog) + ridge(age, theta = 1)", LUNG)
    row = fit.summary(terms=True).coefficients.loc["factor(ph.ecog)"]
    plain = coxph(Y + "factor(ph.ecog) + age", LUNG).test("factor(ph.ecog)")
    assert row["DF"] == pytest.approx(3, abs=0.01)
    assert row["p"] == pytest.approx(plain.pvalue, rel=0.05)


def test_a_spline_with_an_intercept_has_the_same_fit_and_slope():
    plain, full = (
        coxph(Y + f"pspline(age, theta = 0.7, intercept = {flag})", LUNG)
        for flag in ("FALSE", "TRUE")
    )
    assert np.allclose(plain.predict(), full.predict(), atol=1e-6)
    assert full.to_frame().iloc[0, 0] == pytest.approx(plain.to_frame().iloc[0, 0], rel=0.1)


def test_history_is_labelled_by_term():
    fit = coxph(Y + "sex + pspline(age, df = 3)", LUNG)
    search = fit.history["pspline(age, df = 3)"]
    assert search.done
    assert 0 < search["theta"] < 1
    assert fit.AIC() == pytest.approx(-2 * fit.loglik[1] + 2 * fit.df.sum())
    with pytest.raises(SurvformError, match="penalised"):
        fit.confint(method="profile")
