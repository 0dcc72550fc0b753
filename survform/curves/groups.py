"""The groups that the right-hand side of a formula divides the rows into."""

from collections.abc import Sequence

import numpy as np

from survform.arrays import dense_rank
from survform.errors import SurvformError, listing
from survform.formula.factors import labelled_cross
from survform.formula.frame import ModelFrame
from survform.formula.penalised import refuse_penalised
from survform.formula.response import Response
from survform.formula.values import Factor, Matrix, Value, as_factor, kind_of

MAX_GROUPS = 10_000
MAX_COMPARED_GROUPS = 200
MAX_TINY_GROUPS = 1000  # that have fewer than two rows on average, as an identifier gives


def grouping_variables(frame: ModelFrame, labels: Sequence[str]) -> dict[str, Value]:
    """Return the variables of these terms by their plain names, if they can define groups."""
    variables = {}
    for label in labels:
        if label not in frame.variables:
            raise SurvformError(
                f"Interaction terms such as {label} are not valid here. Join the variables "
                "with +, which gives a group for each combination of their values."
            )
        value = frame.variables[label]
        refuse_penalised(label, value)
        if isinstance(value, Matrix) and len(value.names) == 1:
            value = value.values[:, 0]
        if isinstance(value, Matrix | Response):
            raise SurvformError(f"{label} is {kind_of(value)}, so it cannot define groups.")
        variables[label[1:-1] if label[0] == label[-1] == "`" else label] = value
    return variables


def require_few_groups(groups: Factor | None, what: str) -> None:
    """Stop before a method whose work grows with the square of the number of groups, or faster."""
    if groups is not None and len(groups.levels) > MAX_COMPARED_GROUPS:
        raise SurvformError(
            f"{what} takes at most {MAX_COMPARED_GROUPS} groups, not {len(groups.levels):,}. "
            "Leave out an identifier, and group a measurement with cut()."
        )


def groups_of(frame: ModelFrame, labels: Sequence[str]) -> Factor | None:
    """Cross these variables into the groups that occur, labelled as in `sex=1, ph.ecog=0`."""
    if cuts := frame.terms.special("tcut"):
        raise SurvformError(f"{cuts[0]} changes with time, which only pyears() allows for.")
    variables = grouping_variables(frame, labels)
    factors = [as_factor(value) for value in variables.values()]
    codes = np.zeros(len(frame), np.intp)
    for factor in factors:  # counted first, because writing the labels is the slow part
        cells, codes = dense_rank(codes * len(factor.levels) + factor.values)
        if len(cells) > min(MAX_GROUPS, max(MAX_TINY_GROUPS, len(frame) // 2)):
            raise SurvformError(
                f"{listing(variables)} would divide {len(frame):,} rows into {len(cells):,} groups "
                f"or more; the limit is {MAX_GROUPS:,}, or {MAX_TINY_GROUPS:,} if they average "
                "under two rows. Leave out an identifier, and group a measurement with cut()."
            )
    return labelled_cross(factors, list(variables)) if factors else None
