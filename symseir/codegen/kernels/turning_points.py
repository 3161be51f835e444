"""Times at which a random run stops and tests its rates, so that it cannot miss a short window of time.

While nothing happens, a run crosses long stretches of time. But a window written as `sin(t) > 0.999` or
`(t - 50)**2 < 0.01` contains a turning point, and one made of two smooth steps has their middles at its ends.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.discontinuities import Crossing, Switches, now
from symseir.codegen.ir.lowered_model import Definitions, LoweredModel
from symseir.model.declaration import Assignment, Domain
from symseir.model.expressions.exact import derivative
from symseir.model.expressions.symbols import Member, Total, names_in, t

_STEPS = (sympy.exp, sympy.tanh, sympy.atan, sympy.cosh)


def turning_points(model: LoweredModel, switches: Switches) -> tuple[Crossing, ...]:
    """The turning points of the rates and the watched conditions. A wave in a rate is left to the integration."""
    finder, domain = _Finder(model, switches), Definitions(model).domain
    rates = [(flow.rate, flow.over) for flow in model.flows]
    watched = [(rule.value, rule.over) for rule in model.definitions if rule.target.name in switches.watched]
    found = []
    for parts, with_waves in ((rates, False), (watched, True)):
        for value, over in finder.with_definitions(parts):
            for level, slope in finder.points(value, with_waves=with_waves):
                found.append(Crossing("t", level, slope, domain(sympy.Tuple(level, slope), over)))
    return tuple(dict.fromkeys(found))


class _Finder:
    def __init__(self, model: LoweredModel, switches: Switches) -> None:
        self.model, self.switches = model, switches
        self.moving = set(model.states)  # names that depend on the state, or on t but not as a polynomial
        self.polynomials: dict[str, Assignment] = {}
        for rule in model.definitions:
            if rule.target.name in switches.names:
                continue
            if (value := self._polynomial(rule.value)) is None:
                self.moving.add(rule.target.name)
            elif value.has(t):
                self.polynomials[rule.target.name] = rule._replace(value=value)

    def with_definitions(self, parts: Sequence[tuple[Expr, Domain]]) -> list[tuple[Expr, Domain]]:
        rules, names = self.model.needed([value for value, _ in parts], self.switches.names)
        return [*parts, *((rule.value, rule.over) for rule in rules)] if "t" in names else []

    def points(self, node: Any, *, with_waves: bool) -> Iterator[tuple[Expr, Expr]]:
        """Each is a level and a slope: the time at which slope*t reaches the level."""
        if isinstance(node, sympy.Piecewise):
            yield from self._in_branches(node, with_waves)
            return
        if with_waves and isinstance(node, sympy.sin | sympy.cos) and (line := self._line(node.args[0])):
            (slope, intercept), quarter = line, sympy.pi / 2
            passed = sympy.floor((slope * now + intercept) / quarter)
            yield from ((quarter * count - intercept, slope) for count in (passed, passed + 1))
        elif (isinstance(node, _STEPS) or node.is_Pow) and (line := self._line(node.args[0])):
            if line[1] != 0:
                yield -line[1], line[0]
        elif (value := self._polynomial(node) or sympy.S.Zero).has(t) and (line := self._line(derivative(value, t))):
            yield -line[1], line[0]
        if not isinstance(node, Member):
            for part in node.args:
                yield from self.points(part, with_waves=with_waves)

    def _in_branches(self, node: sympy.Piecewise, with_waves: bool) -> Iterator[tuple[Expr, Expr]]:
        """A branch that is not taken may be undefined, so its points are not computed."""
        is_open = sympy.true
        for value, test in node.args:
            is_fixed = names_in(test).isdisjoint({"t", *self.moving, *self.polynomials})
            taken = sympy.And(is_open, test) if is_fixed else is_open
            for part, guard in ((test, is_open), (value, taken)):
                for level, slope in self.points(part, with_waves=with_waves):
                    yield sympy.Piecewise((level, guard), (0, True)), sympy.Piecewise((slope, guard), (0, True))
            is_open = sympy.And(is_open, sympy.Not(test)) if is_fixed else is_open

    def _polynomial(self, node: Any) -> Expr | None:
        """`node` in terms of t and the constants, if it is a constant or a polynomial in t."""
        names = names_in(node)
        if not self.moving.isdisjoint(names):
            return None
        if "t" not in names and names.isdisjoint(self.polynomials):
            return node if isinstance(node, Expr) else sympy.S.Zero
        if not isinstance(node, Expr) or node.has(Total, sympy.Piecewise):
            return None
        value = self._written_out(node)
        return value if value.is_polynomial(t) else None

    def _written_out(self, node: Any) -> Any:
        if not isinstance(node, Symbol | Member):
            return node.func(*map(self._written_out, node.args)) if node.args else node
        if (rule := self.polynomials.get(node.name)) is None:
            return node
        return rule.value.xreplace(dict(zip(rule.target.args[1:], node.args[1:], strict=True)))

    def _line(self, node: Any) -> tuple[Expr, Expr] | None:
        """The slope and intercept of `node`, if it is a sloping line in t."""
        if (value := self._polynomial(node)) is None or not value.has(t):
            return None
        slope = derivative(value, t)
        return None if slope.has(t) or slope == 0 else (slope, value.xreplace({t: sympy.S.Zero}))
