"""Plots of curves, judged by the data in their lines and texts."""

from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import CSC, SurvformError, coxph, cuminc, datasets, plot, prodlim, survdiff, survfit

lung, pbc = datasets.load("lung"), datasets.load("pbc")
BY_SEX, CAUSES = "Surv(time, status) ~ sex", "Hist(time, status) ~ sex"
km, states = survfit(BY_SEX, data=lung), survfit(CAUSES, data=pbc)
late = {"a": [0, 0, 3, 4, 4, 0, 1], "b": [2, 9, 8, 6, 7, 4, 5], "d": [1, 1, 1, 0, 1, 0, 1]}


def lines(ax, kind="curve"):
    return [line.get_xydata() for line in ax.lines if line.get_gid() == kind]


def table(ax, row=0):
    return {t.xy[0]: float(t.get_text()) for t in ax.texts if t.get_gid() == f"at-risk-{row}"}


def note(ax):
    return ax.get_legend().get_title().get_text()


@pytest.mark.parametrize(
    ("fun", "start", "expected"),
    [
        (None, 1, lambda c: c.surv),
        ("log", 1, lambda c: c.surv),
        ("event", 0, lambda c: 1 - c.surv),
        ("F", 0, lambda c: 1 - c.surv),
        ("pct", 100, lambda c: 100 * c.surv),
        ("cumhaz", 0, lambda c: c.cumhaz),
        ("cloglog", np.nan, lambda c: np.log(-np.log(c.surv))),
    ],
)
def test_scales(fun, start, expected):
    ax, women = plot(km, fun, xscale=7), km["sex=2"]
    assert_allclose(lines(ax)[1].T, [np.r_[0, women.time / 7], np.r_[start, expected(women)]])
    assert (ax.get_xscale() == "log", ax.get_yscale() == "log") == (fun == "cloglog", fun == "log")


def test_limits_marks_and_medians():
    men = km["sex=1"]
    ax, lost = plot(men, median=True), men.n_censor > 0
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert set(band) == {1, *men.lower[:-1], *men.upper[:-1], men.lower[-1], men.upper[-1]}
    assert_allclose(lines(ax, "censored")[0].T, [men.time[lost], men.surv[lost]])
    assert_allclose(lines(ax, "median")[0], [[0, 0.5], [270, 0.5], [270, 0]])
    bare = plot(men, conf_int=False, mark_time=False)
    assert (len(bare.collections), len(bare.lines)) == (0, 1)


@pytest.mark.parametrize("estimator", [survfit, prodlim, cuminc])
def test_table_counts_the_rows_at_each_tick(estimator):
    ax = plot(estimator(CAUSES, data=pbc), risk_table=True)
    for row, sex in enumerate("mf"):
        time = pbc.time[pbc.sex == sex]
        assert table(ax, row) == {tick: (time >= tick).sum() for tick in ax.get_xticks()}


@pytest.mark.parametrize("estimator", [survfit, prodlim])
def test_table_rises_with_late_entry(estimator):
    ax = plot(estimator("Surv(a, b, d) ~ 1", data=late), risk_table=True, xticks=range(7))
    assert list(table(ax).values()) == [3, 3, 4, 3, 4, 5, 4]


def test_table_of_a_selection_of_weights_and_of_a_late_start():
    assert table(plot(km[["sex=2", "sex=1"]], risk_table=True))[0] == 90
    weighted = survfit(BY_SEX, data=lung, weights=np.full(228, 0.25))
    assert table(plot(weighted, risk_table=True))[0] == 34.5
    ax = plot(survfit(BY_SEX, data=lung, start_time=200), risk_table=True)
    assert table(ax)[200] == ((lung.time >= 200) & (lung.sex == 1)).sum()


def test_log_rank_is_on_the_rows_of_the_curves_shown():
    formula = "Surv(time, status) ~ ph.ecog"
    some = survfit(formula, data=lung)[["ph.ecog=1", "ph.ecog=0"]]
    p = survdiff(formula, data=lung, subset="ph.ecog < 2").pvalue
    assert some._curves.roster.log_rank() == pytest.approx(p)
    assert note(plot(some, pval=True)) == f"Log-rank p = {p:.3f}"
    assert note(plot(prodlim(BY_SEX, data=lung), pval=True)) == "Log-rank p = 0.001"
    entering = "Surv(age, age + time / 365, status) ~ sex"
    p = survdiff(entering, data=lung).pvalue
    assert survfit(entering, data=lung)._curves.roster.log_rank() == pytest.approx(p)


def test_cuminc_has_grays_test_of_the_cause_shown():
    fit = cuminc(CAUSES, data=pbc)
    ax = plot(fit, states=2, pval=True)
    assert_allclose(lines(ax)[1].T, [fit["f 2"].time, fit["f 2"].est])
    assert note(ax) == f"Gray's test, Cause 2: p = {fit.tests.pv['2']:.2f}"


def test_states_one_by_one_and_stacked():
    women = states["sex=f"]
    assert_allclose(lines(plot(states))[3][1:, 1], women.pstate["2"])
    assert_allclose(lines(plot(women, "cumhaz"))[1][1:, 1], women.cumhaz["1:3"])
    areas = plot(states, stacked=True)[1].collections
    tops = [area.get_paths()[0].vertices[:, 1].max() for area in areas]
    assert_allclose(tops, women.pstate[["1", "2", "(s0)"]].iloc[-1].cumsum())


def test_predictions_and_turnbull():
    predicted = survfit(coxph("Surv(time, status) ~ age", data=lung), newdata=lung.head(2))
    assert_allclose(lines(plot(predicted))[1][1:, 1], predicted.surv.iloc[:, 1])
    for option in ("pval", "risk_table", "mark_time"):
        with pytest.raises(SurvformError, match="not predicted"):
            plot(predicted, **{option: True})
    risk = CSC(CAUSES, data=pbc).predict(pbc.head(3), times=[2000, 500], cause=2)
    assert_allclose(lines(plot(risk))[2][:, 1], risk.absRisk.iloc[2].sort_index())
    turnbull = survfit("Surv(a, b, type = 'interval2') ~ 1", data=late)
    assert_allclose(lines(plot(turnbull))[0][1:, 1], turnbull.surv)


@pytest.mark.parametrize("given", [False, True])
def test_labels_stay_literal_and_nothing_overlaps_or_is_cut_off(given):
    names = ["$x_1$", "_a", "<b>", "50% & up", "long label " * 5, "f", "g", "h"]
    fit = survfit("Surv(time, status) ~ g", data=lung.assign(g=np.arange(228) % 8))
    ax = plt.subplots(figsize=(8, 8))[1] if given else None
    ax = plot(fit, ax=ax, labels=names, risk_table=True, pval=True)
    ax.figure.canvas.draw()
    assert [t.get_text() for t in ax.get_legend().get_texts()[:2]] == [r"\$x_1\$", "_a"]
    boxes = [part.get_window_extent() for part in (*ax.texts, ax.get_legend(), ax.xaxis.label)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())


@pytest.mark.parametrize(
    ("fit", "options", "message"),
    [
        (km, {"colour": "red"}, "does not support the argument 'colour'"),
        (km, {"fun": "root"}, "fun must be one of"),
        (km, {"xlim": (5, 1)}, "two increasing"),
        (km, {"labels": ["one"]}, "a name for each"),
        (km, {"stacked": True}, "several states"),
        (km, {"conf_int": 0.9}, "when you fit"),
        (km["sex=1"], {"pval": True}, "two or more"),
        (states, {"pval": True}, "cuminc"),
        (states, {"fun": "cloglog"}, "for survival curves"),
        (states, {"states": "dead"}, "must be among"),
        (states, {"median": True}, "survival curves"),
        (survfit(BY_SEX, data=lung, se_fit=False), {"conf_int": True}, "no limits"),
        (survfit(BY_SEX, data=lung, weights="age"), {"pval": True}, "weighted"),
        (survfit(BY_SEX, data=lung, cluster="age"), {"pval": True}, "clustered"),
        (survfit(f"{BY_SEX} + strata(ph.ecog)", data=lung), {"pval": True}, "stratified"),
    ],
)
def test_refusals_leave_no_figure(fit, options, message):
    with pytest.raises(SurvformError, match=message):
        plot(fit, **options)
    assert not plt.get_fignums()


def test_a_series_of_labels_is_matched_by_name():
    ax = plot(km, labels=pd.Series({"sex=2": "Women", "sex=1": "Men"}), xlab=None)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Men", "Women"]
    assert ax.get_xlabel() == "Time"


@pytest.mark.parametrize(
    ("curves", "options"),
    [
        (km, {"labels": [["a"], "b"]}),
        (km, {"labels": {"Men", "Women"}}),
        (km, {"xticks": [0, np.inf]}),
        (km, {"xticks": [0, 100], "fun": "cloglog"}),
        (states, {"states": [["1"], "2"]}),
    ],
)
def test_a_malformed_option_is_named(curves, options):
    with pytest.raises(SurvformError, match=f"{next(iter(options))} must be"):
        plot(curves, **options)
