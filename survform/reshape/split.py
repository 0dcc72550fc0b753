"""`survSplit`: cut every row's follow-up at the same times."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers
from survform.arrays import Bools, Floats, Ints, expand_ranges
from survform.errors import SurvformError, did_you_mean, listing
from survform.formula.columns import as_columns
from survform.formula.evaluate import evaluate
from survform.formula.nodes import SYNTACTIC_NAME, Call, Name, Node
from survform.formula.response import Response
from survform.formula.rows import NA_ACTIONS, choose_rows
from survform.formula.scope import Scope
from survform.formula.syntax import parse_formula
from survform.formula.terms import read_terms
from survform.formula.values import missing
from survform.kernels.risksets import follow_up
from survform.reshape.columns import (
    Column,
    column_name,
    named_column,
    numbers_like,
    plain_table,
    variables_table,
)

_DEFAULT_NAMES = {"start": "tstart", "end": "tstop", "event": "event"}


@checked
def survSplit(
    formula: Any = None,
    data: Any = None,
    subset: Any = None,
    na_action: str = "na.pass",
    id: str | None = None,
    cut: Any = None,
    zero: float = 0,
    episode: str | None = None,
    start: str | None = None,
    end: str | None = None,
    event: str | None = None,
    added: str | None = None,
    timefix: bool = True,
    *,
    env: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Split each row into one row for each period between the `cut` times.

    Parameters
    ----------
    formula : str
        `Surv(time, status)` or `Surv(start, stop, status)`, and on the right the variables to
        keep: `.` for all. Without a formula, `end` and `event` name columns of the data.
    data : DataFrame, dict of arrays, or Polars or Arrow table
        Never changed.
    subset : str or array_like, optional
        The rows to use.
    na_action : {"na.pass", "na.omit", "na.exclude", "na.fail"}
        By default every row stays, and one with a missing time is not split.
    id : str, optional
        The name of a new column that numbers the rows of `data` from 1. If the data has such a
        column, it is kept as it is.
    cut : float or list
        The times at which to split.
    zero : float
        When follow-up begins, for `Surv(time, status)`.
    episode : str, optional
        The name of a new column for the period: 1 up to the first cut, 2 up to the second.
    start, end, event : str, optional
        Names for the new times and status. By default they are the names inside `Surv()`, or
        "tstart", "tstop" and "event" where there is no plain name.
    added : str, optional
        The name of a new column that is true for the rows that end at a new cut.
    timefix : bool
        Whether times that differ only by rounding error count as one.
    env : mapping, optional
        Values and functions for the formula, in place of the caller's variables.

    Returns
    -------
    DataFrame
        The longer data. A status coded 1/2 becomes 0/1.

    Examples
    --------
    >>> survSplit("Surv(time, status) ~ age", lung.head(2), cut=[365], episode="year")
       age  tstart  time  status  year
    0   74       0   306       1     1
    1   68       0   365       0     1
    2   68     365   455       1     2
    """
    given = {"id": id, "start": start, "end": end, "event": event}
    given |= {"episode": episode, "added": added}
    names = {key: column_name(key, name) for key, name in given.items() if name is not None}
    if data is None and not isinstance(formula, str):
        formula, data = None, formula
    if data is None:
        raise SurvformError("survSplit() needs data=.")
    if cut is None or not np.isfinite(cuts := numbers("cut", cut)).all():
        raise SurvformError("survSplit() needs cut=, the finite times at which to split.")
    table = plain_table(data, "data")
    formula = _formula_from(names, table) if formula is None else formula
    scope = Scope.of_caller(table, env)
    left, right = parse_formula(formula)
    response = _response(left, scope, len(table))
    written = _inside_surv(left, response)
    names = _output_names(names, written)

    everything = isinstance(right, Name) and right.name == "."
    if everything and left is not None:
        kept = table.drop(columns=left.names(), errors="ignore").reset_index(drop=True)
    else:
        variables = read_terms(formula, list(table.columns)).variables
        kept = variables_table(variables, scope, len(table))
    used = _used_rows(response, kept, subset, na_action, scope, table.index)
    if everything and len(used) == len(table):  # only then does R leave the response in place
        kept = table.reset_index(drop=True)
    if id is not None:
        kept[id] = table[id].array if id in table.columns else np.arange(1, len(table) + 1)

    response = response.take(used)
    entry, exit, cuts = _times(response, cuts, zero, timefix, table.index[used])
    row, period, begins, ends, is_added = _pieces(entry, exit, cuts)
    status = np.where(is_added, 0, response.status[row])

    sources = {key: named_column(node, scope) for key, node in written.items()}
    dtypes = {key: column.dtype for key, column in sources.items() if column is not None}
    result = kept.take(used[row]).reset_index(drop=True)
    result[names["start"]] = numbers_like(begins, dtypes.get("start", dtypes.get("end")))
    result[names["end"]] = numbers_like(ends, dtypes.get("end"))
    result[names["event"]] = _status_column(status, response, dtypes.get("event"))
    if episode is not None:
        result[names["episode"]] = period + 1
    if added is not None:
        result[names["added"]] = is_added
    return result


def _pieces(entry: Floats, exit: Floats, cuts: Floats) -> tuple[Ints, Ints, Floats, Floats, Bools]:
    """Give each piece's row, period, start and end, and tell whether a cut is what ends it."""
    first = np.where(np.isnan(entry), 0, np.searchsorted(cuts, entry, "right"))
    last = np.where(np.isnan(entry) | np.isnan(exit), first, np.searchsorted(cuts, exit, "left"))
    row, period = expand_ranges(first, last + 1)
    edges = np.concatenate([[-np.inf], cuts, [np.inf]])
    begins, ends = np.maximum(entry[row], edges[period]), exit[row]
    is_added = period < last[row]
    return row, period, begins, np.where(is_added, edges[period + 1], ends), is_added


def _times(
    response: Response, cuts: Floats, zero: Any, timefix: Any, index: "pd.Index[Any]"
) -> tuple[Floats, Floats, Floats]:
    """Return the entry times, the exit times and the sorted cuts."""
    zero = number("zero", zero)
    if response.start is not None and zero != 0:
        raise SurvformError("zero= is for Surv(time, status); these rows have their own start.")
    times = np.concatenate([cuts, response.time, [] if response.start is None else response.start])
    if flag("timefix", timefix):
        finite = np.isfinite(times)
        times[finite] = follow_up(None, times[finite]).stop
    cuts, exit, entry = np.split(times, [len(cuts), len(cuts) + len(response)])
    problem = "end within rounding error of their start. Drop them, or set timefix=False"
    if response.start is None:
        entry = np.full(len(exit), zero)
        problem = f"end at or before zero={zero:g}. Give a zero= that is less than every time"
    if (empty := exit <= entry).any():
        raise SurvformError(f"The rows {listing(index[empty], 5)} {problem}.")
    return entry, exit, np.unique(cuts)


def _formula_from(names: Mapping[str, str], table: pd.DataFrame) -> str:
    """Write the formula that R's older call, with `end` and `event`, stands for."""
    if not {"end", "event"} <= names.keys():
        raise SurvformError("survSplit() needs a formula, or else both end= and event=.")
    for key in ("end", "event"):
        if names[key] not in table.columns:
            hint = did_you_mean(names[key], table.columns)
            raise SurvformError(f"{key}='{names[key]}' is not a column of the data.{hint}")
    parts = (names.get(key, default) for key, default in _DEFAULT_NAMES.items())
    return f"Surv({', '.join(Name(part).text for part in parts if part in table.columns)}) ~ ."


def _response(left: Node | None, scope: Scope, n: int) -> Response:
    response = None if left is None else evaluate(left, scope)
    if not isinstance(response, Response) or response.is_hist:
        raise SurvformError(
            "The response of survSplit() must be Surv(time, status) or Surv(start, stop, status). "
            "For several causes, make the status a factor whose first level is censoring."
        )
    if response.type not in ("right", "counting"):
        raise SurvformError(f"survSplit() does not support Surv type '{response.type}'.")
    as_columns({"The response": response}, n)
    return response


def _inside_surv(left: Node | None, response: Response) -> dict[str, Node]:
    """Find which expressions in `Surv()` are the start, the end and the status."""
    if not isinstance(left, Call) or left.function != "Surv":
        return {}
    loose = [node for key, node in left.arguments if key is None]
    named = {key: node for key, node in left.arguments if key}
    nodes = [
        named[key] if key in named else loose.pop(0)
        for key in ("time", "time2", "event")
        if key in named or loose
    ]
    return dict(zip(list(_DEFAULT_NAMES)[response.start is None :], nodes, strict=False))


def _output_names(given: Mapping[str, str], written: Mapping[str, Node]) -> dict[str, str]:
    plain = {key: node.name for key, node in written.items() if isinstance(node, Name)}
    names = _DEFAULT_NAMES | plain | dict(given)
    for key in names.keys() & {"episode", "added"}:  # R passes these two through make.names()
        prefix = "" if SYNTACTIC_NAME.match(names[key]) else "X"
        names[key] = prefix + re.sub(r"[^\w.]", ".", names[key])
    for name in names.values():
        if len(keys := [key for key in names if names[key] == name]) > 1:
            raise SurvformError(
                f"The columns for {' and '.join(keys)} would both be named '{name}'; "
                f"give another name with {keys[0]}=."
            )
    return names


def _used_rows(
    response: Response,
    kept: pd.DataFrame,
    subset: Any,
    na_action: Any,
    scope: Scope,
    index: "pd.Index[Any]",
) -> Ints:
    action = choose("na_action", str(na_action).replace("_", "."), ("na.pass", *NA_ACTIONS))
    gaps: dict[str, Any] = {}
    if action != "na.pass":
        gaps = {"the response": missing(response)} | {k: kept[k].isna() for k in kept.columns}
    marks = {name: np.where(gap, np.nan, 0) for name, gap in gaps.items()}
    positions = choose_rows(marks, index, subset, scope, action)[2]
    return np.arange(len(index)) if positions is None else positions


def _status_column(status: Floats, response: Response, dtype: Any) -> Column:
    if not response.states:
        return numbers_like(status, np.dtype(np.int64) if dtype is None else dtype)
    if not isinstance(dtype, pd.CategoricalDtype):
        dtype = pd.CategoricalDtype([response.censored, *response.states])
    codes = np.where(np.isnan(status), -1, status).astype(np.intp)
    return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype))
