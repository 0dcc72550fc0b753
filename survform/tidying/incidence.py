"""`tidy` and `glance` for cumulative incidences, `prodlim` curves and absolute risks."""

import numpy as np
import pandas as pd

from survform.competing.cause_specific.prediction import RiskPrediction
from survform.competing.cuminc_fit import Cuminc, IncidenceCurve, Timepoints
from survform.competing.product_limit.fit import Prodlim
from survform.competing.product_limit.tables import ProdlimTable
from survform.curves.limits import confidence_limits
from survform.tidying.dispatch import (
    LIMIT_NAMES,
    Options,
    components,
    labelled,
    one_row,
    overall,
    renamed,
)

_PRODLIM_NAMES = {
    **dict.fromkeys(["surv", "cuminc", "quantile"], "estimate"),
    **dict.fromkeys(["se.surv", "se.cuminc"], "std.error"),
    "n.lost": "n.censor",
    "q": "prob",
    **LIMIT_NAMES,
}


def _with_errors(table: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Turn cmprsk's variances into standard errors, with log-log limits on request."""
    options.refuse_exponentiate()
    estimate, error = table["est"].to_numpy(), np.sqrt(table["var"].to_numpy())
    columns = {"estimate": estimate, "std.error": error}
    if options.conf_int:
        limits = confidence_limits(estimate, error, "log-log", options.level, logse=False)
        columns["conf.low"], columns["conf.high"] = limits
    return table.drop(columns=["est", "var"]).assign(**columns)


@components.register
def _cuminc(x: Cuminc | IncidenceCurve, options: Options) -> pd.DataFrame:
    # cmprsk lists both corners of a step; the estimate at that time is the second.
    steps = x.to_frame().drop_duplicates(["group", "cause", "time"], keep="last")
    return _with_errors(steps, options)


@components.register
def _timepoints(x: Timepoints, options: Options) -> pd.DataFrame:
    return _with_errors(x.to_frame(), options)


@overall.register
def _gray_tests(x: Cuminc) -> pd.DataFrame:
    tests = x.tests
    if tests is None:  # one group, with nothing to compare
        causes = list(dict.fromkeys(x[name].cause for name in x))
        tests = pd.DataFrame(np.nan, causes, ["stat", "df", "pv"])
    names = {"stat": "statistic", "df": "df", "pv": "p.value"}
    return labelled(renamed(tests[list(names)], names), "cause")


def _prodlim_columns(table: pd.DataFrame) -> pd.DataFrame:
    # The variables of the groups come before the time or the probability, and keep their names.
    last = max(k for k, name in enumerate(table) if name in ("time", "q"))
    own = table.columns[last:]
    return renamed(table, {name: new for name, new in _PRODLIM_NAMES.items() if name in own})


@components.register
def _prodlim(x: Prodlim, options: Options) -> pd.DataFrame:
    return options.with_own_limits(_prodlim_columns(x.to_frame()), x.conf_int or None)


@components.register
def _prodlim_table(x: ProdlimTable, options: Options) -> pd.DataFrame:
    return options.with_own_limits(_prodlim_columns(x.to_frame()), None)


@overall.register
def _prodlim_counts(x: Prodlim) -> pd.DataFrame:
    status = x.model_response.status
    row = {"model": x.model, "nevent": np.count_nonzero(status), "max.time": x.maxtime}
    return one_row(row | {"nobs": len(status)})


@components.register
def _risks(x: RiskPrediction, options: Options) -> pd.DataFrame:
    if options.conf_level is not None and x._error is not None:
        x = x.confint(level=options.conf_level, **{f"{x.type}_transform": x.transform})
    parts = {"": "estimate", ".se": "std.error", ".lower": "conf.low", ".upper": "conf.high"}
    table = renamed(x.to_frame(), {x.type + part: name for part, name in parts.items()})
    return options.with_own_limits(table, x.conf_level)
