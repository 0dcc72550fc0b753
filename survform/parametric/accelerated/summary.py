"""The tables and printouts of a `survreg` fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import Floats, ratio
from survform.digits import (
    format_number,
    format_numbers,
    format_pvalue,
    format_rounded,
    round_decimal,
    round_significant,
)
from survform.errors import listing
from survform.kernels.distributions import chi_square_tail, two_sided_p
from survform.kernels.location_scale import StudentT
from survform.parametric.accelerated.model import SurvregModel
from survform.report.coefficients import coefficient_table
from survform.report.result import Result
from survform.report.table import Printout, Table, labels, named_vector


def parameter_names(model: SurvregModel) -> list[str]:
    """Name the coefficients and the log scales, as R's `vcov` does."""
    if model.scale_count > 1:
        return model.design.names + [f"Log(scale[{name}])" for name in model.strata]
    return model.design.names + ["Log(scale)"] * model.scale_count


def coefficients(model: SurvregModel) -> "pd.Series[float]":
    """Label β, with NaN where it is aliased."""
    return pd.Series(np.where(model.aliased, np.nan, model.beta), model.design.names)


def scale(model: SurvregModel) -> Any:
    """Return the one scale as a number, or several by stratum."""
    if len(model.scale) == 1:
        return float(model.scale[0])
    return pd.Series(model.scale, list(model.strata), copy=True)


def diverging(model: SurvregModel) -> list[str]:
    """Name the parameters that may be infinite."""
    return [name for name, d in zip(parameter_names(model), model.diverged, strict=True) if d]


def convergence_notes(model: SurvregModel) -> list[str]:
    """Say why the estimates are not a maximum, if they are not."""
    if names := diverging(model):
        return [
            f"The estimate of {listing(names)} may be infinite, so its standard error and Wald "
            "test mean nothing. Look for a group without events, or times that the model fits "
            "exactly."
        ]
    if model.settled:
        return []
    return [
        f"Ran out of iterations and did not converge in {model.iterations}. Raise maxiter, give "
        "init=, or fit fewer parameters."
    ]


def estimates_table(model: SurvregModel) -> pd.DataFrame:
    """Tabulate the coefficients and the log scales with their Wald tests."""
    names = parameter_names(model)
    if model.scale_count > 1:
        names = [*model.design.names, *model.strata]
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.append(coefficients(model), np.log(model.scale[: model.scale_count]))
        errors = np.sqrt(np.diag(model.variance))
    columns = {"Std. Error": errors}
    if model.naive_variance is not None:
        columns = {"Std. Err": errors, "(Naive SE)": np.sqrt(np.diag(model.naive_variance))}
    z = ratio(values, errors)
    return pd.DataFrame({"Value": values, **columns, "z": z, "p": two_sided_p(z)}, names)


def _scale_lines(model: SurvregModel, digits: int) -> Printout:
    if model.scale_count > 1:
        return ["", "Scale:", named_vector(scale(model), digits)]
    title = "Scale=" if model.scale_count else "Scale fixed at"
    return ["", f"{title} {format_number(model.scale[0], digits)} "]


def _likelihood_lines(model: SurvregModel, brief: bool) -> Printout:
    null, full = model.loglik
    line = (
        f"Loglik(model)= {format_rounded(full, 1)}   "
        f"Loglik(intercept only)= {format_rounded(null, 1)}"
    )
    chisq, df = 2 * (full - null), model.df - len(model.null_parameters)
    if df <= 0:
        return [line]
    p = float(chi_square_tail(chisq, df))
    shown = format_pvalue(p, 3) if brief else format_number(round_significant(p, 2))
    return [line, f"\tChisq= {format_rounded(chisq, 2)} on {df} degrees of freedom, p= {shown} "]


def _count_lines(model: SurvregModel) -> Printout:
    rows, n = model.frame.rows, len(model.frame)
    count = f"n={n} ({rows.note()})" if rows.omitted else f"n= {n} "
    return [
        count,
        *(f"Warning: {note}" for note in convergence_notes(model) if model.iterations > 1),
    ]


def fit_printout(model: SurvregModel, call: str, digits: int) -> Printout:
    """Lay out what R prints for a fit."""
    aliased = int(model.aliased.sum())
    note = f" ({aliased} not defined because of singularities)" if aliased else ""
    return [
        "Call:",
        call,
        "",
        f"Coefficients:{note}",
        named_vector(coefficients(model), digits) if len(model.beta) else "none",
        *_scale_lines(model, digits if model.scale_count > 1 else 7),
        "",
        *_likelihood_lines(model, brief=True),
        *_count_lines(model),
    ]


def _lower_triangle(correlation: pd.DataFrame, digits: int) -> Table:
    size, names = len(correlation), labels(correlation.index)
    below, cells = np.tril_indices(size, -1), np.full((size, size), "", object)
    cells[below] = format_numbers(round_decimal(correlation.to_numpy()[below], digits))
    # R aligns a matrix of text to the left.
    columns = [[name, *cells[1:, k]] for k, name in enumerate(names[:-1])]
    columns = [[text.ljust(max(map(len, column))) for text in column] for column in columns]
    return Table([column[0] for column in columns], [column[1:] for column in columns], names[1:])


@dataclass(frozen=True, repr=False, eq=False)
class SurvregSummary(Result):
    """R's summary of a fit: `table` has the Wald tests, and `chi` the likelihood-ratio test."""

    call: str
    table: pd.DataFrame
    coefficients: "pd.Series[float]"
    var: pd.DataFrame
    correlation: pd.DataFrame | None
    scale: Any
    loglik: Floats
    chi: float
    df: int
    idf: int
    iter: int
    n: int
    na_action: "pd.Index[Any]"
    parms: str
    robust: bool
    _model: SurvregModel

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return the table of estimates."""
        return self.table.copy()

    def _printout(self, digits: int = 3, signif_stars: bool = False) -> Printout:
        parts: list[str | Table] = [
            "",
            "Call:",
            self.call,
            *coefficient_table(self.table, digits, stars=signif_stars),
            *_scale_lines(self._model, digits),
            "",
            self.parms,
            *_likelihood_lines(self._model, brief=False),
            *["(Loglikelihood assumes independent observations)"] * self.robust,
            f"Number of Newton-Raphson Iterations: {self.iter} ",
            *_count_lines(self._model),
        ]
        if self.correlation is not None and len(self.correlation) > 1:
            parts += ["", "Correlation of Coefficients:", _lower_triangle(self.correlation, digits)]
        return parts


def summarise(model: SurvregModel, call: str, correlation: bool) -> SurvregSummary:
    """Collect the components of R's summary."""
    table, names, rows = estimates_table(model), parameter_names(model), model.frame.rows
    correlations, title = None, f"{model.distribution.name} distribution"
    if correlation:
        kept = table["Value"].notna().to_numpy()
        errors, index = table.iloc[:, 1].to_numpy()[kept], table.index[kept]
        values = ratio(model.variance[np.ix_(kept, kept)], np.outer(errors, errors))
        correlations = pd.DataFrame(values, index, index)
    if isinstance(family := model.distribution.family, StudentT):
        title += f": parmameters= {format_number(family.df, 15)}"  # spelt as R prints it
    return SurvregSummary(
        call=call,
        table=table,
        coefficients=coefficients(model),
        var=pd.DataFrame(model.variance, names, names, copy=True),
        correlation=correlations,
        scale=scale(model),
        loglik=np.array(model.loglik),
        chi=2 * (model.loglik[1] - model.loglik[0]),
        df=model.df,
        idf=len(model.null_parameters),
        iter=model.iterations,
        n=len(model.frame),
        na_action=rows.index[~rows.complete],
        parms=title,
        robust=model.naive_variance is not None,
        _model=model,
    )
