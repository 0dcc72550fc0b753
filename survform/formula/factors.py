"""R's functions that make factors: factor, cut, interaction, strata and their kin."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from survform.arrays import Floats, dense_rank
from survform.errors import SurvformError, quoted
from survform.formula.limits import require_labels, spend
from survform.formula.registry import Context, r_function
from survform.formula.values import (
    Factor,
    Logical,
    Value,
    as_count,
    as_factor,
    as_flag,
    as_floats,
    as_string,
    as_text,
    merge_labels,
    numbers_or_days,
    recycled,
)

MAX_COMBINATIONS = 1_000_000  # combinations of levels that interaction() may keep
_NA = np.array([np.nan])


def on_levels(factor: Factor, levels: Sequence[str], name: str = "it") -> Factor:
    """Recode to the levels of a fit, refusing a value that is not among them."""
    recoded = factor.with_levels(levels)
    lost = np.flatnonzero(recoded.missing())
    if len(lost) and (unseen := factor.take(lost).used_levels()):
        raise SurvformError(
            f"{name} has the level {quoted(unseen)}, which was not in the fit. "
            f"Its levels are {quoted(levels)}."
        )
    return recoded


def _remembered(factor: Factor, context: Context, key: str = "levels") -> Factor:
    return on_levels(factor, context.remember(key, factor.used_levels))


def _as_factors(values: Sequence[Value], context: Context) -> list[Factor]:
    return [
        value if type(value) is Factor else _remembered(as_factor(value), context, f"levels {k}")
        for k, value in enumerate(recycled(*values))
    ]


def _strings(value: Value) -> list[str]:
    return [label for label in as_text(value).labels() if label is not None]


@r_function("factor")
def _factor(
    x: Value,
    levels: Value = None,
    labels: Value = None,
    exclude: Value = _NA,
    ordered: Value = None,
    *,
    context: Context,
) -> Factor:
    factor = as_factor(x)
    if exclude is None and levels is not None:
        raise SurvformError("exclude = NULL is not supported with levels; use addNA(factor(...))")
    if exclude is None and factor.missing().any():
        factor = _with_missing_level(factor)
    if excluded := set() if exclude is None else set(_strings(exclude)):
        factor = factor.with_levels([level for level in factor.levels if level not in excluded])
    if levels is None:
        factor = _remembered(factor, context)
    else:
        wanted = [level for level in _strings(levels) if level not in excluded]
        if len(set(wanted)) < len(wanted):
            raise SurvformError(f"the levels {quoted(wanted)} have a repeat")
        factor = factor.with_levels(wanted)
    is_ordered = factor.ordered if ordered is None else as_flag(ordered, "ordered")
    if labels is None:
        return replace(factor, ordered=is_ordered)
    names, count = as_text(labels).labels(), len(factor.levels)
    if len(names) == 1 != count:
        require_labels(count, len(str(names[0])))
        names = [f"{names[0]}{k + 1}" for k in range(count)]
    if len(names) != count:
        raise SurvformError(f"there are {len(names)} labels for the levels {quoted(factor.levels)}")
    return Factor(*merge_labels(factor.values, names), is_ordered)


@r_function("ordered")
def _ordered(x: Value, levels: Value = None, labels: Value = None, *, context: Context) -> Factor:
    return _factor(x, levels, labels, ordered=True, context=context)


@r_function("as.factor")
def remembered_factor(x: Value, *, context: Context) -> Factor:
    """Leave a factor as it is, and give anything else the levels that it had in the fit."""
    return x if type(x) is Factor else _remembered(as_factor(x), context)


@r_function("as.ordered")
def _as_ordered(x: Value, *, context: Context) -> Factor:
    return x if isinstance(x, Factor) and x.ordered else _ordered(x, context=context)


@r_function("addNA")
def _add_na(x: Value, ifany: Value = False, *, context: Context) -> Factor:
    factor = remembered_factor(x, context=context)
    if as_flag(ifany, "ifany") and not context.remember("missing", factor.missing().any):
        return factor
    return _with_missing_level(factor)


@r_function("droplevels")
def _droplevels(x: Value, *, context: Context) -> Factor:
    return _remembered(as_factor(x), context)


@r_function("relevel")
def _relevel(x: Value, ref: Value, *, context: Context) -> Factor:
    if not isinstance(x, Factor) or x.ordered:
        raise SurvformError("it takes an unordered factor; use relevel(factor(x), ref = ...)")
    factor = remembered_factor(x, context=context)
    if isinstance(ref, np.ndarray):  # a number is a position, as in R
        name = f"ref, as a position among {quoted(factor.levels)},"
        first = factor.levels[as_count(ref, name, 1, len(factor.levels)) - 1]
    elif (first := as_string(as_text(ref), "ref")) not in factor.levels:
        raise SurvformError(f"'{first}' is not among the levels {quoted(factor.levels)}")
    return factor.with_levels([first, *(level for level in factor.levels if level != first)])


def _equal_breaks(x: Floats, intervals: int) -> Floats:
    """Cut the range into equal parts, with the two ends moved out by a thousandth of it."""
    if not np.isfinite(present := x[~np.isnan(x)]).all() or not len(present):
        raise SurvformError("equal intervals need finite values")
    low, high = present.min(), present.max()
    margin = (high - low or abs(low) or 1) / 1000
    if low == high:
        return np.linspace(low - margin, high + margin, intervals + 1)
    return np.array([low - margin, *np.linspace(low, high, intervals + 1)[1:-1], high + margin])


def interval_labels(
    breaks: Floats, right: bool, include_lowest: bool, digits: int = 3
) -> list[str]:
    """Name the intervals between breaks, with enough digits to tell the breaks apart."""
    for precision in range(digits, max(digits, 17) + 1):
        ends = [f"{value + 0.0:.{precision}g}".replace("inf", "Inf") for value in breaks]
        if len(set(ends)) == len(ends):
            break
    if ends[0] == "-Inf" and ends[-1] == "Inf":  # R pads the one to the width of the other
        ends[-1] = " Inf"
    opening, closing = "(]" if right else "[)"
    labels = [f"{opening}{a},{b}{closing}" for a, b in pairwise(ends)]
    if include_lowest and right:
        labels[0] = "[" + labels[0][1:]
    elif include_lowest:
        labels[-1] = labels[-1][:-1] + "]"
    return labels


@r_function("cut")
def _cut(
    x: Value,
    breaks: Value,
    labels: Value = None,
    include_lowest: Value = False,
    right: Value = True,
    dig_lab: Value = 3,
    ordered_result: Value = False,
    *,
    context: Context,
) -> Value:
    numbers, edges = as_floats(x), np.sort(as_floats(breaks))
    closed_right, closed_end = as_flag(right, "right"), as_flag(include_lowest, "include.lowest")
    if len(edges) < 2:
        intervals = as_count(edges, "the number of intervals", 2)
        edges = context.remember("breaks", lambda: _equal_breaks(numbers, intervals))
    if not (edges[1:] > edges[:-1]).all():
        raise SurvformError(f"the breaks must be distinct numbers, but are {edges.tolist()[:12]}")
    count = len(edges) - 1
    spend(10 * count)  # writing a label costs far more than making a number
    codes = np.searchsorted(edges, numbers, "left" if closed_right else "right") - 1
    if closed_end:
        codes[numbers == edges[0 if closed_right else -1]] = 0 if closed_right else count - 1
    codes[codes >= count] = -1
    if isinstance(labels, Logical) and not as_flag(labels, "labels"):
        return np.where(codes < 0, np.nan, codes + 1.0)
    if labels is None:
        names = interval_labels(
            edges, closed_right, closed_end, as_count(dig_lab, "dig.lab", 1, 22)
        )
    elif len(names := _strings(labels)) != count:
        raise SurvformError(f"there are {len(names)} labels for {count} intervals")
    return Factor(*merge_labels(codes, names), as_flag(ordered_result, "ordered_result"))


@r_function("findInterval")
def _find_interval(
    x: Value, vec: Value, rightmost_closed: Value = False, *, left_open: Value = False
) -> Floats:
    numbers, edges = numbers_or_days(x), numbers_or_days(vec)
    if not len(edges) or np.isnan(edges).any() or (edges[1:] < edges[:-1]).any():
        raise SurvformError("vec must be numbers in increasing order, none missing")
    is_open = as_flag(left_open, "left.open")
    codes = np.searchsorted(edges, numbers, "left" if is_open else "right")
    if as_flag(rightmost_closed, "rightmost.closed"):  # with left.open, R closes the leftmost
        codes[numbers == edges[0 if is_open else -1]] = 1 if is_open else len(edges) - 1
    return np.where(np.isnan(numbers), np.nan, codes)


def cross(factors: Sequence[Factor], separator: str = ", ") -> Factor:
    """Make one factor of the combinations that occur, the first factor changing slowest."""
    if len(factors) == 1:
        return factors[0].without_unused()
    width = sum(factor.widest() + len(separator) for factor in factors)
    combinations = math.prod(len(factor.levels) for factor in factors)
    require_labels(min(combinations, len(factors[0])), width)
    absent = np.logical_or.reduce([factor.missing() for factor in factors])
    rows = np.flatnonzero(~absent) if absent.any() else slice(None)
    codes, labels = np.where(absent, -1, 0), np.array([""], object)
    for k, factor in enumerate(factors):
        count = len(factor.levels)
        pairs, codes[rows] = dense_rank(codes[rows] * count + factor.values[rows])
        before, own = np.divmod(pairs, count)
        labels = (labels + separator * (k > 0))[before] + np.array(factor.levels, object)[own]
    if len(set(levels := labels.tolist())) < len(levels):
        raise SurvformError(f"different groups get the same label when joined by '{separator}'")
    return Factor(codes, tuple(levels))


@r_function("interaction")
def _interaction(
    x: Value,
    *others: Value,
    drop: Value = False,
    sep: Value = ".",
    lex_order: Value = False,
    context: Context,
) -> Factor:
    factors = _as_factors((x, *others), context)
    separator, first_slowest = as_string(sep, "sep"), as_flag(lex_order, "lex.order")
    codes, labels = factors[0].values, list(factors[0].levels)
    width = factors[0].widest()
    for factor in factors[1:]:
        if len(labels) * len(factor.levels) > MAX_COMBINATIONS:
            raise SurvformError(f"there are more than {MAX_COMBINATIONS:,} combinations of levels")
        width += len(separator) + factor.widest()
        require_labels(len(labels) * len(factor.levels), width)
        spend(len(labels) * len(factor.levels))
        absent = (codes < 0) | factor.missing()
        if first_slowest:
            codes = codes * len(factor.levels) + factor.values
            labels = [a + separator + b for a in labels for b in factor.levels]
        else:
            codes = codes + len(labels) * factor.values
            labels = [a + separator + b for b in factor.levels for a in labels]
        codes[absent] = -1
    result = Factor(*merge_labels(codes, labels))
    return _remembered(result, context) if as_flag(drop, "drop") else result


def labelled_cross(
    factors: Sequence[Factor], names: Sequence[str] | None, separator: str = ", "
) -> Factor:
    """Cross factors under labels such as `sex=1, ph.ecog=0`, or bare levels without `names`.

    As in R, the labels of every factor but the first are padded to one width.
    """
    if names is not None:
        labelled: list[Factor] = []
        for factor, name in zip(factors, names, strict=True):
            width = max(map(len, factor.levels), default=0) if labelled else 0
            require_labels(len(factor.levels), len(name) + factor.widest())
            prefix = f"{name}="
            labels = tuple([prefix + level.ljust(width) for level in factor.levels])
            labelled.append(Factor(factor.values, labels))
        factors = labelled
    return cross(factors, separator)


def _with_missing_level(factor: Factor) -> Factor:
    if "NA" in factor.used_levels():
        raise SurvformError(
            "missing values would get the same label as the level 'NA'; rename that level"
        )
    levels = (*(level for level in factor.levels if level != "NA"), "NA")
    codes = np.where(factor.missing(), len(levels) - 1, factor.codes_in(levels))
    return Factor(codes, levels, factor.ordered)


@r_function("strata")
def crossed_strata(
    *named: Value,
    na_group: Value = False,
    shortlabel: Value = None,
    sep: Value = ", ",
    context: Context,
) -> Factor:
    """Make the factor of the combinations that occur, with R's labels."""
    if not named:
        raise SurvformError("strata() needs at least one variable")
    factors = _as_factors(named, context)
    if as_flag(na_group, "na.group"):
        factors = [
            _with_missing_level(f) if context.remember(f"missing {k}", f.missing().any) else f
            for k, f in enumerate(factors)
        ]
    if shortlabel is None:
        shortlabel = all(isinstance(value, Factor) for value in named) and not any(
            label.endswith("=") for label in context.labels
        )
    names = [label.removesuffix("=") for label in context.labels]
    short = as_flag(shortlabel, "shortlabel")
    crossed = labelled_cross(factors, None if short else names, as_string(sep, "sep"))
    return _remembered(crossed, context)
