"""`cuminc`: cumulative incidence curves and Gray's test, as in the R package cmprsk."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, number
from survform.arrays import Floats, Ints, dense_rank
from survform.competing.cuminc_fit import Cuminc, IncidenceCurve, Timepoints
from survform.curves.groups import grouping_variables, groups_of, require_few_groups
from survform.curves.roster import Roster
from survform.curves.steps import stratum_slices
from survform.errors import DataWarning, SurvformError, quoted, warn
from survform.formula.frame import ModelFrame, model_frame
from survform.formula.tables import label_of
from survform.formula.values import Factor, as_factor
from survform.kernels.cumulative_incidence import Incidence
from survform.kernels.distributions import chi_square_tail
from survform.kernels.gray import gray_statistics
from survform.kernels.risksets import follow_up


@checked
def cuminc(
    formula: Any = None,
    data: Any = None,
    group: Any = None,
    strata: Any = None,
    rho: float = 0,
    cencode: Any = None,
    subset: Any = None,
    na_action: str = "na.omit",
    *,
    ftime: Any = None,
    fstatus: Any = None,
    env: Mapping[str, Any] | None = None,
) -> Cuminc:
    """Estimate the cumulative incidence of each cause in each group, and compare the groups.

    Call it as `cuminc(formula, data)`, or with arrays as `cuminc(ftime, fstatus, group, strata)`.

    Parameters
    ----------
    formula : str
        `Hist(time, cause)`, or `Surv()` with a factor status, against the groups. A `strata()`
        term stratifies the tests, and leaves the curves alone.
    data : DataFrame, optional
        The variables of the formula.
    ftime, fstatus, group, strata : array_like, optional
        In place of a formula: the times, the causes, the groups and the strata.
    rho : float
        The tests weight each time by (1 - F(t-)) to this power, where F is the common incidence.
    cencode : optional
        The value of `fstatus` that means censored; by default 0.
    subset, na_action, env
        As for `coxph`.

    Examples
    --------
    >>> curves = cuminc("Hist(time, status) ~ sex", data=datasets.load("pbc"))
    >>> list(curves)
    ['m 1', 'f 1', 'm 2', 'f 2']
    >>> curves.tests.columns.tolist()
    ['stat', 'pv', 'df']
    """
    power = number("rho", rho)
    arrays = {"ftime": ftime, "fstatus": fstatus, "group": group, "strata": strata}
    if not isinstance(formula, str):
        formula, data = _as_formula(formula, data, arrays, cencode)
    elif given := [k for k, v in (arrays | {"cencode": cencode}).items() if v is not None]:
        raise SurvformError(
            f"{given[0]}= cannot go with a formula, which says it all, as in "
            '"Hist(time, status, cens.code = 0) ~ group + strata(centre)".'
        )
    frame = model_frame(formula, data, subset=subset, na_action=na_action, env=env)
    frame.refuse("cuminc", "offset", "tt")
    time, status, causes = _outcomes(frame)
    groups = _groups(frame)
    if len(groups.levels) == 1 and (power or frame.strata is not None):
        warn("rho and strata apply to Gray's test, which needs two or more groups.", DataWarning)
    if frame.rows.omitted:  # cmprsk says this when it fits, and not in the printout
        print(f"{frame.rows.omitted} cases omitted due to missing values")

    counts = Incidence.of(None, time, status, len(causes), groups.values)
    variance = counts.aalen_variance()
    slices = stratum_slices(counts.group, len(groups.levels))
    curves = [
        IncidenceCurve._of(
            level, cause, counts.time[rows], counts.estimate[rows, k], variance[rows, k]
        )
        for k, cause in enumerate(causes)
        for level, rows in zip(groups.levels, slices, strict=True)
    ]
    tests = None
    if len(groups.levels) > 1:
        layers = np.zeros_like(status) if frame.strata is None else frame.strata.values
        statistics = gray_statistics(time, status, groups.values, layers, power)
        tests = _tests(statistics, causes, len(groups.levels) - 1)
    shown = tuple(range(len(groups.levels)))
    roster = Roster(follow_up(None, time, timefix=False), status > 0, groups.values.copy(), shown)
    return Cuminc(curves, tests, roster, groups.levels)


@checked
def timepoints(w: Cuminc, times: Any) -> Timepoints:
    """Read the curves of `cuminc` at some times, which are sorted.

    The result has the tables `est` and `var`, curves by times.

    Parameters
    ----------
    w : result of `cuminc`
        The curves.
    times : float or array_like
        Beyond a group's follow-up, the result is missing.

    Examples
    --------
    >>> curves = cuminc([1, 2, 3, 4], [1, 2, 0, 1])
    >>> timepoints(curves, [2, 4, 5]).est
            2     4   5
    1 1  0.25  0.75 NaN
    1 2  0.25  0.25 NaN
    """
    if not isinstance(w, Cuminc):
        raise SurvformError(f"timepoints() needs a result of cuminc(), not a {type(w).__name__}.")
    return w.timepoints(times)


def _as_formula(
    first: Any, second: Any, arrays: dict[str, Any], cencode: Any
) -> tuple[str, dict[str, Any]]:
    """Turn cmprsk's arguments into a formula and its data."""
    columns = {name: value for name, value in arrays.items() if value is not None}
    for name, value in {"ftime": first, "fstatus": second}.items():
        if (value is None) == (name not in columns):
            raise SurvformError(f"cuminc() needs a formula, or else {name}, given once.")
        columns.setdefault(name, value)
    for name, value in columns.items():
        if not isinstance(value, list | tuple) and np.ndim(value) != 1:
            raise SurvformError(f"Without a formula, {name} must be an array with a value per row.")
    label = "0" if cencode is None else label_of(cencode)
    escaped = label.replace("\\", "\\\\").replace('"', '\\"')
    code = "" if label == "0" else f', cens.code = "{escaped}"'
    right = "group" if "group" in columns else "1"
    if "strata" in columns:
        right += " + strata(strata)"
    return f"Hist(ftime, fstatus{code}) ~ {right}", columns


def _outcomes(frame: ModelFrame) -> tuple[Floats, Ints, list[str]]:
    """Return the times, and the status numbered by the causes that occur."""
    response = frame.survival_response("cuminc", ("right", "counting"))
    if response.start is not None:
        raise SurvformError(
            "cuminc() does not support late entry, for which Gray's test is not defined. "
            "Use prodlim() or survfit() for the curves."
        )
    if response.time.min() < 0:
        raise SurvformError(f"Times must not be negative, but one is {response.time.min():g}.")
    found, status = dense_rank(np.append(response.status.astype(np.intp), 0))
    if len(found) == 1:
        raise SurvformError("There are no events: every row is censored.")
    return response.time, status[:-1], [(response.states or ("1",))[k - 1] for k in found[1:]]


def _groups(frame: ModelFrame) -> Factor:
    labels = [":".join(term) for term in frame.terms.terms]
    labels = [label for label in labels if label not in frame.terms.special("strata")]
    groups = groups_of(frame, labels)
    require_few_groups(groups, "cuminc(), with Gray's test,")
    if groups is None:
        return Factor(np.zeros(len(frame), np.intp), ("1",))
    if len(labels) == 1:  # cmprsk names a group by its value alone
        groups = as_factor(*grouping_variables(frame, labels).values())
    return groups.with_levels(groups.used_levels())


def _tests(statistics: Floats, causes: list[str], df: int) -> pd.DataFrame:
    if lacking := [cause for cause, x in zip(causes, statistics, strict=True) if np.isnan(x)]:
        warn(
            f"Gray's test is not available for the cause {quoted(lacking)}: its variance is "
            "singular, as when a group has no one at risk at the events. Merge or drop that group.",
            DataWarning,
        )
    return pd.DataFrame(
        {"stat": statistics, "pv": chi_square_tail(statistics, df), "df": df}, causes
    )
