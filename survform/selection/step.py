"""Stepwise selection by AIC, with R's trace."""

import copy
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, whole_number
from survform.digits import format_number, round_decimal
from survform.errors import DataWarning, SurvformError, listing, warn
from survform.formula.terms import Terms, label, update_formula
from survform.modelling.fit import Fit
from survform.report.result import anova_table
from survform.selection.candidates import Candidates, require_comparable
from survform.selection.deparse import formula_lines
from survform.selection.inputs import read_penalty, read_trace
from survform.selection.scope import candidate_labels, not_among, read_bounds
from survform.selection.single_terms import changes

F = TypeVar("F", bound=Fit)


@dataclass(frozen=True)
class _Search:
    """The moves that are allowed, and the choice among them."""

    candidates: Candidates
    lower: list[str]
    upper: list[str]  # empty if no term may be added
    backward: bool
    k: float
    trace: int
    began: float

    def _moves(self, current: list[str], sign: str, terms: list[str], allowed: Any) -> pd.DataFrame:
        terms = [term for term in terms if self.candidates.resolve(term)[0] in allowed]
        table = changes(self.candidates, current, sign, terms, self.k, self.trace, self.began)
        return table[["Df", "AIC"]].set_axis(["<none>", *(f"{sign} {term}" for term in terms)])

    def best_move(self, model: Terms) -> str | None:
        """Return the change that lowers the AIC most, such as "- age", if any lowers it."""
        candidates, current = self.candidates, self.candidates.labels_in(model)
        free = set(candidates.can_drop(current)) - set(self.lower) if self.backward else set()
        table = self._moves(current, "-", candidate_labels(model), free)
        if len(aliased := table.index[table["Df"] == 0]):
            return str(aliased[-1])
        added = self._moves(current, "+", self.upper, candidates.can_add(current, self.upper))
        if len(table) == len(added) == 1:
            return None
        table = pd.concat([table, added.iloc[1:]])
        table = table[table["Df"] != 0].sort_values("AIC", kind="stable")
        if self.trace:
            print(anova_table(table, []))
        return None if table.index[0] == "<none>" else str(table.index[0])

    def announce(self, title: str, model: Terms) -> None:
        """Print the model that has been reached."""
        if self.trace:
            aic = self.candidates.fit(self.candidates.labels_in(model)).aic(self.k)
            print(f"{title}:  AIC={format_number(round_decimal([aic], 2)[0])}")
            print(*formula_lines(model), "", sep="\n")

    def path(self, visited: list[tuple[str, Terms]]) -> pd.DataFrame:
        """Tabulate the models visited, as R's component `anova` does."""
        models = [self.candidates.fit(self.candidates.labels_in(terms)) for _, terms in visited]
        deviance = np.array([model.aic(0) for model in models])
        left = self.candidates.largest.nobs() - np.array([model.df for model in models])
        columns = {
            "Step": [move for move, _ in visited],
            "Df": np.diff(left, prepend=np.nan),
            "Deviance": np.abs(np.diff(deviance, prepend=np.nan)),
            "Resid. Df": left,
            "Resid. Dev": deviance,
            "AIC": [model.aic(self.k) for model in models],
        }
        return pd.DataFrame(columns, range(1, len(models) + 1))


@checked
def step(
    object: F,
    scope: Any = None,
    scale: float = 0,
    direction: str | None = None,
    trace: int = 1,
    keep: Callable[[Any, float], Any] | None = None,
    steps: int = 1000,
    k: float = 2,
) -> F:
    """Add or drop one term at a time, for as long as that lowers the AIC.

    Parameters
    ----------
    object : fit
        The model to start from, fitted by `coxph`, `clogit`, `survreg` or `pwexp`.
    scope : str or dict, optional
        The formula of the largest model, or ``dict(lower=..., upper=...)``, where the terms of
        `lower` always stay. By default the fit is the largest model.
    scale : 0
        R's argument for linear models.
    direction : {"both", "backward", "forward"}, optional
        By default "both", or "backward" without a scope.
    trace : int
        0 prints nothing, 1 each step, and 2 also each term that is tried.
    keep : callable, optional
        Called with the fit and the AIC of each model on the path.
    steps : int
        The most steps to take.
    k : float
        The penalty for each degree of freedom; the log of the number of events gives the BIC.

    Returns
    -------
    Fit
        The chosen model. It also has `anova_path`, the table of steps that R calls `anova`;
        `lost`, the rows lost to missing values; and `keep`, the list of what `keep` returned.

    Examples
    --------
    >>> chosen = step(fit, k=5, trace=0)
    >>> chosen.formula, chosen.anova_path["Step"].tolist()
    ('Surv(time, status) ~ sex', ['', '- age'])
    """
    require_comparable(object)
    penalty, level, most = read_penalty(scale, k), read_trace(trace), whole_number("steps", steps)
    if keep is not None and not callable(keep):
        raise SurvformError("keep must be a function of a fit and its AIC; see also scope's lower.")
    default = "backward" if scope is None else "both"
    way = choose(
        "direction", default if direction is None else direction, ["both", "backward", "forward"]
    )
    lower, upper = read_bounds(object, scope)
    addable = [] if way == "backward" else upper or []
    candidates = Candidates.of_fit(object, addable)
    if outside := not_among(lower, [label(term) for term in object._frame.terms.terms]):
        raise SurvformError(f"The lower scope has {listing(outside)}, which the model lacks.")
    if upper is not None and (outside := not_among(candidates.start, upper)):
        raise SurvformError(
            f"The model has {listing(outside)}, which the upper scope lacks. To add to the "
            'model, write "~ . + ...".'
        )
    if candidates.largest.n != object.n:
        warn(candidates.lost._note(), DataWarning)

    search = _Search(
        candidates, candidates.resolve(lower), addable, way != "forward",
        penalty, level, time.monotonic(),
    )  # fmt: skip
    model = object._frame.terms
    visited = [("", model)]
    search.announce("Start", model)
    while len(visited) <= most and (move := search.best_move(model)):
        model = update_formula(model, f"~ . {move}")
        visited.append((move, model))
        search.announce("\nStep", model)

    is_unchanged = len(visited) == 1 and candidates.largest.n == object.n
    result: F = copy.copy(object) if is_unchanged else candidates.refit(model.text)
    path = result.anova_path = search.path(visited)
    result.lost, result.keep = candidates.lost, None
    if keep is not None:
        fits = (candidates.refit(terms.text) for _, terms in visited)
        result.keep = [keep(fit, aic) for fit, aic in zip(fits, path["AIC"], strict=True)]
    return result
