"""A progress line for work that takes long, shown in a terminal or a notebook and nowhere else."""

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

QUIET_SECONDS = 2.0


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def with_progress(items: Iterable[T], task: str, since: float | None = None) -> Iterator[T]:
    """Yield the items and, once the work has lasted a while, count them on standard error.

    `since` is the `time.monotonic()` at which a task of several such loops began.
    """
    due = (time.monotonic() if since is None else since) + QUIET_SECONDS
    total, line = f" of {len(items)}" if isinstance(items, Sized) else "", ""
    try:
        for count, item in enumerate(items, 1):
            if time.monotonic() >= due and _is_watched():
                line, due = f"{task}: {count}{total}", time.monotonic() + 0.2
                print(f"\r{line}", end="", file=sys.stderr, flush=True)
            yield item
    finally:
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
