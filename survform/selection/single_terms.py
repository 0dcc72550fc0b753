"""What happens to the AIC and the likelihood when one term is dropped or added."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, number, whole_number
from survform.arrays import Floats
from survform.errors import SurvformError
from survform.formula.terms import Terms, label, read_terms, update_formula
from survform.modelling.fit import Fit
from survform.progress import with_progress
from survform.report.result import AnovaTable
from survform.selection.candidates import Candidates, Comparison, fixed_terms, require_comparable
from survform.selection.deparse import formula_lines


def read_penalty(scale: Any, k: Any) -> float:
    """Check the arguments that define the AIC, and return the penalty for each df."""
    if number("scale", scale) != 0:
        raise SurvformError("scale is for linear models with a known variance; leave it at 0.")
    if number("k", k) < 0:
        raise SurvformError(f"k must be 0 or more, not {k!r}.")
    return float(k)


def read_trace(trace: Any) -> int:
    """Read how much to print: nothing, the steps, or also each model that is tried."""
    return whole_number("trace", int(trace) if isinstance(trace, np.bool_) else trace)


def candidate_labels(terms: Terms) -> list[str]:
    """Label the terms of a formula, but for its strata and cluster."""
    fixed = fixed_terms(terms)
    return [label(term) for term in terms.terms if term not in fixed]


def _is_formula(scope: Any) -> bool:
    return isinstance(scope, str) and "~" in scope


def scope_labels(fit: Fit, scope: Any) -> list[str]:
    """List the terms of a scope: a formula, in which `.` is the fit's, or labels."""
    old = fit._frame.terms
    if _is_formula(scope):
        new = update_formula(old, scope)
        # A special that the fit lacks stays in the list, to be refused by name.
        specials = new.special("strata", "cluster", "offset")
        return candidate_labels(new) + [name for name in specials if name not in old.variables]
    labels = list(scope) if pd.api.types.is_list_like(scope) else [scope]
    if isinstance(scope, dict) or not all(isinstance(name, str) and name for name in labels):
        raise SurvformError(
            f'scope must be a formula such as "~ . + age", or a list of terms, not {scope!r:.80}.'
        )
    return [name for text in labels for name in _expanded(text)]


def _expanded(text: str) -> list[str]:
    """Give "a + b" and "a * b" one label for each term."""
    terms = read_terms(f"~ {text}")
    if not terms.terms and not terms.special("offset"):
        raise SurvformError(f"scope has {text!r}, which is not a term.")
    return [label(term) for term in terms.terms] + terms.special("offset")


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
        model = candidates.fit(others + named * (sign == "+"))
        ratio = 2 * direction * (model.loglik - base.loglik)
        rows.append((direction * (model.df - base.df) + 0.0, model.aic(k), ratio))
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
        heading.append(candidates.lost.note())
    return AnovaTable.of(table, heading)


@checked
def extractAIC(fit: Fit, scale: float = 0, k: float = 2) -> Floats:
    """Return the degrees of freedom of a fit, and -2 log-likelihood + k df.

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
    scope : str or list of str, optional
        A formula, or terms. By default, each term that is under no interaction.
    scale : 0
        R's argument for linear models.
    test : {"none", "Chisq"}
        Whether to add likelihood-ratio tests.
    k : float
        The AIC's penalty for each degree of freedom.
    trace : int
        Above 1, name each term as it is tried.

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
    scale, test, k, trace
        As for `drop1`.

    Examples
    --------
    >>> add1(fit, "~ . + age:sex")["AIC"].round(1).to_dict()
    {'<none>': 1489.7, 'age:sex': 1491.4}
    """
    require_comparable(object)
    penalty, terms = read_penalty(scale, k), scope_labels(object, scope)
    candidates = Candidates.of_fit(object, terms)
    if _is_formula(scope):
        allowed = candidates.can_add(candidates.start, terms)
        terms = [term for term in terms if candidates.resolve(term)[0] in allowed]
    else:
        candidates.resolve(terms)
    if not terms:
        raise SurvformError("scope has no term to add: the model has them all.")
    return _table(candidates, "+", terms, test, penalty, trace)
