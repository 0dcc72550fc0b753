"""Survival analysis for analysts who port R code: R's formulas, R's numbers and R's tables."""

from survform import datasets, unsupported
from survform.competing.coxph import coxph
from survform.competing.csc import CSC
from survform.competing.cuminc import cuminc, timepoints
from survform.competing.finegray_data import finegray
from survform.competing.prodlim import prodlim
from survform.competing.states.survcheck import survcheck
from survform.competing.subdistribution.crr import crr
from survform.competing.subdistribution.fgr import FGR
from survform.conditional_logistic import clogit
from survform.cox.options import coxph_control
from survform.curve_dispatch import survfit
from survform.curves.lifetable import lifetable
from survform.curves.pairwise import pairwise_survdiff
from survform.curves.period_lifetable import period_lifetable
from survform.curves.pyears import pyears
from survform.curves.survdiff import survdiff
from survform.curves.time_scale import tcut
from survform.errors import ConvergenceWarning, DataWarning, SurvformError, SurvformWarning
from survform.firth_regression import coxphf
from survform.formula.response import Hist, Surv
from survform.formula.strata import strata
from survform.generics import (
    AIC,
    BIC,
    anova,
    basehaz,
    coef,
    coefficients,
    concordance,
    confint,
    cox_zph,
    fitted,
    logLik,
    median,
    model_matrix,
    nobs,
    predict,
    predictRisk,
    quantile,
    resid,
    residuals,
    summary,
    update,
    vcov,
    vif,
)
from survform.io.read import read_data
from survform.parametric.accelerated.distribution_functions import dsurvreg, psurvreg, qsurvreg
from survform.parametric.accelerated.survreg import survreg, survreg_control
from survform.parametric.piecewise.pwexp import pwexp
from survform.plots.dispatch import plot
from survform.plots.termplot import termplot
from survform.pseudo_values import pseudo
from survform.reshape.merge import tmerge
from survform.reshape.split import survSplit
from survform.selection.best_subsets import best_subsets
from survform.selection.purposeful import purposeful
from survform.selection.single_terms import add1, drop1, extractAIC
from survform.selection.step import step
from survform.selection.stepwise import stepwise
from survform.selection.type_tests import Anova
from survform.tidying.generics import glance, tidy
from survform.tidying.hr_table import hr_table

__version__ = "0.1.0"

__all__ = [
    "AIC",
    "BIC",
    "CSC",
    "FGR",
    "Anova",
    "ConvergenceWarning",
    "DataWarning",
    "Hist",
    "Surv",
    "SurvformError",
    "SurvformWarning",
    "add1",
    "anova",
    "basehaz",
    "best_subsets",
    "clogit",
    "coef",
    "coefficients",
    "concordance",
    "confint",
    "cox_zph",
    "coxph",
    "coxph_control",
    "coxphf",
    "crr",
    "cuminc",
    "datasets",
    "drop1",
    "dsurvreg",
    "extractAIC",
    "finegray",
    "fitted",
    "glance",
    "hr_table",
    "lifetable",
    "logLik",
    "median",
    "model_matrix",
    "nobs",
    "pairwise_survdiff",
    "period_lifetable",
    "plot",
    "predict",
    "predictRisk",
    "prodlim",
    "pseudo",
    "psurvreg",
    "purposeful",
    "pwexp",
    "pyears",
    "qsurvreg",
    "quantile",
    "read_data",
    "resid",
    "residuals",
    "step",
    "stepwise",
    "strata",
    "summary",
    "survSplit",
    "survcheck",
    "survdiff",
    "survfit",
    "survreg",
    "survreg_control",
    "tcut",
    "termplot",
    "tidy",
    "timepoints",
    "tmerge",
    "update",
    "vcov",
    "vif",
]


def __getattr__(name: str) -> object:
    if name in unsupported.INSTEAD:
        return unsupported.stand_in(name)
    raise AttributeError(f"module 'survform' has no attribute '{name}'")
