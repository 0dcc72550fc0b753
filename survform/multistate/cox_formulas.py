"""R's list of formulas: which terms act on which transitions, and which effects are common."""

import re
from dataclasses import dataclass
from typing import Any

from survform.errors import SurvformError, quoted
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

    def transitions(self, states: tuple[str, ...], observed: list[Transition]) -> list[int]:
        """Find the positions of the line's transitions among those observed."""
        named = {
            (a, b)
            for origin, target in re.findall(_PAIR, self.left)
            for a in _states(origin, states)
            for b in _states(target, states)
        }
        if not named.intersection(observed):
            raise SurvformError(f"No transition {self.left.strip()} occurs in the data.")
        return [k for k, pair in enumerate(observed) if pair in named]


def _read_line(text: str) -> Line:
    left, tilde, right = text.partition("~")
    if not tilde or not re.fullmatch(rf"{_PAIR}(\+{_PAIR})*", left):
        raise SurvformError(
            f'A formula after the first names transitions, as in "1:3 + 2:3 ~ sex", not {text!r}.'
        )
    if option := re.search(_OPTION, right):
        if option[0].strip("/ ") != "common":
            raise SurvformError(f"In {text!r}: the only option that is supported is / common.")
        right = right[: option.start()]
    terms = read_terms(f"~ {right}", None)
    if special := terms.special("strata", "offset", "cluster", "tt"):
        raise SurvformError(f"{special[0]} is supported only in the first formula of a list.")
    if not terms.intercept or (option and not terms.terms):
        raise SurvformError(f"In {text!r}: each transition must keep a baseline hazard of its own.")
    return Line(left, right, option is not None)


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
