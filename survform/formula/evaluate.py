"""Evaluation of an R expression, over the table of allowed functions and nothing else."""

from typing import Any

import numpy as np
import pandas as pd

from survform.errors import SurvformError, did_you_mean
from survform.formula import (
    bases,
    conditions,
    contrasts,
    conversions,
    factors,
    indexing,
    mathematics,
    penalised,
    response,
    strings,
    summaries,
    tcut,
    vectors,
)
from survform.formula.limits import drawing_on
from survform.formula.nodes import Call, Chain, Constant, Group, Name, Node, Number, String, Unary
from survform.formula.operators import binary, unary
from survform.formula.portable import UserFunction
from survform.formula.registry import FUNCTIONS, call
from survform.formula.scope import Scope
from survform.formula.tables import column_of, from_python, matrix_of, to_python
from survform.formula.values import Text, Value, is_vector, logical

# Importing these modules is what fills the table of functions.
FUNCTION_MODULES = (
    bases,
    conditions,
    contrasts,
    conversions,
    factors,
    indexing,
    mathematics,
    penalised,
    response,
    strings,
    summaries,
    tcut,
    vectors,
)

_CONSTANTS: dict[str, Value] = {
    "TRUE": logical(True),
    "FALSE": logical(False),
    "NA": logical(False, True),
    "NULL": None,
    "": indexing.EVERYTHING,
    "Inf": np.array([np.inf]),
    "NA_character_": Text.of([None]),
    **dict.fromkeys(["NaN", "NA_real_", "NA_integer_"], np.array([np.nan])),
}
_NUMPY_NAMES = {"ceil": "ceiling", "minimum": "pmin", "maximum": "pmax", "where": "ifelse"}
_NUMPY_MATHEMATICS = "log log2 log10 log1p exp expm1 sqrt abs sign round floor sin cos trunc"
_NUMPY_NAMES |= {name: name for name in _NUMPY_MATHEMATICS.split()}


class _Located(SurvformError):
    """An error that already says in which expression it arose."""


def evaluate(node: Node, scope: Scope) -> Value:
    """Evaluate an expression. Invalid arithmetic gives NaN, as in R."""
    try:
        with np.errstate(all="ignore"), drawing_on(scope.allowance):
            return _evaluate(node, scope)
    except _Located as error:
        raise SurvformError(str(error)) from error.__cause__


def _evaluate(node: Node, scope: Scope) -> Value:
    try:
        return _value(node, scope)
    except _Located:
        raise
    except SurvformError as error:
        message = str(error) if str(error)[-1] in ".?" else f"{error}."
        if not isinstance(node, Name):
            message = f"In {node.text[:200]}: {message}"
        raise _Located(message) from error.__cause__


def _value(node: Node, scope: Scope) -> Value:
    match node:
        case Number(value):
            return np.array([value if abs(value) < 2**31 else float(value)])
        case String(value):
            return Text.of([value])
        case Constant(word):
            return _CONSTANTS[word]
        case Name(name):
            if name in contrasts.NAMES:
                return FUNCTIONS[name]
            if is_vector(found := scope.value(name)) or isinstance(found, pd.DataFrame):
                scope.allowance.rows = max(scope.allowance.rows, len(found))
            return found
        case Group(inner):
            return _evaluate(inner, scope)
        case Unary(operator, operand):
            return unary(operator, _evaluate(operand, scope))
        case Chain(first, rest):
            result = _evaluate(first, scope)
            for operator, operand in rest:
                if operator == "$":
                    result = _member(result, operand)
                else:
                    result = binary(operator, result, _evaluate(operand, scope))
            return result
    assert isinstance(node, Call)
    return _call(node, scope)


def _member(table: Value, column: Node) -> Value:
    assert isinstance(column, Name)
    if not isinstance(table, pd.DataFrame):
        raise SurvformError("what stands before $ must be a table")
    if column.name not in table.columns:
        hint = did_you_mean(column.name, table.columns)
        raise SurvformError(f"there is no column '{column.name}'.{hint}")
    return column_of(table, column.name)


def _argument(node: Call, position: int, scope: Scope) -> Value:
    key, argument = node.arguments[position]
    is_contrast = node.function == "C" and (key == "contr" or (key is None and position == 1))
    if is_contrast and f"contr.{argument.text}" in contrasts.NAMES:  # C(f, sum)
        return Text.of([f"contr.{argument.text}"])
    return _evaluate(argument, scope)


def _call(node: Call, scope: Scope) -> Value:
    name = node.function
    own = scope.function(name)
    prefix, _, rest = name.partition(".")
    if prefix in ("np", "numpy"):
        name = _NUMPY_NAMES.get(rest, name)
    if own is None and name == "list":
        raise SurvformError(
            "list() is not supported. For interval-censored times use Surv(left, right, "
            "type = 'interval2'), and for from/to events Surv() with id= and istate="
        )
    if own is None and name not in FUNCTIONS:
        raise SurvformError(
            f"there is no function '{name}' for formulas.{did_you_mean(name, FUNCTIONS)} "
            "A function of your own can be given with env={'name': function}"
        )
    arguments = [
        (key, _argument(node, position, scope), argument.text)
        for position, (key, argument) in enumerate(node.arguments)
    ]
    if own is None:
        return call(FUNCTIONS[name], arguments, scope.memory(node.text), scope.is_new(node.text))

    def plain(value: Value, argument: Node) -> Any:
        """Pass a constant as a scalar, and a column as an array even if it has one row."""
        converted: Any = value if value is None else to_python(value)
        is_constant = not any(map(scope.has_column, argument.names()))
        return converted[0] if is_constant and np.shape(converted) == (1,) else converted

    given = [
        (key, plain(value, n))
        for (key, value, _), n in zip(arguments, node.children(), strict=True)
    ]
    named = {key.replace(".", "_"): value for key, value in given if key}
    return call_user_function(own, name, *(value for key, value in given if not key), **named)


def call_user_function(own: UserFunction, name: str, /, *args: Any, **kwargs: Any) -> Value:
    """Call a Python function of the user's, and read what it returns as a vector."""
    try:
        with np.errstate(all="ignore"):
            result = own.function(*args, **kwargs)
    except MemoryError:
        raise
    except Exception as error:
        hint = ""
        if isinstance(error, NameError) and error.name in FUNCTIONS:
            hint = f" {error.name}() is supported only inside an R expression, in a string."
        raise SurvformError(f"The function {name} raised {error!r}.{hint}") from error
    label = f"the result of {name}"
    return (
        matrix_of(result, label) if isinstance(result, pd.DataFrame) else from_python(result, label)
    )
