import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special

from survform import SurvformError, coxph, datasets, stepwise
from survform.errors import SurvformWarning
from survform.selection.comparison import Comparison

LUNG = datasets.load("lung")
POOL = ["age", "sex", "factor(pmin(ph.ecog, 2))", "ph.karno", "pat.karno", "wt.loss"]
COMPLETE = LUNG.dropna(subset=["ph.ecog", "ph.karno", "pat.karno", "wt.loss"])


def formula(terms):
    return "Surv(time, status) ~ " + (" + ".join(terms) or "1")


def p_by_refits(others, term, test):
    large = coxph(formula([*others, term]), COMPLETE)
    small = coxph(formula(others), COMPLETE)
    k, beta = len(small.coefficients), large.coefficients.to_numpy()
    if test == "lr":
        statistic = 2 * (large.llf - small.llf)
    elif test == "wald":
        statistic = beta[k:] @ np.linalg.solve(np.asarray(large.var)[k:, k:], beta[k:])
    else:
        init = [*small.coefficients, *[0] * (len(beta) - k)]
        statistic = coxph(formula([*others, term]), COMPLETE, init=init, iter_max=0).score
    return special.chdtrc(len(beta) - k, statistic)


@pytest.mark.parametrize("test", ["lr", "score", "wald"])
@pytest.mark.parametrize("direction", ["both", "forward", "backward"])
def test_steps_agree_with_refits(direction, test):
    terms, steps = list(POOL) if direction == "backward" else [], []
    while True:
        ps = {t: p_by_refits([o for o in terms if o != t], t, test) for t in terms}
        if direction != "forward" and ps and max(ps.values()) > 0.2:
            terms.remove(term := max(ps, key=ps.get))
        else:
            ps = {t: p_by_refits(terms, t, test) for t in POOL if t not in terms}
            if direction == "backward" or not ps or min(ps.values()) >= 0.15:
                break
            terms.append(term := min(ps, key=ps.get))
        steps.append((term, pytest.approx(ps[term], rel=1e-5)))
    result = stepwise(formula(POOL), LUNG, direction=direction, test=test)
    assert result.terms == terms
    assert list(zip(result.steps["term"], result.steps["p"], strict=True)) == steps
    assert result.lost.rows == len(LUNG) - len(COMPLETE)
    assert result.fit.llf == pytest.approx(coxph(formula(terms), COMPLETE).llf)


def test_a_term_that_enters_and_leaves_ends_the_search():
    result = stepwise(formula(["age", "sex", "ph.ecog"]), LUNG, entry=0.9, stay=0.05)
    assert result.terms == ["ph.ecog", "sex"]
    assert list(result.steps["action"]) == ["enter", "enter", "enter", "remove"]
    assert "would repeat" in repr(result)


def test_an_included_interaction_keeps_its_main_effects_and_strata_stay():
    text = formula(["age * wt.loss", "meal.cal", "strata(sex)"])
    result = stepwise(text, LUNG, direction="backward", stay=1e-6, include="wt.loss:age")
    assert result.terms == ["age", "wt.loss", "age:wt.loss"]
    assert "strata(sex)" in repr(result.fit)


@pytest.mark.parametrize("test", ["lr", "score", "wald"])
@pytest.mark.parametrize("direction", ["both", "backward"])
def test_the_later_of_two_aliased_terms_is_left_out(direction, test):
    result = stepwise(formula(["sex", "I(3 * sex)"]), LUNG, direction=direction, test=test)
    assert result.terms == ["sex"]
    assert "Chosen: sex" in repr(result)


def test_p_values_that_underflow_still_rank():
    rng = np.random.default_rng(1)
    x = rng.normal(size=4000)
    time = rng.exponential(np.exp(-3 * x))
    data = pd.DataFrame({"time": time, "status": 1, "x": x, "z": x + rng.normal(0, 0.2, 4000)})
    result = stepwise(formula(["z", "x"]), data, direction="forward")
    assert (result.steps["term"][1], result.steps["p"][1]) == ("x", 0)
    assert Comparison.of(3000, 1).log_p() == pytest.approx(
        np.log(2) + special.log_ndtr(-(3000**0.5))
    )
    assert Comparison.of(3000, 4).log_p() == pytest.approx(np.log(1501) - 1500, abs=1e-9)


def test_a_fit_serves_for_a_formula_and_an_empty_result_pickles():
    result = stepwise(coxph(formula(["age", "wt.loss"]), LUNG), entry=1e-6)
    again = pickle.loads(pickle.dumps(result))
    assert (again.terms, len(again.to_frame()), again.fit.n) == ([], 0, 214)
    assert "no terms" in repr(again)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"entry": 15}, "p-value"),
        ({"entri": 0.1}, "entry"),
        ({"direction": "up"}, "direction"),
        ({"include": "bmi"}, "not among"),
        ({"include": 1}, "list of terms"),
        ({"cluster": "inst"}, "Wald"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(SurvformError, match=message):
        stepwise(formula(["age", "sex"]), LUNG, **options)


def test_no_argument_is_silently_ignored():
    with pytest.warns(SurvformWarning, match="no effect"):
        stepwise(formula(["age"]), LUNG, direction="forward", stay=0.1)
    with pytest.raises(SurvformError, match="ties="):
        stepwise(coxph(formula(["age"]), LUNG), ties="breslow")


@pytest.mark.parametrize("include", [[0], [1], "1", "", np.array(1)])
def test_include_must_name_terms(include):
    with pytest.raises(SurvformError, match=r"include must be|not among the candidate"):
        stepwise(formula(["age", "sex"]), LUNG, include=include)
