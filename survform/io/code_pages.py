"""Signs that text which is not UTF-8 is not Windows-1252 either."""

# ruff: noqa: RUF001  (look-alike characters are the subject here)
import re

_SAMPLE_CHARACTERS = 1_000_000
_ACCENTED = "À-ÖØ-öø-ÿ"
_LOWER = "a-zß-öø-ÿ"
_LETTER = f"A-Za-z{_ACCENTED}"
_CELL_EDGE = '\n\t,;|"'
# What other code pages look like in Windows-1252, and Western text does not.
_IMPLAUSIBLE = re.compile(
    "|".join(
        [
            # Cyrillic, Greek and East Asian scripts: whole words or cells without a plain letter.
            "[^\0-~]{4,}",
            f"(?<![{_LETTER}])[{_ACCENTED}]{{2,}}(?![{_LETTER}])",
            f"(?<![^{_CELL_EDGE}])(?:[^\0-~]{{2,3}}|[{_ACCENTED}])(?![^{_CELL_EDGE}])",
            # Central European, Mac Roman, DOS and Shift-JIS: symbols or capitals inside a word.
            f"[{_LETTER}][¡-¬¯²³¸¹¼-¿][{_LOWER}]",
            "[£¥¯³¹¼¾][a-zß-öø-ÿ]{2}",
            f"[ƒˆ˜‡‰‚¤¦¨¬¸][{_LETTER}]|[{_LOWER}][ƒˆ˜¸]",
            f"[{_LOWER}][À-ÖØ-ÞŠŒŽŸ]|[ŸŒ][b-df-hj-np-tv-z]|[A-Za-z][‹›„†][a-z]",
            # Czech's ě, č and ř, where ì, è and ø cannot stand.
            "ì[a-z]|È[a-z]|ø[íáý]|[íáý]ø",
        ]
    )
)
# UTF-8's two bytes for a Latin letter, or three for a dash or quote, are hardly ever chance.
_USUAL_IN_UTF8 = re.compile("[\xa0-\u017f\u2010-\u22ff]")


def utf8_character(raw: bytes) -> str | None:
    """Return a character which shows that bytes, not all of them UTF-8, are so in part."""
    text = raw.decode("utf-8", "ignore")
    if usual := _USUAL_IN_UTF8.search(text):
        return usual[0]
    characters = re.findall("[^\0-\x7f]", text)
    faults = len(raw) - len(text.encode())
    return characters[0] if characters and len(characters) >= faults else None


def implausible_word(text: str) -> str | None:
    """Return a word, from text read as Windows-1252, that no Western language would have."""
    lines = "\n".join(line for line in text.splitlines() if not line.isascii())
    sample = lines[:_SAMPLE_CHARACTERS]
    if not (found := _IMPLAUSIBLE.search(sample)):
        return None
    edge = f"[ {_CELL_EDGE}]"
    before = re.split(edge, sample[max(found.start() - 20, 0) : found.start()])[-1]
    after = re.split(edge, sample[found.end() : found.end() + 20])[0]
    return f"{before}{found[0]:.40}{after}"
