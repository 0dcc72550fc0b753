"""Kaplan-Meier and Nelson-Aalen curves against their definitions, and what survfit refuses."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from survform import SurvformError, SurvformWarning, datasets, survfit

RIGHT = "Surv(time, status) ~ 1"
COUNTING = "Surv(start, time, status) ~ 1"


def simulated(n=60, seed=1):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 6, n)
    return pd.DataFrame(
        {
            "start": start,
            "time": start + rng.integers(1, 9, n),
            "status": rng.integers(0, 2, n),
            "w": rng.uniform(0.5, 2, n),
            "cl": rng.integers(0, 12, n),
            "g": rng.integers(0, 2, n),
        }
    )


@pytest.mark.parametrize("stype", [1, 2])
@pytest.mark.parametrize("ctype", [1, 2])
def test_robust_errors_are_those_of_derivatives_in_the_weights(stype, ctype):
    d, step = simulated(), 1e-6
    options = {"stype": stype, "ctype": ctype}
    fit = survfit(COUNTING, d, weights="w", cluster="cl", influence=True, **options)
    moved = [
        survfit(COUNTING, d, weights=d.w * (1 + step * (d.cl == c)), **options)
        for c in d.cl.unique()
    ]
    on_surv = np.array([other.surv - fit.surv for other in moved]) / step
    on_chaz = np.array([other.cumhaz - fit.cumhaz for other in moved]) / step
    assert_allclose(fit.influence_surv, on_surv, atol=1e-6)
    assert_allclose(fit.influence_chaz, on_chaz, atol=1e-6)
    assert list(fit.influence_surv.index) == list(d.cl.unique())
    assert_allclose(fit.std_chaz, np.linalg.norm(on_chaz, axis=0), atol=1e-6)
    error = np.linalg.norm(on_surv, axis=0)
    assert_allclose(fit.std_err * (fit.surv if fit.logse else 1), error, atol=1e-6)
    plain = survfit(COUNTING, d, weights="w", cluster="cl", conf_type="plain", **options)
    assert_allclose(plain.upper, np.minimum(fit.surv + 1.959964 * error, 1), atol=1e-5)


def test_the_jackknife_keeps_its_digits_with_weights_of_very_different_sizes():
    d = simulated(400)
    d["w"] *= 10.0 ** np.where(d.time < 6, 6, -3)
    fit = survfit(COUNTING, d, weights="w", cluster="cl", influence=True)
    assert_allclose(fit.std_chaz, np.linalg.norm(fit.influence_chaz, axis=0), rtol=1e-5)


def test_one_cluster_has_no_variance():
    fit = survfit(COUNTING, simulated(), weights="w", cluster="0 * cl")
    assert not fit.std_err.any()
    assert not fit.std_chaz.any()


def test_the_jackknife_is_greenwood_on_many_rows_and_needs_little_memory():
    rng, n = np.random.default_rng(2), 50_000
    d = pd.DataFrame({"time": rng.exponential(1, n), "status": rng.integers(0, 2, n)})
    tracemalloc.start()
    robust = survfit(RIGHT, d, robust=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    usual = survfit(RIGHT, d)
    assert_allclose(robust.std_err[:-1], usual.std_err[:-1] * usual.surv[:-1], rtol=1e-8)
    assert peak < 1000 * n


def test_a_weighted_curve_reaches_exactly_zero():
    d = simulated(300).assign(status=1)
    for formula in (RIGHT, COUNTING):
        assert survfit(formula, d, weights="w").surv[-1] == 0


def test_rows_of_zero_weight_leave_the_estimates_alone():
    d = simulated()
    fit = survfit(RIGHT, d, weights="w * (time < 10)", stype=2, ctype=2)
    without = survfit(RIGHT, d, weights="w", subset="time < 10", stype=2, ctype=2)
    kept = len(without.time)
    assert_allclose(fit.std_err[:kept], without.std_err)
    assert_allclose(fit.surv[kept:], without.surv[-1])


def test_petos_limit_does_not_depend_on_the_kind_of_variance():
    d = simulated()
    usual = survfit(RIGHT, d, conf_lower="peto")
    robust = survfit(RIGHT, d, conf_lower="peto", robust=True)
    assert_allclose(robust.lower[:-1], usual.lower[:-1])


def test_time0_adds_a_row_only_where_there_is_none():
    d = pd.DataFrame({"time": [0, 2, 1, 3], "status": [1, 0, 1, 0], "g": [1, 1, 2, 2]})
    fit = survfit("Surv(time, status) ~ g", d, time0=True, influence=True)
    assert_array_equal(fit.time, [0, 2, 0, 1, 3])
    assert_array_equal(fit.surv, [0.5, 0.5, 1, 0.5, 0.5])
    assert_array_equal(fit.n_risk, [2, 1, 2, 2, 1])
    assert list(fit.influence_surv[1].columns) == [0, 1, 3]


def test_a_group_that_start_time_empties_is_left_out():
    fit = survfit("Surv(time, status) ~ x", datasets.load("aml"), start_time=50)
    assert dict(fit.strata) == {"x=Maintained": 1}


def test_timefix_reaches_interval_censored_data():
    d = pd.DataFrame({"low": [0.3, 0.1 + 0.2, 0.5], "high": [0.3, 0.1 + 0.2, np.nan]})
    formula = "Surv(low, high, type='interval2') ~ 1"
    fixed, exact = survfit(formula, d), survfit(formula, d.round(9))
    assert_allclose(fixed.time, exact.time)
    assert_allclose(fixed.surv, exact.surv)
    assert not np.isclose(survfit(formula, d, timefix=False).surv[0], exact.surv[0])


def test_no_errors_or_limits_unless_wanted():
    d = simulated()
    assert survfit(RIGHT, d, se_fit=False).std_err is None
    assert survfit(RIGHT, d, conf_int=False).lower is None
    assert survfit(RIGHT, d, conf_type="none").upper is None


def test_the_result_pickles_and_shows_its_call():
    d = simulated()
    fit = pickle.loads(pickle.dumps(survfit(RIGHT, d, weights="w")))
    assert 'survfit("Surv(time, status) ~ 1", data=d, weights="w")' in str(fit)


def test_a_fitted_model_makes_its_own_curves():
    class Model:
        def survfit(self, newdata, id):
            return newdata, id

    assert survfit(Model(), "new", id="who") == ("new", "who")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cluster": "cl", "robust": False}, "cluster is ignored"),
        ({"influence": True, "robust": False}, "robust=False"),
        ({"influence": True, "se_fit": False}, "se_fit=False"),
    ],
)
def test_an_option_that_another_cancels_gives_a_warning(options, words):
    with pytest.warns(SurvformWarning, match=words):
        survfit(RIGHT, simulated(), **options)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("Surv(time, status) ~ g * cl", {}, "Interaction"),
        ("Surv(time, status) ~ offset(w)", {}, "offset"),
        ("Surv(time, status) ~ poly(w, 2)", {}, "cannot define groups"),
        ("time ~ g", {}, "must be Surv"),
        ("Surv(time, status, type='left') ~ 1", {"stype": 2}, "'stype'"),
        ("Surv(time, status, type='left') ~ 1", {"cluster": "cl"}, "'cluster'"),
        (None, {}, "takes a formula"),
        (RIGHT, {"stype": 3}, "stype"),
        (RIGHT, {"type": "kaplan-meier", "stype": 2}, "contradicts"),
        (RIGHT, {"conf_type": "wald"}, "conf_type"),
        (RIGHT, {"conf_int": 95}, "conf_int"),
        (RIGHT, {"conftype": "log"}, "Did you mean 'conf_type'"),
        (RIGHT, {"influence": 4}, "influence"),
        (RIGHT, {"start_time": 99}, "removes all"),
        (RIGHT, {"entry": True}, "start/stop"),
        (RIGHT, {"weights": "-w"}, "negative"),
        (COUNTING, {"robust": True}, "id= or cluster="),
    ],
)
def test_bad_input_is_refused(formula, options, words):
    with pytest.raises(SurvformError, match=words):
        survfit(formula, simulated(), **options)


def test_freq_points_to_weights(lung):
    with pytest.raises(SurvformError, match="counts as weights="):
        survfit("Surv(time, status) ~ 1", lung, freq="age")


def test_rounding_error_in_turnbulls_counts_adds_no_column():
    curves = survfit("Surv(time, status, type = 'left') ~ x", datasets.load("aml"))
    header = str(curves).splitlines()[2]
    assert header.split() == ["n", "events", "median", "0.95LCL", "0.95UCL"]
