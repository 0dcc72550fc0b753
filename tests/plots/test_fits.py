import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform.datasets import load
from survform.errors import ConvergenceWarning, DataWarning, SurvformError, SurvformWarning
from survform.plots.zph import smooth

pytest.importorskip("matplotlib").use("Agg")
plt = pytest.importorskip("matplotlib.pyplot")

LEVELS = ["$x_1$", "<b>", "50% & up", "a|b", "a very long name " * 4, "f", "g", "h"]
VETERAN = load("veteran").assign(
    g=pd.Categorical.from_codes(np.arange(137) % 8, LEVELS),
    spared=lambda d: (d.status == 0) & (d.trt == 1),
)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def cox(terms, data=VETERAN, **options):
    return sf.coxph(f"Surv(time, status) ~ {terms}", data, **options)


def drawn(ax, gid):
    return [artist for artist in ax.get_children() if artist.get_gid() == gid]


def bars(ax):
    return np.array(drawn(ax, "limits")[0].get_segments())[:, :, 0]


def texts(ax):
    return [text.get_text() for text in ax.texts]


def test_forest_has_ratios_limits_and_references():
    fit = cox("celltype * trt + karno")
    ax = fit.plot(level=0.9)
    assert_allclose(drawn(ax, "estimates")[0].get_xdata(), np.exp(fit.coefficients))
    assert_allclose(bars(ax), np.exp(fit.confint(level=0.9)))
    assert list(drawn(ax, "references")[0].get_xdata()) == [1]
    assert {"Reference", "squamous", "celltype:trt", "HR (90% CI)"} <= set(texts(ax))


def test_forest_of_firth_fits_has_profile_limits():
    fit = cox("spared + karno", firth=True)
    assert_allclose(bars(fit.plot()), np.exp(fit.confint(method="profile")), rtol=1e-6)
    fit = sf.coxphf("Surv(time, status) ~ spared + karno", VETERAN, alpha=0.2)
    assert_allclose(bars(fit.plot()), np.exp(fit.confint()), rtol=1e-6)


def test_forest_of_fine_gray_fit():
    fit = sf.FGR("Hist(time, e) ~ karno", VETERAN.assign(e=np.arange(137) % 3), cause=1)
    _, ax = plt.subplots()
    assert fit.plot(ax=ax) is ax
    assert_allclose(bars(ax), np.exp(fit.confint()))
    assert ax.get_xlabel() == "Subdistribution hazard ratio"


def test_forest_draws_no_point_without_an_estimate():
    with pytest.warns(ConvergenceWarning):
        fit = cox("spared + karno + I(2 * karno) + ns(age, 2)")
    ax = fit.plot()
    assert {"Tends to 0", "Not estimable", "No single ratio"} <= set(texts(ax))
    assert_allclose(drawn(ax, "estimates")[0].get_xdata(), np.exp(fit.coefficients["karno"]))
    assert [line.get_marker() for line in drawn(ax, "beyond")] == ["<"]


def test_forest_text_neither_overlaps_nor_leaves_the_figure():
    ax = cox("g * karno").plot()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert r"\$x_1\$" in texts(ax)
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_ratio_over_time_has_a_curve_for_each_condition():
    fit = cox("karno * trt + tt(karno)", tt="x * log(t)")
    b, times = fit.coefficients, np.array([5, 50, 500])
    ax = fit.plot("hazard_ratio", at={"trt": [1, 2]}, units=10, times=times)
    for trt, line, band in zip([1, 2], drawn(ax, "ratio"), ax.collections, strict=True):
        slope = b["karno"] + trt * b["karno:trt"] + b["tt(karno)"] * np.log(times)
        assert_allclose(line.get_ydata(), np.exp(10 * slope))
        table = fit.hazard_ratio("karno", at={"trt": trt}, units=10, times=times)
        edges = np.unique(band.get_paths()[0].vertices[:, 1])
        assert_allclose(edges, np.unique(table[["lower", "upper"]]))


def test_zph_panels_are_labelled_in_real_time():
    zph = cox("karno + celltype").cox_zph()
    for ax, term in zip(zph.plot(), zph.y, strict=True):
        assert_allclose(drawn(ax, "residuals")[0].get_xydata(), np.c_[zph.x, zph.y[term]])
        assert_allclose(drawn(ax, "smooth")[0].get_ydata(), smooth(zph, term, 4, 40).y)
        times = [float(label.get_text()) for label in ax.get_xticklabels()]
        assert len(times) >= 4
        assert_allclose(ax.get_xticks(), np.interp(times, zph.time, zph.x))


def test_zph_with_two_degrees_of_freedom_is_the_least_squares_line():
    zph = cox("karno + age").cox_zph("log")
    ax = zph.plot(var="karno", df=2, nsmo=5, hr=True, se=False, resid=False)
    time, ratio = drawn(ax, "smooth")[0].get_data()
    assert_allclose(time, np.geomspace(1, 999, 5))
    assert_allclose(np.log(ratio), np.polyval(np.polyfit(zph.x, zph.y.karno, 1), np.log(time)))
    assert not drawn(ax, "band") + drawn(ax, "residuals")


def test_zph_says_when_a_term_has_too_few_events():
    data = VETERAN.assign(few=np.arange(137) < 3)
    zph = cox("karno + I(age * few) + strata(few)", data).cox_zph()
    with pytest.warns(DataWarning, match="without a smooth"):
        axes = zph.plot()
    assert [len(drawn(ax, "smooth")) for ax in axes] == [1, 0]


@pytest.mark.parametrize("options", [{}, {"na_action": "na.exclude"}, {"freq": "sex"}])
def test_termplot_lines_rows_up(options):
    lung = load("lung")
    fit = cox("log(meal.cal) + factor(sex)", lung, subset="age > 50", **options)
    curves = sf.termplot(fit, plot=False)
    slope = np.diff(curves["meal.cal"].y) / np.diff(np.log(curves["meal.cal"].x))
    assert_allclose(slope, fit.coefficients.iloc[0])
    assert_allclose(np.diff(curves["sex"].y), fit.coefficients.iloc[1])
    ax = sf.termplot(fit, terms="log(meal.cal)", partial_resid=True, rug=True)
    partial = fit.residuals("partial")["log(meal.cal)"].dropna()
    expected = np.c_[lung["meal.cal"][partial.index], partial]
    points = drawn(ax, "residuals")[0].get_xydata()
    assert_allclose(np.unique(points, axis=0), np.unique(expected, axis=0))


def test_termplot_draws_levels_with_two_standard_errors():
    fit = cox("g + age + I(age^2)")
    curves = sf.termplot(fit, se=True, plot=False)
    assert list(curves) == ["g", "age", "I(age^2)"]
    ax = sf.termplot(fit, se=True)[0]
    ends = np.array(drawn(ax, "band")[0].get_segments())[:, :, 1]
    y, se = curves["g"].y, curves["g"].se
    assert_allclose(ends, np.c_[y - 2 * se, y + 2 * se])
    assert ax.get_xticklabels()[0].get_text() == r"\$x_1\$"


def test_termplot_warns_of_interactions():
    with pytest.warns(SurvformWarning, match="karno:age"):
        assert list(sf.termplot(cox("karno * age"), plot=False)) == ["karno", "age"]


@pytest.mark.parametrize(
    ("call", "word"),
    [
        (lambda: cox("age").plot(colour="red"), "colour"),
        (lambda: cox("age").plot("pie"), "kind"),
        (lambda: cox("age").plot(xlim=(0, 2)), "xlim"),
        (lambda: cox("age").plot("hazard_ratio"), "tt"),
        (lambda: cox("1").plot(), "no covariates"),
        (lambda: cox("I(trt - 1)", risk="linear").plot(), "linear"),
        (lambda: cox("age").cox_zph().plot(colour="red"), "colour"),
        (lambda: cox("age").cox_zph().plot(var="sex"), "sex"),
        (lambda: cox("age").cox_zph().plot(df=200), "lower df"),
        (lambda: sf.termplot(cox("age"), plot=False, rug=True), "plot=True"),
        (lambda: sf.termplot(cox("age * trt"), terms="age:trt"), "one variable"),
        (lambda: sf.termplot(cox("tt(age)", tt="x * t")), "tt"),
    ],
)
def test_refusals_leave_no_figure(call, word):
    with pytest.raises(SurvformError, match=word):
        call()
    assert not plt.get_fignums()


def test_a_term_of_several_columns_is_labelled_so_under_any_test(veteran):
    fit = sf.coxph("Surv(time, status) ~ celltype + karno", veteran, weights="trt")
    first, second = fit.cox_zph(singledf=True).plot().ravel()
    assert first.get_ylabel().startswith("Multiple of the fitted effect")
    assert second.get_ylabel() == "Beta(t) for karno"
