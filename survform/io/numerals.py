"""Numbers written as text, with a decimal point or a decimal comma."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_SPACERS = " '’\u00a0\u202f"


def _numeral(decimal: str, grouping: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{grouping}{_SPACERS}][0-9]{{3}})+(?:[{decimal}][0-9]*)?"
    plain = rf"(?:[0-9]++(?:[{decimal}][0-9]*+)?|[{decimal}][0-9]++)(?:[eE][-+]?[0-9]++)?"
    return rf"[-+−]?(?:{plain}|{grouped}|Inf|inf)"


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}
# A whole column is matched at once, its cells joined by a character that no text file holds.
_COLUMNS = {mark: re.compile(rf"(?:{one}\0)++") for mark, one in _NUMERALS.items()}
# As numbers, these would lose their leading zeros or their last digits.
_IDENTIFIER = re.compile(r"\0(?:0[0-9]++|[0-9]{16,}+)\0")
# $150, (612.5), 62.5 kg and 12%; but not P001 or 1A, which are labels.
_AMOUNT = re.compile(
    r"[-+−(]?[$€£¥]? ?[-−]?\d[\d.,\uff0e]*+(?: ?[$€£¥%]| [^\W\d][\w/²]*| ?[a-zµ/]{2,})?[-)]?"
)


def decimal_marks(cells: Sequence[str]) -> str:
    """Return the decimal marks under which every cell is a number: '', '.', ',' or '.,'."""
    joined = "\0".join(cells) + "\0"
    return "".join(mark for mark, column in _COLUMNS.items() if column.fullmatch(joined))


def is_amount(cell: str) -> bool:
    """Tell whether a cell is a number, perhaps with a unit, a currency or accountants' signs."""
    return bool(_AMOUNT.fullmatch(cell))


def are_identifiers(cells: Sequence[str]) -> bool:
    """Tell whether numerals are labels such as 007, which must stay text."""
    joined = "\0" + "\0".join(cells) + "\0"
    return not re.search("[.,]", joined) and bool(_IDENTIFIER.search(joined))


def to_numbers(cells: Sequence[str], decimal: str) -> NDArray[Any]:
    """Convert numerals, to integers where they are all written as such."""
    joined = "\0".join(cells)
    for grouping in _SPACERS + ("," if decimal == "." else "."):
        joined = joined.replace(grouping, "")
    joined = joined.replace(",", ".").replace("−", "-")
    values = np.fromiter(map(float, joined.split("\0")), float, len(cells))
    whole = not any(sign in joined for sign in ".eEn") and np.abs(values).max() < 2**53
    return values.astype(np.int64) if whole else values
