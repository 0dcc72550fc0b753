"""The front of the piecewise exponential model: from a formula and breaks to a fit."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from survform.arguments import checked, numbers
from survform.arrays import Floats
from survform.errors import ConvergenceWarning, DataWarning, SurvformError, listing, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.modelling.calls import Call
from survform.parametric.piecewise.fit import PiecewiseFit
from survform.parametric.piecewise.model import PiecewiseData, estimate
from survform.parametric.piecewise.summary import convergence_notes, hazard_notes
from survform.parametric.sandwich import sandwich_units


def _read_breaks(breaks: Any) -> Floats:
    if breaks is None:
        raise SurvformError(
            "pwexp() needs breaks=, the times at which the hazard may change; give [] for one "
            "constant hazard."
        )
    cuts = np.sort(numbers("breaks", breaks))
    if (cuts < 0).any() or (cuts[1:] == cuts[:-1]).any():
        raise SurvformError(f"breaks must be distinct and not negative, but are {listing(cuts)}.")
    return cuts[(cuts > 0) & np.isfinite(cuts)]


def _read_response(frame: ModelFrame, cause: Any) -> Response:
    response = frame.survival_response("pwexp", ["right", "counting"])
    if cause is not None:
        if not response.states:
            raise SurvformError("cause= needs Hist(time, cause), or Surv() with a factor status.")
        response.require_events(cause)
        response = response.for_cause(cause)
    if not response.status.any():
        raise SurvformError(f"There are no events in the {len(frame)} rows used; check the status.")
    times = response.values[:, :-1]
    if (wrong := np.asarray(((times < 0) | np.isinf(times)).any(axis=1))).any():
        raise SurvformError(
            "The first piece begins at time 0, so times must be finite and not negative, unlike "
            f"those of rows {listing(frame.rows.used[wrong], 5)}."
        )
    return response


@checked
def pwexp(
    formula: str,
    data: Any = None,
    breaks: Any = None,
    *,
    cause: Any = None,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    cluster: Any = None,
    robust: bool | None = None,
    env: Mapping[str, Any] | None = None,
) -> PiecewiseFit:
    """Fit proportional hazards with a baseline that is constant between breaks.

    The estimates are those of a Poisson regression on data split at the breaks.

    Parameters
    ----------
    formula : str
        An R formula for right-censored or start/stop data. It may have `offset()`, `cluster()`
        and `strata()`, which gives each stratum its own hazards.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    breaks : array_like
        The times at which the hazard may change. ``[60, 180]`` gives the pieces (0, 60],
        (60, 180] and (180, Inf); an event at time zero belongs to the first.
    cause : optional
        With several kinds of event, the one to model. By default each cause gets its own
        hazards and coefficients.
    weights, subset, cluster : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        With "na.exclude", predictions have NaN in the rows that were dropped.
    robust : bool, optional
        Whether to use the sandwich variance; by default, if there is a cluster. Without it,
        weights count as frequencies, so use it with sampling weights.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Examples
    --------
    >>> pwexp("Surv(time, status) ~ sex", lung, breaks=[365]).coefficients.index.tolist()
    ['(0,365]', '(365,Inf]', 'sex']
    """
    call = Call.of(pwexp, dict(locals()))
    cuts, extras = _read_breaks(breaks), {"weights": weights, "cluster": cluster}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    frame.refuse("pwexp", "tt", "pspline", "ridge", "frailty")
    response = _read_response(frame, cause)
    if frame.weights is not None and (zero := frame.weights == 0).any():
        raise SurvformError(
            f"Rows {listing(frame.rows.used[zero], 5)} have weights of zero; use subset= instead."
        )
    units = sandwich_units(frame, robust, start_stop=response.start is not None)
    model = estimate(PiecewiseData(frame, response, cuts), units)
    for note in hazard_notes(model):
        warn(note, DataWarning)
    for note in convergence_notes(model):
        warn(note, ConvergenceWarning)
    return PiecewiseFit(model, call)
