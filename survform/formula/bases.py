"""Polynomials, splines and scaling. Each remembers its knots and centres for new data."""

from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms import poly

from survform.arrays import Floats
from survform.errors import DataWarning, SurvformError, warn
from survform.formula.limits import require_matrix, spend
from survform.formula.registry import Context, r_function
from survform.formula.summaries import quantiles
from survform.formula.values import (
    Logical,
    Matrix,
    Value,
    as_count,
    as_flag,
    as_floats,
    as_number,
    without_infinite,
)


def _present(x: Floats) -> Floats:
    if np.isnan(x).all():
        raise SurvformError("every value is missing")
    return x[~np.isnan(x)]


@r_function("poly")
def _poly(x: Value, degree: Value = 1, *, raw: Value = False, context: Context) -> Matrix:
    numbers, highest = without_infinite(x), as_count(degree, "degree", 1, 50)
    require_matrix(len(numbers), highest)
    if as_flag(raw, "raw"):
        return Matrix.numbered(numbers[:, None] ** np.arange(1, highest + 1))
    if not context.memory and len(np.unique(_present(numbers))) <= highest:
        raise SurvformError("the degree must be less than the number of distinct values")
    return Matrix.numbered(np.array(poly(numbers, highest, _state=context.memory), float))


@r_function("scale")
def _scale(x: Value, center: Value = True, scale: Value = True, *, context: Context) -> Matrix:
    numbers = without_infinite(x)

    def option(value: Value, name: str, estimate: Callable[[], float], neutral: float) -> float:
        if isinstance(value, bool | Logical):
            return context.remember(name, estimate) if as_flag(value, name) else neutral
        return as_number(value, name)

    centred = numbers - option(center, "center", lambda: _present(numbers).mean(), 0.0)

    def root_mean_square() -> float:
        present = _present(centred)
        return float(np.sqrt(present @ present / max(len(present) - 1, 1)))

    if (spread := option(scale, "scale", root_mean_square, 1.0)) == 0:
        raise SurvformError("a constant cannot be scaled")
    return Matrix.numbered((centred / spread)[:, None])


def _knots(x: Floats, count: int, knots: Value, boundary: Value) -> tuple[Floats, Floats]:
    """Return the interior knots, at quantiles of x unless given, and the boundary knots."""
    x = _present(x)
    ends = np.array([x.min(), x.max()]) if boundary is None else np.sort(as_floats(boundary))
    if len(ends) != 2 or not ends[0] < ends[1] or not np.isfinite(ends).all():
        raise SurvformError("a spline needs two distinct boundary knots")
    if knots is not None:
        inner = np.sort(as_floats(knots))
    else:
        inside = _present(np.where((x >= ends[0]) & (x <= ends[1]), x, np.nan))
        inner = quantiles(inside, np.linspace(0, 1, count + 2)[1:-1])
        # A quantile that lands on a boundary moves an eighth of the way to the next knot, as in R.
        for end, others in ((ends[0], np.min), (ends[1], np.max)):
            if (on_end := inner == end).any() and not on_end.all():
                inner[on_end] += (others(inner[~on_end]) - end) / 8
                warn(f"A spline's knot fell on its boundary, {end:g}, and was moved.", DataWarning)
    if not ((inner > ends[0]) & (inner < ends[1])).all():
        raise SurvformError(
            f"the knots {inner[:12].tolist()} must lie strictly between the boundary knots, "
            f"{ends[0]:g} and {ends[1]:g}; give knots= or a smaller df"
        )
    return inner, ends


def b_splines(knots: Floats, degree: int) -> Any:
    """Return a function (x, derivative) that evaluates every B-spline on a full knot sequence."""
    from scipy.interpolate import BSpline

    if not np.isfinite(np.ptp(knots)):
        raise SurvformError("the values are too large for a spline")
    spend(len(knots) ** 2 / 10)
    return BSpline(knots, np.eye(len(knots) - degree - 1), degree)


def _clamped(inner: Floats, ends: Floats, degree: int) -> Any:
    return b_splines(np.r_[[ends[0]] * (degree + 1), inner, [ends[1]] * (degree + 1)], degree)


def linear_beyond(splines: Any, x: Floats, ends: Floats) -> Floats:
    """Evaluate splines, continued as straight lines beyond the two ends."""
    nearest = np.clip(x, *ends)
    basis = np.asarray(splines(nearest), float)
    outside = np.flatnonzero((x < ends[0]) | (x > ends[1]))
    basis[outside] += (x - nearest)[outside, None] * splines(nearest[outside], 1)
    return basis


@r_function("bs")
def _bs(
    x: Value,
    df: Value = None,
    knots: Value = None,
    degree: Value = 3,
    intercept: Value = False,
    Boundary_knots: Value = None,
    *,
    context: Context,
) -> Matrix:
    numbers, power = without_infinite(x), as_count(degree, "degree", 1, 20)
    constant = as_flag(intercept, "intercept")
    fewest = power + constant
    count = 0 if df is None else as_count(df, "df", fewest, 1000) - fewest
    require_matrix(len(numbers), (count if knots is None else len(as_floats(knots))) + fewest)
    inner, ends = context.remember("knots", lambda: _knots(numbers, count, knots, Boundary_knots))
    if ((numbers < ends[0]) | (numbers > ends[1])).any():
        warn(f"bs() is extrapolated beyond {ends[0]:g} to {ends[1]:g}.", DataWarning)
    return Matrix.numbered(_clamped(inner, ends, power)(numbers)[:, 1 - constant :])


@r_function("ns")
def _ns(
    x: Value,
    df: Value = None,
    knots: Value = None,
    intercept: Value = False,
    Boundary_knots: Value = None,
    *,
    context: Context,
) -> Matrix:
    """Cubic B-splines, restricted to have no second derivative at the boundary knots."""
    numbers, constant = without_infinite(x), as_flag(intercept, "intercept")
    count = 0 if df is None else as_count(df, "df", 1 + constant, 1000) - 1 - constant
    require_matrix(len(numbers), (count if knots is None else len(as_floats(knots))) + 1 + constant)
    inner, ends = context.remember("knots", lambda: _knots(numbers, count, knots, Boundary_knots))
    splines, kept = _clamped(inner, ends, 3), slice(1 - constant, None)
    unrestricted = np.linalg.qr(splines(ends, 2)[:, kept].T, mode="complete").Q[:, 2:]
    return Matrix.numbered(linear_beyond(splines, numbers, ends)[:, kept] @ unrestricted)
