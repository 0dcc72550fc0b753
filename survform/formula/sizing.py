"""Refusing a model that is too large, before the time and memory to build it are spent."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from survform.errors import SurvformError
from survform.formula.evaluate import evaluate
from survform.formula.limits import MAX_LEVELS, PlannedMatrix, require_matrix
from survform.formula.nodes import Call, Group, Node
from survform.formula.scope import Scope
from survform.formula.terms import Terms
from survform.formula.values import Dates, Factor, Matrix, Value

_BASES = ("bs", "ns", "poly", "pspline")
_MAKE_LEVELS = ("factor", "as.factor", "ordered", "as.character")
_KEEP_LEVELS = (*_MAKE_LEVELS, "relevel", "droplevels", "C")
_HARMLESS_CELLS = 20_000_000  # smaller bases are made, and the design is judged on the rows used


def _source_of_levels(node: Node) -> Node | None:
    """Find the expression whose distinct values a term has as levels: x in relevel(factor(x))."""
    if isinstance(node, Group):
        return _source_of_levels(node.inner)
    if not (isinstance(node, Call) and node.function in _KEEP_LEVELS and node.arguments):
        return None
    (key, first), *rest = node.arguments
    if key not in (None, "x"):
        return None
    if node.function in _MAKE_LEVELS and any(key != "ordered" for key, _ in rest):
        return None  # levels= and labels= can merge values
    return _source_of_levels(first) or first


def _refuse_identifier(node: Node, scope: Scope) -> None:
    """Stop at a term such as factor(id) before its levels are written and sorted, which is slow."""
    if scope.allowance.rows <= MAX_LEVELS or (source := _source_of_levels(node)) is None:
        return
    value = evaluate(source, scope)
    values = value.values if isinstance(value, Factor | Dates) else value
    if isinstance(values, np.ndarray) and (count := len(pd.unique(values))) > MAX_LEVELS:
        raise SurvformError(
            f"{node.text:.200} would have {count:,} levels; the limit is {MAX_LEVELS:,}. Is "
            f"{source.text:.200} an identifier, or a measurement? Leave it out, or use it as a "
            "number."
        )


def _planned_shape(basis: Node, scope: Scope) -> tuple[int, int]:
    scope.allowance.planning = True
    try:
        evaluate(basis, scope)
    except PlannedMatrix as planned:
        return planned.args
    finally:
        scope.allowance.planning = False
    return 0, 1


def _refuse_large_bases(
    bases: Mapping[str, Node], others: Mapping[str, Value], terms: Terms, scope: Scope
) -> None:
    """Stop if the bases are too large together, or in an interaction, before any is made."""
    widths = {k: len(v.levels) - 1 for k, v in others.items() if isinstance(v, Factor)}
    rows = columns = 0
    for name, node in bases.items():
        rows, widths[name] = _planned_shape(node, scope)
        require_matrix(rows, columns := columns + widths[name])
    if rows * columns > _HARMLESS_CELLS:
        for term in terms.terms:
            if not bases.keys().isdisjoint(term):
                require_matrix(rows, math.prod(widths.get(name, 1) for name in term))


def evaluate_within_limits(
    nodes: Mapping[str, Node], terms: Terms, scope: Scope
) -> dict[str, Value]:
    """Evaluate the variables, and stop as soon as they are known to be too large."""
    bases: dict[str, Node] = {
        name: node
        for name, node in nodes.items()
        if isinstance(node, Call) and node.function in _BASES and not scope.function(node.function)
    }
    values, columns = {}, 0

    def add(name: str) -> None:
        nonlocal columns
        _refuse_identifier(nodes[name], scope)
        values[name] = value = evaluate(nodes[name], scope)
        if isinstance(value, Matrix):
            require_matrix(len(value), columns := columns + len(value.names))

    for name in nodes:
        if name not in bases:
            add(name)
    _refuse_large_bases(bases, values, terms, scope)
    for name in bases:
        add(name)
    return {name: values[name] for name in nodes}
