"""`Surv` and `Hist` as Python objects. The parity group toolbox_surv has R's printouts."""

import pickle

import numpy as np
import pandas as pd
import pytest

from survform import Hist, Surv, SurvformError, coxph, datasets, median, quantile, summary

FRAME = pd.DataFrame({"time": [306, 455, 1010, 5], "dead": [1, 1, 0, None]}, list("abcd"))


@pytest.fixture
def y():
    return Surv(FRAME.time, FRAME.dead)


def test_printing(y, capsys):
    assert repr(y) == "[1]  306   455  1010+    5?"
    y.print(width=16)
    assert capsys.readouterr().out == "[1]  306   455 \n[3] 1010+    5?\n"
    assert repr(y[:0]) == "character(0)"


def test_a_long_response_is_cut_short():
    assert repr(Surv(np.ones(100_005))).endswith("omitted 6 entries ]")


@pytest.mark.parametrize(
    ("key", "labels"),
    [(2, "c"), (-1, "d"), (slice(1, 3), "bc"), ([3, 0], "da"), (FRAME.time > 400, "bc"), ([], "")],
)
def test_selection_keeps_the_labels(y, key, labels):
    assert y[key].to_frame().equals(y.to_frame().loc[list(labels)])


def test_columns_and_arrays(y):
    assert y["time"].tolist() == y[:, 0].tolist() == [306, 455, 1010, 5]
    assert y[:2, "status"].tolist() == [1, 1]
    assert y.is_na().tolist() == [False, False, False, True]
    assert [row.as_character() for row in y] == [["306"], ["455"], ["1010+"], ["5?"]]
    np.asarray(y)[:] = 0
    assert np.asarray(y)[0].tolist() == [306, 1]


def test_head_and_tail(y):
    parts = [y.head(1), y.head(-1), y.head(), y.tail(1), y.tail(-1), y.tail(0)]
    assert ["".join(part.index) for part in parts] == ["a", "abc", "abcd", "d", "bcd", ""]


@pytest.mark.parametrize(
    "key",
    [4, 1.5, [True], None, True, "stop", (0, 2), (0, 0, 0), [[0]], (FRAME.time > 400)[::-1]],
)
def test_bad_selection(y, key):
    with pytest.raises(SurvformError):
        y[key]


def test_summaries(y):
    table = summary(y).to_frame()
    assert table.loc[["Median", "NA's"]].to_numpy().tolist() == [[380.5, 1], [0, 1]]
    assert summary(Surv([1, np.inf])).to_frame().time.tolist() == [1, *[np.inf] * 5]
    counts = summary(Hist([1, 2, 3, 4, 5], [0, 1, 2, 2, None])).to_frame()
    assert counts.to_dict("list") == {"event": [1, 2, 0], "right.censored": [0, 0, 1]}


def test_hist_keeps_its_causes_when_selected():
    assert Hist([1, 2, 3], [0, 1, 2])[[0, 2]].as_character() == ["1+", "3:2"]


def test_pickling(y):
    assert repr(pickle.loads(pickle.dumps(y))) == repr(y)
    assert repr(pickle.loads(pickle.dumps(y.summary()))) == repr(y.summary())


def test_in_a_formula():
    lung = datasets.load("lung")
    outcome = Surv(lung.time, lung.status)[lung.sex == 1]
    men = lung[lung.sex == 1]
    expected = coxph("Surv(time, status) ~ wt.loss", men).coefficients
    assert coxph("outcome ~ wt.loss", men).coefficients.equals(expected)
    assert coxph("y ~ wt.loss", men, env={"y": outcome}).coefficients.equals(expected)


def test_a_fit_does_not_see_later_writes_to_the_response(lung):
    y = Surv(lung.time, lung.status)
    fit = coxph("y ~ age", lung)
    y.status[:] = 1
    assert fit.update(". ~ .").nevent == 165


@pytest.mark.parametrize(
    "misuse", [lambda y: y[:, True], lambda y: y.head(True), lambda y: y.summary().to_frame(n=1)]
)
def test_misuse_is_refused(y, misuse):
    with pytest.raises(SurvformError):
        misuse(y)


def test_quantiles_are_those_of_the_curve(lung):
    middle = median(Surv(lung.time, lung.status))
    assert [middle.quantile.item(), middle.lower.item(), middle.upper.item()] == [310, 285, 363]
    gappy = Surv(lung["meal.cal"], lung.status)
    assert quantile(gappy, [0.2, 0.5], na_rm=True).lower.tolist() == [538, 1025]
    with pytest.raises(SurvformError, match="na_rm=True"):
        median(gappy)


def test_hist_points_to_surv_for_a_factor():
    with pytest.raises(SurvformError, match=r"If that is 'censored', Surv\(\) takes"):
        Hist([1, 2], pd.Categorical(["censored", "death"]))
