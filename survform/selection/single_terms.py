"""What happens to the AIC and the likelihood when one term is dropped or added."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.modelling.fit import Fit
from survform.progress import with_progress
from survform.report.result import AnovaTable, anova_table
from survform.selection.candidates import Candidates, require_comparable
from survform.selection.comparison import Comparison
from survform.selection.deparse import formula_lines
from survform.selection.inputs import read_penalty, read_trace
from survform.selection.scope import is_formula, scope_labels


def changes(
    candidates: Candidates,
    current: Sequence[str],
    sign: str,
    terms: Sequence[str],
    k: float,
    trace: int = 0,
    since: float | None = None,
) -> pd.DataFrame:
    """Tabulate the model, and then the model with ("+") or without ("-") each term."""
    base, direction = candidates.fit(current), 1 if sign == "+" else -1
    rows = [(np.nan, base.aic(k), np.nan)]
    for term in with_progress(terms, "Adding terms" if sign == "+" else "Dropping terms", since):
        if trace > 1:
            print(f"trying {sign}{term}")
        named = candidates.resolve([term])
        others = [name for name in current if name not in named]
        model = candidates.fit(others + named if sign == "+" else others)
        ratio = 2 * direction * (model.loglik - base.loglik)
        df = direction * (model.df - base.df) + 0.0  # never -0.0
        rows.append((df, model.aic(k), ratio))
    return pd.DataFrame(rows, ["<none>", *terms], ["Df", "AIC", "LRT"])


def _table(
    candidates: Candidates, sign: str, terms: list[str], test: str, k: float, trace: Any
) -> AnovaTable:
    has_test = choose("test", test, ["none", "Chisq", "LRT"]) != "none"
    if has_test:
        candidates.require_test("lr")
    table = changes(candidates, candidates.start, sign, terms, k, read_trace(trace))
    if has_test:
        tests = [Comparison.of(*pair) for pair in zip(table["LRT"], table["Df"], strict=True)]
        table["LRT"], table["Pr(>Chi)"] = [t.statistic for t in tests], [t.p for t in tests]
    else:
        del table["LRT"]
    title = f"Single term {'additions' if sign == '+' else 'deletions'}"
    heading = [title, "", "Model:", *formula_lines(candidates.origin._frame.terms)]
    if candidates.largest.n != candidates.origin.n:
        heading.append(candidates.lost._note())
    return anova_table(table, heading)


@checked
def extractAIC(fit: Fit, scale: float = 0, k: float = 2) -> Floats:
    """Return the degrees of freedom of a fit, and -2 log-likelihood + k df.

    Parameters
    ----------
    fit : fit
        A model with a likelihood.
    scale, k
        As for `drop1`.

    Examples
    --------
    >>> extractAIC(fit).round(1).tolist()
    [2.0, 1489.7]
    """
    if not isinstance(fit, Fit):
        raise SurvformError(f"extractAIC() needs a fitted model, not {type(fit).__name__}.")
    criterion = fit.AIC(k=read_penalty(scale, k))
    return np.array([fit.logLik().df, criterion])


@checked
def drop1(
    object: Fit,
    scope: Any = None,
    scale: float = 0,
    test: str = "none",
    k: float = 2,
    trace: int = 0,
) -> AnovaTable:
    """Drop each term in turn, keeping the rows of the fit.

    Parameters
    ----------
    object : fit
        A fit from `coxph`, `clogit`, `survreg` or `pwexp`.
    scope : str or list of str, optional
        A formula, or terms. By default, each term that is under no interaction.
    scale : 0
        R's argument for linear models.
    test : {"none", "Chisq", "LRT"}
        Whether to add likelihood-ratio tests, for which the last two are both names.
    k : float
        The AIC's penalty for each degree of freedom.
    trace : int
        Above 1, name each term as it is tried.

    Returns
    -------
    AnovaTable
        A DataFrame of `Df`, `AIC` and any tests, whose row `<none>` is the model itself.

    Examples
    --------
    >>> drop1(fit, test="Chisq")["LRT"].round(2).to_dict()
    {'<none>': nan, 'age': 3.49, 'sex': 9.88}
    """
    penalty, candidates = read_penalty(scale, k), Candidates.of_fit(object)
    if scope is None:
        terms = candidates.can_drop(candidates.start)
    else:
        terms = candidates.resolve(scope_labels(object, scope))
    return _table(candidates, "-", terms, test, penalty, trace)


@checked
def add1(
    object: Fit, scope: Any, scale: float = 0, test: str = "none", k: float = 2, trace: int = 0
) -> AnovaTable:
    """Add each term in turn. All models use the rows on which every candidate is known.

    Parameters
    ----------
    scope : str or list of str
        The largest model, such as ``"~ . + age"``, whose interactions wait for their main
        effects; or the terms to try.
    object, scale, test, k, trace
        As for `drop1`.

    Returns
    -------
    AnovaTable
        A DataFrame of `Df`, `AIC` and any tests, whose row `<none>` is the model itself.

    Examples
    --------
    >>> add1(fit, "~ . + age:sex")["AIC"].round(1).to_dict()
    {'<none>': 1489.7, 'age:sex': 1491.4}
    """
    require_comparable(object)
    penalty, terms = read_penalty(scale, k), scope_labels(object, scope)
    candidates = Candidates.of_fit(object, terms)
    if is_formula(scope):
        allowed = candidates.can_add(candidates.start, terms)
        terms = [term for term in terms if candidates.resolve(term)[0] in allowed]
    else:
        candidates.resolve(terms)
    if not terms:
        raise SurvformError("scope has no term to add: the model has them all.")
    return _table(candidates, "+", terms, test, penalty, trace)
