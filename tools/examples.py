"""One result of every kind, under the call that makes it."""

import functools

import survform

_SETUP = {
    "f": '"Surv(time, status) ~ age + sex"',
    "g": '"Surv(time, status) ~ sex"',
    "lung": 'datasets.load("lung")',
    "pbc": 'datasets.load("pbc")',
    "fit": "coxph(f, lung)",
    "curves": "survfit(g, lung)",
    "csc": 'CSC("Hist(time, status) ~ age", pbc)',
}
_SUMMARISED = {
    "coxph()": "fit",
    "coxph(firth=True)": "coxph(f, lung, firth=True)",
    "coxph() with penalised terms": 'coxph("Surv(time, status) ~ pspline(age) + sex", lung)',
    "coxph() with several states": 'coxph("Surv(time, factor(status)) ~ age", pbc, id="id")',
    "coxphf()": "coxphf(f, lung)",
    "survfit()": "curves",
    "survfit() with several states": 'survfit("Surv(time, factor(status)) ~ sex", pbc)',
    "prodlim()": 'prodlim("Hist(time, status) ~ sex", pbc)',
    "FGR()": 'FGR("Hist(time, status) ~ age", pbc, cause=2)',
    "crr()": 'crr(pbc.time, pbc.status, pbc[["age"]], failcode=2)',
    "survreg()": "survreg(f, lung)",
    "pwexp()": "pwexp(f, lung, breaks=[200, 400])",
    "pyears()": "pyears(g, lung)",
    "survcheck()": 'survcheck("Surv(time, factor(status)) ~ 1", pbc, id="id")',
    "tmerge()": 'tmerge(pbc[["id"]], pbc, id="id", death="event(time, status)")',
}
_OTHERS = {
    "clogit()": 'clogit("I(status == 2) ~ age + strata(sex)", lung[:40])',
    "CSC()": "csc",
    "predict() of CSC()": "predict(csc, pbc[:2], times=[1000], cause=2)",
    "predict(se_fit=True)": "predict(fit, se_fit=True)",
    "cuminc()": "cuminc(pbc.time, pbc.status, pbc.sex)",
    "timepoints()": "timepoints(cuminc(pbc.time, pbc.status, pbc.sex), [1000])",
    "quantile()": "quantile(curves)",
    "quantile() of prodlim()": "quantile(prodlim(g, lung))",
    "curves.restricted_mean()": "curves.restricted_mean(500)",
    "curves.compare_means()": "curves.compare_means(500)",
    "survdiff()": "survdiff(g, lung)",
    "pairwise_survdiff()": 'pairwise_survdiff("Surv(time, status) ~ ph.ecog", lung)',
    "lifetable()": "lifetable(g, lung, breaks=[0, 200, 400])",
    "period_lifetable()": "period_lifetable([0, 1, 5], [5, 2, 90], [1000, 4000, 5000])",
    "anova()": "anova(fit)",
    "anova() of survreg() fits": "anova(survreg(g, lung), survreg(f, lung))",
    "logLik()": "logLik(fit)",
    "cox_zph()": "cox_zph(fit)",
    "concordance()": "concordance(fit)",
    "fit.test()": 'fit.test("age")',
    "fit.confounding()": 'fit.confounding("sex")',
    "fit.gof()": "fit.gof()",
    "fit.assess()": "fit.assess()",
    "fit.linearity()": 'fit.linearity("age")',
    "best_subsets()": "best_subsets(fit)",
    "stepwise()": "stepwise(fit)",
    "purposeful()": "purposeful(fit)",
    "The `lost` of a selection": "stepwise(fit).lost",
    "hr_table()": "hr_table(fit)",
    "Surv() and Hist()": "Surv(lung.time, lung.status)",
}


@functools.cache
def every_result() -> dict[str, object]:
    scope = {name: getattr(survform, name) for name in survform.__all__}
    for name, code in _SETUP.items():
        scope[name] = eval(code, scope)
    results = {}
    for title, code in _SUMMARISED.items():
        results[title] = eval(code, scope)
        results[f"summary() of {title}"] = survform.summary(results[title])
    return results | {title: eval(code, scope) for title, code in _OTHERS.items()}
