"""`tidy` and `glance` for survival curves, and for the tables that are read from them."""

import pandas as pd

from survform.arrays import Floats
from survform.curves.components import CurveResult, record_of
from survform.curves.estimate_table import Estimates
from survform.curves.fit import SurvFit
from survform.curves.means import MeanComparison
from survform.curves.quantiles import Quantiles
from survform.curves.summary import stratum_factor
from survform.multistate.components import StateResult
from survform.multistate.fit import StateFit
from survform.multistate.summary import long_frame
from survform.tidying.dispatch import (
    LIMIT_NAMES,
    TEST_NAMES,
    Options,
    components,
    labelled,
    overall,
    renamed,
)

# In broom's order, which for curves has the upper limit first.
_FIELDS = {
    "time": "time",
    "n_risk": "n.risk",
    "n_event": "n.event",
    "n_censor": "n.censor",
    "surv": "estimate",
    "std_err": "std.error",
    "upper": "conf.high",
    "lower": "conf.low",
}
_MEAN_NAMES = {"se(rmean)": "rmean.std.error"}


@components.register
def _survival(x: CurveResult, options: Options) -> pd.DataFrame:
    """Report `std_err` as it is stored, and give each predicted subject columns, as broom does."""
    curves = record_of(x)
    columns: dict[str, Floats] = {}
    for field, name in _FIELDS.items():
        values = getattr(curves, field)
        if values is not None and values.ndim == 2 and values.shape[1] > 1:
            subjects = zip(curves.columns or (), values.T, strict=True)
            columns |= {f"{name}.{subject}": column for subject, column in subjects}
        elif values is not None:
            columns[name] = values.ravel()
    table = pd.DataFrame(columns)
    if (strata := stratum_factor(curves)) is not None:
        table["strata"] = strata
    return options.with_own_limits(table, curves.conf_int)


@components.register
def _states(x: StateResult, options: Options) -> pd.DataFrame:
    names = {"pstate": "estimate", "std.err": "std.error", **LIMIT_NAMES}
    table = renamed(long_frame(record_of(x)), names)
    first = [name for name in [*_FIELDS.values(), "state", "strata"] if name in table]
    return options.with_own_limits(
        table[[*first, *table.columns.drop(first)]], record_of(x).conf_int
    )


@overall.register
def _survival_overview(x: SurvFit) -> pd.DataFrame:
    table, curves = x.summary().table, record_of(x)
    table = table.to_frame().T if isinstance(table, pd.Series) else table
    ends = {"LCL": "conf.low", "UCL": "conf.high"}
    names = {name: ends.get(name[-3:], name) for name in map(str, table)}
    table = renamed(table, names | _MEAN_NAMES)
    table = table.assign(nobs=table["records"].astype(int))
    if curves.strata is None and len(table) == 1:
        return table
    return labelled(table, "strata" if curves.columns is None else "curve")


@overall.register
def _state_overview(x: StateFit) -> pd.DataFrame:
    return labelled(renamed(x.summary().table, _MEAN_NAMES), "curve")


@components.register
def _quantiles(x: Quantiles, options: Options) -> pd.DataFrame:
    table = renamed(x.to_frame(), {"quantile": "estimate", **LIMIT_NAMES})
    return options.with_own_limits(table, None)


@components.register
def _estimates(x: Estimates, options: Options) -> pd.DataFrame:
    table = x.to_frame()
    if not isinstance(x, MeanComparison):
        table = labelled(table, "curve")
    names = dict.fromkeys(["quantile", "rmean", "mean"], "estimate") | {"se": "std.error"}
    table = renamed(table, names | LIMIT_NAMES | TEST_NAMES)
    return options.with_own_limits(table, x.conf_int)
