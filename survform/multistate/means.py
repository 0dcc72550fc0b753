"""The mean time spent in each state up to a horizon: the area under its probability."""

from typing import Any

import numpy as np
import pandas as pd

from survform.arrays import Floats
from survform.curves.means import horizons
from survform.curves.steps import slices, step_widths
from survform.multistate.record import StateCurves


def state_horizons(curves: StateCurves, rmean: Any) -> Floats | None:
    """Turn R's option `rmean` into an upper limit for each stratum, or None for no mean."""
    return horizons(curves, "common" if rmean is None else rmean, least=curves.t0)


def _area(curves: StateCurves, stratum: int, rows: slice, horizon: float) -> Floats:
    widths = step_widths(np.r_[curves.t0, np.maximum(curves.time[rows], curves.t0)], horizon)
    return np.asarray(
        widths[0] * curves.p0[stratum] + np.tensordot(widths[1:], curves.pstate[rows], 1)
    )


def time_in_state(curves: StateCurves, limits: Floats | None, scale: float) -> pd.DataFrame:
    """Make R's `summary(fit)$table`: strata within predicted subjects within states."""
    subjects, strata = len(curves.columns or [""]), slices(curves)
    shape = (len(strata), subjects, len(curves.states))
    columns: dict[str, Any] = {
        "n": np.reshape(curves.n, (-1, 1, 1)),
        "nevent": np.array([curves.n_event[rows].sum(axis=0) for rows in strata])[:, None],
    }
    if limits is not None:
        areas = [_area(curves, k, rows, limits[k]) for k, rows in enumerate(strata)]
        columns["rmean"] = np.reshape(areas, shape) / scale
        if curves.mean_errors is not None:
            columns["se(rmean)"] = curves.mean_errors.std_err(limits)[:, None] / scale
    names = list(curves.states)
    for within in (curves.columns if subjects > 1 else None, curves.strata):
        names = names if within is None else [f"{a}, {b}" for b in names for a in within]
    cells = {name: np.broadcast_to(values, shape).ravel("F") for name, values in columns.items()}
    return pd.DataFrame(cells, names, dtype=float)
