"""The places where expressions choose between branches, and the expressions with those choices held fixed."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.model.model import declaration
from symseir.model.text_printer import Printer
from symseir.verification.lambdified import UNDEFINED, Function, Lambdified


class Switch:
    """A comparison, `min`, `max`, `abs` or `floor`.

    Its *argument* decides the branch: for `a < b` and `min(a, b)` it is a - b. Its *level* names the branch:
    the sign of the argument, or for a floor its whole part. A *threshold* lies between two levels.
    """

    def __init__(self, functions: Lambdified, node: Any, argument: Expr, symbol: Symbol) -> None:
        self.functions, self.node, self.argument, self.symbol = functions, node, argument, symbol
        self.is_floor = isinstance(node, sympy.floor)
        self.is_corner = isinstance(node, sympy.Abs | sympy.Min | sympy.Max)
        self.is_equality = isinstance(node, sympy.Eq | sympy.Ne)

    def __str__(self) -> str:
        text = Printer(declaration(self.functions.model))(self.node)
        return text if len(text) <= 60 else f"{text[:57]}..."

    @cached_property
    def _function(self) -> Function:
        return self.functions.function([self.argument])

    @cached_property
    def gradient(self) -> Function:
        return self.functions.gradient(self.argument)

    def value(self, time: float, y: Sequence[float], p: Sequence[float]) -> float:
        """The argument, or NaN where it is undefined."""
        try:
            return float(self._function(time, y, p)[0])
        except UNDEFINED:
            return math.nan

    def level(self, value: float) -> int:
        if self.is_floor:
            return math.floor(value) if math.isfinite(value) else 0
        return (value > 0) - (value < 0)

    def bounds(self, level: int) -> tuple[float, float]:
        """The least and the greatest argument at `level`."""
        if self.is_floor:
            return level, level + 1
        return -math.inf if level < 0 else 0.0, math.inf if level > 0 else 0.0

    def threshold(self, value: float) -> tuple[int, int, int]:
        """The threshold nearest to `value`, and the levels below and above it."""
        return (round(value), round(value) - 1, round(value)) if self.is_floor else (0, -1, 1)


class Switches:
    """The switches in `expressions` that `select` accepts, inner ones first."""

    def __init__(
        self, functions: Lambdified, expressions: Iterable[Any], select: Callable[[Any], bool] = lambda _: True
    ) -> None:
        self.functions, self._select = functions, select
        self.all: list[Switch] = []
        self._by_argument: dict[tuple[Expr, bool, bool], Switch] = {}
        self._seen: dict[Any, Any] = {}
        self.inner: dict[int, list[int]] = {}  # the switches in the argument of each switch
        written = list(map(functions.written, expressions))
        self._definitions = {name: self._hold(value) for name, value in functions.definitions_in(written).items()}
        self._expressions = list(map(self._hold, written))

    @cached_property
    def read(self) -> list[set[int]]:
        """The switches that act on each expression directly, and not only through another switch's argument."""
        found: dict[Any, set[int]] = {switch.symbol: {k} for k, switch in enumerate(self.all)}

        def switches_in(expression: Any) -> set[int]:
            return set().union(*(found.get(symbol, ()) for symbol in expression.free_symbols))

        for name, value in self._definitions.items():
            found[name] = switches_in(value)
        return list(map(switches_in, self._expressions))

    @cached_property
    def outer(self) -> list[int]:
        return sorted(set().union(*self.read))

    @cached_property
    def held(self) -> Function:
        """The expressions. Their parameters are the model's, followed by a level for each switch."""
        return self.functions.compile(self._expressions, self._definitions, [switch.symbol for switch in self.all])

    def levels(self, time: float, y: Sequence[float], p: Sequence[float]) -> list[int]:
        return [switch.level(switch.value(time, y, p)) for switch in self.all]

    def _hold(self, node: Any) -> Any:
        if node.args and node not in self._seen:
            self._seen[node] = self._rebuilt(node, [self._hold(part) for part in node.args])
        return self._seen.get(node, node)

    def _rebuilt(self, node: Any, parts: list[Any]) -> Any:
        if isinstance(node, sympy.Rel | sympy.floor | sympy.Abs | sympy.Min | sympy.Max) and self._select(node):
            if isinstance(node, sympy.Rel):
                return node.func(self._level(node, node.lhs - node.rhs, parts), 0)
            if isinstance(node, sympy.floor):
                return self._level(node, node.args[0], parts)
            if isinstance(node, sympy.Abs):
                return sympy.Piecewise((-parts[0], self._level(node, node.args[0], parts) < 0), (parts[0], True))
            first, rest = node.args[0], node.func(*node.args[1:])
            others, level = self._hold(rest), self._level(node, first - rest, [])
            return sympy.Piecewise((parts[0], level < 0 if node.func is sympy.Min else level > 0), (others, True))
        return node if all(new is old for new, old in zip(parts, node.args, strict=True)) else node.func(*parts)

    def _level(self, node: Any, argument: Expr, parts: list[Any]) -> Expr:
        """The symbol for the level. `S > 0` and `S <= 0` share one."""
        is_floor, sign = isinstance(node, sympy.floor), 1
        if not is_floor and argument.could_extract_minus_sign():
            argument, sign = -argument, -1
        key = argument, is_floor, isinstance(node, sympy.Eq | sympy.Ne)
        if key not in self._by_argument:
            read = set().union(*(part.free_symbols for part in parts))
            self.inner[len(self.all)] = [k for k, switch in enumerate(self.all) if switch.symbol in read]
            self.all.append(Switch(self.functions, node, argument, Symbol(f"level{len(self.all)}", real=True)))
            self._by_argument[key] = self.all[-1]
        return sign * self._by_argument[key].symbol
