"""Likelihood-ratio tests: of the terms of one Cox model in turn, or between several models."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from survform.arguments import choose
from survform.arrays import Floats, Ints, dense_rank
from survform.cox.data import CoxData
from survform.cox.likelihood import derivatives
from survform.cox.model import CoxModel, maximum_of
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.kernels.distributions import chi_square_tail
from survform.kernels.risksets import risk_sets
from survform.report.result import AnovaTable, anova_table

_TITLE = "Analysis of Deviance Table"
MIN_DF = 0.1  # on far fewer df than this, a statistic of almost zero is "significant"


def require_likelihood(model: CoxModel) -> None:
    """Refuse a fit whose partial likelihood is no likelihood, so that its ratios are no tests."""
    if model.robust:
        raise SurvformError(
            "Likelihood-ratio tests are not valid with a robust variance, which a cluster, "
            "fractional weights or robust=True bring. Use the Wald tests of summary()."
        )


def wants_p(test: object) -> bool:
    """Read `test`: either of R's names for the likelihood-ratio test, or None for no p-values."""
    return test is not None and bool(choose("test", test, ["Chisq", "LRT"]))


def warn_of_vanishing_df(df: Floats) -> None:
    """Warn of a likelihood-ratio test of terms that their penalty has all but removed."""
    if (few := df[(df > 0) & (df < MIN_DF)]).size:
        warn(
            f"The likelihood-ratio test on {few[0]:.2g} df has a p-value that means nothing, "
            "however small it is: the test has almost no degrees of freedom, as when the variance "
            "of a frailty is estimated at zero. Do not report it as evidence of an effect."
        )


def _table(
    loglik: Floats, df: Floats, rows: list[str], test: bool, signed: bool = False
) -> pd.DataFrame:
    chisq, change = (np.diff(values, prepend=np.nan) for values in (2 * loglik, df))
    if not signed:
        chisq, change = np.abs(chisq), np.abs(change)
    table = pd.DataFrame({"loglik": loglik, "Chisq": chisq, "Df": change}, rows)
    if test:
        warn_of_vanishing_df(change)
        table["Pr(>|Chi|)"] = chi_square_tail(
            np.maximum(chisq, 0), np.where(change < 0, np.nan, change)
        )
    return table


def _response_text(model: CoxModel) -> str:
    response = model.data.frame.terms.response
    assert response is not None
    return response.text


def sequential(model: CoxModel, test: bool) -> AnovaTable:
    """Add the terms one by one, keeping the rows, weights, strata and offset of the fit."""
    require_likelihood(model)
    data, assign = model.data, model.data.design.assign
    model.require_converged("anova()")
    control = replace(model.control, iter_max=max(model.control.iter_max, 20))
    none = np.zeros(0, np.intp)
    loglik, df = [derivatives(data, np.zeros(0), none).loglik], [0]
    for columns in assign.values():
        count = columns[-1] + 1
        maximum = model.maximum
        if count < len(model.beta):
            maximum = maximum_of(data, np.zeros(count), control, np.arange(count))
        df.append(int((~maximum.aliased).sum()))
        loglik.append(maximum.final.loglik if df[-1] > df[-2] else loglik[-1])
    return of_terms(model, np.array(loglik), np.array(df), test)


def of_terms(model: CoxModel, loglik: Floats, df: Floats, test: bool) -> AnovaTable:
    """Tabulate the models from none of the terms to all.

    A new term can take over from a penalised one, and so lower the likelihood or the df.
    """
    rows, signed = ["NULL", *model.data.design.assign], model.term_df is not None
    heading = [
        _TITLE,
        f" Cox model: response is {_response_text(model)}",
        "Terms added sequentially (first to last)",
        "",
    ]
    return anova_table(_table(loglik, df, rows, test, signed), heading)


def same_risk_sets(a: CoxData, b: CoxData, order: Ints) -> bool:
    """Tell whether each event has the same risk set under the strata of `a` and those of `b`.

    Different strata can do that, as periods of follow-up do. The rows `order` of `b` are those
    of `a`. Crossing the strata intersects the risk sets, so it is enough to compare sizes.
    """
    ours, theirs = a.strata_of(a.frame), b.strata_of(b.frame)[order]
    if np.array_equal(ours, theirs):
        return True

    def sizes(strata: Ints) -> Floats:
        sets = risk_sets(a.times, a.risk_sets.event, strata)
        return sets.at_risk_sum(np.ones(len(strata)))[sets.event_at]

    shared = sizes(dense_rank(ours * (theirs.max() + 1) + theirs)[1])
    return all(np.array_equal(sizes(strata), shared) for strata in (ours, theirs))


def _warn_if_stopped_early(model: CoxModel, number: int) -> None:
    """A likelihood that rises for ever is as good as at its supremum, and so can be compared."""
    maximum, limit = model.maximum, model.control.iter_max
    if not (maximum.settled or maximum.diverged.any()) and maximum.iterations >= limit:
        warn(
            f"Model {number} was stopped by iter_max={limit} before it converged, so the "
            "likelihood-ratio test is not valid; raise iter_max.",
            ConvergenceWarning,
        )


def _require_comparable(first: CoxModel, other: CoxModel) -> None:
    a, b = first.data, other.data
    if a.ties != b.ties:
        raise SurvformError(f"The models treat ties differently: {a.ties} and {b.ties}.")
    if a.linear != b.linear or a.firth != b.firth:
        raise SurvformError("The models differ in risk= or firth=, so they are not nested.")
    order = a.frame.require_same_rows(b.frame)
    if not np.array_equal(a.response.values, b.response.values[order]):
        raise SurvformError(
            "The models were fitted to different rows or responses: the values of "
            f"{_response_text(first)} and {_response_text(other)} differ."
        )
    if not np.array_equal(a.weights, b.weights[order]):
        raise SurvformError(
            "The models have different weights, so their likelihoods do not compare."
        )
    if not same_risk_sets(a, b, order):
        warn("The models have different strata, so the likelihood-ratio test is not valid.")


def between(models: Sequence[CoxModel], test: bool) -> AnovaTable:
    """Compare each model with the one before it."""
    for model in models:
        require_likelihood(model)
    for model in models[1:]:
        _require_comparable(models[0], model)
    for k, model in enumerate(models):
        _warn_if_stopped_early(model, k + 1)
    loglik = np.array([model.maximum.final.loglik for model in models])
    df = np.array([model.df for model in models], float)
    if test and ((np.diff(df) * np.diff(loglik) <= 0) & (np.abs(np.diff(loglik)) > 1e-6)).any():
        warn("The models are not nested, so the likelihood-ratio test is not valid.")
    numbers = [str(k + 1) for k in range(len(models))]
    heading = [_TITLE, f" Cox model: response is  {_response_text(models[0])}"]
    for number, model in zip(numbers, models, strict=True):
        heading.append(
            f" Model {number:>{len(numbers[-1])}}: ~ {model.data.frame.terms.right.text}"
        )
    return anova_table(_table(loglik, df, numbers, test), heading)
