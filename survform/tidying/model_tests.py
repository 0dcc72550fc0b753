"""`tidy` and `glance` for tests and checks of a fitted model."""

import re

import numpy as np
import pandas as pd

from survform.cox.checking.assess import Assessment
from survform.cox.checking.gof import GoodnessOfFit
from survform.cox.checking.linearity import Linearity
from survform.cox.zph import CoxZph
from survform.errors import SurvformError
from survform.kernels.distributions import critical_value
from survform.modelling.discrimination import Concordance
from survform.modelling.hypotheses import WaldTest
from survform.report.result import AnovaTable, Result
from survform.tidying.dispatch import (
    LIMIT_NAMES,
    TEST_NAMES,
    Options,
    components,
    labelled,
    one_row,
    overall,
    own_table,
    renamed,
)

_ANOVA_NAMES = {
    **dict.fromkeys(["Chisq", "LR Chisq", "F"], "statistic"),
    **dict.fromkeys(["Pr(>|Chi|)", "P(>|Chi|)", "Pr(>Chi)", "Pr(>Chisq)", "Pr(>F)"], "p.value"),
    "loglik": "logLik",
    "Df": "df",
    "Deviance": "deviance",
    "Resid. Df": "df.residual",
    "-2*LL": "X.2.LL",  # broom leaves it to R's make.names
}


@components.register
def _any_table(x: Result, options: Options) -> pd.DataFrame:
    """Tidy a result whose table needs no more than broom's names for a test."""
    table = own_table(x)
    if any(table.index.names):
        table = table.reset_index()
    elif not pd.api.types.is_integer_dtype(table.index):
        table = labelled(table)
    is_test = "p" in table and ("chisq" in table or "z" in table or "statistic" in table)
    return options.without_limits(renamed(table, TEST_NAMES if is_test else {}))


@components.register
def _anova(x: AnovaTable, options: Options) -> pd.DataFrame:
    table = renamed(x.to_frame(), _ANOVA_NAMES)
    models = re.findall(r"^ *Model \d+: *(.*)$", "\n".join(x.heading), re.MULTILINE)
    terms = models if len(models) == len(table) else table.index.astype(str)
    return options.without_limits(labelled(table.set_axis([term.strip() for term in terms])))


@overall.register
def _anova_size(x: AnovaTable) -> pd.DataFrame:
    tests = renamed(x.to_frame(), _ANOVA_NAMES).filter(["statistic", "deviance", "LRT", "p.value"])
    return one_row({"n.tests": int(tests.notna().any(axis=1).sum())})


@overall.register
def _global_test(x: CoxZph) -> pd.DataFrame:
    """Give the global test, which is missing after `global_=False`."""
    return renamed(x.table.reindex(["GLOBAL"]), TEST_NAMES)


@overall.register
def _chi_square(x: WaldTest | GoodnessOfFit) -> pd.DataFrame:
    return one_row({"statistic": x.statistic, "df": x.df, "p.value": x.pvalue})


@components.register
def _wald(x: WaldTest, options: Options) -> pd.DataFrame:
    return options.without_limits(overall(x))


@components.register
def _supremum_tests(x: Assessment, options: Options) -> pd.DataFrame:
    names = {"variable": "term", "sup": "statistic", "p": "p.value"}
    return options.without_limits(renamed(x.to_frame().reset_index(), names))


@overall.register
def _resampling(x: Assessment) -> pd.DataFrame:
    return one_row({"n.tests": len(x.to_frame()), "resample": x.resample, "seed": x.seed})


@components.register
def _linearity(x: Linearity, options: Options) -> pd.DataFrame:
    table = renamed(labelled(x.to_frame(), "method"), TEST_NAMES)
    table.insert(0, "term", x.term)
    return options.without_limits(table)


@overall.register
def _linearity_size(x: Linearity) -> pd.DataFrame:
    return one_row({"term": x.term, "n.tests": len(x.table)})


def _concordances(x: Concordance) -> pd.DataFrame:
    table = renamed(x.to_frame(), {"concordance": "estimate", "se": "std.error"})
    return labelled(table) if len(table) > 1 else table


@components.register
def _concordance(x: Concordance, options: Options) -> pd.DataFrame:
    options.refuse_exponentiate()
    table = _concordances(x)
    if options.conf_int:
        margin = critical_value(options.level) * table["std.error"]
        table["conf.low"] = np.maximum(table["estimate"] - margin, 0)
        table["conf.high"] = np.minimum(table["estimate"] + margin, 1)
    return table


@overall.register
def _concordance_size(x: Concordance) -> pd.DataFrame:
    names = {"estimate": "concordance", "std.error": "std.error.concordance"}
    return renamed(_concordances(x), names).assign(nobs=x.n)


@components.register
def _hazard_ratios(x: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Tidy the table of `fit.hazard_ratio()`, which is known by its columns."""
    if isinstance(x, Result):
        return _any_table(x, options)
    if list(x.columns) != ["hr", "lower", "upper", "p"]:
        raise SurvformError(
            "tidy() takes a fit, a curve, a test or the table of hazard_ratio(), "
            "not a DataFrame of another kind."
        )
    options.refuse_exponentiate("its estimates are ratios already")
    table = renamed(labelled(x), {"hr": "estimate", **LIMIT_NAMES, **TEST_NAMES})
    return options.with_own_limits(table, None)
