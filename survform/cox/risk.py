"""The probability of an event by given times, from one Cox model."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.cox.baseline import cumulative_hazard
from survform.cox.model import CoxModel
from survform.errors import SurvformError
from survform.formula.response import Response


def last_follow_up(model: CoxModel) -> Floats:
    """Return the time in each stratum beyond which the data say nothing."""
    strata = model.data.strata_of(model.data.frame)
    last = np.full(strata.max() + 1, -np.inf)
    np.maximum.at(last, strata, model.data.response.time)
    return last


def predict_risk(model: CoxModel, newdata: Any, times: Floats) -> pd.DataFrame:
    """Return 1 - exp(-cumulative hazard), subjects by times."""
    data, outcome = model.data, model.data.frame.response
    if isinstance(outcome, Response) and ((outcome.status > 0) != (data.response.status > 0)).any():
        raise SurvformError(
            f"Other causes compete with cause '{data.response.cause}', so 1 - survival from its "
            "hazard alone overstates the risk. Fit all causes with CSC(), and predict from that."
        )
    frame = data.new_frame(newdata, strata=True)
    risk, complete = np.full((len(frame), len(times)), np.nan), ~frame.incomplete()
    if complete.any() and len(times):
        known = frame.keeping(complete)
        rows, until = np.repeat(np.arange(len(known)), len(times)), np.tile(times, len(known))
        strata = data.strata_of(known)[rows]
        placed = data.risk_sets.with_rows(None, until, strata)
        hazard, _ = cumulative_hazard(model, known, rows, placed, se=False)
        hazard[until > last_follow_up(model)[strata]] = np.nan
        risk[complete] = -np.expm1(-hazard).reshape(-1, len(times))
    return pd.DataFrame(risk, frame.rows.used, times)
