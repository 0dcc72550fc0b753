"""Survival curves predicted by a Cox model: for subjects, or along a path of covariates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose
from survform.arrays import Floats, Ints, expand_ranges, group_sum, quiet_exp, run_starts
from survform.cox.baseline import baseline, centred_offset, product_limit, reference_offset
from survform.cox.model import CoxModel
from survform.cox.timevarying import BLOCK_PAIRS, cut_by_size
from survform.curves.record import Curves
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.frame import ModelFrame
from survform.formula.tables import label_of, to_python
from survform.kernels.linalg import quadratic_forms
from survform.kernels.risksets import RiskSets, risk_sets
from survform.kernels.segments import Segments

# R's older names for the estimators, as (stype, ctype).
_TYPES = {
    **dict.fromkeys(["kalbfleisch-prentice", "kaplan-meier"], (1, 1)),
    **dict.fromkeys(["aalen", "breslow", "greenwood", "tsiatis", "exact"], (2, 1)),
    **dict.fromkeys(["efron", "fleming-harrington"], (2, 2)),
}


def read_estimator(model: CoxModel, stype: Any, ctype: Any, kind: Any) -> tuple[bool, bool]:
    """Return whether the curve is a product limit, and whether ties get Efron's correction."""
    if kind is not None:
        if stype is not None or ctype is not None:
            raise SurvformError("Give either type=, or stype= and ctype=.")
        stype, ctype = _TYPES[choose("type", kind, list(_TYPES))]
    if not all(code is None or (np.isscalar(code) and code in (1, 2)) for code in (stype, ctype)):
        raise SurvformError("stype and ctype must each be 1 or 2.")
    if stype == 1 and ctype == 2:
        raise SurvformError("The product-limit curve, stype=1, has no correction ctype=2.")
    return stype == 1, stype != 1 and (model.data.ties == "efron" if ctype is None else ctype == 2)


@dataclass(frozen=True)
class _Spans:
    """Stretches of the grid, each lived through with the covariates of one row of `frame`.

    A curve is one span or, along a path, several in turn. Without a frame, the covariates are
    the fit's means.
    """

    frame: ModelFrame | None
    row: Ints
    curve: Ints  # sorted
    stratum: Ints
    first: Ints
    end: Ints
    names: tuple[str, ...] | None
    columns: tuple[str, ...] | None = None  # if each of these subjects has every named curve
    clock: Floats | None = None  # added to the times of each span


def _complete_rows(frame: ModelFrame) -> ModelFrame:
    incomplete = frame.incomplete()
    if incomplete.all():
        raise SurvformError("newdata has no rows without missing values.")
    if incomplete.any():
        rows = listing(frame.rows.used[incomplete], 5)
        warn(f"The rows {rows} of newdata have missing values, and get no curve.", DataWarning)
    return frame.keeping(~incomplete)


def _subjects(model: CoxModel, grid: RiskSets, newdata: Any) -> _Spans:
    """Give each row the curve of its own stratum or, if it has none, of every stratum."""
    data = model.data
    own_strata = newdata is not None and data.frame.has_strata_in(newdata)
    frame = None if newdata is None else _complete_rows(data.new_frame(newdata, strata=own_strata))
    labels = ("1",) if frame is None else tuple(frame.rows.names())
    columns = None
    if frame is not None and own_strata:
        row, stratum, names = np.arange(len(frame)), data.strata_of(frame), labels
    else:
        names = () if data.frame.strata is None else data.frame.strata.levels
        row, stratum = np.divmod(np.arange(len(labels) * max(len(names), 1)), max(len(names), 1))
        columns = labels if len(labels) > 1 else None
    first, end = (np.searchsorted(grid.stratum, stratum, side) for side in ("left", "right"))
    return _Spans(frame, row, np.arange(len(row)), stratum, first, end, names or None, columns)


def _paths(model: CoxModel, grid: RiskSets, newdata: Any, subject: Any) -> _Spans:
    """Join the intervals of each subject, in the order of their rows.

    As in R, the curve's clock runs on where the next interval starts at another time, so a
    subject can begin a new stratum at its time zero.
    """
    if newdata is None or model.data.response.start is None:
        raise SurvformError("id= needs newdata, and a fit to Surv(start, stop, event).")
    frame = model.data.new_frame(newdata, strata=True, response=True, id=subject)
    if (incomplete := frame.incomplete()).any() or not len(frame):
        rows = listing(frame.rows.used[incomplete], 5)
        raise SurvformError(f"A path needs complete rows; newdata has missing values in: {rows}.")
    codes, subjects = pd.factorize(to_python(frame.extras["id"]))
    row = np.argsort(codes, kind="stable")
    start, stop, stratum = (
        frame.response.start[row],
        frame.response.time[row],
        model.data.strata_of(frame)[row],
    )
    gaps = np.where(run_starts(codes[row]), 0, np.roll(stop, 1) - start)
    placed = grid.with_rows(start, stop, stratum)
    names = tuple(map(label_of, subjects)) if len(subjects) > 1 else None
    clock = Segments(codes[row]).cumsum(gaps)
    return _Spans(frame, row, codes[row], stratum, placed.first, placed.end, names, clock=clock)


def _running_sums(
    model: CoxModel, grid: RiskSets, spans: _Spans, estimator: tuple[bool, bool], se: bool
) -> Floats:
    """Return, along every curve, the cumulative hazard, -log S, and the variance of the former.

    With increments h, that is Σ h² relative_variance + g'Vg, where g = Σ h (x - mean).
    """
    data, frame, (is_product, efron) = model.data, spans.frame, estimator
    base = baseline(model, efron)
    log_jump = base.log_hazard
    if is_product:
        log_jump, base = product_limit(model, base)
    x, offset = data.means[None, :], np.zeros(1)
    if frame is None:
        offset += reference_offset(model)
    else:
        offset = centred_offset(model, frame)
        x = x if data.time_varying else data.covariates(frame)
    has_event = grid.event_counts > 0
    event_number = np.cumsum(has_event) - 1

    sizes = group_sum(spans.curve, np.maximum(spans.end - spans.first, 0.0), spans.curve[-1] + 1)
    parts = []
    for bounds in cut_by_size(sizes.astype(np.intp), 5 * BLOCK_PAIRS):
        chosen = slice(*np.searchsorted(spans.curve, bounds))
        span, at = expand_ranges(spans.first[chosen], spans.end[chosen])
        steps = np.flatnonzero(has_event[at])
        rows, j = spans.row[chosen][span[steps]], event_number[at[steps]]
        if frame is not None and data.time_varying and len(rows):
            deviation = data.covariates(frame, rows, data.risk_sets.time[j]) - data.centre
        else:
            deviation = x[rows] - data.centre
        eta, deviation = data.log_risk(deviation, model.beta)
        eta += offset[rows]
        h = np.exp(eta + base.log_hazard[j])
        terms = [h, np.exp(eta + log_jump[j]), h**2 * base.relative_variance[j]]
        if se:
            terms.append(h[:, None] * (deviation - base.mean[j]))
        increments = np.zeros((len(at), 3 + se * len(model.beta)))
        increments[steps] = np.column_stack(terms)
        sums = Segments(spans.curve[chosen][span]).cumsum(increments)
        if se:
            sums[:, 2] += quadratic_forms(sums[:, 3:], model.variance)
        parts.append(sums[:, :3].copy())
    return np.concatenate(parts)


def _require_default_subject(model: CoxModel) -> None:
    terms = model.data.frame.terms
    crossed = [term for term in terms.terms if len(term) > 1]
    if model.data.time_varying or any(set(term) & set(terms.used("strata")) for term in crossed):
        raise SurvformError("With tt() terms or terms crossed with strata, curves need newdata.")
    if crossed:
        warn("With interactions, a curve at the column means fits no real subject; give newdata.")


def predicted_curves(
    model: CoxModel,
    newdata: Any,
    estimator: tuple[bool, bool],
    *,
    se: bool,
    subject: Any = None,
    censor: bool = True,
    start_time: float | None = None,
) -> Curves:
    """Return curves at every time at which a row of the fit ends, without their limits."""
    data = model.data
    grid = risk_sets(data.times, data.risk_sets.event, data.strata, every_exit=True)
    spans = (
        _subjects(model, grid, newdata)
        if subject is None
        else _paths(model, grid, newdata, subject)
    )
    counted = np.ones(len(data.frame))
    if start_time is not None:
        if not (data.risk_sets.time >= start_time).any():
            raise SurvformError(f"There are no events from start_time={start_time:g} on.")
        just_before = np.full(len(spans.row), np.nextafter(start_time, -np.inf))
        spans = replace(
            spans, first=np.maximum(spans.first, grid.position_after(just_before, spans.stratum))
        )
        counted *= data.times.stop >= start_time
    with np.errstate(over="ignore", invalid="ignore"):  # absurd covariates give infinite hazards
        sums = _running_sums(model, grid, spans, estimator, se)

    span, at = expand_ranges(spans.first, spans.end)
    count = 1 if spans.columns is None else len(spans.columns)
    shown = np.arange(len(at) // count)
    shown = shown if censor else shown[grid.event_counts[at[shown]] > 0]
    span, at = span[shown], at[shown]
    cumhaz, minus_log, variance = (
        column[shown] if count == 1 else column.reshape(count, -1).T[shown] for column in sums.T
    )
    first_strata = spans.stratum[run_starts(spans.curve)][: len(spans.names or [0])]
    in_strata = np.bincount(data.strata_of(data.frame), counted).astype(np.intp)
    return Curves(
        time=grid.time[at] + (0 if spans.clock is None else spans.clock[span]),
        stratum=spans.curve[span],
        strata=spans.names,
        n=in_strata[first_strata],
        n_risk=grid.at_risk_sum(data.weights)[at],
        n_event=grid.event_sum(data.weights)[at],
        n_censor=grid.exit_sum(data.weights * ~grid.event)[at],
        surv=np.exp(-minus_log),
        cumhaz=cumhaz,
        std_err=np.sqrt(variance) if se else None,
        std_chaz=np.sqrt(variance) if se and not estimator[0] else None,
        columns=spans.columns,
        type=data.response.type,
        start_time=start_time,
        newdata=None if spans.frame is None or not spans.columns else spans.frame.used_data(),
    )


def survival_curves(
    model: CoxModel, newdata: Any, estimator: tuple[bool, bool], **options: Any
) -> Curves:
    """Return the curves of `survfit`, whose default subject must make sense."""
    if newdata is None:
        _require_default_subject(model)
    return predicted_curves(model, newdata, estimator, **options)


def basehaz(model: CoxModel, newdata: Any, centered: bool) -> pd.DataFrame:
    """Return the cumulative hazard as R's `basehaz` lays it out."""
    curves = predicted_curves(model, newdata, read_estimator(model, None, None, None), se=False)
    assert curves.cumhaz is not None
    scale = 1.0 if centered else quiet_exp(-model.data.means @ model.beta)
    columns = ["hazard"] if curves.columns is None else [f"hazard.{k}" for k in curves.columns]
    table = pd.DataFrame(curves.cumhaz * scale, columns=columns).assign(time=curves.time)
    if curves.strata is not None:
        names = pd.Index(curves.strata)
        table["strata"] = pd.Categorical(names[curves.stratum], names.unique())
    return table
