"""A formula over several lines, broken where R's `deparse` breaks it."""

import re

from survform.formula.terms import Terms

_WIDTH = 60
# How tightly each separator binds. A line may end after any of them.
_BINDING = {", ": 0, " ~ ": 1, " | ": 2, " & ": 3, " + ": 5, " - ": 5, " * ": 6} | {
    f" {comparison} ": 4 for comparison in ("<", ">", "<=", ">=", "==", "!=")
}
_TOKEN = re.compile("|".join([r'"(?:\\.|[^"\\])*"', "`[^`]*`", *map(re.escape, _BINDING), "."]))


def formula_lines(terms: Terms) -> list[str]:
    """Write a model's formula without its cluster, which R moves to an argument.

    What follows a break is indented until the operand, or the list of arguments, is complete.
    """
    lines, depth = [""], 0
    breaks: list[tuple[int, int]] = []  # the depth of brackets and the binding of each open break
    for token in _TOKEN.findall(terms.without(terms.used("cluster")).text):
        lines[-1] += token
        depth += (token in "([") - (token in ")]")
        if token in _BINDING:
            here = (depth, _BINDING[token])
            breaks = [other for other in breaks if other < here or other == here == (depth, 0)]
            if len(lines[-1]) > _WIDTH:
                breaks += [here] * (here not in breaks)
                lines.append("    " * len(breaks))
        else:
            breaks = [other for other in breaks if other[0] <= depth]
    return lines
