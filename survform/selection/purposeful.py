"""Hosmer and Lemeshow's purposeful selection of the terms of a Cox model."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, flag, number
from survform.cox.fit import CoxFit
from survform.digits import format_pvalue
from survform.errors import SurvformError
from survform.report.result import Result
from survform.report.table import Printout, Table
from survform.selection.comparison import TEST_NAMES
from survform.selection.inputs import included_terms, not_negative, read_candidates
from survform.selection.lost import Lost
from survform.selection.purposeful_steps import Selection, Step, Thresholds


@dataclass(frozen=True, repr=False, eq=False)
class Purposeful(Result):
    """The outcome of `purposeful`.

    Attributes
    ----------
    terms : list of str
        The chosen terms.
    fit : CoxFit
        Their model, on the rows that all candidates were compared on.
    steps : DataFrame
        For each decision, its `stage`, `term`, `statistic`, `df` and `p`; the largest `change`
        in percent, the `coefficient` that had it and its `shift` in standard errors; and the
        `decision`.
    lost : Lost
        The `rows` lost to missing values, their count `by_variable`, and the rows `used`.
    confounders : list of str
        The terms that stayed only for their effect on another coefficient.
    nonlinear : list of str
        The terms that failed the check of scale.
    """

    terms: list[str]
    fit: CoxFit
    steps: pd.DataFrame
    lost: Lost
    confounders: list[str]
    nonlinear: list[str]
    _test: str
    _thresholds: Thresholds

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a row for each decision, in the order in which they were made."""
        return self.steps.copy()

    def _printout(self, digits: int = 3) -> Printout:
        at = self._thresholds
        rule = f"p < {at.p_stay:g}, or a change over {at.change:g}% and {at.min_shift:g} se"
        headings = {
            "screen": f"Univariable screen: enter at p < {at.p_screen:g}",
            "delete": f"Deletion: stay at {rule}",
            "add back": f"Adding back: return at {rule}",
            "scale": f"Scale: against a linear spline, at p < {at.p_scale:g}",
            "interaction": f"Interactions: enter and stay at p < {at.p_interaction:g}",
        }
        lines: list[str | Table] = [f"Purposeful selection, by {TEST_NAMES[self._test]} tests"]
        if self.lost:
            lines.append(self.lost._note())
        steps = map(Step._make, self.steps.to_numpy())
        for stage, rows in groupby(steps, lambda step: step.stage):
            lines += ["", headings[stage], _table(list(rows), digits)]
        lines += ["", f"Chosen: {' + '.join(self.terms) or 'no terms'}"]
        if self.confounders:
            lines.append(f"Kept as confounders: {', '.join(self.confounders)}")
        if self.nonlinear:
            lines.append(f"Not linear: {', '.join(self.nonlinear)}. Transform, and select again.")
        return lines


def _table(steps: list[Step], digits: int) -> Table:
    def fixed(value: float, decimals: int) -> str:
        return "" if np.isnan(value) else f"{value:.{decimals}f}"

    columns = {
        "Chisq": [fixed(step.statistic, digits - 1) for step in steps],
        "Df": [fixed(step.df, 0) for step in steps],
        "p": ["" if np.isnan(step.p) else format_pvalue(step.p, digits) for step in steps],
        "% change": [fixed(step.change, 1) for step in steps],
        "of": [step.coefficient for step in steps],
        "in se": [fixed(step.shift, 2) for step in steps],
        "decision": [step.decision for step in steps],
    }
    shown = {name: cells for name, cells in columns.items() if any(cells)}
    return Table(list(shown), list(shown.values()), [step.term for step in steps])


@checked
def purposeful(
    formula: Any,
    data: Any = None,
    *,
    include: Any = None,
    p_screen: float = 0.25,
    p_stay: float = 0.05,
    change: float = 20,
    min_shift: float = 0.4,
    p_scale: float = 0.05,
    interactions: bool = True,
    p_interaction: float = 0.01,
    test: str | None = None,
    **options: Any,
) -> Purposeful:
    """Choose the terms of a Cox model by significance and by confounding.

    The stages are a univariable screen, deletion, adding back, a check of the scale of
    continuous covariates, and interactions. All models use the same rows.

    Parameters
    ----------
    formula : str or CoxFit
        Its terms are the candidates. Strata, clusters and offsets are in every model.
    data : DataFrame, optional
        The data of a formula; a fit has its own.
    include : str or list of str, optional
        Terms that must stay, such as the exposure.
    p_screen : float
        A term enters the first model if its p-value alone is below this.
    p_stay : float
        A term stays, or returns, if its p-value beside the others is below this.
    change, min_shift : float
        A term also stays if leaving it out moves a coefficient of an included or significant
        term by more than `change` percent and more than `min_shift` standard errors. The
        second condition discounts coefficients near zero; 0 turns it off.
    p_scale : float
        The level of the test of linearity. A covariate that fails is reported, not transformed.
    interactions : bool
        Try the interactions in the formula or, if it has none, all pairs of chosen terms.
    p_interaction : float
        The level at which an interaction enters and stays.
    test : {"lr", "score", "wald"}, optional
        By default the likelihood ratio, or Wald's test if the variance is robust.
    **options
        With a formula, those of `coxph`, such as `ties`, `weights` and `subset`.

    Returns
    -------
    Purposeful
        With `terms`, `fit`, `steps`, `confounders`, `nonlinear` and `lost`.

    Examples
    --------
    >>> chosen = purposeful("Surv(time, status) ~ sex + age + ph.ecog", lung, include="sex")
    >>> chosen.terms, chosen.lost.rows
    (['sex', 'ph.ecog'], 1)
    """
    levels = Thresholds(
        number("p_screen", p_screen, 0, 1),
        number("p_stay", p_stay, 0, 1),
        number("p_scale", p_scale, 0, 1),
        number("p_interaction", p_interaction, 0, 1),
        not_negative("change", change),
        not_negative("min_shift", min_shift),
    )
    if 0 < levels.change < 1:
        raise SurvformError(f"change is a percentage: write {100 * change:g}, not {change:g}.")
    interactions = flag("interactions", interactions)
    candidates = read_candidates(purposeful, formula, data, options)
    if candidates.arrays is None:
        raise SurvformError(
            "purposeful() needs a Cox model without pspline(), ridge() or frailty() terms. "
            "Use ns() for a spline, or step() for another model."
        )
    default = "wald" if candidates.robust else "lr"
    kind = candidates.require_test(default if test is None else test)
    selection = Selection(candidates, included_terms(candidates, include), levels, kind)
    selection.screen()
    selection.delete()
    selection.add_back()
    selection.check_scale()
    if interactions:
        if candidates.can_add([]) == candidates.terms:  # the formula has no interactions
            selection.pair_main_effects()
        selection.add_interactions()
    terms = [term for term in selection.candidates.terms if term in selection.terms]
    steps = selection.steps
    last = {step.term: step.decision for step in steps if step.stage != "scale"}
    return Purposeful(
        terms,
        selection.candidates.final_fit(terms),
        pd.DataFrame(steps, columns=list(Step._fields)),
        candidates.lost,
        [term for term in terms if last.get(term) == "confounder"],
        [step.term for step in steps if step.decision == "not linear"],
        kind,
        levels,
    )
