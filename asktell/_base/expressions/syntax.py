"""The parser: from tokens to a syntax tree, with Python's precedence."""

import math
from collections.abc import Callable, Collection, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from asktell._base import checks
from asktell._base.expressions.functions import FUNCTIONS
from asktell._base.expressions.tokens import Token, mistake, quote, tokenize

MAX_CHARACTERS = 20_000
MAX_DEPTH = 32
# A chained comparison or an `in` repeats an operand, so nesting them multiplies the work.
_MAX_NODES = 100_000

_CONSTANTS = {"True": True, "False": False, "None": None, "pi": math.pi}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_CLOSING = {"(": ")", "[": "]"}


class Node(NamedTuple):
    """By `kind`, `value` is: a 'constant' or 'name' itself; the signs between the parts of 'arithmetic'; the
    function of a 'call'; the sign of a 'compare'. 'not', 'and', 'or' and 'if' (test, then, else) have none.
    """

    kind: str
    value: Any
    parts: tuple["Node", ...]
    text: str
    at: int
    size: int = 1

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()

    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.value for node in self.walk() if node.kind == "name"))

    def is_text(self) -> bool:
        """Whether it is text in quotes, or None."""
        return self.kind == "constant" and (self.value is None or isinstance(self.value, str))

    def is_condition(self) -> bool:
        """Whether it is true or false, rather than a quantity."""
        if self.kind == "if":
            return any(part.is_condition() or isinstance(part.value, bool) for part in self.parts[1:])
        return self.kind in ("compare", "and", "or", "not")

    def needs_numbers(self) -> bool:
        return self.kind in ("arithmetic", "call") or (self.kind == "compare" and self.value[0] in "<>")


class Expression(NamedTuple):
    text: str
    root: Node
    names: tuple[str, ...]

    def mistake(self, node: Node, what: str) -> ValueError:
        return mistake(self.text, node.at, what)

    def check_names(self, known: Collection[str]) -> None:
        for node in self.root.walk():
            if node.kind == "name" and node.value not in known:
                hint = checks.nearest(node.value, known)
                for name in known:
                    if quote(name) != name and self.text.startswith(name, node.at):
                        hint = f"; write {quote(name)} with its backticks"
                raise self.mistake(node, f"{node.value!r} is unknown{hint}")


def parse(text: str) -> Expression:
    """Raises a ValueError that names the position of a mistake."""
    if not isinstance(text, str):
        raise ValueError(f"an expression is text such as 'a < b', not {text!r:.80}")
    if len(text) > MAX_CHARACTERS:
        raise mistake(text, MAX_CHARACTERS, f"an expression has at most {MAX_CHARACTERS:,} characters")
    return _parse(str(text))


@lru_cache(maxsize=1024)
def _parse(text: str) -> Expression:
    parser = _Parser(text)
    root = parser.expression()
    parser.expect("end")
    return Expression(text, root, root.names())


def branch(kind: str, value: Any, parts: Collection[Node], text: str, at: int) -> Node:
    return Node(kind, value, tuple(parts), text, at, 1 + sum(part.size for part in parts))


def comparison(left: Node, sign: str, right: Node) -> Node:
    return branch("compare", sign, (left, right), f"{left.text} {sign} {right.text}", left.at)


class _Parser:
    """Recursive descent: a method for each level of precedence, the loosest first."""

    def __init__(self, text: str) -> None:
        self.text, self.tokens = text, tokenize(text)
        self.index = self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.index += 1
        return self.tokens[self.index - 1]

    def expect(self, kind: str, what: str = "") -> Token:
        if token := self.take(kind):
            return token
        found = self.next
        if found.kind == "+-":
            raise self.mistake("a tolerance belongs to an equality, as in gain == 20 +- 0.5")
        if kind == "end" and found.kind in ("name", "number"):
            advice = "numbers take no unit, and a name with spaces goes in `backticks`"
            raise self.mistake(f"an operator is missing before {found.text!r}; {advice}")
        what = what or ("the end" if kind == "end" else repr(kind))
        raise self.mistake(f"expected {what}, but found {repr(found.text) if found.text else 'the end'}")

    def mistake(self, what: str) -> ValueError:
        return mistake(self.text, self.next.at, what)

    def since(self, at: int) -> str:
        return self.text[at : self.next.at].rstrip()

    def node(self, kind: str, value: Any, parts: Collection[Node], at: int) -> Node:
        node = branch(kind, value, parts, self.since(at), at)
        if node.size > _MAX_NODES:
            raise mistake(self.text, at, "the expression is too large")
        if node.needs_numbers() or kind in ("and", "or", "not"):
            self.refuse_text(parts)
        return node

    def refuse_text(self, parts: Collection[Node]) -> None:
        for part in parts:
            if part.is_text():
                raise mistake(self.text, part.at, f"{part.text} can only be compared, with ==, != or in")

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.mistake(f"an expression nests at most {MAX_DEPTH} levels deep")
        node = rule()
        self.depth -= 1
        return node

    def expression(self) -> Node:
        value = self.disjunction()
        if not self.take("if"):
            return value
        test = self.disjunction()
        self.refuse_text([test])
        self.expect("else")
        return self.node("if", None, (test, value, self.nested(self.expression)), value.at)

    def disjunction(self) -> Node:
        return self.series("or", ("or",), self.conjunction)

    def conjunction(self) -> Node:
        return self.series("and", ("and",), self.negation)

    def series(self, kind: str, signs: tuple[str, ...], operand: Callable[[], Node]) -> Node:
        parts, found = [operand()], []
        while token := self.take(*signs):
            found.append(token.kind)
            parts.append(operand())
        return self.node(kind, tuple(found), parts, parts[0].at) if found else parts[0]

    def negation(self) -> Node:
        if token := self.take("not"):
            return self.node("not", None, [self.nested(self.negation)], token.at)
        return self.comparisons()

    def comparisons(self) -> Node:
        first = left = self.sum()
        if self.next.kind in ("in", "not", "is"):
            return self.membership(left)
        links = []
        while token := self.take(*_COMPARISONS):
            right = self.sum()
            if token.kind == "==" and self.take("+-"):
                links += self.tolerance(left, right)
            else:
                links.append(self.node("compare", token.kind, (left, right), left.at))
            left = right
        if len(links) > 1:
            return self.node("and", None, links, first.at)
        return links[0] if links else first

    def membership(self, left: Node) -> Node:
        if self.take("is"):
            sign, none = "!=" if self.take("not") else "==", self.expect("None")
            return self.node("compare", sign, (left, Node("constant", None, (), "None", none.at)), left.at)
        negated = self.take("not")
        self.expect("in")
        opening = self.take("(") or self.expect("[", "a list such as ['a', 'b']")
        links = [comparison(left, "==", item) for item in self.items(opening)]
        found = self.node("or", None, links, left.at)
        return self.node("not", None, [found], left.at) if negated else found

    def tolerance(self, left: Node, centre: Node) -> list[Node]:
        """`left == centre +- t` as two inequalities."""
        self.refuse_text([left, centre])
        at = self.next.at
        amount, relative = self.number(self.expect("number", "a tolerance such as 0.5 or 2%")), self.take("%")
        spread = Node("constant", amount / 100 if relative else amount, (), self.since(at), at)
        if relative:
            size = branch("call", "abs", [centre], centre.text, at)
            spread = branch("arithmetic", ("*",), (spread, size), spread.text, at)
        links = []
        for sign, operator, direction in ((">=", "-", -1), ("<=", "+", 1)):
            text = f"{centre.text} {operator} {spread.text}"
            limit = branch("arithmetic", (operator,), (centre, spread), text, centre.at)
            if centre.kind == "constant":  # rounded, so that 0.3 - 0.1 is exactly 0.2
                offset = direction * amount * (abs(centre.value) / 100 if relative else 1)
                text = f"{centre.value + offset:.15g}"
                limit = Node("constant", float(text), (), text, centre.at)
            links.append(comparison(left, sign, limit))
        return links

    def sum(self) -> Node:
        return self.series("arithmetic", ("+", "-"), self.product)

    def product(self) -> Node:
        return self.series("arithmetic", ("*", "/", "//", "%"), self.factor)

    def factor(self) -> Node:
        if token := self.take("-", "+"):
            operand, sign = self.nested(self.factor), -1.0 if token.kind == "-" else 1.0
            if operand.kind == "constant" and not operand.is_text():
                return self.node("constant", sign * operand.value, (), token.at)
            factor = Node("constant", sign, (), "", token.at)
            return self.node("arithmetic", ("*",), (factor, operand), token.at)
        base = self.primary()
        if self.take("**"):
            return self.node("arithmetic", ("**",), (base, self.nested(self.factor)), base.at)
        return base

    def primary(self) -> Node:
        if token := self.take("number"):
            return self.node("constant", self.number(token), (), token.at)
        if token := self.take("text", *_CONSTANTS):
            return self.node("constant", _CONSTANTS.get(token.kind, token.text[1:-1]), (), token.at)
        if token := self.take("("):
            inner = self.nested(self.expression)
            self.expect(")")
            return inner._replace(text=self.since(token.at), at=token.at)
        token = self.expect("name", "a name or a number")
        if opening := self.take("("):
            return self.call(token, opening)
        return self.node("name", token.text.strip("`"), (), token.at)

    def call(self, name: Token, opening: Token) -> Node:
        if name.text not in FUNCTIONS:
            hint = checks.nearest(name.text.rpartition(".")[2], FUNCTIONS)
            hint = hint or "; a name with brackets goes in `backticks`"
            raise mistake(self.text, name.at, f"there is no function {name.text!r}{hint}")
        arguments, function = self.items(opening), FUNCTIONS[name.text]
        if len(arguments) != (count := function.arguments) and not function.reduces:
            raise mistake(self.text, name.at, f"{name.text} takes {count} argument(s), not {len(arguments)}")
        return self.node("call", name.text, arguments, name.at)

    def items(self, opening: Token) -> list[Node]:
        items = [self.nested(self.expression)]
        while self.take(",") and self.next.kind != _CLOSING[opening.kind]:
            items.append(self.nested(self.expression))
        self.expect(_CLOSING[opening.kind])
        return items

    def number(self, token: Token) -> float:
        if math.isinf(value := float(token.text)):
            raise mistake(self.text, token.at, "the number is too large")
        return value
