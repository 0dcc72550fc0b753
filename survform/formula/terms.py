"""R's term algebra: from the right-hand side of a formula to an ordered list of terms."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from survform.errors import SurvformError
from survform.formula.nodes import (
    Call,
    Chain,
    Constant,
    Group,
    Name,
    Node,
    Number,
    String,
    Unary,
    added,
    substitute,
)
from survform.formula.syntax import parse_formula

MAX_TERMS = 20_000
_MOST_WORK = 5_000_000  # variables handled in one expansion, repeats and removed terms included

Term = tuple[str, ...]  # the labels of the variables that are multiplied

Product = frozenset[str]  # the same, before they are put in order

_ALGEBRA = frozenset(["+", "-", "*", "/", ":", "^", "%in%"])


def label(term: Term) -> str:
    """Write a term as R labels it."""
    return ":".join(term)


@dataclass(frozen=True)
class Terms:
    """A formula, expanded.

    `variables` maps labels to expressions in order of first appearance. As in R, it keeps a
    variable whose terms were all removed, and its missing values still drop rows.
    """

    response: Node | None
    right: Node
    variables: dict[str, Node]
    terms: tuple[Term, ...]
    intercept: bool

    @property
    def text(self) -> str:
        """The formula as written, with R's spacing."""
        return (
            f"{self.response.text} ~ {self.right.text}" if self.response else f"~{self.right.text}"
        )

    def special(self, *functions: str) -> list[str]:
        """List the variables that are calls of these functions."""
        return [
            name
            for name, node in self.variables.items()
            if isinstance(node, Call) and node.function in functions
        ]

    def used(self, *functions: str) -> list[str]:
        """List the calls of these functions that are in some term."""
        in_terms = {name for term in self.terms for name in term}
        return [name for name in self.special(*functions) if name in in_terms]

    def simplified(self) -> "Terms":
        """Write the formula as a plain sum of its terms, as R's `update` does."""
        return self.with_terms(self.terms)

    def with_terms(self, terms: Iterable[Term]) -> "Terms":
        """Write a new formula of these terms and the offsets.

        R rewrites a formula like this whenever it drops a term, and the order of the variables
        in the label of an interaction can change as a result.
        """
        parts = [self._product(term) for term in terms]
        right = added(parts + [self.variables[name] for name in self.special("offset")])
        if not self.intercept:
            right = Chain(right, (("-", Number(1.0)),))
        return expand(self.response, right)

    def _product(self, term: Term) -> Node:
        nodes = [self.variables[name] for name in term]
        nodes = [
            Group(node) if isinstance(node, Chain | Unary) and not _is_member(node) else node
            for node in nodes
        ]
        return Chain(nodes[0], tuple((":", node) for node in nodes[1:])) if nodes[1:] else nodes[0]

    def without(self, variables: Sequence[str]) -> "Terms":
        """Drop the main effects of some variables."""
        if not variables:
            return self
        return self.with_terms(term for term in self.terms if label(term) not in variables)


def _is_member(node: Node) -> bool:
    return isinstance(node, Chain) and node.rest[0][0] == "$"


class _Expansion:
    """One walk over the right-hand side."""

    def __init__(self) -> None:
        self.variables: dict[str, Node] = {}
        self.intercept = True
        self.work = 0

    def spend(self, work: int) -> None:
        self.work += work
        if self.work > _MOST_WORK:
            raise SurvformError(
                "The formula expands to too many terms, counting those that repeat or are "
                f"removed; the limit is {MAX_TERMS:,}."
            )

    def crossed(self, left: list[Product], right: list[Product]) -> list[Product]:
        pairs = len(left) * len(right)
        _check_size(pairs, 5 * MAX_TERMS)
        self.spend(5 * pairs + len(left) * sum(map(len, right)) + len(right) * sum(map(len, left)))
        return _distinct(a | b for a in left for b in right)

    def terms(self, node: Node, adding: bool = True) -> list[Product]:
        match node:
            case Group(inner):
                return self.terms(inner, adding)
            case Unary("+", operand):
                return self.terms(operand, adding)
            case Unary("-", operand):
                self.terms(operand, not adding)
                return []
            case Number(value) if value in (0, 1):
                self.intercept = bool(value) == adding
                return []
            case Constant("NULL"):
                return []
            case Number() | String() | Constant():
                raise SurvformError(
                    f"{node.text} cannot be a term. For arithmetic, use I(): I(x / 10)."
                )
            case Chain(first, rest) if rest[0][0] in "+-":
                return self.sum(self.terms(first, adding), rest, adding)
            case Chain(first, rest) if any(operator in _ALGEBRA for operator, _ in rest):
                result = self.terms(first, adding)
                for operator, operand in rest:
                    result = self.combine(operator, result, operand, adding)
                return result
        self.variables.setdefault(node.text, node)
        self.spend(20)
        return [frozenset([node.text])]

    def sum(
        self, first: list[Product], rest: Iterable[tuple[str, Node]], adding: bool
    ) -> list[Product]:
        result = dict.fromkeys(first)
        for operator, operand in rest:
            for term in self.terms(operand, adding == (operator == "+")):
                if operator == "+":
                    result[term] = None
                else:
                    result.pop(term, None)
            _check_size(len(result))
        return list(result)

    def combine(
        self, operator: str, left: list[Product], operand: Node, adding: bool
    ) -> list[Product]:
        if operator == "^":
            if not (isinstance(operand, Number) and operand.value >= 1 and operand.value % 1 == 0):
                raise SurvformError(
                    f"The power of terms must be a whole number, not {operand.text}. "
                    "For arithmetic, use I(): I(x^0.5)."
                )
            result = left
            for _ in range(int(min(operand.value, len(left))) - 1):
                result = self.crossed(left, result)
            return result
        if operator not in _ALGEBRA:
            raise SurvformError(f"To use {operator} in a formula, put it inside I().")
        right = self.terms(operand, adding)
        if not left or not right:
            self.spend(len(left) // 10)
            return [] if operator == ":" or (operator == "%in%" and right) else left + right
        if operator == "%in%":
            return self.crossed(left, [frozenset().union(*right)])
        if operator == "/":
            return _distinct(left + self.crossed([frozenset().union(*left)], right))
        products = self.crossed(left, right)
        return products if operator == ":" else _distinct(left + right + products)


def _check_size(count: int, most: int = MAX_TERMS) -> None:
    if count > most:
        raise SurvformError(f"The formula expands to too many terms; the limit is {MAX_TERMS:,}.")


def _distinct(products: Iterable[Product]) -> list[Product]:
    result = list(dict.fromkeys(products))
    _check_size(len(result))
    return result


def expand(response: Node | None, right: Node) -> Terms:
    """Expand a right-hand side to terms, main effects first."""
    expansion = _Expansion()
    products = expansion.terms(right)
    position = {name: k for k, name in enumerate(expansion.variables)}
    terms = [tuple(sorted(p, key=position.__getitem__)) for p in products]
    result = Terms(response, right, expansion.variables, (), expansion.intercept)
    for name in result.special("cluster"):
        if any(name in term and len(term) > 1 for term in terms):
            raise SurvformError(f"{name} cannot be in an interaction.")
    offsets = set(result.special("offset"))  # as in R, an offset enters once and in no term
    return replace(result, terms=tuple(sorted(filter(offsets.isdisjoint, terms), key=len)))


def _replace_dot(node: Node, replacement: Node) -> Node:
    return substitute(
        node, lambda n: replacement if isinstance(n, Name) and n.name == "." else None
    )


def read_terms(formula: object, columns: Sequence[str] | None = None) -> Terms:
    """Parse and expand a formula; `.` stands for the columns that are not in the response."""
    response, right = parse_formula(formula)
    if "." in right.names():
        if columns is None:
            raise SurvformError("A formula with '.' needs data=.")
        taken = set(response.names()) if response else set()
        others = added([Name(name) for name in columns if name not in taken])
        right = others if isinstance(right, Name) else _replace_dot(right, Group(others))
    return expand(response, right)


def update_formula(old: Terms, formula: object) -> Terms:
    """Apply a change such as `. ~ . - age + sex`, in which `.` is the old side."""
    response, right = parse_formula(formula)
    if response is None:
        response = old.response
    elif old.response is not None:
        response = _replace_dot(response, old.response)
    # The cluster stays outside the change, so that `.^2` does not cross it with the covariates.
    clusters = old.used("cluster")
    before = Group(old.without(clusters).right)
    kept = [] if expand(None, right).special("cluster") else clusters
    parts = [_replace_dot(right, before), *(old.variables[name] for name in kept)]
    return expand(response, added(parts)).simplified()
