"""`tidy` for regression fits and their summaries: a row for each coefficient."""

import numpy as np
import pandas as pd

from survform.arrays import quiet_exp
from survform.competing.cause_specific.fit import ByCause, CauseSpecificCox
from survform.competing.subdistribution.summary import FineGraySummary
from survform.cox.firth import FirthFit
from survform.cox.penalised.fit import PenalisedFit
from survform.cox.penalised.summary import PenalisedSummary
from survform.cox.summary import CoxSummary
from survform.fronts.coxphf import CoxphfFit, CoxphfSummary
from survform.modelling.fit import Fit
from survform.parametric.accelerated.fit import SurvregFit
from survform.parametric.accelerated.summary import SurvregSummary
from survform.parametric.piecewise.summary import PiecewiseSummary
from survform.tidying.dispatch import LIMITS, Options, components, own_table, stacked

# Each of broom's columns, with the headings under which the fits print it.
_HEADINGS = {
    "estimate": ["coef", "Value"],
    "std.error": ["se(coef)", "Std. Error", "Std. Err", "robust se"],
    "robust.se": ["robust se"],
    "statistic": ["z", "Chisq"],
    "p.value": ["Pr(>|z|)", "Pr(>Chisq)", "p", "p-value"],
}
_FROM_THE_FIT = "Tidy the fit itself, not its summary."


def _terms(printed: pd.DataFrame, options: Options, limits: pd.DataFrame | None) -> pd.DataFrame:
    """Rename a printed table. `limits` has a row for each of its first rows."""
    table = pd.DataFrame({"term": printed.index.astype(str)})
    for name, headings in _HEADINGS.items():
        if found := [heading for heading in headings if heading in printed]:
            table[name] = printed[found[0]].to_numpy(float)
    if "robust.se" in table and "se(coef)" not in printed:  # it is the only standard error
        del table["robust.se"]
    if limits is not None:
        table[LIMITS] = limits.reset_index(drop=True).reindex(table.index).to_numpy(float)
    if "1 + coef" in printed:
        options.refuse_exponentiate('with risk="linear" the relative risk is 1 + estimate')
    if options.exponentiate:
        for name in table.columns.intersection(["estimate", *LIMITS]):
            table[name] = quiet_exp(table[name].to_numpy())
    return table


def _wald_limits(x: Fit, options: Options) -> pd.DataFrame | None:
    return x.confint(level=options.level) if options.conf_int else None


@components.register
def _fit(x: Fit, options: Options) -> pd.DataFrame:
    return _terms(own_table(x), options, _wald_limits(x, options))


@components.register
def _firth(x: FirthFit, options: Options) -> pd.DataFrame:
    """Report the profile limits that go with the penalised likelihood-ratio tests."""
    limits = pd.DataFrame(x._limits(options.level)) if options.conf_int else None
    return _terms(x.to_frame(), options, limits)


@components.register
def _coxphf(x: CoxphfFit, options: Options) -> pd.DataFrame:
    limits = x.confint(level=options.conf_level) if options.conf_int else None
    return _terms(x.to_frame(), options, limits)


@components.register
def _penalised(x: PenalisedFit, options: Options) -> pd.DataFrame:
    """Give limits only to the rows that are coefficients; others test a spline or a frailty."""
    printed, limits = x.to_frame(), _wald_limits(x, options)
    if limits is not None:
        # Two ridge() terms can give their columns one name, so match names in order.
        keys = [
            pd.MultiIndex.from_arrays([t.index, t.groupby(level=0).cumcount()])
            for t in (limits, printed)
        ]
        limits = limits.set_axis(keys[0]).reindex(keys[1])
    return _terms(printed, options, limits)


@components.register
def _survreg(x: SurvregFit, options: Options) -> pd.DataFrame:
    if not x._model.distribution.log_time:
        options.refuse_exponentiate("its distribution models time itself, not log time")
    table = _terms(x.to_frame(), options, _wald_limits(x, options))
    if options.exponentiate:
        is_log_scale = (table["term"] == "Log(scale)").to_numpy()
        table["term"] = np.where(is_log_scale, "scale", table["term"])
    return table


@components.register
def _by_cause(x: ByCause, options: Options) -> pd.DataFrame:
    return stacked({cause: components(entry, options) for cause, entry in x.items()}, "cause")


@components.register
def _cause_specific(x: CauseSpecificCox, options: Options) -> pd.DataFrame:
    return components(x.models, options)


@components.register
def _summary(
    x: CoxSummary | PenalisedSummary | CoxphfSummary | FineGraySummary | PiecewiseSummary,
    options: Options,
) -> pd.DataFrame:
    options.refuse_limits(_FROM_THE_FIT)
    return _terms(x.coefficients, options, None)


@components.register
def _survreg_summary(x: SurvregSummary, options: Options) -> pd.DataFrame:
    options.refuse_limits(_FROM_THE_FIT)
    options.refuse_exponentiate("time ratios come from the fit itself")
    return _terms(x.table, options, None)
