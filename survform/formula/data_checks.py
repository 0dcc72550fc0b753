"""Faults in the data that would change a model without anyone noticing."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from survform.arguments import noted_in_this_call
from survform.errors import DataWarning, SurvformError, listing, quoted, warn
from survform.formula.limits import MAX_LEVELS
from survform.formula.nodes import Call, Chain, Name, Node
from survform.formula.response import Response
from survform.formula.scope import Scope
from survform.formula.terms import Terms
from survform.formula.values import Factor, Mixed, Text, Value, stray_cells

_MEANT_AS_TEXT = ("as.character", "paste", "paste0", "cluster")
_KEEP_CODING = ("I", "as.numeric", "as.integer", "as.logical", "factor", "as.factor")
_SEEN = "survform.checked"
Finding = tuple[str, str]  # what it is about, and the message


def _refuse_decimal_commas(name: str, text: Text) -> None:
    levels = text.levels[:1000]
    found = [level for level in levels if re.fullmatch(r"\s*-?[0-9]+,[0-9]+\s*", level)]
    if len(found) > max(10, len(levels) // 2):  # fewer may be codes, such as "1,2" for two answers
        raise SurvformError(
            f"'{name}' holds numbers with commas, such as '{found[0]}', so it would become a "
            f'factor. Read the file with decimal=",", or write factor({name}) if it is one.'
        )


def refuse_numbers_as_text(
    terms: Terms, values: Mapping[str, Value], index: "pd.Index[Any]"
) -> None:
    """Stop if a column of numbers with a few stray cells is about to become a factor."""
    declared = noted_in_this_call()  # prodlim() reads factor(x) a second time, as plain x
    in_terms = {name for term in terms.terms for name in term}
    for name, node in terms.variables.items():
        value, function = values[name], node.function if isinstance(node, Call) else ""
        if function in ("factor", "strata"):
            declared.update(f"factor {part.text}" for part in node.children())
        if not isinstance(value, Text) or function in _MEANT_AS_TEXT or name not in in_terms:
            continue
        if f"factor {name}" not in declared:
            _refuse_decimal_commas(name, value)
        rows = stray_cells(value)
        if (len(rows) or isinstance(value, Mixed)) and f"factor {name}" not in declared:
            cells = (f"'{value.levels[value.values[k]]}' in row {index[k]}" for k in rows[:5])
            more = f" and {len(rows) - 5} more" * (len(rows) > 5)
            cause = f"holds numbers, but also {listing(cells)}{more}"
            raise SurvformError(
                f"'{name}' {cause if len(rows) else 'mixes numbers and text'}, so it would become "
                f"a factor. Correct the cells, or write as.numeric({name}) to make such text "
                f"missing, or factor({name}) if it is one."
            )


def _levels_in_use(
    terms: Terms, response: Value, variables: Mapping[str, Value], scope: Scope
) -> dict[str, Factor]:
    """Collect the factors whose levels divide the rows, and the causes of the response."""
    factors = {}
    for name in dict.fromkeys(name for term in terms.terms for name in term):
        node, value = terms.variables[name], variables[name]
        if not isinstance(value, Factor):
            continue
        # factor(arm) and strata(arm) have the fault of arm, which is then named only once.
        names = node.names()
        is_plain = all(isinstance(part, Name) for part in node.children())
        if is_plain and all(isinstance(scope.recipe.columns.get(k), np.ndarray) for k in names):
            continue  # its levels are numbers, which have one spelling
        is_column = len(names) == 1 and isinstance(scope.recipe.columns.get(names[0]), Factor)
        factors[names[0] if is_column else name] = value
    if isinstance(response, Response) and response.states:
        labels = (response.censored, *response.states)
        factors["The status"] = Factor(response.status.astype(np.intp), labels)
    return factors


def _similar_levels(name: str, factor: Factor) -> Iterator[Finding]:
    if len(factor.levels) > MAX_LEVELS:
        return
    levels = factor.used_levels()
    folded = "".join("\0".join(levels).split()).casefold().split("\0")  # all at once, for speed
    if len(folded) != len(levels) or len(set(folded)) == len(levels):
        return
    spellings: dict[str, list[str]] = {}
    for key, level in zip(folded, levels, strict=True):
        spellings.setdefault(key, []).append(level)
    if alike := [quoted(group) for group in spellings.values() if len(group) > 1]:
        yield (
            f"levels {name}",
            f"{name} has levels that differ only by case or spaces, and count as different: "
            f"{'; '.join(alike[:5])}. If they are the same, correct the data.",
        )


def _status_of(response: Node | None) -> Node | None:
    if not isinstance(response, Call) or response.function not in ("Surv", "Hist"):
        return None
    named = {key: node for key, node in response.arguments if key}
    if any("cens.code".startswith(key.replace("_", ".")) for key in named):
        return None
    loose = [node for key, node in response.arguments if not key]
    slots = ["time", "event"] if response.function == "Hist" else ["time", "time2", "event"]
    named |= dict(zip([slot for slot in slots if slot not in named], loose, strict=False))
    return named.get("event", named.get("time2"))


def _censoring_flag(response: Node | None) -> Iterator[Finding]:
    """In CDISC data sets, CNSR is 0 for an event: the reverse of a status."""
    status = column = _status_of(response)
    while isinstance(column, Call) and column.function in _KEEP_CODING and column.arguments:
        status = column = column.arguments[0][1]
    if isinstance(column, Chain) and column.rest[-1][0] == "$":
        column = column.rest[-1][1]
    if status is not None and isinstance(column, Name) and column.name.upper() == "CNSR":
        yield (
            f"status {status.text}",
            f"{status.text} is used as the status, so its 0 is read as censored; but in a column "
            f"of that name 0 is usually the event. If so, write {status.text} == 0.",
        )


def _negative_times(name: str, response: Response, index: "pd.Index[Any]") -> Iterator[Finding]:
    if (negative := response.values[:, :-1] < 0).any():
        rows = index[np.flatnonzero(negative.any(axis=1))]
        yield (
            f"negative {name}",
            f"{name} has negative times, in rows {listing(rows, 5)}. They are used as they are; "
            "check for swapped dates, or a code that stands for a missing value.",
        )


def warn_of_suspect_data(
    terms: Terms,
    response: Value,
    variables: Mapping[str, Value],
    index: "pd.Index[Any]",
    scope: Scope,
) -> None:
    """Give each warning once. A fit's own copy of the data remembers them, for its refits."""
    table, factors = scope.table, _levels_in_use(terms, response, variables, scope)
    findings = [found for name, f in factors.items() for found in _similar_levels(name, f)]
    if isinstance(response, Response) and terms.response is not None:
        findings += _censoring_flag(terms.response)
        findings += _negative_times(terms.response.text, response, index)
    if table is not None and table.columns.has_duplicates:
        names = quoted(table.columns[table.columns.duplicated()].unique())
        findings.append(("names", f"The data has several columns named {names}; rename them."))
    if not findings:
        return
    seen, earlier = noted_in_this_call(), [] if table is None else table.attrs.get(_SEEN, [])
    for subject, message in findings:
        if subject not in seen and subject not in earlier:
            warn(message, DataWarning)
        seen.add(subject)
    if table is not None:
        table.attrs = {**table.attrs, _SEEN: sorted({*earlier, *dict(findings)})}
