"""What the generic functions do with a formula or a response, which have no methods for it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from survform.arguments import flag
from survform.errors import SurvformError
from survform.formula.design import Design
from survform.formula.frame import model_frame
from survform.formula.response import Response


def formula_matrix(
    formula: str, data: Any = None, *, env: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """Code a formula's terms as R's `model.matrix` does: with an intercept, on complete rows."""
    frame = model_frame(formula, data, env=env)
    frame.refuse("model_matrix", "tt")
    design = Design.learn(frame.terms, frame.variables, intercept=True)
    return pd.DataFrame(design.matrix(frame.variables, len(frame)), frame.rows.used, design.names)


def curve_of(response: Response, na_rm: Any) -> Any:
    """Estimate the one curve from which a response's quantiles are read."""
    from survform.fronts.survfit import survfit_formula  # summary() and its kin need no curves

    if not flag("na_rm", na_rm) and response.missing().any():
        raise SurvformError("The response has missing values; na_rm=True leaves them out.")
    return survfit_formula("y ~ 1", env={"y": response})
