"""The components that multi-state curves and their summaries share, under R's names."""

from typing import Any

import numpy as np
import pandas as pd

from survform.curves.components import Component, StackedResult
from survform.multistate.record import StateCurves


class Labelled(Component):
    """A component with a column for each name in the record's field `by`.

    With an axis for predicted subjects too, it is a plain array.
    """

    def __init__(self, doc: str, by: str = "states") -> None:
        super().__init__(doc)
        self.by = by

    def _shown(self, value: Any, curves: Any) -> Any:
        if not value.shape[-1]:  # a choice of states has no transitions
            return None
        if value.ndim == 3:
            return value.copy()
        return pd.DataFrame(value, columns=list(getattr(curves, self.by)), copy=True)


class StateResult(StackedResult[StateCurves]):
    """The components of curves for several states."""

    n_risk = Labelled("The number in each state just before each time.")
    n_event = Labelled("The number of transitions into each state.")
    n_censor = Labelled("The number censored in each state.")
    n_enter = Labelled("The number who enter follow-up in each state, with `entry=True`.")
    pstate = Labelled("The probability of being in each state.")
    std_err = Labelled("The standard error of `pstate`.")
    lower = Labelled("The lower confidence limit of `pstate`.")
    upper = Labelled("The upper confidence limit of `pstate`.")
    n_transition = Labelled("The number of transitions of each kind.", "transition_labels")
    cumhaz = Labelled("The cumulative hazard of each transition.", "transition_labels")
    std_chaz = Labelled("The standard error of `cumhaz`.", "transition_labels")
    influence_pstate = Component(
        "The influence on `pstate`, if it was kept: clusters by times by states, for each curve."
    )

    @property
    def logse(self) -> bool:
        """Whether `std_err` is on the log scale, which it never is for several states."""
        return False

    @property
    def states(self) -> list[str]:
        """The names of the states."""
        return list(self._curves.states)

    @property
    def transitions(self) -> pd.DataFrame | None:
        """The table of transitions in all of the data; a selection of curves has none."""
        return None if self._curves.transitions.empty else self._curves.transitions.copy()

    @property
    def p0(self) -> "pd.Series[float] | pd.DataFrame":
        """The probabilities at the start; with groups, a row for each."""
        p0, strata = np.array(self._curves.p0), self._curves.strata
        if strata is None:
            return pd.Series(p0[0], self.states)
        return pd.DataFrame(p0, list(strata), self.states)
