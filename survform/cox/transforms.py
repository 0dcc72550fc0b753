"""The functions of tt() terms: how to call one, and what can be assumed about it."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats, Ints, dense_rank, run_numbers, run_starts
from survform.errors import SurvformError
from survform.formula.evaluate import call_user_function, evaluate
from survform.formula.nodes import Node
from survform.formula.portable import UserFunction
from survform.formula.scope import Recipe, Scope
from survform.formula.syntax import parse
from survform.formula.tables import to_python
from survform.formula.values import (
    Factor,
    Logical,
    Matrix,
    Value,
    as_factor,
    as_floats,
    as_text,
    is_vector,
    take,
)


@dataclass(frozen=True)
class Pairs:
    """A tt() variable's values, each with a time, a risk set and a weight."""

    x: Value
    time: Floats
    riskset: Ints
    weights: Floats

    def take(self, rows: Ints) -> "Pairs":
        """Select some of the pairs."""
        return Pairs(take(self.x, rows), self.time[rows], self.riskset[rows], self.weights[rows])


class Transform:
    """A function of (x, t) that gives the covariates of one tt() term."""

    def __init__(self, label: str) -> None:
        self.label = label

    def __call__(self, pairs: Pairs) -> Value:
        """Evaluate the function, and check that it gave one row for each pair."""
        value = self._evaluate(pairs)
        if not is_vector(value) or len(value) != len(pairs.time):
            raise SurvformError(
                f"The function for {self.label} must return one value, or one row, for each x."
            )
        return value

    def _evaluate(self, pairs: Pairs) -> Value:
        raise NotImplementedError

    def learns(self, sample: Pairs) -> bool:
        """Tell whether it takes knots, a mean or the like from the pairs that it first sees."""
        return False

    def is_elementwise(self, sample: Pairs) -> bool:
        """Tell, by trying parts of a sample, whether each value depends on its own pair alone."""
        n, whole = len(sample.time), self(sample)
        order = (
            np.argsort(as_factor(sample.x).values)
            if not isinstance(sample.x, Matrix)
            else np.arange(n)
        )
        singles = np.linspace(0, n - 1, 7).astype(np.intp)[:, None]
        parts = [*np.array_split(np.arange(n), 2), *np.array_split(order, 2), *singles]
        try:
            return all(_agree(self(sample.take(p)), take(whole, p)) for p in parts if len(p))
        except SurvformError:
            return False


def _agree(a: Value, b: Value) -> bool:
    if isinstance(a, Factor) or isinstance(b, Factor):
        return as_text(a).labels() == as_text(b).labels()
    a, b = (np.asarray(getattr(value, "values", value), float) for value in (a, b))
    return a.shape == b.shape and np.allclose(a, b, rtol=1e-13, atol=0, equal_nan=True)


class PythonTransform(Transform):
    """A Python function of (x, t) or (x, t, riskset, weights)."""

    def __init__(self, label: str, function: Callable[..., Any]) -> None:
        super().__init__(label)
        self.function, self.count = UserFunction(function), _argument_count(function)

    def _evaluate(self, pairs: Pairs) -> Value:
        values = (pairs.x, pairs.time, pairs.riskset, pairs.weights)[: self.count]
        return call_user_function(self.function, f"for {self.label}", *map(to_python, values))


def _argument_count(function: Callable[..., Any]) -> int:
    if isinstance(function, np.ufunc):
        if function.nin != 2:  # NumPy would take t as the place for the result
            raise SurvformError(
                f"A tt function must take (x, t), unlike np.{function.__name__}. Write it out, "
                'as in tt="x * log(t)".'
            )
        return 2
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return 2
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return 4
    # A parameter with a default, as in `lambda x, t, shift=20`, is the user's own.
    wanted = [
        k
        for k, p in enumerate(positional)
        if p.default is p.empty or p.name in ("riskset", "weights")
    ]
    count = max(wanted[-1] + 1 if wanted else 0, 2)
    if len(positional) < 2 or count > 4:
        raise SurvformError("A tt function must take (x, t) or (x, t, riskset, weights).")
    return count


class _PairScope(Scope):
    def __init__(self, pairs: Pairs, recipe: Recipe) -> None:
        super().__init__(None, {})
        self.recipe, self._columns = recipe, {"x": pairs.x, "t": pairs.time}

    def has_column(self, name: str) -> bool:
        return name in self._columns


class ExpressionTransform(Transform):
    """An R expression in x and t. What it learns on its first evaluation, it keeps."""

    def __init__(self, label: str, text: str, outside: Scope) -> None:
        super().__init__(label)
        self.node: Node = parse(text, "tt= expression")
        if "x" not in self.node.names() and "t" not in self.node.names():
            raise SurvformError(f'tt="{text}" must be an expression in x and t, like "x * log(t)".')
        self.recipe = outside.borrow(self.node, but=("x", "t"))

    def _evaluate(self, pairs: Pairs) -> Value:
        return evaluate(self.node, _PairScope(pairs, self.recipe))

    def learns(self, sample: Pairs) -> bool:
        trial = Recipe(constants=self.recipe.constants, functions=self.recipe.functions)
        try:
            evaluate(self.node, _PairScope(sample, trial))
        except SurvformError:
            return True  # a sample may be too few for knots; a real fault shows on all the pairs
        return any(trial.memory.values())


class RankOdds(Transform):
    """R's default: (r - 1/2) / (n - r + 1/2), where r is the rank of x in a risk set of n."""

    @staticmethod
    def order_of(x: Value) -> Floats:
        """Return numbers that rank as x does."""
        if isinstance(x, Factor):
            return np.where(x.missing(), np.nan, x.values)
        return as_floats(x) if isinstance(x, Logical | Matrix | np.ndarray) else x.values

    def _evaluate(self, pairs: Pairs) -> Value:
        distinct, ranks = dense_rank(self.order_of(pairs.x))
        risk_set = run_numbers(run_starts(pairs.riskset))
        _, cell = dense_rank(risk_set * len(distinct) + ranks)
        tied, sizes = np.bincount(cell), np.bincount(risk_set)
        below = (np.cumsum(tied) - tied / 2)[cell] - (np.cumsum(sizes) - sizes)[risk_set]
        return below / (sizes[risk_set] - below)


def read_transforms(tt: Any, labels: list[str], outside: Scope) -> dict[str, Transform]:
    """Match the argument tt= to the tt() terms: one function for all, or one for each."""
    given = list(tt) if isinstance(tt, list | tuple | pd.Series) else [tt]
    if len(given) not in (1, len(labels)):
        raise SurvformError(f"tt= has {len(given)} functions for {len(labels)} tt() terms.")
    transforms: dict[str, Transform] = {}
    for label, one in zip(labels, given * len(labels), strict=False):
        if one is None:
            transforms[label] = RankOdds(label)
        elif isinstance(one, str):
            transforms[label] = ExpressionTransform(label, one, outside)
        elif callable(one):
            transforms[label] = PythonTransform(label, one)
        else:
            raise SurvformError(
                f"tt= must be a function or an R expression in a string, not {one!r}."
            )
    return transforms
