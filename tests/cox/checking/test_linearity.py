import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, clogit, coxph
from survform.datasets import load
from survform.errors import ConvergenceWarning

MODEL = "Surv(time, status) ~ age + karno"
BENT = ". ~ . + pmax(karno - 55, 0)"


def test_published_linear_splines_of_tumour_thickness():
    fit = coxph("Surv(time, status == 1) ~ sex + thickness + ulcer", load("Melanoma"))
    result = pickle.loads(pickle.dumps(fit.linearity("thickness", knots=[2, 5])))
    assert_allclose(result.slopes, [[1.006, 0.440], [-0.968, 0.530], [0.042, 0.205]], atol=5e-4)
    assert round(result.to_frame().loc["splines", "p"], 2) == 0.07
    assert "above 5" in repr(result)


@pytest.mark.parametrize(
    ("extra", "options"),
    [
        (" + strata(celltype) + offset(trt / 2)", {"weights": "trt"}),
        (" + I(2 * age)", {"freq": "trt"}),
        (" + tt(trt)", {"tt": "x * log(t)"}),
        ("", {"ties": "exact"}),
        ("", {"ties": "marginal"}),
        ("", {"subset": "age > 45", "init": [0.01, -0.01]}),
    ],
)
def test_likelihood_ratio_is_that_of_a_refit(veteran, extra, options):
    fit = coxph(MODEL + extra, veteran, **options)
    result, bent = fit.linearity("karno", knots=55), fit.update(BENT, init=None)
    assert result.table.loc["splines", "chisq"] == pytest.approx(2 * (bent.llf - fit.llf))
    ratio = bent.coef()[["karno", "pmax(karno - 55, 0)"]] @ [99 - 60, 99 - 60]
    assert result.curves["splines"]["estimate"].iloc[-1] == pytest.approx(ratio, rel=1e-5)
    assert len(result.table) + len(result.notes) == 3


def test_a_robust_fit_gets_wald_tests(veteran):
    fit = coxph(MODEL, veteran, cluster="diagtime")
    result = fit.linearity("karno", knots=55)
    wald = fit.update(BENT).test("pmax(karno - 55, 0)").statistic
    assert result.table.loc["splines", "chisq"] == pytest.approx(wald, rel=1e-5)
    assert "robust variance" in repr(result)
    with pytest.raises(SurvformError, match="robust"):
        fit.linearity("karno", "pspline")


def test_unused_rows_do_not_matter(lung):
    formula = "Surv(time, status) ~ log(age) + meal.cal"
    a = coxph(formula, lung, subset="age > 50").linearity("age")
    b = coxph(formula, lung[lung["age"] > 50].dropna(subset="meal.cal")).linearity("log(age)")
    assert_allclose(a.table["chisq"], b.table["chisq"])
    assert_allclose(a.curves["pspline"], b.curves["pspline"])


def test_matched_sets():
    rng = np.random.default_rng(1)
    data = {"set": np.arange(300) // 3, "case": np.arange(300) % 3 == 0, "x": rng.normal(size=300)}
    data["x"] *= 1 + 2 * data["case"]
    assert (clogit("case ~ x + strata(set)", data).linearity("x").table["p"][1:] < 1e-3).all()


def test_a_group_without_events_warns(veteran):
    fit = coxph(MODEL, veteran.assign(status=veteran["status"] * (veteran["age"] > 45)))
    with pytest.warns(ConvergenceWarning, match="no events"):
        fit.linearity("age", "groups", groups=[45, 60])


@pytest.mark.parametrize(
    ("extra", "name", "options", "word"),
    [
        ("", "kano", {}, "karno"),
        (" + celltype", "celltype", {}, "numeric"),
        (" + ns(diagtime, 2)", "diagtime", {}, "numeric"),
        (" + trt", "trt", {}, "two values"),
        (" + age:trt", "age", {}, "age:trt"),
        (" + I(age^2)", "age", {}, "not one line"),
        (" + ridge(trt, theta = 1)", "age", {}, "penalised"),
        ("", "age", {"knots": [200]}, "range"),
        ("", "karno", {"groups": [41, 42]}, "No row"),
        ("", "age", {"method": "groups", "df": 3}, "df="),
        ("", "age", {"method": []}, "method"),
    ],
)
def test_refusals(veteran, extra, name, options, word):
    with pytest.raises(SurvformError, match=word):
        coxph(MODEL + extra, veteran).linearity(name, **options)
