"""A parser for R expressions, with R's precedence. Nothing here runs any code."""

import functools
import re
import sys
from typing import NamedTuple

from survform.errors import SurvformError
from survform.formula.nodes import (
    CONTROL_CHARACTERS,
    SYNTACTIC_NAME,
    Argument,
    Call,
    Chain,
    Constant,
    Group,
    Name,
    Node,
    Number,
    String,
    Unary,
)

MAX_LENGTH = 250_000
MAX_NESTING = 100

CONSTANTS = frozenset(
    ["TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_real_", "NA_integer_", "NA_character_"]
)

_TOKEN = re.compile(
    rf"""(?P<space>\s+|\#[^\n]*)
      | (?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?L?)
      | (?P<name>{SYNTACTIC_NAME.pattern}|_[\w.]*)
      | (?P<quoted>`(?:[^`\\]|\\.)+`)
      | (?P<string>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
      | (?P<symbol>%[^%\s]*%|\*\*|:::?|<-|[<>=!]=|&&|\|\||\[\[|[-+*/^:~$<>=!&|(),\[\]])""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(
    r"""\\( [0-7]{1,3} | x[0-9a-fA-F]{1,2} | u[0-9a-fA-F]{1,4} | U[0-9a-fA-F]{1,8}
          | [uU]\{[0-9a-fA-F]{1,8}\} | . )""",
    re.VERBOSE | re.DOTALL,
)

# Binding strength, from R's help page on syntax.
_INFIX = {
    "~": 1,
    **dict.fromkeys(["|", "||"], 2),
    **dict.fromkeys(["&", "&&"], 3),
    **dict.fromkeys(["<", ">", "<=", ">=", "==", "!="], 5),
    **dict.fromkeys(["+", "-"], 6),
    **dict.fromkeys(["*", "/"], 7),
    **dict.fromkeys(["%%", "%/%", "%in%"], 8),
    ":": 9,
    "^": 11,
    "$": 12,
}
_PREFIX = {"~": 1, "!": 4, "+": 10, "-": 10}

_HINTS = {
    "=": "to compare, write ==",
    "<-": "assignment is not allowed; for 'less than minus', write < -",
    "[": "write c(...) for a list of values",
    "and": "write & for 'and'",
    "or": "write | for 'or'",
    "in": "write %in% c(...) for 'in'",
    **dict.fromkeys("\"'`", "the quote is never closed"),
}


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _unescaped(found: re.Match[str]) -> str:
    escape = found[1]
    if len(escape) == 1 and escape not in "01234567":
        return CONTROL_CHARACTERS.get(escape, escape)
    code = int(escape, 8) if escape.isdigit() else int(escape[1:].strip("{}"), 16)
    if code > sys.maxunicode:
        raise SurvformError(f"{found[0]} is not a character.")
    return chr(code)


def _unquote(text: str) -> str:
    return _ESCAPE.sub(_unescaped, text[1:-1])


class _Parser:
    def __init__(self, source: str, role: str) -> None:
        self.source, self.role = source, role
        self.tokens = self._tokenise()
        self.at = self.depth = 0

    def _tokenise(self) -> list[_Token]:
        tokens, position = [], 0
        while position < len(self.source):
            found = _TOKEN.match(self.source, position)
            if found is None:
                raise self.unexpected(_Token("symbol", self.source[position], position))
            if found.lastgroup != "space":
                text = "^" if found[0] == "**" else found[0]
                tokens.append(_Token(str(found.lastgroup), text, position))
            position = found.end()
        return [*tokens, _Token("end", "", len(self.source.rstrip()))]

    def error(self, token: _Token, problem: str) -> SurvformError:
        left = max(token.position - 60, 0)
        line = re.sub(r"\s", " ", self.source[left : token.position + 30])
        pointer = " " * (token.position - left) + "^"
        return SurvformError(f"Cannot read the {self.role}: {problem}.\n    {line}\n    {pointer}")

    def unexpected(self, token: _Token) -> SurvformError:
        if token.kind == "end":
            return self.error(token, "it ends too early")
        hint = f" ({_HINTS[token.text]})" if token.text in _HINTS else ""
        return self.error(token, f"unexpected '{token.text}'{hint}")

    @property
    def ahead(self) -> _Token:
        return self.tokens[self.at]

    def take(self) -> _Token:
        token = self.ahead
        self.at += token.kind != "end"
        return token

    def accept(self, *symbols: str) -> bool:
        found = self.ahead.text in symbols
        self.at += found
        return found

    def close(self, opening: _Token) -> None:
        if self.ahead.kind == "end":
            raise self.error(opening, "this parenthesis is never closed")
        if not self.accept(")"):
            raise self.unexpected(self.ahead)

    def expression(self, weakest: int = 1) -> Node:
        """Parse operators that bind at least as strongly as `weakest`."""
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(self.ahead, f"it is nested more than {MAX_NESTING} deep")
        node = self.indexed(self.operand())
        while (strength := _INFIX.get(self.ahead.text, 0)) >= weakest:
            rest: list[tuple[str, Node]] = []
            while _INFIX.get(self.ahead.text) == strength:
                if rest and strength == _INFIX["<"]:
                    raise self.error(self.ahead, "comparisons do not chain; join them with &")
                operator = self.take().text
                rest.append((operator, self.right_operand(operator, strength)))
            node = self.indexed(Chain(node, tuple(rest)))
        self.depth -= 1
        return node

    def indexed(self, node: Node) -> Node:
        """Apply the brackets that follow, which bind as strongly as `$`."""
        depth = self.depth
        while (opening := self.ahead).text in ("[", "[["):
            self.take()
            self.depth += 1
            if self.depth > MAX_NESTING:
                raise self.error(opening, f"it is nested more than {MAX_NESTING} deep")
            arguments: list[Argument] = [(None, node)]
            while len(arguments) == 1 or self.accept(","):
                is_empty = self.ahead.text in (",", "]")
                arguments.append((None, Constant("")) if is_empty else self.argument())
            if not all(self.accept("]") for _ in opening.text):
                raise self.unexpected(self.ahead)
            node = Call(opening.text, tuple(arguments))
        self.depth = depth
        return node

    def right_operand(self, operator: str, strength: int) -> Node:
        if operator != "$":
            return self.expression(strength if operator == "^" else strength + 1)
        token = self.take()
        if token.kind not in ("name", "quoted", "string"):
            raise self.unexpected(token)
        return Name(token.text if token.kind == "name" else _unquote(token.text))

    def operand(self) -> Node:
        token = self.take()
        if token.kind == "number":
            value = float(token.text.rstrip("L"))
            return Number(int(value) if token.text[-1] == "L" and value.is_integer() else value)
        if token.kind == "string":
            return String(_unquote(token.text))
        if token.kind == "quoted":
            return Name(_unquote(token.text))
        if token.kind == "name":
            return self.name_or_call(token)
        if token.text in _PREFIX:
            return Unary(token.text, self.expression(_PREFIX[token.text] + 1))
        if token.text == "(":
            inner = self.expression()
            self.close(token)
            return Group(inner)
        raise self.unexpected(token)

    def name_or_call(self, token: _Token) -> Node:
        package = ""
        if self.accept("::", ":::"):
            # R drops its own prefix, so that survival::strata() is the special strata().
            package, token = "" if token.text == "survival" else token.text, self.take()
            if token.kind != "name":
                raise self.unexpected(token)
        opening = self.ahead
        if not self.accept("("):
            return Constant(token.text) if token.text in CONSTANTS else Name(token.text)
        arguments: list[Argument] = []
        if self.ahead.text != ")" and self.ahead.kind != "end":
            arguments.append(self.argument())
            while self.accept(","):
                arguments.append(self.argument())
        self.close(opening)
        return Call(token.text, tuple(arguments), package)

    def argument(self) -> Argument:
        token, key = self.ahead, None
        if token.kind in ("name", "quoted", "string") and self.tokens[self.at + 1].text == "=":
            key = token.text if token.kind == "name" else _unquote(token.text)
            self.at += 2
        return key, self.expression()


@functools.lru_cache(maxsize=256)
def parse(source: str, role: str = "formula") -> Node:
    """Parse an R expression; `role` says what it is in error messages."""
    if len(source) > MAX_LENGTH:
        raise SurvformError(
            f"The {role} has {len(source):,} characters; the limit is {MAX_LENGTH:,}."
        )
    parser = _Parser(source, role)
    node = parser.expression()
    if parser.ahead.kind != "end":
        raise parser.unexpected(parser.ahead)
    # The tree can be deeper than the parser went, as in a$b[1]$c[1], and its readers recurse.
    level = [node]
    for _ in range(MAX_NESTING + 1):
        level = [child for parent in level for child in parent.children()]
    if level:
        raise SurvformError(f"Cannot read the {role}: it is nested more than {MAX_NESTING} deep.")
    return node


def parse_formula(source: object) -> tuple[Node | None, Node]:
    """Parse a formula into its response, if it has one, and its right-hand side."""
    if isinstance(source, str):
        match parse(source):
            case Unary("~", right):
                return None, right
            case Chain(left, (("~", right),)):
                return left, right
    raise SurvformError(
        'The formula must be a string with one ~, such as "Surv(time, status) ~ age", '
        f"not {source!r:.80}."
    )
