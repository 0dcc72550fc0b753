"""Curves for one kind of event, from right-censored or start/stop data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats, ratio, run_starts
from survform.curves.record import Curves
from survform.curves.sample import Sample
from survform.curves.timeline import Timeline
from survform.kernels import product_limit
from survform.kernels.jackknife import Influence, Jackknife, influence_matrix, row_influence
from survform.kernels.risksets import RiskSets
from survform.kernels.segments import Segments


@dataclass(frozen=True)
class Estimator:
    """What to estimate, in the codes of R's `survfit`."""

    stype: int  # 1 for the product limit, 2 for exp(-cumhaz)
    ctype: int  # 1 for Nelson-Aalen, 2 for Fleming-Harrington
    se_fit: bool
    robust: bool
    influence: int  # 1 for that on survival, plus 2 for that on the cumulative hazard
    entry: bool


def _steps(
    sets: RiskSets, counts: product_limit.Counts, estimator: Estimator
) -> tuple[product_limit.Steps, Floats, product_limit.Steps, Floats]:
    """Return the steps of the cumulative hazard and their sum, and then the same for survival."""
    if estimator.ctype == 1:
        hazard = product_limit.nelson_aalen(counts)
    else:
        hazard = product_limit.fleming_harrington(counts)
    cumhaz = sets.segments.cumsum(hazard.estimate)
    if estimator.stype == 2:
        return hazard, cumhaz, hazard, np.exp(-cumhaz)
    survival = product_limit.kaplan_meier(counts)
    return hazard, cumhaz, survival, sets.segments.cumprod(survival.estimate)


@dataclass(frozen=True)
class SurvivalDerivatives:
    """How survival, the cumulative hazard and the restricted mean move with each row's weight."""

    sets: RiskSets
    weights: Floats
    estimator: Estimator
    t0: float

    def at(self, time: float, type: str) -> tuple[Floats, Floats]:
        """Return the "pstate", "cumhaz" or "auc", (strata, 1), and its derivatives, (n, 1)."""
        sets = replace(self.sets)  # what a copy caches does not stay in the curves
        counts, strata = product_limit.count(sets, self.weights), sets.segments
        hazard, _, survival, surv = _steps(sets, counts, self.estimator)
        reached = sets.time <= time
        if type == "cumhaz":
            estimate, effect = strata.total(hazard.estimate * reached), reached.astype(float)
        elif type == "pstate":
            estimate = np.minimum.reduceat(np.where(reached, surv, 1), strata.starts)
            effect = -strata.spread(estimate) * reached
        else:
            # A step in -log S scales all of the area that comes after it.
            left = np.maximum(time - sets.time, 0)
            widths = left - np.roll(np.where(run_starts(sets.stratum), 0, left), -1)
            effect = -strata.cumsum(surv * widths, reverse=True)
            before = np.clip(sets.time[strata.starts], None, time) - self.t0
            estimate = np.maximum(before, 0) - effect[strata.starts]
        steps = hazard if type == "cumhaz" else survival
        return estimate[:, None], row_influence(sets, steps.influence, effect)[:, None]


def _influence_tables(
    sample: Sample, line: Timeline, influence: Influence, scale: Floats
) -> list[pd.DataFrame]:
    """Tabulate units, in order of appearance, by times. Each stratum has a table of its own."""
    sets, labels = line.sets, sample.unit_labels()
    units = np.arange(len(labels)) if sample.units is None else sample.units
    reported = np.zeros(sets.size, bool)
    reported[line.reported] = True
    ends = np.cumsum(np.bincount(sample.stratum))[:-1]
    members = np.split(np.argsort(sample.stratum, kind="stable"), ends)
    tables = []
    for rows, start, length in zip(
        members, sets.segments.starts, sets.segments.lengths, strict=True
    ):
        times, codes = slice(start, start + length), pd.factorize(units[rows])[0]
        matrix = influence_matrix(sets, sample.weights, influence, rows, codes, times)
        matrix *= scale[times]
        index = labels[rows[np.unique(codes, return_index=True)[1]]]
        shown = reported[times]
        tables.append(pd.DataFrame(matrix[:, shown], index, sets.time[times][shown]))
    return tables


def kaplan_meier_curves(sample: Sample, line: Timeline, estimator: Estimator) -> Curves:
    """Estimate survival and the cumulative hazard in each stratum, with errors but no limits."""
    sets, strata, shown = line.sets, line.sets.segments, line.reported
    counts = product_limit.count(sets, sample.weights)
    hazard, cumhaz, survival, surv = _steps(sets, counts, estimator)
    is_product = estimator.stype == 1

    curves = Curves(
        time=sets.time[shown],
        stratum=sets.stratum[shown],
        strata=sample.strata,
        n=np.bincount(sample.stratum),
        n_risk=counts.at_risk[shown],
        n_event=counts.events[shown],
        n_censor=line.n_censor[shown],
        surv=surv[shown],
        cumhaz=cumhaz[shown],
        type="right" if sample.times.entry is None else "counting",
        n_enter=None if line.n_enter is None else line.n_enter[shown],
        n_id=None if sample.id is None else sample.count_by_stratum(sample.id),
        t0=sample.t0,
        robust=estimator.robust,
        independent=sample.strata_are_independent(),
    )
    if not estimator.se_fit:
        return curves

    jackknife = Jackknife(sets, sample.weights, sample.units) if estimator.robust else None

    def error(steps: product_limit.Steps) -> Floats:
        if jackknife is None:
            return np.sqrt(strata.cumsum(steps.variance)[shown])
        return np.sqrt(jackknife.variance(steps.influence)[shown])

    std_chaz = error(hazard)
    std_err = error(survival) if is_product else std_chaz
    if estimator.robust and is_product:  # R gives this one error on the scale of S
        curves, std_err = replace(curves, logse=False), std_err * curves.surv
    if estimator.influence & 1:
        tables = _influence_tables(sample, line, survival.influence, -surv)
        curves = replace(curves, influence_surv=tables)
    if estimator.influence & 2:
        tables = _influence_tables(sample, line, hazard.influence, np.ones(sets.size))
        curves = replace(curves, influence_chaz=tables)
    return replace(curves, std_err=std_err, std_chaz=std_chaz)


def lower_widening(curves: Curves, conf_lower: str) -> Floats | float:
    """Return the factor on the standard error for a lower limit that allows for censoring."""
    if conf_lower == "usual" or curves.std_err is None:
        return 1.0
    if conf_lower == "peto":
        # Peto's error of S is S sqrt((1 - S) / n).
        peto = np.sqrt(ratio(1 - curves.surv, curves.n_risk))
        factor = ratio(peto if curves.logse else peto * curves.surv, curves.std_err)
    else:
        # Dorey and Korn's: the number at risk at the last event, over the number now.
        marked = (curves.n_event > 0) | run_starts(curves.stratum)
        last = np.maximum.accumulate(np.where(marked, np.arange(len(marked)), 0))
        factor = np.sqrt(ratio(curves.n_risk[last], curves.n_risk))
    return np.where(curves.std_err == 0, 1.0, factor)


def with_origin(curves: Curves, t0: float) -> Curves:
    """Begin each curve that has no time as early as `t0` with a row there, at which S is 1."""
    starts = Segments(curves.stratum).starts
    is_late = curves.time[starts] > t0
    at = starts[is_late]
    origin: dict[str, Any] = {"time": t0, "stratum": curves.stratum[at], "surv": 1}
    origin |= {"n_risk": curves.n_risk[at], "n_event": 0, "n_censor": 0, "n_enter": 0}
    origin |= {"cumhaz": 0, "std_err": 0, "std_chaz": 0, "lower": 1, "upper": 1}
    changes: dict[str, Any] = {
        name: np.insert(values, at, value)
        for name, value in origin.items()
        if (values := getattr(curves, name)) is not None
    }
    for name in ("influence_surv", "influence_chaz"):
        if (tables := getattr(curves, name)) is not None:
            changes[name] = [
                table.reindex(columns=[t0] * bool(late) + list(table.columns), fill_value=0.0)
                for table, late in zip(tables, is_late, strict=True)
            ]
    return replace(curves, **changes)
