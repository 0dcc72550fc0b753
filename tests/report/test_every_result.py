"""Each kind of result says the same in every format."""

import html
import re

import pandas as pd
import pytest

import survform as sf
from survform.report.result import Result

FORMULA = "Surv(time, status) ~ age + sex"


def every_result():
    lung, pbc = sf.datasets.load("lung"), sf.datasets.load("pbc")
    fit, curves = sf.coxph(FORMULA, lung), sf.survfit("Surv(time, status) ~ sex", lung)
    states = sf.survfit("Surv(time, factor(status)) ~ sex", pbc)
    prodlim = sf.prodlim("Hist(time, status) ~ sex", pbc)
    csc = sf.CSC("Hist(time, status) ~ age", pbc)
    cuminc = sf.cuminc(pbc.time, pbc.status, pbc.sex)
    weibull = sf.survreg(FORMULA, lung)
    summarised = [
        fit,
        curves,
        states,
        weibull,
        prodlim,
        sf.coxph(FORMULA, lung, firth=True),
        sf.coxphf(FORMULA, lung),
        sf.coxph("Surv(time, status) ~ pspline(age) + sex", lung),
        sf.coxph("Surv(time, factor(status)) ~ age", pbc, id="id"),
        sf.FGR("Hist(time, status) ~ age", pbc, cause=2),
        sf.crr(pbc.time, pbc.status, pbc[["age"]], failcode=2),
        sf.pwexp(FORMULA, lung, breaks=[200, 400]),
        sf.pyears("Surv(time, status) ~ sex", lung),
        sf.survcheck("Surv(time, factor(status)) ~ 1", pbc, id="id"),
        sf.tmerge(pbc[["id"]], pbc, id="id", death="event(time, status)"),
    ]
    return [
        *(x for x in summarised if isinstance(x, Result)),
        *map(sf.summary, summarised),
        csc,
        cuminc,
        sf.predict(csc, pbc[:2], times=[1000], cause=2),
        sf.timepoints(cuminc, [1000]),
        sf.quantile(curves),
        sf.quantile(sf.prodlim("Surv(time, status) ~ sex", lung)),
        sf.survdiff("Surv(time, status) ~ sex", lung),
        sf.pairwise_survdiff("Surv(time, status) ~ ph.ecog", lung),
        sf.lifetable("Surv(time, status) ~ sex", lung, breaks=[0, 200, 400]),
        sf.period_lifetable(age=[0, 1, 5], deaths=[5, 2, 90], population=[1000, 4000, 5000]),
        curves.restricted_mean(500),
        curves.compare_means(500),
        fit.anova(),
        sf.anova(sf.survreg("Surv(time, status) ~ age", lung), weibull),
        fit.cox_zph(),
        fit.concordance(),
        fit.test("age"),
        fit.confounding("sex"),
        fit.gof(),
        fit.assess(),
        fit.linearity("age"),
        sf.best_subsets(fit),
        sf.stepwise(fit),
        sf.purposeful(fit),
        sf.hr_table(fit),
    ]


@pytest.fixture(scope="module")
def results():
    return every_result()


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
    table = sf.coxph(FORMULA, lung).anova()
    assert isinstance(table.plot, pd.plotting.PlotAccessor)
