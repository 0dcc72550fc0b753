import pickle

import numpy as np
import pandas as pd
import pytest

from survform import CSC, DataWarning, SurvformError, coxph, predictRisk

NEW = {"x": [0.3]}


@pytest.fixture
def d():
    rng = np.random.default_rng(1)
    time = rng.exponential(size=60)
    columns = {"time": time, "entry": time * rng.uniform(0, 0.5, 60), "x": rng.normal(size=60)}
    return pd.DataFrame(columns | {"cause": rng.integers(0, 3, 60), "w": rng.uniform(1, 2, 60)})


@pytest.mark.parametrize("surv_type", ["hazard", "survival"])
def test_error_is_the_infinitesimal_jackknife_with_ties_weights_and_late_entry(d, surv_type):
    def predicted(w, se=False):
        fit = CSC(
            "Hist(time, cause, entry) ~ x",
            d,
            surv_type=surv_type,
            weights=w,
            eps=1e-11,
            ties="breslow",
        )
        return fit.predict(NEW, 1, se=se, product_limit=False)

    d = d.head(30).assign(time=np.ceil(d.time * 3) / 3)
    w = d.w.to_numpy()
    p = predicted(w, se=True)
    moved = [predicted(w * (1 + 1e-6 * row)).absRisk.iloc[0, 0] for row in np.eye(30)]
    slopes = (np.array(moved) - p.absRisk.iloc[0, 0]) / 1e-6
    assert p.absRisk_se.iloc[0, 0] == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


def test_whole_weights_count_subjects_and_clusters_join_rows(d):
    def error(data, **options):
        fit = CSC("Hist(time, cause) ~ x", data, ties="breslow", **options)
        return fit.predict(NEW, 1, se=True).absRisk_se.iloc[0, 0]

    twice = pd.concat([d, d], ignore_index=True)
    assert error(d, weights=np.full(60, 2)) == pytest.approx(error(twice))
    assert error(twice, cluster="time") == pytest.approx(error(d))


def test_probabilities_add_up_after_pickling(d):
    fit = pickle.loads(pickle.dumps(CSC("Hist(time, cause) ~ x", d)))
    total = sum(predictRisk(fit, d, [0.5, 1], cause=k) for k in (1, "2"))
    np.testing.assert_allclose(total + fit.predict(d, [0.5, 1], type="surv").survival, 1)
    assert fit.models[1] is fit.models["1"]
    assert fit.to_frame().index.tolist() == [("1", "x"), ("2", "x")]
    assert "----------> Cause:  2" in repr(fit)
    assert "Event-free" in repr(CSC("Hist(time, cause) ~ 1", d, surv_type="survival"))
    assert predictRisk(fit, {"x": [np.nan, 0]}, [1, 99]).isna().sum().tolist() == [1, 2]


def test_models_share_their_rows(d):
    d.loc[:4, "w"] = np.nan
    with pytest.warns(DataWarning, match="55 rows"):
        fit = CSC(["Hist(time, cause) ~ x", "Hist(time, cause) ~ w"], d)
    assert [model.n for model in fit.models.values()] == [55, 55]


def test_refusals(d):
    with pytest.raises(SurvformError, match="CSC"):
        coxph("Hist(time, cause) ~ x", d, cause=1).predictRisk(NEW, 1)
    with pytest.raises(SurvformError, match="not among the causes"):
        CSC("Hist(time, cause) ~ x", d, cause=7)
    with pytest.raises(SurvformError, match="3 formulas"):
        CSC(["Hist(time, cause) ~ x"] * 3, d)
    with pytest.raises(SurvformError, match="tt"):
        CSC("Hist(time, cause) ~ tt(x)", d, tt="x * t").predict(NEW, 1)


def test_linear_risk_and_landmark_have_the_jackknife_error(d):
    def predicted(w, se=False):
        fit = CSC("Hist(time, cause) ~ x", d, weights=w, eps=1e-12, risk="linear")
        return fit.predict(NEW, 1, landmark=0.2, se=se, product_limit=False)

    d = d.head(40).assign(x=lambda rows: 1.0 * (rows.x > 0))
    w = d.w.to_numpy()
    p = predicted(w, se=True)
    moved = [predicted(w * (1 + 1e-6 * row)).absRisk.iloc[0, 0] for row in np.eye(40)]
    slopes = (np.array(moved) - p.absRisk.iloc[0, 0]) / 1e-6
    assert p.absRisk_se.iloc[0, 0] == pytest.approx(np.linalg.norm(slopes), rel=1e-3)


def test_linear_and_exponential_risks_agree_for_two_groups(d):
    d = d.assign(x=1.0 * (d.x > 0))
    linear, usual = (
        CSC("Hist(time, cause) ~ x", d, risk=risk).predict({"x": [0, 1]}, 1, se=True).to_frame()
        for risk in ("linear", "exponential")
    )
    pd.testing.assert_frame_equal(linear, usual, rtol=1e-4)


@pytest.mark.parametrize("surv_type", ["hazard", "survival"])
def test_freq_is_the_repeated_rows(d, surv_type):
    d = d.assign(k=np.arange(60) % 3)
    d.loc[0, "cause"] = 3  # a cause that no subject has
    counted = CSC("Hist(time, cause) ~ x", d, surv_type=surv_type, freq="k")
    repeated = CSC("Hist(time, cause) ~ x", d.loc[d.index.repeat(d.k)], surv_type=surv_type)
    pd.testing.assert_frame_equal(
        counted.predict(NEW, 1, se=True).to_frame(), repeated.predict(NEW, 1, se=True).to_frame()
    )
    assert list(counted.predict(times=1).absRisk.index) == list(d.index[d.k > 0])


@pytest.mark.parametrize(
    "option", [{"firth": True, "ties": "breslow"}, {"ties": "exact"}, {"ties": "marginal"}]
)
def test_other_likelihoods_give_risks_but_no_errors(d, option):
    d = d.assign(time=np.ceil(d.time * 5) / 5)
    fit = CSC("Hist(time, cause) ~ x", d, **option)
    hazard = 0
    for cause, model in fit.models.items():
        risk = np.exp((d.x - 0.3) * model.coefficients["x"])
        events = d.time[(d.cause == int(cause)) & (d.time <= 1)]
        hazard += sum(1 / risk[d.time >= t].sum() for t in events)
    p = fit.predict(NEW, 1, type="survival", product_limit=False)
    assert p.survival.iloc[0, 0] == pytest.approx(np.exp(-hazard))
    with pytest.raises(SurvformError, match=next(iter(option))):
        fit.predict(NEW, 1, se=True)


def test_summary_has_a_frame(d):
    fit = CSC("Hist(time, cause) ~ x", d)
    assert list(fit.summary().to_frame().index) == [("1", "x"), ("2", "x")]


@pytest.mark.parametrize("term", ["pspline(x, df = 2)", "ridge(x, theta = 5)"])
def test_penalised_terms_give_risks_but_no_errors(d, term):
    fit, hazard = CSC(f"Hist(time, cause) ~ {term}", d), np.zeros(60)
    for cause, model in fit.models.items():
        risk = np.exp(np.asarray(model.predict()))
        events = d.time[(d.cause == int(cause)) & (d.time <= 1)]
        hazard += risk * sum(1 / risk[d.time >= t].sum() for t in events)
    p = fit.predict(d.head(3), 1, type="survival", product_limit=False)
    assert p.survival[1].to_numpy() == pytest.approx(np.exp(-hazard[:3]))
    with pytest.raises(SurvformError, match="penalised"):
        fit.predict(NEW, 1, se=True)


def test_frailties_give_no_risks(d):
    fit = CSC("Hist(time, cause) ~ x + frailty(k, theta = 0.5)", d.assign(k=np.arange(60) % 20))
    with pytest.raises(SurvformError, match="frailty"):
        fit.predict(NEW | {"k": [1]}, 1)


def test_na_exclude_keeps_a_place_for_the_rows_that_were_dropped(d):
    d.loc[1, "x"] = d.loc[2, "time"] = np.nan
    d = d.assign(old=d.w > 1.5, g=np.arange(60) % 2).set_axis(d.index // 2)
    omitted, excluded = (
        CSC("Hist(time, cause) ~ x + old + strata(g)", d, na_action=action).predict(times=0.3)
        for action in ("na.omit", "na.exclude")
    )
    assert excluded.absRisk.index.equals(d.index)
    assert np.flatnonzero(excluded.absRisk.isna()).tolist() == [1, 2]
    pd.testing.assert_frame_equal(excluded.absRisk.dropna(), omitted.absRisk)
    assert excluded.strata.dropna().tolist() == omitted.strata.tolist()
