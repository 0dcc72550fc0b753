"""How much the estimates depend on single rows."""

import numpy as np
import pandas as pd

from survform.arguments import checked
from survform.arrays import ratio
from survform.cox.model import CoxModel
from survform.errors import SurvformError
from survform.kernels.linalg import quadratic_forms


def require_influence(model: CoxModel) -> None:
    """Stop unless the score residuals tell what leaving out a row would do."""
    model.refuse("influence()", "exact", "firth")
    if getattr(model, "frail", None) is not None:
        raise SurvformError(
            "influence() is not defined with a sparse frailty, whose values would change too. "
            "Use sparse=FALSE in frailty()."
        )
    if not len(model.beta):
        raise SurvformError("influence() needs a model with covariates.")


class Influence(pd.DataFrame):
    """A DataFrame that, like every result, has `to_frame`."""

    @checked
    def to_frame(self) -> pd.DataFrame:
        """Return a plain DataFrame."""
        return pd.DataFrame(self, copy=True)


def influence(model: CoxModel, scores: pd.DataFrame) -> pd.DataFrame:
    """From weighted score residuals L, return dfbeta = L I⁻¹, its scaled form, and L I⁻¹ L'."""
    values, variance = scores.to_numpy(), model.maximum.variance
    dfbeta = values @ variance
    columns = [dfbeta, ratio(dfbeta, np.sqrt(np.diag(variance))), quadratic_forms(values, variance)]
    names = [f"{kind}_{name}" for kind in ("dfbeta", "dfbetas") for name in model.data.design.names]
    return Influence(np.column_stack(columns), scores.index, [*names, "ld"])
