"""The numbers of a set of survival curves, whichever estimator made them."""

from dataclasses import dataclass

import pandas as pd

from survform.arrays import Floats, Ints
from survform.curves.observations import Observations
from survform.curves.roster import Roster
from survform.curves.steps import origin_of


@dataclass(frozen=True)
class Curves:
    """Step functions at T times, stratum after stratum, as in R's `survfit` object.

    The estimates are (T,), or (T, m) for m subjects predicted on the same times, whose labels are
    `columns`. `std_err` is that of log S if `logse`, and otherwise that of S.
    """

    time: Floats
    stratum: Ints  # (T,), sorted positions in `strata`
    strata: tuple[str, ...] | None  # None for one unnamed stratum
    n: Ints  # the number of rows in each stratum
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    surv: Floats
    cumhaz: Floats | None
    std_err: Floats | None = None
    std_chaz: Floats | None = None
    logse: bool = True
    conf_type: str = "none"
    conf_int: float = 0.95
    lower: Floats | None = None
    upper: Floats | None = None
    columns: tuple[str, ...] | None = None
    type: str = "right"  # of the response
    start_time: float | None = None
    note: str = ""  # on the rows lost to missing values
    n_enter: Floats | None = None  # (T,)
    n_id: Ints | None = None  # the number of subjects in each stratum
    influence_surv: list[pd.DataFrame] | None = None  # for each stratum, units by times
    influence_chaz: list[pd.DataFrame] | None = None
    t0: float | None = None  # where the curves start, if not at min(0, first time)
    conf_lower: str | None = None  # "peto" or "modified", if the lower limit is not the usual one
    robust: bool | None = None  # the jackknife's errors, or Greenwood's; None if they are neither
    independent: bool = True  # False if some cluster or subject has rows in two strata
    newdata: pd.DataFrame | None = None  # for predicted curves, one row for each of `columns`
    observations: Observations | None = None  # for whole curves from a formula, but not Turnbull's
    roster: Roster | None = None  # for curves from a formula with known event times

    @property
    def origin(self) -> float:
        """The time at which the curves start from 1, and from which means are counted."""
        return origin_of(self)

    @property
    def conditional_on(self) -> float | None:
        """The `start_time` of curves whose origin is not moved to it, as with R's Cox curves."""
        return self.start_time if self.t0 is None else None

    @property
    def is_turnbull(self) -> bool:
        """Whether the event times are known only to lie in intervals."""
        return self.type not in ("right", "counting")
