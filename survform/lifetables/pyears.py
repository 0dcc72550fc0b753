"""Person-years and events, by fixed groups and by intervals of age, period or follow-up."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import caller_variables, checked, flag, number
from survform.arrays import Floats
from survform.curves.groups import grouping_variables
from survform.curves.labelled_array import labelled
from survform.digits import format_number
from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.tables import to_python
from survform.formula.tcut import TimeCut
from survform.formula.values import Factor, Matrix, Value, as_factor, kind_of, take
from survform.lifetables.lexis import Axis, tabulate
from survform.lifetables.pyears_summary import PersonYearsSummary, summary_columns
from survform.lifetables.rates import Cells, poisson_rates
from survform.lifetables.time_scale import on_time_scale
from survform.modelling.calls import Call
from survform.report.result import Result
from survform.report.table import Printout

_MAX_CELLS = 10_000_000


def _refuse_rate_tables(**given: bool) -> None:
    if asked := [name for name, is_given in given.items() if is_given]:
        raise SurvformError(
            f"Rate tables and expected counts are unsupported, so {listing(asked)} cannot be used. "
            "Multiply the person-years of each cell by your own reference rates."
        )


@dataclass(frozen=True, eq=False, repr=False)
class PersonYears(Result):
    """Person-years and events by cell, with the components of R's `pyears` object.

    Attributes
    ----------
    call : str
        The call that made the table.
    offtable : float
        The time spent outside the breaks of a `tcut()`.
    observations : int
        The number of rows used.
    tcut : bool
        Whether subjects move between cells.
    data, model, x, y : DataFrame or None
        What the options `data_frame`, `model`, `x` and `y` ask for.
    """

    call: str
    offtable: float
    observations: int
    tcut: bool
    data: pd.DataFrame | None
    model: pd.DataFrame | None
    x: pd.DataFrame | None
    y: pd.DataFrame | None
    _cells: Cells
    _note: str

    @property
    def pyears(self) -> Any:
        """The time at risk in each cell, divided by `scale`."""
        return labelled(self._cells.pyears, self._cells.dimnames)

    @property
    def n(self) -> Any:
        """How many rows spend time in each cell, whatever their weights."""
        return labelled(self._cells.n, self._cells.dimnames)

    @property
    def event(self) -> Any:
        """The events in each cell; None if the response is only a time."""
        cells = self._cells
        return None if cells.event is None else labelled(cells.event, cells.dimnames)

    @checked
    def to_frame(self, conf_level: float = 0.95, scale: float = 1) -> pd.DataFrame:
        """List the cells in use, with the `rate` per `scale` person-years and its exact limits.

        `conf_level` is the level of the limits. Without events there are no rates.
        """
        level, per = number("conf_level", conf_level, 0, 1), number("scale", scale, 0)
        cells = self._cells
        if cells.event is None and (level, per) == (0.95, 1):
            return cells.to_frame(cells.counts())
        rates = poisson_rates(cells.required_events(), cells.pyears, level, per)
        return cells.to_frame(cells.counts() | rates)

    @checked
    def summary(
        self,
        *,
        header: bool = True,
        call: bool | None = None,
        n: bool = True,
        event: bool = True,
        pyears: bool = True,
        expected: bool = False,
        rate: bool = False,
        rr: bool = False,
        ci_r: bool = False,
        ci_rr: bool = False,
        totals: bool = False,
        legend: bool = True,
        vline: bool = False,
        vertical: bool = True,
        nastring: str = ".",
        conf_level: float = 0.95,
        scale: float = 1,
        digits: int = 7,
    ) -> PersonYearsSummary:
        """Lay the cells out as a table.

        Parameters
        ----------
        header, call, legend : bool
            Whether to show the number of observations, the call, and the key to the lines of a
            cell. Without the header there is no key, and by default no call.
        n, event, pyears, rate, ci_r : bool
            What each cell shows; `ci_r` is the exact Poisson interval of the rate.
        expected, rr, ci_rr : bool
            These need a rate table, so they must be false.
        totals : bool
            Whether to add totals over each of the first two variables.
        vline, vertical : bool
            Whether to rule the columns, and whether a one-way table runs down the page.
        nastring : str
            What stands for a missing value.
        conf_level, scale, digits : optional
            The level of the limits, the person-years that a rate is per, and the digits shown.

        Examples
        --------
        >>> table = pyears("Surv(time, status) ~ sex", lung)
        >>> table.summary(rate=True, scale=100).to_frame()["rate"].round(1).tolist()
        [104.7, 63.5]
        """
        _refuse_rate_tables(
            expected=flag("expected", expected), rr=flag("rr", rr), ci_rr=flag("ci_rr", ci_rr)
        )
        heading = []
        if flag("call", header if call is None else call):
            heading += [f"Call: {self.call}", ""]
        if flag("header", header):
            lost = f" Total time lost (off table) {format_number(self.offtable)} "
            heading += [f"number of observations = {self.observations}"]
            heading += [lost, ""] if self.offtable > 0 else [""]
        cells = self._cells.with_totals(self.tcut) if flag("totals", totals) else self._cells
        wanted = {"n": n, "event": event, "pyears": pyears, "rate": rate, "ci_r": ci_r}
        return PersonYearsSummary(
            cells,
            summary_columns(cells, wanted, conf_level, scale),
            heading,
            flag("legend", legend) and header,
            flag("vline", vline),
            flag("vertical", vertical),
            str(nastring),
            digits,
        )

    def _printout(self, digits: int = 7) -> Printout:
        cells = self._cells
        totals = {} if cells.event is None else {"events": cells.event.sum()}
        totals |= {"person-years tabulated": cells.pyears.sum()}
        totals |= {"person-years off table": self.offtable}
        lines = [f"Total number of {k}: {format_number(v, digits)} " for k, v in totals.items()]
        lines += [f"Observations in the data set: {self.observations} "]
        return ["Call:", self.call, "", *lines, *[f"  ({self._note})"] * bool(self._note)]


def _follow_up(frame: ModelFrame) -> tuple[Floats | None, Floats, Floats | None]:
    """Return the entry times and the events, where there are any, around the exit times."""
    outcome = frame.response
    start, events = None, None
    if isinstance(outcome, Response):
        frame.survival_response("pyears", ("right", "counting"))
        if len(outcome.states) > 1:
            raise SurvformError(
                f"pyears() takes one kind of event, but the response has {quoted(outcome.states)}. "
                "Write a logical status, as in Surv(time, status == 1)."
            )
        start, stop, events = outcome.start, outcome.time, outcome.status
    elif isinstance(outcome, Matrix) and len(outcome.names) <= 2:
        stop = outcome.values[:, 0]
        events = outcome.values[:, 1] if len(outcome.names) == 2 else None
    elif isinstance(outcome, np.ndarray):
        stop = outcome.astype(float)
    else:
        raise SurvformError(
            "The response of pyears() must be Surv(), a follow-up time, or cbind(time, events), "
            f"but it is {'missing' if outcome is None else kind_of(outcome)}."
        )
    for name, values in (("follow-up time", stop), ("number of events", events)):
        if start is None and values is not None and (values < 0).any():
            rows = listing(frame.rows.used[values < 0], 5)
            raise SurvformError(f"The {name} is negative in rows {rows}.")
    if start is None and events is not None and (instant := np.sum((stop == 0) & (events > 0))):
        warn(
            f"{instant} observations have an event and 0 follow-up time, which adds to the "
            "events but not to the person-years; the rates may mislead.",
            DataWarning,
        )
    return start, stop, events


def _keys(value: Value, axis: Axis) -> Any:
    """Give the levels as the data has them, so that numbers and dates keep their type."""
    if isinstance(value, Factor | TimeCut):
        ordered = isinstance(value, Factor) and value.ordered
        return pd.Categorical(axis.levels, list(dict.fromkeys(axis.levels)), ordered)
    example = np.empty(len(axis.levels), np.intp)
    example[axis.values] = np.arange(len(axis))
    return to_python(take(value, example))


def _model(frame: ModelFrame, response: dict[str, Floats]) -> pd.DataFrame:
    """Return the model frame, which by itself holds only a `Surv()` response."""
    table = frame.to_frame()
    if isinstance(frame.response, Response):
        return table
    return pd.concat([pd.DataFrame(response, table.index), table], axis=1)


@checked
def pyears(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    rmap: Any = None,
    ratetable: Any = None,
    scale: float = 365.25,
    expect: Any = None,
    model: bool = False,
    x: bool = False,
    y: bool = False,
    data_frame: bool = False,
    env: Mapping[str, Any] | None = None,
) -> PersonYears:
    """Tabulate person-years and events.

    Parameters
    ----------
    formula : str
        The response is right-censored or start/stop `Surv()`, a follow-up time, or
        ``cbind(time, events)``. Each term is an axis of the table. Subjects move along a term
        ``tcut(x, breaks, labels, scale)``, on which `x` is their place at time zero.
    data, weights, subset, na_action, env : optional
        As in `coxph`. Weights multiply time and events, but not `n`.
    rmap, ratetable, expect
        Unsupported: there are no expected counts.
    scale : float
        Time is divided by this; the default turns days into years.
    model, x, y : bool
        Whether to keep the model frame, the codes of the terms, and the response.
    data_frame : bool
        Whether to list the cells in use as the component `data`.

    Returns
    -------
    PersonYears
        `pyears`, `n` and `event` are a number, a Series, a DataFrame or a labelled array, for 0,
        1, 2 or more terms. `offtable` is the time outside the breaks, and `observations` the
        number of rows. `to_frame()` and `summary()` give rates with exact limits.

    Examples
    --------
    >>> table = pyears("Surv(time, status) ~ sex", lung)
    >>> table.to_frame().round(2)
       sex  pyears    n  event  rate  lower  upper
    0    1  107.01  138    112  1.05   0.86   1.26
    1    2   83.52   90     53  0.63   0.48   0.83
    """
    _refuse_rate_tables(
        ratetable=ratetable is not None, rmap=rmap is not None, expect=expect is not None
    )
    call = Call.of(pyears, locals())
    unit, extras = number("scale", scale, 0), {"weights": weights}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    frame.refuse("pyears", "offset", "tt")
    start, stop, events = _follow_up(frame)
    variables = grouping_variables(frame, [":".join(term) for term in frame.terms.terms])
    outside = caller_variables() if env is None else env
    variables = {k: on_time_scale(k, v, frame, outside) for k, v in variables.items()}
    axes = {k: v if isinstance(v, TimeCut) else as_factor(v) for k, v in variables.items()}
    if (size := math.prod(len(axis.levels) for axis in axes.values())) > _MAX_CELLS:
        raise SurvformError(
            f"The table would have {size:,} cells. Group continuous variables with cut() or tcut()."
        )

    zeros = np.zeros(len(frame))
    time, n, event, offtable = tabulate(
        list(axes.values()),
        zeros if start is None else start,
        stop,
        zeros if events is None else events,
        zeros + 1 if frame.weights is None else frame.weights,
    )
    cells = Cells(
        {name: axis.levels for name, axis in axes.items()},
        {name: _keys(variables[name], axis) for name, axis in axes.items()},
        time / unit,
        n,
        None if events is None else event,
    )
    codes = {k: axis.values + isinstance(axis, Factor) for k, axis in axes.items()}  # from 1, as R
    outcome = {"start": start, "time" if start is None else "stop": stop, "status": events}
    response = {name: values for name, values in outcome.items() if values is not None}
    rows = frame.rows.used
    return PersonYears(
        str(call),
        offtable / unit,
        len(frame),
        any(isinstance(axis, TimeCut) for axis in axes.values()),
        cells.to_frame(cells.counts()) if flag("data_frame", data_frame) else None,
        _model(frame, response) if flag("model", model) else None,
        pd.DataFrame(codes, rows) if flag("x", x) else None,
        pd.DataFrame(response, rows) if flag("y", y) else None,
        cells,
        frame.rows.note() if frame.rows.omitted else "",
    )
