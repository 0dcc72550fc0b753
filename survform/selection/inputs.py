"""The arguments that the selection methods share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import number, signature_of, whole_number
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
    if include is None:
        return []
    given = list(include) if pd.api.types.is_list_like(include) else [include]
    if not all(isinstance(term, str) and term for term in given):
        raise SurvformError(f"include must be a term or a list of terms, not {include!r}.")
    named = candidates.resolve(given)
    return [t for t in candidates.terms if any(t == n or candidates.contains(n, t) for n in named)]


def not_negative(name: str, value: object) -> float:
    """Check that an option is a number, 0 or more."""
    if (result := number(name, value)) < 0:
        raise SurvformError(f"{name} must be 0 or more, not {value!r}.")
    return result


def read_penalty(scale: Any, k: Any) -> float:
    """Check the arguments that define the AIC, and return the penalty for each df."""
    if number("scale", scale) != 0:
        raise SurvformError("scale is for linear models with a known variance; leave it at 0.")
    return not_negative("k", k)


def read_trace(trace: Any) -> int:
    """Read how much to print: nothing, the steps, or also each model that is tried."""
    return whole_number("trace", int(trace) if isinstance(trace, np.bool_) else trace)
