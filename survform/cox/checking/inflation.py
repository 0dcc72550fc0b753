"""Fox and Monette's generalised variance inflation factors."""

import numpy as np
import pandas as pd

from survform.cox.model import CoxModel
from survform.errors import SurvformError, listing


def vif(model: CoxModel) -> pd.DataFrame:
    """Return det(R₁₁) det(R₂₂) / det(R) for each term, where R correlates the estimates.

    That is det(R₁₁) times the determinant of the term's block of R⁻¹.
    """
    model.refuse("vif()", "penalised")
    design = model.data.design
    if len(design.assign) < 2:
        raise SurvformError("vif() needs a model with two or more terms.")
    if model.maximum.aliased.any():
        aliased = listing(np.array(design.names)[model.maximum.aliased])
        raise SurvformError(
            f"vif() is infinite: {aliased} is aliased with other columns. Leave it out, or drop "
            "unused levels with droplevels()."
        )
    errors = np.sqrt(np.diag(model.variance))
    correlation = model.variance / np.outer(errors, errors)
    if np.linalg.matrix_rank(correlation) < len(errors):
        raise SurvformError(
            "vif() needs a variance of full rank, which too few clusters cannot give. Fit with "
            "robust=False."
        )
    inverse, blocks = np.linalg.inv(correlation), [np.ix_(k, k) for k in design.assign.values()]
    gvif = np.exp([np.linalg.slogdet(correlation[b] @ inverse[b])[1] for b in blocks])
    df = np.array([len(columns) for columns in design.assign.values()])
    return pd.DataFrame(
        {"GVIF": gvif, "Df": df, "GVIF^(1/(2*Df))": gvif ** (0.5 / df)}, list(design.assign)
    )
