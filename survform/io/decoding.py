"""From a file, compressed or not, to its text."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from survform.errors import DataWarning, SurvformError, quoted, warn
from survform.io.limits import check_unpacked, read_bounded

_STREAMS: dict[str, Callable[[IO[bytes]], BufferedIOBase]] = {
    ".gz": lambda source: gzip.GzipFile(fileobj=source),
    ".bz2": bz2.BZ2File,
    ".xz": lzma.LZMAFile,
}
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _only_member(path: Path) -> bytes:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
        names = [name for name in names if not name.endswith("/")]
        if len(names) != 1:
            raise SurvformError(
                f"'{path.name}' must hold one text file, and holds {len(names)}: {quoted(names)}."
            )
        member = archive.getinfo(names[0])
        # zipfile unpacks its other methods without a bound on each read.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise SurvformError(f"'{path.name}' uses an unusual compression. Unpack it first.")
        check_unpacked(member.file_size, path)
        with archive.open(member) as stream:
            return read_bounded(stream, path)


def _unpacked(path: Path) -> bytes:
    suffix = path.suffix.lower()
    try:
        if suffix in _STREAMS:
            with path.open("rb") as source, _STREAMS[suffix](source) as stream:
                return read_bounded(stream, path, source)
        return _only_member(path) if suffix == ".zip" else path.read_bytes()
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise SurvformError(f"Cannot read '{path.name}': {e}.") from None


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:2000:2], raw[1:2000:2]
    if 2 * odd.count(0) > len(odd) > 10 * even.count(0):
        return "utf-16-le"
    if 2 * even.count(0) > len(even) > 10 * odd.count(0):
        return "utf-16-be"
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def file_text(path: Path, encoding: str | None) -> str:
    """Return a file's text, with every line ending as a newline."""
    raw = _unpacked(path)
    chosen = encoding or _encoding_of(raw)
    not_text = SurvformError(
        f"'{path.name}' is binary, or not text in the encoding {chosen}. Pass encoding= if it is "
        "text; if not, give it the ending of its format, such as .xlsx, .rds or .sas7bdat."
    )
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise SurvformError(f"encoding={chosen!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError:
        raise not_text from None
    if "\0" in text or re.search("[\x01-\x08]", text[:4096]):
        raise not_text
    # Western text has accents among plain letters; long runs of them mean another code page.
    if chosen == "cp1252" and not encoding and (run := re.search("[^\0-~]{4,}|Ã[¡-¿]", text)):
        warn(
            f"'{path.name}' was read as Windows-1252, which gives '{run[0]}'. "
            "If that is wrong, pass encoding=.",
            DataWarning,
        )
    # An accent may be saved as a character of its own; both spellings must be one level.
    text = unicodedata.normalize("NFC", text)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
