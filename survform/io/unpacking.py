"""Compressed streams and archives, measured before they are held in memory."""

import bz2
import copy
import gzip
import lzma
import zipfile
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from survform.errors import SurvformError
from survform.io.limits import check_unpacked

STREAMS: dict[str, Callable[[IO[bytes]], BufferedIOBase]] = {
    ".gz": lambda source: gzip.GzipFile(fileobj=source),
    ".bz2": bz2.BZ2File,
    ".xz": lzma.LZMAFile,
}
_CHUNK = 2**20
_KEPT_BYTES = 2**26  # a stream no longer than this is unpacked only once
_BEST_DEFLATE_RATIO = 1032
_XZ_EDGE = 12  # bytes in the header of a stream, and in its footer


def _gzip_size(source: IO[bytes], end: int) -> int:
    """The last four bytes are the size of the last member, modulo 4 GB."""
    source.seek(max(end - 4, 0))
    size = int.from_bytes(source.read(4), "little")
    return size if size <= _BEST_DEFLATE_RATIO * end else 0


def _xz_integers(index: bytes) -> Iterator[int]:
    """Seven bits to a byte, lowest first; the eighth says that more follow."""
    value = shift = 0
    for byte in index:
        value, shift = value | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80 or shift > 56:
            yield value
            value = shift = 0


def _xz_size(source: IO[bytes], end: int) -> int:
    """Each stream ends in an index, of the packed and unpacked size of its blocks, and a footer."""
    size = 0
    while end > 2 * _XZ_EDGE:
        source.seek(end - _XZ_EDGE)
        footer = source.read(_XZ_EDGE)
        length = 4 * (int.from_bytes(footer[4:8], "little") + 1)
        if not footer.endswith(b"YZ") or length > min(end - _XZ_EDGE, _CHUNK):
            break
        source.seek(end - _XZ_EDGE - length)
        _, blocks, *sizes = [*_xz_integers(source.read(length)), 0, 0]
        size += sum(sizes[1 : 2 * blocks : 2])
        padded = sum(packed + -packed % 4 for packed in sizes[: 2 * blocks : 2])
        end -= padded + length + 2 * _XZ_EDGE
    return size


_STATED_SIZES = {".gz": _gzip_size, ".xz": _xz_size}


def read_stream(path: Path, kind: str, *, is_even: bool) -> bytes:
    """Unpack a file of one of the kinds in `STREAMS`.

    `is_even` says that all parts pack about as well, as rows do and columns do not. An absurd
    ratio then shows from the start.
    """
    with path.open("rb") as source:
        stated = _STATED_SIZES[kind](source, path.stat().st_size) if kind in _STATED_SIZES else 0
        # A gzip file that is cut short ends in bytes that read as any size at all.
        check_unpacked(stated, path, or_damaged=kind == ".gz")
        source.seek(0)
        with STREAMS[kind](source) as stream:
            chunks, size = [], 0
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
                check_unpacked(
                    size, path, source.tell() if is_even else None, unstated=size > stated
                )
                if size <= _KEPT_BYTES:
                    chunks.append(chunk)
            if size <= _KEPT_BYTES:
                return b"".join(chunks)
            chunks.clear()
            stream.seek(0)
            return stream.read(size)


def check_archive(archive: zipfile.ZipFile, path: Path) -> None:
    """Refuse a zip archive that is too large, or that holds more than it says.

    zipfile cuts a part down to its stated size, but may unpack far more before it does.
    """
    parts = archive.infolist()
    check_unpacked(sum(part.file_size for part in parts), path)
    for part in parts:
        # zipfile unpacks its other methods without a bound on each read.
        if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SurvformError(
                f"'{path.name}' uses an unusual compression. Unpack it, or save it again."
            )
        longer, size = copy.copy(part), 0
        longer.file_size += 1
        with archive.open(longer) as stream:
            while chunk := stream.read(_CHUNK):
                size += len(chunk)
        if size > part.file_size:
            raise zipfile.BadZipFile(f"{part.filename!r} is larger than it says")
