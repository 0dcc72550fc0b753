"""The matrices of covariates that `crr` and its predictions take in place of a formula."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.errors import SurvformError, quoted
from survform.formula.tables import as_table, matrix_of


def read_matrix(given: Any, role: str, stem: str) -> tuple[Floats, list[str]]:
    """Copy a numeric vector or matrix, and name its columns as R does.

    Columns are read as in a formula, so a factor or a date never passes for numbers.
    """
    try:
        if isinstance(given, list | tuple):
            np.shape(given)  # fails for rows of unequal length, which pandas would pad
        is_table = isinstance(given, Mapping) or hasattr(given, "schema")
        table = as_table(given, role) if is_table else pd.DataFrame(given)
        values = matrix_of(table, role).values
    except (TypeError, ValueError, SurvformError):
        raise SurvformError(
            f"{role} must be a numeric vector or matrix. For factors, use FGR() and a formula."
        ) from None
    return values, [c if isinstance(c, str) else f"{stem}{k + 1}" for k, c in enumerate(table)]


def read_new_matrix(given: Any, role: str, names: list[str]) -> Floats:
    """Read rows with the columns `names`: by position, unless their labels contradict that."""
    wrong_width = SurvformError(f"{role} must have {len(names)} columns, as in the fit.")
    if given is None:
        raise wrong_width
    values, labels = read_matrix([given] if np.isscalar(given) else given, role, "")
    if np.ndim(given) == 1 and len(names) > 1:  # one subject
        values = values.T
        labels = list(map(str, given.index)) if isinstance(given, pd.Series) else []
    if values.shape[1] != len(names):
        raise wrong_width
    if not any(a != b and a in names for a, b in zip(labels, names, strict=False)):
        return values
    if set(labels) != set(names):
        raise SurvformError(
            f"{role} has the columns {quoted(labels)}, but the fit has {quoted(names)}. "
            "Use those names, or give an array in that order."
        )
    return values[:, [labels.index(name) for name in names]]
