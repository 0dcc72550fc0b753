import pickle

import numpy as np
import pandas as pd
import pytest

from survform import DataWarning, SurvformError, datasets, predictRisk, prodlim, survfit

pbc, lung = datasets.load("pbc"), datasets.load("lung")
small = pd.DataFrame(
    {
        "t": [0, 2, 2, 2, 3, 4, 4, 5, 6, 7, 7, 8],
        "e": [1, 1, 2, 0, 1, 0, 2, 1, 0, 2, 1, 1],
        "g": ["b", "a"] * 6,
        "h": [1, 0, 0] * 4,
        "s": [-1, 0, 1, 0, 2, 2, 3, 0, 4.5, 1, 6, 0],
    }
)


def body(fit):
    return [line.rstrip() for line in repr(fit).splitlines() if line.strip()][1:]


def test_printouts_are_those_of_r():
    assert body(prodlim("Hist(t, e) ~ g + h", small)) == [
        "Discrete predictor variables:",
        " -  g (a, b)",
        " -  h (1, 0)",
        "Right-censored response of a competing.risks model",
        "No.Observations: 12",
        "Pattern:",
        "Cause     event right.censored",
        "  1           6              0",
        "  2           3              0",
        "  unknown     0              3",
    ]
    assert body(prodlim("Hist(t, e > 0) ~ h", small)) == [
        "Stratified Kaplan-Meier estimator for the conditional event time survival function",
        "Discrete predictor variable: h (1, 0)",
        "Right-censored response of a survival model",
        "No.Observations: 12",
        "Pattern:",
        "                Freq",
        " event          9",
        " right.censored 3",
    ]


def test_fractional_weights_give_probabilities_that_add_up():
    fit = prodlim("Hist(time, status) ~ sex", pbc, caseweights="age / 70")
    np.testing.assert_allclose(fit.surv + fit.cuminc.sum(axis=1), 1)
    curves = survfit("Surv(time, status > 0) ~ sex", pbc, weights="age / 70", robust=False)
    np.testing.assert_allclose(fit.surv, curves.surv)


def test_weights_count_as_copies_with_late_entry():
    data, formula = small.assign(w=small.h + 1), "Hist(t, e, entry = s) ~ g"
    with pytest.warns(DataWarning, match="negative times"):
        copies = prodlim(formula, data.loc[data.index.repeat(data.w)])
    with pytest.warns(DataWarning, match="negative times"):
        weighted = prodlim(formula, data, caseweights="w")
    pd.testing.assert_frame_equal(weighted.to_frame(), copies.to_frame())


def test_late_entry_counts_only_those_who_have_entered():
    fit = prodlim("Hist(t, e > 0, entry = s) ~ 1", small[1:])
    assert fit.n_risk.tolist() == [4, 6, 6, 5, 5, 4, 4, 3, 3, 1]
    assert fit.summary([0.5, 2.5]).n_risk.tolist() == [4, 5]


def test_predictions_keep_the_order_of_rows_and_times():
    fit = pickle.loads(pickle.dumps(prodlim("Hist(t, e) ~ strata(g)", small)))
    new = pd.DataFrame({"g": ["b", None, "a"]}, index=[7, 8, 9])
    risk = predictRisk(fit, new, times=[4, 1], cause=1)
    assert risk.index.tolist() == [7, 8, 9]
    np.testing.assert_allclose(risk, [[1 / 3, 1 / 6], [np.nan] * 2, [1 / 6, 0]])
    np.testing.assert_allclose(fit.predict([4, 1], new)["1"], risk)


def test_a_curve_that_falls_to_zero_has_all_its_quantiles():
    fit = prodlim("Hist(t, e > 0) ~ 1", small, subset="h == 1")
    assert fit.quantile([0.5, 0.75])["quantile"].tolist() == [4, 7]


def test_without_limits():
    fit = prodlim("Hist(t, e) ~ 1", small, conf_int=False)
    assert list(fit.summary(4).columns)[-1] == "se.cuminc"
    assert list(fit.quantile(0.25).columns) == ["cause", "q", "quantile"]


@pytest.mark.parametrize(
    ("act", "word"),
    [
        (lambda fit: prodlim("Surv(time, status) ~ ph.ecog", lung), "continuous"),
        (lambda fit: prodlim("Surv(time, status) ~ cluster(inst)", lung), "cluster"),
        (lambda fit: fit.predictRisk(small, 3), "cause="),
        (lambda fit: fit.predictRisk(small, 3, cause=5), "not among"),
        (lambda fit: fit.predictRisk(times=3, cause=1), "newdata"),
        (lambda fit: fit.predictRisk({"g": ["c"]}, 3, 1), "not in the fit"),
        (lambda fit: fit.quantile(50), "between"),
    ],
)
def test_refusals(act, word):
    with pytest.raises(SurvformError, match=word):
        act(prodlim("Hist(t, e) ~ g", small))
