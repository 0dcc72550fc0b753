"""Plots of model checks, life tables and piecewise hazards show the results' own numbers."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from survform import SurvformError, coxph, lifetable, period_lifetable, plot, pwexp

RNG = np.random.default_rng(5)
DATA = pd.DataFrame(
    {
        "t": RNG.exponential(9, 200),
        "e": RNG.random(200) < 0.8,
        "age": RNG.normal(60, 9, 200),
        "arm": RNG.choice(["$x_1$", "b"], 200),
        "cause": pd.Categorical.from_codes(RNG.integers(0, 3, 200), ["none", "relapse", "death"]),
    }
)
FIT = coxph("Surv(t, e) ~ age", DATA)
PERIOD = period_lifetable([0, 40, 70], [40, 300, 2600], [300000, 250000, 40000])


def heights(band):
    return np.unique(np.concatenate([path.vertices[:, 1] for path in band.get_paths()]))


def test_assess_draws_observed_and_simulated_paths():
    result = FIT.assess(resample=50, paths=4, seed=1)
    kept = [result.ph_paths["age"], result.form_paths["age"]]
    for ax, paths in zip(plot(result), kept, strict=True):
        assert_allclose(ax.lines[0].get_xydata()[1:].T, [paths.x, paths.observed])
        assert_allclose([line.get_ydata()[1:] for line in ax.lines[1:]], paths.simulated.T)
    assert f"p = {result.form.p['age']:g}" in plot(result, test="form").get_title()


@pytest.mark.parametrize(("groups", "count"), [(3, 1), (6, 6)])
def test_gof_draws_both_curves_of_each_group(groups, count):
    result = FIT.gof(groups)
    axes = np.ravel(plot(result))
    lines = [line for ax in axes for line in ax.lines]
    assert (len(axes), len(lines)) == (count, 2 * groups)
    for k, (_, curve) in enumerate(result.curves.groupby("group")):
        assert_allclose(lines[2 * k].get_xydata()[1:], curve[["time", "km"]])
        assert_allclose(lines[2 * k + 1].get_xydata()[1:], curve[["time", "fitted"]])


def test_gof_keeps_strata_apart():
    result = coxph("Surv(t, e) ~ age + strata(arm)", DATA).gof(2)
    first, second = plot(result)
    assert (first.get_title(), second.get_title()) == (r"\$x_1\$", "b")
    expected = result.curves.query("strata == 'b' and group == 1")["km"]
    assert_allclose(second.lines[0].get_ydata()[1:], expected)


def test_linearity_draws_estimates_limits_and_the_line():
    result = FIT.linearity("age")
    for ax, curve in zip(plot(result), result.curves.values(), strict=True):
        assert_allclose(ax.lines[0].get_xydata(), curve[["x", "estimate"]])
        assert_allclose(ax.lines[1].get_ydata(), curve["linear"])
        assert_allclose(heights(ax.collections[0]), np.unique(curve[["lower", "upper"]]))
    assert not plot(result, method="splines", conf_int=False).collections


@pytest.mark.parametrize(
    ("kind", "column", "times"),
    [("survival", "surv", [0, 4, 10]), ("hazard", "hazard", [2, 7]), ("density", "pdf", [2, 7])],
)
def test_lifetable(kind, column, times):
    result = lifetable("Surv(t, e) ~ arm", DATA, [0, 4, 10])
    ax, table = plot(result, kind, conf_int=0.9), result["arm=b"].to_frame()[: len(times)]
    assert_allclose(ax.lines[1].get_xydata().T, [times, table[column]])
    factor = np.exp(1.644853627 * table[f"se.{column}"] / table[column])
    limits = np.unique([table[column] / factor, table[column] * factor])
    assert_allclose(heights(ax.collections[1]), limits)
    assert ax.get_legend().get_texts()[0].get_text() == r"arm=\$x_1\$"
    assert ax.get_ylim()[0] == 0


def test_survival_reaches_the_end_of_a_closed_last_interval():
    data = {"t": [1, 1, 3, 3], "e": [1, 0, 1, 0]}
    ax = plot(lifetable("Surv(t, e) ~ 1", data, [0, 2, 4]))
    assert_allclose(ax.lines[0].get_xydata(), [[0, 1], [2, 5 / 7], [4, 5 / 21]])


def test_period_lifetable():
    table = PERIOD.to_frame()
    assert_allclose(plot(PERIOD).lines[0].get_xydata(), table[["age", "lx"]])
    assert_allclose(plot(PERIOD, "expectancy").lines[0].get_ydata(), table["ex"])
    assert_allclose(plot(PERIOD, "density").lines[0].get_ydata()[::2], table["dx"][:2] / [40, 30])
    ax = plot(PERIOD, "hazard")
    assert_allclose(ax.lines[0].get_xydata()[::2], table[["age", "mx"]])
    assert ax.get_yscale() == "log"


def test_piecewise_hazards_by_cause_and_stratum():
    fit = pwexp("Surv(t, cause) ~ strata(arm)", DATA, [4, 10])
    axes, table = plot(fit, conf_int=0.8), fit.hazards(0.8)
    assert [ax.get_title() for ax in axes] == ["relapse", "death"]
    drawn = np.concatenate([line.get_xydata()[::2] for ax in axes for line in ax.lines])
    assert_allclose(drawn, table[["start", "hazard"]])
    assert_allclose(heights(axes[1].collections[1]), np.unique(table[["lower", "upper"]][-3:]))
    assert axes[0].lines[0].get_xdata()[-1] == DATA["t"].max()


@pytest.mark.parametrize(
    "make",
    [
        lambda: FIT.assess(form=[], resample=10, paths=0, seed=1),
        lambda: FIT.gof(6),
        lambda: FIT.linearity("age", "groups"),
        lambda: lifetable("Surv(t, e) ~ 1", DATA, [0, 5, 500, 600]),
        lambda: PERIOD,
        lambda: pwexp("Surv(t, e) ~ age", DATA, [5]),
    ],
)
def test_given_axes_and_unknown_options(make):
    result, ax = make(), plt.subplots()[1]
    assert plot(result, ax=ax) is ax
    assert ax.get_xlabel()
    with pytest.raises(SurvformError, match="colour"):
        plot(result, colour="red")
