"""Likelihood-ratio tests: of the terms of one `survreg` fit in turn, or between several fits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from survform.digits import format_number, format_numbers
from survform.errors import ConvergenceWarning, SurvformError, warn
from survform.formula.terms import Term, label
from survform.kernels.distributions import chi_square_tail
from survform.kernels.newton import Control
from survform.parametric.accelerated.data import read_data, read_response
from survform.parametric.accelerated.estimate import estimate
from survform.parametric.accelerated.model import SurvregModel
from survform.report.result import AnovaTable, anova_table
from survform.report.table import Printout, Table, labels


class ModelComparison(AnovaTable):
    """A table with columns of text, which R prints as a plain data frame."""

    def _printout(self, digits: int = 7) -> Printout:  # type: ignore[override]
        columns = [
            labels(column) if name in ("Terms", "Test") else format_numbers(column, digits)
            for name, column in self.items()
        ]
        return [Table(labels(self.columns), columns, labels(self.index))]


def _terms(model: SurvregModel) -> Sequence[Term]:
    terms = model.frame.terms
    return terms.without(terms.used("cluster")).terms


def _deviances(models: Sequence[SurvregModel], test: bool) -> pd.DataFrame:
    """Compare each model with the one before it, which may be the larger of the two."""
    left = np.array([len(model.frame) - model.df for model in models])
    deviance = np.array([-2 * model.loglik[1] for model in models])
    df, change = 0 - np.diff(left, prepend=np.nan), 0 - np.diff(deviance, prepend=np.nan)
    columns = {"Df": df, "Deviance": change, "Resid. Df": left, "-2*LL": deviance}
    if test:
        chisq = change * np.sign(df)
        valid = (df != 0) & (chisq > -1e-8)
        columns["Pr(>Chi)"] = np.where(valid, chi_square_tail(chisq, np.abs(df)), np.nan)
    return pd.DataFrame(columns)


def _with_terms(model: SurvregModel, terms: Sequence[Term], control: Control) -> SurvregModel:
    frame = replace(model.frame, terms=model.frame.terms.with_terms(terms))
    smaller = estimate(read_data(frame, model.distribution, model.fixed_scale), control)
    if not smaller.settled:
        warn(
            f"The model ~ {frame.terms.right.text} did not converge; raise maxiter.",
            ConvergenceWarning,
        )
    return smaller


def sequential(model: SurvregModel, control: Control, test: bool) -> AnovaTable:
    """Add the terms one by one, strata among them, always on the rows of the fit."""
    terms, response = _terms(model), model.frame.terms.response
    models = [_with_terms(model, terms[:k], control) for k in range(len(terms))]
    table = _deviances([*models, model], test).set_axis(["NULL", *map(label, terms)])
    fixed = f"Scale fixed at {format_number(model.scale[0])} "
    heading = [
        "Analysis of Deviance Table",
        " distribution with  link",  # R leaves both names blank
        f"Response: {response.text if response else ''}",
        "Scale estimated" if model.scale_count else fixed,
    ]
    spaced = [line for text in heading for line in (text, "")]
    return anova_table(table, [*spaced, "Terms added sequentially (first to last)"])


def require_same_outcomes(first: SurvregModel, other: SurvregModel) -> None:
    """Refuse fits whose likelihoods are of different data."""
    order = first.frame.require_same_rows(other.frame)
    ours, theirs = read_response(first.frame), read_response(other.frame)
    same = ours.type == theirs.type and np.array_equal(ours.values, theirs.values[order])
    if not (same and np.array_equal(first.weights, other.weights[order])):
        raise SurvformError(
            "The models have different responses or weights, so their likelihoods do not compare."
        )


def _difference(before: SurvregModel, after: SurvregModel, position: int) -> str:
    """Say which terms were added or dropped."""
    old, new = ({frozenset(term): label(term) for term in _terms(m)} for m in (before, after))
    added = "".join(f"+{name}" for key, name in new.items() if key not in old)
    dropped = "".join(f"-{name}" for key, name in old.items() if key not in new)
    if added and dropped:
        return f"{position} vs. {position + 1}"
    if not (added or dropped):
        return "="
    return added + dropped if old and new else ""  # R is silent beside a model without terms


def between(models: Sequence[SurvregModel], test: bool) -> AnovaTable:
    """Compare fits in the order given; their terms and distributions may differ."""
    for a, b in pairwise(models):
        require_same_outcomes(a, b)
    table = _deviances(models, test).set_axis([str(k + 1) for k in range(len(models))])
    table["Terms"] = [model.frame.terms.right.text for model in models]
    table["Test"] = ["", *(_difference(a, b, k) for k, (a, b) in enumerate(pairwise(models), 1))]
    order = ["Terms", "Resid. Df", "-2*LL", "Test", "Df", "Deviance", *["Pr(>Chi)"] * test]
    return ModelComparison(table[order])
