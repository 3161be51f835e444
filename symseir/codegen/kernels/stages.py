"""The arithmetic of a step. A method says which slopes and weighted sums it needs, and these classes build them.

A *vector* is named by a tag: "" is the state at the start of the step, "2" the state of stage 2, and "d2" the slope
there. `ScalarStep` has one variable for each compartment of each vector. `VectorStep` has one array for each vector.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.dead_code import without_dead_code
from symseir.codegen.ir.nodes import (
    ENTRY,
    Assign,
    Block,
    Elementwise,
    Entry,
    OrderedSum,
    Pack,
    Return,
    Scaled,
    Stage,
    Statement,
    c,
    call,
    h,
    y,
)
from symseir.codegen.kernels.builder import Builder
from symseir.model.expressions.symbols import t

dt = Symbol("#dt")
dy = Symbol("#dy")


def _denominator(weights: Iterable[Fraction]) -> int:
    """The weights' common denominator if it is small enough to read well, and otherwise 1."""
    common = math.lcm(*(weight.denominator for weight in weights))
    return common if common <= 32 else 1


def _scaling(weights: Sequence[Fraction]) -> list[Statement]:
    """The statement that gives `_increment` its factor `dt`, if it needs one."""
    common = _denominator(weights)
    return [Assign(dt, Scaled(sympy.Rational(1, common), h))] if common > 1 else []


def weighted_sum(terms: Iterable[tuple[Fraction | float, Expr]]) -> Expr:
    """Equal weights are applied once, and zero weights not at all."""
    alike: dict[Fraction | float, list[Expr]] = {}
    for weight, term in terms:
        if weight:
            alike.setdefault(weight, []).append(term)
    parts: list[Expr] = []
    for weight, same in alike.items():
        total = OrderedSum(*same) if same[1:] else same[0]
        parts += same if weight == 1 else [Scaled(sympy.sympify(weight), total)]
    return parts[0] if len(parts) == 1 else OrderedSum(*parts) if parts else sympy.S.Zero


def _increment(weights: Sequence[Fraction], slopes: Sequence[Expr]) -> Expr:
    """`h` times the weighted sum of the slopes."""
    common = _denominator(weights)
    total = weighted_sum((weight * common, slope) for weight, slope in zip(weights, slopes, strict=False))
    return Scaled(h if common == 1 else dt, total)


def stage_time(node: Fraction | float) -> Expr:
    return OrderedSum(t, h if node == 1 else Scaled(sympy.sympify(node), h)) if node else t


class ScalarStep:
    """Straight-line code, with the rates written out in every stage."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder
        self.states = list(builder.model.states)
        flows = builder.model.flows
        self.rules, self.used = builder.model.needed([flow.rate for flow in flows], builder.constants)
        # A rate gets a name if two equations use it. A birth or a death stands in its own equation.
        uses = Counter(flow.rate for flow in flows for end in flow[:2] if end is not None)
        self.rates: dict[Expr, Symbol] = {}
        self.balance: dict[str, list[tuple[int, Expr]]] = {state: [] for state in self.states}
        for flow, name in zip(flows, builder.flow_names, strict=True):
            if uses[flow.rate] > 1 and not flow.rate.is_Atom:
                self.rates.setdefault(flow.rate, name)
            for end, sign in ((flow.target, 1), (flow.source, -1)):
                if end is not None:
                    self.balance[end.name].append((sign, self.rates.get(flow.rate, flow.rate)))

    def names(self, tag: str) -> list[Symbol]:
        if not tag:
            return [Symbol(state) for state in self.states]
        prefix, suffix = ("d", tag[1:]) if tag.startswith("d") else ("", tag)
        return [self.builder.local(f"{prefix}{state}_{suffix}".rstrip("_"), (state, tag)) for state in self.states]

    def opening(self) -> list[Statement]:
        """Unpack the state and the constants."""
        return [*self.unpack("", y), *self.builder.unpack_constants(self.used)]

    def finished(self, block: Block) -> Block:
        return without_dead_code(block)

    def unpack(self, tag: str, source: Expr) -> list[Statement]:
        names = [symbol.name for symbol in self.names(tag)]
        return self.builder.unpack(source, self.builder.slots(names), names)

    def pack(self, tag: str) -> Pack:
        return Pack(self.names(tag))

    def slopes(self, tag: str, state: str, node: Fraction | float = 0) -> list[Statement]:
        """The vector `tag`: the rates of change at the vector `state`, a fraction `node` into the step."""
        reading = dict(zip(self.states, self.names(state), strict=True))
        block: list[Statement] = []
        if node and "t" in self.used:
            reading["t"] = self.builder.local(f"t_{state}", ("time", state))
            block.append(Assign(reading["t"], stage_time(node)))
        rates = [*self.builder.define(self.rules), *(Assign(name, rate) for rate, name in self.rates.items())]
        for name, terms in zip(self.names(tag), self.balance.values(), strict=True):
            gains_first = sorted(terms, key=lambda term: -term[0])
            signed = [rate if sign > 0 else Scaled(sympy.S.NegativeOne, rate) for sign, rate in gains_first]
            rates.append(Assign(name, OrderedSum(*signed) if signed else sympy.S.Zero))
        return [*block, Stage(reading, rates)]

    def each(self, tag: str, formula: Callable[..., Expr], *tags: str) -> list[Statement]:
        """The vector `tag`, each of whose entries is `formula` of the same entry of the vectors `tags`."""
        rows = zip(self.names(tag), *map(self.names, tags), strict=True)
        return [Assign(name, formula(*entries)) for name, *entries in rows]

    def rhs(self) -> Block:
        return self.finished([*self.opening(), *self.slopes("d", ""), Return([self.pack("d")])])


class VectorStep:
    """Whole vectors, with a call of one function for the rates in every stage."""

    def __init__(self, builder: Builder) -> None:
        self.builder = builder

    def opening(self) -> list[Statement]:
        return []

    def finished(self, block: Block) -> Block:
        return block

    def vector_name(self, tag: str) -> str:
        return f"#k_{tag[1:]}" if tag.startswith("d") else f"#y_{tag}"

    def pack(self, tag: str) -> Symbol:
        vector = Symbol(self.vector_name(tag)) if tag else y
        self.builder.sizes[vector.name] = (self.builder.state_size,)
        return vector

    def unpack(self, tag: str, source: Expr) -> list[Statement]:
        return [Assign(self.pack(tag), source)]

    def slopes(self, tag: str, state: str, node: Fraction | float = 0) -> list[Statement]:
        return [Assign(self.pack(tag), call("rhs", stage_time(node), self.pack(state), c))]

    def each(self, tag: str, formula: Callable[..., Expr], *tags: str) -> list[Statement]:
        entries = (Entry(self.pack(other), ENTRY) for other in tags)
        return [Elementwise(self.pack(tag), self.builder.state_size, formula(*entries))]

    def rhs(self) -> Block:
        rates = [flow.rate for flow in self.builder.model.flows]
        return [*self.builder.preamble(rates), *self.builder.balances(rates, dy), Return([dy])]


Stages = ScalarStep | VectorStep


def advance(
    stages: Stages, tag: str, weights: Sequence[Fraction], slopes: Sequence[str], *, from_start: bool = True
) -> list[Statement]:
    """The vector `tag`: h times the weighted slopes, added to the state at the start if `from_start`."""

    def formula(start: Expr, *entries: Expr) -> Expr:
        increment = _increment(weights, entries)
        return OrderedSum(start, increment) if from_start else increment

    return [*_scaling(weights), *stages.each(tag, formula, "", *slopes)]
