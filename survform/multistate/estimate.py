"""Multi-state curves from a formula: the counts, the hazards and the Aalen-Johansen estimate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Bools, Floats, Ints, group_sum
from survform.curves.limits import confidence_limits
from survform.curves.observations import observations
from survform.curves.roster import Roster
from survform.curves.sample import Sample, read_sample
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.values import Factor
from survform.kernels.aalen_johansen import AalenJohansen
from survform.kernels.jackknife import Influence, Jackknife
from survform.kernels.risksets import RiskSets
from survform.multistate.derivatives import JackknifeMeans, StateDerivatives, unit_shares
from survform.multistate.origin import Origin, read_origin
from survform.multistate.paths import state_paths
from survform.multistate.record import StateCurves


def _grid(sample: Sample, t0: float, exits: Bools, entries: Bools, time0: bool) -> RiskSets:
    """Lay out an origin for each stratum, and then the times from t0 of the marked rows."""
    known = sample.times.times
    times = known if t0 in known else np.insert(known, np.searchsorted(known, t0), t0)
    ranks = np.arange(len(known)) + (known > t0) * (len(times) - len(known))
    span, zero = len(times) + 1, np.searchsorted(times, t0) + 1
    origins, base = np.arange(sample.stratum.max() + 1) * span, sample.stratum * span
    exit = base + ranks[sample.times.exit] + 1
    entry = base if sample.times.entry is None else base + ranks[sample.times.entry] + 1
    marked = [exit[exits & (exit >= base + zero)], entry[entries & (entry >= base + zero)]]
    keys = np.concatenate([origins, origins + zero * time0, *marked])
    first: Ints
    end: Ints
    if len(origins) * span <= 4 * len(keys):
        on_grid = np.bincount(keys, minlength=len(origins) * span) > 0
        grid, reached = np.flatnonzero(on_grid), np.cumsum(on_grid.astype(np.intp))
        first, end = reached[entry], reached[exit]
    else:
        grid = np.unique(keys)
        first, end = np.searchsorted(grid, entry, "right"), np.searchsorted(grid, exit, "right")
    # Rows that are there from the start cover the origin too, which keeps risk sets nested.
    first -= grid[first - 1] == base
    time = np.append(t0, times)[grid % span]
    return RiskSets(time, grid // span, first, end, sample.status > 0)


def _estimator(
    sample: Sample, sets: RiskSets, current: Ints, after: Ints, at_risk: Floats, origin: Origin
) -> tuple[AalenJohansen, Ints]:
    """Put the states that are ever left first; return the estimator and each state's place."""
    is_left = np.bincount(current[after != current], minlength=len(at_risk)) > 0
    order = np.argsort(~is_left, kind="stable")
    position = np.argsort(order)
    unit = np.arange(len(current))
    if (units := sample.units) is not None:
        # As in R, the clusters of a stratum are in order of appearance.
        unit = pd.factorize(sample.stratum * (units.max() + 1) + units)[0]
    estimator = AalenJohansen(
        sets,
        sample.weights.copy(),
        position[current],
        position[after],
        max(int(is_left.sum()), 1),
        at_risk[order],
        origin.p0.T[order],
        origin.share,
        unit,
    )
    return estimator, position


def _hazard_variance(sets: RiskSets, weights: Floats, units: Ints | None, risk: Floats) -> Floats:
    """Apply the jackknife to one transition's Nelson-Aalen estimate."""
    drift = sets.event_sum(weights) / risk**2
    if units is not None or sets.enters_late.any():
        return Jackknife(sets, weights, units).variance(Influence(1 / risk, drift))
    # All who are still at risk have the same influence for each unit of weight.
    drifted, squares = sets.segments.cumsum(drift), weights**2
    moved, ended = sets.event_sum(squares), sets.exit_sum(squares)
    gone = moved * (1 / risk - drifted) ** 2 + sets.exit_sum(squares * ~sets.event) * drifted**2
    remaining = sets.segments.cumsum(ended, reverse=True) - ended
    return sets.segments.cumsum(gone) + remaining * drifted**2


def _require_every_group(sample: Sample, groups: Factor | None) -> None:
    if groups is not None and (lost := set(groups.levels) - set(sample.strata or ())):
        raise SurvformError(
            f"start_time={sample.t0:g} removes all observations in {', '.join(sorted(lost))}."
        )


def state_curves(
    frame: ModelFrame, response: Response, groups: Factor | None, given: Mapping[str, Any]
) -> StateCurves:
    """Estimate the probability of each state; `given` has the checked options of `survfit`."""
    paths = state_paths(frame, response, timefix=given["timefix"])
    paths.require_valid()
    sample = read_sample(frame, response, groups, given["start_time"], given["timefix"])
    _require_every_group(sample, groups)
    current, entered, states = paths.current, paths.next, paths.states
    if sample.kept is not None:
        current, entered = current[sample.kept], entered[sample.kept]
    origin = read_origin(sample, current, states, given["p0"], given["start_time"])
    event, weights = entered >= 0, sample.weights
    opens, closes = sample.spell_ends()
    sets = _grid(sample, origin.t0, closes | event, opens & given["entry"], given["time0"])
    shown = np.delete(np.arange(sets.size), sets.segments.starts)

    def count(at: Ints, state: Ints, rows: Bools) -> Floats:
        cells = at[rows] * len(states) + state[rows]
        totals = group_sum(cells, weights[rows], sets.size * len(states))
        return totals.reshape(sets.size, -1)[shown]

    at_risk = np.zeros((len(states), sets.size))
    for state in np.flatnonzero(np.bincount(current)):
        at_risk[state] = sets.at_risk_sum(weights * (current == state))
    pairs = np.argwhere(paths.counts[:, :-1].T)[:, ::-1]
    moves, hazard, variance = np.zeros((3, len(pairs), sets.size))
    for k, (source, target) in enumerate(pairs):
        own = replace(sets, event=(current == source) & (entered == target))
        risk = np.where(at_risk[source] > 0, at_risk[source], np.inf)
        moves[k] = own.event_sum(weights)
        hazard[k] = sets.segments.cumsum(moves[k] / risk)
        if given["se_fit"]:
            variance[k] = _hazard_variance(own, weights * (current == source), sample.units, risk)

    after = np.where(event, entered, current)
    estimator, position = _estimator(sample, sets, current, after, at_risk, origin)
    # A copy has none of the large tables that the estimator caches.
    bare = replace(estimator, sets=replace(sets))
    slopes = StateDerivatives(bare, position, pairs, unit_shares(sample, current, states, origin))
    n, n_risk = np.bincount(sample.stratum), at_risk.T[shown]
    if given["time0"] and response.start is None and sample.times.stop.min() > 0:
        n_risk[sets.time[shown] <= 0] = 0  # as in R, follow-up is (0, time]
    curves = StateCurves(
        time=sets.time[shown],
        stratum=sets.stratum[shown],
        strata=sample.strata,
        n=n,
        n_id=n if sample.id is None else sample.count_by_stratum(sample.id),
        states=states,
        n_risk=n_risk,
        n_event=count(sets.end - 1, entered, event),
        n_censor=count(sets.end - 1, current, closes & ~event),
        n_enter=count(np.maximum(sets.first - 1, 0), current, opens & sets.enters_late)
        if given["entry"]
        else None,
        transition_labels=tuple(f"{a + 1}:{b + 1}" for a, b in pairs),
        n_transition=moves.T[shown],
        cumhaz=hazard.T[shown],
        pstate=estimator.pstate[position].T[shown],
        p0=origin.p0,
        transitions=paths.transitions,
        t0=origin.t0,
        type=f"m{response.type}",
        start_time=given["start_time"],
        note=frame.rows.note() if frame.rows.omitted else "",
        observations=observations(slopes, frame, groups, sample, given["id"]),
        roster=Roster.of(sample),
    )
    if not given["se_fit"]:
        return curves
    std_err = np.sqrt(estimator.variance()[position].T)
    estimated = origin.share.any() and not given["time0"]
    curves = replace(
        curves,
        std_err=std_err[shown],
        std_chaz=np.sqrt(variance.T[shown]),
        se0=std_err[sets.segments.starts] if estimated else None,
        mean_errors=JackknifeMeans(bare, position),
    )
    if given["influence"]:
        tables = [table[:, position, 1:].swapaxes(1, 2) for table in estimator.influence()]
        curves = replace(curves, influence_pstate=tables)
    return curves


def with_state_limits(curves: StateCurves, conf_type: str, conf_int: float) -> StateCurves:
    """Fill in the limits of the state probabilities. Without standard errors there are none."""
    if conf_type == "none" or curves.std_err is None:
        return replace(curves, conf_int=conf_int)
    lower, upper = confidence_limits(
        curves.pstate, curves.std_err, conf_type, conf_int, logse=False
    )
    return replace(curves, conf_type=conf_type, conf_int=conf_int, lower=lower, upper=upper)
