"""The numbers of a set of multi-state curves, whichever estimator made them."""

from dataclasses import dataclass
from typing import Protocol

import pandas as pd

from survform.arrays import Floats, Ints
from survform.curves.observations import Observations
from survform.curves.roster import Roster


class MeanErrors(Protocol):
    """What the standard errors of mean time in state need, for a horizon that is asked later."""

    def std_err(self, horizons: Floats) -> Floats:
        """Return (strata, states), given a horizon for each stratum that was fitted."""


@dataclass(frozen=True)
class StateCurves:
    """Step functions at T times, stratum after stratum, as in R's `survfitms` object.

    Estimates are (T, states) or (T, transitions). For m predicted subjects, whose labels are
    `columns`, they are (T, m, states) or (T, m, transitions).
    """

    time: Floats
    stratum: Ints  # (T,), sorted positions in `strata`
    strata: tuple[str, ...] | None  # None for one unnamed stratum
    n: Ints  # the number of rows in each stratum
    n_id: Ints  # the number of subjects in each stratum
    states: tuple[str, ...]
    n_risk: Floats  # (T, states)
    n_event: Floats  # (T, states), by the state entered
    n_censor: Floats  # (T, states)
    transition_labels: tuple[str, ...]  # "1:2" is from the first state to the second
    n_transition: Floats  # (T, transitions)
    cumhaz: Floats
    pstate: Floats
    p0: Floats  # (strata, states)
    transitions: pd.DataFrame  # the table of counts, from by to
    t0: float  # where the curves start, and from which means are counted
    std_err: Floats | None = None  # of pstate itself, not of its logarithm
    std_chaz: Floats | None = None
    se0: Floats | None = None  # (strata, states), if p0 is estimated
    conf_type: str = "none"
    conf_int: float = 0.95
    lower: Floats | None = None
    upper: Floats | None = None
    columns: tuple[str, ...] | None = None
    newdata: pd.DataFrame | None = None  # for predicted curves, one row for each of `columns`
    type: str = "mright"  # or "mcounting"
    start_time: float | None = None
    note: str = ""  # on the rows lost to missing values
    n_enter: Floats | None = None  # (T, states)
    influence_pstate: list[Floats] | None = None  # for each stratum, (units, times, states)
    mean_errors: MeanErrors | None = None
    observations: Observations | None = None  # for whole curves from a formula
    roster: Roster | None = None  # for curves from a formula
