"""The life tables and quantiles of a `prodlim` fit."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, Ints
from survform.competing.data_table import data_table
from survform.competing.product_limit.record import ProdlimRecord, read
from survform.curves.steps import Lookup, stratum_slices
from survform.digits import format_numbers, round_decimal
from survform.errors import SurvformError
from survform.formula.tables import label_of
from survform.report.result import Result
from survform.report.table import Printout, Table


class ProdlimTable(Result, pd.DataFrame):
    """A DataFrame under R's column names that prints as in R; `n_risk` reads "n.risk"."""

    _metadata = ["_digits"]  # noqa: RUF012
    _digits: int

    @classmethod
    def _of(cls, parts: list[pd.DataFrame], digits: int) -> Self:
        """Stack the parts."""
        table = cls(pd.concat(parts, ignore_index=True))
        table._digits = digits
        return table

    def __getattr__(self, name: str) -> Any:  # type: ignore[misc]  # final in the stubs
        dotted = name.replace("_", ".")
        is_column = not name.startswith("_") and dotted in self.columns
        return self[dotted] if is_column else super().__getattr__(name)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a plain DataFrame."""
        return pd.DataFrame(self, copy=True)

    def _printout(self, digits: int | None = None) -> Printout:
        columns = [
            format_numbers(column, digits or self._digits)
            if column.dtype.kind == "f"
            else [label_of(value) for value in column]
            for _, column in self.items()
        ]
        # Beside an estimate, a missing error is 0/0, which R tells from the NA after follow-up.
        estimated = self.filter(["surv", "cuminc"]).notna().any(axis=1).tolist()
        for k, name in enumerate(self.columns):
            if name in ("se.surv", "se.cuminc", "lower", "upper"):
                cells = zip(columns[k], estimated, strict=True)
                columns[k] = ["NaN" if known and c.strip() == "NA" else c for c, known in cells]
        return [Table(list(self.columns), columns, [str(k + 1) for k in range(len(self))])]


class ProdlimQuantiles(ProdlimTable):
    """The quantiles of a fit, which print with the median and quartiles of each curve."""

    _metadata = ["_digits", "_title", "_falling"]  # noqa: RUF012
    _title: str
    _falling: bool  # whether q is a level of survival, so that 0.75 comes first

    def _printout(self, digits: int | None = None) -> Printout:
        table, digits = self.to_frame(), digits or self._digits
        heading = "Table of quantiles and corresponding confidence limits:"
        lines: Printout = [*self._title.split("\n"), "", heading, data_table(table, digits)]
        levels = (0.5, 0.75, 0.25) if self._falling else (0.5, 0.25, 0.75)
        rows = [table[table["q"] == level] for level in levels]
        if not len(rows[0]) == len(rows[1]) == len(rows[2]) > 0:
            return lines
        texts = [[f"{t:.{digits}f}".replace("nan", "NA") for t in r["quantile"]] for r in rows]
        medians = rows[0].iloc[:, : list(table).index("q")].copy()
        medians["Median (IQR)"] = [f"{m} ({a};{b})" for m, a, b in zip(*texts, strict=True)]
        return [*lines, "", "", "Median with interquartile range (IQR):", data_table(medians, 7)]


def labelled(record: ProdlimRecord, groups: Ints, columns: dict[str, Any]) -> pd.DataFrame:
    """Put the variables of each row's group before the columns."""
    if clash := [name for name in record.groups if name in columns]:
        raise SurvformError(f"The table has a column {clash[0]} of its own; rename that variable.")
    return record.groups.iloc[groups].reset_index(drop=True).assign(**columns)


def _at_risk(record: ProdlimRecord, look: Lookup) -> Floats:
    on_grid = look.through > look.before
    between = look.next_value(record.counts.at_risk[:, 0])
    return np.where(on_grid, look.next_value(record.n_risk), between)


def life_table(
    record: ProdlimRecord,
    times: Floats,
    groups: Ints,
    causes: list[int],
    *,
    surv: bool,
    intervals: bool,
    percent: bool,
) -> ProdlimTable:
    """Tabulate counts at each time, or in [previous time, time), beside the estimates."""
    look = record.look_up(times, groups)
    if intervals:
        when = {"time0": np.tile(round_decimal(np.r_[0, times[:-1]], 2), len(groups))}
        when["time1"] = look.time
        at_risk = _at_risk(record, record.look_up(np.r_[-np.inf, times[:-1]], groups))
    else:
        when, at_risk = {"time": look.time}, _at_risk(record, look)

    def count(values: Floats) -> Floats:
        if intervals:
            return replace(look, through=look.before).total_since_last(values)
        return np.where(look.through > look.before, look.value(values, 0.0), 0.0)

    parts = []
    for k in causes:
        initial = {"surv": 1.0, "upper": float(not record.competing)}
        values = {
            name: read(look, steps[:, k], initial.get(name, 0.0))
            for name, steps in record.columns.items()
        }
        if not (surv or record.competing):
            values = _complement(values)
        columns: dict[str, Any] = dict(when)
        if record.competing:
            columns["cause"] = record.response.states[k]
        columns |= {"n.risk": at_risk, "n.event": count(record.events[:, k])}
        columns["n.lost"] = count(record.counts.lost[:, 0])
        columns |= {name: value * (100 if percent else 1) for name, value in values.items()}
        parts.append(labelled(record, groups[look.stratum], columns))
    return ProdlimTable._of(parts, 1 if percent else 3)


def _complement(survival: dict[str, Floats]) -> dict[str, Floats]:
    risk = {"cuminc": 1 - survival["surv"], "se.cuminc": survival["se.surv"]}
    if "lower" in survival:
        risk |= {"lower": 1 - survival["upper"], "upper": 1 - survival["lower"]}
    return risk


def quantile_table(record: ProdlimRecord, q: Floats, causes: list[int]) -> ProdlimTable:
    """Find when survival first falls below q, or the incidence first exceeds it."""
    columns, sign = record.columns, 1 if record.competing else -1
    value, error, *limits = columns.values()
    # The limit of the curve that reaches a level first gives the lower limit of the time.
    limits = limits[::-1] if record.competing else limits
    curves = {"quantile": value} | dict(zip(("lower", "upper"), limits, strict=False))
    parts = []
    for k in causes:
        for g, rows in enumerate(stratum_slices(record.counts.group, len(record.names))):
            table: dict[str, Any] = {"cause": record.response.states[k]} if record.competing else {}
            table["q"] = q
            for name, curve in curves.items():
                known = (error[rows, k] > 0) | (name == "quantile")
                reached = np.maximum.accumulate(sign * curve[rows, k][known])
                first = np.searchsorted(reached, sign * q + 1e-12, "right")
                table[name] = np.append(record.counts.time[rows][known], np.nan)[first]
            parts.append(labelled(record, np.full(len(q), g), table))
    method = "Aalen-Johansen" if record.competing else "Kaplan-Meier"
    if record.competing:
        parts = [part[["cause", *part.columns.drop("cause")]] for part in parts]
    result = ProdlimQuantiles._of(parts, 2)
    result._falling = not record.competing
    result._title = f"Quantiles of the event time distribution based on the {method} method."
    if record.reverse:
        result._title = (
            "Quantiles of the potential follow up time distribution based on the Kaplan-Meier "
            "method\napplied to the censored times reversing the roles of event status and "
            "censored."
        )
    return result
