"""pspline(), ridge() and frailty() as formula functions."""

import numpy as np
import pytest

import survform
from survform import SurvformError, datasets
from survform.formula.design import Design
from survform.formula.frame import model_frame
from survform.formula.penalised import penalised_terms

LUNG = datasets.load("lung")


def value_of(term, **options):
    (value,) = penalised_terms(model_frame(f"~ {term}", LUNG, **options)).values()
    return value


@pytest.mark.parametrize(
    ("term", "method", "width"),
    [
        ("pspline(age)", "df", 12),
        ("pspline(age, 2)", "df", 7),
        ("pspline(age, df = 0)", "aic", 17),
        ("pspline(age, method = 'aic', nterm = 6)", "aic", 8),
        ("pspline(age, theta = 0.5, degree = 2, intercept = TRUE)", "fixed", 12),
        ("ridge(age, sex)", "df", 2),
        ("ridge(cbind(age, sex), status, theta = 1)", "fixed", 3),
        ("frailty(inst)", "em", 0),
        ("frailty(sex, dist = 'gauss')", "reml", 2),
        ("frailty.gaussian(inst, df = 0, sparse = FALSE)", "aic", 18),
        ("frailty.gamma(inst, df = 3)", "df", 0),
    ],
)
def test_options_decide_the_search_and_the_columns(term, method, width):
    spec = value_of(term).spec
    assert (spec.method, len(spec.names)) == (method, width)


def test_a_straight_line_has_no_penalty_and_continues_beyond_the_knots():
    frame = model_frame("~ pspline(age, intercept = TRUE)", LUNG)
    ((label, value),) = penalised_terms(frame).items()
    assert np.allclose(value.spec.matrix @ value.spec.centres, 0)
    ages = np.array([0, 39, 60, 82, 120])
    line = frame.on({"age": ages}, [label]).variables[label].values @ value.spec.centres
    assert np.allclose(np.diff(line), np.diff(ages))


def test_a_ridge_is_scaled_by_the_variances_before_rows_are_dropped():
    value = value_of("ridge(age, wt.loss)", subset="sex == 1")
    assert len(value) == LUNG.query("sex == 1")["wt.loss"].count()
    assert np.allclose(value.spec.matrix, np.diag(LUNG[["age", "wt.loss"]].var()))


def test_a_sparse_frailty_has_no_column_and_new_data_need_not_name_it():
    frame = model_frame("~ frailty(inst) + ridge(age) + frailty(sex)", LUNG)
    design = Design.learn(frame.terms, frame.variables, penalised=True)
    assert design.names == ["ridge(age)", "gamma:1", "gamma:2"]
    new = frame.on({"age": [50, 60], "sex": [2, 3]}, design.variables)
    assert design.new_matrix(new.variables, 2).tolist() == [[50, 0, 1], [60, 0, 0]]


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("pspline(age, df = 1)", "more than 1"),
        ("pspline(age, df = 8, nterm = 5)", "at most nterm"),
        ("pspline(age, theta = 1)", "between 0 and 1"),
        ("pspline(age, method = 'fixed')", "needs theta"),
        ("pspline(age, Boundary.knots = c(70, 50))", "boundary knots"),
        ("pspline(age, combine = 1:3)", "12 values"),
        ("pspline(age * 0)", "boundary knots"),
        ("pspline(age, caic = TRUE)", "only to method 'aic'"),
        ("pspline(age):sex", "interaction"),
        ("ridge(age, df = 1, theta = 1)", "not both"),
        ("ridge(age, 2)", "by name"),
        ("ridge(age, df = 2)", "at most"),
        ("ridge(factor(sex))", "numbers"),
        ("frailty(inst, dist = 't')", "t distribution"),
        ("frailty.t(inst)", "t distribution"),
        ("frailty(inst, method = 'reml')", "one of"),
        ("frailty(inst, method = 'em', theta = 1)", "cannot take theta"),
        ("frailty(inst, theta = -1)", "positive"),
    ],
)
def test_bad_options(term, words):
    with pytest.raises(SurvformError, match=words):
        value_of(term)


@pytest.mark.parametrize("term", ["pspline(age)", "ridge(age)", "frailty.gamma(sex)"])
@pytest.mark.parametrize(
    ("function", "response", "options"),
    [
        ("survfit", "Surv(time, status == 1)", {}),
        ("survdiff", "Surv(time, status == 1)", {}),
        ("concordance", "Surv(time, status == 1)", {}),
        ("pwexp", "Surv(time, status == 1)", {"breaks": [1000]}),
        ("FGR", "Hist(time, status, cens.code = 2)", {"cause": 1}),
        ("prodlim", "Hist(time, status, cens.code = 2)", {}),
        ("coxph", "Hist(time, status, cens.code = 2)", {"id": "1:205"}),
    ],
)
def test_other_models_refuse_a_penalised_term(term, function, response, options):
    with pytest.raises(SurvformError, match=term.partition("(")[0]):
        getattr(survform, function)(f"{response} ~ {term}", datasets.load("Melanoma"), **options)
