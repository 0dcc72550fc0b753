import pickle

import numpy as np
import pytest

from survform import CSC, DataWarning, SurvformError, coxph, datasets, prodlim, survfit

Y = "Surv(time, status) ~ "


@pytest.fixture
def lung():
    return datasets.load("lung").reset_index(drop=True)


def spoilt(data, name, kind=object):
    column = data[name].astype(kind)
    column[[4, 9]] = ["?", "n/a"]
    return data.assign(**{name: column})


@pytest.mark.parametrize("kind", [object, str])
@pytest.mark.parametrize("name", ["age", "time", "status"])
@pytest.mark.parametrize("fitter", [coxph, survfit])
def test_stray_cells_are_named(lung, fitter, name, kind):
    with pytest.raises(SurvformError, match=r"'\?'.*'n/a'"):
        fitter(Y + "age", spoilt(lung, name, kind))


def test_stray_cells_are_not_causes(lung):
    with pytest.raises(SurvformError, match="'n/a'"):
        survfit("Hist(time, status, cens.code = 1) ~ 1", spoilt(lung, "status"))


@pytest.mark.parametrize("kind", [object, str])
def test_saying_what_is_meant_is_allowed(lung, kind):
    data = spoilt(lung, "age", kind)
    with pytest.warns(DataWarning, match="missing values"):
        fit = coxph(Y + "as.numeric(age)", data)
    assert np.allclose(fit.coefficients, coxph(Y + "age", lung.drop([4, 9])).coefficients)
    assert len(coxph(Y + "sex + cluster(age)", data).coefficients) == 1
    assert len(coxph(Y + "sex", data, id="age").coefficients) == 1
    assert "n/a" in str(survfit(Y + "factor(age)", data))
    assert "n/a" in str(prodlim(Y + "factor(sex)", spoilt(lung, "sex", kind)).summary())


def test_each_warning_comes_once_and_not_from_refits(lung):
    data = lung.assign(arm=["A", "a ", "B"] * 76, cnsr=lung.status - 1, time=lung.time - 6)
    data.columns = [name.replace("pat.karno", "inst") for name in data.columns]
    with pytest.warns(DataWarning) as caught:
        fit = coxph("Surv(time, cnsr) ~ arm + age", data)
    expected = ["'a ', 'A'|'A', 'a '", "cnsr == 0", "negative times", "named 'inst'"]
    assert len(caught) == len(expected)
    for warning, words in zip(caught, expected, strict=True):
        assert any(part in str(warning.message) for part in words.split("|"))
    fit.anova()
    fit.predict(data)
    pickle.loads(pickle.dumps(fit)).update(". ~ . + sex")
    assert not data.attrs


def test_one_call_that_fits_several_models_warns_once():
    data = datasets.load("pbc").assign(arm=["A", "a"] * 209)
    for _ in range(2):
        with pytest.warns(DataWarning, match="case or spaces") as caught:
            CSC("Hist(time, status) ~ arm", data)
        assert len(caught) == 1


def test_cnsr_compared_with_zero_is_quiet(lung):
    fit = coxph("Surv(time, CNSR == 0) ~ sex", lung.assign(CNSR=2 - lung.status))
    assert fit.coefficients.equals(coxph(Y + "sex", lung).coefficients)
