"""The call that made a result: to print, and to make again with changes."""

import copy
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from survform.arguments import caller_variables, signature_of
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.formula.portable import UserFunction
from survform.formula.terms import Terms, update_formula


def variable_name(value: Any) -> str | None:
    """Find the caller's name for an object."""
    visible = caller_variables()
    named = [
        k for scope in visible.maps[::-1] for k, other in list(scope.items()) if other is value
    ]
    return next((k for k in named if not k.startswith("_") and visible[k] is value), None)


def describe(value: Any) -> str:
    """Write an argument as the user would have: a literal, or else their name for it."""
    if isinstance(value, str):
        return repr(value) if '"' in value or "\n" in value else f'"{value}"'
    if value is None or isinstance(value, Real | np.bool_):
        return str(value)
    if isinstance(value, list | tuple) and len(value) <= 10:
        return f"[{', '.join(map(describe, value))}]"
    return variable_name(value) or f"<{type(value).__name__}>"


def fit_names(fits: Iterable[Any]) -> list[str]:
    """Name fits as the caller does, or else by their position."""
    return [variable_name(fit) or f"fit{k + 1}" for k, fit in enumerate(fits)]


def _not_default(function: Callable[..., Any], values: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: values[name]
        for name, parameter in signature_of(function).parameters.items()
        if type(values[name]) is not type(parameter.default) or values[name] != parameter.default
    }


def method_call(method: Callable[..., Any], values: Mapping[str, Any]) -> str:
    """Write a method's call, from its `locals()`, as that of the generic function."""
    given = _not_default(method, values)
    fits = fit_names([given.pop("self"), *given.pop("others", ())])
    options = [f"{name}={describe(value)}" for name, value in given.items()]
    return f"{method.__name__}({', '.join(fits + options)})"


def _stored(value: Any) -> Any:
    if callable(value):
        return UserFunction(value)
    if isinstance(value, list | tuple):
        return [_stored(item) for item in value]
    return copy.deepcopy(value)


def _restored(value: Any) -> Any:
    if isinstance(value, UserFunction):
        return value.function
    return [_restored(item) for item in value] if isinstance(value, list) else value


def _with_transforms_for(new: Terms, old: Terms, arguments: dict[str, Any]) -> dict[str, Any]:
    """Let each tt() term keep its own function, and drop those of terms that have gone."""
    arguments, before, after = dict(arguments), old.used("tt"), new.used("tt")
    given = arguments.pop("tt", None)
    if isinstance(given, list) and len(given) == len(before) and set(after) <= set(before):
        given = [given[before.index(label)] for label in after]
    return arguments if given is None or not after else arguments | {"tt": given}


def _not_superseded(arguments: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the options that a new `control` sets, as those given directly would override it."""
    control = changes.get("control")
    anew = {str(key).replace(".", "_") for key in control} if isinstance(control, Mapping) else ()
    return {name: value for name, value in arguments.items() if name not in anew}


@dataclass(frozen=True)
class Call:
    """A public function and those of its arguments that are not at their defaults."""

    function: Callable[..., Any]
    texts: dict[str, str]
    arguments: dict[str, Any]  # copies; the model frame has the formula, the data and `env`

    @classmethod
    def of(cls, function: Callable[..., Any], values: Mapping[str, Any]) -> "Call":
        """Record a call from the function's `locals()`, taken on its first line."""
        given = _not_default(function, values)
        kept = {k: _stored(v) for k, v in given.items() if k not in ("formula", "data", "env")}
        return cls(function, {name: describe(value) for name, value in given.items()}, kept)

    def __str__(self) -> str:
        texts = [f"{key}={text}" if k else text for k, (key, text) in enumerate(self.texts.items())]
        return f"{self.function.__name__}({', '.join(texts)})"

    def again(
        self, frame: ModelFrame, formula: Any, changes: Mapping[str, Any]
    ) -> tuple[Any, "Call"]:
        """Repeat the call with changes, on the frame's own copy of the data.

        Returns the new result, and the call to show for it. A name keeps the value that it had.
        """
        if not isinstance(own := changes.get("env"), Mapping | None):
            raise SurvformError(f"env must be a dict of values and functions, not {own!r:.60}.")
        terms = frame.terms if formula is None else update_formula(frame.terms, formula)
        outside = {k: v for k, v in caller_variables().items() if not callable(v)}
        functions = {name: own.function for name, own in frame.recipe.functions.items()}
        recipe = frame.recipe
        constants = recipe.portable_constants() if "data" in changes else recipe.constants
        env = ChainMap(dict(own or {}), constants, functions, outside)
        stored = _with_transforms_for(terms, frame.terms, self.arguments)
        stored = _not_superseded(stored, changes)
        arguments = {name: _restored(value) for name, value in stored.items()}
        arguments = {"data": frame.table, **arguments, **changes, "env": env}
        result = self.function(terms.text, **arguments)
        texts = {
            k: text for k, text in self.texts.items() if k in stored or k not in self.arguments
        }
        texts |= {name: describe(value) for name, value in changes.items()}
        texts[next(iter(texts))] = describe(terms.text)
        stored |= {k: _stored(v) for k, v in changes.items() if k not in ("data", "env")}
        return result, replace(self, texts=texts, arguments=stored)
