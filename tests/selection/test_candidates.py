"""Sub-models on shared arrays agree with separate fits to the same rows."""

import numpy as np
import pytest

from survform import SurvformError, coxph, datasets
from survform.selection.candidates import Candidates

LUNG, VETERAN = datasets.load("lung"), datasets.load("veteran")
Y = "Surv(time, status) ~ "


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"ties": "exact"},
        {"ties": "breslow", "weights": "1 + prior / 10"},
        {"cluster": "diagtime"},
        {"freq": "1 + prior / 10"},
        {"subset": "age > 45"},
    ],
)
def test_sub_models_equal_separate_fits(options):
    fixed = " + strata(prior) + offset(age / 100)"
    candidates = Candidates.of_formula(Y + "celltype * karno + trt" + fixed, VETERAN, **options)
    assert candidates.terms == ["celltype", "karno", "trt", "celltype:karno"]
    for terms in (["karno", "trt"], ["celltype:karno"], ["celltype", "celltype:karno"], ["trt"]):
        model = candidates.fit(terms)
        fit = coxph(Y + " + ".join(terms) + fixed, VETERAN, **options)
        assert (model.loglik, model.df) == pytest.approx((fit.llf, fit.logLik().df))
        np.testing.assert_allclose(model.beta, fit.coefficients, rtol=1e-5)
        np.testing.assert_allclose(model.variance, fit.var, rtol=1e-4)


def test_the_three_tests():
    candidates = Candidates.of_formula(Y + "celltype + karno + age", VETERAN)
    null, full = coxph(Y + "karno", VETERAN), coxph(Y + "celltype + karno", VETERAN)
    at_null = coxph(full.formula, VETERAN, init=[0, 0, 0, *null.coefficients], iter_max=0)
    expected = {
        "lr": 2 * (full.llf - null.llf),
        "score": at_null.score,
        "wald": full.test("celltype").statistic,
    }
    for kind, statistic in expected.items():
        found = candidates.test(["karno"], ["karno", "celltype"], kind)
        assert (found.statistic, found.df) == pytest.approx((statistic, 3))


@pytest.mark.parametrize("kind", ["lr", "score", "wald"])
def test_a_redundant_term_has_no_df_wherever_it_stands(kind):
    candidates = Candidates.of_formula(Y + "karno + I(2 * karno)", VETERAN)
    for kept in candidates.terms:
        statistic, df, p = candidates.test([kept], candidates.terms, kind)
        assert (statistic, df) == (0, 0)
        assert np.isnan(p)


def test_marginality():
    candidates = Candidates.of_formula(Y + "trt * karno + age", VETERAN)
    assert candidates.can_add(["trt"]) == ["karno", "age"]
    assert candidates.can_add(["trt", "karno"]) == ["age", "trt:karno"]
    assert candidates.can_drop(["trt", "karno", "karno:trt"]) == ["trt:karno"]


@pytest.mark.parametrize("extra", ["meal.cal", "log(meal.cal)", "ns(meal.cal, 2)"])
@pytest.mark.parametrize("options", [{}, {"subset": "age > 55"}, {"freq": "sex"}])
def test_the_final_fit_keeps_the_rows(extra, options):
    candidates = Candidates.of_fit(coxph(Y + "age", LUNG, init=[0.01], **options), [extra])
    final = candidates.final_fit(["age"])
    expected = coxph(Y + "age", LUNG.dropna(subset="meal.cal"), **options)
    assert final.llf == pytest.approx(expected.llf)
    assert final.update(". ~ . + sex").n == expected.n
    assert candidates.lost.by_variable == {extra: candidates.lost.rows}


def test_the_final_call_says_which_rows():
    final = Candidates.of_formula(Y + "age + log(meal.cal)", LUNG).final_fit(["age"])
    assert final.call == f'coxph("{Y}age", data=LUNG, subset="!is.na(log(meal.cal))")'


def test_refusals():
    robust = Candidates.of_formula(Y + "age + sex + cluster(inst)", LUNG)
    for kind in ("lr", "score"):
        with pytest.raises(SurvformError, match="robust"):
            robust.test([], ["age"], kind)
    with pytest.raises(SurvformError, match="not nested"):
        robust.test(["sex"], ["age"], "wald")
    with pytest.raises(SurvformError, match="firth"):
        Candidates.of_formula(Y + "age", LUNG, firth=True)
    with pytest.raises(SurvformError, match="cannot be a candidate"):
        Candidates.of_fit(coxph(Y + "age", LUNG), ["strata(sex)"])
