"""All that a program written against survform may rely on.

`python -m tools.surface` adds what is new to `tests/promised.json`. It never takes anything out.
"""

import argparse
import functools
import inspect
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FunctionType

import pandas as pd

import survform
from survform.cli.options import _parser
from survform.formula.evaluate import FUNCTIONS
from survform.formula.response import Response
from survform.fronts.survfit import survfit_formula
from survform.modelling.discrimination import concordance
from survform.plots.dispatch import PLOTS
from tools.examples import every_result

PROMISED = Path(__file__).parents[1] / "tests" / "promised.json"
_DESCRIBED = (FunctionType, property, functools.cached_property)
# What Surv() returns is also what the fitters read, through these members.
_FOR_FITTERS = {"values", "censored", "cause", "is_hist", "index", "take", "missing"}
_FOR_FITTERS |= {"cause_code", "require_events", "for_cause"}
# These public functions take a fit too, so their own signatures do not show these arguments.
WITH_A_FORMULA = {"survfit": survfit_formula, "concordance": concordance}


def public_objects() -> dict[str, object]:
    """Return the functions and classes that can be imported."""
    found = {name: getattr(survform, name) for name in survform.__all__ if name != "datasets"}
    datasets = survform.datasets
    return found | {f"datasets.{name}": getattr(datasets, name) for name in datasets.__all__}


def members(result: object) -> dict[str, object]:
    """Return a result's methods and properties, and None for its plain attributes."""
    ours = [kind for kind in type(result).__mro__ if kind.__module__.startswith("survform.")]
    found: dict[str, object] = dict.fromkeys(getattr(result, "__dict__", ()))
    for kind in reversed(ours):
        found |= {
            name: value if isinstance(value, _DESCRIBED) else None
            for name, value in vars(kind).items()
        }
    hidden = {"plot"} if isinstance(result, pd.DataFrame) else set()  # it is pandas' own
    if isinstance(result, Response):
        hidden = _FOR_FITTERS
    return {k: value for k, value in found.items() if not k.startswith("_") and k not in hidden}


def parameters(function: Callable[..., object], skip: int = 0) -> list[str]:
    """Write the parameters as in a signature, without their types."""
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values()][skip:]
    written = []
    for parameter in plain:
        if parameter.kind is parameter.KEYWORD_ONLY and not any(p[0] == "*" for p in written):
            written.append("*")
        written.append(str(parameter))
    return written


def _flags() -> Iterator[tuple[str, list[str]]]:
    commands = next(a for a in _parser()._actions if isinstance(a, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        for action in command._actions:
            for flag in action.option_strings or [action.dest]:
                yield f"$ survform {name} {flag}", ["*", *(f"{c}=" for c in action.choices or ())]


def surface() -> dict[str, list[str]]:
    """Map each public name to its parameters."""
    found = dict(_flags())
    for name, value in public_objects().items():
        found[name] = parameters(value) if inspect.isfunction(value) else []
    found |= {f"{name}(formula)": parameters(f) for name, f in WITH_A_FORMULA.items()}
    found |= {f"data set {name}": [] for name in survform.datasets.names()}
    for name, function in FUNCTIONS.items():
        written = parameters(function)
        found[f"~ {name}"] = [
            p.partition("=")[0] + "=" * ("=" in p) for p in written if p != "context"
        ]
    for title, result in every_result().items():
        for name, member in members(result).items():
            found[f"{title}: {name}"] = parameters(member, 1) if callable(member) else []
        if hasattr(result, "_printout"):
            found[f"{title}: print options"] = parameters(type(result)._printout, 1)
        for kinds, draw in PLOTS.items():
            if isinstance(result, kinds):
                found[f"{title}: plot options"] = parameters(draw, 1)
    return found


def _by_position(written: list[str]) -> list[str]:
    end = next((k for k, p in enumerate(written) if p.startswith("*")), len(written))
    return [p.partition("=")[0] for p in written[:end]]


def breaks(promised: list[str], now: list[str]) -> list[str]:
    """List the changes to parameters that could stop a program, or change what it does."""
    names = {p.partition("=")[0] for p in promised}
    faults = [
        f"{p} has gone or changed"
        for p in promised
        if p != "*" and not any(q == p or q.startswith(f"{p}=") for q in now)
    ]
    faults += [f"{p} is new and has no default" for p in now if p.isidentifier() and p not in names]
    if _by_position(now)[: len(_by_position(promised))] != _by_position(promised):
        faults.append("the positions have changed")
    return faults


if __name__ == "__main__":
    promises = json.loads(PROMISED.read_text("utf-8")) if PROMISED.exists() else {}
    promises |= {k: now for k, now in surface().items() if not breaks(promises.get(k, now), now)}
    lines = (f"{json.dumps(name)}: {json.dumps(promises[name])}" for name in sorted(promises))
    PROMISED.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
