"""The numbers of a set of survival curves, whichever estimator made them."""

from dataclasses import dataclass

from survform.arrays import Floats, Ints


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
