"""Input that would give a number without meaning."""

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, datasets, lifetable, period_lifetable, survfit

LUNG = datasets.load("lung")
MODEL = "Surv(time, status) ~ sex"


def test_a_group_without_weight_has_no_mean():
    curves = survfit(MODEL, LUNG, weights="sex - 1")
    women = survfit(MODEL, LUNG)["sex=2"].restricted_mean(300).table
    table = curves.restricted_mean(300).table
    assert table.loc["sex=1"].drop("limit").isna().all()
    np.testing.assert_allclose(table.loc["sex=2"], women.iloc[0])
    with pytest.raises(SurvformError, match=r"'sex=1' is empty"):
        curves.compare_means(300)


@pytest.mark.parametrize(
    "spans", [pd.to_timedelta([0, 70], unit="D"), [np.timedelta64(0, "W"), np.timedelta64(9, "W")]]
)
def test_spans_of_time_are_not_read_as_numbers(spans):
    for call in (
        lambda: survfit(MODEL, LUNG).summary(times=spans),
        lambda: survfit(MODEL, LUNG).pseudo(spans),
        lambda: lifetable(MODEL, LUNG, spans),
        lambda: period_lifetable(spans, [1, 1], [100, 100]),
    ):
        with pytest.raises(SurvformError, match=r"number"):
            call()


def test_a_component_cannot_be_set_since_no_method_would_see_it():
    curves = survfit(MODEL, LUNG)
    with pytest.raises(AttributeError):
        curves.time = curves.time / 365.25


def test_dosum_is_checked_without_times():
    with pytest.raises(SurvformError, match="dosum"):
        survfit(MODEL, LUNG).summary(dosum="FALSE")


def test_an_array_has_no_ranges_of_labels():
    values = survfit("Hist(time, status) ~ 1", datasets.load("pbc")).pseudo([100, 200])
    with pytest.raises(SurvformError, match="one label of state"):
        values[:, "1":"2", 100]
