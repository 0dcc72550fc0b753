"""R's functions that recode strings, for use in formulas. Each works once on each level."""

from collections.abc import Callable

import numpy as np

from survform.formula.limits import spend
from survform.formula.registry import r_function
from survform.formula.values import (
    Logical,
    Text,
    Value,
    as_count,
    as_string,
    as_text,
    merge_labels,
    missing,
)


def _levels(x: Value) -> Text:
    spend(len(missing(x)))
    text = as_text(x)
    spend(10 * len(text.levels))  # writing a label costs far more than making a number
    return text


def _recoded(x: Value, change: Callable[[str], str]) -> Text:
    text = _levels(x)
    return Text(*merge_labels(text.values, [change(level) for level in text.levels]))


@r_function("tolower")
def _tolower(x: Value) -> Text:
    return _recoded(x, str.lower)


@r_function("toupper")
def _toupper(x: Value) -> Text:
    return _recoded(x, str.upper)


@r_function("trimws")
def _trimws(x: Value) -> Text:
    return _recoded(x, lambda level: level.strip(" \t\r\n"))


@r_function("substr")
def _substr(x: Value, start: Value, stop: Value) -> Text:
    first, last = as_count(start, "start", 0, 10**9), as_count(stop, "stop", 0, 10**9)
    return _recoded(x, lambda level: level[max(first - 1, 0) : last])


@r_function("startsWith")
def _starts_with(x: Value, prefix: Value) -> Logical:
    text, start = _levels(x), as_string(prefix, "prefix")
    found = [level.startswith(start) for level in text.levels]
    return Logical(np.array([*found, np.nan])[text.values])
