"""What the tests and the examples in docstrings share."""

import sys

import matplotlib
import pytest

import survform

matplotlib.use("Agg")


@pytest.fixture(autouse=True, scope="session")
def _names_in_examples(doctest_namespace):
    """Docstring examples use the public names, the `lung` data, and a Cox `fit` to it."""
    lung = survform.datasets.load("lung")
    doctest_namespace.update({name: getattr(survform, name) for name in survform.__all__})
    doctest_namespace.update(
        lung=lung, fit=survform.coxph("Surv(time, status) ~ age + sex", data=lung)
    )


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(params=["copied", "shared"])
def either_copy(request, monkeypatch):
    """Run a test again with small tables treated as large ones, which pandas 3 shares."""
    if request.param == "shared":
        monkeypatch.setattr("survform.formula.tables._SHARED_ABOVE", 0)


@pytest.fixture
def lung():
    return survform.datasets.load("lung")


@pytest.fixture
def veteran():
    return survform.datasets.load("veteran")
