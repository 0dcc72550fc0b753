"""A sparse frailty in predictions, where it acts as an offset of the fit's own rows."""

import copy
from dataclasses import replace

import numpy as np

from survform.arrays import Floats
from survform.cox.penalised.record import PenalisedModel


def sparse_label(model: PenalisedModel) -> str | None:
    """Return the term whose frailties are not among the coefficients, if there is one."""
    return next((term.label for term in model.penalised_terms if term.sparse), None)


def row_frailties(model: PenalisedModel) -> tuple[Floats, Floats]:
    """Return the sparse frailty of each row of the fit, and its standard error."""
    assert model.frail is not None
    assert model.fvar is not None
    groups = model.data.frame.variables[str(sparse_label(model))].codes_in(model.frail_levels)
    return model.frail[groups], np.sqrt(model.fvar)[groups]


def given_frailties(model: PenalisedModel) -> PenalisedModel:
    """Add each row's frailty to the offset of the fit's frame; new data has no such offset."""
    if model.frail is None:
        return model
    data, frame = copy.copy(model.data), model.data.frame
    frailty, _ = row_frailties(model)
    # The reference subject of curves keeps the plain offset, and so has frailty zero.
    data.frame, data.offset = copy.copy(frame), model.data.offset
    vars(data.frame)["offset"] = frailty if frame.offset is None else frailty + frame.offset
    return replace(model, data=data)
