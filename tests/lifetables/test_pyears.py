import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

from survform import DataWarning, SurvformError, coxph, pyears, summary

BY_SEX = "Surv(time, status) ~ sex"


def test_two_time_scales_against_counting_each_day():
    rng = np.random.default_rng(2)
    n = 60_000  # more than one block of rows
    start, age, year = rng.integers(0, 5, (3, n))
    stop, status = start + rng.integers(1, 8, n), rng.integers(0, 2, n)
    data = {"start": start, "stop": stop, "status": status, "age": age, "year": year}
    breaks = [[2, 5, 9], [1, 3, 4, 12]]
    terms = "tcut(age, c(2, 5, 9)) + tcut(year, c(1, 3, 4, 12))"
    table = pyears(f"Surv(start, stop, status) ~ {terms}", data, scale=1)

    def count(rows, at):
        return np.histogram2d((age + at)[rows], (year + at)[rows], breaks)[0]

    time = sum(count((start <= day) & (day < stop), day + 0.5) for day in range(12))
    assert_allclose(table.pyears, time)
    assert_allclose(table.event, count(status == 1, stop - 0.5))
    assert table.offtable == (stop - start).sum() - time.sum()


def test_rounding_error_makes_no_visit_to_a_cell():
    data = {"age": [0.1], "time": [0.2]}  # 0.1 + 0.2 > 0.3
    table = pyears("Surv(time) ~ tcut(age, c(0, 0.3, 1))", data)
    assert table.n.tolist() == table.event.tolist() == [1, 0]


def test_calendar_periods():
    data = {"entry": pd.to_datetime(["1999-12-22"]), "time": [30]}
    breaks = "as.Date(c('1990-01-01', '2000-01-01', '2010-01-01'))"
    table = pyears(f"time ~ tcut(entry, {breaks}, c('90s', '00s'))", data, scale=1)
    assert table.pyears.to_dict() == {"90s": 10, "00s": 20}
    assert table.event is None
    assert list(table.to_frame())[1:] == ["pyears", "n"]


def test_limits_are_exact(lung):
    table = pyears(BY_SEX, lung)
    rates = table.to_frame(conf_level=0.9, scale=100)
    mean = rates[["lower", "upper"]].mul(rates["pyears"] / 100, axis=0)
    assert_allclose(special.pdtrc(rates["event"] - 1, mean["lower"]), 0.05)
    assert_allclose(special.pdtr(rates["event"], mean["upper"]), 0.05)
    shown = summary(table, rate=True, ci_r=True, conf_level=0.9, scale=100).to_frame()
    pd.testing.assert_frame_equal(shown, rates, check_like=True)


def test_no_events():
    rates = pyears("Surv(t, s) ~ 1", {"t": [2], "s": [0]}, scale=1).to_frame()
    assert_allclose(rates[["rate", "lower", "upper"]], [[0, 0, -np.log(0.025) / 2]])


def test_a_cell_with_an_event_but_no_time_is_listed():
    with pytest.warns(DataWarning, match="0 follow-up"):
        table = pyears("Surv(t) ~ g", {"t": [0, 1], "g": ["a", "b"]}, data_frame=True)
    assert table.data["event"].tolist() == [1, 1]
    assert np.isnan(table.to_frame()["upper"][0])


def test_three_axes_have_labels_and_arithmetic(lung):
    table = pyears("Surv(time, status) ~ ph.ecog + I(age > 60) + sex", lung)
    women = pyears("Surv(time, status) ~ ph.ecog + I(age > 60)", lung, subset="sex == 2")
    table = pickle.loads(pickle.dumps(table))
    rate = table.event / table.pyears
    pd.testing.assert_frame_equal(rate[:, :, 2][:3], women.event / women.pyears)
    assert rate[1, True, 2] == rate.to_series()["1", "TRUE", "2"]
    assert np.sum(table.n) == table.observations == 227
    with pytest.raises(SurvformError, match="no level 0"):
        rate[:, :, 0]


def test_summaries_with_no_axis_and_with_four(lung):
    assert "Total 228 165" in " ".join(
        repr(summary(pyears("Surv(time, status) ~ 1", lung))).split()
    )
    table = pyears("time ~ ph.ecog + status + I(age > 60) + sex", lung)
    assert ": I(age > 60)=TRUE : sex=2" in repr(summary(table))


def test_totals_reach_the_frame(lung):
    frame = summary(pyears(BY_SEX, lung), totals=True).to_frame()
    assert frame.set_index("sex")["event"].to_dict() == {"1": 112, "2": 53, "Total": 165}


def test_kept_inputs(lung):
    table = pyears("time ~ I(sex * 10) + tcut(age, 2)", lung, model=True, x=True, y=True)
    assert_allclose(table.x, lung[["sex", "age"]])
    assert_allclose(table.y, lung[["time"]])
    assert list(table.model) == ["time", "I(sex * 10)", "tcut(age, 2)"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ratetable": np.ones(3)}, "unsupported, so ratetable"),
        ({"rmap": {"age": "age"}}, "unsupported, so rmap"),
        ({"expect": "pyears"}, "unsupported, so expect"),
        ({"scale": 0}, "scale"),
        ({"formula": "~ sex"}, "missing"),
        ({"formula": "I(time - 100) ~ sex"}, "negative"),
        ({"formula": "time ~ sex * inst"}, "Interaction terms"),
        ({"formula": "time ~ poly(age, 2)"}, "cannot define groups"),
        ({"formula": "time ~ offset(age)"}, "offset"),
        ({"formula": "Hist(time, ph.ecog) ~ 1"}, "one kind of event"),
        ({"formula": "Surv(time, status, type = 'left') ~ 1"}, "left"),
        ({"formula": "time ~ tcut(age, c(70, 50))"}, "ascending"),
        ({"formula": "time ~ tcut(age, c(50, 70), c('a', 'b'))"}, "labels"),
        ({"formula": "time ~ age + meal.cal + wt.loss + inst + pat.karno"}, "cells"),
    ],
)
def test_pyears_refuses(lung, changes, message):
    with pytest.raises(SurvformError, match=message):
        pyears(**{"formula": BY_SEX, "data": lung} | changes)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rr": True}, "unsupported"),
        ({"rate": True}, "need events"),
        ({"n": False, "pyears": False}, "empty"),
        ({"conf_level": 95}, "conf_level"),
        ({"digits": 0}, "digits"),
    ],
)
def test_summary_refuses(lung, options, message):
    with pytest.raises(SurvformError, match=message):
        summary(pyears("time ~ sex", lung), **options)


@pytest.mark.parametrize("term", ["tcut(age, 3)", "sex:tcut(age, 3)", "strata(tcut(age, 3))"])
def test_a_model_does_not_take_tcut_for_a_number(lung, term):
    with pytest.raises(SurvformError, match="tcut"):
        coxph(f"Surv(time, status) ~ {term}", lung)
