"""The components that curves and their summaries share, under R's names."""

from typing import Any

import numpy as np
import pandas as pd

from survform.curves.record import Curves
from survform.report.result import Result


class Component:
    """A copy of the record's field of the same name; a matrix comes with its subjects' labels."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "CurveResult | None", owner: type) -> Any:
        if result is None:
            return self
        value = getattr(result.curves, self.name)
        if isinstance(value, list):  # a table for each stratum
            return value[0].copy() if result.curves.strata is None else [v.copy() for v in value]
        if isinstance(value, np.ndarray) and value.ndim == 2:
            return pd.DataFrame(value, columns=result.curves.columns, copy=True)
        return value.copy() if isinstance(value, np.ndarray | pd.DataFrame) else value


class CurveResult(Result):
    """A result that shows the fields of a `Curves` record; an absent one is None."""

    def __init__(self, curves: Curves, call: str) -> None:
        self.curves, self.call = curves, call

    n = Component()
    n_id = Component()
    time = Component()
    n_risk = Component()
    n_event = Component()
    n_censor = Component()
    n_enter = Component()
    surv = Component()
    std_err = Component()
    cumhaz = Component()
    std_chaz = Component()
    lower = Component()
    upper = Component()
    logse = Component()
    conf_int = Component()
    conf_type = Component()
    conf_lower = Component()
    start_time = Component()
    t0 = Component()
    newdata = Component()
    type = Component()
