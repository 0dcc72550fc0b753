"""`tmerge`: build start/stop data from tables of events and of changing covariates."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number
from survform.arrays import run_starts
from survform.errors import DataWarning, SurvformError, did_you_mean, warn
from survform.formula.nodes import Name
from survform.formula.scope import Scope
from survform.formula.syntax import parse
from survform.formula.tables import label_of
from survform.modelling.calls import describe
from survform.reshape.columns import (
    Column,
    column_name,
    evaluated,
    numbers_like,
    per_row,
    plain_table,
)
from survform.reshape.merged import History, MergedFrame
from survform.reshape.spans import first_spans, in_order, match_ids, require_single_ids
from survform.reshape.timeline import PLACES
from survform.reshape.times import Times
from survform.reshape.updates import COVARIATES, EVENTS, Update, censoring_value

_KEYS = {"idname": "id", "tstartname": "tstart", "tstopname": "tstop"}
_SETTINGS = {"delay": 0, "na_rm": True, "tdcstart": np.nan}
_COUNTS = [*PLACES, "tied", "missid"]


@checked
def tmerge(
    data1: Any = None,
    data2: Any = None,
    id: Any = None,
    *,
    tstart: Any = None,
    tstop: Any = None,
    options: Mapping[str, Any] | None = None,
    env: Mapping[str, Any] | None = None,
    **variables: str | list[str],
) -> MergedFrame:
    """Add events and time-dependent covariates to start/stop data.

    The first call sets each subject's follow-up. Later calls take its result as `data1`, and
    split the intervals wherever something changes.

    Parameters
    ----------
    data1 : DataFrame
        One row for each subject, or the result of an earlier call.
    data2 : DataFrame
        The table in which `id`, `tstart`, `tstop` and the variables are evaluated.
    id : str or array_like
        The subject of each row of `data2`. In a first call, it names a column of both tables.
    tstart, tstop : str, number or array_like, optional
        The limits of follow-up, in a first call. By default it runs from 0 to the time of the
        first variable, which must then be an `event`.
    options : dict, optional
        `idname`, `tstartname` and `tstopname` name those columns. `delay` postpones changes of
        covariates after entry. `na.rm=False` lets a missing value count as an update. `tdcstart`
        is a covariate's value before its first update; by default it is missing.
    env : mapping, optional
        Values and functions for the expressions, in place of the caller's variables.
    **variables : str or list of str
        `"event(time, value)"`, `"cumevent(time, value)"`, `"tdc(time, value, init)"` or
        `"cumtdc(time, value, init)"`; only the time is required. Where R repeats a name, give a
        list.

    Returns
    -------
    DataFrame
        Its attribute `tcount` counts where the updates fell, and `summary` prints that.

    Examples
    --------
    >>> people = {"id": [1, 2], "time": [10, 8], "died": [1, 0]}
    >>> long = tmerge(people, people, id="id", death="event(time, died)")
    >>> tmerge(long, {"id": [1], "day": [4]}, id="id", treated="tdc(day)")
       id  time  died  tstart  tstop  death  treated
    0   1    10     1       0      4      0        0
    1   1    10     1       4     10      1        1
    2   2     8     0       0      8      0        0
    """
    if data1 is None or data2 is None or id is None:
        raise SurvformError("tmerge() needs data1, data2 and id.")
    given = {"data1": data1, "data2": data2, "id": id, **variables}
    given |= {"tstart": tstart, "tstop": tstop, "options": options}
    call = ", ".join(f"{k}={_written(v)}" for k, v in given.items() if v is not None)

    table, source = plain_table(data1, "data1"), plain_table(data2, "data2")
    if not len(table):
        raise SurvformError("data1 has no rows.")
    scope, n = Scope.of_caller(source, env), len(source)
    names, settings = _read_options(options)
    ids = _argument("id", id, scope, n)
    require_single_ids(ids, "data2")
    if ids.isna().any():
        raise SurvformError("The id has missing values in data2; drop those rows.")
    updates = [
        Update.read(name, text, scope, n, settings["tdcstart"])
        for name, texts in variables.items()
        for text in (texts if isinstance(texts, list | tuple) and texts else [texts])
    ]

    history = _earlier_history(data1, sets_span=tstart is not None or tstop is not None)
    if history is None:
        own = _id_column(id, table)
        keys = _distinct(_KEYS | {"idname": own} | names)
        table[keys["idname"]] = table[own]
        start, stop = (
            None if value is None else Times.of(_argument(name, value, scope, n), name)
            for name, value in (("tstart", tstart), ("tstop", tstop))
        )
        event = updates[0].time if updates and updates[0].operation == "event" else None
        table = first_spans(table, ids, keys, start, stop, event)
        history = History(keys, {}, frozenset(), pd.DataFrame(columns=_COUNTS, dtype=int), "", 0)
    else:
        keys = _distinct(history.keys | names)
        renamed = {history.keys[k]: keys[k] for k in keys if keys[k] != history.keys[k]}
        table = plain_table(table.rename(columns=renamed), "With these options, data1")
        history = replace(history, events=_censoring_values(table, history))
    history = replace(history, keys=keys, call=f"tmerge({call})")
    return _merged(table, ids, updates, history, settings)


def _merged(
    table: pd.DataFrame,
    ids: Column,
    updates: list[Update],
    history: History,
    settings: Mapping[str, Any],
) -> MergedFrame:
    """Apply the updates in turn. Columns that none of them touches are copied once, at the end."""
    keys = history.keys
    table, timeline, start, stop = in_order(table, keys)
    subjects = match_ids(ids, table[keys["idname"]][run_starts(timeline.subject)])
    events, covariates = dict(history.events), set(history.covariates)
    touched = dict.fromkeys([*events, *(update.name for update in updates)])
    changing = table[[name for name in touched if name in table.columns]].copy()
    origin, counts = np.arange(len(table)), []

    for update in updates:
        name = update.name
        continues = _continues(update, name in changing.columns, keys, events, covariates)
        update.time.require_scale_of(stop, f"The time of '{name}'")
        rows = np.flatnonzero(update.usable(settings["na_rm"]) & (subjects >= 0))
        rows = rows[np.lexsort((update.time.values[rows], subjects[rows]))]
        update, subject = update.take(rows), subjects[rows]
        time = update.time.values
        if update.operation in COVARIATES:  # what is known at entry is not delayed
            time = np.where(time <= timeline.entry()[subject], time, time + settings["delay"])

        placement = timeline.place(subject, time)
        timeline, origin = placement.timeline, origin[placement.source]
        changing = changing.take(placement.source).reset_index(drop=True)
        for event, censored in events.items():  # an event stays at the end of its interval
            changing[event] = changing[event].mask(placement.is_added, censored)
        changing[name] = update.apply(changing[name] if continues else None, subject, placement)
        if update.operation in EVENTS:
            events[name] = censoring_value(changing[name], name)
            covariates.discard(name)
        else:
            covariates.add(name)
        counts.append([*placement.counts, int((subjects < 0).sum())])

    table = table.take(origin).reset_index(drop=True)
    table[keys["tstartname"]] = numbers_like(timeline.start, start.dtype)
    table[keys["tstopname"]] = numbers_like(timeline.stop, stop.dtype)
    for name in touched:
        table[name] = changing[name]
    tcount = pd.DataFrame(
        [*history.tcount.to_numpy().tolist(), *counts],
        [*history.tcount.index, *(update.name for update in updates)],
        _COUNTS,
    )
    result = MergedFrame(table)
    result._history = History(keys, events, frozenset(covariates), tcount, history.call, len(table))
    return result


def _continues(
    update: Update,
    exists: bool,
    keys: Mapping[str, str],
    events: Mapping[str, Any],
    covariates: set[str],
) -> bool:
    """Tell whether an update builds on the column of its name, or else replaces it."""
    name = update.name
    if name in keys.values():
        raise SurvformError(f"'{name}' holds the id or the times; give the variable another name.")
    if update.operation in EVENTS:
        return name in events
    if name in events:
        raise SurvformError(
            f"'{name}' is an event, so it cannot become a {update.operation}; use another name."
        )
    if exists and update.operation == "tdc" and name not in covariates:
        warn(f"Replacement of variable '{name}': its values in data1 are not used.", DataWarning)
        return False
    return exists


def _written(value: Any) -> str:
    if isinstance(value, dict) and all(map(pd.api.types.is_scalar, value.values())):
        return repr(value)
    return describe(value)


def _argument(name: str, given: Any, scope: Scope, n: int) -> Column:
    """Read `id`, `tstart` or `tstop`: an R expression in a string, a number or an array."""
    if isinstance(given, str):
        node = Name(given) if scope.has_column(given) else parse(given, f"{name}= expression")
        if name == "id" and isinstance(node, Name) and not scope.has_column(node.name):
            raise SurvformError(f"The id '{node.name}' is not a column of data2.")
        value = evaluated(node, scope)
    else:
        value = scope.from_argument(given, name)
    return per_row(value, name, n, recycle=name != "id")


def _id_column(id: Any, table: pd.DataFrame) -> str:
    name = id.strip("`") if isinstance(id, str) else None
    if name is None or name not in table.columns:
        raise SurvformError(
            "In a first call of tmerge(), id must name a column that both tables have, but "
            f"{describe(id)} is not a column of data1."
        )
    return name


def _read_options(options: Any) -> tuple[dict[str, str], dict[str, Any]]:
    """Return the column names that were given, and all other settings."""
    if not isinstance(options, Mapping | None):
        raise SurvformError('options must be a dict, such as {"delay": 7}.')
    given = {str(key).replace(".", "_"): value for key, value in (options or {}).items()}
    known = [*_KEYS, *_SETTINGS]
    for key in given:
        if key not in known:
            raise SurvformError(
                f"tmerge() has no option '{key}'.{did_you_mean(key, known)} "
                f"It has: {', '.join(known)}."
            )
    settings = {key: given.get(key, default) for key, default in _SETTINGS.items()}
    flag("na.rm", settings["na_rm"])
    if number("delay", settings["delay"]) < 0:
        raise SurvformError("delay must be 0 or more.")
    if not pd.api.types.is_scalar(settings["tdcstart"]):
        raise SurvformError("tdcstart must be a single value.")
    return {key: column_name(key, given[key]) for key in _KEYS if key in given}, settings


def _distinct(keys: dict[str, str]) -> dict[str, str]:
    if len(set(keys.values())) < len(keys):
        raise SurvformError(f"The id and the two times need three different names, not {keys}.")
    return keys


def _earlier_history(data1: Any, sets_span: bool) -> History | None:
    """Return what earlier calls recorded, unless this call starts afresh."""
    history = data1._history if isinstance(data1, MergedFrame) else None
    if history is None or not set(history.keys.values()) <= set(data1.columns):
        return None
    if sets_span and len(data1) == history.rows:
        raise SurvformError(
            "tstart and tstop only apply to the first call of tmerge(), and data1 is the result "
            "of one. To start again, pass data1.to_frame()."
        )
    return None if sets_span else history


def _censoring_values(table: pd.DataFrame, history: History) -> dict[str, Any]:
    """Return each event's value for "no event", which must mean what it did in the last call."""
    for name, censored in history.events.items():
        if name not in table.columns:
            problem = "has been dropped or renamed"
        elif label_of(censoring_value(table[name], name)) != label_of(censored):
            problem = "has a new type or a new first level"
        else:
            continue
        raise SurvformError(
            f"The event variable '{name}' {problem} since tmerge() made it. "
            "Make that change after the last call of tmerge()."
        )
    return {name: censoring_value(table[name], name) for name in history.events}
