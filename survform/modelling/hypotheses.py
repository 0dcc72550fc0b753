"""Wald tests of linear hypotheses, Lβ = c, for any fit with coefficients and their variance."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, numbers
from survform.arrays import Floats
from survform.digits import format_number, format_pvalue
from survform.errors import SurvformError, did_you_mean, quoted
from survform.formula.nodes import Chain, Group, Name, Node, Number, Unary
from survform.formula.syntax import parse
from survform.kernels.distributions import chi_square_tail
from survform.kernels.linalg import cholesky, quadratic_forms
from survform.report.result import Result
from survform.report.table import Printout, number_table

_RANK_TOLERANCE = 1e-11
# Whatever is quoted is passed over, so that a name may hold an equals sign.
_EQUALS = re.compile(r"`(?:[^`\\]|\\.)*`|[()]|[<>!]=|==?")


@dataclass(frozen=True, repr=False)
class WaldTest(Result):
    """A chi-squared `statistic` on `df` degrees of freedom, and its `pvalue`.

    `estimates` has a row for each equation: the estimate of its left side, the standard error,
    and the value under the hypothesis.
    """

    statistic: float
    df: int
    pvalue: float
    estimates: pd.DataFrame

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the test as one row."""
        return pd.DataFrame({"statistic": [self.statistic], "df": self.df, "pvalue": self.pvalue})

    def _printout(self, digits: int = 4) -> Printout:
        statistic, p = format_number(self.statistic, digits), format_pvalue(self.pvalue, digits)
        closing = f"Chisq = {statistic} on {self.df} df, p {'' if p[0] == '<' else '= '}{p}"
        return ["Wald test", "", number_table(self.estimates, digits), "", closing]


def _linear_form(node: Node, names: list[str]) -> Floats:
    """Return the multiplier of each coefficient in an expression, and last its constant."""
    form = np.zeros(len(names) + 1)
    name = node.name if isinstance(node, Name) else node.text
    if found := [k for k, known in enumerate(names) if known in (name, node.text)]:
        if len(found) > 1:
            raise SurvformError(f"Several coefficients are called {name}; give a matrix instead.")
        form[found[0]] = 1
        return form
    match node:
        case Number(value):
            form[-1] = value
            return form
        case Group(inner) | Unary("+", inner):
            return _linear_form(inner, names)
        case Unary("-", inner):
            return -_linear_form(inner, names)
        case Chain(first, rest) if rest[0][0] in ("+", "-", "*", "/"):
            form = _linear_form(first, names)
            for operator, operand in rest:
                other = _linear_form(operand, names)
                if operator in "+-":
                    form = form + other if operator == "+" else form - other
                elif not other[:-1].any() and (operator == "*" or other[-1]):
                    form = form * other[-1] if operator == "*" else form / other[-1]
                elif operator == "*" and not form[:-1].any():
                    form = form[-1] * other
                else:
                    raise SurvformError(f"{node.text} is not linear in the coefficients.")
            return form
    raise SurvformError(
        f"'{name}' is not a coefficient.{did_you_mean(name, names)} They are {quoted(names, 15)}. "
        "In an equation, put backticks around a name with spaces or symbols."
    )


def _equations(text: str, names: list[str]) -> list[Floats]:
    """Read `a = b`, `a = b = 0`, or an expression that is to be zero."""
    sides, start, depth = [], 0, 0
    for found in _EQUALS.finditer(text):
        depth += (found[0] == "(") - (found[0] == ")")
        if found[0] in ("=", "==") and not depth:
            sides.append(text[start : found.start()].strip())
            start = found.end()
    sides += [text[start:].strip()] if sides else [text.strip(), "0"]
    nodes = [Name(side) if side in names else parse(side, "hypothesis") for side in sides]
    *left, last = (_linear_form(node, names) for node in nodes)
    return [form - last for form in left]


def _from_text(
    texts: list[str], beta: "pd.Series[float]", terms: Mapping[str, list[int]]
) -> Floats:
    names = list(beta.index)
    spelt = {term.replace(" ", ""): columns for term, columns in terms.items()}
    forms: list[Floats] = []
    for text in texts:
        if (columns := spelt.get(text.replace(" ", ""))) is not None:
            if not columns:
                raise SurvformError(
                    f"{text} is penalised, so a test with a degree of freedom for each column is "
                    "not valid. The summary of the fit has its tests."
                )
            # An aliased column is no part of the term's test, and costs it a degree of freedom.
            kept = [k for k in columns if not np.isnan(beta.iloc[k])] or columns
            forms += list(np.eye(len(names) + 1)[kept])
        elif text in names:
            forms.append(_linear_form(Name(text), names))
        else:
            try:
                forms += _equations(text, names)
            except SurvformError as error:
                if "=" in text or not terms:
                    raise
                raise SurvformError(f"{error}\nThe terms are {quoted(terms, 15)}.") from None
    return np.array(forms).reshape(-1, len(names) + 1)


def _from_matrix(given: Any, rhs: Any, names: list[str]) -> Floats:
    if isinstance(given, pd.Series | Mapping):
        given = pd.DataFrame([dict(given)])
    if isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex):
        if unknown := [name for name in given.columns if name not in names]:
            raise SurvformError(f"{quoted(unknown)} is not among {quoted(names, 15)}.")
        given = given.reindex(columns=names, fill_value=0)
    try:
        matrix = np.array(given, float, ndmin=2)
    except (TypeError, ValueError):
        matrix = np.zeros((0, 0))
    if matrix.shape[1:] != (len(names),) or not len(matrix):
        raise SurvformError(
            "The hypothesis must be a term, an equation, a list of them, or a matrix with a "
            f"column for each of the {len(names)} coefficients."
        )
    values = numbers("rhs", 0 if rhs is None else rhs)
    if len(values) not in (1, len(matrix)):
        raise SurvformError(f"rhs must be one number, or one for each of {len(matrix)} rows.")
    return np.column_stack([matrix, -np.broadcast_to(values, len(matrix))])


def _written(row: Floats, names: list[str]) -> str:
    parts = [
        f"{'-' if a < 0 else '+'} {'' if abs(a) == 1 else format_number(abs(a)) + ' * '}{name}"
        for a, name in sorted(zip(row, names, strict=True), key=lambda part: part[0] < 0)
        if a
    ]
    return " ".join(parts).removeprefix("+ ")


def linear_hypothesis(
    beta: "pd.Series[float]",
    variance: Floats,
    terms: Mapping[str, list[int]],
    hypothesis: Any,
    rhs: Any = None,
) -> WaldTest:
    """Return (Lβ - c)' (LVL')⁻ (Lβ - c); an equation that follows from others adds nothing."""
    names = list(beta.index)
    texts = list(hypothesis) if isinstance(hypothesis, list | tuple) else [hypothesis]
    if texts and all(isinstance(text, str) for text in texts):
        if rhs is not None:
            raise SurvformError("rhs= goes with a matrix; in an equation, write 'age = 0.1'.")
        forms = _from_text(texts, beta, terms)
    else:
        forms = _from_matrix(hypothesis, rhs, names)
    matrix, null = forms[:, :-1], 0.0 - forms[:, -1]
    if not np.isfinite(forms).all() or not len(forms) or not matrix.any(axis=1).all():
        raise SurvformError("Each equation needs a coefficient in it, and finite numbers.")
    used = np.flatnonzero(matrix.any(axis=0))
    values, variance = beta.to_numpy()[used], variance[np.ix_(used, used)]
    if (unknown := ~np.isfinite(values + np.diag(variance))).any():
        raise SurvformError(
            f"The hypothesis involves {quoted(beta.index[used[unknown]])}, for which the fit has "
            "no finite estimate and variance, as when a column is aliased."
        )
    weights = matrix[:, used]
    rank = _rank(weights)
    if _rank(np.column_stack([weights, null])) > rank:
        raise SurvformError("The equations contradict each other.")
    estimate, spread = weights @ values, weights @ variance @ weights.T
    factor = cholesky(spread, _RANK_TOLERANCE * np.diag(spread))
    if factor.kept.sum() < rank:
        raise SurvformError(
            "The variance of these combinations is singular, as when there are fewer clusters "
            "than equations. Test fewer of them."
        )
    statistic = float((estimate - null) @ factor.solve(estimate - null))
    estimates = pd.DataFrame(
        {"estimate": estimate, "se": np.sqrt(quadratic_forms(weights, variance)), "null": null},
        [_written(row, names) for row in matrix],
    )
    return WaldTest(statistic, rank, float(chi_square_tail(statistic, rank)), estimates)


def _rank(matrix: Floats) -> int:
    """The rank, whatever the scale of the rows and columns."""
    matrix = matrix[:, matrix.any(axis=0)]
    matrix = matrix / np.abs(matrix).max(axis=0)
    return int(np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=1)[:, None], tol=1e-10))
