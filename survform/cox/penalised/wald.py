"""The table of a penalised fit: Wald tests of coefficients, of splines and of frailties."""

import numpy as np
import pandas as pd

from survform.arrays import Floats, Ints, ratio
from survform.cox.penalised.record import PenalisedModel
from survform.cox.summary import reported_coefficients
from survform.formula.penalised import penalised_terms
from survform.kernels.distributions import chi_square_tail
from survform.kernels.linalg import PIVOT_TOLERANCE, chi_square, cholesky

COLUMNS = ["coef", "se(coef)", "se2", "Chisq", "DF", "p"]
Row = tuple[str, list[float]]


def _estimate(name: str, value: float, variance: float, variance2: float) -> Row:
    chisq = float(ratio(np.array(value**2), np.array(variance)))
    errors = np.sqrt(np.maximum([variance, variance2], 0))
    return name, [value, *errors, chisq, 1, float(chi_square_tail(chisq, 1))]


def _test(name: str, chisq: float, df: float) -> Row:
    """As in R, the p-value of a term that has all but vanished is on half a degree of freedom."""
    p = float(chi_square_tail(max(chisq, 0), max(df, 0.5)))
    return name, [np.nan, np.nan, np.nan, chisq, df, p]


def _wald(model: PenalisedModel, columns: Ints) -> float:
    return chi_square(model.beta[columns], model.variance[np.ix_(columns, columns)])[0]


def _spline(
    model: PenalisedModel, label: str, columns: Ints, centres: Floats, df: float
) -> list[Row]:
    """Split a spline's test into a straight line and the rest.

    The slope is that of the generalised least-squares line through the coefficients, set against
    the centres of their basis functions.
    """
    square = np.ix_(columns, columns)
    variance, line = model.variance[square], np.c_[np.ones(len(centres)), centres - centres.mean()]
    weighted = cholesky(variance, PIVOT_TOLERANCE * np.diag(variance)).solve(line)
    normal = line.T @ weighted
    slope = cholesky(normal, PIVOT_TOLERANCE * np.diag(normal)).solve(weighted.T)[1]
    linear = _estimate(
        f"{label}, linear",
        slope @ model.beta[columns],
        slope @ variance @ slope,
        slope @ model.var2[square] @ slope,
    )
    return [linear, _test(f"{label}, nonlin", _wald(model, columns) - linear[1][3], df - 1)]


def wald_table(model: PenalisedModel, by_term: bool = False) -> pd.DataFrame:
    """Return R's table; with `by_term`, any term of several columns is one test."""
    assert model.term_df is not None
    specs = {label: value.spec for label, value in penalised_terms(model.data.frame).items()}
    beta, names = reported_coefficients(model), model.data.design.names
    rows: list[Row] = []
    for label, columns in model.data.design.assign.items():
        spec, df = specs.get(label), model.term_df[label]
        if spec and spec.centres is not None:
            rows += _spline(model, label, columns, spec.centres, df)
        elif spec and spec.sparse:
            assert model.frail is not None
            assert model.fvar is not None
            rows.append(_test(label, float(np.nansum(ratio(model.frail**2, model.fvar))), df))
        elif (spec and spec.kind != "ridge") or (by_term and len(columns) > 1):
            rows.append(_test(label, _wald(model, columns), df))
        else:
            rows += [
                _estimate(names[k], beta[k], model.variance[k, k], model.var2[k, k])
                for k in columns
            ]
    return pd.DataFrame([row for _, row in rows], [name for name, _ in rows], COLUMNS, float)
