"""How a `prodlim` fit prints."""

import pandas as pd

from survform.competing.outcome_counts import outcome_counts
from survform.competing.product_limit.record import ProdlimRecord
from survform.curves.groups import grouping_variables
from survform.formula.values import Factor, as_factor
from survform.report.table import Printout, Table


def describe(record: ProdlimRecord) -> Printout:
    """Name the estimator and the groups, and count the outcomes."""
    response, omitted = record.response, record.frame.rows.omitted
    lines: list[str | Table] = []
    if not record.competing:
        stratified, conditional = ("Stratified ", "conditional ") if record.labels else ("", "")
        of = f"{conditional}{'censoring' if record.reverse else 'event'} time"
        lines.append(f"{stratified}Kaplan-Meier estimator for the {of} survival function")
    lines += ["", *_predictors(record), "", *outcome_counts(response)]
    if omitted:
        lines += ["", f"{omitted} observation{'s' * (omitted != 1)} deleted due to missing values."]
    if response.start is not None:
        lines += [
            "",
            "Entry is delayed. At tied times, events come first, then censoring, then entry.",
        ]
    return lines


def _predictors(record: ProdlimRecord) -> list[str]:
    described = []
    for name, value in grouping_variables(record.frame, record.labels).items():
        factor = as_factor(value)
        order = range(len(factor.levels)) if isinstance(value, Factor) else pd.unique(factor.values)
        described.append(f"{name} ({', '.join(factor.levels[k] for k in order)})")
    if len(described) > 1:
        return ["Discrete predictor variables:", "", *(f" -  {text}" for text in described)]
    return [f"Discrete predictor variable: {described[0]}" if described else "No covariates"]
