"""Whether a parametric fit has a sandwich variance, and what its independent units are."""

from typing import Any

import numpy as np

from survform.arguments import flag
from survform.arrays import Ints
from survform.errors import SurvformError, warn
from survform.formula.frame import ModelFrame


def sandwich_units(frame: ModelFrame, robust: Any, *, start_stop: bool = False) -> Ints | None:
    """Number the clusters, or else the rows; None asks for the model-based variance."""
    cluster = frame.groups("cluster")
    if robust is None:
        robust = cluster is not None
    if not flag("robust", robust):
        if cluster is not None:
            warn("With robust=False, the cluster does not affect the variance.")
        return None
    if cluster is None and start_stop:
        raise SurvformError(
            "robust=True on start/stop data needs cluster=, to tell which rows belong to one "
            "subject."
        )
    units = np.arange(len(frame)) if cluster is None else cluster
    if not units.any():
        raise SurvformError("A robust variance needs more than one cluster.")
    return units
