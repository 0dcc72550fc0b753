"""What curves keep of their rows, for residuals and pseudo-values at times asked later."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from survform.arrays import Bools, Floats
from survform.curves.sample import Sample
from survform.formula.frame import ModelFrame
from survform.formula.rows import Rows
from survform.formula.values import Factor, Value


class Derivatives(Protocol):
    """An estimator that can be differentiated by the weight of each row of its sample."""

    def at(self, time: float, type: str) -> tuple[Floats, Floats]:
        """Return the "pstate", "cumhaz" or "auc", (strata, m), and its derivatives, (n, m)."""


@dataclass(frozen=True)
class Observations:
    """All of the model's rows; `kept` marks those that `start_time` leaves in the sample."""

    derivatives: Derivatives
    rows: Rows
    kept: Bools | None
    groups: Factor | None
    weights: Floats | None
    units: dict[str, Value]  # "id" and "cluster", if they were given
    id_name: str


def observations(
    derivatives: Derivatives, frame: ModelFrame, groups: Factor | None, sample: Sample, id: Any
) -> Observations:
    """Keep the rows, but none of the data's other columns; `id` is the argument as given."""
    units = {
        name: value.copy() if isinstance(value, np.ndarray) else value
        for name, value in frame.extras.items()
        if name in ("id", "cluster")
    }
    weights = None if frame.weights is None else frame.weights.copy()
    is_name = isinstance(id, str) and id.replace(".", "_").isidentifier()
    return Observations(
        derivatives, frame.rows, sample.kept, groups, weights, units, id if is_name else "(id)"
    )
