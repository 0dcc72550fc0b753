"""The concordance statistic: how often, of two rows, a score picks the one that lasts longer."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, whole_number
from survform.arrays import Floats, Ints, group_sum, ratio
from survform.digits import format_number, round_decimal
from survform.errors import SurvformError, warn
from survform.formula.design import Design
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.response import Response
from survform.formula.values import Factor, as_floats
from survform.kernels.concordance import count_pairs
from survform.kernels.linalg import dot
from survform.kernels.risksets import FollowUp, RiskSets, follow_up, risk_sets
from survform.modelling.calls import Call
from survform.report.result import Result
from survform.report.table import Printout, named_vector, number_table

KINDS = ["concordant", "discordant", "tied.x", "tied.y", "tied.xy"]


@dataclass(frozen=True)
class Options:
    """R's options for the concordance, checked."""

    timewt: str = "n"
    ymin: float | None = None
    ymax: float | None = None
    influence: int = 0
    keepstrata: float = 10
    timefix: bool = True
    ranks: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Options":
        """Pick the options from a function's `locals()`."""
        keep = given["keepstrata"]
        if (influence := whole_number("influence", given["influence"])) > 3:
            raise SurvformError(f"influence must be 0, 1, 2 or 3, not {influence}.")
        options = cls(
            choose("timewt", given["timewt"], ["n", "S", "S/G", "n/G2", "I"]),
            None if given["ymin"] is None else number("ymin", given["ymin"]),
            None if given["ymax"] is None else number("ymax", given["ymax"]),
            influence,
            np.inf if keep is True else whole_number("keepstrata", keep),
            flag("timefix", given["timefix"]),
            flag("ranks", given.get("ranks", False)),
        )
        if options.ymin is not None and options.ymax is not None and options.ymin > options.ymax:
            raise SurvformError("ymin is above ymax, which leaves no pairs to compare.")
        return options


@dataclass(frozen=True)
class Agreement:
    """The pairs of one score, and each row's or cluster's influence on the concordance."""

    by_row: Floats  # (5, n)
    weights: Floats
    cluster: Ints | None
    cox_variance: float = np.nan
    ranks: pd.DataFrame | None = None

    @property
    def counts(self) -> Floats:
        """The total weight of each kind of pair."""
        return np.asarray(dot(self.by_row, self.weights) / 2)

    def influence_terms(self) -> Floats:
        """For each cluster, the derivatives of (concordant - discordant) and of all pairs."""
        concordant, discordant, tied = self.by_row[:3] * self.weights
        terms = np.column_stack([concordant - discordant, concordant + discordant + tied])
        if self.cluster is None:
            return terms
        return group_sum(self.cluster, terms, int(self.cluster.max()) + 1)


def estimate(counts: Floats) -> tuple[float, Floats]:
    """Return the concordance, and the multipliers that turn `influence_terms` into influence."""
    pairs = counts[:3].sum()
    somers_d = float(ratio(counts[0] - counts[1], pairs))
    return (somers_d + 1) / 2, ratio(np.array([1, -somers_d]), 2 * pairs if pairs else np.nan)


def _time_weights(
    times: FollowUp, event: Any, strata: Ints | None, weights: Floats, options: Options
) -> Floats:
    """Weigh each event time by Kaplan-Meier curves of survival, S(t-), and censoring, G(t-)."""
    grid = risk_sets(times, event, strata, every_exit=True)
    runs, at_risk, deaths = grid.segments, grid.at_risk_sum(weights), grid.event_sum(weights)
    censored = grid.exit_sum(weights * ~event)
    s = runs.previous(runs.cumprod(1 - deaths / at_risk), 1)
    g = runs.previous(runs.cumprod(1 - np.nan_to_num(ratio(censored, at_risk - deaths))), 1)
    total = runs.spread(runs.total(deaths + censored))
    kinds = {
        "S": total * s / at_risk,
        "S/G": total * s / at_risk / g,
        "n/G2": g**-2,
        "I": 1 / at_risk,
    }
    # R leaves a stratum's only event unweighted, except under "I" with many strata not kept apart.
    is_pooled = options.timewt == "I" and len(runs.starts) > max(10, options.keepstrata)
    events = grid.event_counts.astype(float)
    has_two_events = (events.sum() if is_pooled else runs.spread(runs.total(events))) > 1
    return np.where(has_two_events, kinds[options.timewt], 1.0)[grid.event_counts > 0]


def _ranks(
    grid: RiskSets, lead: Floats, weights: Floats, time_weight: Floats, score: Floats, index: Any
) -> pd.DataFrame:
    """Rank each event in its risk set, from -1 to 1; list by stratum, time and falling score."""
    rows = np.flatnonzero(grid.event)
    rows = rows[np.lexsort((-score[rows], grid.end[rows]))]
    at = grid.end[rows] - 1
    at_risk = grid.at_risk_sum(weights)[at]
    columns = {
        "time": grid.time[at],
        "rank": ratio(lead[rows], at_risk),
        "timewt": at_risk * time_weight[at],
        "casewt": weights[rows],
    }
    table = pd.DataFrame(columns, index[rows])
    return table.loc[columns["timewt"] > 0]


def agreement(
    frame: ModelFrame, response: Response, score: Floats, options: Options, reverse: bool = True
) -> Agreement:
    """Count the pairs in which a higher score goes with the earlier event, if `reverse`."""
    risk = score if reverse else -score
    if response.start is not None and "G" in options.timewt:
        raise SurvformError(f'timewt="{options.timewt}" is not defined for start/stop data.')
    stop = response.time if options.ymin is None else np.maximum(response.time, options.ymin)
    times, event = follow_up(response.start, stop, options.timefix), response.status == 1
    strata = None if frame.strata is None else frame.strata.values
    weights = np.ones(len(frame)) if frame.weights is None else frame.weights
    grid = risk_sets(times, event, strata)
    time_weight = np.ones(grid.size)
    with np.errstate(divide="ignore", invalid="ignore"):  # where only rows of weight 0 are left
        if options.timewt != "n":
            time_weight = _time_weights(times, event, strata, weights, options)
            time_weight[~np.isfinite(time_weight)] = 0
        if options.ymax is not None:
            time_weight[grid.time > options.ymax] = 0
        pairs = count_pairs(grid, risk, weights, time_weight, cox_variance=True, lead=options.ranks)
    ranks = None
    if pairs.lead is not None:
        ranks = _ranks(grid, pairs.lead, weights, time_weight, score, frame.rows.used)
    return Agreement(pairs.by_row, weights, frame.groups("cluster"), pairs.cox_variance, ranks)


@dataclass(frozen=True, repr=False)
class Concordance(Result):
    """The concordance, with its infinitesimal jackknife variance, `var`.

    With several scores, `concordance` is a Series and `var` their covariance matrix. `count` has
    the pairs of each kind, and `cvar` the variance if the score had no effect. `dfbeta`,
    `influence` and `ranks` are there if asked for.
    """

    concordance: Any
    var: Any
    cvar: Any
    count: Any
    n: int
    call: str
    dfbeta: Any = None
    influence: Any = None
    ranks: pd.DataFrame | None = None
    _note: str = ""

    @checked
    def coef(self) -> Any:
        """Return the concordance."""
        return self.concordance

    @checked
    def vcov(self) -> Any:
        """Return the variance of the concordance."""
        return self.var

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the concordance and its standard error, in one row for each score."""
        variance = np.diag(np.atleast_2d(self.var))
        return pd.DataFrame({"concordance": pd.Series(self.concordance)}).assign(
            se=np.sqrt(variance)
        )

    def _printout(self, digits: int = 4) -> Printout:
        head = [
            "Call:",
            self.call,
            "",
            f"n={self.n} ({self._note})" if self._note else f"n= {self.n} ",
        ]
        if isinstance(self.concordance, pd.Series):
            body: Printout = [number_table(self.to_frame().round(digits)), ""]
        else:
            value, se = (format_number(x, digits) for x in (self.concordance, np.sqrt(self.var)))
            body = [f"Concordance= {value} se= {se}"]
        count = self.count * 0 + round_decimal(self.count, 2)
        return [*head, *body, named_vector(count) if count.ndim == 1 else number_table(count)]


def _side_by_side(scores: Sequence[Agreement], names: list[str]) -> pd.DataFrame | None:
    """Join the ranks of several scores, each in its own order of tied events."""
    tables = [score.ranks for score in scores if score.ranks is not None]
    if len(tables) < 2:
        return tables[0] if tables else None
    named = zip(tables, names, strict=True)
    return pd.concat([t.reset_index(drop=True).add_suffix(f".{k}") for t, k in named], axis=1)


def summarise(
    scores: Sequence[Agreement],
    names: list[str],
    frame: ModelFrame,
    options: Options,
    call: str,
) -> Concordance:
    """Make the result for one score, or for several on the same rows."""
    counts = np.array([score.counts for score in scores])
    values, multipliers = zip(*map(estimate, counts), strict=True)
    terms = [score.influence_terms() for score in scores]
    if len({len(term) for term in terms}) > 1:
        raise SurvformError("The fits have different clusters; give one cluster= for all.")
    dfbeta = np.column_stack([t @ m for t, m in zip(terms, multipliers, strict=True)])
    cvar = ratio([score.cox_variance for score in scores], 4 * counts[:, :3].sum(axis=1) ** 2)
    index = frame.rows.used if scores[0].cluster is None else None
    by_row = [pd.DataFrame(score.by_row.T, frame.rows.used, KINDS) for score in scores]
    result = Concordance(
        pd.Series(values, names),
        pd.DataFrame(dfbeta.T @ dfbeta, names, names),
        pd.Series(cvar, names),
        pd.DataFrame(counts, names, KINDS),
        len(frame),
        call,
        pd.DataFrame(dfbeta, index, names) if options.influence in (1, 3) else None,
        pd.concat(by_row, axis=1, keys=names) if options.influence >= 2 else None,
        _side_by_side(scores, names),
    )
    if len(scores) > 1:
        return result
    count: Any = pd.Series(counts[0], KINDS)
    if (strata := frame.strata) is not None and 1 < len(strata.levels) <= options.keepstrata:
        pairs = (scores[0].by_row * scores[0].weights / 2).T
        count = pd.DataFrame(
            group_sum(strata.values, pairs, len(strata.levels)), strata.levels, KINDS
        )
    return replace(
        result,
        concordance=values[0],
        var=float(result.var.iloc[0, 0]),
        cvar=float(cvar[0]),
        count=count,
        dfbeta=None if result.dfbeta is None else result.dfbeta.iloc[:, 0].rename(None),
        influence=None if result.influence is None else by_row[0],
    )


def of_fits(
    judged: Sequence[tuple[ModelFrame, Response, Floats]],
    names: list[str],
    options: Options,
    call: str,
) -> Concordance:
    """Make the result for fits, each given as its rows, their response and their risk scores."""
    first, outcome, _ = judged[0]
    for frame, response, _ in judged[1:]:
        if (first.require_same_rows(frame) != np.arange(len(frame))).any():
            raise SurvformError("The fits have their rows in different orders.")
        if not np.array_equal(response.values, outcome.values):
            warn("The fits do not have the same response, so their concordances do not compare.")
    scores = [agreement(*one, options) for one in judged]
    if any(not np.array_equal(score.weights, scores[0].weights) for score in scores):
        raise SurvformError("The fits have different weights.")
    return summarise(scores, names, first, options, call)


def _as_response(frame: ModelFrame) -> Response:
    """Read a numeric, logical or ordered outcome as times that are never censored."""
    outcome = frame.response
    if outcome is None or isinstance(outcome, Response):
        response = frame.survival_response("concordance", ["right", "counting"])
        if len(response.states) > 1:
            raise SurvformError("concordance() is not defined for several kinds of event.")
        return response
    is_ordered = isinstance(outcome, Factor) and (outcome.ordered or len(outcome.levels) == 2)
    values = outcome.values if is_ordered else as_floats(outcome)
    return Response(np.column_stack([values, np.ones(len(values))]), "right")


@checked
def concordance(
    formula: str,
    data: Any = None,
    *,
    weights: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    cluster: Any = None,
    ymin: float | None = None,
    ymax: float | None = None,
    timewt: str = "n",
    influence: int = 0,
    ranks: bool = False,
    reverse: bool = False,
    timefix: bool = True,
    keepstrata: int | bool = 10,
    env: Mapping[str, Any] | None = None,
) -> Concordance:
    """Measure how well each predictor agrees with the response; see `survform.concordance`."""
    given = locals()
    call, options = Call.of(concordance, given), Options.of(given)
    extras = {"weights": weights, "cluster": cluster}
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env, extras=extras)
    frame.refuse("concordance", "offset", "tt")
    terms = frame.terms.without(frame.terms.used("strata", "cluster"))
    design = Design.learn(terms, frame.variables)
    if not design.names:
        raise SurvformError("concordance() needs a predictor on the right of the formula.")
    response, reverse = _as_response(frame), flag("reverse", reverse)
    columns = design.matrix(frame.variables, len(frame)).T
    if len(columns) > 1:  # the table of counts has a row for each predictor instead
        options = replace(options, keepstrata=0)
    scores = [agreement(frame, response, column, options, reverse) for column in columns]
    result = summarise(scores, design.names, frame, options, str(call))
    return replace(result, _note=frame.rows.note() if frame.rows.omitted else "")
