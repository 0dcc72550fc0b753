"""The rank tests that R lacks, against their definitions and statsmodels, and bad input."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.duration.survfunc import survdiff as reference

from survform import DataWarning, SurvformError, datasets, pairwise_survdiff, survdiff

lung, veteran = datasets.load("lung"), datasets.load("veteran")
CELLS = "Surv(time, status) ~ celltype"
WEIGHTINGS = [
    ({}, lambda n, before, prentice: 1),
    ({"method": "gehan"}, lambda n, before, prentice: n),
    ({"method": "tarone"}, lambda n, before, prentice: n**0.5),
    ({"method": "peto"}, lambda n, before, prentice: prentice),
    ({"rho": 0.5, "gamma": 2}, lambda n, before, prentice: before**0.5 * (1 - before) ** 2),
]


@pytest.fixture(scope="module")
def late():
    rng = np.random.default_rng(3)
    d = pd.DataFrame(rng.integers(0, [5, 8, 2, 3, 3], (150, 5)), columns=[*"abegs"])
    return d.assign(b=d.a + d.b + 1, e=d.e * (d.s != 1), g=d.g**2)


@pytest.mark.parametrize(("options", "weight"), WEIGHTINGS)
def test_late_entry_strata_and_trend_follow_the_definition(late, options, weight):
    excess, variance, levels = np.zeros(3), np.zeros((3, 3)), np.array([0, 1, 4])
    for _, d in late.groupby("s"):
        before = prentice = 1
        for t in np.unique(d.b[d.e == 1]):
            at_risk = (d.g[(d.a < t) & (d.b >= t)].to_numpy()[:, None] == levels).sum(axis=0)
            died = (d.g[(d.b == t) & (d.e == 1)].to_numpy()[:, None] == levels).sum(axis=0)
            n, m, p = at_risk.sum(), died.sum(), at_risk / at_risk.sum()
            prentice *= 1 - m / (n + 1)
            w = weight(n, before, prentice)
            excess += w * (died - m * p)
            variance += w**2 * m * (n - m) / max(n - 1, 1) * (np.diag(p) - np.outer(p, p))
            before *= 1 - m / n
    test = survdiff("Surv(a, b, e) ~ g + strata(s)", late, trend=True, **options)
    assert_allclose(test.var, variance)
    assert_allclose((test.obs - test.exp).sum(axis=1), excess)
    assert_allclose(test.chisq, excess[1:] @ np.linalg.solve(variance[1:, 1:], excess[1:]))
    assert_allclose(test.trend["z"], levels @ excess / np.sqrt(levels @ variance @ levels))


@pytest.mark.parametrize(("method", "code"), [("gehan", "gb"), ("tarone-ware", "tw")])
def test_agrees_with_statsmodels(method, code):
    test = survdiff(f"{CELLS} + strata(trt)", veteran, method=method)
    columns = veteran.time, veteran.status, veteran.celltype.cat.codes
    assert_allclose([test.chisq, test.pvalue], reference(*columns, code, strata=veteran.trt))


def test_scores_by_order_or_by_name():
    default = survdiff(CELLS, veteran, trend=True)
    named = {"large": 8, "adeno": 6, "smallcell": 4, "squamous": 2}
    for scores in (named, default.scores, np.arange(4) + 1e9):
        assert_allclose(survdiff(CELLS, veteran, scores=scores).trend, default.trend)
    assert "Test for trend, with scores 1, 2, 3, 4" in str(default)


@pytest.mark.parametrize("options", [options for options, _ in WEIGHTINGS])
def test_each_pair_is_a_test_of_its_own_rows(late, options):
    formula = "Surv(a, b, e) ~ g + strata(s)"
    tests = pairwise_survdiff(formula, late, "none", **options)
    alone = survdiff(formula, late, subset="g != 1", **options)
    assert tests.p_value.loc["4", "0"] == pytest.approx(alone.pvalue)


def test_pairwise_printout():
    lines = str(pairwise_survdiff(CELLS, veteran)).splitlines()
    assert [line.rstrip() for line in lines if line] == [
        "\tPairwise comparisons using Log-Rank test",
        "data:  veteran and celltype",
        "          squamous smallcell adeno",
        "smallcell 0.00134  -         -",
        "adeno     0.00134  0.75565   -",
        "large     0.43731  0.00331   0.00016",
        "P value adjustment method: BH",
    ]


def test_groups_that_never_meet_lose_degrees_of_freedom():
    formula = f"{CELLS} + strata(celltype %in% c('adeno', 'large'))"
    with pytest.warns(DataWarning, match="2, not 3"):
        test = survdiff(formula, veteran)
    pairs = pairwise_survdiff(formula, veteran, "bonferroni").to_frame().dropna()
    assert (test.df, test.chisq) == (2, pytest.approx(pairs.chisq.sum()))
    assert_allclose(pairs.p_adjusted, 2 * pairs.p)


@pytest.mark.parametrize("function", [survdiff, pairwise_survdiff])
def test_results_pickle(function):
    test = function(CELLS, veteran)
    assert str(pickle.loads(pickle.dumps(test))) == str(test)


def test_timefix():
    d = {"t": [0.3, 0.1 + 0.2, 1, 2], "g": [1, 2, 1, 2]}
    assert survdiff("Surv(t) ~ g", d).exp.iloc[0] == pytest.approx(1.5)
    assert survdiff("Surv(t) ~ g", d, timefix=False).exp.iloc[0] == pytest.approx(4 / 3)


@pytest.mark.parametrize(
    ("right", "options", "message"),
    [
        ("sex", {"subset": "sex == 1"}, "only 1 group"),
        ("1", {}, "no groups"),
        ("strata(sex)", {}, "no groups"),
        ("sex * ph.ecog", {}, "Interaction"),
        ("sex + cluster(inst)", {}, "cluster"),
        ("sex + strata(sex)", {}, "no variance"),
        ("sex", {"method": "gehan", "rho": 1}, "own weights"),
        ("sex", {"gamma": -1}, "negative"),
        ("sex", {"weights": "age"}, "weights"),
        ("sex", {"scores": [1, 2, 3]}, "one finite number"),
        ("sex", {"scores": {1: 0}}, "sex=2"),
        ("sex", {"scores": [1, 1]}, "no trend"),
        ("sex + ph.ecog", {"trend": True}, "scores="),
        ("offset(age)", {}, "probability"),
        ("sex + offset(1 / age)", {}, "both"),
        ("offset(1 / age)", {"gamma": 1}, "one-sample"),
    ],
)
def test_bad_input(right, options, message):
    with pytest.raises(SurvformError, match=message):
        survdiff(f"Surv(time, status) ~ {right}", lung, **options)


def test_several_kinds_of_event_point_to_cuminc():
    with pytest.raises(SurvformError, match=r"cuminc.*status == k"):
        survdiff("Hist(time, status) ~ sex", datasets.load("pbc"))


@pytest.mark.parametrize("right", ["sex", "offset(age / 100)"])
def test_weights_that_overflow_are_refused(right):
    with pytest.raises(SurvformError, match="overflow"):
        survdiff(f"Surv(time, status) ~ {right}", datasets.load("lung"), rho=-2000)


@pytest.mark.parametrize(
    ("scores", "line"),
    [
        ([1, 2], "z= -3.21: the estimated hazard falls"),
        ([2, 1], "z= 3.21: the estimated hazard rises"),
    ],
)
def test_the_trend_prints_its_direction(lung, scores, line):
    assert line in str(survdiff("Surv(time, status) ~ sex", lung, scores=scores))
