import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, coxph, datasets
from survform.formula.strata import strata

LUNG = datasets.load("lung")


@pytest.mark.parametrize("term", ["I(age - age[5])", "poly(age, 2)[, 2]", "c(3, 7)[sex]"])
def test_a_prediction_does_not_depend_on_the_other_new_rows(term):
    fit = pickle.loads(pickle.dumps(coxph(f"Surv(time, status) ~ {term}", LUNG)))
    for row in (0, 6):
        assert_allclose(fit.predict(LUNG.iloc[[row]]), fit.predict().iloc[row])


def test_a_look_up_table_in_a_tt_expression():
    formula = "Surv(time, status) ~ tt(sex)"
    fit = coxph(formula, LUNG, tt="c(3, 7)[x] * log(t)")
    assert_allclose(fit.params, coxph(formula, LUNG, tt="(4 * x - 1) * log(t)").params)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("poly(age, 2)[, 0]", "from 1 to 2"),
        ("poly(age, 2)[, 3]", "no 3"),
        ("poly(age, 2)[1]", "not supported"),
        ("pspline(age)[, 1]", "does not support"),
        ("age[, 1]", "2 indices"),
        ("age[c(-1, 2)]", "cannot mix"),
        ("age[c(TRUE, FALSE)]", "228 values"),
        ("age['a']", "by name"),
        ("LUNG[['agee']]", "no column 'agee'"),
        ("LUNG[, 4:5]", "one column"),
        ("age[1", "ends too early"),
        ("age" + "[]" * 200, "nested"),
        ("I(age > quantile(age, 0.5, type = 10))", "from 1 to 9"),
    ],
)
def test_refusals(term, message):
    with pytest.raises(SurvformError, match=message):
        coxph(f"Surv(time, status) ~ {term}", LUNG)


def test_strata_outside_a_formula():
    d = pd.DataFrame({"a": [2, 1, np.nan], "b": ["u", "v", "u"]}, index=[7, 8, 9])
    assert strata(d).dropna().to_dict() == {7: "a=2, b=u", 8: "a=1, b=v"}
    assert list(strata(d.a, d.b, shortlabel=True, na_group=True, sep="/")) == ["2/u", "1/v", "NA/u"]
    assert list(strata([3, 1]).cat.categories) == ["1", "3"]
    with pytest.raises(SurvformError, match="different indexes"):
        strata(d.a, d.b[::-1])
    with pytest.raises(SurvformError, match="named Series"):
        strata([1, 2], shortlabel=False)
