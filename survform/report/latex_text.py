"""Text as LaTeX that prints that same text."""

import re
import unicodedata

_SIGNS = {sign: "\\" + sign for sign in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "`": r"\textasciigrave{}",
    # At the start of a row, these would be read as options of the command that ended the last.
    "[": "{[}",
    "*": "{*}",
    "\t": " ",
}
# Signs and Greek letters that pdflatex has only in mathematics.
_SYMBOLS = {
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "GREATER-THAN OR SLANTED EQUAL TO": r"\geq",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "LESS-THAN OR SLANTED EQUAL TO": r"\leq",
    "NOT EQUAL TO": r"\neq",
    "ALMOST EQUAL TO": r"\approx",
    "MINUS SIGN": "-",
    "INFINITY": r"\infty",
    "RIGHTWARDS ARROW": r"\rightarrow",
    "GREEK SMALL LETTER OMICRON": "o",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
}
_SMALL_GREEK = re.compile(r"GREEK SMALL LETTER (\w+)")
_CAPITAL_GREEK = re.compile(
    r"GREEK CAPITAL LETTER (GAMMA|DELTA|THETA|LAMDA|XI|PI|SIGMA|UPSILON|PHI|PSI|OMEGA)"
)


def _mathematics(character: str) -> str | None:
    name = unicodedata.name(character, "")
    if name in _SYMBOLS:
        return _SYMBOLS[name]
    if name.startswith(("SUBSCRIPT", "SUPERSCRIPT")) and character.isdigit():
        return f"{{}}{'_' if name.startswith('SUB') else '^'}{unicodedata.digit(character)}"
    if letter := _SMALL_GREEK.fullmatch(name) or _CAPITAL_GREEK.fullmatch(name):
        command = letter[1].lower().replace("lamda", "lambda")
        return "\\" + (command.title() if character.isupper() else command)
    return None


def _character(character: str) -> str:
    if character.isascii():
        return _SIGNS.get(character, character if character.isprintable() else "")
    formula = _mathematics(character)
    return character if formula is None else f"${formula}$"


def latex_text(text: str) -> str:
    """Escape one line. Accented letters, and scripts other than Greek, stay in UTF-8."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    # Two hyphens would join into a dash, and two commas into a quotation mark.
    return re.sub(r"([-,])(?=\1)", r"\1\\kern0pt", escaped)
