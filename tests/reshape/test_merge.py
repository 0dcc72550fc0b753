import pickle

import numpy as np
import pandas as pd
import pytest

from survform import DataWarning, SurvformError, summary, tmerge

BASE = pd.DataFrame({"id": ["b", "a"], "time": [10, 8], "died": [True, False], "age": [50, 60]})
VISITS = pd.DataFrame(
    {
        "id": pd.Categorical(["b", "b", "a", "z"]),
        "day": [6, 4, 0, 1],
        "dose": np.array([2, 1, 3, 4], np.int16),
        "arm": pd.Categorical(["hi", "lo", "lo", "hi"], ["lo", "mid", "hi"], ordered=True),
        "note": ["x", "y", None, "w"],
        "seen": pd.date_range("2020-01-01", periods=4),
    }
)


@pytest.fixture
def long():
    return tmerge(BASE, BASE, id="id", death="event(time, died)")


def test_dtypes_stay_and_the_data_is_unchanged(long):
    before = long.copy()
    names = ["dose", "arm", "note", "seen"]
    more = tmerge(long, VISITS, id="id", **{name: f"tdc(day, {name})" for name in names})
    assert more.dose.equals(pd.Series([None, 1, 2, 3], dtype="Int16"))
    assert more.dtypes[names[1:]].equals(VISITS.dtypes[names[1:]])
    assert more.dtypes[long.columns].equals(long.dtypes)
    assert more.death.tolist() == [False, False, True, False]
    assert more.tcount.loc["dose"].tolist() == [0, 0, 0, 2, 0, 1, 0, 0, 1]
    pd.testing.assert_frame_equal(long, before)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x.copy(),
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: x[x.age < 55],
        lambda x: x.iloc[::-1].assign(z=1),
    ],
)
def test_a_result_can_be_continued(long, change):
    long = tmerge(long, VISITS, id="id", n="cumtdc(day)")
    more = tmerge(change(long), {"id": ["b"], "day": [7]}, id="id", n="cumtdc(day)")
    rows = more.loc[more.id == "b", ["tstop", "death", "n"]].to_numpy().tolist()
    assert rows == [[4, 0, 0], [6, 0, 1], [7, 0, 2], [10, 1, 3]]


def test_the_summary_admits_that_rows_have_gone(long):
    assert "2 rows" in str(summary(long.head(1)))
    assert "2 rows" not in str(summary(long))


@pytest.mark.parametrize(
    ("change", "word"),
    [
        (lambda x: x.rename(columns={"death": "dead"}), "'death' has been dropped or renamed"),
        (lambda x: x.assign(death=x.death.astype(str)), "new type"),
        (lambda x: x.iloc[[0, 0]], "overlapping"),
        (lambda x: pd.DataFrame(x), "lost its record"),
    ],
)
def test_a_damaged_result_is_refused(long, change, word):
    with pytest.raises(SurvformError, match=word):
        tmerge(change(long), VISITS, id="id", n="cumtdc(day)")


def test_a_list_repeats_a_name():
    long = tmerge(BASE, BASE, id="id", tstop="time", ill=["event(age / 10)", "event(time - 1)"])
    assert long.tstop.tolist() == [5, 9, 10, 6, 7, 8]
    assert long.ill.tolist() == [1, 1, 0, 1, 1, 0]


def test_text_events_and_starting_values(long):
    more = tmerge(long, VISITS, id="id", e="event(day, note)", note="tdc(day, note, 'none')")
    assert more.e.tolist() == ["y", "x", "", ""]
    assert more.note.tolist() == ["none", "y", "x", "none"]


def test_no_updates_at_all(long):
    more = tmerge(long, VISITS[:0], id="id", x="tdc(day, dose)", e="event(day)", n="cumtdc(day)")
    assert more.x.isna().all()
    assert more[["e", "n"]].to_numpy().tolist() == [[0, 0], [0, 0]]


def test_dates_as_times():
    days = pd.to_datetime(["2020-01-01", "2020-02-01", "2020-03-01"])
    base = pd.DataFrame({"id": [1], "a": days[:1], "b": days[1:2], "c": days[2:]})
    long = tmerge(base, base, id="id", tstart="a", tstop="c", x="tdc(b)")
    assert (long.tstart.tolist(), long.tstop.tolist()) == (list(days[:2]), list(days[1:]))
    with pytest.raises(SurvformError, match="one scale"):
        tmerge(long, base, id="id", y="tdc(id)")


def test_a_baseline_column_is_replaced_with_a_warning(long):
    with pytest.warns(DataWarning, match="'age'"):
        more = tmerge(long, VISITS, id="id", age="tdc(day, dose, 0)")
    assert more.age.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ({"x": "day"}, "event, cumevent"),
        ({"x": "tdc(day, init = 1)"}, "init needs a value"),
        ({"x": "tdc(note)"}, "numbers or dates"),
        ({"x": "cumtdc(day, arm)"}, "adds up numbers"),
        ({"death": "tdc(day)"}, "is an event"),
        ({"death": "event(day, arm)"}, "its update is a factor"),
        ({"tstop": "day"}, "first call"),
        ({"options": {"dely": 1}}, "delay"),
    ],
)
def test_refusals(long, arguments, word):
    with pytest.raises(SurvformError, match=word):
        tmerge(long, VISITS, id="id", **arguments)


@pytest.mark.parametrize("role", ["data1", "data2"])
def test_ids_that_are_lists(role):
    tables = {"data1": BASE, "data2": BASE} | {role: BASE.assign(id=[["b"], ["a"]])}
    with pytest.raises(SurvformError, match=f"Each id in {role} must be one"):
        tmerge(**tables, id="id", death="event(time, died)")
