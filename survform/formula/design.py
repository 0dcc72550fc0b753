"""Design matrices: R's rule for coding factors, and R's column names."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from survform.arrays import Array, Bools, Floats, Ints
from survform.errors import SurvformError, listing, quoted
from survform.formula.contrasts import polynomial
from survform.formula.limits import MAX_CELLS, MAX_COLUMNS
from survform.formula.penalised import Frailty, Penalised, refuse_penalised, require_main_effect
from survform.formula.terms import Term, Terms, label
from survform.formula.values import (
    Dates,
    Factor,
    Logical,
    Matrix,
    Value,
    as_factor,
    as_text,
    kind_of,
    missing,
    numbers_or_days,
)

INTERCEPT = "(Intercept)"


@dataclass(frozen=True)
class NumericCoding:
    """A variable that enters as it is: one column, or the several of a matrix."""

    variable: str
    suffixes: tuple[str, ...]

    def columns(self, value: Value) -> list[Array]:
        """Return the variable's columns."""
        columns = list(value.values.T) if isinstance(value, Matrix) else [numbers_or_days(value)]
        if len(columns) != len(self.suffixes):
            raise SurvformError(f"{self.variable} has another number of columns than in the fit.")
        return columns


@dataclass(frozen=True)
class FactorCoding:
    """A factor as a matrix of contrasts, or else as indicators of its last levels."""

    variable: str
    suffixes: tuple[str, ...]
    levels: tuple[str, ...]
    seen: tuple[str, ...]  # the levels that some row of the fit had
    contrasts: Floats | None

    def columns(self, value: Value) -> list[Array]:
        """Return the coded columns. The design marks the rows that are missing."""
        codes = as_text(value).codes_in(self.levels)
        if self.contrasts is not None:
            return [column[codes] for column in self.contrasts.T]
        count = len(self.levels)
        return [codes == k for k in range(count - len(self.suffixes), count)]


@dataclass(frozen=True)
class FrailtyCoding:
    """An indicator for each group, or no column if the frailty is sparse.

    A group that the fit did not have is in no column, which makes its frailty zero.
    """

    variable: str
    suffixes: tuple[str, ...]

    def columns(self, value: Value) -> list[Array]:
        """Return the indicators."""
        codes = as_text(value).codes_in(self.suffixes)
        return [codes == k for k in range(len(self.suffixes))]


Coding = NumericCoding | FactorCoding | FrailtyCoding


def _is_categorical(value: Value) -> bool:
    return isinstance(value, Factor | Logical)


def _coding(name: str, value: Value, every_level: bool) -> Coding:
    if isinstance(value, Frailty):
        return FrailtyCoding(name, () if value.spec.sparse else value.levels)
    if isinstance(value, Matrix):
        return NumericCoding(name, value.names if len(value.names) > 1 else ("",))
    if isinstance(value, np.ndarray | Dates):
        return NumericCoding(name, ("",))
    if not _is_categorical(value):
        raise SurvformError(f"{name} is {kind_of(value)}, which cannot be a covariate.")
    factor = as_factor(value)
    if isinstance(value, Logical):
        factor = factor.with_levels(("FALSE", "TRUE"))
    levels, seen = factor.levels, tuple(factor.used_levels())
    if len(levels) < 2:
        raise SurvformError(
            f"{name} has only the level {quoted(levels)} in the rows used; a factor needs two "
            "or more. Leave it out of the formula."
        )
    if every_level:
        return FactorCoding(name, levels, levels, seen, None)
    contrasts = (
        polynomial(levels) if factor.ordered and factor.contrasts is None else factor.contrasts
    )
    if contrasts is None:
        return FactorCoding(name, levels[1:], levels, seen, None)
    return FactorCoding(name, contrasts.names, levels, seen, contrasts.values)


def _needs_every_level(name: str, term: Term, earlier: Mapping[str, list[set[str]]]) -> bool:
    """A factor gets contrasts if the rest of its term is empty or lies inside an earlier term."""
    rest = [other for other in term if other != name]
    return bool(rest) and not any(map(set(rest).issubset, earlier.get(rest[0], [])))


@dataclass(frozen=True)
class Design:
    """The frozen way from variables to columns: for each term, how its variables are coded."""

    codings: dict[str, tuple[Coding, ...]]
    # The column names of penalised terms, which do not begin with the label.
    own_names: dict[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)

    @classmethod
    def learn(
        cls,
        terms: Terms,
        variables: Mapping[str, Value],
        *,
        intercept: bool = False,
        dropped: Collection[str] = (),
        penalised: bool = False,
    ) -> "Design":
        """Decide the coding from the rows of a fit.

        With `intercept`, the model has a column of ones unless the formula removes it, in which
        case the first factor gets every level. Without, a baseline hazard stands in for that
        column, whatever the formula says. Terms in `dropped` guide the coding but get no columns.
        Penalised terms are refused, unless the caller says with `penalised` that it handles them.
        """
        if (count := len(terms.terms) - len(dropped)) > MAX_COLUMNS:
            raise SurvformError(
                f"The formula has {count:,} terms, but the limit for the design matrix is "
                f"{MAX_COLUMNS:,} columns. Use fewer interactions."
            )
        own_names = {}
        codings: dict[str, tuple[Coding, ...]] = (
            {INTERCEPT: ()} if intercept and terms.intercept else {}
        )
        columns = 0
        owes_a_level = intercept and not terms.intercept
        earlier: dict[str, list[set[str]]] = {}
        for term in terms.terms:
            if label(term) not in dropped:
                coded = []
                for name in term:
                    if not penalised:
                        refuse_penalised(name, variables[name])
                    elif isinstance(value := variables[name], Penalised):
                        require_main_effect(name, term)
                        own_names[name] = value.spec.names
                    every_level = _is_categorical(variables[name]) and _needs_every_level(
                        name, term, earlier
                    )
                    if owes_a_level and _is_categorical(variables[name]):
                        every_level, owes_a_level = True, False
                    coded.append(_coding(name, variables[name], every_level))
                codings[label(term)] = tuple(coded)
                if (columns := columns + _width(tuple(coded))) > MAX_COLUMNS:
                    break
            members = set(term)
            for name in term:
                earlier.setdefault(name, []).append(members)
        _require_room(codings, max(map(len, variables.values()), default=0))
        return cls(codings, own_names=own_names)

    @cached_property
    def names(self) -> list[str]:
        """The column names. Within an interaction, the first variable changes fastest."""
        names: list[str] = []
        for term, coded in self.codings.items():
            parts: list[list[str]] = [[]]
            for coding in coded:
                parts = [
                    [*p, coding.variable + suffix] for suffix in coding.suffixes for p in parts
                ]
            names += self.own_names.get(term, [":".join(part) or term for part in parts])
        return names

    @cached_property
    def assign(self) -> dict[str, Ints]:
        """The positions of each term's columns."""
        assign, at = {}, 0
        for term, coded in self.codings.items():
            assign[term] = np.arange(at, at := at + _width(coded))
        return assign

    @cached_property
    def variables(self) -> list[str]:
        """The labels of the variables that the columns are made from."""
        return list(
            dict.fromkeys(
                c.variable for coded in self.codings.values() for c in coded if c.suffixes
            )
        )

    def seeing_every_level(self, variables: Collection[str]) -> "Design":
        """Accept any level of these variables, whose coding was learnt from a sample of rows."""

        def opened(coding: Coding) -> Coding:
            if isinstance(coding, FactorCoding) and coding.variable in variables:
                return replace(coding, seen=coding.levels)
            return coding

        codings = {term: tuple(map(opened, coded)) for term, coded in self.codings.items()}
        return replace(self, codings=codings)

    def _columns(self, variables: Mapping[str, Value]) -> Iterator[Array | float]:
        for coded in self.codings.values():
            if not coded:
                yield 1.0
                continue
            if not _width(coded):
                continue
            columns = coded[0].columns(variables[coded[0].variable])
            for coding in coded[1:]:
                columns = [
                    a * b for b in coding.columns(variables[coding.variable]) for a in columns
                ]
            yield from columns

    def matrix(self, variables: Mapping[str, Value], n: int) -> Floats:
        """Build the (n, p) matrix, in column-major order, for rows without missing values."""
        _require_room(self.codings, n)
        matrix = np.empty((n, len(self.names)), order="F")
        with np.errstate(over="ignore", invalid="ignore"):
            for k, column in enumerate(self._columns(variables)):
                matrix[:, k] = column
        return matrix

    def new_matrix(self, variables: Mapping[str, Value], n: int) -> Floats:
        """Build the matrix for new data: a term with a missing value is NaN in that row."""
        absent = {name: missing(variables[name]) for name in self.variables}
        incomplete = np.logical_or.reduce([np.zeros(n, bool), *absent.values()])
        for coded in self.codings.values():
            for coding in coded:
                if isinstance(coding, FactorCoding):
                    absent[coding.variable] = _unseen(
                        coding, variables[coding.variable], incomplete
                    )
        matrix = self.matrix(variables, n)
        for term, coded in self.codings.items():
            for coding in coded:
                if coding.suffixes and absent[coding.variable].any():
                    matrix[np.ix_(absent[coding.variable], self.assign[term])] = np.nan
        return matrix


def _width(coded: tuple[Coding, ...]) -> int:
    return math.prod(len(coding.suffixes) for coding in coded)


def _require_room(codings: Mapping[str, tuple[Coding, ...]], rows: int) -> None:
    widths = {name: min(_width(coded), 10**18) for name, coded in codings.items()}
    if (columns := sum(widths.values())) > MAX_COLUMNS or rows * columns > MAX_CELLS:
        widest = max(widths, key=widths.__getitem__)
        raise SurvformError(
            f"The design matrix would have {rows:,} rows and at least {columns:,} columns, "
            f"{widths[widest]:,} of them for {widest:.200}; the limit is {MAX_COLUMNS:,} columns "
            f"and {MAX_CELLS:,} cells. Is an identifier, or a number stored as text, used as a "
            "factor?"
        )


def _unseen(coding: FactorCoding, value: Value, incomplete: Bools) -> Bools:
    """Mark rows without a level of the fit, which is an error unless they are incomplete anyway."""
    text = as_text(value)
    unseen = text.codes_in(coding.seen) < 0
    if (wrong := unseen & ~incomplete).any():
        raise SurvformError(
            f"In newdata, {coding.variable} has the level "
            f"{quoted(text.take(wrong).used_levels())}, "
            f"which no row of the fit had. Its levels are {quoted(coding.seen)}."
        )
    return unseen


def covariate_terms(terms: Terms) -> tuple[Terms, list[str]]:
    """For a model with a baseline hazard: the terms to code, and those that get no columns."""
    terms = terms.without(terms.used("cluster"))
    strata = terms.used("strata")
    if any(len(term) > 1 and set(term) & set(strata) for term in terms.terms):
        return terms, strata
    return terms.without(strata), []


def require_finite(sums: Floats, design: Design) -> None:
    """Check column sums: a product of finite variables can still overflow."""
    if not np.isfinite(sums).all():
        names = np.array(design.names)[~np.isfinite(sums)]
        raise SurvformError(f"{listing(names)} has infinite or missing values.")
