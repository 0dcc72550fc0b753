"""drop1, add1, step and Anova, where R has no answer or another one."""

import pickle

import pytest

import survform
from survform import Anova, SurvformError, add1, coxph, datasets, drop1, pwexp, step
from survform.errors import DataWarning, SurvformWarning

LUNG, VETERAN = datasets.load("lung"), datasets.load("veteran")
Y = "Surv(time, status) ~ "


def test_add1_compares_on_the_same_rows():
    table = coxph(Y + "age", LUNG).add1("~ . + sex + meal.cal", test="Chisq")
    complete = add1(coxph(Y + "age", LUNG.dropna(subset="meal.cal")), ["sex", "meal.cal"])
    assert table["AIC"].tolist() == pytest.approx(complete["AIC"].tolist())
    assert "47 were lost to missing values (meal.cal: 47)" in repr(table)


def test_step_says_what_it_lost_and_leaves_the_fit_alone():
    fit = coxph(Y + "sex", LUNG)
    with pytest.warns(DataWarning, match="47 were lost"):
        chosen = fit.step("~ . + meal.cal", trace=0, keep=lambda fit, aic: fit.n)
    chosen = pickle.loads(pickle.dumps(chosen))
    assert (chosen.formula, chosen.n, chosen.lost.rows, chosen.keep) == (Y + "sex", 181, 47, [181])
    assert fit.step(trace=0).anova_path is not None
    assert fit.anova_path is None


def test_step_keeps_the_rows_of_a_dropped_term_and_the_strata():
    fit = coxph(Y + "ph.ecog + meal.cal + strata(sex)", LUNG)
    chosen = step(fit, trace=0)
    assert (chosen.formula, chosen.n) == (Y + "ph.ecog + strata(sex)", fit.n)
    assert chosen.AIC() == pytest.approx(chosen.anova_path["AIC"].iloc[-1])


def test_step_drops_a_tt_term_with_its_function():
    fit = coxph(Y + "karno + tt(age) + tt(karno)", VETERAN, tt=["x * t", "x * log(t)"])
    expected = coxph(Y + "karno + tt(karno)", VETERAN, tt="x * log(t)")
    assert step(fit, k=5, trace=0).llf == pytest.approx(expected.llf)


@pytest.mark.parametrize(
    "make",
    [
        lambda terms, data: pwexp(Y + terms, data, breaks=[200, 400]),
        lambda terms, data: coxph(Y + "pspline(age) + " + terms, data),
    ],
)
def test_other_models_are_refitted_on_the_same_rows(make):
    fit, smaller = make("sex + meal.cal", LUNG), make("sex", LUNG.dropna(subset="meal.cal"))
    row = fit.drop1(test="Chisq").loc["meal.cal"]
    assert (row["AIC"], row["LRT"]) == pytest.approx((smaller.AIC(), 2 * (fit.llf - smaller.llf)))
    assert fit.Anova().loc["meal.cal", "LR Chisq"] == pytest.approx(row["LRT"])
    assert "meal.cal" not in fit.step(trace=0).formula
    assert fit.extractAIC()[1] == fit.AIC()


def test_wald_tests_of_another_model():
    fit = pwexp(Y + "celltype * karno", VETERAN, breaks=[100])
    table = Anova(fit, type=3, test_statistic="Wald")
    assert table.loc["celltype", "Chisq"] == pytest.approx(fit.test("celltype").statistic)
    with pytest.raises(SurvformError, match="cannot be refitted"):
        Anova(fit, type=3)


def test_anova_with_strata_and_an_offset():
    fit = coxph(Y + "karno + age + strata(celltype) + offset(trt / 2)", VETERAN)
    with pytest.warns(SurvformWarning, match="Wald"):
        assert Anova(fit)["Chisq"].tolist() == pytest.approx((fit.tvalues**2).tolist())
    expected = 2 * (fit.llf - fit.update(". ~ . - age").llf)
    assert Anova(fit, test_statistic="LR").loc["age", "LR Chisq"] == pytest.approx(expected)


def test_a_robust_fit_has_no_likelihood_ratio_test():
    fit = coxph(Y + "age + sex + cluster(inst)", LUNG)
    assert list(drop1(fit).index) == ["<none>", "age", "sex"]
    with pytest.raises(SurvformError, match="robust"):
        drop1(fit, test="Chisq")
    with pytest.warns(SurvformWarning, match="robust"):
        assert Anova(fit)["Chisq"].tolist() == pytest.approx((fit.tvalues**2).tolist())


@pytest.mark.parametrize(
    ("function", "options", "word"),
    [
        ("drop1", {"scope": "ph.ecog"}, "not among"),
        ("drop1", {"scope": "~ . + strata(inst)"}, "not among"),
        ("drop1", {"scale": 1}, "scale"),
        ("drop1", {"tests": "Chisq"}, "does not support"),
        ("add1", {"scope": "~ ."}, "no term"),
        ("add1", {"scope": 3}, "formula"),
        ("add1", {"scope": "~ . + strata(inst)"}, "cannot be a candidate"),
        ("step", {"scope": "~ age + ph.ecog"}, "upper scope lacks"),
        ("step", {"scope": {"lower": "~ ph.ecog"}}, "lower scope"),
        ("step", {"scope": {"uper": "~ ."}}, "uper"),
        ("step", {"k": -1}, "k must"),
        ("Anova", {"type": 1}, "type"),
    ],
)
def test_bad_arguments(function, options, word):
    with pytest.raises(SurvformError, match=word):
        getattr(survform, function)(coxph(Y + "age + sex", LUNG), **options)


def test_a_frailty_that_vanishes_is_not_significant():
    table = drop1(coxph(Y + "age + sex + frailty(inst)", LUNG), test="Chisq")
    assert table.loc["frailty(inst)", "Pr(>Chi)"] > 0.9


@pytest.mark.parametrize("method", [drop1, step, Anova])
def test_fixed_coefficients_are_not_estimated_behind_the_users_back(method):
    with pytest.raises(SurvformError, match="iter_max=0"):
        method(coxph(Y + "age + sex", LUNG, init=[0.1, 0.1], iter_max=0))
