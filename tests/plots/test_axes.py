"""Ranges, labels, legends and guides say what is drawn."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import survform as sf
from survform.datasets import load

LUNG, VETERAN, MGUS = load("lung"), load("veteran"), load("mgus2")
BY_SEX = "Surv(time, status) ~ sex"
KM, FIT = sf.survfit(BY_SEX, LUNG), sf.coxph(f"{BY_SEX} + age", LUNG)
LABELS = {"xlab": "Across", "ylab": "Up"}


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def drawn(ax, gid):
    (line,) = (line for line in ax.lines if line.get_gid() == gid)
    return line


@pytest.mark.parametrize("fun", ["cumhaz", "event", "log", "cloglog"])
def test_the_y_axis_fits_the_times_shown(fun):
    at = KM.summary(times=[100.5, 200.5]).to_frame()
    y = {"cumhaz": at.cumhaz, "event": 1 - at.surv, "log": np.log(at.surv)}.get(fun)
    y = np.log(-np.log(at.surv)) if y is None else y
    shown = KM.plot(fun, xlim=(100.5, 200.5)).get_ylim()
    if fun in ("cumhaz", "event"):
        assert_allclose(shown, [0, 1.05 * y.max()])
    else:
        margin = 0.05 * np.ptp(y)
        assert_allclose(
            np.log(shown) if fun == "log" else shown, [y.min() - margin, y.max() + margin]
        )


def test_survival_a_given_range_and_an_empty_view_keep_their_axes():
    assert KM.plot(xlim=(0, 100)).get_ylim() == (0, 1.02)
    assert KM.plot("cumhaz", xlim=(0, 100), ylim=(0, 3)).get_ylim() == (0, 3)
    for fun in ("cumhaz", "log"):
        assert KM.plot(fun, xlim=(2000, 3000)).get_ylim() == KM.plot(fun).get_ylim()


def test_bands_count_and_a_legend_stays_inside_where_there_is_room():
    first = np.select([MGUS.pstat == 1, MGUS.death == 1], ["progression", "death"], "none")
    data = MGUS.assign(event=pd.Categorical(first, ["none", "progression", "death"]))
    risks = sf.cuminc("Surv(ptime / 12, event) ~ I(age > 69)", data)
    figure, (ax, _) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    risks.plot(ax=ax, states="progression", conf_int=True, pval=True, xlim=(0, 20))
    figure.canvas.draw()
    corners = np.concatenate([band.get_paths()[0].vertices for band in ax.collections])
    assert ax.get_ylim()[1] == pytest.approx(1.05 * corners[corners[:, 0] <= 20, 1].max())
    assert ax.get_legend().get_window_extent().x1 < ax.bbox.x1


def test_a_long_legend_without_room_goes_outside():
    ax = sf.survfit("Surv(time, status) ~ inst", LUNG).plot(xlim=(0, 500), conf_int=True)
    assert ax.get_legend().get_window_extent().x0 >= ax.bbox.x1


@pytest.mark.parametrize("fun", [None, "event", "cumhaz", "cloglog", "log", "pct"])
def test_reverse_curves_are_labelled_as_censoring(fun):
    for reverse in (True, False):
        curve = sf.prodlim("Hist(time, status) ~ 1", VETERAN, reverse=reverse)
        assert ("censor" in curve.plot(fun).get_ylabel()) == reverse


@pytest.mark.parametrize("options", [{}, {"singledf": True}])
@pytest.mark.parametrize("hr", [False, True])
def test_zph_of_several_columns_is_a_multiple_of_the_effect(options, hr):
    zph = sf.coxph("Surv(time, status) ~ karno + celltype", VETERAN).cox_zph(**options)
    one, several = zph.plot(hr=hr)
    assert one.get_ylabel() == f"{'HR' if hr else 'Beta'}(t) for karno"
    assert drawn(one, "guide").get_ydata()[0] == hr
    assert "ultiple of the fitted effect" in several.get_ylabel()
    assert drawn(several, "guide").get_ydata()[0] == pytest.approx(np.e if hr else 1)
    assert several.get_legend().get_texts()[0].get_text() == "Proportional hazards"


def test_a_penalised_spline_is_smooth_between_sparse_values():
    data = load("Melanoma")
    fit = sf.coxph("Surv(time, status == 1) ~ thickness + ulcer", data)
    ax = fit.linearity("thickness", "pspline").plot()
    x, y = ax.lines[0].get_data()
    assert np.diff(x).max() < np.ptp(x) / 190
    spline = fit.update(". ~ pspline(thickness, df = 4) + ulcer")
    lp = np.asarray(spline.predict({"thickness": np.r_[1.94, x], "ulcer": np.zeros(len(x) + 1)}))
    assert_allclose(y, lp[1:] - lp[0], atol=1e-7)
    assert_allclose(drawn(ax, "rug").get_xdata(), np.unique(data.thickness))


@pytest.mark.parametrize(
    "draw",
    [
        lambda **o: sf.lifetable(BY_SEX, LUNG, [0, 200, 400]).plot(**o),
        lambda **o: sf.period_lifetable([0, 40], [40, 300], [30000, 2500]).plot(**o),
        lambda **o: sf.pwexp(BY_SEX, LUNG, [200]).plot(**o),
        lambda **o: FIT.assess(resample=10, paths=1, seed=1).plot(**o),
        lambda **o: FIT.gof(3).plot(**o),
        lambda **o: FIT.linearity("age").plot(**o),
        lambda **o: FIT.update(". ~ . + tt(age)", tt="x * t").plot("hazard_ratio", **o),
        lambda **o: sf.termplot(FIT, **o),
        *(
            lambda kind=kind, **o: FIT.plot(kind, **o)
            for kind in ("martingale", "deviance", "dfbetas", "ld", "coxsnell")
        ),
    ],
)
def test_every_panel_takes_labels(draw):
    labels = {(ax.get_xlabel(), ax.get_ylabel()) for ax in np.ravel(draw(**LABELS))}
    assert labels == {("Across", "Up")}


def test_a_forest_has_only_an_x_label_and_a_label_is_one_text():
    assert FIT.plot(xlab="Ratio").get_xlabel() == "Ratio"
    with pytest.raises(sf.SurvformError, match="ylab"):
        FIT.plot(ylab="Up")
    for draw in (KM.plot, lambda **o: sf.termplot(FIT, **o)):
        with pytest.raises(sf.SurvformError, match="one text"):
            draw(xlab=["a", "b"])
