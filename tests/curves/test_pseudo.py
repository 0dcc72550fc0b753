import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, SurvformWarning, coxph, datasets, residuals, survfit
from survform.curves.pseudo import pseudo

TIMES = [2.0, 4.5, 6.0]
STATES = "Surv(start, time, factor(cause, 0:2))"


@pytest.fixture
def d():
    rng, n = np.random.default_rng(3), 24
    time = rng.integers(1, 9, n)
    time[:2] = 9
    columns = {
        "time": time,
        "start": np.floor(time * rng.random(n) * 0.5),
        "cause": rng.integers(0, 3, n),
        "g": np.arange(n) % 2,
        "w": np.where(np.arange(n) == 6, 0, rng.uniform(0.5, 2, n)),
        "who": np.arange(n) + 500,
        "first": np.where(np.arange(n) % 3, "a", "b"),
    }
    return pd.DataFrame(columns, index=np.arange(n)[::-1] * 10)


def estimates(fit, type):
    """Groups by states by times, from the curves' own summaries."""
    if type == "auc":
        means = [fit.summary(rmean=t).table["rmean"] for t in TIMES]
        return np.reshape(means, (3, -1, 2)).T
    name = "surv" if type == "pstate" and not hasattr(fit, "states") else type
    values = np.asarray(getattr(fit.summary(times=TIMES, extend=True), name))
    return values.reshape(2, 3, -1).swapaxes(1, 2)


@pytest.mark.parametrize("type", ["pstate", "cumhaz", "auc"])
@pytest.mark.parametrize(
    ("response", "options"),
    [
        ("Surv(time, cause > 0)", {"ctype": 2}),
        ("Surv(time, cause > 0)", {"type": "fh2"}),
        ("Surv(time, cause > 0)", {"start_time": 1.5}),
        ("Surv(start, time, cause > 0)", {"id": "who", "entry": True, "time0": True}),
        ("Surv(time, factor(cause, 0:2))", {"istate": "first", "id": "who"}),
        (STATES, {"istate": "first", "id": "who"}),
        (STATES, {"istate": "first", "id": "who", "start_time": 1.5}),
        (STATES, {"id": "who", "p0": [0.8, 0.1, 0.1], "time0": True}),
    ],
)
def test_residuals_are_derivatives_by_the_weights(d, response, options, type):
    def fitted(weights):
        return survfit(f"{response} ~ g", d, weights=weights, se_fit=False, **options)

    # Fleming and Harrington count the tied rows, so a weight of zero is a discontinuity.
    weights = d.w.to_numpy() + (0.5 if options.keys() & {"ctype", "type"} else 0)
    fit = fitted(weights)
    base = estimates(fit, type)
    found = np.reshape(np.asarray(residuals(fit, times=TIMES, type=type)), (len(d), -1, 3))
    for row in (0, 3, 6, 7, 11, 16):
        moved = estimates(fitted(weights + 1e-7 * (np.arange(len(d)) == row)), type)
        assert_allclose(found[row], (moved - base)[row % 2] / 1e-7, atol=1e-5)
    values = np.reshape(np.asarray(fit.pseudo(TIMES, type)), found.shape)
    assert_allclose([values[::2].mean(0), values[1::2].mean(0)], base, atol=1e-12)


def test_without_censoring_pseudo_values_are_the_outcomes(d):
    fit = survfit("Surv(time) ~ 1", d)
    assert_allclose(pseudo(fit, 4), d.time > 4, atol=1e-12)
    assert_allclose(pseudo(fit, 4, "RMTS"), np.minimum(d.time, 4))
    assert_allclose(pseudo(fit, [-1, 9]), [[1, 0]] * len(d), atol=1e-12)


def test_rows_carry_the_index_and_excluded_rows_keep_their_place(d):
    d.loc[d.index[2], "time"] = np.nan
    fit = survfit("Surv(time, cause > 0) ~ 1", d)
    assert pseudo(fit, 4).index.equals(d.dropna().index)
    assert list(pseudo(fit, [6, 2, 6]).columns) == [2, 6]
    values = pseudo(survfit("Hist(time, cause) ~ 1", d, na_action="na.exclude"), TIMES)
    assert values.shape == (len(d), 3, 3)
    assert values[:, "1", 4.5].isna().equals(d.time.isna())
    assert values[d.index[0], "1", 2] == values[:, "1", :].loc[d.index[0], 2]
    with pytest.raises(SurvformError, match="Name one state"):
        values[:, "dead", :]


def test_the_rows_of_a_subject_add_up(d):
    whole = survfit("Surv(time, cause > 0) ~ g", d, weights="w")
    halves = [d.assign(start=0, time=d.time / 2, cause=0), d.assign(start=d.time / 2)]
    fit = survfit("Surv(start, time, cause > 0) ~ g", pd.concat(halves), id="who", weights="w")
    assert_allclose(pseudo(fit, TIMES), pseudo(whole, TIMES), atol=1e-12)
    assert list(pseudo(fit, 4).index) == list(d.who)
    assert len(pseudo(fit, 4, collapse=False)) == 2 * len(d)
    long = pseudo(fit, TIMES, data_frame=True)
    assert list(long) == ["who", "time", "resid", "curve", "pseudo"]
    assert list(long.curve) == list(d.g + 1) * 3
    with pytest.raises(SurvformError, match="weighted=True"):
        pseudo(fit, 4, weighted=False)


def test_residuals_of_clusters_give_the_robust_error(d):
    fit = survfit("Surv(time, cause > 0) ~ 1", d, cluster="who %% 5", weights="w")
    found = fit.residuals(TIMES, collapse=True)
    assert len(found) == 5
    assert_allclose((found**2).sum() ** 0.5, fit.summary(times=TIMES).std_err)
    split = survfit("Surv(time, cause > 0) ~ g", d, cluster="who %% 5")
    with pytest.raises(SurvformError, match="several curves"):
        split.residuals(4, collapse=True)


@pytest.mark.parametrize("response", ["Surv(time, cause > 0)", "Hist(time, cause)"])
def test_curves_are_self_contained(d, response):
    weights = d.w.to_numpy(copy=True)
    fit = survfit(f"{response} ~ g", d, weights=weights)
    stored, before = pickle.dumps(fit), pseudo(fit, TIMES, data_frame=True)
    weights[:], d.loc[:, "g"] = 1, 0
    for curves in (fit, pickle.loads(stored)):
        assert pseudo(curves, TIMES, data_frame=True).equals(before)


def test_memory_does_not_grow_with_the_number_of_event_times():
    rng, n = np.random.default_rng(1), 20_000
    fit = survfit("Hist(t, cause) ~ 1", {"t": rng.random(n), "cause": rng.integers(0, 3, n)})
    tracemalloc.start()
    pseudo(fit, [0.3, 0.6], "sojourn")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * n


def test_refusals(d):
    fit = survfit("Surv(time, cause > 0) ~ g", d)
    cox = coxph("Surv(time, status) ~ age", datasets.load("lung"))
    for curves, word in [
        (cox, "CoxFit"),
        (survfit(cox), "Cox model"),
        (fit["g=1"], "selected"),
        (survfit("Hist(time, cause) ~ 1", d)["1"], "selected"),
        (survfit("Surv(start, time, type='interval2') ~ 1", d), "interval-censored"),
    ]:
        with pytest.raises(SurvformError, match=word):
            pseudo(curves, 4)
    for options, word in [
        ({}, "times is required"),
        ({"times": np.inf}, "finite"),
        ({"times": 4, "type": "hazard"}, "type must be"),
        ({"times": -1, "type": "rmst"}, "before 0"),
    ]:
        with pytest.raises(SurvformError, match=word):
            pseudo(fit, **options)
    with pytest.warns(SurvformWarning, match="beyond the end"):
        pseudo(fit, 100)
