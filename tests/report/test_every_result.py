"""Each kind of result says the same in every format."""

import html
import re

import pandas as pd
import pytest

import survform as sf
from survform.report.result import Result
from tools.examples import every_result


@pytest.fixture(scope="module")
def results():
    return [result for result in every_result().values() if isinstance(result, Result)]


def descendants(kind):
    return {found for child in kind.__subclasses__() for found in (child, *descendants(child))}


def test_every_printout_is_among_the_examples(results):
    printers = {
        kind
        for kind in descendants(Result)
        if "_printout" in vars(kind) and kind.__module__.startswith("survform.")
    }
    assert not {kind for kind in printers if not any(isinstance(x, kind) for x in results)}


def digits_of(text):
    return sorted(re.findall(r"\d+\.\d+", text))


def test_each_format_has_the_numbers_that_are_printed(results):
    for result in results:
        printed = set(digits_of(repr(result)))
        in_html = html.unescape(re.sub("<[^>]*>", " ", result.to_html()))
        for text in (in_html, result.to_latex(), result.to_markdown()):
            assert set(digits_of(text)) == printed, type(result)
        assert result._repr_html_() == result.to_html()


def test_a_dataframe_keeps_the_plots_of_pandas(lung):
    table = sf.coxph("Surv(time, status) ~ age + sex", lung).anova()
    assert isinstance(table.plot, pd.plotting.PlotAccessor)
