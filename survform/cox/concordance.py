"""The concordance of a Cox model's linear predictor."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.cox.clusters import ClusterProducts
from survform.cox.model import CoxModel
from survform.errors import SurvformError
from survform.formula.frame import ModelFrame
from survform.formula.response import Response
from survform.kernels.concordance import count_pairs
from survform.modelling.discrimination import (
    KINDS,
    Agreement,
    Concordance,
    Options,
    estimate,
    of_fits,
)


def _risk(model: CoxModel, x: Floats, offset: Floats | None) -> Floats:
    return model.data.log_risk(x, model.beta)[0] + (0 if offset is None else offset)


def of_fit(model: CoxModel) -> tuple[Floats, float, float]:
    """Return the counts, the concordance and its variance, as a summary shows them."""
    counts, products = np.zeros(5), ClusterProducts(model.cluster, 2)
    for block in model.data.blocks():
        part = block.partition
        pairs = count_pairs(part.risk_sets, _risk(model, part.x, part.offset), part.weights)
        score = Agreement(pairs.kinds, part.weights[pairs.rows], None)
        counts += score.counts
        products.add(block, score.influence_terms(), pairs.rows)
    value, multipliers = estimate(counts)
    variance = multipliers @ products.matrix() @ multipliers
    return counts, value, float(np.maximum(variance, 0))


def _rows_to_judge(model: CoxModel, newdata: Any, cluster: Any) -> tuple[ModelFrame, Response]:
    data = model.data
    if newdata is None:
        frame = data.frame
        if cluster is not None:
            frame = replace(
                frame, extras=frame.extras | {"cluster": frame.per_row("cluster", cluster)}
            )
        return frame, data.response
    if data.frame.weights is not None or data.frame.rows.copies is not None:
        raise SurvformError(
            "For a weighted fit on new data, use the formula form with its weights: "
            'concordance("Surv(time, status) ~ lp", data, weights=..., reverse=True).'
        )
    frame = data.new_frame(newdata, strata=True, response=True, cluster=cluster)
    frame = frame.keeping(~frame.incomplete())
    if not len(frame):
        raise SurvformError("newdata has no rows without missing values.")
    response = frame.response
    return frame, response.for_cause(data.response.cause) if response.states else response


def concordance(
    models: Sequence[CoxModel],
    names: list[str],
    newdata: Any,
    cluster: Any,
    options: Options,
    call: str,
) -> Concordance:
    """Return the concordance of one fit, or of several with their covariance."""
    if any(model.data.time_varying for model in models):
        if len(models) > 1 or newdata is not None or cluster is not None or options != Options():
            raise SurvformError("With tt() terms, concordance() takes one fit and no options.")
        counts, value, variance = of_fit(models[0])
        count, n = pd.Series(counts, KINDS), len(models[0].data.frame)
        return Concordance(value, variance, cvar=None, count=count, n=n, call=call)
    judged = []
    for model in models:
        frame, response = _rows_to_judge(model, newdata, cluster)
        risk = _risk(model, model.data.covariates(frame) - model.data.centre, frame.offset)
        judged.append((frame, response, risk))
    return of_fits(judged, names, options, call)
