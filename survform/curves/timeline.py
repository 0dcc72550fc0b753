"""The times at which curves for one kind of event are estimated and reported."""

from dataclasses import dataclass, replace

import numpy as np

from survform.arrays import Floats, Ints, group_sum
from survform.curves.sample import Sample
from survform.kernels.risksets import FollowUp, RiskSets, risk_sets


@dataclass(frozen=True)
class Timeline:
    """Risk sets at every time at which a row ends, and which of those times are reported.

    A time at which a subject merely passes from one row to the next is no censoring, and is not
    reported.
    """

    sets: RiskSets
    reported: Ints | slice
    n_censor: Floats
    n_enter: Floats | None


def timeline(sample: Sample, entry: bool) -> Timeline:
    """Lay out the times of the curves; with `entry`, the times at which subjects enter too."""
    times, event, weights = sample.times, sample.status > 0, sample.weights
    opens, closes = sample.spell_ends()
    n, n_enter = len(event), None
    if entry and times.entry is not None:
        # Rows of no length put the entry times on the grid, and are then taken off it.
        rows = np.append(np.arange(n), np.flatnonzero(opens))
        padded = FollowUp(times.times, times.entry[rows], np.append(times.exit, times.entry[opens]))
        sets = risk_sets(padded, event[rows], sample.stratum[rows], every_exit=True)
        entered_at = sets.end[n:] - 1
        sets = replace(sets, first=sets.first[:n], end=sets.end[:n], event=event)
        n_enter = group_sum(entered_at, weights[opens], sets.size)
    else:
        strata = None if sample.strata is None else sample.stratum
        sets = risk_sets(times, event, strata, every_exit=True)
        entered_at = np.zeros(0, np.intp)
    n_censor = group_sum(sets.end - 1, weights * (closes & ~event), sets.size)
    if closes.all():
        return Timeline(sets, slice(None), n_censor, n_enter)
    reported = np.zeros(sets.size, bool)
    reported[sets.end[closes | event] - 1] = reported[entered_at] = True
    return Timeline(sets, np.flatnonzero(reported), n_censor, n_enter)
