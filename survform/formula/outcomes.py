"""The columns of a survival response: times, and a status read from R's several codings."""

import numpy as np

from survform.arrays import Floats
from survform.digits import number_label
from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.formula.registry import Context
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Text,
    Value,
    as_factor,
    as_floats,
    as_string,
    as_text,
    common_length,
    kind_of,
    recycled,
    stray_cells,
)

Outcomes = tuple[Floats, str, tuple[str, ...]]  # the status, the label of 0, those of 1, 2, ...


def as_times(value: Value, name: str) -> Floats:
    """Read times, which must be numbers."""
    if isinstance(value, Dates):
        raise SurvformError(f"{name} is a date; subtract the date at which follow-up begins")
    if isinstance(value, Factor) or (isinstance(value, Logical) and not value.missing().all()):
        raise SurvformError(f"{name} must be numeric, but is {kind_of(value)}")
    return as_floats(value)


def _found(status: Floats) -> str:
    return listing(map(number_label, np.unique(status[~np.isnan(status)]).tolist()))


def binary_status(event: Value, context: Context) -> Floats:
    """Read a status coded 0/1, 1/2 or logical. New data is read by the coding of the fit."""
    if isinstance(event, Text) and len(stray_cells(event)):
        raise SurvformError(
            f"the status is {kind_of(event)}; correct them, or make them missing with as.numeric()"
        )
    if isinstance(event, Text):
        raise SurvformError(
            f"the status is {kind_of(event)}; say which value is the event, "
            f'as in status == "{(event.levels or ("dead",))[0]}"'
        )
    status = as_floats(event)
    if isinstance(event, Logical):
        return status
    counts = [np.count_nonzero(status == code) for code in (0, 1, 2)]
    if sum(counts) + np.count_nonzero(np.isnan(status)) < len(status) or (counts[0] and counts[2]):
        raise SurvformError(
            f"the status must be 0/1, 1/2 or logical, but has the values {_found(status)}. "
            "For one kind of event write status == 2, say; for competing risks use Hist()"
        )
    one_two = context.remember("coded 1/2", lambda: counts[2] > 0)
    return status - 1 if counts[2] or (one_two and not counts[0]) else status


def _refuse_stray_causes(event: Value, censored: str | None = None) -> None:
    """Stop if a few stray cells among numeric codes would each become a cause."""
    if isinstance(event, Text) and set(event.take(stray_cells(event)).used_levels()) - {censored}:
        raise SurvformError(
            f"the status is {kind_of(event)}; correct them, or use factor() if they are causes"
        )


def state_status(event: Value) -> Outcomes:
    """Read the factor status of `Surv`, whose first level is censoring."""
    _refuse_stray_causes(event)
    factor = as_factor(event)
    if len(factor.levels) < 2:
        raise SurvformError(
            f"a factor status needs a level for censoring and one for each event, "
            f"but has only {quoted(factor.levels)}"
        )
    return np.where(factor.missing(), np.nan, factor.values), factor.levels[0], factor.levels[1:]


def cause_status(event: Value, cens_code: Value, context: Context) -> Outcomes:
    """Read the event of `Hist`, in which every value but the censoring code is a cause."""
    outcome = as_factor(event)
    default = "FALSE" if isinstance(event, Logical) else "0"
    code = default if cens_code is None else as_string(as_text(cens_code), "cens.code")
    if isinstance(event, Logical):
        code = {"0": "FALSE", "1": "TRUE"}.get(code, code)

    def causes() -> list[str]:
        _refuse_stray_causes(event, code)
        if code not in outcome.levels and (cens_code is not None or isinstance(event, Factor)):
            remedy = "name the one that means censored with cens.code"
            if type(event) is Factor and cens_code is None and outcome.levels:
                remedy += f". If that is '{outcome.levels[0]}', Surv() takes this factor as it is"
            raise SurvformError(
                f"the censoring code '{code}' is not among the values {quoted(outcome.levels)}; "
                + remedy
            )
        if code not in outcome.levels and len(outcome.levels) > 1:
            warn(
                f"Hist() found no censoring code 0, so all of {quoted(outcome.levels)} are causes. "
                "If one of them means censored, name it with cens.code.",
                DataWarning,
            )
        return [level for level in outcome.used_levels() if level != code]

    states = context.remember("causes", causes)
    if unseen := set(outcome.used_levels()) - {code, *states}:
        raise SurvformError(f"the cause {quoted(sorted(unseen))} was not in the fit")
    codes = outcome.codes_in([code, *states])
    return np.where(codes < 0, np.nan, codes), code, tuple(states)


def _stack(*columns: Floats) -> Floats:
    return np.array(recycled(*columns), float).T


def follow_up_columns(start: Floats | None, stop: Floats, status: Floats) -> Floats:
    """Put times and status side by side. An empty interval gets a missing start, as in R."""
    if start is None:
        return _stack(stop, status)
    common_length(start, stop)
    if (empty := stop <= start).any():
        warn(
            f"Stop time must be > start time: {empty.sum()} such rows are treated as missing "
            f"(positions {listing(np.flatnonzero(empty), 5)}).",
            DataWarning,
        )
    return _stack(np.where(empty, np.nan, start), stop, status)


def interval_columns(low: Floats, high: Floats, status: Floats) -> Floats:
    """Read R's type "interval", in which only status 3 has a second time."""
    if not np.isin(status[~np.isnan(status)], [0, 1, 2, 3]).all():
        raise SurvformError(f"an interval status must be 0, 1, 2 or 3, but has {_found(status)}")
    if (backwards := (status == 3) & (low > high)).any():
        warn(f"{backwards.sum()} intervals end before they begin; they are missing.", DataWarning)
    status = np.where(backwards, np.nan, status)
    return _stack(low, np.where(status == 3, high, 1.0), status)


def open_interval_columns(low: Floats, high: Floats) -> Floats:
    """Read R's type "interval2", in which a missing or infinite end is an open one."""
    no_low, no_high = ~np.isfinite(low), ~np.isfinite(high)
    status = np.select([no_low & no_high, no_low, no_high, low == high], [np.nan, 2, 0, 1], 3)
    return interval_columns(np.where(status == 2, high, low), high, status)
