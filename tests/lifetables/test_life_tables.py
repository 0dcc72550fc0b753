import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, datasets, lifetable, period_lifetable, pyears

MODEL = "Surv(time, status) ~ 1"
BREAKS = [0, 100, 200, 400, 700]
SIX = {"time": [0, 1, 2, 2, 3, 4], "status": [1, 0, 1, 0, 1, 0]}


def test_six_subjects_on_paper():
    table = lifetable(MODEL, SIX, [0, 2, 4]).to_frame()
    assert table["end"].tolist() == [2, 4, np.inf]
    assert table["n.enter"].tolist() == [6, 4, 1]
    assert table["n.risk"].tolist() == [5.5, 3.5, 0.5]
    assert_allclose(table["surv"], [1, 9 / 11, 9 / 11 * 3 / 7])
    assert_allclose(table["hazard"], [1 / (2 * 5), 2 / (2 * 2.5), np.nan])
    assert_allclose(table["se.surv"][1], np.sqrt(9 / 11 * 2 / 11 / 5.5))


def test_a_closed_last_interval_has_a_hazard_and_density(lung):
    closed = lifetable(MODEL, lung, [0, 500, 1100]).to_frame()
    pd.testing.assert_frame_equal(
        closed, lifetable(MODEL, lung, [0, 500, 1100, 1200]).to_frame()[:2]
    )
    assert closed.notna().all(axis=None)


def test_rounding_error_does_not_move_a_time_across_a_break():
    table = lifetable("Surv(time) ~ 1", {"time": [0.3]}, np.arange(5) * 0.1).to_frame()
    assert table["n.event"].tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize(("status", "after"), [(1, [0, 0]), (0, [1, np.nan])])
def test_after_the_last_subject(status, after):
    table = lifetable(MODEL, {"time": [1], "status": [status]}, [0, 2, 4, 6]).to_frame()
    assert_allclose(table["surv"], [1, *after])
    assert table["hazard"][1:].isna().all()


def test_a_group_is_its_own_subset(lung):
    both = lifetable("Surv(time, status) ~ sex", lung, BREAKS)
    women = lifetable(MODEL, lung, BREAKS, subset="sex == 2").to_frame()
    pd.testing.assert_frame_equal(both["sex=2"].to_frame().drop(columns="strata"), women)
    assert repr(pickle.loads(pickle.dumps(both))) == repr(both)
    with pytest.raises(SurvformError, match="'sex=1', 'sex=2'"):
        both[1]


@pytest.mark.parametrize("argument", ["freq", "weights"])
def test_counts_repeat_rows(lung, argument):
    counts = np.arange(len(lung)) % 3
    repeated = lifetable(MODEL, lung.loc[lung.index.repeat(counts)], BREAKS).to_frame()
    counted = lifetable(MODEL, lung, BREAKS, **{argument: counts}).to_frame()
    pd.testing.assert_frame_equal(counted, repeated)


def test_fractional_weights_give_the_infinitesimal_jackknife(lung):
    data = lung.head(30)
    weights, freq = np.random.default_rng(1).uniform(0.5, 2, 30), np.arange(30) % 2 + 1

    def table(w):
        return lifetable(MODEL, data, BREAKS, weights=w, freq=freq).to_frame()

    names, step = ["surv", "pdf", "hazard"], 1e-7
    fitted = table(weights)
    slopes = [(table(weights * (1 + step * e))[names] - fitted[names]) / step for e in np.eye(30)]
    variance = sum(slope**2 / copies for slope, copies in zip(slopes, freq, strict=True))
    assert_allclose(fitted[[f"se.{name}" for name in names]], np.sqrt(variance), rtol=1e-5)


def test_missing_values_are_counted(lung):
    assert "1 observation deleted" in repr(lifetable("Surv(time, status) ~ ph.ecog", lung, BREAKS))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"breaks": [10, 100]}, "before the first"),
        ({"breaks": None}, "breaks must be"),
        ({"breaks": 5}, "two or more"),
        ({"breaks": [0, 9, 9]}, "increasing"),
        ({"breaks": [0, np.inf, np.inf]}, "only the last"),
        ({"formula": "Surv(time / 2, time, status) ~ 1"}, "late entry"),
        ({"formula": "Hist(time, ph.ecog) ~ 1"}, "one kind of event"),
        ({"formula": "Surv(time, status) ~ sex * inst"}, "Interaction"),
        ({"formula": "Surv(time, status) ~ offset(age)"}, "offset"),
        ({"formula": "Surv(time, status) ~ tcut(age, 3)"}, "tcut"),
        ({"formula": "Surv(time, status) ~ inst", "na_action": "na.fail"}, "missing"),
        ({"freq": "age / 7"}, "whole numbers"),
        ({"weights": "0 * age"}, "no subjects"),
    ],
)
def test_lifetable_refuses(lung, changes, message):
    with pytest.raises(SurvformError, match=message):
        lifetable(**{"formula": MODEL, "data": lung, "breaks": BREAKS} | changes)


def test_complete_table_follows_the_definitions():
    age = np.arange(101)
    rate = 1e-4 * np.exp(0.085 * age)
    table = period_lifetable(age, 5000 * rate, np.full(101, 5000), radix=1000).to_frame()
    closed = table[:-1]
    assert_allclose(closed["qx"], (rate / (1 + rate / 2))[:-1])
    assert_allclose(closed["Lx"], closed["lx"] - closed["dx"] / 2)
    assert_allclose(table["dx"] / table["Lx"], rate)
    assert_allclose(table["dx"].sum(), 1000)
    assert_allclose(table["ex"][0], table["Lx"].sum() / 1000)


@pytest.mark.parametrize("ax", [0.3, [0.1, 0.4], [0.1, 0.4, np.nan]])
def test_a_constant_rate_gives_its_inverse_as_the_expectation(ax):
    table = period_lifetable([0, 1, 5], [2, 4, 6], [100, 200, 300], ax=ax)
    assert_allclose(pickle.loads(pickle.dumps(table)).to_frame()["ex"], 50)


def test_only_an_open_interval():
    assert period_lifetable([80], [10], [50]).to_frame()["ex"].tolist() == [5]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"age": [0, 5, 1]}, "increasing"),
        ({"deaths": [1, 2]}, "3 ages"),
        ({"deaths": [1, -2, 3]}, "at age 1"),
        ({"deaths": [1, np.nan, 3]}, "deaths must be"),
        ({"deaths": [1, 2, 0]}, "open interval"),
        ({"deaths": [1, 60, 3]}, "1 or more"),
        ({"population": [9, 0, 9]}, "zero at age 1"),
        ({"ax": [0.1, 1.5, 0.5]}, "fraction"),
        ({"ax": [0.1]}, "ax has 1"),
        ({"ax": [[0.1], 0.5]}, "ax must be"),
        ({"radix": 0}, "radix"),
        ({"age": pd.Series([0, 1, 5]), "deaths": pd.Series([1, 2, 3], [2, 1, 0])}, "align"),
    ],
)
def test_period_lifetable_refuses(changes, message):
    given = {"age": [0, 1, 5], "deaths": [1, 2, 3], "population": [100, 100, 100]}
    with pytest.raises(SurvformError, match=message):
        period_lifetable(**given | changes)


def test_a_history_with_one_cause_is_one_kind_of_event():
    lung, formulas = (
        datasets.load("lung"),
        ["Hist(time, status == 2) ~ 1", "Surv(time, status) ~ 1"],
    )
    pd.testing.assert_frame_equal(*(lifetable(f, lung, [0, 300]).to_frame() for f in formulas))
    assert pyears(formulas[0], lung).event == 165


def test_counts_are_integers_unless_weights_leave_fractions():
    table = lifetable(MODEL, SIX, [0, 2]).to_frame()
    counts = table[["n.enter", "n.censor", "n.event"]].to_numpy()
    assert counts.dtype == np.int64
    assert counts.tolist() == [[6, 1, 1], [4, 2, 2]]
    halves = lifetable(MODEL, SIX, [0, 2], weights=[0.5] * 6).to_frame()
    assert halves["n.event"].tolist() == [0.5, 1]
    for right in ("1", "I(time > 2)"):
        cells = pyears(f"Surv(time + 1, status) ~ {right}", SIX).to_frame()[["n", "event"]]
        assert cells.to_numpy().dtype == np.int64
        assert cells.sum().tolist() == [6, 3]
    assert pyears("Surv(time + 1, status) ~ 1", SIX, weights=[0.5] * 6).to_frame().event[0] == 1.5
