import io
from collections import UserDict

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, coxph, datasets, survdiff, survfit
from survform.formula.terms import read_terms

Y = "Surv(time, status) ~ "
LUNG = datasets.load("lung")


def joined(operator, count):
    return operator.join(f"x{k}" for k in range(count))


def nested(form, depth, inner="age"):
    for _ in range(depth):
        inner = form.format(inner)
    return inner


TOO_MUCH = {
    "length": ("age + " * 50_000 + "age", "characters"),
    "parentheses": (nested("({})", 200), "nested"),
    "powers": ("age" + "^2" * 5000, "nested"),
    "signs": ("-" * 5000 + "age", "nested"),
    "members": ("d" + "$a[1]" * 5000, "nested"),
    "precedence": (nested("({}:a*b+c<d&e|f)", 90), "nested"),
    "power of a sum": (f"({joined('+', 40)})^20", "too many terms"),
    "product": (joined("*", 40), "too many terms"),
    "repeats": ("+".join([f"({joined('+', 12)})^12"] * 1000), "too many terms"),
    "one long term": (joined(":", 20_000), "too many terms"),
    "interaction": ("factor(meal.cal):factor(age):factor(wt.loss)", "columns"),
    "degree": ("poly(age, 1e6)", "degree"),
    "df": ("ns(age, 1e6)", "df"),
    "nterm": ("pspline(age, df = 1e300)", "nterm"),
    "cut": ("cut(age, 1e9)", "intervals"),
    "cuts": ("+".join(f"cut(age, {9000 + k})" for k in range(500)), "too many values"),
    "crossed levels": ("interaction(time, age, meal.cal, wt.loss)", "combinations"),
    "rep": (nested("rep({}, 100)", 6), "sequence"),
    "negative count": ("rep(age, each = -1)", "sequence"),
    "seq": ("seq(1, 1e12)", "sequence"),
    "c": (f"c({'1:1e5, ' * 10}1)", "sequence"),
    "sequences": ("I(" + "sum(1:1e5) + " * 5000 + "age)", "too many values"),
    "paste": (nested("paste(1, 1, 1, 1, sep = {})", 30, "'a'"), "labels"),
    "cbind": (f"cbind({'age, ' * 6000}age)", "columns"),
}


@pytest.mark.parametrize("name", TOO_MUCH)
def test_too_much_is_refused(name):
    right, words = TOO_MUCH[name]
    with pytest.raises(SurvformError, match=words):
        coxph(Y + right, LUNG)


@pytest.fixture(scope="module")
def million():
    k = np.arange(1_000_000)
    return pd.DataFrame({"time": k + 1.0, "status": k % 2, "id": k, "site": k % 1000})


@pytest.mark.parametrize("right", ["factor(site)", "ns(id, 900)", "pspline(id, 300)"])
def test_a_design_with_too_many_cells(million, right):
    with pytest.raises(SurvformError, match="500,000,000 cells"):
        coxph(Y + right, million)


@pytest.mark.parametrize(
    "right", ["factor(id)", "relevel(factor(id), 2)", "C(factor(id / 7), sum)", "as.character(id)"]
)
def test_an_identifier_as_a_factor(million, right):
    with pytest.raises(SurvformError, match="1,000,000 levels"):
        coxph(Y + right, million)


@pytest.mark.parametrize(
    "right", ["ns(id, 300) + bs(time, 300)", "ns(id, 80):ns(time, 80)", "ns(id, 99) * factor(site)"]
)
def test_bases_that_are_too_large_together_are_never_made(million, right, monkeypatch):
    monkeypatch.delattr("survform.formula.bases.b_splines")
    with pytest.raises(SurvformError, match="500,000,000 cells"):
        coxph(Y + right, million)


@pytest.mark.parametrize("rows", [2000, 1_000_000])
@pytest.mark.parametrize("function", [survfit, survdiff])
def test_an_identifier_as_the_group(million, function, rows):
    with pytest.raises(SurvformError, match="identifier"):
        function(Y + "id", million[:rows])


def test_two_thousand_added_terms_are_ordinary():
    assert len(read_terms(Y + joined(" + ", 2000)).terms) == 2000
    right = " + ".join(f"offset(age * {k} * 0)" for k in range(2000))
    fit = coxph(f"{Y}age + {right}", LUNG).update(". ~ . + sex")
    assert np.allclose(fit.coefficients, coxph(Y + "age + sex", LUNG).coefficients)
    assert "sex" in str(fit)


def test_nesting_below_the_limit_works():
    fit = coxph(Y + nested("abs({})", 95), LUNG)
    assert np.allclose(fit.coefficients, coxph(Y + "age", LUNG).coefficients)


@pytest.mark.parametrize("form", ["{}", "{}$a", "{}[1]", "{}[['a']]", "{}(age)", "log({})"])
def test_the_callers_objects_are_left_untouched(form):
    touched = []

    class Spy:
        def __getattr__(self, name):
            touched.append(name)

        def __iter__(self):
            touched.append("iter")
            return iter([])

    spy, stream, file = Spy(), (k for k in range(228)), io.StringIO("line\n" * 228)
    objects = {"spy": spy, "stream": stream, "file": file}
    holder, mapping, function = {"a": stream}, UserDict(a=LUNG.age), touched.append  # noqa: F841
    for name in [*objects, "holder", "mapping", "function", "io", "open", "eval"]:
        with pytest.raises(SurvformError):
            coxph(Y + form.format(name), LUNG)
        with pytest.raises(SurvformError):
            coxph(Y + "age", LUNG, subset=form.format(name))
        with pytest.raises(SurvformError):
            coxph(Y + "tt(age)", LUNG, tt=form.format(name))
    assert (touched, next(stream), file.tell()) == ([], 0, 0)
