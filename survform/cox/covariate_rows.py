"""Imagined subjects: rows of new data that differ only in the variables that are set."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.cox.data import CoxData
from survform.errors import SurvformError, did_you_mean, quoted
from survform.formula.design import FactorCoding
from survform.formula.frame import ModelFrame
from survform.formula.nodes import Call, Name
from survform.formula.tables import column_of, from_python, to_python
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Value,
    as_factor,
    as_floats,
    as_text,
    missing,
    take,
)

Setting = dict[str, Any]  # values by key


class Covariates:
    """The variables of a model, and the columns of data that each is made from.

    A key is something that can be set: a column (`bili`), or a variable's label (`log(bili)`).
    """

    def __init__(self, data: CoxData) -> None:
        self.data, self.frame = data, data.frame
        terms, recipe = self.frame.terms, self.frame.recipe
        self.strata = terms.used("strata")
        labels = [*data.design.variables, *terms.special("offset"), *self.strata]
        labels += terms.special("frailty", "frailty.gamma", "frailty.gaussian")
        self.nodes = {label: terms.variables[label] for label in labels}
        constants = recipe.portable_constants()
        self.inputs = {
            label: [name for name in node.names() if name not in constants and self._has(name)]
            for label, node in self.nodes.items()
        }
        self.columns = {name: self._read(name) for v in self.inputs.values() for name in v}

    def _has(self, name: str) -> bool:
        return name in self.frame.recipe.columns or name in self.frame.recipe.constants

    def _read(self, name: str) -> Value:
        frame = self.frame
        if frame.table is not None and name in frame.recipe.columns:
            value = column_of(frame.table, name)
        elif isinstance(value := frame.recipe.constants[name], pd.DataFrame):
            raise SurvformError(f"For contrasts, the formula must name columns without {name}$.")
        return value if frame.positions is None else take(value, frame.positions)

    def key(self, name: object, role: str) -> str:
        """Check a name. A label with several columns, as a spline's, stands for its input."""
        if isinstance(name, str) and name in self.columns:
            return name
        spelt = {label.replace(" ", ""): label for label in self.nodes}
        if (label := spelt.get(str(name).replace(" ", ""))) is None:
            known = list(dict.fromkeys([*self.columns, *self.nodes]))
            raise SurvformError(
                f"{role} has {name!r}, which is not a variable of the model."
                f"{did_you_mean(str(name), known)} Its variables are {quoted(known, 15)}."
            )
        node, value = self.nodes[label], self.frame.variables[label]
        is_wide = isinstance(value, Matrix) and len(value.names) > 1
        if not (is_wide or isinstance(node, Name) or self.is_call(label, "tt")):
            return label
        if len(self.inputs[label]) != 1:
            raise SurvformError(f"For {label}, name one of {quoted(self.inputs[label])}.")
        return self.inputs[label][0]

    def is_call(self, label: str, *functions: str) -> bool:
        """Tell whether a variable is a call of one of these functions, or of `frailty.gamma`."""
        node = self.nodes[label]
        return isinstance(node, Call) and node.function.partition(".")[0] in functions

    def users(self, key: str) -> list[str]:
        """List the variables that change with a key."""
        if key not in self.columns:
            return [key]
        return [label for label, names in self.inputs.items() if key in names]

    def observed(self, key: str) -> Value:
        """Return the values of a key in the rows of the fit."""
        return self.columns[key] if key in self.columns else self.frame.variables[key]

    def is_number(self, key: str) -> bool:
        """Tell whether units can be added to a key."""
        return not isinstance(self.observed(key), Factor | Logical | Dates)

    def levels(self, key: str) -> list[Any] | None:
        """List the values of a key that acts as a factor, the reference first; else None."""
        value = self.observed(key)
        labels = [label for label in self.users(key) if label not in self.strata] or self.users(key)
        coded = [self.frame.variables[label] for label in labels]
        is_factor = isinstance(value, Factor | Logical)
        if not is_factor and not all(isinstance(one, Factor | Logical) for one in coded):
            return None
        present = np.flatnonzero(~missing(value))
        own = as_factor(take(value, present)).values
        rows = present[np.unique(own, return_index=True)[1]]
        if isinstance(coded[0], Factor | Logical):
            factor = as_factor(coded[0])
            codes = factor.values[rows]
            if len(set(codes.tolist())) == len(rows):
                is_other = codes != self._reference(labels[0])
                rows = rows[np.lexsort((codes, is_other))]
            elif not is_factor and not self._crosses(labels[0], key):
                return None  # numbers that are grouped, as by cut()
        return list(pd.Series(to_python(take(value, rows))))

    def _crosses(self, label: str, key: str) -> bool:
        """Tell whether a variable combines the key's own values with those of others."""
        is_argument = any(part.text == Name(key).text for part in self.nodes[label].children())
        return is_argument and self.is_call(label, "strata", "interaction", "paste", "paste0")

    def _reference(self, label: str) -> int:
        """The level whose contrasts are all zero, as with `C(x, base = 3)`, or else the first."""
        for coding in self.data.design.codings.get(label, ()):
            if isinstance(coding, FactorCoding) and coding.contrasts is not None:
                return int(np.argmax(~coding.contrasts.any(axis=1)))
        return 0

    def check(self, key: str, values: Sequence[Any]) -> None:
        """Refuse values that a key cannot take."""
        if not len(values) or not all(pd.api.types.is_scalar(v) and pd.notna(v) for v in values):
            raise SurvformError(f"{key} needs one value or a list of values, none missing.")
        like = self.observed(key)
        for value in values:
            if isinstance(like, Factor):
                known = like.used_levels()
                if as_text(from_python([value], key)).codes_in(known)[0] < 0:
                    raise SurvformError(
                        f"{key} has no level {value!r} in the fit. Its levels are {quoted(known)}."
                    )
            elif isinstance(like, Logical):
                if value not in (0, 1, "FALSE", "TRUE"):
                    raise SurvformError(f"{key} is True or False, not {value!r}.")
            elif self.is_number(key) and not np.isfinite(pd.to_numeric(value, errors="coerce")):
                raise SurvformError(f"{key} must be a finite number, not {value!r}.")

    def _value(self, key: str, values: list[Any]) -> Value:
        like = self.observed(key)
        if isinstance(like, Logical):
            return Logical(np.array([value in (1, "TRUE") for value in values], float))
        if self.is_number(key):
            return np.array(values, float)
        return from_python(pd.Series(values), key)

    def rows(self, settings: Sequence[Mapping[str, Any]], involved: Sequence[str]) -> ModelFrame:
        """Make a row for each setting. What is not set, and must cancel, is as in the first row."""
        n = len(settings)
        given = {key: self._value(key, [row[key] for row in settings]) for key in settings[0]}
        table = {}
        for name, column in self.columns.items():
            values = list(to_python(take(column, np.zeros(n + 1, np.intp))))
            if name in given:
                values[:n] = list(to_python(given[name]))
                if isinstance(column, Factor):
                    values[:n] = as_text(given[name]).labels()
            table[name] = values
        frame = self.data.new_frame(pd.DataFrame(table), strata=True)
        # The extra row is the fit's first. It shows up a function that looks at other rows.
        for label in involved:
            if not _same(take(frame.variables[label], np.array([n])), self._first(label)):
                raise SurvformError(
                    f"{label} depends on the other rows of the data, so it has no value for a new "
                    "subject. Compute it as a column first."
                )
        frame = frame.keeping(np.arange(n + 1) < n)
        direct = {key: value for key, value in given.items() if key not in self.columns}
        return replace(frame, variables=frame.variables | direct)

    def _first(self, label: str) -> Value:
        return take(self.frame.variables[label], np.zeros(1, np.intp))


def _same(new: Value, old: Value) -> bool:
    if isinstance(old, Factor | Logical):
        factor = as_factor(old)
        return bool(as_text(new).codes_in(factor.levels)[0] == factor.values[0])
    a, b = (v.values if isinstance(v, Matrix | Dates) else as_floats(v) for v in (new, old))
    return bool(np.allclose(a, b, rtol=1e-7, atol=1e-10))
