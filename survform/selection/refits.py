"""Fitting a model again with other terms, on the rows that it used."""

from dataclasses import replace
from typing import Any

import numpy as np

from survform.formula.frame import ModelFrame
from survform.formula.values import Factor, Logical
from survform.modelling.fit import Fit


def refit(fit: Fit, formula: str, **changes: Any) -> Any:
    """Update a fit, without the initial values that were for its own terms."""
    call = fit._call
    texts, arguments = (
        {name: value for name, value in given.items() if name != "init"}
        for given in (call.texts, call.arguments)
    )
    result, call = replace(call, texts=texts, arguments=arguments).again(
        fit._frame, formula, changes
    )
    result._call = call
    return result


def used_positions(frame: ModelFrame) -> Any:
    """Give a `subset` that picks the rows of a frame, once each whatever `freq` says."""
    assert frame.positions is not None
    copies = frame.rows.copies
    return frame.positions if copies is None else frame.positions[np.cumsum(copies) - 1]


def not_missing(frame: ModelFrame, variables: list[str]) -> str | None:
    """Write the condition that these variables are not missing, if each is a single column."""
    values = [frame.variables[name] for name in variables]
    is_special = set(variables) & set(frame.terms.special("tt"))
    if is_special or not all(type(value) in (np.ndarray, Factor, Logical) for value in values):
        return None
    return " & ".join(f"!is.na({name})" for name in variables)
