import numpy as np
import pandas as pd
import pytest

from survform import CSC, FGR, DataWarning, Hist, SurvformError, coxph, finegray, pwexp, survfit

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
