"""Whatever the formula, the outcome is a result or a SurvformError, with no foreign warning."""

import inspect
import random
import warnings

import numpy as np
import pandas as pd
import pytest

from survform import SurvformError, SurvformWarning, coxph
from survform.formula.design import Design
from survform.formula.frame import model_frame
from survform.formula.registry import FUNCTIONS

N = 24
RANDOM = np.random.default_rng(0)
DATA = pd.DataFrame(
    {
        "time": RANDOM.exponential(size=N),
        "status": np.arange(N) % 3 > 0,
        "x": RANDOM.normal(size=N),
        "k": np.arange(N) % 4,
        "gaps": np.where(np.arange(N) % 5, RANDOM.normal(size=N), np.nan),
        "s": ["a", "b", None, "c"] * 6,
        "f": pd.Categorical(["u", "v", "v"] * 8, ["v", "u", "unused"]),
        "day": pd.date_range("2020-01-01", periods=N),
        "mixed": [1, 2.5, "?"] * 8,
        "nothing": np.nan,
    }
)
ENV = {"d": DATA, "m": RANDOM.normal(size=(N, 2)), "empty": [], "none": None}
ATOMS = [*DATA, *ENV, *["x", "k", "f"] * 4, "0", "1", "2", "3", "-1", "0.5", "2L", "1e308"]
ATOMS += ["1e-320", "1e9", "Inf", "-Inf", "NA", "NULL", "TRUE", "FALSE", "NA_character_", "''"]
ATOMS += ["'a'", "'%'", "'2020-01-05'", "c(1, 2)", "1:3", "c(-Inf, 0, Inf)", "contr.sum", "d$x"]
ATOMS += ["Surv(time, status)", "x * 1e307", "x[k > 9]", "'interval2'", "'mstate'"]
INFIX = ["+", "-", "*", "/", "^", ":", "%%", "%/%", "%in%", "==", "<", ">=", "&", "|", "&&", "~"]
NAMES = sorted(name for name in FUNCTIONS if "[" not in name)
TOKENS = [*ATOMS, *INFIX, *"(((())))[],,$!=.`'\"\\#é\0", "[[", "]]", "::", "log(", "factor("]


def expression(rng, depth):
    kind = rng.random()
    if depth == 0 or kind < 0.15:
        return rng.choice(ATOMS)

    def inner():
        return expression(rng, rng.randrange(depth))

    if kind < 0.3:
        return f"({inner()} {rng.choice(INFIX)} {inner()})"
    if kind < 0.4:
        form = rng.choice(["-{}", "(!{})", "{}[{}]", "{}[, {}]", "{}[[{}]]", "{0}[{1}, {1}]"])
        return form.format(inner(), inner())
    name = rng.choice(NAMES)
    keys = [key.strip("_") for key in inspect.signature(FUNCTIONS[name]).parameters]
    arguments = [inner() for _ in range(rng.choice([0, 1, 1, 1, 1, 2, 2, 2, 3]))]
    if arguments and rng.random() < 0.5:  # a sound first argument lets the odd ones be reached
        arguments[0] = rng.choice(["x", "k", "gaps", "f", "x * 1e307"])
    arguments += [f"{rng.choice(keys)} = {inner()}" for _ in range(rng.choice([0, 0, 1, 2]))]
    return f"{name}({', '.join(arguments)})"


def case(rng):
    """Return a formula and a subset."""
    kind, left = rng.random(), "Surv(time, status)"
    if kind < 0.1:
        return f"{left} ~ {' '.join(rng.choices(TOKENS, k=rng.randint(1, 8)))}", None
    if kind < 0.2:
        parts = ", ".join(expression(rng, 1) for _ in range(rng.randint(1, 2)))
        return f"{rng.choice(['Surv', 'Hist'])}({rng.choice(['time, ', ''])}{parts}) ~ x", None
    if kind < 0.25:
        return f"{left} ~ x", expression(rng, 2)
    return (
        f"{left} ~ {rng.choice(['', '', 'x + ', 'f * '])}{expression(rng, rng.randint(1, 3))}",
        None,
    )


def run(formula, subset, fit):
    """Tell whether the formula gave a result."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", SurvformWarning)
        try:
            frame = model_frame(formula, DATA, subset=subset, env=ENV)
            design = Design.learn(frame.terms, frame.variables, penalised=True)
            assert design.matrix(frame.variables, len(frame)).shape[1] == len(design.names)
            design.new_matrix(frame.on(DATA[:3], frame.variables).variables, 3)
            if fit:
                coxph(formula, DATA, subset=subset, env=ENV).predict(DATA[:3])
        except SurvformError:
            return False
    return True


@pytest.mark.parametrize("seed", range(3))
def test_a_result_or_a_survform_error(seed):
    rng, results = random.Random(seed), 0
    for k in range(600):
        formula, subset = case(rng)
        try:
            results += run(formula, subset, fit=k % 3 == 0)
        except Exception as error:
            error.add_note(f"formula={formula!r}, subset={subset!r}")
            raise
    assert results > 20
