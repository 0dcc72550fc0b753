import numpy as np
import pandas as pd
import pytest

from survform import Surv, SurvformError, survSplit


@pytest.fixture
def d():
    return pd.DataFrame(
        {
            "t": np.array([5, 12, 20], np.int32),
            "s": [True, False, True],
            "to": pd.Categorical(["dead", "alive", "ill"], ["alive", "ill", "dead", "lost"]),
            "n": pd.array([1, None, 3], "Int16"),
            "day": pd.date_range("2020-01-01", periods=3, tz="UTC"),
        },
        index=["a", "a", "b"],
    )


def test_dtypes_stay_and_the_data_is_unchanged(d):
    before = d.copy()
    long = survSplit("Surv(t, s) ~ .", d, cut=[10], id="who")
    assert long.dtypes[d.columns].equals(d.dtypes)
    assert long.who.tolist() == [1, 2, 2, 3, 3]
    assert long.s.tolist() == [True, False, False, False, True]
    pd.testing.assert_frame_equal(d, before)


def test_whole_times_are_not_rounded_at_a_fractional_cut(d):
    assert survSplit("Surv(t, s) ~ 1", d, cut=12.5).t.tolist() == [5, 12, 12.5, 20]


def test_a_factor_status_keeps_its_levels(d):
    long = survSplit("Surv(t, to) ~ n", d, cut=10)
    assert long.to.dtype == d.to.dtype
    assert long.to.tolist() == ["dead", "alive", "alive", "alive", "ill"]


def test_a_missing_time_is_not_split():
    data = {"t": [np.nan, 8], "s": [1, 1]}
    long = survSplit("Surv(t, s) ~ .", data, cut=4, episode="e", added="new")
    np.testing.assert_array_equal(long.t, [np.nan, 4, 8])
    assert (long.e.tolist(), long.new.tolist()) == ([1, 1, 2], [False, True, False])


def test_id_numbers_the_rows_of_the_whole_data(d):
    assert survSplit("Surv(t, s) ~ 1", d, "t > 5", cut=15, id="i").i.tolist() == [2, 3, 3]


def test_a_response_made_beforehand(d):
    long = survSplit("y ~ n", d, cut=15, env={"y": Surv(d.t, d.s)})
    assert long.iloc[-2:, 1:].to_numpy().tolist() == [[0, 15, 0], [15, 20, 1]]


@pytest.mark.parametrize(
    ("formula", "options", "word"),
    [
        ("Surv(t, s) ~ .", {"cut": None}, "cut"),
        ("Surv(t, s) ~ .", {"cut": [np.inf]}, "finite"),
        ("Surv(t, s) ~ .", {"zero": 5}, "zero"),
        ("Surv(t - 1, t, s) ~ .", {"zero": -1}, "own start"),
        ("Surv(t, s) ~ .", {"episode": "t"}, "both be named"),
        ("Surv(t, s) ~ .", {"na_action": "na.fail"}, "'n' has missing"),
        ("Surv(t, s, type='left') ~ .", {}, "left"),
        ("t ~ .", {}, "Surv"),
        (None, {"end": "t"}, "event="),
    ],
)
def test_refusals(d, formula, options, word):
    with pytest.raises(SurvformError, match=word):
        survSplit(formula, d, **{"cut": 10} | options)


@pytest.mark.parametrize("dtype", ["boolean", "bool[pyarrow]", "Int8"])
def test_a_nullable_status_keeps_its_dtype(d, dtype):
    if "pyarrow" in dtype:
        pytest.importorskip("pyarrow")
    long = survSplit("Surv(t, s) ~ 1", d.astype({"s": dtype}), cut=15)
    assert long.s.equals(pd.Series([True, False, False, True]).astype(dtype))
