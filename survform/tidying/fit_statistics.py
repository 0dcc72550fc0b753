"""`glance` for regression fits: their sizes, overall tests and criteria."""

from typing import Any

import numpy as np
import pandas as pd

from survform.competing.cause_specific.fit import CauseSpecificCox
from survform.competing.subdistribution.fit import SubdistributionFit
from survform.cox.firth import FirthFit
from survform.cox.fit import CoxFit
from survform.kernels.distributions import chi_square_tail
from survform.modelling.fit import Fit
from survform.parametric.accelerated.fit import SurvregFit
from survform.parametric.piecewise.fit import PiecewiseFit
from survform.selection.best_subsets import BestSubsets
from survform.selection.purposeful import Purposeful
from survform.selection.stepwise import Stepwise
from survform.tidying.dispatch import one_row, overall, stacked

_TESTS = {"log": "logtest", "sc": "sctest", "wald": "waldtest", "robust": "robscore"}


def _part(summary: object, name: str, entry: str) -> float:
    """Read a number of a summary; not every kind of fit has every one."""
    part = getattr(summary, name, None)
    return float(part[entry]) if isinstance(part, pd.Series) else np.nan


def _tests(summary: object, *kinds: str) -> dict[str, float]:
    return {
        f"{column}.{kind}": _part(summary, _TESTS[kind], entry)
        for kind in kinds
        for column, entry in (("statistic", "test"), ("p.value", "pvalue"))
    }


def _criteria(x: Fit, defined: bool = True) -> dict[str, float]:
    aic, bic = (x.AIC(), x.BIC()) if defined else (np.nan, np.nan)
    return {"logLik": float(x.logLik()), "AIC": aic, "BIC": bic}


@overall.register
def _cox(x: CoxFit) -> pd.DataFrame:
    # coxphf's own summary has no overall tests.
    summary = (FirthFit if isinstance(x, FirthFit) else type(x)).summary(x, conf_int=None)
    row: dict[str, Any] = {"n": x.n, "nevent": x.nevent, **_tests(summary, *_TESTS)}
    row["r.squared"] = _part(summary, "rsq", "rsq")
    row["r.squared.max"] = _part(summary, "rsq", "maxrsq")
    row["concordance"] = _part(summary, "concordance", "C")
    row["std.error.concordance"] = _part(summary, "concordance", "se(C)")
    return one_row(row | _criteria(x, not x._model.data.firth) | {"nobs": x.nobs()})


@overall.register
def _survreg(x: SurvregFit) -> pd.DataFrame:
    statistic, df = 2 * (x.loglik[1] - x.loglik[0]), x.df - x.idf
    p = float(chi_square_tail(statistic, df)) if df > 0 else np.nan
    row = {"iter": x.iter, "df": x.df, "statistic": statistic, **_criteria(x)}
    return one_row(row | {"df.residual": x.df_residual, "nobs": x.n, "p.value": p})


@overall.register
def _piecewise(x: PiecewiseFit) -> pd.DataFrame:
    tests = _tests(x.summary(), "log", "wald")
    return one_row({"n": x.n, "nevent": x.nevent, **tests, **_criteria(x), "nobs": x.nobs()})


@overall.register
def _fine_gray(x: SubdistributionFit) -> pd.DataFrame:
    """Give no p-value: the pseudo-likelihood ratio is not chi-squared."""
    test = x.summary().logtest
    row = {"converged": x.converged, "logLik": x.loglik, "nobs": x.n}
    return one_row(row | {"df": int(test["df"]), "statistic": test["test"]})


@overall.register
def _cause_specific(x: CauseSpecificCox) -> pd.DataFrame:
    return stacked({cause: overall(fit) for cause, fit in x.models.items()}, "cause")


@overall.register
def _chosen_model(x: Stepwise | BestSubsets | Purposeful) -> pd.DataFrame:
    return overall(x.fit)
