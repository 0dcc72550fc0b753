"""The syntax tree of an R expression. Each node knows the text that R would print for it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

from survform.digits import number_label

SYNTACTIC_NAME = re.compile(r"(?:[^\W\d_]|\.(?!\d))[\w.]*")
CONTROL_CHARACTERS = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))  # after a backslash
_ESCAPED = str.maketrans(
    {"\\": "\\\\", '"': '\\"'} | {c: "\\" + letter for letter, c in CONTROL_CHARACTERS.items()}
)
_UNSPACED = frozenset(["/", "^", ":", "$", "%%", "%/%"])
_RESERVED = frozenset(["if", "else", "for", "in", "while", "repeat", "break", "next", "function"])


@dataclass(frozen=True, eq=False)
class Node:
    """Any expression."""

    @cached_property
    def text(self) -> str:
        """The expression with R's spacing and quoting, as in a term label."""
        return self._deparse()

    def _deparse(self) -> str:
        raise NotImplementedError

    def children(self) -> tuple["Node", ...]:
        """Return the expressions directly inside this one."""
        return ()

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all inside it, from left to right."""
        yield self
        for child in self.children():
            yield from child.walk()

    def names(self) -> list[str]:
        """List the variable names in the expression, as R's `all.vars` does."""
        return list(dict.fromkeys(node.name for node in self.walk() if isinstance(node, Name)))


@dataclass(frozen=True, eq=False)
class Number(Node):
    """A numeric literal; `1L` is held as an int."""

    value: float

    def _deparse(self) -> str:
        return number_label(self.value)


@dataclass(frozen=True, eq=False)
class String(Node):
    """A quoted string."""

    value: str

    def _deparse(self) -> str:
        return '"' + self.value.translate(_ESCAPED) + '"'


@dataclass(frozen=True, eq=False)
class Constant(Node):
    """A reserved word such as TRUE or NA, or the empty index in `x[, 1]`."""

    word: str

    def _deparse(self) -> str:
        return self.word


@dataclass(frozen=True, eq=False)
class Name(Node):
    """A column or another variable."""

    name: str

    def _deparse(self) -> str:
        plain = SYNTACTIC_NAME.fullmatch(self.name) and self.name not in _RESERVED
        return self.name if plain else "`" + self.name.replace("`", "\\`") + "`"


Argument = tuple[str | None, Node]


@dataclass(frozen=True, eq=False)
class Call(Node):
    """A function call; `package` is what stood before `::`. As in R, `x[i]` calls `[`."""

    function: str
    arguments: tuple[Argument, ...]
    package: str = ""

    def _deparse(self) -> str:
        inside = [
            f"{Name(key).text} = {node.text}" if key else node.text for key, node in self.arguments
        ]
        if self.function in ("[", "[["):
            return f"{inside[0]}{self.function}{', '.join(inside[1:])}{']' * len(self.function)}"
        return f"{self.package and self.package + '::'}{self.function}({', '.join(inside)})"

    def children(self) -> tuple[Node, ...]:
        return tuple(node for _, node in self.arguments)


@dataclass(frozen=True, eq=False)
class Group(Node):
    """An expression in parentheses."""

    inner: Node

    def _deparse(self) -> str:
        return f"({self.inner.text})"

    def children(self) -> tuple[Node, ...]:
        return (self.inner,)


@dataclass(frozen=True, eq=False)
class Unary(Node):
    """A prefix operator: `-`, `+`, `!` or `~`."""

    operator: str
    operand: Node

    def _deparse(self) -> str:
        return self.operator + self.operand.text

    def children(self) -> tuple[Node, ...]:
        return (self.operand,)


@dataclass(frozen=True, eq=False)
class Chain(Node):
    """Operands joined by operators of one precedence, applied from left to right.

    A sum of thousands of terms is one flat chain, so nothing recurses on its length.
    """

    first: Node
    rest: tuple[tuple[str, Node], ...]

    def _deparse(self) -> str:
        return self.first.text + "".join(
            (operator if operator in _UNSPACED else f" {operator} ") + node.text
            for operator, node in self.rest
        )

    def children(self) -> tuple[Node, ...]:
        """The name after `$` is no expression: it is not looked up as a variable."""
        return (self.first, *(node for operator, node in self.rest if operator != "$"))


def substitute(node: Node, replace: Callable[[Node], Node | None]) -> Node:
    """Rebuild a tree, with each node for which `replace` gives another put in its place."""
    if (replacement := replace(node)) is not None:
        return replacement
    match node:
        case Group(inner):
            return Group(substitute(inner, replace))
        case Unary(operator, operand):
            return Unary(operator, substitute(operand, replace))
        case Chain(first, rest):
            operands = tuple((operator, substitute(n, replace)) for operator, n in rest)
            return Chain(substitute(first, replace), operands)
        case Call(function, arguments, package):
            return Call(function, tuple((k, substitute(n, replace)) for k, n in arguments), package)
    return node


def added(nodes: list[Node]) -> Node:
    """Join expressions with `+`; the sum of none is 1."""
    if len(nodes) < 2:
        return nodes[0] if nodes else Number(1.0)
    return Chain(nodes[0], tuple(("+", node) for node in nodes[1:]))
