"""`tidy` and `glance` for person-years and life tables."""

import pandas as pd

from survform.lifetables.lifetable import LifeTable
from survform.lifetables.period_lifetable import PeriodLifeTable
from survform.lifetables.pyears import PersonYears
from survform.tidying.dispatch import (
    LIMIT_NAMES,
    Options,
    components,
    one_row,
    overall,
    renamed,
)


@components.register
def _person_years(x: PersonYears, options: Options) -> pd.DataFrame:
    """List the cells under their labels, as broom does for `data.frame=TRUE`."""
    options.refuse_exponentiate()
    if x.event is None:
        options.refuse_limits("Rates need a response with events.")
    if not options.conf_int:
        return x._cells.to_frame(x._cells.counts())
    return renamed(x.to_frame(options.level), {"rate": "estimate", **LIMIT_NAMES})


@overall.register
def _person_years_total(x: PersonYears) -> pd.DataFrame:
    total = float(x._cells.pyears.sum())
    return one_row({"total": total, "offtable": x.offtable, "nobs": x.observations})


@components.register
def _life_table(x: LifeTable, options: Options) -> pd.DataFrame:
    names = {"surv": "estimate", "se.surv": "std.error"}
    names |= {f"se.{name}": f"std.error.{name}" for name in ("pdf", "hazard")}
    return options.without_limits(renamed(x.to_frame(), names))


@overall.register
def _life_table_counts(x: LifeTable) -> pd.DataFrame:
    rows = {
        group: {"n.start": table["n.enter"].iloc[0], "events": table["n.event"].sum()}
        for group, table in x._tables.items()
    }
    table = pd.DataFrame(list(rows.values()))
    if "" not in rows:
        table.insert(0, "strata", list(rows))
    return table


@overall.register
def _expectation_of_life(x: PeriodLifeTable) -> pd.DataFrame:
    first = x.to_frame().iloc[0]
    return one_row({"age": first["age"], "life.expectancy": first["ex"]})
