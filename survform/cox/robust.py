"""The robust variance: when a fit gets one, over which units, and the sandwich itself."""

from dataclasses import replace
from typing import Any

import numpy as np

from survform.arguments import flag
from survform.arrays import Bools, Ints
from survform.cox.data import CoxData
from survform.cox.model import CoxModel, score_totals
from survform.errors import SurvformError, SurvformWarning, warn
from survform.formula.frame import ModelFrame
from survform.kernels.linalg import chi_square


def wants_robust(frame: ModelFrame, event: Bools, robust: Any) -> bool:
    """Read `robust`, or else apply R's rule.

    It is the default with a cluster, with weights that are not whole numbers, and with an id
    that has more than one event.
    """
    has_cluster = frame.groups("cluster") is not None
    if robust is not None:
        if not flag("robust", robust) and has_cluster:
            warn("With robust=False, the cluster does not affect the variance.", SurvformWarning)
        return bool(robust)
    subject = frame.groups("id")
    fractional = frame.weights is not None and (frame.weights % 1).any()
    recurs = subject is not None and np.bincount(subject[event]).max() > 1
    return bool(has_cluster or fractional or recurs)


def read_robust(data: CoxData, robust: Any) -> tuple[bool, Ints | None]:
    """Decide whether to use the robust variance, and return the independent units too."""
    cluster = data.frame.groups("cluster")
    if not wants_robust(data.frame, data.risk_sets.event, robust):
        return False, cluster
    units = data.frame.groups("id") if cluster is None else cluster
    if robust and units is None and data.times.entry is not None and not data.time_varying:
        raise SurvformError(
            "robust=True on start/stop data needs cluster= or id=, to tell which rows belong "
            "to one subject."
        )
    if data.firth or data.has_exact_ties:
        reason = "firth=True" if data.firth else f'tied events under ties="{data.ties}"'
        raise SurvformError(
            "A robust variance, which clusters and fractional weights ask for, is not defined "
            f"with {reason}. Set robust=False to do without it."
        )
    if units is not None and not units.any():
        raise SurvformError("A robust variance needs more than one cluster.")
    return True, units


def with_sandwich(model: CoxModel) -> CoxModel:
    """Give a model the variance I⁻¹ (ΣUU') I⁻¹, and the robust score test at its initial values."""
    naive, kept = model.maximum.variance, ~model.maximum.aliased
    if not kept.any():
        return model
    sandwich = naive @ score_totals(model.data, model.beta, model.cluster)[1] @ naive
    score, spread = score_totals(model.data, model.init, model.cluster)
    test, _ = chi_square(score[kept], spread[np.ix_(kept, kept)], model.control.toler_chol)
    return replace(model, variance=(sandwich + sandwich.T) / 2, robust=True, robust_score_test=test)
