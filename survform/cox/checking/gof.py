"""Observed and expected events by risk group, and Grønnesby and Borgan's overall test."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from survform.arguments import checked, whole_number
from survform.arrays import Floats, Ints, group_sum, quiet_exp, ratio
from survform.cox.baseline import baseline
from survform.cox.checking.added import score_test
from survform.cox.checking.groups import in_groups, quantile_cuts
from survform.cox.model import CoxModel
from survform.cox.predict import expected_events, linear_predictors
from survform.digits import format_number, format_pvalue
from survform.errors import SurvformError
from survform.kernels.distributions import chi_square_tail, two_sided_p
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout

MAX_GROUPS = 100


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(Result):
    """The events by risk group in `table`, and the overall test: `statistic`, `df`, `pvalue`.

    `group` has each row's group, from 1. `curves` has the columns `group`, `strata` (if the fit
    has any), `time`, `n_risk`, `km` and `fitted`, at each event time when the group is at risk.
    """

    table: pd.DataFrame
    statistic: float
    df: int
    pvalue: float
    robust: bool
    group: "pd.Series[int]"
    curves: pd.DataFrame

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each group; `upper` is its largest linear predictor."""
        return self.table.copy()

    def _printout(self, digits: int = 4) -> Printout:
        test = "No overall test: the model already has an effect for each group."
        if self.df:
            test = (
                f"{'Robust score' if self.robust else 'Score'} test of the groups = "
                f"{format_number(self.statistic, digits)} on {self.df} df, "
                f"p = {format_pvalue(self.pvalue, digits)}"
            )
        table = coefficient_table(self.table, digits, stars=False, estimates=(), statistics=[4])
        return ["Observed and expected events by risk group", "", *table, "", test]


def _curves(model: CoxModel, risk_score: Floats, member: Floats) -> pd.DataFrame:
    """Find each group's Kaplan-Meier curve, and the fitted curve at its mean risk score.

    Both are within strata, and both stay level while nobody of the group is at risk.
    """
    data, sets, weighted = model.data, model.data.risk_sets, member * model.data.weights[:, None]
    at_risk = sets.at_risk_sum(weighted)
    deaths = group_sum(sets.end[sets.event] - 1, weighted[sets.event], sets.size)
    strata = np.zeros(len(member), np.intp) if data.strata is None else data.strata
    size = strata.max() + 1
    # The baseline hazard is that of the centred covariates and offset.
    eta = risk_score + (data.means - data.centre) @ model.beta - data.offset_centre
    mean = ratio(
        group_sum(strata, weighted * eta[:, None], size), group_sum(strata, weighted, size)
    )
    # With one time for all, as in matched sets, there is no follow-up to draw.
    group, at = np.nonzero((at_risk.T > 0) & (len(data.times.times) > 1))
    stratum = sets.stratum[at]
    hazard = pd.Series(quiet_exp(baseline(model).log_hazard[at] + mean[stratum, group]))
    surviving = pd.Series(np.maximum(1 - deaths[at, group] / at_risk[at, group], 0))
    curve = group * size + stratum
    curves = pd.DataFrame(
        {
            "group": group + 1,
            "time": sets.time[at],
            "n_risk": at_risk[at, group],
            "km": surviving.groupby(curve).cumprod(),
            "fitted": np.exp(-hazard.groupby(curve).cumsum()),
        }
    )
    if data.frame.strata is not None:
        curves.insert(1, "strata", np.array(data.frame.strata.levels)[stratum])
    return curves


def _table(model: CoxModel, risk_score: Floats, group: Ints, member: Floats) -> pd.DataFrame:
    """z is (O - E) / √E; a robust fit has for E the sum over clusters of (O - E)²."""
    weights, event, each = model.data.weights, model.data.risk_sets.event, expected_events(model)
    observed, expected = (weights * event) @ member, (weights * each) @ member
    variance = expected
    if model.robust:
        excess = member * (weights * (event - each))[:, None]
        if model.cluster is not None:
            excess = group_sum(model.cluster, excess, model.cluster.max() + 1)
        variance = (excess**2).sum(axis=0)
    z = ratio(observed - expected, np.sqrt(variance))
    columns = {
        "upper": pd.Series(risk_score).groupby(group).max().to_numpy(),
        "n": np.bincount(group),
        "observed": observed,
        "expected": expected,
        "z": z,
        "p": two_sided_p(z),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(z) + 1, name="group"))


def gof(model: CoxModel, groups: int | None) -> GoodnessOfFit:
    """Group the rows by their linear predictor; see `CoxFit.gof`."""
    model.refuse("gof()", "exact", "linear", "firth", "penalised", "tt")
    model.require_converged("gof()")
    data, risk_score = model.data, linear_predictors(model)
    if groups is None:  # the test is too liberal when groups expect few events
        events = data.risk_sets.event @ (np.ones(len(risk_score)) if model.robust else data.weights)
        groups = int(np.clip(events // 40, 2, 10))
    if (count := whole_number("groups", groups, 2)) > MAX_GROUPS:
        raise SurvformError(f"groups must be at most {MAX_GROUPS}, not {count}.")
    cuts = quantile_cuts(risk_score, data.weights, count)
    if not len(cuts):
        raise SurvformError("gof() needs covariates: every row has the same risk score.")
    group, member = in_groups(risk_score, cuts)
    statistic, df = score_test(model, member[:, 1:])
    return GoodnessOfFit(
        _table(model, risk_score, group, member),
        statistic if df else np.nan,
        df,
        float(chi_square_tail(statistic, df)) if df else np.nan,
        model.robust,
        data.frame.rows.each(group.astype(float)).astype(int) + 1,
        _curves(model, risk_score, member),
    )
