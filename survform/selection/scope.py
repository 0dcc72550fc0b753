"""R's `scope`: the terms that `drop1`, `add1` and `step` may move."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survform.errors import SurvformError, listing
from survform.formula.terms import Terms, label, read_terms, update_formula
from survform.modelling.fit import Fit
from survform.selection.candidates import fixed_terms


def candidate_labels(terms: Terms) -> list[str]:
    """Label the terms of a formula, but for its strata and cluster."""
    fixed = fixed_terms(terms)
    return [label(term) for term in terms.terms if term not in fixed]


def is_formula(scope: Any) -> bool:
    """Tell a formula from the label of a term."""
    return isinstance(scope, str) and "~" in scope


def scope_labels(fit: Fit, scope: Any) -> list[str]:
    """List the terms of a scope: a formula, in which `.` is the fit's, or labels."""
    old = fit._frame.terms
    if is_formula(scope):
        new = update_formula(old, scope)
        # A special that the fit lacks stays in the list, to be refused by name.
        specials = new.special("strata", "cluster", "offset")
        return candidate_labels(new) + [name for name in specials if name not in old.variables]
    labels = list(scope) if pd.api.types.is_list_like(scope) else [scope]
    if isinstance(scope, dict) or not all(isinstance(name, str) and name for name in labels):
        raise SurvformError(
            f'scope must be a formula such as "~ . + age", or a list of terms, not {scope!r:.80}.'
        )
    return [name for text in labels for name in _expanded(text)]


def _expanded(text: str) -> list[str]:
    """Give "a + b" and "a * b" one label for each term."""
    terms = read_terms(f"~ {text}")
    if not terms.terms and not terms.special("offset"):
        raise SurvformError(f"scope has {text!r}, which is not a term.")
    return [label(term) for term in terms.terms] + terms.special("offset")


def read_bounds(fit: Fit, scope: Any) -> tuple[list[str], list[str] | None]:
    """Return the terms that must stay, and those of the largest model if there is one."""
    if scope is None:
        return [], candidate_labels(fit._frame.terms)
    if not isinstance(scope, Mapping):
        scope = {"upper": scope}
    if unknown := [str(key) for key in scope if key not in ("lower", "upper")]:
        raise SurvformError(f"scope takes 'lower' and 'upper', not {listing(unknown)}.")
    lower, upper = (
        None if scope.get(end) is None else scope_labels(fit, scope[end])
        for end in ("lower", "upper")
    )
    return lower or [], upper


def _keys(terms: list[str]) -> set[frozenset[str]]:
    """Identify terms whatever the order of their variables."""
    return set(map(frozenset, read_terms(" + ".join(["~ 1", *terms])).terms))


def not_among(terms: list[str], others: list[str]) -> list[str]:
    """List the terms that are not among the others."""
    known = _keys(others)
    return [term for term in terms if not _keys([term]) <= known]
