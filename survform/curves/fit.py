"""The result of `survfit`."""

from typing import Any

import numpy as np
import pandas as pd

from survform.curves.record import Curves
from survform.report.result import Result


class SurvFit(Result):
    """Survival curves, with the components of R's `survfit` object."""

    def __init__(self, curves: Curves, call: str) -> None:
        self.curves, self.call = curves, call
        self.strata = None
        if curves.strata is not None:
            counts = np.bincount(curves.stratum, minlength=len(curves.strata))
            self.strata = pd.Series(counts, list(curves.strata))

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "curves"), name)
