#!/usr/bin/env python3
"""The workloads in other Python packages. Run as a script, it times one of them.

Each prints what R's workload prints, as far as the package can, and returns the first numbers of
R's answer. The packages have an environment of their own, as some need an older pandas.
"""

import contextlib
import importlib
import io
import json
import sys
import time
import warnings

import numpy as np


def covariates(d):
    return [name for name in d if name.startswith("x")]


def formula(d, response="Surv(time, status)", more=""):
    return f"{response} ~ {' + '.join(covariates(d))}{more}"


def by_group(d):
    return (rows for _, rows in d.groupby("group"))


def survival(name, d, s):
    if name == "kaplan-meier":
        print(fit := s.survfit("Surv(time, status) ~ group", d))
        return s.median(fit).quantile
    if name == "log-rank":
        print(test := s.survdiff("Surv(time, status) ~ group", d))
        return [test.chisq]
    if name == "cox-zph":
        print(test := s.cox_zph(s.coxph(formula(d), d)))
        return [row["chisq"] for row in test.table]
    if name == "fine-gray":
        causes = d.assign(cause=d.cause.astype("category"))
        rows = s.finegray(formula(d, "Surv(time, cause)"), causes)
        fit = s.coxph(formula(d, "Surv(fgstart, fgstop, fgstatus)"), rows, weights=rows["fgwt"])
        print(s.model_summary(fit))
        return s.coef(fit)
    text, options = {
        "cox-start-stop": (
            formula(d, "Surv(entry, time, status)", " + strata(group) + cluster(subject)"),
            {},
        ),
        "cox-many-strata": (formula(d, more=" + strata(subject)"), {}),
        "cox-tt": (formula(d, more=" + tt(x0)"), {"tt": lambda x, t, *_: x * np.log(t)}),
        "cox-exact": (formula(d), {"ties": "exact"}),
    }.get(name, (formula(d), {}))
    fit = s.coxph(text, d, **options)
    print(s.coef(fit) if options else s.model_summary(fit))
    return [s.coef(fit), np.sqrt(np.diag(s.vcov(fit)))]


def lifelines(name, d, s):
    if name == "kaplan-meier":
        fits = [s.KaplanMeierFitter().fit(rows.time, rows.status) for rows in by_group(d)]
        print(medians := [fit.median_survival_time_ for fit in fits])
        return medians
    if name == "log-rank":
        print(test := s.statistics.multivariate_logrank_test(d.time, d.group, d.status))
        return [test.test_statistic]
    options = {
        "cox-start-stop": {"entry_col": "entry", "strata": "group", "cluster_col": "subject"},
        "cox-many-strata": {"strata": "subject"},
    }.get(name, {})
    rows = d[[*covariates(d), "time", "status", *options.values()]]
    fit = s.CoxPHFitter().fit(rows, "time", "status", **options)
    fit.print_summary()
    return [fit.params_, fit.standard_errors_]


def sksurv(name, d, s):
    from sksurv import compare, linear_model, nonparametric, util

    if name == "kaplan-meier":
        estimate = nonparametric.kaplan_meier_estimator
        curves = [
            estimate(rows.status == 1, rows.time, conf_type="log-log") for rows in by_group(d)
        ]
        print(medians := [times[np.argmax(surv <= 0.5)] for times, surv, _ in curves])
        return medians
    y = util.Surv.from_arrays(d.status == 1, d.time)
    if name == "log-rank":
        print(test := compare.compare_survival(y, d.group))
        return [test[0]]
    print(coef := linear_model.CoxPHSurvivalAnalysis(ties="efron").fit(d[covariates(d)], y).coef_)
    return coef


def statsmodels(name, d, s):
    from statsmodels.duration import hazard_regression, survfunc

    if name == "kaplan-meier":
        fits = [survfunc.SurvfuncRight(rows.time, rows.status) for rows in by_group(d)]
        print(medians := [fit.quantile(0.5) for fit in fits])
        return medians
    if name == "log-rank":
        print(test := survfunc.survdiff(d.time, d.status, d.group))
        return [test[0]]
    options, groups = {"strata": d.subject} if name == "cox-many-strata" else {}, None
    if name == "cox-start-stop":  # its rows are at risk at their entry time, and R's just after
        options, groups = {"entry": d.entry + 0.5, "strata": d.group}, d.subject
    model = hazard_regression.PHReg(d.time, d[covariates(d)], d.status, ties="efron", **options)
    print((fit := model.fit(groups=groups)).summary())
    return [fit.params, fit.bse]


_PLAIN = {"cox-small", "cox-tall", "cox-untied", "cox-wide", "kaplan-meier", "log-rank"}
_STRATIFIED = _PLAIN | {"cox-start-stop", "cox-many-strata"}
PEERS = {
    survival: _STRATIFIED | {"cox-zph", "cox-tt", "cox-exact", "fine-gray"},
    lifelines: _STRATIFIED,  # its test of proportional hazards is not R's
    sksurv: _PLAIN,
    statsmodels: _STRATIFIED,
}


def main(peer: str, name: str, runs: str) -> None:
    from answers import flat
    from speed import WORKLOADS, simulate

    warnings.simplefilter("ignore")
    work, module, seconds = WORKLOADS[name], importlib.import_module(peer), []
    data = simulate(work)
    while len(seconds) < int(runs) and sum(seconds) * work.calls < 20:
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            for _ in range(work.calls):
                answer = globals()[peer](name, data, module)
        seconds.append((time.perf_counter() - start) / work.calls)
    print(json.dumps([min(seconds), flat(answer).tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
