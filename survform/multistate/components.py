"""The components that multi-state curves and their summaries share, under R's names."""

from typing import Any

import numpy as np
import pandas as pd

from survform.curves.components import Component
from survform.multistate.record import StateCurves
from survform.report.result import Result


class Labelled(Component):
    """A copy of a field, with its last axis labelled by the record's field `by`."""

    def __init__(self, by: str = "states") -> None:
        self.by = by

    def __get__(self, result: Any, owner: type) -> Any:
        if result is None:
            return self
        values = getattr(result.curves, self.name)
        if values is None or not values.shape[-1]:
            return None
        if values.ndim == 3:
            return values.copy()
        return pd.DataFrame(values, columns=list(getattr(result.curves, self.by)), copy=True)


class StateResult(Result):
    """A result that shows the fields of a `StateCurves` record; an absent one is None."""

    def __init__(self, curves: StateCurves, call: str) -> None:
        self.curves, self.call = curves, call

    n = Component()
    n_id = Component()
    time = Component()
    n_risk = Labelled()
    n_event = Labelled()
    n_censor = Labelled()
    n_enter = Labelled()
    pstate = Labelled()
    std_err = Labelled()
    lower = Labelled()
    upper = Labelled()
    n_transition = Labelled("transition_labels")
    cumhaz = Labelled("transition_labels")
    std_chaz = Labelled("transition_labels")
    influence_pstate = Component()
    conf_int = Component()
    conf_type = Component()
    start_time = Component()
    t0 = Component()
    newdata = Component()
    type = Component()
    logse = False

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self.curves.states)

    @property
    def transitions(self) -> pd.DataFrame | None:
        """The table of transitions in all of the data; a selection of curves has none."""
        return None if self.curves.transitions.empty else self.curves.transitions.copy()

    @property
    def p0(self) -> "pd.Series[float] | pd.DataFrame":
        """The probabilities at the start; with groups, a row for each."""
        p0, strata = np.array(self.curves.p0), self.curves.strata
        if strata is None:
            return pd.Series(p0[0], self.states)
        return pd.DataFrame(p0, list(strata), self.states)
