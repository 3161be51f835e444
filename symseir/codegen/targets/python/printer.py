"""Expressions as Python source."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.discontinuities import Piece, now
from symseir.codegen.targets.identifiers import Identifiers
from symseir.model.expressions.symbols import Index, Member
from symseir.model.text_printer import ATOM, NOT, POWER, SUM, Ordering, Printer, decimal_text

_LONGEST_SUM = 100  # Python's compiler recurses once for each term, so longer sums are bracketed in parts


class PythonPrinter(Printer):
    """`local` gives other identifiers to some names, as each stage of a step does to the compartments."""

    def __init__(
        self,
        names: Identifiers,
        sizes: Mapping[str, tuple[int, ...]],
        ordering: Ordering,
        local: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(ordering=ordering)
        self.names, self.sizes = names, sizes
        self.local = {"t": "t", now.name: "now"} | dict(local or {})

    def renaming(self, local: Mapping[str, str]) -> PythonPrinter:
        return type(self)(self.names, self.sizes, self.ordering, local)

    def print(self, node: Any) -> tuple[str, int]:
        if isinstance(node, Piece):
            return f"_piece(_TIMES_{node.args[0]}, _VALUES_{node.args[0]}, now)[{node.args[1]}]", ATOM
        if (
            isinstance(node, sympy.Ne | sympy.Eq)
            and node.rhs == 0
            and getattr(node.lhs, "name", "").startswith("switch#")
        ):
            return (self(node.lhs), ATOM) if isinstance(node, sympy.Ne) else (f"not {self(node.lhs)}", NOT)
        if node.is_Add and len(node.args) > _LONGEST_SUM:
            parts = (sympy.Add(*node.args[i : i + _LONGEST_SUM]) for i in range(0, len(node.args), _LONGEST_SUM))
            return " + ".join(self(part, ATOM) for part in parts), SUM
        return super().print(node)

    def index(self, index: Index) -> str:
        """The loop variable, which counts from 0."""
        return self.names(index.name, index)

    def symbol(self, symbol: Symbol) -> tuple[str, int]:
        if isinstance(symbol, Index):
            return f"{self.index(symbol)} + 1.0", SUM
        return self.local.get(symbol.name) or self.names(symbol.name), ATOM

    def position(self, reference: Expr, offset: int = 0) -> str:
        """Where a name or a member stands in a flat vector, in which its family starts at `offset`."""
        terms = []
        for axis, subscript in enumerate(reference.args[1:]):
            stride = math.prod(self.sizes[reference.name][axis + 1 :])
            shift, index = subscript.as_coeff_Add()
            if isinstance(index, Index):
                terms.append(self.index(index) if stride == 1 else f"{stride}*{self.index(index)}")
            offset += stride * int(shift if isinstance(index, Index) else shift - 1)
        text = " + ".join([str(offset), *terms] if offset > 0 or not terms else terms)
        return f"{text} - {-offset}" if offset < 0 else text

    def member(self, member: Member) -> str:
        return f"{self.names(member.name)}[{self.position(member)}]"

    def number(self, number: Expr) -> str:
        if number.is_Rational and not decimal_text(number) and max(number.p, number.q) < 10**9:
            return f"{number.p}/{number.q}"
        return repr(float(number))

    def constant(self, constant: Expr) -> str:
        return "math.e" if constant is sympy.E else "math.pi"

    def call(self, name: str, arguments: Iterable[Expr]) -> str:
        if name == "floor":  # math.floor would give an integer
            return f"({self(next(iter(arguments)), ATOM)}//1.0)"
        return super().call(name if name in ("abs", "min", "max") else f"math.{name}", arguments)

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent.is_Integer:
            return f"{self(base, ATOM)}**{exponent}", POWER
        return self.call("pow", [base, exponent]), ATOM  # ** would make a complex number of a negative base

    def logic(self, node: Any) -> tuple[str, int]:
        return (str(bool(node)), ATOM) if node in (sympy.true, sympy.false) else super().logic(node)


def as_text(text: str) -> str:
    """A user's words, made safe for one line of a docstring or a comment."""
    words = " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"')
    return "".join(letter if letter.isprintable() else "?" for letter in words)


def as_string(text: str) -> str:
    """A string literal."""
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'
