"""Where the names in a formula get their values: the data first, then the caller's variables."""

import copy
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import caller_variables
from survform.errors import SurvformError, did_you_mean, quoted
from survform.formula.factors import on_levels
from survform.formula.limits import Allowance
from survform.formula.nodes import Call, Node
from survform.formula.portable import UserFunction
from survform.formula.registry import FUNCTIONS
from survform.formula.tables import as_table, column_of, from_python, is_data
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Text,
    Value,
    Vector,
    as_text,
    kind_of,
    logical,
    missing,
    take,
)

_BUILT_IN = {"T": logical(True), "F": logical(False), "pi": np.array([np.pi])}
_NO_ROWS = np.zeros(0, np.intp)


@dataclass
class Recipe:
    """What a model learnt from its data, and needs in order to read new data the same way."""

    columns: dict[str, Value] = field(default_factory=dict)  # each column's kind, without rows
    constants: dict[str, Value] = field(default_factory=dict)  # values from the caller
    functions: dict[str, UserFunction] = field(default_factory=dict)
    memory: dict[str, dict[str, Any]] = field(default_factory=dict)  # by the text of each call
    rows: int = 0  # of the data

    def portable_constants(self) -> dict[str, Value]:
        """Return the caller's values, but for those that go with the rows of the data."""
        return {k: v for k, v in self.constants.items() if v is None or not len(v) == self.rows > 1}


class Scope:
    """Looks names up while fitting, and notes in `recipe` what it found."""

    def __init__(
        self,
        table: pd.DataFrame | None,
        variables: Mapping[str, Any],
        offers_functions: bool = False,
    ) -> None:
        self.table, self.variables, self.offers_functions = table, variables, offers_functions
        self.recipe = Recipe()
        self.allowance = Allowance(0 if table is None else len(table))
        self._columns: dict[str, Value] = {}
        self._learnt: set[str] = set()
        self._names = frozenset(() if table is None else table.columns.tolist())

    @classmethod
    def of_caller(cls, table: pd.DataFrame | None, env: Mapping[str, Any] | None) -> "Scope":
        """Look beyond the data in `env`, or else in the caller's variables, less its functions."""
        if env is not None and not isinstance(env, Mapping):
            raise SurvformError(
                f"env must be a mapping of names to values, not {type(env).__name__}."
            )
        return cls(table, caller_variables() if env is None else env, env is not None)

    def has_column(self, name: str) -> bool:
        """Tell whether the data has a column of this name."""
        return name in self._names

    def value(self, name: str) -> Value:
        """Look up a variable."""
        if name in self._columns:
            return self._columns[name]
        if self.table is not None and self.has_column(name):
            value = self._columns[name] = column_of(self.table, name)
            self.recipe.columns[name] = take(value, _NO_ROWS)
            return value
        if name not in self.recipe.constants:
            self.recipe.constants[name] = self._from_caller(name)
        return self.recipe.constants[name]

    def _from_caller(self, name: str) -> Value:
        if name in _BUILT_IN:
            return _BUILT_IN[name]
        for spelling in (name, name.replace(".", "_")):
            value = self.variables.get(spelling, self)
            if value is not self and not callable(value) and type(value) is not ModuleType:
                if not is_data(value):
                    raise SurvformError(
                        f"'{name}' is a {type(value).__name__}, not a column of data. A formula "
                        "reads only numbers, strings, lists, arrays and tables."
                    )
                return self.from_argument(value, name)
        raise self._not_found(name)

    def from_argument(self, value: Any, name: str) -> Value:
        """Copy a value that comes from outside the data, and check that its rows line up."""
        if isinstance(theirs := getattr(value, "index", None), pd.Index) and self.table is not None:
            ours = self.table.index
            if len(ours) == len(theirs) and not ours.equals(theirs) and ours.isin(theirs).all():
                raise SurvformError(
                    f"'{name}' has the data's index in another order. Align it with "
                    ".loc[data.index], or use .to_numpy() to match rows by position."
                )
        if isinstance(value, pd.DataFrame | Mapping) or hasattr(value, "schema"):
            return as_table(value, name)
        if isinstance(value, Vector):  # a response, whose `time` and `status` can be written to
            return replace(value, values=value.values.copy(order="K"))
        return from_python(value.copy() if isinstance(value, pd.Series) else value, name)

    def _not_found(self, name: str) -> SurvformError:
        columns = [] if self.table is None else list(self.table.columns)
        hint = did_you_mean(name, columns) or f" The columns are {quoted(columns, 15)}."
        if name in ("True", "False", "None"):
            hint = " A formula is R: write TRUE, FALSE or NA."
        elif issubclass(type(self.variables.get(name.partition(".")[0])), pd.DataFrame):
            hint = f" A formula is R: write {name.replace('.', '$', 1)}."
        elif self.table is None:
            hint = " Is data= missing?"
        return SurvformError(f"'{name}' is neither a column of the data nor a variable.{hint}")

    def function(self, name: str) -> UserFunction | None:
        """Look up a function of the user's own."""
        if name not in self.recipe.functions and self.offers_functions:
            for spelling in (name, name.replace(".", "_")):
                found = self.variables.get(spelling)
                # env=globals() holds survform's own Surv, which the table already provides.
                if callable(found) and not (name in FUNCTIONS and _is_ours(found)):
                    self.recipe.functions[name] = UserFunction(found)
        return self.recipe.functions.get(name)

    def borrow(self, node: Node, but: Collection[str]) -> Recipe:
        """Copy the values and functions that an expression will need when evaluated later."""
        for part in node.walk():
            if isinstance(part, Call):
                self.function(part.function)
        for name in node.names():
            if name not in but and not name.startswith("contr."):
                self.value(name)
        return Recipe(constants=dict(self.recipe.constants), functions=dict(self.recipe.functions))

    def memory(self, call: str) -> dict[str, Any]:
        """Return the place where one call keeps what it learns."""
        if call not in self.recipe.memory:
            self._learnt.add(call)
        return self.recipe.memory.setdefault(call, {})

    def is_new(self, call: str) -> bool:
        """Tell whether a call's memory was filled from other rows than these."""
        return call not in self._learnt


def _is_ours(function: Any) -> bool:
    return str(getattr(function, "__module__", "")).startswith("survform.")


class NewDataScope(Scope):
    """Looks names up in new data, which must have every column that the fit used."""

    def __init__(self, table: pd.DataFrame, recipe: Recipe) -> None:
        super().__init__(table, {})
        self.recipe, self._constants = recipe, recipe.portable_constants()
        self.allowance.rows = max(len(table), recipe.rows)

    def value(self, name: str) -> Value:
        assert self.table is not None
        if name in self._constants:
            return self._constants[name]
        constant = self.recipe.constants.get(name)
        if isinstance(constant, pd.DataFrame):
            raise SurvformError(f"To predict, the formula must name columns without {name}$.")
        if not self.has_column(name):
            raise SurvformError(
                f"newdata has no column '{name}', which the model uses."
                f"{did_you_mean(name, self.table.columns)}"
            )
        if name not in self._columns:
            like = self.recipe.columns.get(name, constant)
            self._columns[name] = _conform(column_of(self.table, name), like, name)
        return self._columns[name]

    def memory(self, call: str) -> dict[str, Any]:
        return copy.copy(self.recipe.memory.get(call, {}))


def _conform(value: Value, like: Value, name: str) -> Value:
    """Give a column of new data the kind, and the levels, that it had in the fit."""
    if isinstance(like, Text):
        return as_text(value)
    if isinstance(like, Factor):
        return on_levels(as_text(value), like.levels, f"In newdata, '{name}'")
    if missing(value).all():
        value = np.full(len(value), np.nan)
        return value if isinstance(like, np.ndarray) else type(like)(value)
    if (
        isinstance(like, Logical)
        and isinstance(value, Factor)
        and {*value.levels} <= {"FALSE", "TRUE"}
    ):
        return logical(value.codes_in(("FALSE", "TRUE")), value.missing())
    if like is None or type(value) is type(like):
        return value
    if isinstance(like, np.ndarray) and isinstance(value, Logical):
        return value.values
    if isinstance(like, Logical) and isinstance(value, np.ndarray):
        if np.isin(value[~np.isnan(value)], [0, 1]).all():
            return Logical(value.astype(float))
    elif isinstance(value, Factor) and not isinstance(like, Logical | Dates):
        numbers = pd.to_numeric(pd.Series(value.levels), errors="coerce")
        if numbers.notna().all():
            return np.append(numbers.to_numpy(float), np.nan)[value.values]
    raise SurvformError(
        f"In newdata, '{name}' is {kind_of(value)}; in the fit it was {kind_of(like)}."
    )
