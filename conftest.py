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


@pytest.fixture
def lung():
    return survform.datasets.load("lung")


@pytest.fixture
def veteran():
    return survform.datasets.load("veteran")
