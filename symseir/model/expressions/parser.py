"""Infix text to a tree that remembers where each part was written. Nothing is ever evaluated as Python."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

from symseir.model.expressions import limits
from symseir.model.expressions.date_literals import date_literals


class ParseError(Exception):
    """A mistake between two columns of a text, before the text's place in a file is known."""

    def __init__(self, message: str, start: int = 0, end: int = 0, hint: str | None = None) -> None:
        super().__init__(message)
        self.message, self.start, self.end, self.hint = message, start, end, hint


class Node(NamedTuple):
    """A token, or a part of the tree. `kind` is a word such as "name", "call" or "add"."""

    kind: str
    text: str
    start: int
    end: int
    parts: tuple[Node, ...] = ()

    def fault(self, message: str, hint: str | None = None) -> ParseError:
        return ParseError(message, self.start, self.end, hint)

    def walk(self) -> Iterator[Node]:
        yield self
        for part in self.parts:
            yield from part.walk()


_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
ARROW = r"[-−–—]+>|[→⟶➔➝]"
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)
      | (?P<name>{NAME}) | (?P<raised>⁻?[{_RAISED}]+) | (?P<subscript>\[[^\[\]]*\])
      | (?P<sign>\*\*|[<>=!]=|\S)""",
    re.VERBOSE,
)
_PASTED = (
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("·⋅×∗∙•", "*")
    | {"^": "**", "÷": "/", "∕": "/", "≤": "<=", "≥": ">=", "≠": "!="}
)
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")


def parse(
    text: str, start: int = 0, end: int | None = None, declared: Collection[str] = (), *, expects_dates: bool = False
) -> Node:
    """The tree of `text[start:end]`. A word in `declared` is a name even if it is also a keyword."""
    end = len(text) if end is None else end
    if end - start > limits.EXPRESSION_CHARACTERS:
        raise ParseError(f"more than the limit of {limits.EXPRESSION_CHARACTERS:,} characters")
    if (word := text[start:end].strip(" ")).isascii() and word.isidentifier() and (word != "not" or word in declared):
        first = text.index(word, start)
        return Node("name", word, first, first + len(word))  # a single name is the most common text
    parser = _Parser(list(_tokens(text, start, end, expects_dates)), end, declared)
    tree = parser.conditional()
    if parser.next.kind != "end":
        raise parser.unexpected()
    return tree


def _tokens(text: str, start: int, end: int, expects_dates: bool) -> Iterator[Node]:
    for date in (*date_literals(text, start, end, expects_dates), None):
        for found in _TOKEN.finditer(text, start, date.start() if date else end):
            yield Node(found.lastgroup or "", _PASTED.get(found[0], found[0]), *found.span())
        if date:
            yield Node("date", date["date"], *date.span())
            start = date.end()


def _as_declared(token: Node, declared: Collection[str]) -> Node:
    """A name that looks like a declared one is read as that name: the micro sign as mu, or an italic letter."""
    if token.kind != "name" or token.text.isascii() or token.text in declared:
        return token
    plain = unicodedata.normalize("NFKC", token.text)
    alike = [name for name in declared if unicodedata.normalize("NFKC", name) == plain] or ["t"] * (plain == "t")
    return token._replace(text=alike[0]) if len(alike) == 1 else token


class _Parser:
    """Recursive descent with Python's precedence. Sums and products are flat, so long ones are not deep."""

    def __init__(self, tokens: list[Node], end: int, declared: Collection[str]) -> None:
        self.tokens = [_as_declared(token, declared) for token in tokens]
        self.tokens.append(Node("end", "", end, end + 1))
        self.declared = declared
        self.position = self.depth = 0

    @property
    def next(self) -> Node:
        return self.tokens[self.position]

    def take(self, *texts: str) -> Node | None:
        if self.tokens[self.position].text not in texts:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def need(self, text: str) -> None:
        if not self.take(text):
            if self.next.kind == "end" or self.next.text in (")", "else"):
                raise self.next.fault(f"expected {text!r}")
            raise self.unexpected()

    def name(self) -> Node:
        if self.next.kind != "name":
            raise self.next.fault("expected a name")
        self.position += 1
        return self.tokens[self.position - 1]

    def unexpected(self) -> ParseError:
        token = self.next
        if token.kind == "end":
            return token.fault("a value is missing")
        if token.text == "if":
            return token.fault("a sum with a filter", "Put the choice in the term: sum(x[b]*(b != a) for b in age).")
        if token.kind in ("name", "number", "date") or token.text == "(":
            return token.fault(f"no operator before {token.text!r}", "Write products with *, as in beta*S*I.")
        hints = {
            ",": "Write decimals with a point, as in 0.5, and give one value at a time.",
            "&": "Write and.",
            "|": "Write or.",
            "!": "Write not.",
            "=": "To compare, write ==.",
            "%": "For a percentage, write a fraction: 0.05. For a remainder, write mod(a, b).",
        }
        hint = "Group with round brackets." if token.kind == "subscript" else hints.get(token.text)
        return token.fault(f"unexpected {token.text!r}", hint)

    def node(self, kind: str, start: int, *parts: Node, text: str = "") -> Node:
        return Node(kind, text, start, self.tokens[self.position - 1].end, parts)

    def conditional(self) -> Node:
        parts = [self.logical("or")]
        while self.take("if"):
            parts.append(self.logical("or"))
            self.need("else")
            parts.append(self.logical("or"))
        return self.joined("if", parts)

    def joined(self, kind: str, parts: list[Node]) -> Node:
        return parts[0] if len(parts) == 1 else self.node(kind, parts[0].start, *parts)

    def logical(self, word: str) -> Node:
        parts: list[Node] = []
        while not parts or self.take(word):
            parts.append(self.logical("and") if word == "or" else self.comparison())
        return self.joined(word, parts)

    def comparison(self) -> Node:
        start, negations = self.next.start, 0
        while "not" not in self.declared and self.take("not"):
            negations += 1
        parts = [self.sum()]
        while sign := self.take(*_COMPARISONS):
            parts += [sign, self.sum()]
        tree = self.joined("compare", parts)
        return self.node("not", start, tree) if negations % 2 else tree

    def sum(self) -> Node:
        parts = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            parts.append(term if sign.text == "+" else self.node("minus", sign.start, term))
        return self.joined("add", parts)

    def product(self) -> Node:
        parts = [self.signed()]
        while sign := self.take("*", "/"):
            factor = self.signed()
            parts.append(factor if sign.text == "*" else self.node("reciprocal", sign.start, factor))
        return self.joined("multiply", parts)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > limits.NESTING:
            raise self.next.fault(f"nesting deeper than the limit of {limits.NESTING}")
        if sign := self.take("-", "+"):
            tree = self.signed()
            tree = self.node("minus", sign.start, tree) if sign.text == "-" else tree
        else:
            tree = self.atom()
            if self.next.kind == "raised":
                exponent = self.next._replace(kind="number", text=self.next.text.translate(_LOWERED))
                self.position += 1
                tree = self.node("power", tree.start, tree, exponent)
            elif self.take("**"):
                tree = self.node("power", tree.start, tree, self.signed())
        self.depth -= 1
        return tree

    def atom(self) -> Node:
        token = self.next
        if self.take("("):
            tree = self.conditional()
            self.need(")")
            return tree
        if token.kind not in ("number", "name", "date"):
            raise self.unexpected()
        self.position += 1
        if token.kind == "name" and self.next.kind == "subscript":
            return self.member(token)
        return self.call(token) if token.kind == "name" and self.take("(") else token

    def member(self, name: Node) -> Node:
        """Subscripts stay as text: `0-4` may be a label, and only the group can tell."""
        brackets = self.next
        self.position += 1
        parts, start = [], brackets.start + 1
        for piece in brackets.text[1:-1].split(","):
            parts.append(Node("label", piece.strip(), start, start + len(piece)))
            start += len(piece) + 1
        return self.node("member", name.start, *parts, text=name.text)

    def call(self, name: Node) -> Node:
        parts = [self.conditional()]
        if name.text == "sum" and self.next.text == "for":
            while self.take("for"):
                parts.append(self.name())
                self.need("in")
                parts.append(self.name())
            self.need(")")
            return self.node("sum", name.start, *parts)
        while self.take(","):
            parts.append(self.conditional())
        self.need(")")
        return self.node("call", name.start, *parts, text=name.text)
