"""The components that curves and their summaries share, under R's names."""

from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from survform.curves.record import Curves
from survform.report.result import Result

Record = TypeVar("Record")


class Component(property):
    """A copy of the record's field of the same name; None if the curves do not have it."""

    def __init__(self, doc: str) -> None:
        super().__init__(self._read)
        self.__doc__ = doc

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def _read(self, result: Any) -> Any:
        value = getattr(result._curves, self.name)
        return None if value is None else self._shown(value, result._curves)

    def _shown(self, value: Any, curves: Any) -> Any:
        if isinstance(value, list):  # a table for each stratum
            return value[0].copy() if curves.strata is None else [v.copy() for v in value]
        if isinstance(value, np.ndarray) and value.ndim == 2:
            return pd.DataFrame(value, columns=curves.columns, copy=True)
        return value.copy() if isinstance(value, np.ndarray | pd.DataFrame) else value


class StackedResult(Result, Generic[Record]):
    """What survival curves, multi-state curves and the summaries of both have in common."""

    def __init__(self, curves: Record, call: str) -> None:
        self._curves, self._call = curves, call

    @property
    def call(self) -> str:
        """The call that made the curves."""
        return self._call

    n = Component("The number of rows in each curve.")
    n_id = Component("The number of subjects in each curve, if that is known.")
    time = Component("The times, curve after curve.")
    conf_int = Component("The level of the confidence limits.")
    conf_type = Component("The scale on which the limits are symmetric, or 'none'.")
    start_time = Component("The `start_time` that was asked for, if any.")
    t0 = Component(
        "The time at which the curves start; None for Turnbull's and one-event Cox curves."
    )
    newdata = Component("The covariates of predicted curves, a row for each subject.")
    type = Component("The kind of response, such as 'right' or 'counting'.")


class CurveResult(StackedResult[Curves]):
    """The components of curves for one kind of event."""

    n_risk = Component("The number at risk just before each time.")
    n_event = Component("The number of events at each time; in a summary, since the one before.")
    n_censor = Component("The number censored at each time; in a summary, since the one before.")
    n_enter = Component("The number who enter at each time, with `entry=True`.")
    surv = Component("The probability of surviving each time.")
    std_err = Component("The standard error of log `surv` if `logse`, and otherwise of `surv`.")
    cumhaz = Component("The cumulative hazard.")
    std_chaz = Component("The standard error of `cumhaz`.")
    lower = Component("The lower confidence limit of `surv`.")
    upper = Component("The upper confidence limit of `surv`.")
    logse = Component("Whether `std_err` is on the scale of log `surv`.")
    conf_lower = Component("The rule for the lower limit, if it is 'peto' or 'modified'.")


def record_of(result: StackedResult[Record]) -> Record:
    """Return the numbers behind a result, for the code that draws or tidies it."""
    return result._curves
