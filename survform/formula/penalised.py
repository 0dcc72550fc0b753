"""The terms pspline(), ridge() and frailty(): their columns or groups, and their options.

Without its penalty such a term is another model, so `Design.learn` refuses these values unless
it is called with `penalised=True`. It then gives the columns R's coefficient names, a frailty one
column for each level, and a sparse frailty no column (its term stays in `assign`, empty).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from survform.arguments import choose
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.formula.bases import b_splines, linear_beyond
from survform.formula.limits import require_matrix
from survform.formula.registry import Context, r_function
from survform.formula.values import (
    Factor,
    Matrix,
    Value,
    as_count,
    as_factor,
    as_flag,
    as_floats,
    as_number,
    as_string,
    common_length,
    without_infinite,
)

if TYPE_CHECKING:
    from survform.formula.frame import ModelFrame

Kind = Literal["pspline", "ridge", "gamma", "gaussian"]


@dataclass(frozen=True, eq=False)
class PenaltySpec:
    """The checked options of a penalised term.

    With coefficients b, the penalty is λ b'Pb / 2, where P is `matrix` and λ is θ / (1 - θ) for a
    spline and θ for a ridge. For a frailty, θ is the variance of the random effect.
    """

    kind: Kind
    method: str  # how θ is found: "fixed", "df", "aic", "em" (gamma) or "reml" (gaussian)
    names: tuple[str, ...]  # of the coefficients; none for a sparse frailty
    theta: float | None = None  # only for "fixed"
    df: float | None = None  # only for "df"
    eps: float | None = None  # the tolerance of the search, if the user gave one
    caic: bool = False  # for "aic": use the small-sample correction
    matrix: Floats | None = None
    nterm: int = 0  # a spline's number of intervals
    centres: Floats | None = None  # of a spline's basis functions, up to a shift
    sparse: bool = False
    rows: int = 0  # of a frailty's variable, before any are dropped


@dataclass(frozen=True, eq=False)
class PenalisedColumns(Matrix):
    """The columns of pspline() or ridge()."""

    spec: PenaltySpec


@dataclass(frozen=True, eq=False, kw_only=True)
class Frailty(Factor):
    """The groups of frailty(). After rows are dropped, some levels may have none."""

    spec: PenaltySpec


Penalised = PenalisedColumns | Frailty


def penalised_terms(frame: "ModelFrame") -> dict[str, Penalised]:
    """Return the penalised terms of a model frame by their labels, in the formula's order."""
    found: dict[str, Penalised] = {}
    for term in frame.terms.terms:
        for name in term:
            if isinstance(value := frame.variables[name], Penalised):
                require_main_effect(name, term)
                found[name] = value
    return found


def require_main_effect(name: str, term: Sequence[str]) -> None:
    """Stop if a penalised variable is crossed with another."""
    if len(term) > 1:
        raise SurvformError(
            f"A penalised term cannot be in an interaction, as {name} is in {':'.join(term)}."
        )


def refuse_penalised(name: str, value: Value) -> None:
    """Stop a function that would use a penalised term without its penalty."""
    if isinstance(value, Penalised):
        raise SurvformError(
            f"This model does not support the penalised term {name}. Such terms need coxph(), "
            "with one type of event and no tt() term."
        )


def _options(given: Sequence[Value], **named: Value) -> list[Value]:
    """Fill the options that were not named from the arguments after the first, in order."""
    rest = list(given[1:])
    options = [rest.pop(0) if value is None and rest else value for value in named.values()]
    if not given or rest:
        raise SurvformError("give the variable first, and then the options by name")
    return options


def _positive(value: Value, name: str, *, or_zero: bool = False) -> float | None:
    if value is None:
        return None
    number = as_number(value, name)
    if number < 0 or (number == 0 and not or_zero):
        raise SurvformError(f"{name} must be positive, not {number:g}")
    return number


def _method(method: Value, theta: float | None, df: float | None, searches: Sequence[str]) -> str:
    """Decide how θ is found. The first of `searches` is the default; df = 0 asks for AIC."""
    if theta is not None and df is not None:
        raise SurvformError("give either theta or df, not both")
    implied = "fixed" if theta is not None else None if df is None else "df" if df else "aic"
    if method is None:
        return implied or searches[0]
    asked = choose(
        "method", as_string(method, "method"), [*dict.fromkeys([*searches, "df", "fixed"])]
    )
    if implied not in (None, asked):
        raise SurvformError(f"method '{asked}' cannot take {'df' if theta is None else 'theta'}")
    if implied is None and asked not in searches:
        raise SurvformError(f"method '{asked}' needs {'df' if asked == 'df' else 'theta'}")
    return asked


def _corrected(caic: Value, method: str) -> bool:
    if (corrected := as_flag(caic, "caic")) and method != "aic":
        raise SurvformError("caic applies only to method 'aic'")
    return corrected


def _ends(x: Floats, boundary: Value) -> Floats:
    ends = x[~np.isnan(x)] if boundary is None else as_floats(boundary)
    if boundary is None and len(ends):
        ends = np.array([ends.min(), ends.max()])
    if len(ends) != 2 or not ends[0] < ends[1] or not np.isfinite(ends).all():
        raise SurvformError("a spline needs two distinct boundary knots, the smaller first")
    return ends


def _merging(combine: Value, width: int, intercept: bool) -> Floats:
    """The matrix that adds up the basis functions which are to share a coefficient."""
    groups = as_floats(combine)
    if not ((groups == np.floor(groups)) & (groups >= 0)).all() or (np.diff(groups) < 0).any():
        raise SurvformError("combine must be an increasing vector of positive whole numbers")
    if len(groups) != width - (not intercept):
        raise SurvformError(f"combine must have {width - (not intercept)} values")
    groups = groups if intercept else np.r_[0, groups]
    if len(distinct := np.unique(groups)) < 3:
        raise SurvformError("combine leaves too few basis functions")
    return np.asarray(groups[:, None] == distinct, float)


@r_function("pspline")
def _pspline(
    *x: Value,
    df: Value = None,
    theta: Value = None,
    nterm: Value = None,
    degree: Value = 3,
    eps: Value = None,
    method: Value = None,
    Boundary_knots: Value = None,
    intercept: Value = False,
    penalty: Value = True,
    combine: Value = None,
    caic: Value = False,
    context: Context,
) -> Matrix:
    """B-splines on equally spaced knots, with a penalty on the coefficients' second differences."""
    df, theta, nterm = _options(x, df=df, theta=theta, nterm=nterm)
    df, theta = _positive(df, "df", or_zero=True), _positive(theta, "theta")
    if theta is not None and theta >= 1:
        raise SurvformError(f"theta must lie between 0 and 1, not {theta:g}")
    # Beside theta, df only sets the size of the basis.
    how = _method(method, theta, df if theta is None else None, ["df", "aic"])
    df = 4.0 if df is None else df
    size = (15 if how == "aic" else 2.5 * df) if nterm is None else as_number(nterm, "nterm")
    if how == "df" and not 1 < df <= size:
        raise SurvformError(f"df must be more than 1, and at most nterm ({size:g}), not {df:g}")
    intervals, power = (
        as_count(round(min(size, 1e9)), "nterm", 3, 1000),
        as_count(degree, "degree", 1, 20),
    )

    numbers, constant = without_infinite(x[0]), as_flag(intercept, "intercept")
    require_matrix(len(numbers), intervals + power)
    ends = context.remember("ends", lambda: _ends(numbers, Boundary_knots))
    step = (ends[1] - ends[0]) / intervals
    knots = np.r_[
        ends[0] + step * np.arange(-power, intervals), ends[1] + step * np.arange(power + 1)
    ]
    basis = linear_beyond(b_splines(knots, power), numbers, ends)
    if combine is not None:
        basis = basis @ _merging(combine, basis.shape[1], constant)
    width, kept = basis.shape[1], slice(1 - constant, None)
    if not as_flag(penalty, "penalty"):
        return Matrix.numbered(basis[:, kept])

    differences = np.diff(np.eye(width), 2, axis=0)[:, kept]
    numbering = range(1, width + 1) if constant else range(3, width + 2)  # as R numbers them
    spec = PenaltySpec(
        "pspline",
        how,
        tuple(f"ps({context.labels[0]}){k}" for k in numbering),
        theta,
        df if how == "df" else None,
        _positive(eps, "eps"),
        _corrected(caic, how),
        matrix=differences.T @ differences,
        nterm=intervals,
        centres=(ends[0] + step * np.arange(width))[kept],
    )
    return PenalisedColumns(basis[:, kept], Matrix.numbered(basis[:, kept]).names, spec)


def _variances(columns: Floats) -> Floats:
    if (np.sum(~np.isnan(columns), axis=0) < 2).any():
        raise SurvformError("a variable needs two or more values to be scaled")
    return np.asarray(np.nanvar(columns, axis=0, ddof=1))


@r_function("ridge")
def _ridge(
    *x: Value,
    theta: Value = None,
    df: Value = None,
    eps: Value = None,
    scale: Value = True,
    context: Context,
) -> PenalisedColumns:
    """Columns whose squared coefficients are penalised, by default per standard deviation."""
    if not x:
        raise SurvformError("give one or more variables")
    parts: list[Floats] = []
    labels: list[str] = []
    for value, text in zip(x, context.labels, strict=True):
        if isinstance(value, Matrix) and len(value.names) > 1:
            refuse_penalised(text, value)
            parts += list(value.values.T)
            labels += [text + suffix for suffix in value.names]
        else:
            parts.append(without_infinite(value))
            labels.append(text)
    if min(map(len, parts)) != common_length(*parts):
        raise SurvformError("every variable must be a column; give theta or df by name")
    require_matrix(len(parts[0]), len(parts))
    columns = np.column_stack(parts)
    theta, df = _positive(theta, "theta", or_zero=True), _positive(df, "df")
    how = _method(None, theta, df, ["df"])
    if how == "df" and (df := df or len(labels) / 2) > len(labels):
        raise SurvformError(f"df must be at most the number of variables, {len(labels)}")
    scaled = as_flag(scale, "scale")
    diagonal = context.remember("scale", lambda: _variances(columns)) if scaled else 1.0
    names = tuple(f"ridge({text})" for text in labels)
    matrix = np.eye(len(names)) * diagonal
    spec = PenaltySpec("ridge", how, names, theta, df, _positive(eps, "eps"), matrix=matrix)
    return PenalisedColumns(columns, tuple(labels), spec)


@r_function("frailty")
def _frailty(
    x: Value,
    distribution: Value = "gamma",
    sparse: Value = None,
    theta: Value = None,
    df: Value = None,
    *,
    eps: Value = None,
    method: Value = None,
    caic: Value = False,
    context: Context,
) -> Frailty:
    """A random effect on the log hazard, shared within each group."""
    name = choose(
        "distribution", as_string(distribution, "distribution"), ["gamma", "gaussian", "t"]
    )
    if name == "t":
        raise SurvformError("the t distribution is not supported; use 'gamma' or 'gaussian'")
    kind: Kind = "gamma" if name == "gamma" else "gaussian"
    theta, df = _positive(theta, "theta", or_zero=True), _positive(df, "df", or_zero=True)
    how = _method(method, theta, df, ["em" if kind == "gamma" else "reml", "aic"])
    groups = as_factor(x)
    groups = groups.with_levels(groups.used_levels())
    many = context.remember("many", lambda: len(groups.levels) > 5)
    is_sparse = many if sparse is None else as_flag(sparse, "sparse")
    spec = PenaltySpec(
        kind,
        how,
        () if is_sparse else tuple(f"{kind[:5]}:{level}" for level in groups.levels),
        theta,
        df or None,
        _positive(eps, "eps"),
        _corrected(caic, how),
        sparse=is_sparse,
        rows=len(groups),
    )
    return Frailty(groups.values, groups.levels, spec=spec)


def _offer_frailty(distribution: str) -> None:
    @r_function(f"frailty.{distribution}")
    def frailty(
        x: Value,
        sparse: Value = None,
        theta: Value = None,
        df: Value = None,
        *,
        eps: Value = None,
        method: Value = None,
        caic: Value = False,
        context: Context,
    ) -> Frailty:
        return _frailty(
            x, distribution, sparse, theta, df, eps=eps, method=method, caic=caic, context=context
        )


for _distribution in ("gamma", "gaussian", "t"):
    _offer_frailty(_distribution)
