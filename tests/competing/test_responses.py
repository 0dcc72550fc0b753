from functools import partial

import numpy as np
import pandas as pd
import pytest

from survform import (
    CSC,
    FGR,
    DataWarning,
    Hist,
    SurvformError,
    coxph,
    crr,
    cuminc,
    finegray,
    prodlim,
    pwexp,
    survfit,
)

VISITS = pd.DataFrame(
    {
        "id": [1, 1, 2, 3, 3, 4, 5, 5, 6, 7, 7, 8],
        "t0": [0, 4, 0, 0, 2, 0, 0, 6, 0, 0, 3, 1],
        "t1": [4, 9, 5, 2, 11, 8, 6, 7, 10, 3, 12, 9],
        "to": [1, 2, 2, 1, 0, 0, 1, 2, 2, 1, 2, 0],
        "x": [1, 3, 3, 5, 1, 4, 2, 2, 3, 1, 4, 2],
    }
)


@pytest.mark.parametrize("event", ["to", "sign(to)"])
def test_a_ready_made_hist_is_the_same_as_one_in_the_formula(event):
    made = Hist(VISITS.t1, VISITS.to if event == "to" else np.sign(VISITS.to), VISITS.t0)
    ready = survfit("y ~ 1", VISITS, env={"y": made})
    written = survfit(f"Hist(t1, {event}, t0) ~ 1", VISITS)
    assert type(ready) is type(written)
    pd.testing.assert_frame_equal(ready.to_frame(), written.to_frame())


def test_predicted_curves_begin_in_the_states_held_just_after_start_time():
    fit = coxph("Hist(t1, to, t0) ~ x", VISITS, id="id")
    curves = survfit(fit, {"x": [2]}, start_time=3)
    assert np.ravel(curves.p0) == pytest.approx([6 / 8, 2 / 8, 0])


def test_overlaps_are_refused_with_one_cause_too():
    with (
        pytest.warns(DataWarning, match="negative times"),
        pytest.raises(SurvformError, match="overlapping intervals, in id 1"),
    ):
        survfit("Hist(t1, to == 2, t0 - 1) ~ 1", VISITS, id="id")


def test_csc_takes_split_follow_up_but_no_rows_after_an_event():
    with pytest.raises(SurvformError, match="after an event for id 1, 3, 5, 7"):
        CSC("Hist(t1, to, t0) ~ x", VISITS, id="id")
    whole = VISITS.drop_duplicates("id")
    split = pd.concat([whole.assign(t1=1.5, to=0), whole.assign(t0=1.5)])
    a, b = (
        CSC("Hist(t1, to, t0) ~ 1", rows, id="id").predict(whole, 6, se=True).to_frame()
        for rows in (whole, split)
    )
    pd.testing.assert_frame_equal(a, b)


def test_a_cause_without_events_lists_those_found():
    d = VISITS.assign(to=pd.Categorical(VISITS.to, [0, 1, 2, 3]))
    with pytest.raises(SurvformError, match="found are: '1', '2'"):
        pwexp("Surv(t1, to) ~ x", d, [5], cause=3)
    with pytest.raises(SurvformError, match="found are: '1', '2'"):
        finegray("Surv(t1, to) ~ x", d, etype=3)


def test_fine_gray_does_not_drop_a_penalty_inside_tt():
    with pytest.raises(SurvformError, match="penalised"):
        FGR("Hist(t1, to) ~ tt(ridge(x, theta = 1))", VISITS, cause=1, tt="x * t")


@pytest.mark.parametrize("fitter", [prodlim, CSC, partial(FGR, cause=1)])
def test_uncensored_outcomes_are_counted_as_in_r(fitter):
    text = repr(fitter("Hist(t1, to) ~ 1", VISITS, subset="to > 0"))
    assert "Uncensored response of a competing.risks model" in text
    assert "Cause     event\n  1           4\n  2           5\n  unknown     0" in text


def test_late_entry_and_a_lone_cause_are_described_as_in_r():
    assert "model with leftTruncated entry time" in repr(CSC("Hist(t1, to, t0) ~ 1", VISITS))
    text = repr(FGR("Hist(t1, sign(to)) ~ x", VISITS))
    assert "response of a survival model" in text
    assert " event          9   \n right.censored 3   " in text


@pytest.mark.parametrize(
    ("make", "read"),
    [
        (lambda d: cuminc(d.t1, d.to, d.x > 2), lambda f: f.to_frame()),
        (lambda d: prodlim("Hist(t1, to) ~ 1", d, caseweights="x"), lambda f: f.summary()),
        (lambda d: CSC("Hist(t1, to) ~ x", d), lambda f: f.predict(times=3, se=True)),
        (lambda d: CSC("Hist(t1, to) ~ x", d).predict(d, 3), lambda p: p.to_frame()),
        (lambda d: FGR("Hist(t1, to) ~ x", d, 1), lambda f: (f.predict(), f.resid("score"))),
        (lambda d: crr(d.t1, d.to, d[["x"]]), lambda f: (f.update().coef(), f.resid("score"))),
        (lambda d: finegray("Hist(t1, to) ~ x", d, weights="x"), lambda f: f),
        (lambda d: pwexp("Hist(t1, to) ~ x", d, [], weights="id"), lambda f: f.anova()),
    ],
)
def test_results_do_not_see_later_writes_to_the_data(make, read, either_copy):
    d = VISITS.astype(float)
    result, expected = make(d), str(read(make(d.copy())))
    d.iloc[:, :] = 7.0
    assert str(read(result)) == expected


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cuminc([[1, 2], [3]], [1, 0]), "type 'list'"),
        (lambda: crr([[1, 2], [3]], [1, 0], [1, 2]), "type 'list'"),
        (lambda: cuminc("Hist(t1, to) ~ 1", VISITS)[["1 1", []]], "no curve"),
        (lambda: prodlim("Hist(t1, to) ~ 1", VISITS, caseweights="0 * x"), "all zero"),
        (lambda: prodlim("Hist(t1, to) ~ 1", VISITS).summary(cause=[1, [2]]), "not among"),
        (lambda: CSC("Hist(t1, to) ~ x", VISITS).models[[1]], "not among"),
        (lambda: CSC("Hist(t1, to) ~ x", env=dict(VISITS)).predict(times=1), "needs newdata"),
        (lambda: FGR("Hist(t1, to) ~ x", VISITS, 1).summary(np.array([0.9, 0.8])), "conf_int"),
        (lambda: finegray("Hist(t1, to) ~ x", VISITS, count="fgwt"), "another new column"),
        (lambda: finegray("Hist(t1, to) ~ z", VISITS, env={"z": [1, 2]}), "z has 2 values"),
        (lambda: finegray("Hist(t1, to) ~ Surv(t1)", VISITS), "belongs on the left"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(SurvformError, match=message):
        call()
