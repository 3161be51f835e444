"""Expressions of the statement tree as infix text: what the languages that people read have in common."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.discontinuities import Side
from symseir.codegen.ir.nodes import Call, Entry, OrderedSum, Position, Scaled, h
from symseir.codegen.kernels.builder import position
from symseir.codegen.targets.identifiers import Identifiers
from symseir.model.expressions.symbols import Index, Member
from symseir.model.text_printer import ATOM, POWER, PRODUCT, SUM, Ordering, Printer


class CodePrinter(Printer):
    """A subclass spells the numbers, functions, powers and logic of one language."""

    base = 0  # the position of a vector's first entry, and the first value of a loop's variable

    def __init__(self, names: Identifiers, sizes: Mapping[str, tuple[int, ...]], ordering: Ordering) -> None:
        super().__init__(ordering=ordering)
        self.names, self.sizes = names, sizes
        self.replaced: Mapping[str, Expr] = {}

    def reading(self, replaced: Mapping[str, Expr]) -> Self:
        """A printer that puts other variables in the place of some names."""
        other = copy.copy(self)
        other.replaced = replaced
        return other

    def print(self, node: Any) -> tuple[str, int]:
        if isinstance(node, Entry):
            return self.entry(self(node.args[0]), node.args[1]), ATOM
        if isinstance(node, Position):
            return self.position(node.args[0]), SUM
        if isinstance(node, Side):
            return self.own_call("side", [self(node.args[0])]), ATOM
        if isinstance(node, Call):
            return self.own_call(node.args[0].name[1:], [self(argument) for argument in node.args[1:]]), ATOM
        if isinstance(node, OrderedSum):
            first, *rest = node.args
            signed = (f" - {self(_opposite(x), PRODUCT)}" if _is_loss(x) else f" + {self(x, PRODUCT)}" for x in rest)
            return self(first, SUM) + "".join(signed), SUM
        if isinstance(node, Scaled):
            return self.scaled(*node.args)
        return super().print(node)

    def scaled(self, factor: Expr, term: Expr) -> tuple[str, int]:
        if factor.is_Number and factor < 0:
            return "-" + self(_opposite(Scaled(factor, term)), PRODUCT), SUM
        if factor.is_Rational and factor.p == 1 and term == h:
            return f"{self(h)}/{self(factor.q)}", PRODUCT
        text = self.weight(factor) if factor.is_Rational else self(factor, POWER)
        return f"{text}*{self(term, PRODUCT)}", PRODUCT

    def weight(self, weight: sympy.Rational) -> str:
        """A coefficient of a method, as a fraction. A language that divides integers must override this."""
        return self.number(weight) if weight.is_Integer else f"{weight.p}/{weight.q}"

    def own_call(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"

    def entry(self, vector: str, place: Expr) -> str:
        return f"{vector}[{self.position(place)}]"

    def index(self, index: Index) -> str:
        """The loop's variable, which counts from `base`."""
        return self.names(index.name, index)

    def symbol(self, symbol: Symbol) -> tuple[str, int]:
        if isinstance(symbol, Index):
            return (self.index(symbol), ATOM) if self.base else (f"{self.index(symbol)} + {self(1)}", SUM)
        if self.replaced.get(symbol.name, symbol) != symbol:
            return self.print(self.replaced[symbol.name])
        return "t" if symbol.name == "t" else self.names(symbol.name), ATOM

    def member(self, member: Member) -> str:
        return self.entry(self.names(member.name), position(member, self.sizes))

    def position(self, place: Expr) -> str:
        """A position, which the tree counts from 0, in whole numbers and counted from `base`."""
        strides = sympy.sympify(place).as_coefficients_dict()
        offset, terms = int(strides.pop(1, 0)) + self.base, []
        for variable, stride in sorted(strides.items(), key=lambda item: (-item[1], item[0].name)):
            name = self.index(variable) if isinstance(variable, Index) else self(variable)
            offset += int(stride) * (1 - self.base if isinstance(variable, Index) else -self.base)
            terms.append(name if stride == 1 else f"{stride}*{name}")
        text = " + ".join([str(offset), *terms] if offset > 0 or not terms else terms)
        return f"{text} - {-offset}" if offset < 0 else text


def _is_loss(term: Expr) -> bool:
    return isinstance(term, Scaled) and bool(term.args[0].is_Number and term.args[0] < 0)


def _opposite(term: Expr) -> Expr:
    factor, rest = term.args
    return rest if factor == -1 else Scaled(-factor, rest)
