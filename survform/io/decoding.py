"""From a file, compressed or not, to its text."""

import codecs
import lzma
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path

from survform.errors import DataWarning, SurvformError, quoted, warn
from survform.io.code_pages import implausible_word, utf8_character
from survform.io.unpacking import STREAMS, check_archive, read_stream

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
        check_archive(archive, path)
        return archive.read(names[0])


def _unpacked(path: Path) -> bytes:
    suffix = path.suffix.lower()
    try:
        if suffix in STREAMS:
            return read_stream(path, suffix, is_even=True)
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


def _last_line(text: str) -> int:
    return 1 + text.count("\n") + text.count("\r") - text.count("\r\n")


def _place(raw: bytes, error: UnicodeDecodeError, encoding: str) -> str:
    """Name the line of the byte that could not be decoded."""
    start = error.start + len(raw) - len(error.object)  # a codec may have dropped its mark
    line = _last_line(raw[:start].decode(encoding, "replace"))
    return f"line {line} has the byte 0x{raw[start]:02X}"


def _refuse_mixed(raw: bytes, path: Path) -> None:
    """Refuse UTF-8 with stray bytes: as Windows-1252, one label would turn into two levels."""
    try:
        raw.decode("utf-8")
    except UnicodeDecodeError as error:
        if character := utf8_character(raw):
            raise SurvformError(
                f"'{path.name}' has text that looks like UTF-8 ('{character}'), but "
                f"{_place(raw, error, 'utf-8')}, which is not UTF-8. Retype that text and save "
                "the file as UTF-8; or, if all of it is in another encoding, pass encoding=."
            ) from None


def file_text(path: Path, encoding: str | None) -> str:
    """Return a file's text, with every line ending as a newline."""
    raw = _unpacked(path)
    chosen = encoding or _encoding_of(raw)
    is_guess = chosen == "cp1252" and not encoding
    not_text = SurvformError(
        f"'{path.name}' is binary, or not text in the encoding {chosen}. Pass encoding= if it is "
        "text; if not, give it the ending of its format, such as .xlsx, .rds or .sas7bdat."
    )
    if is_guess:
        if re.search(b"[\0-\x08]", raw[:4096]):
            raise not_text
        _refuse_mixed(raw, path)
    try:
        text = raw.decode(chosen)
    except LookupError:
        raise SurvformError(f"encoding={chosen!r} is not known. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeDecodeError as error:
        tried = "UTF-8 or Windows-1252" if is_guess else chosen
        raise SurvformError(
            f"'{path.name}' is not text in {tried}: {_place(raw, error, chosen)}. Correct that "
            "line, or pass encoding= with the file's own, such as 'cp1250' or 'mac-roman'."
        ) from None
    except UnicodeError:
        raise not_text from None
    if re.search("[\x01-\x08]", text[:4096]):
        raise not_text
    if "\0" in text:
        line = _last_line(text[: text.index("\0")])
        raise SurvformError(
            f"'{path.name}' has a NUL character in line {line}: it is damaged, binary, or not in "
            f"the encoding {chosen}. Remove the character, or pass encoding=."
        )
    if is_guess and (word := implausible_word(text)):
        warn(
            f"'{path.name}' was read as Windows-1252, which gives '{word}'. "
            "If that is wrong, pass encoding=.",
            DataWarning,
        )
    # An accent may be saved as a character of its own; both spellings must be one level.
    text = unicodedata.normalize("NFC", text)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
