"""Infinitesimal jackknife residuals of curves, and the pseudo-values that are made of them.

A residual is the derivative of an estimate by one row's weight. A pseudo-value is the estimate
plus n times the residual, where n counts the subjects of the row's own curve.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag
from survform.arrays import Floats, Ints
from survform.curves.labelled_array import StateArray
from survform.curves.observations import Observations
from survform.curves.steps import last_times, read_times
from survform.errors import SurvformError, listing, warn
from survform.formula.tables import to_python

_TYPES = {"pstate": "pstate", "survival": "pstate", "cumhaz": "cumhaz", "chaz": "cumhaz"}
_TYPES |= dict.fromkeys(("sojourn", "rmst", "rmts", "auc"), "auc")


@dataclass(frozen=True)
class _Residuals:
    """The residuals of rows or of sums of rows, and the estimates that they belong to."""

    values: Floats  # (rows, m, times), for m states or transitions
    estimates: Floats  # (strata, m, times)
    times: Floats
    type: str
    curve: Ints  # of each row; -1 if `start_time` leaves nothing of its group
    ids: "pd.Index[Any]"
    summed: bool = False


def _observations(curves: Any, function: str) -> Observations:
    if isinstance(curves.observations, Observations):
        return curves.observations
    if getattr(curves, "is_turnbull", False):
        raise SurvformError(f"{function}() is not available for left- or interval-censored data.")
    raise SurvformError(
        f"{function}() needs the whole result of survfit(formula, data), not curves predicted from "
        "a Cox model or selected with [...]. For one group, fit again with subset=."
    )


def _by_row(curves: Any, seen: Observations, times: Any, type: Any) -> _Residuals:
    """Differentiate at each time in turn, so that memory is that of the result."""
    type = _TYPES[choose("type", type.lower() if isinstance(type, str) else type, list(_TYPES))]
    if times is None or not np.isfinite(times := np.unique(read_times("times", times))).all():
        raise SurvformError("times is required, and must be finite: for example, times=[365, 730].")
    rows, curve = seen.rows.used, np.zeros(len(seen.rows.used), np.intp)
    if seen.groups is not None:
        curve = pd.Index(curves.strata).get_indexer(pd.Index(seen.groups.levels))[
            seen.groups.values
        ]
    for k, time in enumerate(times):
        estimate, derivative = seen.derivatives.at(time, type)
        if k == 0:
            values = np.zeros((len(rows), estimate.shape[1], len(times)))
            estimates = np.empty((*estimate.shape, len(times)))
        estimates[..., k] = estimate
        values[slice(None) if seen.kept is None else seen.kept, :, k] = derivative
    ids = pd.Index(to_python(seen.units["id"])) if "id" in seen.units else rows
    return _Residuals(values, estimates, times, type, curve, ids)


def _combined(
    found: _Residuals, seen: Observations, unit: str, collapse: Any, weighted: Any
) -> _Residuals:
    """Weight the rows, and add up those of each `unit`, in order of appearance."""
    collapse = flag("collapse", collapse)
    weighted = collapse if weighted is None else flag("weighted", weighted)
    if weighted and seen.weights is not None:
        found = replace(found, values=found.values * seen.weights[:, None, None])
    if not collapse or unit not in seen.units:
        return found
    codes, ids = pd.Index(to_python(seen.units[unit])).factorize()
    if len(ids) == len(codes):
        return found
    if not weighted:
        raise SurvformError("collapse=True adds up weighted residuals, so it needs weighted=True.")
    curve = found.curve[np.unique(codes, return_index=True)[1]]
    if len(split := np.unique(codes[curve[codes] != found.curve])):
        raise SurvformError(
            f"The same {unit} appears in several curves ({listing(ids[split], 3)}), so its rows "
            "cannot be added up. Use collapse=False."
        )
    sums = np.zeros((len(ids), *found.values.shape[1:]))
    np.add.at(sums, codes, found.values)
    name = seen.id_name if unit == "id" else "(cluster)"
    return replace(found, values=sums, curve=curve, ids=ids.rename(name), summed=True)


def _second_axis(curves: Any, type: str) -> dict[str, tuple[str, ...]]:
    """Name the states or the transitions; curves for one kind of event have neither."""
    if not hasattr(curves, "states"):
        return {}
    return (
        {"transition": curves.transition_labels} if type == "cumhaz" else {"state": curves.states}
    )


def _long(curves: Any, found: _Residuals, **more: Floats) -> pd.DataFrame:
    """Make R's long form, in which rows vary fastest and times slowest."""
    row, state, time = np.unravel_index(np.arange(found.values.size), found.values.shape, "F")
    axis = _second_axis(curves, found.type)
    columns: dict[str, Any] = {name: np.array(axis[name], object)[state] for name in axis}
    columns |= {"time": found.times[time], "resid": found.values.ravel("F")}
    if len(curves.n) > 1:
        columns["curve"] = found.curve[row] + 1
    table = pd.DataFrame(columns | {name: values.ravel("F") for name, values in more.items()})
    name = found.ids.name if found.summed else curves.observations.id_name
    table.insert(0, "(id)" if name in table else name, found.ids.to_flat_index()[row])
    return table


def _wide(curves: Any, found: _Residuals, values: Floats, drop: bool) -> Any:
    """Label rows by states by times. With `drop`, one time alone makes a Series."""
    index, axis = found.ids, _second_axis(curves, found.type)
    if not found.summed:
        flat = values.reshape(len(values), -1)
        padded = curves.observations.rows.labelled(flat, range(flat.shape[1]))
        index, values = padded.index, padded.to_numpy(copy=True)
        values = values.reshape(len(index), *found.values.shape[1:])
    if not axis:
        if drop and len(found.times) == 1:
            return pd.Series(values[:, 0, 0], index)
        return pd.DataFrame(values[:, 0], index, pd.Index(found.times, name="time"))
    if len(found.times) == 1:
        return pd.DataFrame(values[..., 0], index, list(*axis.values()))
    labels: dict[str, Any] = {"row": tuple(index), **axis, "time": tuple(found.times.tolist())}
    return StateArray(values, labels)


class JackknifeMethods:
    """The methods that survival curves and multi-state curves share."""

    _curves: Any

    @checked
    def residuals(
        self,
        times: Any = None,
        type: str = "pstate",
        collapse: bool = False,
        weighted: bool | None = None,
        data_frame: bool = False,
    ) -> Any:
        """Return the derivative of the curves at `times` by the weight of each row.

        The options are those of `pseudo`, but `collapse` is off by default, and adds up the rows
        of each cluster, or without clusters those of each id.

        Examples
        --------
        >>> curve = survfit("Surv(time, status) ~ 1", data=lung)
        >>> round(float((curve.residuals(times=365)[365] ** 2).sum() ** 0.5), 4)
        0.0358
        """
        seen, long = _observations(self._curves, "residuals"), flag("data_frame", data_frame)
        unit = "cluster" if "cluster" in seen.units else "id"
        found = _combined(_by_row(self._curves, seen, times, type), seen, unit, collapse, weighted)
        return (
            _long(self._curves, found) if long else _wide(self._curves, found, found.values, False)
        )

    @checked
    def pseudo(
        self,
        times: Any = None,
        type: str = "pstate",
        collapse: bool = True,
        data_frame: bool = False,
        *,
        weighted: bool | None = None,
    ) -> Any:
        """Return pseudo-values at `times`. The function `pseudo` describes the options.

        Examples
        --------
        >>> survfit("Surv(time, status) ~ 1", data=lung).pseudo([365, 730]).mean().round(3).tolist()
        [0.409, 0.116]
        """
        curves, long = self._curves, flag("data_frame", data_frame)
        seen = _observations(curves, "pseudo")
        found = _combined(_by_row(curves, seen, times, type), seen, "id", collapse, weighted)
        if found.type == "auc" and found.times[0] < curves.t0:
            raise SurvformError(f"times must not be before {curves.t0:g}, where the curves start.")
        if (end := np.min(last_times(curves))) < found.times[-1]:
            warn(
                f"Some times are beyond the end of a curve, at {end:g}; "
                "its last value is carried forward."
            )
        n = curves.n if curves.n_id is None else curves.n_id
        values = found.estimates[found.curve] + n[found.curve, None, None] * found.values
        values[found.curve < 0] = np.nan
        return _long(curves, found, pseudo=values) if long else _wide(curves, found, values, True)
