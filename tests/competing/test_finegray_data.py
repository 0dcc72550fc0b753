import pandas as pd
import pytest

from survform import SurvformError, finegray


@pytest.fixture
def d():
    return pd.DataFrame(
        {
            "time": [1, 2, 3, 4],
            "cause": [2, 0, 1, 0],
            "g": pd.Categorical(list("baba"), list("cba")),
            "k": pd.array([1, None, 3, 4], "Int64"),
        }
    )


def test_dtypes_levels_and_missing_covariates_are_kept(d):
    long = finegray("Hist(time, cause) ~ .", d, prefix="", count="added")
    assert long.dtypes[["g", "k"]].tolist() == d.dtypes[["g", "k"]].tolist()
    assert long.wt.tolist() == pytest.approx([1, 2 / 3, 1, 1, 1])
    assert long.added.tolist() == [0, 1, 0, 0, 0]


def test_weights_stay_with_their_rows_in_strata(d):
    long = finegray("Hist(time, cause) ~ I(time) + strata(g)", d, weights="time")
    assert long.fgwt.tolist() == long["I(time)"].tolist() == [1, 3, 2, 4]


def test_start_stop_data_needs_sound_subjects(d):
    with pytest.raises(SurvformError, match="id="):
        finegray("Hist(time, cause, time - 1) ~ k", d)
    with pytest.raises(SurvformError, match="subjects b, a have a gap"):
        finegray("Hist(time, cause, time - 1) ~ k", d, id="g")


def test_a_logical_expression_stays_logical_with_missing_values(d):
    column = finegray("Hist(time, cause) ~ I(k > 2)", d)["I(k > 2)"]
    assert column.dtype == "boolean"
    assert column.dropna().tolist() == [False, False, True, True]
