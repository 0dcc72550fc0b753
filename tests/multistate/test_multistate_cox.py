import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm

from survform import SurvformError, anova, coxph, datasets, survfit

PBC = datasets.load("pbc")
MODEL = "Hist(time, status) ~ age + log(bili)"
NEW = {"age": [40, 70], "bili": [1, 20], "edema": [0, 1]}


@pytest.fixture(scope="module")
def fit():
    return coxph(MODEL, PBC, id="id")


def test_each_transition_is_its_cause_specific_model(fit):
    for cause, label in [(1, "1:2"), (2, "1:3")]:
        alone = coxph(MODEL, PBC, cause=cause, ties="breslow", id="id", robust=True)
        np.testing.assert_allclose(fit.coef(matrix=True)[label], alone.coefficients, rtol=1e-6)
        np.testing.assert_allclose(fit.residuals()[label], alone.residuals(), atol=1e-6)
    dfbeta = fit.residuals("dfbeta", collapse=True)
    np.testing.assert_allclose(dfbeta.T @ dfbeta, fit.var, atol=1e-12)


def test_probabilities_are_products_of_matrix_exponentials(fit):
    curves = survfit(pickle.loads(pickle.dumps(fit)), NEW)
    p = np.array([1.0, 0, 0])
    for k, (a, b) in enumerate(np.diff(curves.cumhaz[:, 1], axis=0, prepend=0)):
        p = p @ expm(np.array([[-a - b, a, b], [0, 0, 0], [0, 0, 0]]))
        np.testing.assert_allclose(curves.pstate[k, 1], p, atol=1e-12)
    np.testing.assert_allclose(curves.pstate.sum(axis=2), 1)


def test_an_offset_is_a_fixed_coefficient():
    with_offset = coxph(MODEL + " + offset(edema)", PBC, id="id")
    init = np.vstack([with_offset.coef(matrix=True), [1, 1]]).T.ravel()
    fixed = coxph(MODEL + " + edema", PBC, id="id", init=init, iter_max=0)
    np.testing.assert_allclose(
        with_offset.survfit(NEW).pstate, fixed.survfit(NEW).pstate, atol=1e-9
    )


def test_lines_name_states_and_remove_terms():
    fit = coxph([MODEL, "0:'1' ~ -age + I(age > 50)"], PBC, id="id")
    assert fit.cmap.to_numpy().tolist() == [[0, 3], [1, 4], [2, 0]]


def test_a_transition_without_covariates_still_has_a_hazard():
    fit = coxph(["Hist(time, status) ~ 1", "1:3 ~ bili + age"], PBC, id="id")
    assert fit.nevent == 161
    np.testing.assert_allclose(fit.loglik, [-873.4877, -810.4534], atol=1e-4)
    assert (fit.survfit(NEW).pstate[-1, :, 1] > 0).all()


@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize(("option", "level"), [("shared", " + female"), ("common", "")])
def test_a_shared_baseline_is_one_model_of_the_pooled_rows(option, level, ties):
    data = PBC.assign(female=(PBC["sex"] == "f").astype(float))
    formulas = ["Hist(time, status) ~ age + strata(edema)", f"1:4 + 2:4 ~ 1 / {option}"]
    fit = coxph(formulas, data, id="id", istate="sex", ties=ties)
    slopes = "I(age * (1 - female)) + I(age * female) + strata(edema)"
    pooled = coxph(f"Surv(time, status == 2) ~ {slopes}{level}", data, ties=ties)
    np.testing.assert_allclose(fit.coefficients.iloc[2:], pooled.coefficients, rtol=1e-5)
    by_transition = fit.residuals()[["1:4", "2:4"]].to_numpy()
    expected = pooled.residuals().to_numpy()[:, None] * np.eye(2)[data["female"].astype(int)]
    np.testing.assert_allclose(by_transition, expected, atol=1e-5)
    hazards = pooled.survfit({"age": [60, 60], "female": [0, 1]}).cumhaz
    np.testing.assert_allclose(fit.survfit({"age": [60]}).cumhaz[:, 0, 2:], hazards, rtol=1e-5)


def test_p0_is_read_as_for_curves_from_a_formula(fit):
    for p0 in (pd.Series([0.5, 0.3, 0.2]), {"2": 0.2, "1": 0.3, "(s0)": 0.5}):
        assert fit.survfit(NEW, p0=p0).p0.tolist() == [0.5, 0.3, 0.2]
    with pytest.raises(SurvformError, match="p0 must give a probability for each"):
        fit.survfit(NEW, p0={"ill": 1})


def test_outputs_refuse_clearly(fit):
    with pytest.raises(SurvformError, match="stype"):
        fit.survfit(NEW, stype=np.array([1, 2]))
    with pytest.raises(SurvformError, match="risks of a multi-state fit"):
        fit.predictRisk(NEW, 1000)


def test_anova_needs_the_model_based_variance(fit):
    large = fit.update(robust=False)
    small = large.update(". ~ . - age")
    assert anova(small, large).to_frame()["Df"].iloc[1] == 2
    with pytest.raises(SurvformError, match="robust"):
        anova(small, fit)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (MODEL, {}, "cause=.*id="),
        (MODEL, {"id": "ceiling(id / 2)"}, "overlapping"),
        (MODEL, {"id": "ceiling(id / 2)", "cause": 2}, "overlapping"),
        (MODEL, {"istate": "sex"}, "multi-state"),
        (MODEL + " + tt(age)", {"id": "id"}, "tt"),
        ([MODEL, "1:2 + 1:3 ~ sex / init(1)"], {"id": "id"}, "init"),
        ([MODEL, "1:2 ~ . + sex"], {"id": "id"}, "leave out the"),
        ([MODEL, "1:2 ~ -1"], {"id": "id"}, "cannot be removed"),
        ([MODEL, "1:0 ~ 1 / shared"], {"id": "id"}, "1:1 never occurs"),
        ([MODEL, "1:2 + 1:3 ~ 1 / shared", "1:3 ~ 1 + sex"], {"id": "id"}, "already shared"),
        ([MODEL, "1:7 ~ sex"], {"id": "id"}, "state 7"),
        ([MODEL, "2:3 ~ sex"], {"id": "id"}, "No transition"),
        ([MODEL, "1:3 ~ chol"], {"id": "id"}, "chol has missing"),
        ([MODEL, "1:3 ~ strata(sex)"], {"id": "id"}, "first formula"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(SurvformError, match=message):
        coxph(formula, PBC, **options)
