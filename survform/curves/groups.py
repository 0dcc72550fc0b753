"""The groups that the right-hand side of a formula divides the rows into."""

from collections.abc import Sequence

from survform.errors import SurvformError
from survform.formula.factors import labelled_cross
from survform.formula.frame import ModelFrame
from survform.formula.penalised import refuse_penalised
from survform.formula.response import Response
from survform.formula.values import Factor, Matrix, Value, as_factor, kind_of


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


def groups_of(frame: ModelFrame, labels: Sequence[str]) -> Factor | None:
    """Cross these variables into the groups that occur, labelled as in `sex=1, ph.ecog=0`."""
    if cuts := frame.terms.special("tcut"):
        raise SurvformError(f"{cuts[0]} changes with time, which only pyears() allows for.")
    variables = grouping_variables(frame, labels)
    factors = [as_factor(value) for value in variables.values()]
    return labelled_cross(factors, list(variables)) if factors else None
