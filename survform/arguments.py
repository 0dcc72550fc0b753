"""Checks on the arguments of public functions."""

import functools
import inspect
import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from numbers import Real
from typing import Any, ParamSpec, TypeVar

import numpy as np

from survform.arrays import Floats
from survform.errors import SurvformError, caller_frame, did_you_mean, quoted

P = ParamSpec("P")
T = TypeVar("T")

signature_of = functools.cache(inspect.signature)
_NOTED: ContextVar[set[str]] = ContextVar("noted")


def noted_in_this_call() -> set[str]:
    """Return a set that lasts as long as the user's call, which may read its data many times."""
    return _NOTED.get(set())


def _check_arguments(function: Callable[..., Any], title: str, args: Any, kwargs: Any) -> None:
    signature = signature_of(function)
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        known = [name for name in signature.parameters if name != "self"]
        for name in kwargs:
            if name not in known:
                raise SurvformError(
                    f"{title}() does not support the argument '{name}'."
                    f"{did_you_mean(name, known)} It takes: {', '.join(known) or 'none'}."
                ) from None
        raise SurvformError(f"{title}(): {error}.") from None


def checked(function: Callable[P, T], title: str = "") -> Callable[P, T]:
    """Make an unknown or absent argument of a public function a `SurvformError`."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        token = _NOTED.set(noted_in_this_call())
        try:
            return function(*args, **kwargs)
        except TypeError:
            _check_arguments(function, title or function.__name__, args, kwargs)
            raise
        finally:
            _NOTED.reset(token)

    return wrapper


def choose(name: str, value: object, options: Sequence[str]) -> str:
    """Return the option that `value` spells or uniquely abbreviates, as R's `match.arg` does."""
    if isinstance(value, str) and value:
        if value in options:
            return value
        matches = [option for option in options if option.startswith(value)]
        if len(matches) == 1:
            return matches[0]
    raise SurvformError(f"{name} must be one of {quoted(options, 20)}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    """Check that an option is true or false; the string "FALSE" must not pass for true."""
    if isinstance(value, bool | np.bool_ | int) and value in (0, 1):
        return bool(value)
    raise SurvformError(f"{name} must be True or False, not {value!r}.")


def _refuse_dates(name: str, value: object) -> None:
    """NumPy would turn dates and spans into counts of some other unit, such as nanoseconds."""
    parts = value if isinstance(value, list | tuple) else [value]
    if any(getattr(getattr(part, "dtype", None), "kind", "") in ("m", "M") for part in parts):
        raise SurvformError(f"{name} must be numbers in the units of the data, not dates or spans.")


def number(name: str, value: object, above: float = -math.inf, below: float = math.inf) -> float:
    """Check that an option is one finite number, strictly between two bounds."""
    _refuse_dates(name, value)
    if isinstance(value, Real) and not isinstance(value, bool) and above < float(value) < below:
        return float(value)
    bounds = [f" above {above:g}"] * (above > -math.inf) + [f" below {below:g}"] * (
        below < math.inf
    )
    raise SurvformError(f"{name} must be a number{' and'.join(bounds)}, not {value!r}.")


def whole_number(name: str, value: object, least: int = 0) -> int:
    """Check that an option is a whole number."""
    _refuse_dates(name, value)
    if isinstance(value, Real) and float(value).is_integer() and float(value) >= least:
        return int(float(value))
    raise SurvformError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def numbers(name: str, value: Any) -> Floats:
    """Check that an option is a number or a list of numbers, none missing, and copy it."""
    _refuse_dates(name, value)
    try:
        result = np.array(list(value) if isinstance(value, range) else value, float, ndmin=1)
    except (TypeError, ValueError):
        result = np.array([np.nan])
    if result.ndim != 1 or np.isnan(result).any():
        raise SurvformError(f"{name} must be a number or a list of numbers, not {value!r:.80}.")
    return result


def caller_variables() -> ChainMap[str, Any]:
    """Return the variables visible on the user's line that called into survform."""
    frame, _ = caller_frame()
    scopes = [frame.f_locals]
    while frame.f_code.co_name.endswith(("comp>", "<genexpr>")) and frame.f_back is not None:
        frame = frame.f_back
        scopes.append(frame.f_locals)
    return ChainMap(*scopes, frame.f_globals)
