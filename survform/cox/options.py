"""The options of `coxph`, read and checked."""

from collections.abc import Mapping
from typing import Any

import numpy as np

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


def read_control(control: Any, given: Mapping[str, Any]) -> tuple[Control, bool]:
    """Return the options of the iteration, and `timefix`."""
    if control is not None and not isinstance(control, Mapping):
        raise SurvformError("control must be the result of coxph_control(), or a dict like it.")
    options = {str(key).replace(".", "_"): value for key, value in (control or {}).items()}
    options |= {name: given[name] for name in coxph_control() if given[name] is not None}
    if given["firth"]:  # the steps leave out the penalty's curvature, so they converge slowly
        options = {"eps": 1e-14, "toler_inf": 1e-4, "iter_max": 200} | options
    elif given["risk"] != "exponential":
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


def read_init(init: Any, names: list[str]) -> Floats:
    """Read the initial coefficients, in order or by name."""
    if init is None:
        return np.zeros(len(names))
    if hasattr(init, "keys") and len(init) == len(names) and set(init.keys()) == set(names):
        init = [init[name] for name in names]
    values = numbers("init", init)
    if len(values) != len(names) or not np.isfinite(values).all():
        raise SurvformError(f"init must have one finite value for each of: {listing(names, 20)}.")
    return values


def read_nocenter(nocenter: Any) -> list[float]:
    """Read the values that keep a column from being centred."""
    return [] if nocenter is None else list(numbers("nocenter", nocenter))


def special_options(frame: ModelFrame, given: Mapping[str, Any], ties: str) -> list[str]:
    """Name what changes the likelihood beyond Efron's and Breslow's; no two of these combine."""
    is_linear = choose("risk", given["risk"], ["exponential", "linear"]) == "linear"
    present = {
        f'ties="{ties}"': ties in ("exact", "marginal"),
        "firth=True": flag("firth", given["firth"]),
        'risk="linear"': is_linear,
        listing(penalised_terms(frame)): bool(penalised_terms(frame)),
    }
    found = [name for name, is_present in present.items() if is_present]
    if len(found) > 1:
        raise SurvformError(f"coxph() cannot combine {found[0]} with {found[1]}.")
    return found
