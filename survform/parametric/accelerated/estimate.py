"""Maximum likelihood for `survreg`: starting values, the iteration and the variance."""

from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from survform.arrays import Bools, Floats, Ints
from survform.errors import SurvformError
from survform.formula.design import INTERCEPT
from survform.kernels.linalg import cholesky, exact_product, weighted_gram
from survform.kernels.location_scale import EXACT, RIGHT, ExtremeValue, row_derivatives
from survform.kernels.newton import Control, Maximum, maximise
from survform.parametric.accelerated.likelihood import Likelihood, uphill
from survform.parametric.accelerated.model import SurvregData, SurvregModel

NULL_ITERATIONS = 100  # iter_max is for the model itself, not for the one it is compared with


def _centres(data: SurvregData) -> Floats:
    """Choose what to subtract from each column. Indicators stay, so that one can diverge alone."""
    if INTERCEPT not in data.design.assign:
        return np.zeros(data.x.shape[1])
    is_indicator = ((data.x == 0) | (data.x == 1)).all(axis=0)
    return np.where(is_indicator, 0, data.x.mean(axis=0))


def _independent(x: Floats, centres: Floats, weights: Floats, tolerance: float) -> Bools:
    """Mark the columns that are not combinations of those before them."""
    gram = weighted_gram(x, weights)
    rounding = weights.sum() * (1e-13 * centres) ** 2  # all that centring leaves of a constant
    return cholesky(gram, tolerance * np.diag(gram) + rounding).kept


def _least_squares(problem: Likelihood) -> Floats:
    """Start from a regression that takes censored times as exact, and intervals at their middle."""
    data, x, w = problem.data, problem.x, problem.data.weights
    target, family = (data.y + data.upper) / 2 - data.offset, data.distribution.family
    factor = cholesky(weighted_gram(x, w), np.zeros(x.shape[1]))
    beta = factor.solve((w * target) @ x)
    errors = target - x @ beta
    # Too large a scale is the safer mistake: it keeps every row out of the far tails.
    spread = 1.5 * np.sqrt(np.average(errors**2, weights=w) / family.variance)
    if spread <= 1e-12 * np.abs(target).max():
        spread = 1.0
    sigma = data.fixed_scale or spread
    if isinstance(family, ExtremeValue):
        # Newton's method is slow to come down exp(z), so make expected and observed events agree.
        shift = logsumexp(errors / sigma, b=w) - np.log(w[data.status != RIGHT].sum())
        beta = beta + sigma * shift * factor.solve(w @ x)
    return np.append(beta, np.full(data.scale_count, np.log(sigma)))


def _finite(found: Maximum | None) -> Maximum:
    if found is None:
        raise SurvformError(
            "The likelihood overflows at the starting values. Give an init= nearer the estimates, "
            "or check scale=, the offset and the unit of time."
        )
    return found


def _is_regular(found: Maximum) -> bool:
    return found.settled and not (found.aliased | found.diverged).any()


def _climb(problem: Likelihood, start: Floats, control: Control) -> Maximum | None:
    with np.errstate(all="ignore"):
        found = maximise(lambda theta: uphill(problem.derivatives(theta)), start, control)
    if found is None:
        return None
    # Steps that were cut short also leave the likelihood unchanged, so ask the score as well.
    left = float(found.final.score @ found.variance @ found.final.score)
    allowed = max(control.eps, 1e-9) * (abs(found.final.loglik) + problem.data.weights.sum())
    return replace(found, settled=left <= allowed * (100 if found.settled else 1e-6))


def _working_regression(problem: Likelihood, log_scales: Floats) -> Floats:
    """Start as a generalised linear model does: one reweighted least-squares step from η = y."""
    data, x = problem.data, problem.x
    middle = (data.y + data.upper) / 2
    sigma = problem.scales(np.append(np.zeros(x.shape[1]), log_scales))[data.stratum]
    each = row_derivatives(data.distribution.family, data.y, data.upper, data.status, middle, sigma)
    with np.errstate(all="ignore"):
        working = -data.weights * each.ddg
        target = working * (middle - data.offset) + data.weights * each.dg
        beta = cholesky(weighted_gram(x, working), np.zeros(x.shape[1])).solve(target @ x)
    return np.append(beta, log_scales)


def _search(problem: Likelihood, null: Maximum, control: Control) -> Maximum:
    """Climb from R's start, so that the last digits agree; if that fails, from safer ones."""
    found = _climb(problem, _working_regression(problem, null.beta[1:]), control)
    if found is not None and (control.iter_max <= 1 or _is_regular(found)):
        return found
    starts = [_least_squares(problem)]
    if INTERCEPT in problem.data.design.assign and _is_regular(null):
        starts.append(np.insert(null.beta, 1, np.zeros(problem.x.shape[1] - 1)))
    heights = [problem.derivatives(start).loglik for start in starts]
    again = _climb(problem, starts[int(np.argmax(np.nan_to_num(heights, nan=-np.inf)))], control)
    return _finite(again or found)


def _given_start(data: SurvregData, init: Floats, null: Maximum) -> Floats:
    p, k = data.x.shape[1], data.scale_count
    if len(init) not in (p, p + k) or np.isinf(init).any():
        more = f", or {p + k} with the log scale{'s' * (k > 1)}" if k else ""
        raise SurvformError(
            f"init has {len(init)} values, but needs a finite one for each of the {p} "
            f"coefficients{more}."
        )
    return init if len(init) == p + k else np.append(init, null.beta[1:])


def estimate(
    data: SurvregData, control: Control, init: Floats | None = None, units: Ints | None = None
) -> SurvregModel:
    """Fit the model. With `units`, which number the clusters, the variance is a sandwich."""
    (n, p), k, centres = data.x.shape, data.scale_count, _centres(data)
    x = data.x - centres
    kept = _independent(x, centres, data.weights, control.toler_chol)
    problem = Likelihood(data, x if kept.all() else x[:, kept])
    # The parameters for the columns as given are `uncentre` times those that are iterated on.
    free, uncentre = np.append(kept, np.ones(k, bool)), np.eye(p + k)
    uncentre[:1, :p] -= centres
    uncentre = uncentre[:, free]

    mean_only, is_null = Likelihood(data, np.ones((n, 1))), data.design.names == [INTERCEPT]
    patient = replace(control, iter_max=NULL_ITERATIONS)
    null = _finite(_climb(mean_only, _least_squares(mean_only), control if is_null else patient))
    if init is not None:
        given = _given_start(data, init, null)[free]
        start = np.linalg.solve(uncentre[free], given).astype(float)
        found = _finite(_climb(problem, start, control))
    else:
        found = null if is_null else _search(problem, null, control)
    null = found if is_null else null

    inverse, settled = found.variance, found.settled and not found.aliased.any()
    if not settled and not found.diverged.any():
        observed = problem.derivatives(found.beta)  # not the stand-in that `uphill` may have made
        inverse = observed.factor(control.toler_chol).inverse()
    naive = variance = uncentre @ inverse @ uncentre.T
    if units is not None:
        bread = uncentre @ inverse
        variance = bread @ problem.score_spread(found.beta, units) @ bread.T
    beta, diverged, score = (uncentre @ found.beta)[:p], np.zeros(p + k, bool), np.zeros(p + k)
    diverged[free] = found.diverged
    score[free] = np.linalg.solve(uncentre[free].T, found.final.score)
    # The density of a time t is that of log t, divided by t.
    exact = data.status == EXACT
    jacobian = -float(data.weights[exact] @ data.y[exact]) if data.distribution.log_time else 0.0
    return SurvregModel(
        **vars(data),
        beta=beta,
        aliased=~kept,
        scale=problem.scales(found.beta),
        variance=(variance + variance.T) / 2,
        naive_variance=None if units is None else naive,
        linear_predictors=exact_product(data.x, beta) + data.offset,
        loglik=(null.final.loglik + jacobian, found.final.loglik + jacobian),
        null_parameters=null.beta,
        score=score,
        iterations=found.iterations,
        settled=settled,
        diverged=diverged,
    )
