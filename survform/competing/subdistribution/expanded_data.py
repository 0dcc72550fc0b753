"""The expanded data on which a weighted Cox model is Fine and Gray's.

A subject with a competing event at T stays at risk at t > T with the weight P(t-) / P(T-). P is
the Kaplan-Meier curve of censoring, times the distribution of entry times if entry is late.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag
from survform.arrays import Bools, Floats, Ints, expand_ranges, ratio, run_starts
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.scope import Scope
from survform.formula.tables import as_table, to_python
from survform.formula.terms import Terms, read_terms
from survform.kernels.risksets import FollowUp, follow_up
from survform.kernels.segments import Segments
from survform.reshape.columns import variables_table


def _ends(frame: ModelFrame, times: FollowUp, status: Floats) -> tuple[Bools, Bools]:
    """Mark the first and the last row of each subject."""
    first, last = np.ones((2, len(frame)), bool)
    if times.entry is None:
        return first, last
    if (subject := frame.groups("id")) is None:
        raise SurvformError("finegray() needs id= for start/stop data, to tell the subjects apart.")
    order = np.lexsort((times.exit, subject))
    first[order] = run_starts(subject[order])
    last[order] = np.roll(first[order], -1)
    broken = np.roll(times.entry[order], -1) != times.exit[order]
    faults = {"a gap or an overlap": broken, "an event before the last row": status[order] > 0}
    for fault, found in faults.items():
        if len(rows := order[found & ~last[order]]):
            ids = pd.unique(pd.Series(to_python(frame.extras["id"])).iloc[rows])
            raise SurvformError(f"The subjects {listing(ids, 5)} have {fault}; see survcheck().")
    return first, last


def _below(keys: Ints, cuts: Ints) -> Ints:
    """Count the keys that are less than each cut."""
    return np.searchsorted(np.sort(keys), cuts)


def _staying(leaving: Ints, at_risk: Ints, cuts: Ints) -> Floats:
    """Return the Kaplan-Meier factor at each cut, given the times at which rows leave."""
    return 1 - ratio(_below(leaving, cuts + 1) - _below(leaving, cuts), np.maximum(at_risk, 1))


def _observed(
    entry: Ints, exit: Ints, censored: Ints, entered: Ints, tied_out: Bools, span: int
) -> tuple[Ints, Floats]:
    """Return the times at which P changes or a stratum ends, and P just before each.

    A time is stratum * span + rank. The rows in `tied_out` leave before censoring at their time.
    """
    exits = np.unique(exit)
    ends = exits[np.roll(run_starts(exits // span), -1)]
    cuts = np.unique(np.concatenate([censored, entered, ends]))
    strata = Segments(cuts // span)
    at_risk = _below(entry, cuts) - _below(exit - tied_out, cuts)
    uncensored = strata.previous(strata.cumprod(_staying(censored, at_risk, cuts)), 1)
    # Entry is censoring in reversed time.
    at_risk = _below(entry, cuts + 1) - _below(exit, cuts + 1)
    has_entered = strata.accumulate(_staying(entered, at_risk, cuts), np.multiply, reverse=True)
    return cuts, uncensored * has_entered


def _expand(
    frame: ModelFrame, times: FollowUp, status: Floats, code: int
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Give each new row's source, its number among those added for it, start, stop and weight."""
    first, last = _ends(frame, times, status)
    zero = 0.0 if times.times[0] > 0 else 2 * times.times[0] - 1
    clock = np.append(zero, times.times)
    span = len(clock)
    stratum = np.zeros(len(frame), np.intp) if frame.strata is None else frame.strata.values
    base = stratum.astype(np.intp) * span  # a time is base + its position on the clock
    entry, exit = base + (0 if times.entry is None else times.entry + 1), base + times.exit + 1
    is_late = (entry - base)[first].max() > (exit - base).min()
    # crr keeps tied events in the risk set of censoring; R's finegray does not.
    tied_out = (status > 0) & (frame.strata is None)
    censored = exit[last & (status == 0)]
    cuts, observed = _observed(entry, exit, censored, entry[first & is_late], tied_out, span)

    # A stretch between two cuts matters only if some stratum has an event of interest in it.
    ranks, events = cuts % span, (exit - base)[status == code]
    kept = np.flatnonzero(_below(events, ranks + 1) > _below(events, np.roll(ranks, 1) + 1))
    extended = last & (status > 0) & (status != code)
    own = np.searchsorted(cuts, exit)
    if (extended & (observed[own] == 0)).any():
        raise SurvformError(
            "Nobody is under observation for a time between entries, so the weights are "
            "undefined. Use subset= to leave out the subjects before that gap."
        )
    low, high = np.searchsorted(kept, [own + 1, np.searchsorted(cuts, base + span)])
    order = np.argsort(base, kind="stable")
    row, added = expand_ranges(np.zeros(len(frame), np.intp), (1 + extended * (high - low))[order])
    row, new = order[row], added > 0
    at = kept[(low[row] + added - 1)[new]]
    start, stop = entry[row], np.where(extended, cuts[own], exit)[row]
    start[new], stop[new] = cuts[at - 1], cuts[at]
    weight = np.ones(len(row)) if frame.weights is None else frame.weights[row]
    weight[new] *= observed[at] / observed[own[row[new]]]
    return row, added, clock[start % span], clock[stop % span], weight


def _covariates(terms: Terms, frame: ModelFrame, env: Mapping[str, Any] | None) -> pd.DataFrame:
    """Return the variables on the rows used; a column of the data keeps its dtype."""
    variables = {k: node for k, node in terms.variables.items() if k not in terms.special("strata")}
    kept = variables_table(variables, Scope.of_caller(frame.table, env), frame.recipe.rows or 0)
    kept = kept if frame.positions is None else kept.iloc[frame.positions]
    return kept if frame.weights is None else kept.assign(**{"(weights)": frame.weights})


@checked
def finegray(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.pass",
    etype: Any = None,
    prefix: str = "fg",
    count: str | None = None,
    id: Any = None,
    timefix: bool = True,
    env: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Expand competing-risks data, so that a weighted `coxph` fits the Fine-Gray model.

    Parameters
    ----------
    formula : str
        `Hist()` or `Surv()` with a factor status, and the variables to keep. With `strata()`,
        censoring is estimated within each stratum, as by `crr(cengroup=)`.
    data, weights, subset, env, timefix
        As for `coxph`. The weights multiply the result's; they do not enter the censoring curve.
    na_action : {"na.pass", "na.omit", "na.fail"}
        By default, rows with missing covariates are kept.
    etype : optional
        The cause of interest; by default the first.
    prefix : str
        Begins the names of the new columns: start, stop, status and wt.
    count : str, optional
        The name of a column that numbers the rows added for each subject.
    id : str or array_like, optional
        The subject of each row; needed for start/stop data.

    Examples
    --------
    >>> d = {"time": [1, 2, 3, 4], "cause": [2, 0, 1, 0]}
    >>> finegray("Hist(time, cause) ~ 1", d).fgwt.round(2).tolist()
    [1.0, 0.67, 1.0, 1.0, 1.0]
    """
    actions = ("na.pass", "na.omit", "na.fail")
    action = choose("na_action", str(na_action).replace("_", "."), actions)
    if not isinstance(prefix, str) or not isinstance(count, str | None):
        raise SurvformError("prefix and count must be strings: they name columns.")
    names = [prefix + name for name in ("start", "stop", "status", "wt")]
    if count in names:
        raise SurvformError(f"count='{count}' is the name of another new column; choose another.")
    table = None if data is None else as_table(data)
    terms = read_terms(formula, None if table is None else list(table.columns))
    if terms.special("cluster"):
        raise SurvformError("finegray() does not support cluster(); give it to coxph() afterwards.")
    passes = action == "na.pass"
    needed = "" if terms.response is None else terms.response.text
    needed += " ~ " + " + ".join(terms.special("strata") or ["1"])
    frame = model_frame(
        needed if passes else formula, table, subset=subset, env=env,
        na_action="na.omit" if passes else action, extras={"weights": weights, "id": id},
    )  # fmt: skip
    response = frame.survival_response("finegray", ["right", "counting"])
    if len(response.states) < 2:
        raise SurvformError(
            "finegray() needs two causes or more: Hist(time, cause), or a factor status in Surv()."
        )
    if passes and frame.rows.omitted:
        warn(f"{frame.rows.note()} in {listing(frame.rows.missing_in)}.", DataWarning)
    code, status = 1 if etype is None else response.cause_code(etype), response.status
    response.require_events(response.states[code - 1])
    times = follow_up(response.start, response.time, flag("timefix", timefix))
    row, added, start, stop, weight = _expand(frame, times, status, code)

    result = _covariates(terms, frame, env).iloc[row].reset_index(drop=True)
    is_event = (status[row] == code).astype(int)
    for name, values in zip(names, (start, stop, is_event, weight), strict=True):
        result[name] = values
    if count:
        result[count] = added
    result.attrs["event"] = response.states[code - 1]
    return result
