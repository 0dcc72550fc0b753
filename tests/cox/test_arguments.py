"""Arguments that could be misread without a word, and those that must be refused clearly."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform import SurvformError, coxph

Y = "Surv(time, status) ~ "


@pytest.mark.parametrize("options", [{}, {"firth": True}, {"robust": True}, {"ties": "exact"}])
def test_an_aliased_column_does_not_keep_its_initial_value(lung, options):
    lung = lung.assign(both=2 * lung.age - lung.sex)
    fit = coxph(Y + "age + sex + both", lung, init=[0, 0, 0.01], **options)
    same = coxph(Y + "age + sex", lung, init=[0.02, -0.01], **options)
    assert_allclose(fit.coefficients, [*same.coefficients, np.nan], rtol=1e-6)
    assert_allclose([*fit.loglik, fit.wald_test], [*same.loglik, same.wald_test], rtol=1e-6)
    assert_allclose(fit.predict(), same.predict(), atol=1e-6)


@pytest.mark.parametrize(("constant", "held"), [(0, 0.01), (5, 0.01), (-200, 0.001)])
def test_nor_does_it_with_a_linear_risk(lung, constant, held):
    lung = lung.assign(male=2 - lung.sex, old=(lung.age > 65) * 1)
    lung = lung.assign(both=2 * lung.old + lung.male + constant)
    fit = coxph(Y + "old + male + both", lung, init=[0, 0, held], risk="linear")
    init = np.array([2, 1]) * held / (1 + held * constant)
    same = coxph(Y + "old + male", lung, init=init, risk="linear")
    assert_allclose(fit.coefficients, [*same.coefficients, np.nan], rtol=1e-6)
    assert_allclose(fit.vcov(complete=False), same.var, rtol=1e-6)
    assert_allclose([*fit.loglik, fit.wald_test], [*same.loglik, same.wald_test], rtol=1e-6)
    assert_allclose(fit.predict(), same.predict(), atol=1e-6)


@pytest.mark.parametrize(
    "term", ["ridge(wt.loss, theta = 1)", "pspline(wt.loss)", "frailty(inst, theta = 0.1)"]
)
def test_nor_beside_a_penalised_term(lung, term):
    lung = lung.assign(both=2 * lung.age - lung.sex)
    rest = [0] * len(coxph(Y + f"age + {term}", lung).coefficients[1:])
    fit = coxph(Y + f"age + sex + both + {term}", lung, init=[0, 0, 0.01, *rest])
    same = coxph(Y + f"age + sex + {term}", lung, init=[0.02, -0.01, *rest])
    assert_allclose(fit.coefficients.drop("both"), same.coefficients, rtol=1e-6)
    assert_allclose(fit.loglik, same.loglik)
    assert_allclose(fit.predict(), same.predict(), atol=1e-6)


@pytest.mark.parametrize(
    ("terms", "options"),
    [("age + sex", {}), ("age + sex", {"firth": True}), ("ridge(age, theta = 1) + sex", {})],
)
@pytest.mark.parametrize("kind", [dict, pd.Series])
def test_a_named_scale_is_matched_by_name(lung, terms, options, kind):
    fit = coxph(Y + terms, lung, **options)
    age, sex = fit.coefficients.index
    named = fit.summary(scale=kind({sex: 1, age: 10})).conf_int
    assert_allclose(named["exp(coef)"], np.exp(fit.coefficients * [10, 1]))
    assert_allclose(named, fit.summary(scale=[10, 1]).conf_int)


def test_initial_values_of_another_model_are_taken_in_order(lung):
    start = pd.Series({"log(age)": 0.01, "sex": -0.5})
    assert list(coxph(Y + "age + sex", lung, init=start, iter_max=0).coefficients) == [0.01, -0.5]
    with pytest.raises(SurvformError, match="init has the names"):
        coxph(Y + "sex + age", lung, init=start)


def test_a_ufunc_of_one_argument_is_no_tt_function(lung):
    with pytest.raises(SurvformError, match=r"must take \(x, t\), unlike np.log"):
        coxph(Y + "tt(age)", lung, tt=np.log)
    product = coxph(Y + "tt(age)", lung, tt=np.multiply).coefficients
    assert_allclose(product, coxph(Y + "tt(age)", lung, tt="x * t").coefficients)


def test_a_new_control_replaces_the_options_of_the_old_call(lung):
    fit = coxph(Y + "age", lung, iter_max=0).update(control=sf.coxph_control(iter_max=20))
    assert fit.coefficients["age"] == pytest.approx(0.01872018, rel=1e-6)
    assert "iter_max" not in fit.call


def test_generics_take_the_object_under_the_name_that_r_gives_it(lung):
    fit, curve = coxph(Y + "age + sex", lung), sf.survfit(Y + "1", lung)
    assert sf.cox_zph(fit=fit).table.equals(fit.cox_zph().table)
    assert sf.basehaz(fit=fit).equals(fit.basehaz())
    assert sf.vif(mod=fit).equals(fit.vif())
    assert sf.quantile(x=curve).quantile["50"] == np.ravel(sf.median(x=curve))[0] == 310


def test_a_log_likelihood_pickles_with_its_counts(lung):
    loglik = pickle.loads(pickle.dumps(coxph(Y + "age + sex", lung).logLik()))
    assert (round(loglik, 4), loglik.df, loglik.nobs) == (-742.8482, 2, 165)


TWO = np.array([1, 2])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.update(firth=TWO), "firth must be"),
        (lambda fit: fit.update(risk=TWO), "risk must be"),
        (lambda fit: fit.update(env=3), "env must be"),
        (lambda fit: fit.update(". ~ .", None), "too many"),
        (lambda fit: fit.summary(conf_int=TWO), "conf_int must be"),
        (lambda fit: fit.summary(scale=np.inf), "finite"),
        (lambda fit: fit.summary(scale={"age": 10}), "scale has the names"),
        (lambda fit: fit.survfit(stype=TWO), "must each be 1 or 2"),
        (lambda fit: fit.predict(reference=TWO), "reference must be"),
        (lambda fit: fit.predict(reference=0), "reference must be"),
        (lambda fit: fit.cox_zph(transform=lambda t: t.log()), "raised AttributeError"),
        (lambda fit: fit.confounding(TWO), "exposure must be"),
        (lambda fit: fit.concordance(ymin=500, ymax=100), "ymin is above ymax"),
        (lambda fit: fit.to_frame(digits=2), "does not support"),
        (lambda fit: sf.summary(), "missing"),
        (lambda fit: fit.update(". ~ ridge(age)").history["ridge(age)"]["foo"], "'theta'"),
    ],
)
def test_bad_arguments_are_named(lung, call, message):
    with pytest.raises(SurvformError, match=message):
        call(coxph(Y + "age + sex", lung))
