"""The errors and warnings that survform raises, and help with wording them."""

import difflib
import os
import sys
import warnings
from collections.abc import Iterable
from types import FrameType

_PACKAGE = os.path.join(os.path.dirname(__file__), "")


class SurvformError(ValueError):
    """Bad input: the message names the column, term or value, and says what to do."""


class SurvformWarning(UserWarning):
    """The base of every warning that survform gives."""


class ConvergenceWarning(SurvformWarning):
    """A fit ran out of iterations, or a coefficient is heading for infinity."""


class DataWarning(SurvformWarning):
    """The data was usable, but something in it needs a look."""


def caller_frame() -> tuple[FrameType, int]:
    """Return the nearest stack frame outside survform, and how many frames up it is."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, depth = frame.f_back, depth + 1
    return frame, depth


def warn(message: str, category: type[SurvformWarning] = SurvformWarning) -> None:
    """Warn, pointing at the user's line."""
    warnings.warn(message, category, stacklevel=caller_frame()[1])


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items with commas, and count the rest."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def quoted(items: Iterable[object], most: int = 8) -> str:
    """Like `listing`, with each item in quotes."""
    return listing((f"'{item}'" for item in items), most)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Suggest the nearest known name as a sentence to append, or give an empty string."""
    folded = {option.lower(): option for option in known}
    near = difflib.get_close_matches(name.lower(), folded, n=1)
    near = near or [option for option in folded if option.startswith(name.lower())]
    return f" Did you mean '{folded[near[0]]}'?" if near else ""
