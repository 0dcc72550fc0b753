"""The front of parametric survival regression: from a formula and options to a fit."""

from collections.abc import Mapping
from typing import Any

from survform.arguments import checked, choose, flag, number, numbers, whole_number
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.formula.frame import model_frame
from survform.kernels.newton import Control
from survform.modelling.calls import Call
from survform.parametric.accelerated.data import read_data
from survform.parametric.accelerated.distributions import (
    DISTRIBUTIONS,
    Distribution,
    read_distribution,
)
from survform.parametric.accelerated.estimate import estimate
from survform.parametric.accelerated.fit import SurvregFit
from survform.parametric.accelerated.summary import convergence_notes
from survform.parametric.sandwich import sandwich_units


@checked
def survreg_control(
    maxiter: int = 30,
    rel_tolerance: float = 1e-9,
    toler_chol: float = 1e-10,
    iter_max: int | None = None,
) -> dict[str, Any]:
    """Collect the options of the iteration, for `survreg(control=)`.

    Parameters
    ----------
    maxiter, iter_max : int
        Two names for the largest number of iterations; as in R, `iter_max` wins.
    rel_tolerance : float
        The relative change of the log-likelihood that counts as convergence.
    toler_chol : float
        The relative size of a pivot at which a column counts as aliased.

    Examples
    --------
    >>> survreg_control(maxiter=50)["iter_max"]
    50
    """
    most = whole_number(*(("maxiter", maxiter) if iter_max is None else ("iter_max", iter_max)))
    return {
        "iter_max": most,
        "rel_tolerance": number("rel_tolerance", rel_tolerance, 0),
        "toler_chol": number("toler_chol", toler_chol, 0, 1),
        "maxiter": most,
    }


def _read_control(control: Any, **direct: Any) -> Control:
    if control is not None and not isinstance(control, Mapping):
        raise SurvformError("control must come from survreg_control(), or be a dict of options.")
    options = {str(name).replace(".", "_"): value for name, value in (control or {}).items()}
    direct = {name: value for name, value in direct.items() if value is not None}
    if "maxiter" in direct:
        options.pop("iter_max", None)
    chosen = survreg_control(**options | direct)
    return Control(chosen["rel_tolerance"], chosen["toler_chol"], chosen["iter_max"])


def _fixed_scale(distribution: Distribution, scale: Any) -> float | None:
    if (given := number("scale", scale)) < 0:
        raise SurvformError(f"scale must be positive, or 0 to estimate it, not {scale!r}.")
    if distribution.scale is not None and given not in (0, distribution.scale):
        warn(
            f"{distribution.name} has a fixed scale of {distribution.scale:g}, so scale={given:g} "
            'is ignored; use dist="weibull" for another.'
        )
    return distribution.scale or given or None


@checked
def survreg(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    dist: str = "weibull",
    init: Any = None,
    scale: float = 0,
    control: Mapping[str, Any] | None = None,
    parms: Any = None,
    model: bool = False,
    x: bool = False,
    y: bool = True,
    robust: bool | None = None,
    cluster: Any = None,
    score: bool = False,
    maxiter: int | None = None,
    iter_max: int | None = None,
    rel_tolerance: float | None = None,
    toler_chol: float | None = None,
    env: Mapping[str, Any] | None = None,
) -> SurvregFit:
    """Fit a parametric model in which the time, or its logarithm, is x'β + σ z.

    On the log scale this is an accelerated failure time model: exp(β) is a ratio of times, and a
    positive coefficient means longer survival.

    Parameters
    ----------
    formula : str
        An R formula for right-, left- or interval-censored data. It may have `offset()`,
        `cluster()` and `strata()`, which gives each stratum its own scale.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
        Never changed. The fit keeps its own copy.
    weights, subset, cluster : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
        With "na.exclude", predictions and residuals have NaN in the rows that were dropped.
    dist : str
        For the logarithm of time, "weibull", "exponential", "rayleigh", "lognormal" (also
        "loggaussian") or "loglogistic"; for time itself, "gaussian", "logistic", "extreme" or "t".
    init : array_like, optional
        Starting values for the coefficients, perhaps followed by those of the log scales.
    scale : float
        A value at which to fix σ; 0 estimates it.
    control : dict, optional
        From `survreg_control`.
    parms : float or dict, optional
        The degrees of freedom of "t", above 2; 4 by default.
    model, x, y, score : bool
        R's switches for keeping these components. A fit always has them all.
    robust : bool, optional
        Whether to use the sandwich variance; by default, if there is a cluster. Without it,
        weights count as frequencies.
    maxiter, iter_max, rel_tolerance, toler_chol : optional
        The options of `survreg_control`, which win over those in `control`.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Examples
    --------
    >>> weibull = survreg("Surv(time, status) ~ age + sex", lung)
    >>> weibull.coefficients.round(3).tolist(), round(weibull.scale, 3)
    ([6.275, -0.012, 0.382], 0.754)
    """
    call = Call.of(survreg, dict(locals()))
    for name, value in (("model", model), ("x", x), ("y", y), ("score", score)):
        flag(name, value)
    if isinstance(dist, Mapping):
        raise SurvformError("survreg() does not support a distribution of your own; give a name.")
    dist = choose("dist", dist, list(DISTRIBUTIONS))
    distribution = read_distribution(dist, parms, df_above=2)  # the start needs a variance
    limits = _read_control(
        control,
        maxiter=maxiter,
        iter_max=iter_max,
        rel_tolerance=rel_tolerance,
        toler_chol=toler_chol,
    )
    extras = {"weights": weights, "cluster": cluster}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    rows = read_data(frame, distribution, _fixed_scale(distribution, scale))
    start = None if init is None else numbers("init", init)
    fitted = estimate(rows, limits, start, sandwich_units(frame, robust))
    if limits.iter_max > 1:  # fewer is a way to evaluate the likelihood, not to maximise it
        for note in convergence_notes(fitted):
            warn(note, ConvergenceWarning)
    return SurvregFit(fitted, call, dist, limits)
