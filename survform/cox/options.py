"""The options of `coxph` and of its summary, read and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import checked, choose, flag, number, numbers, whole_number
from survform.arrays import Floats
from survform.errors import SurvformError, listing
from survform.formula.frame import ModelFrame
from survform.formula.penalised import penalised_terms
from survform.kernels.linalg import PIVOT_TOLERANCE
from survform.kernels.newton import Control

TIES = ("efron", "breslow", "exact", "discrete", "marginal")


@checked
def coxph_control(
    eps: float = 1e-9,
    toler_chol: float = PIVOT_TOLERANCE,
    iter_max: int = 20,
    toler_inf: float | None = None,
    outer_max: int | None = None,
    timefix: bool = True,
) -> dict[str, Any]:
    """Collect the numerical options of `coxph`, which also takes each of them directly.

    Parameters
    ----------
    eps : float
        The iteration stops when the relative change of the log-likelihood is at most this.
    toler_chol : float
        A column with less than this share of its information left is aliased.
    iter_max : int
        The most iterations; 0 evaluates the model at `init`.
    toler_inf : float, optional
        How much a coefficient may still move, relative to its size, before it is reported as
        possibly infinite. By default the square root of `eps`.
    outer_max : int, optional
        The most rounds in the search for the size of a penalty.
    timefix : bool
        Whether times that differ only by rounding error count as tied.

    Returns
    -------
    dict
        To pass as `control`. An option that is also given directly takes that value.

    Examples
    --------
    >>> coxph_control(iter_max=50)["iter_max"]
    50
    """
    return {
        "eps": number("eps", eps, 0),
        "toler_chol": number("toler_chol", toler_chol, 0, 1),
        "iter_max": whole_number("iter_max", iter_max),
        "toler_inf": None if toler_inf is None else number("toler_inf", toler_inf, 0),
        "outer_max": None if outer_max is None else whole_number("outer_max", outer_max, 1),
        "timefix": flag("timefix", timefix),
    }


def read_outer_max(given: Mapping[str, Any]) -> int | None:
    """Read the limit on rounds for penalised terms, given directly or in `control`."""
    control = given["control"] or {}
    found = [given["outer_max"], control.get("outer_max"), control.get("outer.max")]
    return next((value for value in found if value is not None), None)


def _is_linear(given: Mapping[str, Any]) -> bool:
    return choose("risk", given["risk"], ["exponential", "linear"]) == "linear"


def read_control(control: Any, given: Mapping[str, Any]) -> tuple[Control, bool]:
    """Return the options of the iteration, and `timefix`."""
    if control is not None and not isinstance(control, Mapping):
        raise SurvformError("control must be the result of coxph_control(), or a dict like it.")
    options = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    options |= {name: given[name] for name in coxph_control() if given[name] is not None}
    if flag("firth", given["firth"]):  # slow, as the steps leave out the penalty's curvature
        options = {"eps": 1e-14, "toler_inf": 1e-4, "iter_max": 200} | options
    elif _is_linear(given):
        options = {"iter_max": 100} | options
    options = coxph_control(**options)
    del options["outer_max"]
    options["toler_inf"] = options["toler_inf"] or options["eps"] ** 0.5
    timefix = options.pop("timefix")
    return Control(**options), timefix


def read_ties(ties: Any, method: Any, default: str) -> str:
    """Read the method for ties, under either of its names."""
    chosen = {choose("ties", value, TIES) for value in (ties, method) if value is not None}
    chosen = {"exact" if name == "discrete" else name for name in chosen}
    if len(chosen) > 1:
        raise SurvformError("method is another name for ties; give only one of them.")
    return chosen.pop() if chosen else default


def _in_order(role: str, given: Any, names: list[str]) -> Floats:
    """Read a number for each column, by name if they have the columns' names.

    Other labels, as of another model's coefficients, are passed over unless they contradict
    the order.
    """
    if not isinstance(given, Mapping | pd.Series):
        return numbers(role, given)
    labels = list(given.keys())
    if len(labels) == len(names) and set(labels) == set(names):
        return numbers(role, [given[name] for name in names])
    is_in_order = len(labels) == len(names) and all(
        label == name or label not in names for label, name in zip(labels, names, strict=True)
    )
    if isinstance(given, Mapping) or (set(labels) & set(names) and not is_in_order):
        raise SurvformError(
            f"{role} has the names {listing(labels, 20)}, but the columns are {listing(names, 20)}."
        )
    return numbers(role, given)


def read_init(init: Any, names: list[str]) -> Floats:
    """Read the initial coefficients, in order or by name."""
    if init is None:
        return np.zeros(len(names))
    values = _in_order("init", init, names)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise SurvformError(f"init must have one finite value for each of: {listing(names, 20)}.")
    return values


def read_nocenter(nocenter: Any) -> list[float]:
    """Read the values that keep a column from being centred."""
    return [] if nocenter is None else list(numbers("nocenter", nocenter))


def special_options(frame: ModelFrame, given: Mapping[str, Any], ties: str) -> list[str]:
    """Name what changes the likelihood beyond Efron's and Breslow's; no two of these combine."""
    present = {
        f'ties="{ties}"': ties in ("exact", "marginal"),
        "firth=True": flag("firth", given["firth"]),
        'risk="linear"': _is_linear(given),
        listing(penalised_terms(frame)): bool(penalised_terms(frame)),
    }
    found = [name for name, is_present in present.items() if is_present]
    if len(found) > 1:
        raise SurvformError(f"coxph() cannot combine {found[0]} with {found[1]}.")
    return found


def read_summary_options(
    conf_int: Any, scale: Any, names: list[str]
) -> tuple[float | None, Floats]:
    """Return the level of a summary's limits, if it has any, and the unit of each column."""
    has_limits = not (conf_int is None or (np.isscalar(conf_int) and conf_int == 0))
    level = number("conf_int", conf_int, 0, 1) if has_limits else None
    units = _in_order("scale", scale, names)
    if len(units) not in (1, len(names)) or not np.isfinite(units).all():
        raise SurvformError(
            f"scale must be one number, or one for each of {len(names)} columns, and finite."
        )
    return level, units
