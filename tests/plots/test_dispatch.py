"""What holds for plot() whatever it draws."""

import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from survform import SurvformError, coxph, datasets, lifetable, plot, survfit
from survform.plots.dispatch import PLOTS
from survform.plots.fits import OF_RATIOS, OF_RESIDUALS


@pytest.fixture
def curves():
    return survfit("Surv(time, status) ~ sex", data=datasets.load("lung"))


def test_importing_survform_does_not_load_matplotlib():
    code = "import sys; from survform import plot; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_without_matplotlib_the_error_gives_the_install_command(curves, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(SurvformError, match=r'pip install "survform\[plot\]"'):
        plot(curves)


def test_global_settings_are_unchanged(curves):
    before = dict(matplotlib.rcParams)
    plot(curves, risk_table=True, pval=True).figure.canvas.draw()
    assert dict(matplotlib.rcParams) == before


def test_given_axes_are_drawn_on_and_returned(curves):
    figure, ax = plt.subplots()
    assert plot(curves, ax=ax, risk_table=True) is ax
    assert plt.get_fignums() == [figure.number]


def test_what_has_no_plot_is_refused():
    with pytest.raises(SurvformError, match="not defined for a list"):
        plot([1, 2])


def test_a_call_that_does_not_bind_is_refused(curves):
    with pytest.raises(SurvformError, match="missing"):
        plot()
    with pytest.raises(SurvformError, match="multiple values"):
        plot(curves, "event", fun="pct")


# What each kind of plot takes after the result itself. These are promises to users.
OPTIONS = {
    "plot_curves": "fun ax conf_int mark_time median pval risk_table states stacked xlim ylim "
    "xticks xscale xlab ylab main labels legend",
    "plot_fit": "kind",
    "plot_zph": "resid se df nsmo var hr xlab ylab ax",
    "plot_assessment": "test var ax xlab ylab",
    "plot_gof": "by ax xlab ylab",
    "plot_linearity": "method conf_int ax xlab ylab",
    "plot_lifetable": "kind conf_int ax xlab ylab",
    "plot_period_lifetable": "kind log ax xlab ylab",
    "plot_piecewise": "conf_int log ax xlab ylab",
    "forest": "level xlim ax xlab",
    "hazard_ratio": "name units at levels times level ax xlab ylab",
    "martingale": "against smooth span ax xlab ylab",
    "deviance": "against smooth span ax xlab ylab",
    "dfbetas": "var labels collapse ax xlab ylab",
    "ld": "labels collapse ax xlab ylab",
    "coxsnell": "ax xlab ylab",
}


def test_the_options_are_those_promised_and_the_manual_has_them():
    manual = (Path(__file__).parents[2] / "docs" / "plots.md").read_text(encoding="utf-8")
    plots = {draw.__name__: draw for draw in PLOTS.values()} | OF_RATIOS | OF_RESIDUALS
    for kind, draw in plots.items():
        _, *names = inspect.signature(draw).parameters
        names = [name for name in names if name not in ("args", "options")]
        assert names == OPTIONS[kind].split()
        assert [
            name for name in names if f"`{name}`" not in manual and f"`{name}=" not in manual
        ] == []


def test_an_unpickled_result_needs_no_other_import(lung):
    formula = "Surv(time, status) ~ sex"
    results = coxph(formula, lung), lifetable(formula, lung, [0, 200, 400])
    code = (
        "import pickle, sys, matplotlib; matplotlib.use('Agg')\n"
        "for x in pickle.load(sys.stdin.buffer):\n"
        "    print(x.plot().get_xlabel(), len(x.tidy()), len(x.glance()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(results))
    assert printed.decode().splitlines() == ["Hazard ratio 1 1", "Time 6 2"]
