import pickle

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, coxph, datasets
from survform.selection.purposeful import purposeful

Y = "Surv(time, status) ~ "
lung = datasets.load("lung")


def simulated(log_hazard, n=400, seed=1):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 5)), columns=["x", "z", "a", "b", "c"])
    data["twin"] = 0.9 * data.x + np.sqrt(0.19) * data.z
    data["group"] = rng.choice(list("pqr"), n)
    time, end = rng.exponential(size=n) / np.exp(log_hazard(data)), rng.exponential(3, n)
    return data.assign(time=np.minimum(time, end), status=time <= end)


def step(result, stage, term):
    return result.steps.query("stage == @stage and term == @term").iloc[-1]


def test_keeps_a_confounder_with_a_large_p_value_and_drops_noise():
    data = simulated(lambda d: 0.3 * d.x + 0.15 * d.twin)
    result = purposeful(Y + "x + twin + a + b + c", data, include="x")
    assert result.terms == ["x", "twin"]
    assert result.confounders == ["twin"]
    crude, adjusted = coxph(Y + "x", data), coxph(Y + "x + twin", data)
    row = step(result, "delete", "twin")
    assert row.p > 0.15
    assert row.statistic == pytest.approx(2 * (adjusted.loglik[1] - crude.loglik[1]))
    assert row.coefficient == "x"
    assert row.change == pytest.approx(adjusted.confounding("x").change.iloc[0, 0], rel=1e-5)
    assert purposeful(Y + "x + twin", data, include="x", change=500).terms == ["x"]


def test_a_coefficient_near_zero_does_not_make_confounders_of_noise():
    data = simulated(lambda d: 0 * d.x)
    data["most"] = 0.99 * coxph(Y + "x", data).coefficients.x * data.x  # leaves x almost nothing
    formula = Y + "x + z + a + b + c + group + offset(most)"
    assert purposeful(formula, data, include="x").confounders == []
    assert purposeful(formula, data, include="x", min_shift=0).confounders


def test_adds_back_a_term_that_matters_only_beside_another():
    result = purposeful(Y + "x + twin + a", simulated(lambda d: d.x - 0.9 * d.twin))
    assert step(result, "screen", "twin").decision == "left out"
    assert step(result, "add back", "twin").decision == "significant"
    assert result.terms == ["x", "twin"]


def test_reports_a_covariate_that_is_not_linear():
    data = simulated(lambda d: 0.7 * d.x + np.maximum(2 * d.a, 0))
    result = purposeful(Y + "x + a", data)
    assert result.nonlinear == ["a"]
    assert step(result, "scale", "a").df == 3
    assert "Not linear: a." in repr(result)


def test_interactions_enter_whole_and_over_their_main_effects():
    data = simulated(lambda d: (d.group == "q") * (1 + d.x) + 0.5 * d.a)
    result = purposeful(Y + "x + group + a", data)
    assert result.terms == ["x", "group", "a", "x:group"]
    assert step(result, "interaction", "x:group").df == 2
    assert purposeful(Y + "x + group + a", data, interactions=False).terms == result.terms[:3]
    named = purposeful(Y + "x * a + group * b", data)
    assert named.steps.query("stage == 'interaction'").term.tolist() == ["x:a", "group:b"]
    assert step(named, "interaction", "group:b").decision == "not tested"
    assert purposeful(Y + "b * c", data, include="c:b").terms == ["b", "c", "b:c"]


def test_same_rows_strata_options_and_pickling():
    formula = Y + "age + ph.ecog + ph.karno + meal.cal + wt.loss + strata(sex)"
    result = purposeful(formula, lung, ties="breslow", include="age")
    rows = lung.dropna(subset=["ph.ecog", "ph.karno", "meal.cal", "wt.loss"])
    assert result.lost.rows == len(lung) - len(rows)
    direct = coxph(Y + " + ".join([*result.terms, "strata(sex)"]), rows, ties="breslow")
    np.testing.assert_allclose(result.fit.coefficients, direct.coefficients)
    assert not result.steps.term.str.contains("strata").any()
    again = purposeful(coxph(formula, lung, ties="breslow"), include="age")
    pd.testing.assert_frame_equal(again.to_frame(), result.steps)
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_cluster_brings_wald_tests():
    data = lung.dropna(subset="inst")
    result = purposeful(Y + "age + sex + cluster(inst)", data)
    alone = coxph(Y + "sex + cluster(inst)", data)
    assert step(result, "screen", "sex").statistic == pytest.approx(alone.wald_test, rel=1e-5)
    with pytest.raises(SurvformError, match="robust"):
        purposeful(Y + "age + sex + cluster(inst)", data, test="lr")


def test_nothing_may_be_chosen():
    data = simulated(lambda d: d.x)
    assert purposeful(Y + "b", data).terms == []


def test_of_two_copies_the_first_stays():
    data = simulated(lambda d: d.x).assign(double=lambda d: 2 * d.x)
    assert purposeful(Y + "x + double", data).terms == ["x"]


def test_expressions_have_their_scale_checked_and_are_paired():
    formula = Y + "(age > 60) + scale(wt.loss)"
    result = purposeful(formula, lung, include=["age > 60", "scale(wt.loss)"])
    assert step(result, "scale", "scale(wt.loss)").df == 3
    assert (result.steps.stage == "interaction").sum() == 1


def test_whas500():
    result = purposeful("Surv(lenfol, fstat) ~ .", datasets.load("whas500"))
    assert {"age", "hr", "diasbp", "bmi", "chf", "sho"} <= set(result.terms)
    assert not {"los", "cvd", "miord", "afb"} & set(result.terms)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("age", {"include": "sex"}, "not among the candidate"),
        ("age", {"include": 3}, "include must be"),
        ("age", {"change": 0.2}, "write 20"),
        ("age", {"p_stay": 5}, "p_stay"),
        ("age", {"min_shift": -1}, "0 or more"),
        ("age", {"p_enter": 0.1}, "p_enter"),
        ("strata(sex)", {}, "no terms"),
        ("pspline(age)", {}, "ns"),
    ],
)
def test_refusals(right, options, message):
    with pytest.raises(SurvformError, match=message):
        purposeful(Y + right, lung, **options)


def test_a_fit_takes_no_options():
    with pytest.raises(SurvformError, match="ties"):
        purposeful(coxph(Y + "age", lung), ties="breslow")
