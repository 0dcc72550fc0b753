import pickle

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, median, quantile, survcheck, survfit

FORMULA = "Surv(t0, t1, to) ~ 1"


@pytest.fixture
def visits():
    to = ["ill", "dead", "dead", "ill", "none", "none", "ill", "dead"]
    columns = {
        "id": list("aabccdee"),
        "t0": [0.0, 4, 0, 0, 2, 0, 0, 6],
        "t1": [4.0, 9, 5, 2, 11, 8, 6, 7],
        "to": pd.Categorical(to, ["none", "ill", "dead"]),
        "was": ["well", "ill", "well", "well", "ill", "well", "well", "ill"],
        "arm": [1, 1, 1, 2, 2, 2, 1, 1],
    }
    return pd.DataFrame(columns, range(10, 18))


def test_survcheck_reports_by_subject_in_any_row_order(visits):
    visits.loc[11, "t0"], visits.loc[14, "t0"] = 3, 2.5
    visits.loc[[14, 17], "was"] = "well"
    check = survcheck(FORMULA, visits.sample(frac=1, random_state=1), id="id", istate="was")
    assert check.to_frame()[["id", "problem"]].to_records().tolist() == [
        (11, "a", "overlap"),
        (14, "c", "jump"),
        (17, "e", "teleport"),
    ]
    assert check.gap is None
    assert "Jump: 1 id (1 rows)" in repr(pickle.loads(pickle.dumps(check)).summary())


def test_rounding_error_is_no_gap(visits):
    visits.loc[11, "t0"] += 1e-13
    assert survcheck(FORMULA, visits, id="id").to_frame().empty
    assert survcheck(FORMULA, visits, id="id", timefix=False).gap.row.tolist() == [11]


def test_survcheck_needs_an_id(visits):
    with pytest.raises(SurvformError, match="needs id="):
        survcheck(FORMULA, visits)


def test_overlap_is_refused_with_its_values(visits):
    visits.loc[11, "t0"] = 3
    with pytest.raises(SurvformError, match=r"overlapping.*id a \(0 to 4.*3 to 9"):
        survfit(FORMULA, visits, id="id")


def test_choosing_groups_and_states(visits):
    curves = survfit("Surv(t0, t1, to) ~ arm", visits, id="id")
    alone = survfit(FORMULA, visits, id="id", subset="arm == 2")
    pd.testing.assert_frame_equal(curves["arm=2"].pstate, alone.pstate)
    part = pickle.loads(pickle.dumps(curves["arm=2", ["dead", "ill"]]))
    pd.testing.assert_frame_equal(
        part.summary(rmean=10).table, alone.summary(rmean=10).table.loc[["dead", "ill"]]
    )
    assert curves["ill"].states == curves[:, "ill"].states == ["ill"]
    assert "lower 95% CI" in repr(curves["ill"].summary())
    with pytest.raises(SurvformError, match="'ill', 'dead'"):
        curves["sick"]


def test_long_frame_adds_up_to_one(visits):
    frame = survfit("Surv(t0, t1, to) ~ arm", visits, id="id").to_frame()
    totals = frame.groupby(["strata", "time"], observed=True)["pstate"].sum()
    np.testing.assert_allclose(totals, 1)


@pytest.mark.parametrize("horizon", [4.5, 6, 8.25, 30])
@pytest.mark.parametrize("first_state", ["well", "ill"])
def test_error_of_mean_time_is_the_jackknife(visits, horizon, first_state):
    visits.loc[12, "was"] = first_state

    def table(weights):
        curves = survfit(FORMULA, visits, id="id", istate="was", weights=weights)
        return curves.summary(rmean=horizon).table

    nudges = [1e-5 * (visits["id"] == name) for name in "abcde"]
    slopes = [(table(1 + nudge) - table(1 - nudge))["rmean"] / 2e-5 for nudge in nudges]
    found = table(None)
    np.testing.assert_allclose(found["se(rmean)"], np.linalg.norm(slopes, axis=0), atol=1e-7)
    assert found["rmean"].sum() == pytest.approx(horizon)


def test_before_the_first_time_everyone_is_in_the_first_state(visits):
    early = survfit(FORMULA, visits, id="id").summary(times=1)
    for estimate in (early.pstate, early.upper):
        assert estimate.iloc[0, 0] == 1


@pytest.mark.parametrize("function", [median, quantile])
def test_quantiles_are_refused(visits, function):
    with pytest.raises(SurvformError, match="multi-state"):
        function(survfit(FORMULA, visits, id="id"))
