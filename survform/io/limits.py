"""How far a compressed file may unpack, so that a small file cannot exhaust the memory."""

from pathlib import Path

from survform.errors import SurvformError

MAX_UNPACKED_BYTES = 2**30
# A size that the file does not state is known only by unpacking, which takes time.
MAX_UNSTATED_BYTES = 2**29
# Tables pack 5 to 50 times. The ratio stops a stream of unknown size early, but a small table
# of constants can pack better still, so it applies only beyond a size that does no harm.
MAX_RATIO = 250
ANY_RATIO_BYTES = 2**26


def check_unpacked(
    size: int,
    path: Path,
    packed: int | None = None,
    *,
    unstated: bool = False,
    or_damaged: bool = False,
) -> None:
    """Refuse a file that unpacks, or says that it will unpack, to `size` bytes.

    `packed` is how much of the file gave those bytes, if not all of it. `unstated` marks a size
    found by unpacking, and `or_damaged` one that damage to the file would also explain.
    """
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MB"
    elif unstated and size > MAX_UNSTATED_BYTES:
        limit = f"{MAX_UNSTATED_BYTES / 2**20:,.0f} MB for a file that does not state its size"
    elif size > max(ANY_RATIO_BYTES, MAX_RATIO * (packed or path.stat().st_size)):
        limit = f"{MAX_RATIO} times its own size"
    else:
        return
    fault = "is cut short, or too large: its end says that" if or_damaged else "is too large:"
    raise SurvformError(
        f"'{path.name}' {fault} it unpacks to more than the limit of {limit}. "
        "If you trust it, save it without compression, or with only the columns that you need."
    )
