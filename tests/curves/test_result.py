"""What is read off fitted curves, where R has no answer to compare with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, coxph, datasets, median, quantile, survfit

BY_SEX = "Surv(time, status) ~ sex"
TEN = {"t": [2, 72, 51, 60, 33, 27, 14, 24, 4, 21], "s": [1, 1, 0, 1, 0, 1, 1, 1, 1, 0]}
Z = 1.959963984540054


@pytest.fixture
def curves(lung):
    return survfit(BY_SEX, data=lung)


@pytest.fixture
def predicted(lung):
    fit = coxph("Surv(time, status) ~ age + strata(sex)", data=lung)
    return survfit(fit, newdata=pd.DataFrame({"age": [50, 70]}, ["young", "old"]))


def test_median_error_is_greenwoods_over_the_slope():
    row = survfit("Surv(t, s) ~ 1", data=TEN).quantile_se().table.iloc[0]
    greenwood = 7 / 15 * np.sqrt(1 / 90 + 1 / 72 + 1 / 56 + 1 / 30 + 1 / 20)
    se = greenwood * (60 - 24) / (7 / 12 - 7 / 30)
    assert_allclose(row, [0.5, 27, se, 27 - Z * se, 27 + Z * se])


def test_slope_with_a_margin_finds_the_exponential_error():
    n = 20_000
    data = {"t": -np.log((np.arange(n) + 0.5) / n)}
    table = survfit("Surv(t) ~ 1", data=data).quantile_se([0.25, 0.5], margin=0.05).table
    assert_allclose(table["se"], np.sqrt(np.array([1 / 3, 1]) / n), rtol=0.01)


def test_slope_is_missing_without_a_later_event():
    table = survfit("Surv(t, s) ~ 1", data=TEN).quantile_se([0, 0.9, 1]).table
    assert table["se"].isna().all()


def test_slope_uses_the_robust_error_of_robust_curves():
    doubled = pd.DataFrame(TEN).loc[np.repeat(range(10), 2)].reset_index()
    clustered = survfit("Surv(t, s) ~ 1", data=doubled, cluster="index")
    assert_allclose(
        clustered.quantile_se().table, survfit("Surv(t, s) ~ 1", TEN).quantile_se().table
    )


def test_mean_of_complete_data_is_the_sample_mean():
    t = np.array([1.0, 4, 4, 7, 20])
    row = survfit("Surv(t) ~ 1", data={"t": t}).mean().table.iloc[0]
    assert_allclose(row[["limit", "rmean", "se"]], [20, t.mean(), t.std() / np.sqrt(5)])


def test_comparison_follows_from_the_table(curves):
    table = curves.summary(rmean=365).table
    (a, b), (sa, sb) = table["rmean"], table["se(rmean)"]
    result = curves.compare_means(365)
    se, log_se = np.hypot(sa, sb), np.hypot(sa / a, sb / b)
    assert_allclose(
        result.difference.iloc[0, :5], [b - a, se, b - a - Z * se, b - a + Z * se, (b - a) / se]
    )
    limits = b / a * np.exp([-Z * log_se, Z * log_se])
    assert_allclose(result.ratio.iloc[0, :4], [b / a, log_se, *limits])
    assert result.to_frame()["contrast"].tolist() == ["difference", "ratio"]
    assert "Ratio to sex=1" in repr(result)
    back = curves.compare_means(365, reference="sex=2", scale=365)
    assert_allclose(back.difference.loc["sex=1", "estimate"], (a - b) / 365)
    assert_allclose(back.ratio["p"], result.ratio["p"])


def test_comparison_stops_where_follow_up_does(curves):
    assert curves.compare_means().table["limit"].tolist() == [965, 965]
    with pytest.raises(SurvformError, match="at most 965"):
        curves.compare_means(1000)


@pytest.mark.parametrize("stype", [1, 2])
def test_robust_comparison_is_the_jackknife_over_pairs_of_eyes(stype):
    eyes = datasets.load("diabetic").head(50)
    eyes["w"] = 0.5 + eyes["age"] / 40
    formula, options = "Surv(time, status) ~ trt", {"data": eyes, "stype": stype}

    def difference(weights):
        fit = survfit(formula, weights=weights, se_fit=False, **options)
        return fit.summary(rmean=40).table["rmean"].diff().iloc[1]

    nudged = [difference(eyes["w"] * (1 + 1e-6 * (eyes["id"] == k))) for k in eyes["id"].unique()]
    expected = np.linalg.norm(np.array(nudged) - difference(eyes["w"])) / 1e-6
    fit = survfit(formula, weights="w", cluster="id", influence=True, **options)
    assert_allclose(fit.compare_means(40).difference["se"], expected, rtol=1e-4)


def test_robust_mean_of_independent_rows_is_greenwoods(lung, curves):
    robust = survfit(BY_SEX, data=lung, influence=True).restricted_mean(500)
    assert_allclose(robust.table, curves.restricted_mean(500).table)


@pytest.mark.parametrize("method", ["mean", "restricted_mean", "compare_means"])
def test_means_refuse_where_greenwood_fails(lung, predicted, method):
    turnbull = survfit("Surv(time, time + 9, type='interval2') ~ sex", data=lung.head(30))
    for fit, word in [
        (survfit(BY_SEX, data=lung, cluster="inst"), "influence=True"),
        (survfit(BY_SEX, data=lung, weights="age / 60"), "influence=True"),
        (survfit(BY_SEX, data=lung, weights="age / 60", se_fit=False), "influence=True"),
        (predicted, "Cox"),
        (predicted["old"], "Cox"),
        (turnbull, "Turnbull"),
    ]:
        with pytest.raises(SurvformError, match=word):
            getattr(fit, method)()


def test_choice_by_stratum_and_column(predicted):
    count = predicted.strata["sex=1"]
    expected = predicted.surv["old"].to_numpy()[count:]
    for one in (predicted["sex=2", "old"], predicted["old"]["sex=2"], predicted["sex=2, old"]):
        assert one.strata is None
        assert_allclose(one.surv, expected)
    assert list(predicted[:, ["old", "young"]].surv) == ["old", "young"]
    frame = predicted.to_frame()
    assert_allclose(frame.query("curve == 'old' and strata == 'sex=2'")["surv"], expected)
    assert median(predicted).loc[("sex=2", "old"), "50"] == median(predicted["sex=2", "old"])["50"]
    assert list(quantile(predicted).to_frame())[:3] == ["strata", "curve", "prob"]


@pytest.mark.parametrize("key", [0, [0, 1], slice(1), "sex=3", ("a", "b"), []])
def test_bad_choice_lists_the_names(curves, predicted, key):
    for fit in (curves, predicted):
        with pytest.raises(SurvformError, match="sex=1"):
            fit[key]


def test_later_start_survives_choice_and_scale(lung):
    fit = survfit(BY_SEX, data=lung, start_time=200)
    days = fit.summary(rmean=500).table["rmean"]
    assert_allclose(fit["sex=2"].summary(rmean=500).table["rmean"], days["sex=2"])
    assert_allclose(fit.summary(rmean=500, scale=7).table["rmean"], days / 7)


def test_curve_is_one_before_an_event_at_its_start():
    fit = survfit("Surv(t) ~ 1", data={"t": [3, 5]}, start_time=3)
    assert fit.summary(times=[0, 3]).surv.tolist() == [1, 0.5]


def test_no_events():
    fit = survfit("Surv(t, s) ~ g", data={"t": [3, 5, 8], "s": [0] * 3, "g": ["a", "a", "b"]})
    assert len(fit.summary().to_frame()) == 0
    assert "n.risk" in repr(fit.summary())
    assert quantile(fit).quantile.isna().all(axis=None)
    assert fit.compare_means().difference["p"].isna().all()
    assert fit.quantile_se().table["se"].isna().all()


@pytest.mark.parametrize(
    ("method", "options", "word"),
    [
        ("summary", {"times": []}, "empty"),
        ("summary", {"times": [1, np.nan]}, "times"),
        ("summary", {"times": pd.to_datetime(["2020-01-01"])}, "dates"),
        ("summary", {"times": [2, 1], "dosum": True}, "increase"),
        ("summary", {"rmean": 1}, "first time"),
        ("print", {"scale": 0}, "scale"),
        ("print", {"rmeans": 5}, "rmean"),
        ("quantile", {"probs": 50}, "probabilities"),
        ("quantile", {"conf_int": 0.9}, "True or False"),
        ("restricted_mean", {"rmean": "none"}, "none"),
        ("compare_means", {"reference": 0}, "sex=1"),
    ],
)
def test_bad_options(curves, method, options, word):
    with pytest.raises(SurvformError, match=word):
        getattr(curves, method)(**options)


def test_results_are_self_contained(curves, predicted):
    before = repr(curves)
    curves.surv[:] = 0
    assert repr(curves) == before
    for result in (curves, predicted.summary(100), quantile(curves), curves.compare_means()):
        assert repr(pickle.loads(pickle.dumps(result))) == repr(result)
