"""From a model frame to the arrays of a location-scale regression."""

import numpy as np

from survform.arrays import Bools, Floats, Ints
from survform.errors import SurvformError, listing
from survform.formula.design import Design, require_finite
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.kernels.location_scale import EXACT, INTERVAL, LEFT, RIGHT
from survform.parametric.accelerated.distributions import Distribution
from survform.parametric.accelerated.model import SurvregData


def _rows(frame: ModelFrame, marked: Bools) -> str:
    return f"row{'s' * int(marked.sum() > 1)} {listing(frame.rows.used[marked], 5)}"


def read_response(frame: ModelFrame) -> Response:
    """Return the response, if it is of a kind that has a likelihood here."""
    response = frame.survival_response("survreg", ["right", "left", "interval", "counting"])
    if response.type == "counting":
        raise SurvformError(
            "survreg() does not support start-stop data, Surv(start, stop, status). For an "
            'interval-censored time write Surv(low, high, type="interval2"); for late entry or '
            "covariates that change, use coxph() or pwexp()."
        )
    if len(response.states) > (1 if response.is_hist else 0):
        raise SurvformError(
            "survreg() does not support a multi-state response. Say which outcome is the event, "
            "as in Surv(time, status == 1)."
        )
    return response


def _outcomes(frame: ModelFrame, distribution: Distribution) -> tuple[Floats, Floats, Ints]:
    """Return both ends of each time on the model's scale, and how it is censored."""
    response = read_response(frame)
    low, status = response.time, response.status.astype(np.intp)
    if response.type == "left":
        status = np.where(status == 1, EXACT, LEFT)
    high = np.where(status == INTERVAL, response.values[:, 1], low)
    if (empty := (status == INTERVAL) & (low == high)).any():
        raise SurvformError(
            f"The interval has no width in {_rows(frame, empty)}; give an exact time the status 1."
        )
    # An interval that reaches an end of the distribution's range is censored on one side only.
    status[(status == INTERVAL) & (high == np.inf)] = RIGHT
    from_start = (status == INTERVAL) & (low == (0 if distribution.log_time else -np.inf))
    status[from_start] = LEFT
    low = np.where(from_start, high, low)
    high = np.where(status == INTERVAL, high, low)
    if (infinite := np.isinf(low)).any():
        raise SurvformError(f"The time is infinite in {_rows(frame, infinite)}.")
    if distribution.log_time and (wrong := low <= 0).any():
        raise SurvformError(
            f"Invalid survival times for the {distribution.name} distribution, which takes their "
            f"logarithm: the time is zero or negative in {_rows(frame, wrong)}. Correct such "
            'times, leave them out with subset=, or use dist="gaussian" or "logistic".'
        )
    if (status == RIGHT).all() or (status == LEFT).all():
        raise SurvformError(
            f"There are no events in the {len(frame)} rows used: all are censored on the same "
            "side. Check the status."
        )
    return (np.log(low), np.log(high), status) if distribution.log_time else (low, high, status)


def read_data(frame: ModelFrame, distribution: Distribution, scale: float | None) -> SurvregData:
    """Check the rows, and code them. `scale` is the fixed scale, if there is one."""
    frame.refuse("survreg", "tt", "pspline", "ridge", "frailty")
    y, upper, status = _outcomes(frame, distribution)
    n, strata = len(frame), frame.strata
    if frame.weights is not None and (zero := frame.weights == 0).any():
        raise SurvformError(f"weights are zero in {_rows(frame, zero)}; use subset= instead.")
    if scale is not None and strata is not None and len(strata.levels) > 1:
        raise SurvformError(
            "strata() gives each stratum its own scale, so it cannot go with a fixed scale, such "
            "as scale= or the exponential distribution's. Leave out one of the two."
        )
    terms = frame.terms.without(frame.terms.used("strata", "cluster"))
    design = Design.learn(terms, frame.variables, intercept=True)
    x = design.matrix(frame.variables, n)
    with np.errstate(over="ignore", invalid="ignore"):
        require_finite(np.einsum("ij,ij->j", x, x), design)
    return SurvregData(
        frame=frame,
        design=design,
        distribution=distribution,
        x=x,
        y=y,
        upper=upper,
        status=status,
        weights=np.ones(n) if frame.weights is None else frame.weights,
        offset=np.zeros(n) if frame.offset is None else frame.offset,
        stratum=np.zeros(n, np.intp) if strata is None else strata.values.astype(np.intp),
        strata=() if strata is None else strata.levels,
        fixed_scale=scale,
    )
