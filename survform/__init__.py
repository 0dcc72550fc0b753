"""Survival analysis for analysts who port R code: R's formulas, R's numbers and R's tables."""

import importlib

from survform import unsupported

__version__ = "0.1.0"

# The public names, by module. Each is imported on first use; `__init__.pyi` lists them for editors.
_NAMES = {
    "fronts.coxph": "coxph",
    "competing.cause_specific.csc": "CSC",
    "competing.cuminc": "cuminc timepoints",
    "competing.subdistribution.expanded_data": "finegray",
    "competing.product_limit.prodlim": "prodlim",
    "multistate.survcheck": "survcheck",
    "competing.subdistribution.crr": "crr",
    "competing.subdistribution.fgr": "FGR",
    "fronts.clogit": "clogit",
    "cox.options": "coxph_control",
    "fronts.survfit": "survfit",
    "lifetables.lifetable": "lifetable",
    "ranktests.pairwise": "pairwise_survdiff",
    "lifetables.period_lifetable": "period_lifetable",
    "lifetables.pyears": "pyears",
    "ranktests.survdiff": "survdiff",
    "lifetables.time_scale": "tcut",
    "errors": "ConvergenceWarning DataWarning SurvformError SurvformWarning",
    "fronts.coxphf": "coxphf",
    "formula.response": "Hist Surv",
    "formula.strata": "strata",
    "fronts.generics": (
        "AIC BIC anova basehaz coef coefficients concordance confint cox_zph fitted logLik "
        "median model_matrix nobs predict predictRisk quantile resid residuals summary "
        "update vcov vif"
    ),
    "io.read": "read_data",
    "parametric.accelerated.distribution_functions": "dsurvreg psurvreg qsurvreg",
    "parametric.accelerated.survreg": "survreg survreg_control",
    "parametric.piecewise.pwexp": "pwexp",
    "plots.dispatch": "plot",
    "plots.termplot": "termplot",
    "curves.pseudo": "pseudo",
    "reshape.merge": "tmerge",
    "reshape.split": "survSplit",
    "selection.best_subsets": "best_subsets",
    "selection.purposeful": "purposeful",
    "selection.single_terms": "add1 drop1 extractAIC",
    "selection.step": "step",
    "selection.stepwise": "stepwise",
    "selection.type_tests": "Anova",
    "tidying.generics": "glance tidy",
    "tidying.hr_table": "hr_table",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}

__all__ = sorted([*_HOMES, "datasets"])


def __getattr__(name: str) -> object:
    if name == "datasets":
        return importlib.import_module("survform.datasets")
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"survform.{_HOMES[name]}"), name)
        return globals()[name]
    if name in unsupported.INSTEAD:
        return unsupported.stand_in(name)
    raise AttributeError(f"module 'survform' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
