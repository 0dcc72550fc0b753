"""The rows for which a fit predicts."""

from typing import Any

import numpy as np

from survform.arrays import Ints
from survform.errors import SurvformError, listing
from survform.formula.design import Design
from survform.formula.frame import ModelFrame


def new_frame(
    fitted: ModelFrame, design: Design, newdata: Any, *, strata: bool, **options: Any
) -> ModelFrame:
    """Evaluate the covariates, the offsets and perhaps the strata; options go to `fitted.on`."""
    names = design.variables + fitted.terms.special("offset")
    if strata:
        names += fitted.terms.used("strata")
    return fitted.on(newdata, dict.fromkeys(names), **options)


def strata_of(fitted: ModelFrame, frame: ModelFrame) -> Ints:
    """Give each row of a frame the number of its stratum in the fit, or -1 if it is missing."""
    if fitted.strata is None or frame.strata is None:
        return np.zeros(len(frame), np.intp)
    codes = frame.strata.codes_in(fitted.strata.levels)
    if (codes < 0).any() and (unseen := (codes < 0) & ~frame.incomplete()).any():
        raise SurvformError(
            f"newdata has the stratum '{frame.strata.take(unseen).used_levels()[0]}', which no "
            f"row of the fit had. Its strata are: {listing(fitted.strata.levels)}."
        )
    return codes
