"""What the rank tests read from their arguments: the weighting, the response and the groups."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from survform.arguments import choose, number
from survform.arrays import Ints
from survform.curves.groups import groups_of
from survform.errors import SurvformError, quoted
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.formula.terms import label
from survform.formula.values import Factor
from survform.kernels.ranktests import METHODS, RankSums, Weighting, rank_sums
from survform.kernels.risksets import follow_up, risk_sets


def read_weighting(method: Any, rho: Any, gamma: Any) -> Weighting:
    """Check the options that choose the weights."""
    name = choose("method", "logrank" if method == "log-rank" else method, METHODS)
    weighting = Weighting(name, number("rho", rho), number("gamma", gamma))
    if weighting.gamma < 0:
        raise SurvformError(f"gamma must not be negative, but is {gamma}.")
    if name != "logrank" and (weighting.rho or weighting.gamma):
        raise SurvformError(f'method="{name}" has its own weights; leave out rho and gamma.')
    return weighting


def title_of(weighting: Weighting) -> str:
    """Name a test; those that survminer has are named as there."""
    if weighting.method != "logrank":
        return {"gehan": "Gehan-Wilcoxon"}.get(weighting.method, weighting.method.title()) + " test"
    return {(0.0, 0.0): "Log-Rank test", (1.0, 0.0): "Peto & Peto test"}.get(
        (weighting.rho, weighting.gamma),
        f"Fleming-Harrington test (rho = {weighting.rho:g}, gamma = {weighting.gamma:g})",
    )


def one_event_response(frame: ModelFrame, function: str) -> Response:
    """Return a right-censored or start/stop response with one kind of event."""
    response = frame.survival_response(function, ["right", "counting"])
    frame.refuse(function, "tt", "pspline", "ridge", "frailty")
    if len(response.states) > 1:
        raise SurvformError(
            f"{function}() compares one kind of event, but the response has "
            f"{quoted(response.states)}. Use cuminc() for Gray's test of cumulative incidence, "
            "or Surv(time, status == k) for the hazard of one cause."
        )
    return response


@dataclass(frozen=True)
class Comparison:
    """Two or more groups to compare, within strata."""

    response: Response
    variables: list[str]  # that define the groups
    groups: Factor
    strata: Factor | None
    weighting: Weighting
    timefix: bool

    @classmethod
    def of(
        cls, frame: ModelFrame, function: str, weighting: Weighting, timefix: bool
    ) -> "Comparison":
        """Read the groups from the terms other than strata()."""
        response, strata = one_event_response(frame, function), frame.terms.special("strata")
        variables = [name for name in map(label, frame.terms.terms) if name not in strata]
        if (groups := groups_of(frame, variables)) is None:
            raise SurvformError(
                f"There are no groups to test: {function}() needs a variable after the ~, "
                "outside strata()."
            )
        if len(groups.levels) < 2:
            raise SurvformError(
                f"There is only 1 group, {quoted(groups.levels)}, in the {len(frame)} rows used; "
                "a rank test needs two or more."
            )
        return cls(response, variables, groups, frame.strata, weighting, timefix)

    def sums(self, pair: tuple[int, int] | None = None) -> RankSums:
        """Compare all groups, or two of them on their own rows alone."""
        rows: Ints | slice = slice(None)
        group, k = self.groups.values, len(self.groups.levels)
        if pair is not None:
            rows = np.flatnonzero((group == pair[0]) | (group == pair[1]))
            group, k = (group[rows] == pair[1]).astype(np.intp), 2
        start, stop = self.response.start, self.response.time
        times = follow_up(None if start is None else start[rows], stop[rows], self.timefix)
        stratum = None if self.strata is None else self.strata.values[rows]
        sets = risk_sets(times, self.response.status[rows] > 0, stratum)
        shape = k, 1 if self.strata is None else len(self.strata.levels)
        return rank_sums(sets, group, shape, self.weighting)
