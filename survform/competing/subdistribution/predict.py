"""The baseline subdistribution hazard, and the cumulative incidence 1 - exp(-Σ r(t) dΛ(t))."""

import numpy as np

from survform.arrays import Floats, expand_ranges, quiet_exp
from survform.competing.subdistribution.model import FineGrayModel
from survform.cox.timevarying import BLOCK_PAIRS
from survform.formula.frame import ModelFrame


def hazard_jumps(model: FineGrayModel) -> Floats:
    """Return Breslow's d / S0 at each event time, for covariates at the data's `centre`."""
    return np.concatenate([sums.hazard for _, sums in model.sums()])


def cumulative_incidence(
    model: FineGrayModel, jumps: Floats, frame: ModelFrame, times: Floats
) -> Floats:
    """Predict for each row of a frame at each time; a row with a missing value gets NaN."""
    data, sets = model.data, model.data.risk_sets
    strata = data.strata_of(frame)
    offset = np.zeros(len(frame)) if frame.offset is None else frame.offset - data.offset_centre
    known = np.flatnonzero(~frame.incomplete() & (strata >= 0))
    used, stratum = np.unique(strata[known], return_inverse=True)
    first = np.searchsorted(sets.stratum, used)
    ends = sets.position_after(np.tile(times, len(used)), np.repeat(used, len(times)))
    ends = ends.reshape(len(used), len(times))
    hazard = np.full((len(frame), len(times)), np.nan)
    if not data.time_varying:
        running = np.append(0, sets.segments.cumsum(jumps))
        baseline = np.where(ends > first[:, None], running[ends], 0)[stratum]
        eta = ((data.covariates(frame) - data.centre) @ model.beta + offset)[known]
        hazard[known] = baseline * np.exp(np.minimum(eta, 600))[:, None]
        return np.asarray(-np.expm1(-hazard))
    count = max(BLOCK_PAIRS // sets.size, 1)
    for start in range(0, len(known), count):
        rows, own = known[start : start + count], stratum[start : start + count]
        i, j = expand_ranges(first[own], ends[own].max(axis=1, initial=0))
        increments = np.zeros((len(rows), sets.size + 1))
        if len(i):
            x = data.covariates(frame, rows[i], sets.time[j]) - data.centre
            increments[i, j + 1] = jumps[j] * quiet_exp(x @ model.beta + offset[rows[i]])
        hazard[rows] = np.take_along_axis(np.cumsum(increments, axis=1), ends[own], axis=1)
    return np.asarray(-np.expm1(-hazard))
