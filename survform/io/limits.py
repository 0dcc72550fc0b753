"""How far a compressed file may unpack, so that a small file cannot exhaust the memory."""

from io import BufferedIOBase
from pathlib import Path
from typing import IO

from survform.errors import SurvformError

MAX_UNPACKED_BYTES = 2**30
# Tables pack 5 to 50 times. The ratio stops a stream of unknown size early, but a small table
# of constants can pack better still, so it applies only beyond a size that does no harm.
MAX_RATIO = 250
ANY_RATIO_BYTES = 2**26


def check_unpacked(size: int, path: Path, packed: int | None = None) -> None:
    """Refuse a file that unpacks, or says that it will unpack, to `size` bytes.

    `packed` is how much of the file gave those bytes, if not all of it.
    """
    if size > MAX_UNPACKED_BYTES:
        limit = f"{MAX_UNPACKED_BYTES / 2**20:,.0f} MB"
    elif size > max(ANY_RATIO_BYTES, MAX_RATIO * (packed or path.stat().st_size)):
        limit = f"{MAX_RATIO} times its own size"
    else:
        return
    raise SurvformError(
        f"'{path.name}' is too large: it unpacks to more than the limit of {limit}. "
        "If you trust it, save it without compression, or with only the columns that you need."
    )


def read_bounded(
    stream: IO[bytes] | BufferedIOBase, path: Path, source: IO[bytes] | None = None
) -> bytes:
    """Read a stream that unpacks `path`, stopping as soon as it passes the limit.

    With `source`, the open file under the stream, an absurd ratio shows from the start.
    """
    chunks, size = [], 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        check_unpacked(size, path, source.tell() if source else None)
        chunks.append(chunk)
    return b"".join(chunks)
