"""The intervals that a call of `tmerge` starts from: new ones, or those of an earlier call."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Ints, run_starts
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.tables import label_of
from survform.reshape.columns import Column, kind, numbers_like
from survform.reshape.timeline import Timeline
from survform.reshape.times import Times

_LOST = (
    " If data1 came from tmerge(), it has lost its record of that, as happens in a join, in a "
    "file, or when its id or time columns are renamed; take that step after the last tmerge()."
)


def require_single_ids(ids: Column, role: str) -> None:
    """Refuse ids that cannot be matched, such as lists."""
    try:
        pd.factorize(ids)
    except (TypeError, NotImplementedError):
        raise SurvformError(
            f"Each id in {role} must be one number or string, not a list or the like."
        ) from None


def match_ids(ids: Column, known: Column) -> Ints:
    """Give each id's position among distinct ids, or -1. As in R, the number 1 matches "1"."""
    codes, distinct = pd.factorize(ids)
    ours, theirs = pd.Series(np.asarray(distinct)), pd.Series(np.asarray(known))
    if kind(ours) != kind(theirs):
        ours, theirs = ours.map(label_of), theirs.map(label_of)
    return np.append(pd.Index(theirs).get_indexer(pd.Index(ours)), -1)[codes]


def first_spans(
    table: pd.DataFrame,
    ids: Column,
    keys: Mapping[str, str],
    start: Times | None,
    stop: Times | None,
    first_event: Times | None,
) -> pd.DataFrame:
    """Give the subjects of data1 the follow-up that data2 has for them, in data2's order."""
    known = table[keys["idname"]]
    require_single_ids(known, "data1")
    if (repeated := known.duplicated()).any():
        raise SurvformError(
            "In a first call of tmerge(), data1 must have one row for each subject, but it has "
            f"duplicate ids: {listing(known[repeated].unique(), 5)}.{_LOST}"
        )
    rows = np.arange(len(ids))
    if stop is None:
        if first_event is None:
            raise SurvformError(
                "A first call of tmerge() needs tstop=, or an event() as its first variable, to "
                f"say when follow-up ends.{_LOST}"
            )
        stop, rows = first_event, np.flatnonzero(~ids.duplicated())
    source = match_ids(ids, known)
    unused = np.bincount(source[source >= 0], minlength=len(known)) == 0
    for has, lacks, strays in (
        ("data2", "data1", ids[source < 0]),
        ("data1", "data2", known[unused]),
    ):
        if len(strays):
            raise SurvformError(
                f"The first call of tmerge() sets each subject's follow-up, but {has} has ids "
                f"that are not in {lacks}: {listing(strays.unique(), 5)}."
            )
    if start is None:
        if stop.is_date:
            raise SurvformError("Follow-up ends on a date, so give the first date with tstart=.")
        if keys["tstartname"] in table.columns:
            warn(
                f"Follow-up starts at 0, which replaces the column '{keys['tstartname']}' of "
                "data1. To start at other times, give tstart=.",
                DataWarning,
            )
        start = Times(np.zeros(len(ids)), False, stop.dtype)
    spans = table.take(source[rows]).reset_index(drop=True)
    spans[keys["tstartname"]] = numbers_like(start.values[rows], start.dtype)
    spans[keys["tstopname"]] = numbers_like(stop.values[rows], stop.dtype)
    return spans


def in_order(
    table: pd.DataFrame, keys: Mapping[str, str]
) -> tuple[pd.DataFrame, Timeline, Times, Times]:
    """Sort by subject, as they first appear, and by time; check that the intervals make sense."""
    ids: Any = table[keys["idname"]]
    require_single_ids(ids, "data1")
    start, stop = (Times.of(table[keys[k]], keys[k]) for k in ("tstartname", "tstopname"))
    subject = pd.factorize(ids)[0]
    if (subject < 0).any():
        raise SurvformError(f"The id '{keys['idname']}' has missing values in data1.")

    def refuse(rows: Any, problem: str) -> None:
        if len(found := ids.iloc[rows].unique()):
            raise SurvformError(f"Follow-up {problem}, for the ids {listing(found, 5)}.")

    refuse(np.isnan(start.values) | np.isnan(stop.values), "has a missing start or end")
    start.require_scale_of(stop, "tstart")
    refuse(start.values >= stop.values, "must have tstart < tstop (tstart is 0 by default)")
    order = np.lexsort((start.values, subject))
    timeline = Timeline(subject[order], start.values[order], stop.values[order])
    overlaps = ~run_starts(timeline.subject)[1:] & (timeline.start[1:] < timeline.stop[:-1])
    refuse(order[1:][overlaps], "has overlapping or duplicated intervals")
    return table.take(order).reset_index(drop=True), timeline, start, stop
