import pickle

import numpy as np
import pytest

from survform import DataWarning, SurvformError, cuminc, datasets, timepoints

pbc = datasets.load("pbc")


def test_estimates_worked_by_hand():
    fit = cuminc([0, 2, 2, 2, 3], [1, 1, 2, 0, 1])
    assert fit.tests is None
    assert fit["1 1"].time.tolist() == [0, 0, 0, 2, 2, 3, 3, 3]
    values = timepoints(fit, [3, 0, 2, 4]).est
    np.testing.assert_allclose(values, [[0.2, 0.4, 0.8, np.nan], [0, 0.2, 0.2, np.nan]])


def test_arrays_and_formulas_agree():
    labels = pbc.status.map({0: "alive", 1: "graft", 2: "zdead"})
    arrays = cuminc(pbc.time, labels, pbc.sex, pbc.edema, 1, "alive", pbc.age > 40)
    formula = "Surv(time, factor(status)) ~ sex + strata(edema)"
    fit = cuminc(formula, pbc, rho=1, subset="age > 40")
    assert list(arrays.Tests.index) == ["graft", "zdead"]
    np.testing.assert_allclose(arrays.Tests, fit.tests)
    np.testing.assert_allclose(arrays.to_frame()["var"], fit.to_frame()["var"])


def test_a_cause_outside_the_subset_has_no_curve():
    assert list(cuminc("Hist(time, status) ~ sex", pbc, subset="status != 1")) == ["m 2", "f 2"]


def test_missing_rows_are_counted(capsys):
    cuminc("Hist(time, status) ~ trt", pbc)
    assert capsys.readouterr().out == "106 cases omitted due to missing values\n"


def test_selection_and_pickling():
    fit = cuminc("Hist(time, status) ~ sex", pbc)
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    assert timepoints(fit[["f 2"]], 1000).to_frame().curve.tolist() == ["f 2"]
    with pytest.raises(SurvformError, match="m 1"):
        fit[0]


def test_a_group_never_at_risk_gives_no_test():
    with pytest.warns(DataWarning, match="singular"):
        fit = cuminc([1, 2, 3, 4], [0, 1, 1, 0], ["a", "b", "b", "b"])
    assert fit.tests.pv.isna().all()


@pytest.mark.parametrize(
    ("arguments", "options", "word"),
    [
        (("Hist(time, status, entry = 0 * time) ~ sex", pbc), {}, "late entry"),
        (("Hist(time, status) ~ sex * edema", pbc), {}, "Interaction"),
        (("Hist(time, status) ~ sex + cluster(id)", pbc), {}, "cluster"),
        (("Hist(time, status) ~ sex", pbc), {"cencode": 2}, "cens.code"),
        (([1, 2], [0, 0]), {}, "no events"),
        (([1, 2], ["a", "b"]), {}, "censoring code"),
        (([1, 2],), {}, "fstatus"),
    ],
)
def test_refusals(arguments, options, word):
    with pytest.raises(SurvformError, match=word):
        cuminc(*arguments, **options)


def test_negative_times_are_refused():
    with (
        pytest.warns(DataWarning, match="negative times"),
        pytest.raises(SurvformError, match="negative"),
    ):
        cuminc([-1, 2], [1, 0])
