import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, clogit, coxph
from survform.datasets import load

MODEL = "Surv(time, status) ~ age + karno"


def simulated(rng, log_hazard, n=300):
    x, z = rng.normal(size=(2, n))
    death, end = rng.exponential(np.exp(-log_hazard(x, z))), rng.exponential(3, n)
    return pd.DataFrame({"time": np.minimum(death, end), "status": death <= end, "x": x, "z": z})


def rejections(log_hazard, runs, copies=1, **options):
    rng = np.random.default_rng(1)
    samples = (simulated(rng, log_hazard).reset_index() for _ in range(runs))
    repeated = (d.loc[d.index.repeat(copies)] for d in samples)
    fits = (coxph("Surv(time, status) ~ x + z", d, **options) for d in repeated)
    return np.mean([fit.gof(5).pvalue < 0.05 for fit in fits])


def test_size_under_a_true_model():
    assert 0.02 < rejections(lambda x, z: 0.7 * x - 0.4 * z, 200) < 0.09


def test_size_with_clusters_of_copies():
    assert 0 < rejections(lambda x, z: 0.7 * x - 0.4 * z, 100, 3, cluster="index") < 0.12


def test_power_against_a_false_model():
    assert rejections(lambda x, z: x + 0.8 * x**2, 30) > 0.9


def test_equal_risk_scores_stay_together(veteran):
    result = coxph("Surv(time, status) ~ karno", veteran).gof(10)
    assert (result.group.groupby(veteran["karno"]).nunique() == 1).all()
    assert result.table["n"].sum() == len(veteran)
    assert result.table["expected"].sum() == pytest.approx(veteran["status"].sum())


def test_groups_that_the_model_already_has_leave_no_test(veteran):
    result = coxph("Surv(time, status) ~ prior", veteran).gof(5)
    assert (len(result.table), result.df) == (2, 0)
    assert np.isnan(result.pvalue)
    assert "No overall test" in repr(result)


def test_freq_is_weights_under_breslow(veteran):
    by_freq, by_weight = (
        coxph(MODEL, veteran, ties="breslow", **{how: "trt"}).gof() for how in ("freq", "weights")
    )
    assert by_freq.statistic == pytest.approx(by_weight.statistic)
    assert_allclose(by_freq.table["z"], by_weight.table["z"])
    assert_allclose(by_freq.curves, by_weight.curves)
    assert by_freq.group.equals(by_weight.group)


def test_robust_results_ignore_the_scale_of_weights(veteran):
    a, b = (coxph(MODEL, veteran, weights=w).gof(4) for w in ("trt / 7", "trt * 3.3"))
    assert a.statistic == pytest.approx(b.statistic)
    assert_allclose(a.table["z"], b.table["z"])


def test_splitting_the_follow_up_changes_no_test(veteran):
    halves = [
        veteran.assign(start=0.0, time=veteran["time"] / 2, status=0),
        veteran.assign(start=veteran["time"] / 2),
    ]
    split = coxph("Surv(start, time, status) ~ age + karno", pd.concat(halves)).gof(4)
    whole = coxph(MODEL, veteran).gof(4)
    assert split.statistic == pytest.approx(whole.statistic)
    assert_allclose(split.curves, whole.curves)


def test_curves_within_strata_and_with_an_offset(veteran):
    fit = coxph(MODEL + " + strata(celltype) + offset(trt / 3)", veteran)
    result = pickle.loads(pickle.dumps(fit.gof(3)))
    rows = veteran[(result.group == 2) & (veteran["celltype"] == "adeno")]
    mean = rows[["age", "karno", "trt"]].mean().to_frame().T.assign(celltype="adeno")
    curve = result.curves[(result.curves["group"] == 2) & (result.curves["strata"] == "adeno")]
    assert_allclose(1 - curve["fitted"], fit.predictRisk(mean, curve["time"]).iloc[0])
    assert result.to_frame().equals(result.table)


def test_matched_sets_have_a_test_but_no_curves():
    result = clogit("case ~ spontaneous + induced + strata(stratum)", load("infert")).gof(3)
    assert result.curves.empty
    assert result.table["expected"].sum() == pytest.approx(83)
    assert 0 < result.pvalue < 1


@pytest.mark.parametrize(
    ("formula", "options", "word"),
    [
        (MODEL, {"ties": "exact"}, "exact"),
        (MODEL, {"firth": True}, "firth"),
        (MODEL, {"iter_max": 0}, "converged"),
        ("Surv(time, status) ~ trt", {"risk": "linear"}, "linear"),
        (MODEL + " + pspline(diagtime)", {}, "penalised"),
        (MODEL + " + tt(trt)", {"tt": "x * t"}, "tt"),
        (MODEL + " + cluster(celltype)", {}, "clusters"),
        ("Surv(time, status) ~ 1", {}, "covariates"),
    ],
)
def test_refusals(veteran, formula, options, word):
    fit = coxph(formula, veteran, **options)
    with pytest.raises(SurvformError, match=word):
        fit.gof(5)
