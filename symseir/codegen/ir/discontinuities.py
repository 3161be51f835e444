"""Discontinuities, taken out of the rates.

Each comparison, floor and piece of a series that changes along a run becomes a *switch*: a number held
fixed between restarts. The rates are then smooth within every step, so a method keeps its order. A switch
that is linear in t changes at a time known beforehand; any other is *watched*: it is tested after every step.

A condition on the state at which a rate may jump is a *threshold*. Its switch is the side of it that the state is on:
-1, 0 or 1. So `H < beds` and `H >= beds` share one switch, and a solver can follow the solution along the threshold.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from symseir.codegen.ir.lowered_model import Definitions, LoweredModel
from symseir.model.declaration import Assignment, Domain, Series
from symseir.model.expressions.exact import as_branches, derivative
from symseir.model.expressions.symbols import Member, Total, names_in, t

now = Symbol("#now")  # the time at which scheduled switches are read: t, or just after it
_CORNERS = (sympy.Abs, sympy.Min, sympy.Max)
_PARTIAL = (sympy.log, sympy.asin, sympy.acos, sympy.acosh, sympy.atanh)


class Piece(Expr):
    """One number of the piece of a series at the time `now`: its value (0), slope (1), start (2) or end (3)."""

    is_commutative = True

    @property
    def free_symbols(self) -> set[Symbol]:
        return {now}


class Side(Expr):
    """`Side(gap)`: the sign of the gap between the two sides of a comparison."""

    is_commutative = True


class Crossing(NamedTuple):
    """A switch may change when slope*t reaches level."""

    switch: str
    level: Expr
    slope: Expr
    over: Domain


@dataclass(frozen=True)
class Switches:
    names: tuple[str, ...]  # the definitions that are switches: thresholds, then other watched ones, then the rest
    written: Mapping[str, Expr]  # each switch's comparison or floor, as declared; none for a series
    watched: frozenset[str]
    thresholds: frozenset[str]
    crossings: tuple[Crossing, ...]
    frequencies: tuple[Assignment, ...]  # of the waves and pulses in time, which limit the length of a step


def extract_switches(system: LoweredModel, series: Mapping[str, Series]) -> tuple[LoweredModel, Switches]:
    extractor = _Extractor(system)
    for position, (name, data) in enumerate(series.items()):
        extractor.add_series(name, position, data)
    for rule in system.definitions:
        extractor.add(
            rule._replace(value=extractor.lower(rule.value, rule.over, guarding=rule.target.name in extractor.guards))
        )
    system = replace(system.rewritten(extractor.lower), definitions=tuple(extractor.definitions.rules))
    # A switch needs no restart if only an output or the new value in an event reads it.
    conditions = [event.when for event in system.events if event.when is not None]
    steering = system.needed([*(flow.rate for flow in system.flows), *conditions])[1]
    watched = frozenset(extractor.watched & steering)
    thresholds = frozenset(name for name in watched if name.startswith("side#"))
    return system, Switches(
        tuple(sorted(extractor.names, key=lambda name: (name not in thresholds, name not in watched))),
        extractor.written,
        watched,
        thresholds,
        tuple(dict.fromkeys(crossing for crossing in extractor.crossings if crossing.switch in steering)),
        tuple(extractor.frequencies),
    )


def _restricted(expression: Any, *, poles: bool) -> set[str]:
    """The names under a root or a logarithm. With `poles`, also those in a denominator."""
    names: set[str] = set()
    for node in sympy.preorder_traversal(expression):
        is_root = node.is_Pow and (not node.exp.is_Integer or (poles and node.exp.is_negative))
        if is_root or isinstance(node, _PARTIAL):
            names |= names_in(node.args[0])
    return names


class _Extractor:
    def __init__(self, system: LoweredModel) -> None:
        self.definitions = Definitions(system)
        self.moving = set(system.states)  # names that depend on the state
        self.timed: dict[str, Assignment] = {}  # definitions that depend only on the time
        self.names: dict[str, None] = {}
        self.written: dict[str, Expr] = {}
        self.watched: set[str] = set()
        self.crossings: list[Crossing] = []
        self.frequencies: list[Assignment] = []
        rates = [flow.rate for flow in system.flows]
        rates += [rule.value for rule in system.needed(rates)[0]]
        self.jumps = {test for rate in rates for test in rate.atoms(Relational)}  # unlike the corners of min and max
        # In sqrt(max(S, 0)) the max keeps the root real, so it must also be computed within a step.
        self.guards = {name for flow in system.flows for name in _restricted(flow.rate, poles=True)}
        for target, value, _ in reversed(system.definitions):
            self.guards |= names_in(value) if target.name in self.guards else _restricted(value, poles=True)

    def add(self, rule: Assignment) -> None:
        self.definitions.rules.append(rule)
        if self.reads_state(rule.value):
            self.moving.add(rule.target.name)
        elif self.varies(rule.value):
            self.timed[rule.target.name] = rule

    def add_series(self, name: str, position: int, data: Series) -> None:
        def part(which: int) -> Expr:
            switch = self.definitions.introduce("switch", Piece(sympy.Integer(position), sympy.Integer(which)), ())
            self.names[switch.name] = None
            return switch

        value = part(0) + part(1) * (t - part(2)) if data.linear else part(0)
        self.crossings.append(Crossing(name, part(3), sympy.S.One, ()))
        self.add(Assignment(Symbol(name), value))

    def reads_state(self, node: Any) -> bool:
        return not self.moving.isdisjoint(names_in(node))

    def varies(self, node: Any) -> bool:
        return any(name == "t" or name in self.moving or name in self.timed for name in names_in(node))

    def lower(self, node: Any, over: Domain, guard: Any = sympy.true, *, guarding: bool = False) -> Any:
        """`node` with switches for its discontinuities. It is evaluated only where `guard` holds."""
        if not node.args or isinstance(node, Member) or not self.varies(node):
            return node
        if isinstance(node, _CORNERS) and not (guarding and self.reads_state(node)):
            node = as_branches(node)
        if isinstance(node, sympy.Piecewise):
            return self.lower_branches(node, over, guard, guarding)
        is_partial = isinstance(node, _PARTIAL) or (node.is_Pow and not (node.exp.is_Integer and node.exp > 0))
        written = node
        node = node.func(*[self.lower(part, over, guard, guarding=guarding or is_partial) for part in node.args])
        if not self.varies(node):
            return node
        if isinstance(node, Relational) and written in self.jumps and self.reads_state(node.lhs - node.rhs):
            return self.threshold(node, written, over, guard)
        if isinstance(node, Relational):
            return sympy.Ne(self.switch(node, written, node.lhs - node.rhs, over, guard), 0)
        if isinstance(node, sympy.floor):
            return self.switch(node, written, node.args[0], over, guard)
        if isinstance(node, sympy.sin | sympy.cos) and (line := self.line(node.args[0])):
            self.frequencies.append(Assignment(node, line[0], self.definitions.domain(line[0], over)))
        if isinstance(node, sympy.exp) and not self.reads_state(node) and not self.inlined(node).has(Total):
            # A bell-shaped pulse counts as a wave that allows steps of about six standard deviations.
            bend = self.line(derivative(self.inlined(node.args[0]), t))
            if bend and bend[0] != 0:
                frequency = sympy.sqrt(sympy.Abs(bend[0], evaluate=False), evaluate=False) / 16
                self.frequencies.append(Assignment(node, frequency, self.definitions.domain(frequency, over)))
        return node

    def lower_branches(self, node: sympy.Piecewise, over: Domain, guard: Any, guarding: bool) -> Expr:
        restricted = _restricted(node, poles=False) & self.moving
        branches = []
        for value, written in node.args:
            test = self.lower(written, over, guard)
            if not restricted.isdisjoint(names_in(written)):
                # As in "sqrt(x) if x > 0 else 0": the branch has no values beyond its condition.
                test = sympy.And(test, written) if self.reads_state(value) else test
            branches.append((self.lower(value, over, sympy.And(guard, test), guarding=guarding), test))
            guard = sympy.And(guard, sympy.Not(test))
        return sympy.Piecewise(*branches)

    def threshold(self, node: Relational, written: Expr, over: Domain, guard: Any) -> Any:
        """The comparison `node` as a test of the side."""
        gap = node.lhs - node.rhs
        terms = [term.as_coeff_Mul() for term in sympy.Add.make_args(gap) if self.reads_state(term)]
        if min(terms, key=lambda term: sympy.default_sort_key(term[1]))[0] < 0:  # a > b and b < a get the same gap
            node, gap = node.reversed, -gap
        if _restricted(gap, poles=True) and guard is not sympy.true:
            gap = sympy.Piecewise((gap, guard), (1, True))
        side = self.definitions.introduce("side", Side(gap), over)
        self.names[side.name] = None
        self.written.setdefault(side.name, written)
        self.watched.add(side.name)
        return node.func(side, 0)

    def switch(self, node: Any, written: Expr, argument: Expr, over: Domain, guard: Any) -> Expr:
        line = self.line(argument)
        value = self.inlined(node).xreplace({t: now}) if line else node
        if isinstance(node, Relational):
            value = sympy.Piecewise((1, value), (0, True))
        if _restricted(value, poles=True) and guard is not sympy.true:
            value = sympy.Piecewise((value, guard), (0, True))
        switch = self.definitions.introduce("switch", value, over)
        if switch.name not in self.names:
            self.names[switch.name], self.written[switch.name] = None, written
            if line is None:
                self.watched.add(switch.name)
                return switch
            slope, intercept = line
            domain = self.definitions.rules[-1].over
            for level in (0,) if isinstance(node, Relational) else (switch, switch + 1):
                self.crossings.append(Crossing(switch.name, level - intercept, slope, domain))
        return switch

    def inlined(self, node: Any) -> Any:
        """`node`, with the definitions that depend on the time written out."""
        if isinstance(node, Symbol | Member) and node.name in self.timed:
            target, value, _ = self.timed[node.name]
            return self.inlined(value.xreplace(dict(zip(target.args[1:], node.args[1:], strict=True))))
        return node.func(*map(self.inlined, node.args)) if node.args and self.varies(node) else node

    def line(self, argument: Expr) -> tuple[Expr, Expr] | None:
        """The slope and intercept of `argument`, if it is linear in t between restarts."""
        if self.reads_state(argument):
            return None
        argument = self.inlined(argument)
        if any(self.varies(total) for total in argument.atoms(Total)):
            return None
        slope = derivative(argument, t)
        return None if slope.has(t) else (slope, argument.xreplace({t: sympy.S.Zero}))
