"""`survdiff`: rank tests of survival between groups, or against expected survival."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag
from survform.arrays import Floats
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.values import Factor
from survform.kernels.ranktests import RankSums, Weighting, power_of_survival
from survform.modelling.calls import Call
from survform.ranktests.comparison import Comparison, one_event_response, read_weighting, title_of
from survform.ranktests.result import RankTest
from survform.ranktests.trend import read_scores, trend_test


def _sizes(factor: Factor) -> "pd.Series[int]":
    return pd.Series(np.bincount(factor.values, minlength=len(factor.levels)), list(factor.levels))


def _by_stratum(events: Floats, comparison: Comparison) -> Any:
    groups = list(comparison.groups.levels)
    if comparison.strata is None or len(comparison.strata.levels) == 1:
        return pd.Series(events[:, 0], groups)
    return pd.DataFrame(events, groups, list(comparison.strata.levels))


def _overall_test(sums: RankSums) -> tuple[float, int]:
    """As in R, the groups with no expected events give no degree of freedom."""
    (chisq, rank), df = sums.chi_square(), len(sums.informative) - 1
    if rank >= df:
        return chisq, df
    if rank == 0:
        raise SurvformError(
            "The groups cannot be compared: the test has no variance. It needs an event that "
            "someone survives while two groups are at risk in the same stratum."
        )
    warn(
        "Some groups are never at risk together in a stratum, so the degrees of freedom are "
        f"{rank}, not {df}.",
        DataWarning,
    )
    return chisq, rank


def _one_sample_test(frame: ModelFrame, survival: Floats, weighting: Weighting) -> dict[str, Any]:
    """Harrington and Fleming's test against each row's expected survival to its own exit."""
    response, rho = one_event_response(frame, "survdiff"), weighting.rho
    if frame.terms.terms:
        raise SurvformError("A test cannot have both an offset and groups or strata; drop one.")
    if weighting.method != "logrank" or weighting.gamma or (rho and response.start is not None):
        raise SurvformError(
            "The one-sample test, with offset(), takes neither method nor gamma, and takes rho "
            "only without late entry."
        )
    if (invalid := (survival < 0) | (survival > 1) | ((survival == 0) & (rho <= 0))).any():
        raise SurvformError(
            "The offset must be a survival probability, above 0 and at most 1, but is not in "
            f"rows {listing(frame.rows.used[invalid], 5)}."
        )
    with np.errstate(divide="ignore"):
        log_survival = np.log(survival)
    observed, expected = float(response.status.sum()), -float(log_survival.sum())
    excess, variance = observed - expected, expected
    if rho:
        weights = power_of_survival(survival, rho)
        excess = response.status @ weights + np.expm1(rho * log_survival).sum() / rho
        variance = -float(np.expm1(2 * rho * log_survival).sum()) / (2 * rho)
    if variance == 0:
        raise SurvformError("The offset is 1 in every row, so no events are expected.")
    chisq = float(excess**2 / variance)
    return {"n": len(frame), "obs": observed, "exp": expected, "var": variance, "chisq": chisq}


@checked
def survdiff(
    formula: str,
    data: Any = None,
    *,
    subset: Any = None,
    na_action: str = "na.omit",
    rho: float = 0,
    gamma: float = 0,
    method: str = "logrank",
    trend: bool | None = None,
    scores: Any = None,
    timefix: bool = True,
    env: Mapping[str, Any] | None = None,
) -> RankTest:
    """Test whether groups have the same survival.

    Parameters
    ----------
    formula : str
        Such as ``"Surv(time, status) ~ arm + strata(centre)"``; late entry is
        ``Surv(start, stop, status)``. With only ``offset(p)`` on the right, where `p` is each
        row's expected probability of surviving its follow-up, it is a one-sample test.
    data : DataFrame, dict of arrays, or Polars or Arrow table, optional
    subset : str or array_like, optional
        An R expression in the columns of `data`, or one value for each row.
    na_action : {"na.omit", "na.exclude", "na.fail"}
    rho, gamma : float
        Each event time has the weight S^rho (1 - S)^gamma, where S is the pooled Kaplan-Meier
        curve of the stratum just before it.
    method : {"logrank", "gehan", "tarone-ware", "peto-prentice"}
        The last three weigh by the number at risk, its square root, and Prentice's curve.
    trend : bool, optional
        Whether to add a test for trend, as the component `trend`. Giving `scores` implies it.
    scores : array_like or mapping, optional
        One for each group, in order or by name. By default the values of a numeric variable,
        and otherwise 1, 2, ... in the order of the groups.
    timefix : bool
        Whether times that differ only by rounding error count as tied.
    env : mapping, optional
        Values and functions for names that are not columns, instead of the caller's variables.

    Returns
    -------
    RankTest

    Examples
    --------
    >>> round(survdiff("Surv(time, status) ~ sex", data=lung).chisq, 2)
    10.33
    """
    call = str(Call.of(survdiff, dict(locals())))
    weighting, timefix = read_weighting(method, rho, gamma), flag("timefix", timefix)
    trend = scores is not None if trend is None else flag("trend", trend)
    if scores is not None and not trend:
        raise SurvformError("scores are for the test for trend; leave out trend=False.")
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env)
    note = frame.rows.note() if frame.rows.omitted else ""
    if frame.offset is not None:
        if trend:
            raise SurvformError("A test for trend needs groups, not an offset().")
        test = _one_sample_test(frame, frame.offset, weighting)
        return RankTest(**test, df=1, method="One-sample test", call=call, _note=note)

    comparison = Comparison.of(frame, "survdiff", weighting, timefix)
    sums, groups = comparison.sums(), list(comparison.groups.levels)
    chisq, df = _overall_test(sums)
    scores = read_scores(scores, comparison, frame) if trend else None
    return RankTest(
        n=_sizes(comparison.groups),
        obs=_by_stratum(sums.observed, comparison),
        exp=_by_stratum(sums.expected, comparison),
        var=pd.DataFrame(sums.variance, groups, groups),
        chisq=chisq,
        df=df,
        method=title_of(weighting),
        call=call,
        _note=note,
        strata=None if comparison.strata is None else _sizes(comparison.strata),
        trend=trend_test(sums, scores) if trend else None,
        scores=pd.Series(scores, groups) if trend else None,
    )
