"""Predictions from a `survreg` fit, for its own rows or for new data."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import choose, flag, numbers
from survform.arrays import Floats, Ints
from survform.errors import SurvformError
from survform.formula.design import INTERCEPT
from survform.kernels.linalg import exact_product, quadratic_forms
from survform.modelling.fit import Prediction, select_names
from survform.modelling.new_rows import new_frame, strata_of
from survform.parametric.accelerated.model import SurvregModel

TYPES = ("response", "link", "lp", "linear", "terms", "quantile", "uquantile")


def _by_term(model: SurvregModel, x: Floats, terms: Any) -> tuple[Floats, Floats, list[str]]:
    """Return each term's part of the linear predictor, about its mean if there is an intercept."""
    assign = model.design.assign
    if INTERCEPT in assign:
        x = x - model.x.mean(axis=0)
    names = [name for name in assign if name != INTERCEPT]
    if terms is not None:
        names = [names[k] for k in select_names(terms, names, "terms")]
    values, variances = np.empty((2, len(x), len(names)))
    for k, columns in enumerate(assign[name] for name in names):
        values[:, k] = exact_product(x[:, columns], model.beta[columns])
        variances[:, k] = quadratic_forms(x[:, columns], model.variance[np.ix_(columns, columns)])
    return values, variances, names


def _quantiles(
    model: SurvregModel, x: Floats, eta: Floats, variance: Floats, stratum: Ints, p: Floats
) -> tuple[Floats, Floats]:
    """Return η + σ z(p), and its variance: the gradient is x in β and σ z(p) in log σ."""
    sigma = np.where(stratum < 0, np.nan, model.scale[stratum])
    shift = np.outer(sigma, model.distribution.family.quantile(p))
    variances = np.where(np.isnan(shift), np.nan, variance[:, None])
    if model.scale_count:
        own = len(model.beta) + stratum
        covariance = np.einsum("ij,ij->i", x, model.variance[own, : len(model.beta)])
        variances += shift * (2 * covariance[:, None] + shift * model.variance[own, own, None])
    return eta[:, None] + shift, variances


def _probabilities(p: Any) -> Floats:
    wanted = numbers("p", (0.1, 0.9) if p is None else p)
    if not len(wanted) or ((wanted < 0) | (wanted > 1)).any():
        raise SurvformError(f"p must be one or more probabilities from 0 to 1, not {p!r:.80}.")
    return wanted


def predict(
    model: SurvregModel,
    newdata: Any = None,
    type: str = "response",
    se_fit: bool = False,
    *,
    terms: Any = None,
    p: Any = None,
    na_action: Any = None,
) -> Any:
    """Predict as R's `predict.survreg` does. Without `p`, the quantiles are 0.1 and 0.9."""
    kind, se = choose("type", type, TYPES), flag("se_fit", se_fit)
    is_quantile = kind in ("quantile", "uquantile")
    if terms is not None and kind != "terms":
        raise SurvformError('terms= goes with type="terms" only.')
    if p is not None and not is_quantile:
        raise SurvformError('p= goes with type="quantile" or "uquantile" only.')
    new = None
    if newdata is not None:
        new = new_frame(model.frame, model.design, newdata, strata=is_quantile)
    frame = model.frame.to_predict(new, na_action)
    x = model.x if newdata is None else model.design.new_matrix(frame.variables, len(frame))
    columns: list[Any] | None = None

    with np.errstate(over="ignore", invalid="ignore"):  # p = 1 and absurd covariates give infinity
        if kind == "terms":
            values, variances, columns = _by_term(model, x, terms)
        else:
            values = exact_product(x, model.beta) + (0 if frame.offset is None else frame.offset)
            variances = quadratic_forms(x, model.variance[: x.shape[1], : x.shape[1]])
            variances[np.isnan(values)] = np.nan
        if is_quantile:
            wanted, stratum = _probabilities(p), strata_of(model.frame, frame)
            values, variances = _quantiles(model, x, values, variances, stratum, wanted)
            columns = wanted.tolist()
        errors = np.sqrt(np.maximum(variances, 0))
        if kind in ("response", "quantile") and model.distribution.log_time:
            values = model.distribution.to_time(values)
            errors = errors * values  # the delta method

    def labelled(result: Floats) -> Any:
        table = frame.rows.labelled(result, columns)
        if is_quantile and 1 in table.shape:  # R drops a dimension of length one
            flat = table.iloc[:, 0] if table.shape[1] == 1 else table.iloc[0].rename_axis("p")
            return pd.Series(flat.to_numpy(), flat.index)
        return table

    return Prediction(labelled(values), labelled(errors)) if se else labelled(values)
