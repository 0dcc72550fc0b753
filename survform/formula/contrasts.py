"""Contrasts: how the levels of a factor become columns. formulaic supplies the matrices."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from formulaic.transforms import contrasts as coding

from survform.errors import SurvformError, quoted
from survform.formula.factors import remembered_factor
from survform.formula.limits import spend
from survform.formula.registry import FUNCTIONS, Context, r_function
from survform.formula.values import Factor, Matrix, Text, Value, as_count, as_string, as_text

NAMES = ("contr.treatment", "contr.sum", "contr.helmert", "contr.poly", "contr.SAS")
_MOST_LEVELS = 2000


def _levels(n: Value) -> Sequence[str]:
    """Read R's first argument of a contrast function: a number of levels, or the levels."""
    if isinstance(n, tuple):
        levels = n
    elif isinstance(n, np.ndarray) and len(n) == 1:
        levels = tuple(str(k + 1) for k in range(as_count(n, "n", 2, _MOST_LEVELS)))
    else:
        levels = tuple(map(str, as_text(n).labels()))
    if not 2 <= len(levels) <= _MOST_LEVELS:
        raise SurvformError(f"contrasts need from 2 to {_MOST_LEVELS} levels, not {len(levels)}")
    spend(len(levels) ** 2 / 10)
    return levels


def _matrix(scheme: Any, levels: Sequence[str]) -> Any:
    return scheme.get_coding_matrix(list(range(len(levels)))).to_numpy(float)


@r_function("contr.treatment")
def _treatment(n: Value, base: Value = 1) -> Matrix:
    levels = _levels(n)
    k = as_count(base, "base", 1, len(levels)) - 1
    return Matrix(_matrix(coding.TreatmentContrasts(k), levels), (*levels[:k], *levels[k + 1 :]))


@r_function("contr.SAS")
def _sas(n: Value) -> Matrix:
    return _treatment(n, len(_levels(n)))


@r_function("contr.sum")
def _sum(n: Value) -> Matrix:
    return Matrix.numbered(_matrix(coding.SumContrasts(), _levels(n)))


@r_function("contr.helmert")
def _helmert(n: Value) -> Matrix:
    return Matrix.numbered(_matrix(coding.HelmertContrasts(), _levels(n)))


@r_function("contr.poly")
def polynomial(n: Value) -> Matrix:
    """Return orthogonal polynomial contrasts, the default for an ordered factor."""
    levels = _levels(n)
    if len(levels) > 30:
        raise SurvformError(f"polynomial contrasts of {len(levels)} levels would be inaccurate")
    names = [".L", ".Q", ".C", *(f"^{k}" for k in range(4, len(levels)))]
    return Matrix(_matrix(coding.PolyContrasts(), levels), tuple(names[: len(levels) - 1]))


@r_function("C")
def _with_contrasts(
    object: Value,
    contr: Value = None,
    how_many: Value = None,
    *,
    base: Value = None,
    context: Context,
) -> Factor:
    if not isinstance(object, Factor):
        raise SurvformError("it takes a factor; use C(factor(x), ...)")
    factor = remembered_factor(object, context=context)
    if contr is None:
        contr = Text.of(["contr.poly" if factor.ordered else "contr.treatment"])
    scheme: Callable[..., Matrix] | Matrix = contr
    if isinstance(contr, Text):
        if (name := as_string(contr, "contr")) not in NAMES:
            raise SurvformError(f"contr must be one of {quoted(NAMES)}, not '{name}'")
        scheme = FUNCTIONS[name]
    if base is not None and scheme is not _treatment:
        raise SurvformError("base goes with contr.treatment only")
    if callable(scheme):
        scheme = scheme(factor.levels) if base is None else scheme(factor.levels, base)
    count = len(factor.levels) - 1
    if not isinstance(scheme, Matrix) or len(scheme) != count + 1:
        raise SurvformError(f"contr must name contrasts, or be a matrix with {count + 1} rows")
    keep = count if how_many is None else as_count(how_many, "how.many", 1, count)
    if len(scheme.names) < keep:
        raise SurvformError(f"contr must have {keep} columns, or how.many must say how many")
    return replace(factor, contrasts=Matrix(scheme.values[:, :keep], scheme.names[:keep]))
