"""Hazard ratios, Wald tests and confounding, against contrasts made by hand and refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import FGR, SurvformError, coxph, pwexp


def cox(right, data, **options):
    return coxph(f"Surv(time, status) ~ {right}", data=data, **options)


def by_hand(fit, rows, offset=0.0):
    rows = np.array(rows, float, ndmin=2)
    estimate = rows @ fit.coefficients.fillna(0).to_numpy() + offset
    margin = 1.959963984540054 * np.sqrt(np.diag(rows @ fit.var.to_numpy() @ rows.T))
    return np.exp(np.column_stack([estimate, estimate - margin, estimate + margin]))


@pytest.mark.parametrize(
    ("right", "name", "options", "rows"),
    [
        ("age + sex", "age", {"units": [1, -10]}, [[1, 0], [-10, 0]]),
        ("I(age/10)", "age", {"units": 5}, [0.5]),
        ("log(age)", "log(age)", {}, [1]),
        ("log(age)", "age", {"levels": (80, 40)}, [np.log(2)]),
        ("age + I(age^2)", "age", {"at": {"age": 50}}, [1, 101]),
        ("I(age > 60)", "age", {}, [1]),
        ("I(age > 60)", "I(age>60)", {"levels": (False, True)}, [-1]),
        ("I(age > 60)", "age", {"levels": (70, 50)}, [1]),
        ("factor(ph.ecog)", "ph.ecog", {}, np.eye(3)),
        ("factor(ph.ecog)", "factor(ph.ecog)", {"levels": (2, 1)}, [-1, 1, 0]),
        ("relevel(factor(sex), ref = '2')", "sex", {}, [1]),
        ("C(factor(ph.ecog), base = 3)", "ph.ecog", {}, np.eye(3)),
        ("age * factor(sex)", "age", {}, [[1, 0, 0], [1, 0, 1]]),
        ("sex * I(age > 60)", "sex", {}, [[1, 0, 0], [1, 0, 1]]),
        ("sex * log(age)", "sex", {"at": {"log(age)": 4}}, [1, 0, 4]),
        ("age * strata(sex)", "age", {}, [[1, 0], [1, 1]]),
        ("age + strata(sex) + cluster(inst)", "age", {}, [1]),
        ("I(age * sex)", "age", {"at": {"sex": 2}}, [2]),
    ],
)
def test_ratios_equal_contrasts_by_hand(lung, right, name, options, rows):
    fit = cox(right, lung)
    assert_allclose(fit.hazard_ratio(name, **options).iloc[:, :3], by_hand(fit, rows))


def test_labels_and_all_pairs(veteran):
    fit = cox("celltype * karno", veteran)
    table = fit.hazard_ratio("celltype", levels="all", at={"karno": [40, 80]})
    assert len(table) == 12
    assert table.index[0] == "celltype: smallcell vs squamous at karno=40"
    assert fit.hazard_ratio("karno", units=10).index[3] == "karno: +10 at celltype=large"


def test_p_is_the_wald_p(lung):
    fit = cox("age + sex", lung, robust=True)
    assert_allclose(fit.hazard_ratio("sex", units=3)["p"], fit.pvalues["sex"])


def test_offset_counts(lung):
    fit = cox("age + offset(age/100)", lung)
    assert_allclose(fit.hazard_ratio("age", units=10).iloc[:, :3], by_hand(fit, [10], 0.1))


def test_over_time(lung):
    fit = cox("sex + age + tt(age)", lung, tt="x * log(t)")
    expected = by_hand(fit, [[0, 1, np.log(t)] for t in (30, 365)])
    assert_allclose(fit.hazard_ratio("age", times=[30, 365]).iloc[:, :3], expected)
    assert_allclose(fit.hazard_ratio("sex").iloc[:, :3], by_hand(fit, [1, 0, 0]))
    with pytest.raises(SurvformError, match="times="):
        fit.hazard_ratio("age")


def test_aliased_contrasts_are_missing(lung):
    fit = cox("age + sex + twin", lung.assign(twin=2 * lung.sex))
    assert fit.hazard_ratio("twin").isna().all(axis=None)
    assert fit.hazard_ratio("sex").isna().all(axis=None)
    assert_allclose(fit.hazard_ratio("age"), cox("age + sex", lung).hazard_ratio("age"))
    with pytest.raises(SurvformError, match="aliased"):
        fit.test("twin = age")


def test_an_empty_cell_has_no_ratio(veteran):
    data = veteran[(veteran.celltype != "large") | (veteran.trt == 1)]
    table = cox("factor(trt) * celltype", data).hazard_ratio("trt")
    assert list(table.hr.isna()) == [False, False, False, True]


def test_linear_risk(lung):
    fit = cox("ph.ecog + male", lung.assign(male=2 - lung.sex), risk="linear")
    a, b = fit.coefficients
    top, bottom = 1 + 2 * a + b, 1 + a + b
    gradient = np.array([2, 1]) / top - np.array([1, 1]) / bottom
    upper = top / bottom * np.exp(1.959963984540054 * np.sqrt(gradient @ fit.var @ gradient))
    table = fit.hazard_ratio("ph.ecog", at={"ph.ecog": 1, "male": 1})
    assert_allclose(table[["hr", "upper"]], [[top / bottom, upper]])
    with pytest.raises(SurvformError, match="depends on 'male'"):
        fit.hazard_ratio("ph.ecog", levels=(2, 1))


@pytest.mark.parametrize(
    ("right", "name", "options", "message"),
    [
        ("ns(age, 3)", "age", {}, "where it starts"),
        ("log(age)", "age", {"units": 10}, "where it starts"),
        ("age + I(age == 61)", "age", {}, "where it starts"),
        ("I(age >= 60)", "age", {"units": 0.5}, "where it starts"),
        ("age * sex", "sex", {}, "depends on 'age'"),
        ("age + log(age)", "log(age)", {}, "by itself"),
        ("age * strata(sex)", "sex", {}, "stratum"),
        ("age + strata(age > 60)", "age", {"levels": (70, 50)}, "stratum"),
        ("age", "agee", {}, "not a variable"),
        ("age", "age", {"at": {"sex": 1}}, "not a variable"),
        ("age", "age", {"times": 10}, "tt"),
        ("age", "age", {"units": 0}, "not zero"),
        ("age", "age", {"units": 2, "levels": (1, 2)}, "Either"),
        ("age", "age", {"levels": "all"}, "two values"),
        ("age * sex", "age", {"at": {"sex": "male"}}, "finite number"),
        ("factor(sex)", "sex", {"levels": (3, 1)}, "3"),
    ],
)
def test_ratios_that_are_refused(lung, right, name, options, message):
    with pytest.raises(SurvformError, match=message):
        cox(right, lung).hazard_ratio(name, **options)


def test_ways_to_write_a_hypothesis(lung):
    fit = cox("factor(ph.ecog) + log(age)", lung)
    expected = fit.test([[1, -1, 0, 0], [0, 1, -1, 0]])
    one, two, three = (f"`factor(ph.ecog){k}`" for k in (1, 2, 3))
    for texts in (
        f"{one} = {two} = {three}",
        [f"{one} == {two}", f"({two} - {three})/2", f"{one} = {three}"],
    ):
        assert fit.test(texts).df == 2
        assert_allclose(fit.test(texts).statistic, expected.statistic)
    assert_allclose(fit.test("log(age) = 1").pvalue, fit.test({"log(age)": 2}, rhs=2).pvalue)
    assert_allclose(fit.test("factor(ph.ecog)2").pvalue, fit.pvalues.iloc[1])
    assert "on 2 df" in repr(pickle.loads(pickle.dumps(expected)))


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("age * sex = 0", "not linear"),
        ("agee", "not a coefficient"),
        (["age = 0", "age = 1"], "contradict"),
        ("1 = 1", "needs a coefficient"),
        ([1, 2, 3], "each of the 2"),
        ([], "each of the 2"),
    ],
)
def test_hypotheses_that_are_refused(lung, hypothesis, message):
    with pytest.raises(SurvformError, match=message):
        cox("age + sex", lung).test(hypothesis)


def test_other_models(veteran):
    data = veteran.assign(cause=veteran.status * (1 + np.arange(len(veteran)) % 2))
    gray = FGR("Hist(time, cause) ~ celltype + karno", data=data, cause=1)
    pieces = pwexp("Surv(time, status) ~ celltype + karno", data=data, breaks=[50, 100])
    for fit in (gray, pieces):
        assert fit.test("celltype").df == 3
        assert_allclose(fit.test("karno").pvalue, fit.pvalues["karno"])
    assert_allclose(gray.hazard_ratio("karno", units=5).iloc[:, :3], by_hand(gray, [0, 0, 0, 5]))
    data = data.assign(state=pd.Categorical(data.cause), id=np.arange(len(data)))
    states = coxph("Surv(time, state) ~ celltype + karno", data=data, id="id")
    assert states.test(["celltype_1:2", "celltype_1:3"]).df == 6
    for method in (states.hazard_ratio, states.confounding):
        with pytest.raises(SurvformError, match="multi-state"):
            method("karno")


def test_confounding_refits_on_the_same_rows(lung):
    fit = cox("sex + age * ph.ecog + meal.cal", lung)
    result, rows = fit.confounding("sex"), lung.dropna(subset=["ph.ecog", "meal.cal"])
    assert result.kept == ["age", "ph.ecog"]
    for term, right in (("meal.cal", "age * ph.ecog"), ("age:ph.ecog", "age + ph.ecog + meal.cal")):
        without = cox(f"sex + {right}", rows).coefficients["sex"]
        expected = 100 * (without / fit.coefficients["sex"] - 1)
        assert_allclose(result.change.loc[term, "sex"], expected, rtol=1e-6)
    assert len(result.to_frame()) == 2
    assert "% change" in repr(result)


def test_penalised_terms(lung):
    spline = cox("pspline(age) + sex", lung)
    x = spline.model_matrix(pd.DataFrame({"age": [70, 60], "sex": 1})).to_numpy()
    table = spline.hazard_ratio("age", levels=(70, 60))
    assert_allclose(table.iloc[:, :3], by_hand(spline, x[0] - x[1]))
    ridge = cox("ridge(age, sex, theta = 1)", lung)
    assert_allclose(ridge.hazard_ratio("age").iloc[:, :3], by_hand(ridge, [1, 0]))
    with pytest.raises(SurvformError, match="penalised"):
        spline.test("pspline(age)")
    with pytest.raises(SurvformError, match="penalty"):
        spline.confounding("sex")
    with pytest.raises(SurvformError, match="frailty group"):
        cox("age + frailty(inst)", lung).hazard_ratio("inst")
