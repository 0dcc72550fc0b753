"""The actuarial life table: survival from counts of events and losses in fixed intervals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, Ints, group_sum
from survform.curves.groups import groups_of
from survform.curves.steps import read_times
from survform.digits import number_label
from survform.errors import SurvformError, listing, quoted
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.values import as_floats
from survform.lifetables.actuarial import Exits, actuarial_estimates
from survform.lifetables.counts import with_whole_counts
from survform.modelling.calls import Call
from survform.report.result import Result
from survform.report.table import Printout, number_table

_ROUNDING = 1e-12  # a time of 0.3 belongs to the interval that starts at 3 * 0.1


@dataclass(frozen=True, eq=False, repr=False)
class LifeTable(Result):
    """An actuarial life table for each group; `table["sex=1"]` is that of one group.

    Attributes
    ----------
    call : str
        The call that made the table.
    """

    call: str
    _tables: dict[str, pd.DataFrame]  # by group; the one key is "" if there are no groups
    _notes: tuple[str, ...]

    def __getitem__(self, group: str) -> "LifeTable":
        if not (isinstance(group, str) and group and group in self._tables):
            known = "no groups" if "" in self._tables else f"the groups {quoted(self._tables)}"
            raise SurvformError(f"There is no group {group!r}: the table has {known}.")
        return LifeTable(self.call, {group: self._tables[group]}, self._notes)

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group and interval, with the columns that `lifetable` lists."""
        frame = pd.concat(list(self._tables.values()), ignore_index=True)
        if "" not in self._tables:
            groups = pd.Index(list(self._tables))
            codes = np.repeat(np.arange(len(groups)), len(frame) // len(groups))
            frame.insert(0, "strata", pd.Series(pd.Categorical.from_codes(codes, groups)))
        return with_whole_counts(frame, ["n.enter", "n.censor", "n.event"])

    def _printout(self, digits: int = 4) -> Printout:
        parts: list[Any] = [f"Call: {self.call}", *self._notes]
        for group, table in self._tables.items():
            shown = number_table(table.drop(columns=["start", "end"]), digits)
            parts += ["", group, shown] if group else ["", shown]
        return parts


def _right_censored(frame: ModelFrame) -> Response:
    response = frame.survival_response("lifetable", ("right", "counting"))
    if response.start is not None:
        raise SurvformError(
            "lifetable() does not support late entry or start/stop data. Use survfit() for the "
            "curve, or pyears() with tcut() for the rate in each interval."
        )
    if len(response.states) > 1:
        raise SurvformError(
            f"lifetable() takes one kind of event, but the response has {quoted(response.states)}. "
            "Write a logical status, as in Surv(time, status != 0)."
        )
    return response


def _intervals(breaks: Any, time: Floats) -> tuple[Floats, Ints]:
    """Return the limits of intervals that hold every time, and the interval of each."""
    limits = read_times("breaks", breaks)
    if len(limits) < 2 or np.isinf(limits[:-1]).any() or (np.diff(limits) <= 0).any():
        raise SurvformError(
            "breaks must be two or more increasing numbers, such as [0, 30, 90]; "
            "only the last may be infinite."
        )
    interval = np.searchsorted(limits * (1 - _ROUNDING * np.sign(limits)), time, "right") - 1
    if early := np.count_nonzero(interval < 0):
        raise SurvformError(
            f"{early} of the times are before the first of the breaks, {limits[0]:g}; the least is "
            f"{time.min():g}. Start the breaks earlier, or leave those rows out with subset=."
        )
    return np.append(limits, np.inf) if interval.max() == len(limits) - 1 else limits, interval


def _frequencies(frame: ModelFrame) -> Floats:
    if "freq" not in frame.extras:
        return np.ones(len(frame))
    freq = as_floats(frame.extras["freq"])
    if (fractional := freq % 1 != 0).any():
        raise SurvformError(
            f"freq must be whole numbers, unlike rows {listing(frame.rows.used[fractional], 5)}. "
            "Use weights= for other weights."
        )
    return freq


@checked
def lifetable(
    formula: str,
    data: Any = None,
    breaks: Any = None,
    *,
    weights: Any = None,
    freq: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    env: Mapping[str, Any] | None = None,
) -> LifeTable:
    """Make an actuarial life table, in which a censored subject is at risk for half an interval.

    Parameters
    ----------
    formula : str
        ``"Surv(time, status) ~ 1"``, or with grouping variables. Late entry is not supported.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
    breaks : array_like
        The limits of the intervals, which are closed on the left. Times at or beyond the last
        break get an open interval of their own; a time before the first is an error.
    weights : str or array_like, optional
        Case weights. Unless all are whole numbers, the standard errors are robust ones.
    freq : str or array_like, optional
        How many subjects each row stands for.
    subset, na_action, env : optional
        As in `coxph`.

    Returns
    -------
    LifeTable
        `to_frame()` has `strata` if there are groups, `start`, `end`, the counts `n.enter`,
        `n.censor`, `n.risk` and `n.event`, `surv` at the start of the interval, `pdf` and `hazard`
        at its middle, and `se.surv`, `se.pdf` and `se.hazard`.

    Examples
    --------
    >>> table = lifetable("Surv(time, status) ~ 1", lung, breaks=[0, 180, 365, 730])
    >>> table.to_frame()["surv"].round(3).tolist()
    [1.0, 0.724, 0.423, 0.146]
    """
    call = Call.of(lifetable, locals())
    extras = {"weights": weights, "freq": freq}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    frame.refuse("lifetable", "offset", "tt", "tcut")
    response = _right_censored(frame)
    limits, interval = _intervals(breaks, response.time)
    groups = groups_of(frame, [":".join(term) for term in frame.terms.terms])
    names = ("",) if groups is None else groups.levels

    shape = (len(names), len(limits) - 1)
    cell = interval if groups is None else groups.values * shape[1] + interval

    def exits(amount: Floats) -> Exits:
        sums = (
            group_sum(cell, amount * (response.status == status), shape[0] * shape[1])
            for status in (1, 0)
        )
        return Exits(*(counts.reshape(shape) for counts in sums))

    copies = _frequencies(frame)
    weight = np.ones(len(frame)) if frame.weights is None else frame.weights
    if not (copies * weight).any():
        raise SurvformError("There are no subjects: weights or freq is zero in every row.")
    squares = exits(copies * weight**2) if (weight % 1).any() else None
    columns = actuarial_estimates(exits(copies * weight), np.diff(limits), squares)

    ends = [number_label(limit) for limit in limits.tolist()]
    rows = [f"[{ends[j]}, {ends[j + 1]})" for j in range(shape[1])]
    bounds = {"start": limits[:-1], "end": limits[1:]}
    tables = {
        name: pd.DataFrame(bounds | {key: values[k] for key, values in columns.items()}, rows)
        for k, name in enumerate(names)
    }
    notes = [frame.rows.note()] * (frame.rows.omitted > 0)
    notes += ["Standard errors are robust, as the weights are not whole numbers."] * bool(squares)
    return LifeTable(str(call), tables, tuple(notes))
