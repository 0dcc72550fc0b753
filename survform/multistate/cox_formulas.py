"""R's list of formulas: which terms act on which transitions, and what transitions share."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from survform.arrays import Bools, Ints
from survform.errors import SurvformError, quoted
from survform.formula.syntax import parse_formula
from survform.formula.terms import Terms, read_terms

Transition = tuple[int, int]  # the states left and entered, numbered from zero
_STATES = r"""(\d+|"[^"]*"|'[^']*'|(?:c|state)\([^()]*\))"""
_PAIR = rf"\s*{_STATES}\s*:\s*{_STATES}\s*"
_OPTION = r"/\s*(common|shared|init\(.*\))(\s*\+\s*(?:common|shared|init\(.*\)))*\s*$"


def _states(text: str, states: tuple[str, ...]) -> list[int]:
    found: list[int] = []
    inner = text[text.index("(") + 1 : -1] if text.endswith(")") else text
    for item in re.findall(r""""[^"]*"|'[^']*'|[^,\s]+""", inner):
        if item.isdigit() and int(item) <= len(states):
            found += [int(item) - 1] if int(item) else range(len(states))
        elif item[0] in "\"'" and item[1:-1] in states:
            found.append(states.index(item[1:-1]))
        else:
            raise SurvformError(
                f"The formula names the state {item}, but the states are {quoted(states)}, "
                "numbered from 1."
            )
    return found


@dataclass(frozen=True)
class Line:
    """A formula after the first, such as `1:3 + 2:3 ~ sex / common`."""

    left: str
    right: str
    common: bool
    shared: bool  # whether the transitions have proportional baseline hazards
    has_baseline: bool  # whether the term 1, which stands for the baseline hazard, is written out

    def pairs(self, states: tuple[str, ...]) -> list[Transition]:
        """List the transitions that the line names, in its own order."""
        named = (
            (a, b)
            for origin, target in re.findall(_PAIR, self.left)
            for b in _states(target, states)
            for a in _states(origin, states)
        )
        return list(dict.fromkeys(named))

    def transitions(self, states: tuple[str, ...], observed: list[Transition]) -> list[int]:
        """Find the positions of the line's transitions among those observed."""
        if not (found := [observed.index(pair) for pair in self.pairs(states) if pair in observed]):
            raise SurvformError(f"No transition {self.left.strip()} occurs in the data.")
        return found


def _read_line(text: str) -> Line:
    left, tilde, right = text.partition("~")
    if not tilde or not re.fullmatch(rf"{_PAIR}(\+{_PAIR})*", left):
        raise SurvformError(
            f'A formula after the first names transitions, as in "1:3 + 2:3 ~ sex", not {text!r}.'
        )
    options: set[str] = set()
    if option := re.search(_OPTION, right):
        options = {word.strip() for word in option[0].lstrip("/").split("+")}
        if not options <= {"common", "shared"}:
            raise SurvformError(f"In {text!r}: / init() is not supported; give init= instead.")
        right = right[: option.start()]
    if "." in parse_formula(f"~ {right}")[1].names():
        raise SurvformError(f"In {text!r}: leave out the '.'; the first formula's terms are kept.")
    terms = read_terms(f"~ {right}", None)
    if special := terms.special("strata", "offset", "cluster", "tt"):
        raise SurvformError(f"{special[0]} is supported only in the first formula of a list.")
    if not terms.intercept:
        raise SurvformError(f"In {text!r}: a transition's baseline hazard cannot be removed.")
    has_baseline = read_terms(f"~ -1 + {right}", None).intercept
    return Line(left, right, "common" in options, "shared" in options, has_baseline)


def read_formulas(formula: Any) -> tuple[Any, list[Line]]:
    """Separate the formula for all transitions from the lines that change it for some."""
    if not isinstance(formula, list | tuple):
        return formula, []
    if not formula or not all(isinstance(text, str) for text in formula):
        raise SurvformError("A list of formulas must have one or more strings.")
    return formula[0], [_read_line(text) for text in formula[1:]]


def with_every_term(first: Any, lines: list[Line]) -> Any:
    """Write one formula that has the terms of all."""
    return first + "".join(f" + ({line.right})" for line in lines) if lines else first


def term_effects(
    first: Terms, lines: list[Line], states: tuple[str, ...], observed: list[Transition]
) -> list[dict[frozenset[str], int]]:
    """Give each transition its terms. Transitions share an effect if its number is the same."""
    effects = [{frozenset(term): k for term in first.terms} for k in range(len(observed))]
    for number, line in enumerate(lines, 1):
        added = read_terms(f"~ {line.right}", None).terms
        for k in line.transitions(states, observed):
            before = [":".join(sorted(term)) for term in effects[k]]
            change = line.right if line.right.lstrip().startswith("-") else f"+ {line.right}"
            after = read_terms(f"~ {' + '.join(['1', *before])} {change}", None).terms
            kept = set(map(frozenset, after))
            effects[k] = {term: effect for term, effect in effects[k].items() if term in kept}
            effects[k] |= {frozenset(term): -number if line.common else k for term in added}
    return effects


def baselines(
    lines: list[Line], states: tuple[str, ...], observed: list[Transition], occupied: Ints
) -> tuple[Ints, Bools]:
    """Find whose baseline hazard each transition uses, and whether it uses a multiple of it.

    It is that of the first transition in a line with `/ shared`, or with `1 / common`.
    `occupied` lists the states in which someone is at risk.
    """
    baseline, scaled = np.arange(len(observed)), np.zeros(len(observed), bool)
    for line in lines:
        if not (line.shared or line.has_baseline):
            continue
        own = line.transitions(states, observed)
        if (np.bincount(baseline)[baseline[own]] > 1).any():
            raise SurvformError(
                f"A baseline hazard in {line.left.strip()} is already shared by an earlier "
                "formula. Name all the transitions that share one in a single formula."
            )
        if not (line.shared or line.common):
            continue
        for a, b in line.pairs(states):
            if a in occupied and (a, b) not in observed:
                raise SurvformError(
                    f"The transition {a + 1}:{b + 1} never occurs, so it cannot share a baseline "
                    f"hazard. Leave it out of {line.left.strip()}."
                )
        baseline[own], scaled[own[1:]] = own[0], line.shared
    return baseline, scaled
