"""State probabilities predicted from a multi-state Cox model."""

from typing import Any

import numpy as np

from survform.arrays import Bools, Floats, Ints, dense_rank, group_sum, quiet_exp, ratio
from survform.errors import SurvformError, listing, warn
from survform.formula.frame import ModelFrame
from survform.kernels.product_integral import Steps, recursion
from survform.kernels.risksets import FollowUp, RiskSets, follow_up, risk_sets
from survform.multistate.cox_stack import StackedData, Transitions
from survform.multistate.origin import read_p0
from survform.multistate.paths import Paths
from survform.multistate.record import StateCurves


def new_rows(layout: Transitions, newdata: Any) -> tuple[ModelFrame, Floats]:
    """Read and code the covariates of new data."""
    frame = layout.frame.on(newdata, layout.design.variables + layout.frame.terms.special("offset"))
    return frame, layout.design.new_matrix(frame.variables, len(frame))


def linear_predictors(layout: Transitions, beta: Floats, frame: ModelFrame, x: Floats) -> Floats:
    """Return (x - means)'β + offset, for each row and transition."""
    eta: Floats = (x - layout.means) @ layout.by_transition(beta)
    if frame.offset is None or layout.frame.offset is None:
        return eta
    return np.asarray(eta + (frame.offset - layout.frame.offset.mean())[:, None])


def _hazard_steps(sets: RiskSets, weights: Floats, risk: Floats, efron: bool) -> Floats:
    """Breslow's steps, d / Σwr, or Efron's, in which tied events leave the risk set by degrees."""
    events = group_sum(sets.event_at, weights[sets.events], sets.size)
    total = sets.at_risk_sum(weights * risk)
    if not efron:
        return events / total
    at = sets.event_at[sets.event_order]
    tied = group_sum(sets.event_at, (weights * risk)[sets.events], sets.size)
    share = (np.arange(len(at)) - np.searchsorted(at, at)) / sets.event_counts[at]
    return events / sets.event_counts * group_sum(at, 1 / (total[at] - share * tied[at]), sets.size)


def _exponential(rates: Floats) -> Floats:
    """Find exp(A) of many rate matrices, as the 2^s-th power of a series for exp(A / 2^s)."""
    halvings = np.maximum(np.frexp(np.abs(rates).max(axis=(-2, -1)))[1] + 3, 0)
    small, identity = np.ldexp(rates, -halvings[..., None, None]), np.eye(rates.shape[-1])
    result: Floats = identity + small / 12
    for order in range(11, 0, -1):
        result = identity + small @ result / order
    for done in range(halvings.max(initial=0)):
        square = np.linalg.matrix_power(result[halvings > done], 2)
        result[halvings > done] = square / square.sum(axis=-1, keepdims=True)
    return result


def _probabilities(initial: Floats, matrices: Floats, stratum: Ints) -> Floats:
    """Solve p[j] = p[j - 1] M[j] for each subject, starting afresh in each stratum."""
    first = np.diff(stratum, prepend=-1) != 0
    times, subjects, size, _ = matrices.shape
    # One subject's times follow another's, so that a single recursion serves them all.
    rows = matrices.transpose(2, 3, 1, 0)
    begun = np.einsum("ti,ijmt->jmt", initial[stratum] * first[:, None], rows)
    steps = Steps((rows * ~first).reshape(size, size, -1), np.tile(1.0 - first, subjects))
    return recursion(begun.reshape(1, size, -1), steps).reshape(size, subjects, times).T


def _initial(
    layout: Transitions, p0: Any, present: Bools, stratum: Ints, weights: Floats
) -> Floats:
    """Return the given probabilities, or the shares of the states among the rows `present`."""
    states, count = layout.paths.states, stratum.max() + 1
    if p0 is not None:
        return np.tile(read_p0(p0, states), (count, 1))
    cells = stratum * len(states) + layout.paths.current
    totals = group_sum(cells, weights * present, count * len(states)).reshape(count, -1)
    if not totals.any(axis=1).all():
        raise SurvformError(
            "Nobody is under observation when a curve starts, so its initial state is unknown. "
            "Give p0=, or another start_time=."
        )
    return np.asarray(totals / totals.sum(axis=1, keepdims=True))


def _at_start(paths: Paths, times: FollowUp, kept: Bools, t0: float, chosen: bool) -> Bools:
    """Mark the rows whose states make p0; `chosen` says that t0 is the user's `start_time`."""
    candidates = kept if chosen else kept & paths.first
    if np.ptp(paths.current[candidates]) == 0:
        return candidates
    return kept if times.start is None else kept & (times.start <= t0)


def _step_matrices(layout: Transitions, hazard: Floats, time: Floats, exponential: bool) -> Floats:
    """Turn hazards dA, (times, subjects, transitions), into exp(dA) or I + dA."""
    size = len(layout.paths.states)
    rates, diagonal = np.zeros((*hazard.shape[:2], size, size)), np.arange(size)
    rates[..., layout.origin, layout.target] = hazard
    rates[..., diagonal, diagonal] = 0  # an event that repeats the state moves nobody
    rates[..., diagonal, diagonal] = -rates.sum(axis=-1)
    if exponential:
        return _exponential(rates)
    if (too_large := (rates < -1 - 1e-12).any(axis=(1, 2, 3))).any():
        warn(
            f"With stype=1, a step of the hazard is above 1 at time {time[too_large].min():g}, so "
            "probabilities from then on can be negative. The default, stype=2, avoids this."
        )
    return np.eye(size) + rates


def _complete_rows(layout: Transitions, newdata: Any) -> tuple[ModelFrame, Floats]:
    new, x = new_rows(layout, newdata)
    if not len(new):
        raise SurvformError("newdata has no rows; give one for each subject to predict.")
    if new.incomplete().any():
        lacking = listing(new.rows.used[new.incomplete()], 5)
        raise SurvformError(f"newdata has missing values in rows {lacking}.")
    return new, x


def predicted_curves(
    data: StackedData,
    beta: Floats,
    newdata: Any,
    *,
    exponential: bool,
    efron: bool,
    p0: Any,
    start_time: float | None,
) -> StateCurves:
    """Predict p(t) = p0 Π exp(dA), or p0 Π (I + dA), for each row of `newdata` in each stratum."""
    layout = data.layout
    frame, paths, size = layout.frame, layout.paths, len(layout.paths.states)
    new, x = _complete_rows(layout, newdata)
    times = follow_up(paths.start, paths.stop, data.timefix)
    weights = np.ones(len(frame)) if frame.weights is None else frame.weights
    stratum = np.zeros(len(frame), np.intp) if frame.strata is None else frame.strata.values
    t0 = min(0.0, float(times.times[0])) if start_time is None else start_time
    kept = np.ones(len(frame), bool) if start_time is None else times.stop > t0
    if not group_sum(stratum, kept.astype(float), stratum.max() + 1).all():
        raise SurvformError(f"start_time={t0:g} is after the end of a curve's follow-up.")
    present = _at_start(paths, times, kept, t0, chosen=start_time is not None)
    initial = _initial(layout, p0, present, stratum, weights)

    # A curve lists the times of transitions and of the ends of follow-up, but not mere splits.
    moves = kept & (paths.next >= 0)
    ends = kept & ~moves & paths.last
    grid = risk_sets(times, moves | ends, stratum)

    def tally(chosen: Bools, column: Ints, width: int) -> Floats:
        cells = (grid.end[chosen] - 1) * width + column[chosen]
        return group_sum(cells, weights[chosen], grid.size * width).reshape(-1, width)

    # Transitions that share a baseline pool their rows, so their risks need a common origin.
    count = len(layout.labels)
    level = layout.means @ layout.by_transition(beta) + layout.log_scaling(beta)
    rows, transition = layout.at_risk(np.arange(count))
    pool = layout.baseline[transition]
    event = moves[rows] & (paths.next[rows] == layout.target[transition])
    entry = None if times.entry is None else times.entry[rows]
    sets = risk_sets(
        FollowUp(times.times, entry, times.exit[rows]), event, stratum[rows] * count + pool
    )
    eta = (linear_predictors(layout, beta, frame, layout.x) + level)[rows, transition]
    centre = ratio(group_sum(pool, eta, count), np.bincount(pool, minlength=count))
    steps = _hazard_steps(sets, weights[rows], quiet_exp(eta - centre[pool]), efron)
    baseline = np.zeros((grid.size, count))
    baseline[grid.end[rows[sets.events]] - 1, pool[sets.events]] = steps[sets.event_at]

    risk = quiet_exp(linear_predictors(layout, beta, new, x) + level - centre[layout.baseline])
    if not (risk < 1e250).all():
        raise SurvformError("The risk of a row of newdata overflows; check its covariates.")
    hazard = baseline[:, None, layout.baseline] * risk
    matrices = _step_matrices(layout, hazard, grid.time, exponential)
    position = np.zeros((size, size), np.intp)
    position[layout.origin, layout.target] = np.arange(count)
    subjects = dense_rank(stratum[kept] * len(frame) + paths.subject[kept])[0]
    return StateCurves(
        time=grid.time,
        stratum=grid.stratum,
        strata=None if frame.strata is None else tuple(frame.strata.levels),
        n=np.bincount(stratum[kept]),
        n_id=np.bincount(subjects // len(frame)),
        states=paths.states,
        n_risk=grid.at_risk_sum(weights, np.eye(size)[paths.current]),
        n_event=tally(moves, paths.next, size),
        n_censor=tally(ends, paths.current, size),
        transition_labels=tuple(layout.labels),
        n_transition=tally(moves, position[paths.current, paths.next], count),
        cumhaz=grid.segments.cumsum(hazard.reshape(grid.size, -1)).reshape(hazard.shape),
        pstate=_probabilities(initial, matrices, grid.stratum),
        p0=initial,
        transitions=paths.transitions,
        t0=t0,
        columns=tuple(new.rows.names()),
        newdata=None if new.table is None else new.table.copy(),
        type="mright" if paths.start is None else "mcounting",
        start_time=start_time,
    )
