"""Expressions of the statement tree as LLVM instructions. What is undefined is NaN, and what overflows is infinite."""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.function import Application
from sympy.core.relational import Relational

from symseir.codegen import limits
from symseir.codegen.ir import nodes
from symseir.codegen.ir.discontinuities import Piece, Side, now
from symseir.codegen.kernels.builder import position
from symseir.codegen.kernels.program import Program
from symseir.codegen.targets.llvm.code import Code, Position
from symseir.codegen.targets.llvm.memory import Vector
from symseir.codegen.targets.llvm.values import NUMBER, TRUTH, Value, constant, function, is_finite, power, where
from symseir.model.expressions.arithmetic import as_float
from symseir.model.expressions.symbols import Index, Member

_BUILT_IN = {"exp", "log", "sin", "cos", "floor"}  # the others are called in the C library, lane by lane


class Expressions:
    """`numbers`, `vectors` and `indices` hold what each name stands for at present."""

    def __init__(
        self, code: Code, program: Program, provided: Mapping[str, Callable[..., Any]], *, fused: bool = False
    ) -> None:
        self.code, self.program, self.provided, self.fused = code, program, provided, fused
        self.numbers: dict[str, Value | Vector] = {}  # a vector of one entry holds a number that a loop changes
        self.vectors: dict[str, Vector] = {}
        self.indices: dict[Expr, Position] = {}  # each counts from 0
        self.reading: Mapping[str, Expr] = {}

    def __call__(self, node: Any) -> Value:
        if isinstance(node, Index):
            return self.code.as_number(self.indices[node] + 1)
        if isinstance(node, Symbol):
            value = self.numbers[self.reading.get(node.name, node).name]
            return value[0] if isinstance(value, Vector) else value
        if isinstance(node, Member | nodes.Entry):
            vector, place = self.location(node)
            return vector[place]
        if isinstance(node, sympy.logic.boolalg.Boolean):
            return self.truth(node)
        if node.is_Atom:
            return self.code.number(as_float(node))
        if node.is_Add:  # in the same order as in other languages, so that round-off is alike
            return self.sum(self.program.ordering.terms(node))
        if node.is_Mul or (node.is_Pow and node.exp.is_negative):
            return self.product(node)
        if node.is_Pow:
            return self.power(*node.args)
        if isinstance(node, sympy.Piecewise):
            return self.branches(node)
        return self.function(node) if isinstance(node, Application) else self.own(node)

    def own(self, node: Expr) -> Value:
        """The nodes that only the statement tree has."""
        match node:
            case nodes.OrderedSum():
                return self.sum(node.args, earliest_first=self.fused)
            case nodes.Scaled():
                return self(node.args[0]) * self(node.args[1])
            case nodes.Position():
                return self.code.as_number(self.position(node.args[0]))
            case nodes.Finite():
                value = self(node.args[0])
                return where(is_finite(value), value, 0.0)
            case nodes.Call():
                return self.provided[node.args[0].name[1:]](*self.arguments(node))
            case Side():
                gap = self(node.args[0])
                return where(gap > 0.0, 1.0, where(gap < 0.0, -1.0, abs(gap)))
            case Piece():
                return self.provided["piece"](int(node.args[0]), int(node.args[1]), self(now))
        raise NotImplementedError(node)

    def arguments(self, call: Expr) -> list[Value | Vector]:
        return [self.vectors[x.name] if getattr(x, "name", "") in self.vectors else self(x) for x in call.args[1:]]

    def position(self, place: Expr) -> Position:
        total: Any = 0
        for variable, stride in place.as_coefficients_dict().items():
            count = 1 if variable == 1 else self.indices[variable] + int(isinstance(variable, Index))
            total = total + count * int(stride)
        return total

    def location(self, reference: Expr) -> tuple[Vector, Position]:
        place = position(reference, self.program.sizes) if isinstance(reference, Member) else reference.args[1]
        return self.vectors[reference.args[0].name], self.position(place)

    def sum(self, terms: Sequence[Expr], *, earliest_first: bool = False) -> Value:
        """With `fused`, a product is added with one rounding. That is written here and not left to LLVM, so that
        two copies of one function give the same bits. With `earliest_first`, the term that is ready last is added last.
        """
        parts = [part for term in terms for part in (self.split(term) if self.fused else [(self(term),)])]
        if earliest_first:
            parts.sort(key=lambda part: max(factor.depth for factor in part))
        if len(parts) > 1 and len(parts[0]) > len(parts[1]):
            parts[:2] = parts[1::-1]
        total = reduce(operator.mul, parts[0])
        for part in parts[1:]:
            total = total + part[0] if len(part) == 1 else function("fmuladd", *part, total)
        return total

    def split(self, term: Expr) -> list[tuple[Value, ...]]:
        """h*(a*k1 + b*k2) as h*(a*k1) and (h*b)*k2. Then only one operation must wait for the newest slope, k2."""
        if isinstance(term, nodes.Scaled) and isinstance(term.args[1], nodes.OrderedSum):
            h, (*earlier, last) = term.args[0], term.args[1].args
            if earlier and isinstance(last, nodes.Scaled) and last.args[1].is_Symbol:
                return [(self(h), self.sum(earlier)), (self(h) * self(last.args[0]), self(last.args[1]))]
        return [self.factors(term)]

    def factors(self, term: Expr) -> tuple[Value, ...]:
        """The two factors of a product, or the value alone for anything else."""
        if isinstance(term, nodes.Scaled) and term.args[0] == -1:
            first, *rest = self.factors(term.args[1])
            return -first, *rest
        if isinstance(term, nodes.Scaled) and term.args[0] == 2:  # x + x is exactly 2*x, and spares a multiplier
            return ((value := self(term.args[1])) + value,)
        if isinstance(term, nodes.Scaled):
            return self(term.args[0]), self(term.args[1])
        if term.is_Mul:
            number, above, below = self.program.ordering.fraction(term)
            factors = above if abs(number) == 1 else [abs(number), *above]
            if len(factors) > 1 and not below:
                first = reduce(operator.mul, map(self, factors[:-1]))
                return -first if number < 0 else first, self(factors[-1])
        return (self(term),)

    def product(self, node: Expr) -> Value:
        number, above, below = self.program.ordering.fraction(node)
        top = reduce(operator.mul, map(self, above if number is sympy.S.One and above else [number, *above]))
        return top / reduce(operator.mul, map(self, below)) if below else top

    def power(self, base: Expr, exponent: Expr) -> Value:
        x = self(base)
        if exponent.is_Integer:
            return power(x, int(exponent))
        n = self(exponent)
        x = where((x < 0.0) & (x > -limits.ROUND_OFF) & (function("floor", n) != n), 0.0, x)
        return function("sqrt", x) if exponent is sympy.S.Half else function("pow", x, n)

    def function(self, node: Expr) -> Value:
        name, values = type(node).__name__, list(map(self, node.args))
        if name in ("Min", "Max"):  # unlike `minnum`, these keep a NaN
            return reduce(lambda a, b: function("minimum" if name == "Min" else "maximum", a, b), values)
        if name == "Abs" or name in _BUILT_IN:
            return abs(values[0]) if name == "Abs" else function(name, values[0])
        code, result = self.code, values[0]
        if code.width == 1:
            return code.call(name, NUMBER, 1, result)
        for lane in range(code.width):
            entry = code.call(name, NUMBER, 1, code.instruction(NUMBER, 1, f"extractelement {values[0]}, i64 {lane}"))
            result = code.instruction(NUMBER, code.width, f"insertelement {result}, {entry}, i64 {lane}")
        return result

    def branches(self, node: sympy.Piecewise) -> Value:
        """Every branch is computed. A comparison with an undefined side makes the result undefined."""
        *cases, (otherwise, _) = node.args
        result = self(otherwise)
        for value, test in reversed(cases):
            if not isinstance(test, Relational):
                result = where(self.truth(test), self(value), result)
                continue
            left, right = self(test.lhs), self(test.rhs)
            chosen = where(left.compared(test.rel_op, right), self(value), result)
            result = where((left == left) & (right == right), chosen, math.nan)
        return result

    def truth(self, node: Any) -> Value:
        if isinstance(node, Relational):
            return self(node.lhs).compared(node.rel_op, self(node.rhs))
        if isinstance(node, sympy.Not):
            return ~self.truth(node.args[0])
        if isinstance(node, sympy.And | sympy.Or):
            return reduce(operator.and_ if isinstance(node, sympy.And) else operator.or_, map(self.truth, node.args))
        if node in (sympy.true, sympy.false):
            return constant(self.code, bool(node), TRUTH, self.code.width)
        return self.truth(node.to_nnf(simplify=False))
