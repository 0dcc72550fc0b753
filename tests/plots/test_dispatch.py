"""What holds for plot() whatever it draws."""

import subprocess
import sys

import matplotlib
import matplotlib.pyplot as plt
import pytest

from survform import SurvformError, datasets, plot, survfit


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
