"""Choosing groups, predicted subjects and states from multi-state curves, by name."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.curves.selection import Chosen, fields_of_strata, knows, positions
from survform.curves.steps import present
from survform.errors import SurvformError, quoted
from survform.multistate.record import MeanErrors, StateCurves

# Fields with a row for each time. The last axis runs over the states, or over the transitions.
STATE_COUNTS = ("n_risk", "n_event", "n_censor", "n_enter")
STATE_ESTIMATES = ("pstate", "std_err", "lower", "upper")
HAZARDS = ("cumhaz", "std_chaz")


@dataclass(frozen=True)
class _SomeErrors:
    """The errors of mean time in state, for some of the `fitted` strata and some states."""

    whole: MeanErrors
    fitted: int
    strata: Chosen
    states: Chosen

    def std_err(self, horizons: Floats) -> Floats:
        strata, limits = self.strata or slice(None), np.full(self.fitted, horizons[0])
        limits[strata] = horizons
        return self.whole.std_err(limits)[strata][:, self.states or slice(None)]


def _take_strata(curves: StateCurves, chosen: list[int]) -> StateCurves:
    by_time = ["n_transition", *STATE_COUNTS, *STATE_ESTIMATES, *HAZARDS]
    by_stratum = ["p0", "se0", "influence_pstate"]
    return replace(curves, **fields_of_strata(curves, chosen, by_time, by_stratum))


def _take_columns(curves: StateCurves, chosen: list[int]) -> StateCurves:
    estimates = present(curves, [*STATE_ESTIMATES, *HAZARDS])
    kept = {name: values[:, chosen] for name, values in estimates.items()}
    kept |= {name: rows.iloc[chosen] for name, rows in present(curves, ["newdata"]).items()}
    return replace(curves, columns=tuple((curves.columns or ())[k] for k in chosen), **kept)


def _take_states(curves: StateCurves, chosen: list[int]) -> StateCurves:
    """Keep some states. Transitions are numbered by all the states, so they go."""
    by_state = present(curves, [*STATE_COUNTS, *STATE_ESTIMATES, "p0", "se0"])
    kept = {name: values[..., chosen] for name, values in by_state.items()}
    kept |= {k: v[..., :0] for k, v in present(curves, [*HAZARDS, "n_transition"]).items()}
    for name, arrays in present(curves, ["influence_pstate"]).items():
        kept[name] = [values[..., chosen] for values in arrays]
    states = tuple(curves.states[k] for k in chosen)
    return replace(curves, states=states, transition_labels=(), **kept)


def _resolve(curves: StateCurves, key: Any) -> dict[str, Chosen]:
    every = {"stratum": curves.strata, "subject": curves.columns, "state": curves.states}
    axes = {axis: names for axis, names in every.items() if names is not None}
    if isinstance(key, tuple) and len(key) == len(axes):
        return {axis: positions(part, axes[axis]) for axis, part in zip(axes, key, strict=True)}
    fitting = [axis for axis, names in axes.items() if knows(key, names)]
    if len(fitting) == 1:
        return {fitting[0]: positions(key, axes[fitting[0]])}
    known = "; ".join(f"{axis}: {quoted(names, 20)}" for axis, names in axes.items())
    raise SurvformError(
        f"{key!r} does not single out any curves. Choose by name, as [{', '.join(axes)}], with : "
        f"for all and a list for several. The names are, for {known}."
    )


def select(curves: StateCurves, key: Any) -> StateCurves:
    """Keep the named curves."""
    takers = {"stratum": _take_strata, "subject": _take_columns, "state": _take_states}
    wanted = _resolve(curves, key)
    if (errors := curves.mean_errors) is not None:
        some = _SomeErrors(errors, len(curves.n), wanted.get("stratum"), wanted.get("state"))
        curves = replace(curves, mean_errors=some)
    for axis, chosen in wanted.items():
        if chosen is not None:
            # As in R, a part says nothing of the transitions and the lost rows of the whole.
            curves = takers[axis](curves, chosen)
            curves = replace(curves, note="", transitions=pd.DataFrame(), observations=None)
    return curves
