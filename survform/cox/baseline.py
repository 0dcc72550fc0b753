"""Cumulative hazards of a Cox model: the baseline, and what is expected of given rows."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats, Ints, expand_ranges, group_sum
from survform.cox.model import CoxModel
from survform.cox.timevarying import BLOCK_PAIRS, cut_by_size
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import quadratic_forms
from survform.kernels.partial_likelihood import Baseline
from survform.kernels.risksets import RiskSets, risk_sets


def baseline(model: CoxModel) -> Baseline:
    """Return the hazard at each event time, for covariates and offset at their centres."""
    parts = (sums.baseline() for _, sums in model.sums())
    return Baseline(*map(np.concatenate, zip(*parts, strict=True)))


def centred_offset(model: CoxModel, frame: ModelFrame) -> Floats:
    """Return a frame's offsets, less the centre that the baseline hazard refers to."""
    return np.zeros(len(frame)) if frame.offset is None else frame.offset - model.data.offset_centre


def cumulative_hazard(
    model: CoxModel, frame: ModelFrame, rows: Ints, placed: RiskSets, se: bool
) -> tuple[Floats, Floats | None]:
    """Sum the hazard of some rows of a frame over the event times at which they are `placed`.

    The variance is that of the baseline hazard, Σ h² relative_variance, plus that which comes
    from the coefficients, g'Vg with the gradient g = Σ h (x - mean).
    """
    data, base, offset = model.data, baseline(model), centred_offset(model, frame)[rows]
    with np.errstate(over="ignore", invalid="ignore"):
        if data.time_varying:
            total, spread, gradient = _by_pairs(model, base, frame, rows, placed)
        else:
            x, hazard = data.covariates(frame, rows) - data.centre, np.exp(base.log_hazard)
            risk = np.exp(x @ model.beta + offset)
            total = risk * placed.while_at_risk(hazard)
            if not se:
                return total, None
            spread = risk**2 * placed.while_at_risk(hazard**2 * base.relative_variance)
            gradient = total[:, None] * x - risk[:, None] * placed.while_at_risk(
                hazard[:, None] * base.mean
            )
        return total, np.sqrt(spread + quadratic_forms(gradient, model.variance)) if se else None


def _by_pairs(
    model: CoxModel, base: Baseline, frame: ModelFrame, rows: Ints, placed: RiskSets
) -> tuple[Floats, Floats, Floats]:
    data, offset = model.data, centred_offset(model, frame)
    sums = np.zeros((len(rows), 2 + len(model.beta)))
    for low, high in cut_by_size(np.maximum(placed.end - placed.first, 0), BLOCK_PAIRS):
        owner, at = expand_ranges(placed.first[low:high], placed.end[low:high])
        if len(owner):
            pairs = rows[low:high][owner]
            x = data.covariates(frame, pairs, placed.time[at]) - data.centre
            h = np.exp(x @ model.beta + offset[pairs] + base.log_hazard[at])
            terms = [h, h**2 * base.relative_variance[at], h[:, None] * (x - base.mean[at])]
            sums[low:high] = group_sum(owner, np.column_stack(terms), high - low)
    return sums[:, 0], sums[:, 1], sums[:, 2:]


def reference_offset(model: CoxModel) -> float:
    """Return the centred offset of R's reference subject: the weighted mean."""
    data = model.data
    return 0.0 if data.offset is None else float(np.average(data.offset, weights=data.weights))


def basehaz(model: CoxModel, newdata: Any, centered: bool) -> pd.DataFrame:
    """Return the cumulative hazard at every time at which a row ends, as R's `basehaz` does."""
    data, events = model.data, model.data.risk_sets
    grid = risk_sets(data.times, events.event, data.strata, every_exit=True)
    has_strata = False
    if newdata is None:
        x = data.means if centered else np.zeros(len(data.means))
        eta = np.full((1, 1), (x - data.centre) @ model.beta + reference_offset(model))
    else:
        has_strata = data.frame.has_strata_in(newdata)
        frame = data.new_frame(newdata, strata=has_strata)
        eta = linear_predictors_over_time(model, frame)
    increments = np.zeros((grid.size, eta.shape[1]))
    with np.errstate(over="ignore"):
        increments[grid.event_counts > 0] = np.exp(baseline(model).log_hazard[:, None] + eta)
    hazard = grid.segments.cumsum(increments)

    if has_strata:  # each row of newdata gets the curve of its own stratum
        strata = data.strata_of(frame)
        first, end = (np.searchsorted(grid.stratum, strata, side) for side in ("left", "right"))
        row, at = expand_ranges(first, end)
        labels = pd.Index(frame.rows.names())
        names = pd.Categorical(labels[row], labels.unique())
        return pd.DataFrame({"hazard": hazard[at, row], "time": grid.time[at], "strata": names})
    columns = ["hazard"] if eta.shape[1] == 1 else [f"hazard.{k}" for k in frame.rows.names()]
    table = pd.DataFrame(hazard, columns=columns).assign(time=grid.time)
    if data.frame.strata is not None:
        table["strata"] = pd.Categorical.from_codes(
            grid.stratum, pd.Index(data.frame.strata.levels)
        )
    return table


def linear_predictors_over_time(model: CoxModel, frame: ModelFrame) -> Floats:
    """Return the centred predictor of m rows: (J, m) at the event times, or (1, m) if constant."""
    data, m = model.data, len(frame)
    time = data.risk_sets.time if data.time_varying else np.zeros(1)
    x = data.covariates(frame, np.tile(np.arange(m), len(time)), np.repeat(time, m))
    return ((x - data.centre) @ model.beta).reshape(len(time), m) + centred_offset(model, frame)
