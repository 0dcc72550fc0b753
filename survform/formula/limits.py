"""How much a formula may ask for. Each limit is checked before the memory is taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from survform.errors import SurvformError

MAX_COLUMNS = 5000
MAX_CELLS = 500_000_000  # rows times columns, which is 4 GB
MAX_LEVELS = 100_000  # more than any covariate or grouping can have
MAX_LABEL = 10_000  # characters in one level
MAX_TEXT = 200_000_000  # characters in all levels of a variable


class PlannedMatrix(Exception):
    """Carries the rows and columns of a matrix out of an evaluation that only asks its size."""


@dataclass
class Allowance:
    """What the expressions of one model may generate, which grows with the rows of its data."""

    rows: int = 0
    spent: float = 0
    planning: bool = False  # whether to stop where a matrix would be made

    @property
    def longest(self) -> int:
        """The most values that one vector may have."""
        return 100_000 + 4 * self.rows


_ALLOWANCE: ContextVar[Allowance] = ContextVar("allowance")


@contextmanager
def drawing_on(allowance: Allowance) -> Iterator[None]:
    """Charge what is generated inside this block to an allowance."""
    token = _ALLOWANCE.set(allowance)
    try:
        yield
    finally:
        _ALLOWANCE.reset(token)


def spend(count: float) -> None:
    """Count generated values, so that many small sequences cannot add up without end."""
    allowance = _ALLOWANCE.get(Allowance())
    allowance.spent += count
    if allowance.spent > (most := 20 * allowance.longest):
        raise SurvformError(
            f"the formula generates too many values and levels; for this data the limit is "
            f"{most:,}. Make them columns of the data"
        )


def require_length(count: float) -> None:
    """Check the length of a vector before making it."""
    most = _ALLOWANCE.get(Allowance()).longest
    if not 0 <= count <= most:
        raise SurvformError(
            f"for this data a sequence must have from 0 to {most:,} values, not {count:g}"
        )


def generated_length(count: float) -> int:
    """Check and charge the length of a sequence before making it."""
    require_length(count)
    spend(count)
    return int(count)


def require_matrix(rows: int, columns: int) -> None:
    """Check the size of a matrix before making it."""
    if columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        raise SurvformError(
            f"A matrix of {rows:,} rows and {columns:,} columns is too large; the limit is "
            f"{MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. Use fewer columns."
        )
    if _ALLOWANCE.get(Allowance()).planning:
        raise PlannedMatrix(rows, columns)


def require_labels(count: int, width: int) -> None:
    """Check the size of `count` labels of up to `width` characters before joining them."""
    if width > MAX_LABEL or count * width > MAX_TEXT:
        raise SurvformError(
            f"{count:,} labels of up to {width:,} characters are too long; the limit is "
            f"{MAX_LABEL:,} characters each and {MAX_TEXT:,} in all"
        )
