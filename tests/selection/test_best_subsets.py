import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, best_subsets, coxph, datasets
from survform.kernels import subsets

VETERAN = datasets.load("veteran")
POOL = ["karno", "celltype", "age", "I(karno - 2 * age)", "karno:celltype"]


def formula(terms):
    return "Surv(time, status) ~ " + " + ".join(terms)


def admissible(pool):
    for size in range(1, len(pool) + 1):
        for terms in itertools.combinations(pool, size):
            if all(set(term.split(":")) <= set(terms) for term in terms):
                yield terms


@pytest.mark.parametrize(
    ("fixed", "options"),
    [
        ([], {}),
        (["strata(trt)", "offset(prior / 20)"], {"ties": "breslow"}),
        ([], {"ties": "exact"}),
        ([], {"cluster": "diagtime"}),
        ([], {"weights": "age / 50"}),
    ],
)
def test_every_subset_agrees_with_its_refit(fixed, options):
    result = best_subsets(formula(POOL + fixed), VETERAN, best=100, **options)
    fits = {
        " + ".join(t): coxph(formula([*t, *fixed]), VETERAN, **options) for t in admissible(POOL)
    }
    score = pd.Series({k: fit.rscore if result._robust else fit.score for k, fit in fits.items()})
    df = pd.Series({k: fit.coefficients.count() for k, fit in fits.items()})
    c = score.iloc[-1] - score + df.iloc[-1] - 2 * (df.iloc[-1] - df)
    table = result.to_frame().set_index("terms")
    assert sorted(table.index) == sorted(fits)
    assert result.searched == len(fits) + 1
    np.testing.assert_allclose(
        table.loc[list(fits), ["score", "df", "mallows_c"]], np.c_[score, df, c], atol=1e-6
    )
    assert result.mallows_c == pytest.approx(c.min())
    assert c[" + ".join(result.terms)] == pytest.approx(c.min())


def test_best_include_and_max_size_select_from_the_whole_table(monkeypatch):
    whole = best_subsets(formula(POOL), VETERAN, best=100).to_frame()
    monkeypatch.setattr(subsets, "_BATCH_VALUES", 1)
    result = best_subsets(formula(POOL), VETERAN, best=2, include="celltype", max_size=3)
    wanted = whole[whole["terms"].str.contains("celltype") & (whole["size"] <= 3)]
    wanted = wanted.groupby("size").head(2).reset_index(drop=True)
    pd.testing.assert_frame_equal(result.to_frame(), wanted)


def noise(columns):
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(400, columns))).add_prefix("x")
    return data.assign(time=rng.exponential(np.exp(data["x3"] - data["x17"])), status=1)


def test_twenty_candidates():
    result = best_subsets("Surv(time, status) ~ .", noise(20), best=1)
    assert result.searched == 2**20
    assert result.steps["terms"][1] == "x3 + x17"
    row = result.steps.iloc[11]
    assert row["score"] == pytest.approx(coxph(formula([row["terms"]]), noise(20)).score)


def test_too_many_subsets_are_refused_unless_their_size_is_limited():
    with pytest.raises(SurvformError, match="max_size"):
        best_subsets("Surv(time, status) ~ .", noise(40))
    result = best_subsets("Surv(time, status) ~ .", noise(40), max_size=2)
    assert (result.terms, result.searched) == (["x3", "x17"], 1 + 40 + 780)


def test_the_count_respects_main_effects():
    terms = [subsets.Term(1), subsets.Term(1), subsets.Term(1, needs=3)]
    assert [subsets.count_subsets(terms, size) for size in range(4)] == [1, 3, 4, 5]


def test_a_fit_with_missing_values_prints_and_pickles():
    fit = coxph(formula(["sex", "meal.cal"]), datasets.load("lung"), init=[0.3, 0])
    result = pickle.loads(pickle.dumps(best_subsets(fit)))
    assert (result.terms, result.lost.rows, result.fit.n) == (["sex"], 47, 181)
    assert result.steps["score"][0] == pytest.approx(result.fit.score)
    assert "47 were lost" in repr(result)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        (["age"], {"best": 0}, "best"),
        (["pspline(age)"], {}, "penalised"),
        (["strata(trt)"], {}, "no terms"),
        (POOL, {"cluster": "trt"}, "too few clusters"),
        (POOL, {"include": "karno:celltype", "max_size": 2}, "3 or more"),
        (["age:celltype", "age:factor(trt)"], {}, "main effect"),
    ],
)
def test_refusals(terms, options, message):
    with pytest.raises(SurvformError, match=message):
        best_subsets(formula(terms), VETERAN, **options)
