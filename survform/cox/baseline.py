"""Cumulative hazards of a Cox model: the baseline, and what is expected of given rows."""

from dataclasses import replace

import numpy as np

from survform.arrays import Floats, Ints, expand_ranges, group_sum
from survform.cox.likelihood import risk_sums
from survform.cox.model import CoxModel
from survform.cox.timevarying import BLOCK_PAIRS, cut_by_size
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import quadratic_forms
from survform.kernels.partial_likelihood import Baseline
from survform.kernels.risksets import RiskSets


def baseline(model: CoxModel, efron: bool | None = None) -> Baseline:
    """Return the hazard at each event time, for covariates and offset at their centres.

    Tied events get Efron's correction if the fit had it, unless `efron` says otherwise.
    """
    partitions = (block.partition for block in model.data.blocks())
    if efron is not None:
        partitions = (p if p.efron == efron else replace(p, efron=efron) for p in partitions)
    parts = (risk_sums(model.data, partition, model.beta).baseline() for partition in partitions)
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
            eta, x = data.log_risk(data.covariates(frame, rows) - data.centre, model.beta)
            risk, hazard = np.exp(eta + offset), np.exp(base.log_hazard)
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
            eta, x = data.log_risk(x, model.beta)
            h = np.exp(eta + offset[pairs] + base.log_hazard[at])
            terms = [h, h**2 * base.relative_variance[at], h[:, None] * (x - base.mean[at])]
            sums[low:high] = group_sum(owner, np.column_stack(terms), high - low)
    return sums[:, 0], sums[:, 1], sums[:, 2:]


def reference_offset(model: CoxModel) -> float:
    """Return the centred offset of R's reference subject: the weighted mean."""
    data = model.data
    return 0.0 if data.offset is None else float(np.average(data.offset, weights=data.weights))


def product_limit(model: CoxModel, breslow: Baseline) -> tuple[Floats, Baseline]:
    """Return the log of Kalbfleisch and Prentice's jumps in -log S, and R's variance for them.

    That variance is Greenwood's d / (S0 (S0 - d)), with S0 relative to R's reference subject.
    """
    data = model.data
    log_jump = np.concatenate([sums.log_product_limit_jumps() for _, sums in model.sums()])
    reference = (data.means - data.centre) @ model.beta + reference_offset(model)
    hazard = np.exp(breslow.log_hazard + reference)
    inflation = 1 / (1 - np.where(hazard < 1, hazard, 0))
    return log_jump, breslow._replace(relative_variance=breslow.relative_variance * inflation)
