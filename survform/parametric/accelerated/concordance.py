"""The concordance of the linear predictors of `survreg` fits."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from survform.arrays import Floats
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import exact_product
from survform.modelling.discrimination import Concordance, Options, of_fits
from survform.modelling.new_rows import new_frame
from survform.parametric.accelerated.model import SurvregModel


def _scored(model: SurvregModel, newdata: Any, cluster: Any) -> tuple[ModelFrame, Floats]:
    """Return the rows to judge, and their linear predictors."""
    frame = model.frame
    if newdata is None:
        given = {} if cluster is None else {"cluster": frame.per_row("cluster", cluster)}
        return replace(frame, extras=frame.extras | given), model.linear_predictors
    if frame.weights is not None:
        raise SurvformError(
            "For a weighted fit on new data, use the formula form with its weights: "
            'concordance("Surv(time, status) ~ lp", data, weights=...).'
        )
    extras = {"cluster": cluster}
    frame = new_frame(frame, model.design, newdata, strata=True, response=True, extras=extras)
    frame = frame.keeping(~frame.incomplete())
    if not len(frame):
        raise SurvformError("newdata has no rows without missing values.")
    eta = exact_product(model.design.new_matrix(frame.variables, len(frame)), model.beta)
    return frame, eta if frame.offset is None else eta + frame.offset


def concordance(
    models: Sequence[SurvregModel],
    names: list[str],
    newdata: Any,
    cluster: Any,
    options: Options,
    call: str,
) -> Concordance:
    """Return the concordance of one fit, or of several; a longer predicted time is a lower risk."""
    rows = [_scored(model, newdata, cluster) for model in models]
    judged = [
        (frame, frame.survival_response("concordance", ["right"]), -eta) for frame, eta in rows
    ]
    return of_fits(judged, names, options, call)
