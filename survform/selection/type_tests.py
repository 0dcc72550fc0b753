"""Type II and type III tests of the terms of a model, as car's `Anova` makes them."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose
from survform.cox.fit import CoxFit
from survform.cox.model import maximum_of
from survform.errors import SurvformError, SurvformWarning, listing, warn
from survform.modelling.fit import Fit
from survform.progress import with_progress
from survform.report.result import AnovaTable, anova_table
from survform.selection.candidates import Candidates
from survform.selection.comparison import Comparison

_TYPES = {"II": "II", "2": "II", "III": "III", "3": "III"}


def _above(candidates: Candidates, term: str) -> list[str]:
    return [other for other in candidates.terms if candidates.contains(other, term)]


def _wald(candidates: Candidates, term: str, kind: str) -> Comparison:
    """A type II statistic is what the term adds to the joint statistic of its interactions."""
    joint = candidates.fit(candidates.terms).joint_wald
    above = _above(candidates, term) if kind == "II" else []
    (whole, df), (part, part_df) = joint([*above, term]), joint(above)
    return Comparison.of(whole - part, df - part_df)


def _likelihood_ratio(candidates: Candidates, term: str, kind: str) -> Comparison:
    above, arrays = _above(candidates, term), candidates.arrays
    larger = [name for name in candidates.terms if kind == "III" or name not in above]
    smaller = [name for name in larger if name != term]
    if kind == "II" or not above:
        return candidates.test(smaller, larger)
    # Type III removes the term's columns, while its interactions keep the coding that they have.
    full = candidates.fit(larger)
    if arrays is None:
        try:
            candidates.fit(smaller).positions_in(full)
        except SurvformError:
            raise SurvformError(
                f"This model cannot be refitted without {term} but with {listing(above)} as it is "
                'coded now. Use type="II" or test_statistic="Wald".'
            ) from None
        return candidates.test(smaller, larger)
    data, chosen, columns = arrays.layout(larger)
    rest = np.delete(chosen, columns[term])
    reduced = maximum_of(data, np.zeros(len(rest)), arrays.model.control, rest)
    df = full.df - int((~reduced.aliased).sum())
    return Comparison.of(2 * (full.loglik - reduced.final.loglik), df)


def _uses_wald(candidates: Candidates, asked: Any) -> bool:
    """Follow car, which turns to Wald tests where it has no likelihood-ratio test."""
    if asked is not None and choose("test_statistic", asked, ["LR", "Wald"]) == "Wald":
        return True
    if candidates.robust:
        warn(
            "Likelihood-ratio tests are not valid with a robust variance; these are Wald tests.",
            SurvformWarning,
        )
        return True
    if asked is None and candidates.arrays and candidates.frame.terms.used("strata", "tt"):
        warn(
            "With strata() or tt() terms these are Wald tests, as in car. Choose with "
            'test_statistic="Wald" or "LR".',
            SurvformWarning,
        )
        return True
    return False


@checked
def Anova(mod: Fit, type: str | int = "II", test_statistic: str | None = None) -> AnovaTable:
    """Test each term of a fit, given the others.

    Parameters
    ----------
    mod : fit
        A fit from `coxph`, `clogit`, `survreg` or `pwexp`.
    type : {"II", "III", 2, 3}
        Type II ignores the interactions that contain the term. Type III keeps them, and so
        depends on how the factors are coded and where the numbers have their zero.
    test_statistic : {"LR", "Wald"}, optional
        As in car, the default is "LR", but "Wald" for a Cox model with strata or tt() terms.
        A fit with a robust variance always gets Wald tests.

    Returns
    -------
    AnovaTable
        A DataFrame with each term's statistic, `Df` and `Pr(>Chisq)`.

    Examples
    --------
    >>> Anova(fit)["LR Chisq"].round(2).to_dict()
    {'age': 3.49, 'sex': 9.88}
    """
    kind, candidates = _TYPES[choose("type", str(type), list(_TYPES))], Candidates.of_fit(mod)
    if not candidates.terms:
        raise SurvformError("The model has no terms to test.")
    is_wald = _uses_wald(candidates, test_statistic)
    candidates.require_test("wald" if is_wald else "lr")
    if kind == "III" and len(aliased := mod.coefficients.index[mod.coefficients.isna()]):
        raise SurvformError(
            f'Type III tests are not defined while {listing(aliased)} is aliased; use type="II".'
        )
    if not is_wald and len(candidates.terms) == 1 and isinstance(mod, CoxFit):
        return mod.anova()  # as car does
    test = _wald if is_wald else _likelihood_ratio
    tests = [test(candidates, term, kind) for term in with_progress(candidates.terms, "Testing")]
    statistic = "Chisq" if is_wald else "LR Chisq"
    table = pd.DataFrame(tests, candidates.terms).set_axis([statistic, "Df", "Pr(>Chisq)"], axis=1)
    heading = [f"Analysis of Deviance Table (Type {kind} tests)"]
    response = mod._frame.terms.response
    if is_wald and response is not None:
        table = table[["Df", "Chisq", "Pr(>Chisq)"]]
        heading += ["", f"Response: {response.text}"]
    return anova_table(table, heading)
