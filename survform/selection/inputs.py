"""What the selection methods take: a formula with data or a fit, and terms that must stay."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from survform.arguments import signature_of
from survform.errors import SurvformError, did_you_mean
from survform.fronts.coxph import coxph
from survform.selection.candidates import Candidates


def read_candidates(
    method: Callable[..., Any], formula: Any, data: Any, options: Mapping[str, Any]
) -> Candidates:
    """Take the candidates from a formula with `coxph`'s options, or from a fit."""
    called = f"{method.__name__}()"
    known = [*signature_of(method).parameters, *signature_of(coxph).parameters]
    for name in options:
        if name not in known or name == "options":
            raise SurvformError(
                f"{called} does not support the argument '{name}'.{did_you_mean(name, known)}"
            )
    if isinstance(formula, str):
        candidates = Candidates.of_formula(formula, data, **options)
    else:
        candidates = Candidates.of_fit(formula)
        if given := ["data"] * (data is not None) + list(options):
            raise SurvformError(
                f"A fit has its own data and options, so {called} cannot take {given[0]}= with "
                "it. Update the fit, or give a formula."
            )
    if not candidates.terms:
        raise SurvformError(f"{called} has no terms to choose from; put them in the formula.")
    return candidates


def included_terms(candidates: Candidates, include: Any) -> list[str]:
    """List the terms that must stay, with the main effects under them."""
    if include is not None and not isinstance(include, Iterable):
        raise SurvformError(f"include must be a term or a list of terms, not {include!r}.")
    named = candidates.resolve(() if include is None else include)
    return [t for t in candidates.terms if any(t == n or candidates.contains(n, t) for n in named)]
