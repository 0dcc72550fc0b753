import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, crr, datasets

PBC = datasets.load("pbc")


def fit_to(*covariates):
    return crr(PBC.time, PBC.status, *covariates, failcode=2)


@pytest.mark.parametrize(
    "column",
    [
        PBC.stage.astype("category"),
        pd.to_datetime(PBC.id, unit="D"),
        PBC.age + 1j,
        PBC[[]],
        [[1, 2], [3]],
    ],
)
def test_only_numbers_are_covariates(column):
    with pytest.raises(SurvformError, match="cov1 must be a numeric"):
        fit_to(column)


def test_a_span_of_time_is_days():
    assert_allclose(fit_to(pd.to_timedelta(PBC.id, unit="D")).coef(), fit_to(PBC.id).coef())


def test_predictions_follow_the_labels():
    covariates = PBC[["age", "bili"]]
    fit = fit_to(covariates, covariates, lambda t: np.column_stack([t, t]) / 1000)
    expected, turned = fit.predict([50, 1], [50, 1]), {"bili": 1, "age": 50}
    for given in (
        turned,
        pd.Series(turned),
        pd.DataFrame([turned]),
        pd.DataFrame({"age": [50], "other": [1]}),
    ):
        assert_allclose(fit.predict(given, given), expected)
    with pytest.raises(SurvformError, match="but the fit has 'age', 'bili'"):
        fit.predict({"albumin": 1, "age": 50}, [50, 1])
    with pytest.raises(SurvformError, match="cov2 must have 2 columns"):
        fit.predict([50, 1])
    fit.tfs[:] = 0
    assert_allclose(fit.predict([50, 1], [50, 1]), expected)
