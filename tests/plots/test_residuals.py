"""Plots of residuals and influence show the fit's own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.nonparametric.smoothers_lowess import lowess

from survform import SurvformError, coxph, plot, survfit
from survform.plots.fits import OF_RESIDUALS

FORMULA = "Surv(t, e) ~ age + sex"


@pytest.fixture
def data():
    rng, n = np.random.default_rng(3), 90
    columns = {
        "t": rng.exponential(9, n) + 1,
        "e": rng.random(n) < 0.7,
        "age": rng.integers(40, 80, n) * 1.0,
        "sex": rng.integers(0, 2, n),
        "w": rng.integers(1, 4, n),
        "arm": rng.choice(["$x_1$", "b"], n),
    }
    return pd.DataFrame(columns, [f"${k}$" for k in range(n)])


@pytest.mark.parametrize("kind", ["martingale", "deviance"])
def test_points_and_smooth(data, kind):
    fit = coxph(FORMULA, data)
    points = plot(fit, kind).lines[0].get_xydata()
    assert_allclose(points.T, [fit.linear_predictors, fit.residuals(kind)])
    smooth = plot(fit, kind, against="age", span=0.5).lines[-1].get_xydata()
    expected = lowess(fit.residuals(kind), data["age"], frac=0.5, it=0, xvals=smooth[:, 0])
    assert_allclose(smooth[:, 1], expected, atol=1e-8)


def test_rows_stay_aligned_when_some_are_excluded(data):
    data.loc["$4$", "sex"] = np.nan
    fit = coxph(FORMULA, data, na_action="na.exclude")
    points = plot(fit, "martingale", against="log(age)").lines[0].get_xydata()
    assert_allclose(points.T, [np.log(data["age"].drop("$4$")), fit.residuals().dropna()])


@pytest.mark.parametrize("option", ["weights", "freq"])
@pytest.mark.parametrize(("kind", "line"), [("martingale", -1), ("coxsnell", 0)])
def test_weights_act_as_repeated_rows(data, option, kind, line):
    weighted = coxph(FORMULA, data, ties="breslow", **{option: "w"})
    repeated = coxph(FORMULA, data.loc[data.index.repeat(data["w"])], ties="breslow")
    ours, theirs = (plot(f, kind).lines[line].get_xydata() for f in (weighted, repeated))
    assert_allclose(ours, theirs, atol=1e-7)


def test_a_value_that_fills_the_window_gets_its_mean(data):
    fit, dose = coxph(FORMULA, data), np.maximum(np.arange(90) - 79.0, 0)
    smooth = plot(fit, "martingale", against=dose).lines[-1].get_ydata()
    assert smooth[0] == pytest.approx(fit.residuals()[dose == 0].mean())
    assert np.isfinite(smooth).all()


def test_a_factor_gets_its_means(data):
    fit = coxph("Surv(t, e) ~ 1", data)
    ax = plot(fit, "martingale", against="arm")
    assert [tick.get_text() for tick in ax.get_xticklabels()] == [r"\$x_1\$", "b"]
    assert_allclose(ax.lines[-1].get_ydata(), fit.residuals().groupby(data["arm"]).mean())


def test_influence_names_the_extreme_rows(data):
    fit = coxph(FORMULA, data)
    axes = [*plot(fit, "dfbetas"), plot(fit, "ld")]
    for ax, column in zip(axes, ["dfbetas_age", "dfbetas_sex", "ld"], strict=True):
        values = fit.influence()[column]
        assert_allclose(ax.lines[0].get_ydata(), values)
        named = {text.get_text().replace("\\", ""): text.xy[1] for text in ax.texts}
        assert named == values[values.abs().nlargest(3).index].to_dict()


def test_influence_of_groups(data):
    fit = coxph(FORMULA, data)
    ax = plot(fit, "dfbetas", var="sex", collapse="w", labels=0)
    assert_allclose(ax.lines[0].get_ydata(), fit.influence("w")["dfbetas_sex"])
    assert not ax.texts


def test_cox_snell_is_the_nelson_aalen_estimate(data):
    fit = coxph(FORMULA, data)
    curve = survfit("Surv(r, e) ~ 1", data.assign(r=fit.residuals("coxsnell")))
    steps = plot(fit, "coxsnell").lines[0].get_xydata()
    assert_allclose(steps[1:].T, [curve.time, curve.cumhaz], atol=1e-9)


@pytest.mark.parametrize("kind", OF_RESIDUALS)
def test_given_axes_and_unknown_options(data, kind):
    fit, ax = coxph("Surv(t, e) ~ age", data), plt.subplots()[1]
    assert plot(fit, kind, ax=ax) is ax
    with pytest.raises(SurvformError, match="colour"):
        plot(fit, kind, colour="red")


@pytest.mark.parametrize(
    ("formula", "kind", "options", "message"),
    [
        ("Surv(t / 2, t, e) ~ age", "coxsnell", {}, "late entry"),
        ("Surv(t, e) ~ 1", "martingale", {}, "against="),
        (FORMULA, "deviance", {"smooth": False, "span": 0.5}, "smooth=False"),
        (FORMULA, "dfbetas", {"var": "arm"}, "var must be"),
        (FORMULA, "ld", {"against": "age"}, "against"),
    ],
)
def test_refusals(data, formula, kind, options, message):
    with pytest.raises(SurvformError, match=message):
        plot(coxph(formula, data), kind, **options)


def test_span_and_var_are_read_strictly(lung):
    fit = coxph("Surv(time, status) ~ age + sex", lung)
    for span in (0, 1.5, True, np.array([0.5, 1])):
        with pytest.raises(SurvformError, match="span must be"):
            plot(fit, "martingale", span=span)
    assert [ax.get_title() for ax in plot(fit, "dfbetas", var=fit.coef().index)] == ["age", "sex"]
