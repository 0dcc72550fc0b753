"""Pseudo-values: a number for each subject, censored or not, on which to run a regression."""

from typing import Any

from survform.arguments import checked
from survform.curves.residuals import JackknifeMethods
from survform.errors import SurvformError


@checked
def pseudo(
    fit: Any,
    times: Any = None,
    type: str = "pstate",
    collapse: bool = True,
    data_frame: bool = False,
    *,
    weighted: bool | None = None,
) -> Any:
    """Compute pseudo-values from curves, by the infinitesimal jackknife.

    Each is its curve's estimate, plus the number of subjects in that curve times the derivative
    of the estimate by the subject's weight.

    Parameters
    ----------
    fit : SurvFit or StateFit
        The result of ``survfit(formula, data)`` for right-censored or start/stop data.
    times : float or array_like
        Required. They are sorted, and repeats are dropped.
    type : {"pstate", "cumhaz", "sojourn"}
        Survival or the probability of each state (also "survival"); the cumulative hazard (also
        "chaz"); or the restricted mean time in state (also "rmst", "rmts", "auc"). In any case.
    collapse : bool
        Add up the rows of each `id`.
    data_frame : bool
        Return a long table, with the id, state or transition, time, resid, curve and pseudo.
    weighted : bool, optional
        Multiply each derivative by the row's case weight; by default, if `collapse`.

    Returns
    -------
    Series, DataFrame or labelled array
        Rows by times, or rows by states (or transitions) by times; one time alone has no axis.
        Rows carry the data's index, or the ids if some subject's rows were added up.

    Examples
    --------
    >>> curve = survfit("Surv(time, status) ~ 1", data=lung)
    >>> round(float(pseudo(curve, times=730, type="rmst").mean()), 1)
    357.1
    """
    if not isinstance(fit, JackknifeMethods):
        raise SurvformError(
            f"pseudo() needs the curves of survfit(formula, data), not a {fit.__class__.__name__}."
        )
    return fit.pseudo(times, type, collapse, data_frame, weighted=weighted)
