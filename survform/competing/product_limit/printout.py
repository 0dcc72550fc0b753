"""How a `prodlim` fit prints."""

import numpy as np
import pandas as pd

from survform.competing.product_limit.record import ProdlimRecord
from survform.curves.groups import grouping_variables
from survform.formula.response import Response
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
    censoring = "Uncensored" if response.status.all() else "Right-censored"
    model = "competing.risks" if len(response.states) > 1 else "survival"
    entry = "" if response.start is None else " with leftTruncated entry time"
    lines += ["", *_predictors(record), "", f"{censoring} response of a {model} model{entry}", ""]
    lines += [f"No.Observations: {len(response)} ", "", "Pattern:", *_pattern(response)]
    if omitted:
        lines += ["", f"{omitted} observation{'s' * (omitted != 1)} deleted due to missing values."]
    if entry:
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


def _pattern(response: Response) -> Printout:
    causes = len(response.states)
    censored, *events = np.bincount(response.status.astype(int), minlength=causes + 1).tolist()
    kinds = ["event", "right.censored"][: 1 + bool(censored)]
    if causes < 2:
        rows = [("", "Freq"), *zip(kinds, map(str, (sum(events), censored)), strict=False)]
        return [f" {kind:<{len(kinds[-1])}} {count:<4}" for kind, count in rows]
    columns = [[*map(str, events), "0"], [*["0"] * causes, str(censored)]]
    labels = [f"  {label}" for label in (*response.states, "unknown")]
    return ["", Table(kinds, columns[: len(kinds)], labels, "Cause")]
