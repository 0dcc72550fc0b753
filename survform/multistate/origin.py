"""When multi-state curves start, and in which states."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survform.arrays import Floats, Ints, group_sum, run_starts
from survform.curves.sample import Sample
from survform.errors import SurvformError, quoted


@dataclass(frozen=True)
class Origin:
    """The starting time, and the probability of each state then."""

    t0: float
    p0: Floats  # (strata, states)
    share: Floats  # each row's part in p0, if that is estimated


def read_p0(p0: Any, states: tuple[str, ...]) -> Floats:
    """Read probabilities in the order of the states, or by name from a dict or a Series."""
    try:
        named = hasattr(p0, "keys") and all(isinstance(key, str) for key in dict(p0))
        values = np.array([p0[state] for state in states] if named else p0, float)
        if (
            len(p0) == len(states) == values.size
            and values.min() >= 0
            and abs(values.sum() - 1) < 1e-8
        ):
            return values.ravel()
    except (TypeError, ValueError, KeyError):
        pass
    raise SurvformError(
        f"p0 must give a probability for each of the states {quoted(states)}, and add up to 1."
    )


def _refuse_curves(sample: Sample, empty: Any, problem: str) -> None:
    if empty.any():
        names = [name for name, bad in zip(sample.strata or (), empty, strict=False) if bad]
        raise SurvformError(problem.format(f" in {quoted(names)}" if names else ""))


def read_origin(
    sample: Sample, current: Ints, states: tuple[str, ...], p0: Any, start_time: float | None
) -> Origin:
    """Apply R's rules.

    Curves start at the first entry, unless subjects enter in different states at different times:
    then they start at the first transition. Unless all enter in one state, p0 is the distribution
    of those at risk at the start.
    """
    start, stop, stratum = sample.times.start, sample.times.stop, sample.stratum
    size, first = stratum.max() + 1, np.arange(len(stop))
    if start is not None and sample.id is not None:
        subject = stratum * (sample.id.max() + 1) + sample.id
        order = np.lexsort((start, subject))
        first = order[run_starts(subject[order])]
    one_state = np.ptp(current[first]) == 0
    t0 = sample.t0
    if start_time is not None:
        empty = np.bincount(stratum[stop > t0], minlength=size) == 0
        _refuse_curves(sample, empty, f"start_time={t0:g} removes all observations{{}}.")
    elif start is not None:
        entries = start
        if sample.id is not None:
            entries = np.full(sample.id.max() + 1, np.inf)
            np.minimum.at(entries, sample.id, start)
        together = one_state or np.ptp(entries) == 0 or not sample.status.any()
        t0 = float(start.min() if together else stop[sample.status > 0].min())

    if p0 is not None or one_state:
        known = np.eye(len(states))[current[first[0]]] if p0 is None else read_p0(p0, states)
        return Origin(t0, np.tile(known, (size, 1)), np.zeros(len(stop)))
    weights = sample.weights
    if start is not None:
        weights = weights * (start == t0 if t0 == start.min() else (start < t0) & (stop >= t0))
    total = group_sum(stratum, weights, size)
    problem = f"No one is at risk{{}} at the starting time {t0:g}; give another start_time, or p0."
    _refuse_curves(sample, total == 0, problem)
    counts = group_sum(stratum * len(states) + current, weights, size * len(states))
    return Origin(t0, counts.reshape(size, -1) / total[:, None], weights / total[stratum])
