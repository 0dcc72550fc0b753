"""Each variable of a fit by itself, for the univariable column of `hr_table`."""

from typing import Any

import numpy as np
import pandas as pd

from survform.competing.subdistribution.crr import CrrFit
from survform.errors import SurvformError
from survform.formula.design import FrailtyCoding
from survform.fronts.coxphf import CoxphfFit
from survform.multistate.cox_fit import MultiStateCoxFit
from survform.selection.refits import refit, used_positions
from survform.tidying.ratio_rows import RatioFit, ratio_rows


def _on_same_rows(fit: RatioFit, formula: str) -> Any:
    """Fit some of the terms, without the rows that the others lack."""
    frame = fit._frame
    if frame.positions is None:
        return refit(fit, formula)
    if not isinstance(fit, CoxphfFit):
        return refit(fit, formula, subset=used_positions(frame))
    # coxphf() has no subset, so a term such as x > median(x) is worked out afresh.
    smaller = refit(fit, formula, data=frame.used_data())
    if not np.array_equal(smaller.x, fit.x.reindex(columns=smaller.x.columns)):
        raise SurvformError(
            "A term of this coxphf() fit depends on rows that were dropped for missing values. "
            "Drop them from the data first, or use coxph(firth=True)."
        )
    return smaller


def univariable_rows(fit: RatioFit, level: float) -> tuple[pd.DataFrame, list[RatioFit]]:
    """Fit each variable by itself, on the fit's rows, with its strata, offsets and frailties.

    Terms made from the same columns of the data, such as age and I(age^2), stay together.
    """
    if isinstance(fit, MultiStateCoxFit | CrrFit):
        raise SurvformError(
            "univariable=True needs a formula for one kind of event; use coxph(cause=) or FGR()."
        )
    frame, codings = fit._frame, fit._model.data.design.codings
    frailties = [term for term, coded in codings.items() if isinstance(coded[0], FrailtyCoding)]
    kept = [*frame.terms.used("strata"), *frame.terms.special("offset"), *frailties]
    groups: dict[frozenset[str], list[str]] = {}
    for term, coded in codings.items():
        if len(coded) == 1 and term not in kept:
            names = frame.terms.variables[coded[0].variable].names()
            columns = frozenset(names if frame.table is None else set(names) & set(frame.table))
            groups.setdefault(columns or frozenset(names), []).append(term)
    if not groups:
        raise SurvformError("univariable=True needs a term that is not an interaction.")
    fits = [_on_same_rows(fit, f". ~ {' + '.join(terms + kept)}") for terms in groups.values()]
    return pd.concat([ratio_rows(single, level) for single in fits], ignore_index=True), fits
