"""The table of functions that a formula may call, and R's rules for matching their arguments."""

import functools
import inspect
import keyword
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from survform.errors import SurvformError, did_you_mean
from survform.formula.values import Value

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

FUNCTIONS: dict[str, Callable[..., Value]] = {}


@dataclass(frozen=True)
class Context:
    """What a function gets through its keyword `context`, if it has one.

    `labels` are the texts of the arguments that went to `*args`. `memory` belongs to this one
    call in this one model: what is put there while fitting is found there for new data,
    which `is_new` tells apart.
    """

    labels: tuple[str, ...] = ()
    memory: dict[str, Any] = field(default_factory=dict)
    is_new: bool = False

    def remember(self, name: str, compute: Callable[[], T]) -> T:
        """Compute something from the rows of the fit, and reuse it for new data."""
        if name not in self.memory:
            self.memory[name] = compute()
        return self.memory[name]  # type: ignore[no-any-return]


def r_function(*names: str) -> Callable[[F], F]:
    """Offer a function to formulas. Its parameters are R's, with underscores for dots."""

    def register(function: F) -> F:
        FUNCTIONS.update(dict.fromkeys(names, function))
        return function

    return register


@functools.cache
def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    return list(inspect.signature(function).parameters.values())


def _python_name(key: str) -> str:
    return key.replace(".", "_") + "_" * keyword.iskeyword(key)


def _match_name(key: str, names: list[str], partial: bool) -> str | None:
    wanted = _python_name(key)
    if wanted in names:
        return wanted
    matches = [name for name in names if partial and name.startswith(wanted)]
    return matches[0] if len(matches) == 1 else None


def call(
    function: Callable[..., Value],
    arguments: list[tuple[str | None, Value, str]],
    memory: dict[str, Any],
    is_new: bool = False,
) -> Value:
    """Call with (name, value, text) arguments, matched by name first and then by position.

    A function whose `*args` parameter is called `named` takes arguments of any name there.
    """
    parameters = _parameters(function)
    variadic = next((p.name for p in parameters if p.kind is p.VAR_POSITIONAL), None)
    names = [p.name for p in parameters if p.name not in (variadic, "context")]
    bound: dict[str, Value] = {}
    loose: list[tuple[Value, str]] = []
    for key, value, text in arguments:
        name = _match_name(key, names, partial=variadic != "named") if key else None
        if name in bound:
            raise SurvformError(f"the argument '{key}' is given twice")
        if name is not None:
            bound[name] = value
        elif key is None or variadic == "named":
            loose.append((value, f"{key}=" if key else text))
        else:
            known = [name.replace("_", ".").rstrip(".") for name in names]
            raise SurvformError(f"the argument '{key}' is not supported.{did_you_mean(key, known)}")
    positional = []
    for parameter in parameters:
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            if parameter.name in bound:
                positional.append(bound.pop(parameter.name))
            elif loose:
                positional.append(loose.pop(0)[0])
            elif parameter.default is not parameter.empty:
                positional.append(parameter.default)
            else:
                raise SurvformError(f"the argument '{parameter.name}' is missing")
    if loose and variadic is None:
        raise SurvformError(f"there are too many arguments: '{loose[0][1]}' is unused")
    if any(parameter.name == "context" for parameter in parameters):
        bound["context"] = Context(tuple(text for _, text in loose), memory, is_new)
    return function(*positional, *(value for value, _ in loose), **bound)
