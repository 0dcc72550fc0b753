"""R's functions that build vectors, for use in formulas."""

import numpy as np

from survform.arrays import dense_rank
from survform.errors import SurvformError
from survform.formula.conversions import dates_if_given
from survform.formula.limits import generated_length, require_labels, require_length, require_matrix
from survform.formula.operators import binary
from survform.formula.registry import Context, r_function
from survform.formula.values import (
    Factor,
    Logical,
    Matrix,
    Text,
    Value,
    as_floats,
    as_number,
    as_string,
    as_text,
    common_length,
    is_vector,
    logical,
    merge_labels,
    missing,
    numbers_or_days,
    recycled,
    take,
)


@r_function("c")
def combine(*named: Value) -> Value:
    """Join vectors end to end; the result has the most general of their kinds."""
    parts = [part for part in named if part is not None]
    if not parts:
        return None
    require_length(sum(len(part) for part in parts if is_vector(part)))
    if any(isinstance(part, Factor) for part in parts):
        texts = [as_text(part) for part in parts]
        levels = tuple(dict.fromkeys(level for text in texts for level in text.levels))
        kind = Factor if all(type(part) is Factor for part in parts) else Text
        return kind(np.concatenate([text.codes_in(levels) for text in texts]), levels)
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    numbers = np.concatenate([numbers_or_days(part) for part in parts])
    if all(isinstance(part, Logical) for part in parts):
        return Logical(numbers)
    return dates_if_given(numbers, named)


@r_function("cbind")
def _cbind(*named: Value, context: Context) -> Matrix:
    names: list[str] = []
    width = sum(len(part.names) if isinstance(part, Matrix) else 1 for part in named)
    require_matrix(common_length(*named), width)
    columns = recycled(*named)
    labels = [label.removesuffix("=") for label in context.labels]
    for column, label in zip(columns, labels, strict=True):
        plain = label if label.replace(".", "_").isidentifier() else ""
        names += column.names if isinstance(column, Matrix) else [plain]
    blocks = [c.values if isinstance(c, Matrix) else as_floats(c) for c in columns]
    if not blocks:
        raise SurvformError("there are no columns to bind")
    matrix = np.column_stack(blocks)
    return Matrix(matrix, tuple(names)) if any(names) else Matrix.numbered(matrix)


@r_function("seq")
def _seq(
    from_: Value = None, to: Value = None, by: Value = None, length_out: Value = None
) -> Value:
    start = 1.0 if from_ is None else as_number(from_, "from")
    if length_out is not None:
        count = generated_length(np.ceil(as_number(length_out, "length.out")))
        if to is None:
            return start + np.arange(count) * (1 if by is None else as_number(by, "by"))
        if by is not None or from_ is None:
            raise SurvformError("with length.out, give from and to, or from and by")
        return np.linspace(start, as_number(to, "to"), count)
    if to is None and by is None:
        return binary(":", np.ones(1), np.array([start]))
    if by is None:
        return binary(":", np.array([start]), to)
    end, step = as_number(to, "to"), as_number(by, "by")
    if step == 0 or (end - start) / step < 0:
        raise SurvformError("by must lead from 'from' towards 'to'")
    sequence = start + np.arange(generated_length((end - start) / step + 1 + 1e-10)) * step
    return np.minimum(sequence, end) if step > 0 else np.maximum(sequence, end)


@r_function("rep")
def _rep(x: Value, times: Value = None, length_out: Value = None, each: Value = 1) -> Value:
    n, repeats = len(missing(x)), generated_length(as_number(each, "each"))
    rows = np.arange(generated_length(n * repeats)) // max(repeats, 1)
    counts = np.ones(1) if times is None else as_floats(times)
    if length_out is not None and len(rows):
        return take(x, np.resize(rows, generated_length(as_number(length_out, "length.out"))))
    if len(counts) not in (1, len(rows)) or not (counts >= 0).all():
        raise SurvformError("times must be one count, or one count for each value")
    generated_length(counts.sum() * (len(rows) if len(counts) == 1 else 1))
    whole = counts.astype(np.intp)
    return take(x, np.tile(rows, whole[0]) if len(counts) == 1 else np.repeat(rows, whole))


@r_function("ifelse")
def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    condition, yes, no = recycled(as_floats(test), yes, no)
    if type(yes) is Factor or type(no) is Factor:
        raise SurvformError(
            "R would use the factor's codes, not its labels; say which you mean with "
            "as.numeric() or as.character()"
        )
    n = len(condition)
    choices = combine(yes, no, logical(False, True))
    return take(choices, np.where(np.isnan(condition), 2 * n, np.arange(n) + n * (condition == 0)))


@r_function("paste")
def _paste(x: Value, *others: Value, sep: Value = " ") -> Text:
    separator = as_string(sep, "sep")
    first, *rest = map(as_text, recycled(x, *others))
    codes, labels = first.values + 1, ["NA", *first.levels]
    width = first.widest()
    for part in rest:
        words = ["NA", *part.levels]
        pairs, codes = dense_rank(codes * len(words) + part.values + 1)
        width += len(separator) + part.widest()
        require_labels(len(pairs), width)
        labels = [labels[k // len(words)] + separator + words[k % len(words)] for k in pairs]
    return Text(*merge_labels(codes, labels))


@r_function("paste0")
def _paste0(x: Value, *others: Value) -> Text:
    return _paste(x, *others, sep="")
