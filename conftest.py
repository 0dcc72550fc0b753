"""What the tests and the examples in docstrings share."""

import pytest

import survform


@pytest.fixture(autouse=True, scope="session")
def _names_in_examples(doctest_namespace):
    """Docstring examples use the public names, the `lung` data, and a Cox `fit` to it."""
    lung = survform.datasets.load("lung")
    doctest_namespace.update({name: getattr(survform, name) for name in survform.__all__})
    doctest_namespace.update(
        lung=lung, fit=survform.coxph("Surv(time, status) ~ age + sex", data=lung)
    )


@pytest.fixture
def lung():
    return survform.datasets.load("lung")


@pytest.fixture
def veteran():
    return survform.datasets.load("veteran")
