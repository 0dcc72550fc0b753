"""The order of strings in an English R locale, which decides a factor's reference level."""

import functools
import re
import unicodedata
from collections.abc import Iterable

# Spaces come first, then punctuation, symbols, digits and letters (the Unicode collation order).
_BEFORE_DIGITS = "\t\n\r _-\u2013\u2014,;:!?.'\u2018\u2019\"()[]{}§@*/\\&#%`^°+±÷\u00d7<=>|~≤≥¢$£¥€"
_WEIGHTS = {ord(symbol): chr(rank) for rank, symbol in enumerate(_BEFORE_DIGITS)} | {
    code: chr(code + 100) for code in range(128) if chr(code).isalnum()
}
# Letters that sort as an accented form of another, though Unicode does not decompose them.
_VARIANTS = str.maketrans(
    {"ø": "o\u0338", "ł": "l\u0335", "đ": "d\u0335", "æ": "a\u0335e", "œ": "o\u0335e"}
)


@functools.lru_cache(maxsize=4096)
def _weight(character: str) -> str:
    return _WEIGHTS.get(ord(character)) or chr(min(ord(character) + 100, 0x10FFFF))


def _key(text: str) -> tuple[str, str, str]:
    """Letters decide first, then accents, and last the case, small letters first."""
    if text.isascii():
        return text.lower().translate(_WEIGHTS), text.lower(), text.swapcase()
    accented = unicodedata.normalize("NFKD", text).casefold().translate(_VARIANTS)
    letters = "".join(_weight(c) for c in accented if not unicodedata.combining(c))
    return letters, accented, text.swapcase()


def collate(texts: Iterable[str]) -> list[str]:
    """Sort strings as R does in an English locale: `active`, `b`, `Placebo`."""
    texts = list(texts)
    # Identifiers, of which there may be a million, mostly sort by their character codes.
    if re.fullmatch(r"[0-9A-Z .-]*|[0-9a-z .-]*", "".join(texts)):
        return sorted(texts)
    return sorted(texts, key=_key)
