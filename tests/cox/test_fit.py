"""The fit as an object: what it keeps, how it is labelled, and what it refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.hazard_regression import PHReg

import survform as sf
from survform import ConvergenceWarning, SurvformError, SurvformWarning, coxph

AGE_SEX = "Surv(time, status) ~ age + sex"


def test_statsmodels_names_mean_the_same(lung):
    ours = coxph(AGE_SEX, lung)
    theirs = PHReg(lung.time, lung[["age", "sex"]], lung.status - 1, ties="efron").fit()
    for name in ("params", "bse", "tvalues", "pvalues", "llf"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)
    assert_allclose(ours.conf_int(0.1), theirs.conf_int(0.1), rtol=1e-6)
    assert_allclose(ours.cov_params(), theirs.cov_params(), rtol=1e-6)


def test_a_fit_does_not_see_later_changes(lung, either_copy):
    cutoff, w = 60, np.ones(len(lung))
    fit = coxph("Surv(time, status) ~ I(age > cutoff)", lung, weights=w)
    before = fit.update(". ~ . + sex").coefficients, fit.predict({"age": [65]}), fit.residuals()
    lung.loc[:, ["age", "sex", "time"]] = 1
    cutoff, w[:] = 80, 5  # noqa: F841
    after = fit.update(". ~ . + sex").coefficients, fit.predict({"age": [65]}), fit.residuals()
    assert all(a.equals(b) for a, b in zip(before, after, strict=True))


def test_pickling_keeps_everything(lung):
    fit = coxph(AGE_SEX + " + half(wt.loss) + ns(ph.karno, 2)", lung, env={"half": lambda x: x / 2})
    again = pickle.loads(pickle.dumps(fit))
    assert str(again.summary()) == str(fit.summary())
    assert again.predict(lung).equals(fit.predict(lung))
    assert again.update(". ~ . - age").coefficients.equals(fit.update(". ~ . - age").coefficients)
    for result in (fit.summary(), fit.anova(), fit.cox_zph(), fit.concordance(), fit.logLik()):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_the_call_is_the_python_call(lung):
    fit = coxph(AGE_SEX, data=lung, ties="breslow")
    assert fit.call == f'coxph("{AGE_SEX}", data=lung, ties="breslow")'
    expected = 'coxph("Surv(time, status) ~ sex", data=lung, ties="breslow", subset="age > 50")'
    assert fit.update(". ~ . - age", subset="age > 50").call == expected


def test_rows_keep_the_index_of_the_data(lung):
    lung.index = [f"p{k // 2}" for k in range(len(lung))]
    formula, complete = "Surv(time, status) ~ wt.loss", lung["wt.loss"].notna()
    assert coxph(formula, lung).residuals().index.equals(lung.index[complete])
    assert (
        coxph(formula, lung, na_action="na.exclude").predict().notna().equals(complete.rename(None))
    )


def test_a_diverging_coefficient_is_named_and_remembered(lung):
    lung["never"] = (lung.status == 1) & (lung.age > 70)
    with pytest.warns(ConvergenceWarning, match=r"of neverTRUE may be infinite.*firth=True"):
        fit = coxph(AGE_SEX + " + never", lung)
    assert (fit.converged, fit.diverged) == (False, ["neverTRUE"])
    assert coxph(AGE_SEX, lung).converged


def test_a_covariate_that_is_constant_within_strata_is_aliased(lung):
    assert coxph("Surv(time, status) ~ I(sex / 7) + strata(sex)", lung).coefficients.isna().all()


def test_tt_predicts_at_given_times(veteran):
    fit = coxph("Surv(time, status) ~ karno + tt(karno)", veteran, tt="x * (log(t) - mean(log(t)))")
    times = np.sort(veteran.time[veteran.status == 1].unique())
    centre = np.average(np.log(times), weights=[(veteran.time >= t).sum() for t in times])
    slopes = fit.coefficients["karno"] + fit.coefficients["tt(karno)"] * (
        np.log([10, 100]) - centre
    )
    assert_allclose(fit.predict({"karno": [60]}, times=[10, 100], reference="zero"), [60 * slopes])


def test_the_default_tt_predicts_from_the_rank_in_the_risk_set():
    d = pd.DataFrame({"t": [1, 2, 3, 4, 5], "x": [3, 1, 5, 2, 4]})
    ranks, sizes = np.array([3, 1, 3, 1, 1]), np.array([5, 4, 3, 2, 1])
    assert_allclose(coxph("Surv(t) ~ tt(x)", d).x["tt(x)"], (ranks - 0.5) / (sizes - ranks + 0.5))


def test_a_function_that_is_not_elementwise_refuses_other_times(veteran):
    fit = coxph("Surv(time, status) ~ tt(karno)", veteran, tt=lambda x, t: x * (t > np.median(t)))
    assert abs(fit.residuals().sum()) < 1e-9
    with pytest.raises(SurvformError, match="not elementwise"):
        fit.predict(times=10)


def test_comparing_models_that_do_not_nest_warns(lung):
    with pytest.warns(SurvformWarning, match="not nested"):
        sf.anova(coxph("Surv(time, status) ~ age", lung), coxph("Surv(time, status) ~ sex", lung))
    with pytest.warns(SurvformWarning, match="different strata"):
        sf.anova(
            coxph("Surv(time, status) ~ age", lung),
            coxph("Surv(time, status) ~ poly(age, 2) + strata(sex)", lung),
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"weights": "age - 60"}, "weights must not be negative"),
        ({"weights": "sex - 1"}, "weights must be above zero"),
        ({"weights": [1, 2]}, "2 values"),
        ({"subset": "status == 1"}, "no events"),
        ({"tt": "x * t"}, "no tt"),
        ({"init": [1]}, "age, sex"),
        ({"init": [1e3, 0]}, "overflows"),
        ({"iter_max": -1}, "iter_max"),
        ({"robust": "FALSE"}, "True or False"),
        ({"ties": "efron", "method": "breslow"}, "only one"),
        ({"cause": 1}, "Hist"),
        ({"wieghts": "age"}, "Did you mean 'weights'"),
        ({"control": {"itermax": 1}}, "iter_max"),
        ({"na_action": "drop"}, "na.omit"),
    ],
)
def test_bad_options_are_named(lung, options, words):
    with pytest.raises(SurvformError, match=words):
        coxph(AGE_SEX, lung, **options)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda fit: fit.predict({"age": [1]}), "no column 'sex'"),
        (lambda fit: fit.predict(times=5), "times="),
        (lambda fit: fit.predict(terms="age"), "terms="),
        (lambda fit: fit.predict({"age": ["old"], "sex": [1]}), "'age' is text"),
        (lambda fit: fit.residuals("schoenfeld", collapse="inst"), "do not collapse"),
        (lambda fit: fit.residuals("s"), "must be one of"),
        (lambda fit: fit.cox_zph()[0], "'age', 'sex'"),
        (lambda fit: fit.confint("agee"), "Did you mean 'age'"),
        (lambda fit: fit.summary(conf_int=95), "below 1"),
        (lambda fit: fit.print(rmean=1), "rmean"),
        (lambda fit: fit.anova(fit.update(ties="breslow")), "ties"),
        (lambda fit: fit.anova(fit.update(weights="sex")), "weights"),
        (lambda fit: fit.update("~ . + tt(age)").cox_zph(), "tt"),
        (lambda fit: sf.summary(3), "not defined"),
    ],
)
def test_bad_requests_are_named(lung, ask, words):
    with pytest.raises(SurvformError, match=words):
        ask(coxph(AGE_SEX, lung))


def test_a_rare_exposure_does_not_hide_that_a_function_is_not_elementwise():
    d = pd.DataFrame({"t": np.arange(1.0, 1201), "x": 0.0})
    d.loc[[4, 19, 49], "x"] = 1
    fit = coxph("Surv(t) ~ x + tt(x)", d, tt=lambda x, t: x * (np.log(t) - np.log(t).mean()))
    plain = coxph("Surv(t) ~ x + tt(x)", d, tt="x * log(t)").coefficients
    centre = np.average(np.log(d.t), weights=1201 - d.t)
    assert_allclose(fit.coefficients, [plain["x"] + centre * plain["tt(x)"], plain["tt(x)"]])


@pytest.mark.parametrize(("status", "age"), [(2, 1e6), (1, 1e12)])
def test_an_outlier_that_carries_no_information_changes_nothing(lung, status, age):
    outlier = pd.DataFrame({"time": [1], "status": [status], "age": [age], "sex": [1]})
    fit = coxph(AGE_SEX, pd.concat([outlier, lung]), iter_max=50)
    assert_allclose(fit.coefficients, coxph(AGE_SEX, lung).coefficients, rtol=1e-6)


def test_update_drops_the_function_with_its_tt_term(veteran):
    fit = coxph("Surv(time, status) ~ tt(age) + tt(karno)", veteran, tt=["x * t", "x * log(t)"])
    one = coxph("Surv(time, status) ~ tt(karno)", veteran, tt="x * log(t)")
    assert_allclose(fit.update(". ~ . - tt(age)").coefficients, one.coefficients)
    assert one.update(". ~ karno").call == 'coxph("Surv(time, status) ~ karno", data=veteran)'


def test_a_table_of_predicted_curves_names_the_covariates(lung):
    curves = coxph(AGE_SEX, lung).survfit({"age": [50, 70], "sex": [2, 1]})
    assert curves.summary(times=[100, 200], data_frame=True)["age"].tolist() == [50, 50, 70, 70]
