"""Whether a model's rates and events repeat, and with what period."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.flow_formulas import point_of
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import STEP
from symseir.analysis.problem import Problem
from symseir.errors import RunError, listing
from symseir.model.declaration import Event, EventRule
from symseir.model.expressions.symbols import t

_CYCLES = {sympy.sin: 2 * math.pi, sympy.cos: 2 * math.pi, sympy.tan: math.pi, sympy.floor: 1.0}
_MOST_CYCLES = 4000  # of the shortest period, in the common one
_MOST_TERMS = 100_000
_REPEAT = "To repeat the first stretch of time for ever, give its length as period, or with --period."


class NotPeriodic(RunError):
    def __init__(self, why: str, hint: str | None = _REPEAT) -> None:
        super().__init__(f"there is no periodic R0: {why}", hint=hint)


class Forcing:
    """All that depends on time and has a bearing on the `active` compartments.

    `events` are those that change anything that matters, and `rules` are the same as they were declared. `periods`
    has the period of each wave, `floor` and repeating event.
    """

    def __init__(self, problem: Problem) -> None:
        system, model = problem.system, problem.model
        if system.terms > _MOST_TERMS:
            raise NotPeriodic("the model is too large to search for a period", None)
        self.system, self.start = system, system.declared.time.start
        counters = {name: 0.0 for q in system.declared.counters for name in system.declared.members(q.name)}
        self.point: dict[str, Any] = counters | point_of(system, problem.values, system.arbitrary_state())
        changing = {symbol for event in model.events for symbol in event.set}
        zeros = {Symbol(system.inputs.names[row]) for row in problem.zeros} - changing

        def written(expression: Expr) -> Expr:
            return model.expand(expression).xreplace(dict.fromkeys(zeros, sympy.S.Zero))

        self.active, events = problem.infection.active, []
        for event in model.events:
            changes = {symbol: new for symbol, value in event.set.items() if (new := written(value)) != symbol}
            events.append(replace(event, set=changes, when=None if event.when is None else written(event.when)))
        flows = [(flow, written(flow.rate)) for flow in model.flows]
        kept: list[int] = []
        while True:  # an event may read a sink, a counter or a parameter that no rate reads
            names = set(map(Symbol, system.named(self.active)))
            rates = [rate for flow, rate in flows if flow.source in names or flow.target in names]
            parts = [part for i in kept for part in (*events[i].set.values(), events[i].when) if part is not None]
            read = names.union(*(part.free_symbols for part in (*rates, *parts)))
            found = [i for i, event in enumerate(events) if not read.isdisjoint(event.set)]
            wanted = mask_of([row for row, name in enumerate(system.names) if Symbol(name) in read], system.size)
            active = self.active | reached(graph_of(system.target, system.source, system.size), wanted & ~self.active)
            if found == kept and (active == self.active).all():
                break
            kept, self.active = found, active
        self.events: Sequence[Event] = [events[i] for i in kept]
        self.rules: Sequence[EventRule] = [system.declared.events[i] for i in kept]
        self.series = [name for name in system.declared.series if Symbol(name) in read]
        self.expressions = [part for part in (*rates, *parts) if part.has(t)]
        waves = {node for part in self.expressions for node in part.atoms(*_CYCLES) if node.has(t)}
        repeats = [self.number(event.every) for event in self.events if event.every is not None]
        self.periods = sorted({*repeats, *filter(None, map(self._own_period, waves))})

    @property
    def is_constant(self) -> bool:
        timed = (e.every is not None or self.firsts(e).max() > self.start for e in self.events if e.when is None)
        return not (self.expressions or self.series or any(timed))

    def number(self, expression: Expr) -> float:
        return float(evaluate(self.system.model.expand(expression), self.point))

    def firsts(self, event: Event) -> np.ndarray:
        return np.array(list(map(self.number, event.at)))

    @property
    def begins(self) -> float:
        """The time by which every repeating event has begun."""
        return float(max([self.start, *(time for event in self.events for time in self.firsts(event))]))

    def period(self) -> float:
        """Raises NotPeriodic, saying what does not repeat."""
        if self.series:
            raise NotPeriodic(f"the series {listing(self.series, 4)} keeps its last value, and does not repeat")
        for event in self.events:
            name = f"the event {event.name!r}" if event.name else "an event"
            if event.until is not None:
                raise NotPeriodic(f"{name} stops at t = {self.number(event.until):g}")
            if event.when is None and event.every is None and (last := self.firsts(event).max()) > self.start:
                raise NotPeriodic(f"{name} acts at t = {last:g}, and does not repeat")
            if event.when is not None and event.once and event.when.has(t):
                raise NotPeriodic(f"{name} acts only once")
        period = common_period(self.periods) if self.periods else None
        if period is None or not self.repeats_after(period):
            raise NotPeriodic("the rates change in time in a way that does not repeat")
        if not any(part.has(sympy.floor) for part in self.expressions):
            while self.expressions and period > self.periods[0] / 8 and self.repeats_after(period / 2):
                period /= 2  # as for the square of a wave
        return float(f"{period:.15g}")

    def repeats_after(self, period: float) -> bool:
        """Every condition and argument has to repeat too, or else samples could miss a brief lockdown."""
        if not all(is_multiple(period, self.number(e.every)) for e in self.events if e.every is not None):
            return False
        states = set(map(Symbol, self.system.names))
        times = self.start + period * (np.random.default_rng(0).random(200) + np.array([[0], [1], [2], [101]]))
        for part in (part for expression in self.expressions for part in _parts(expression, states)):
            found = np.broadcast_to(evaluate(part, self.point | {"t": times}), times.shape)
            finite = np.nan_to_num(found[0], posinf=0, neginf=0)
            if not np.allclose(found, found[0], rtol=1e-11, atol=1e-7 * np.ptp(finite), equal_nan=True):
                return False
        return True

    def _own_period(self, node: Expr) -> float | None:
        """From the mean slope of the argument, in which an inner floor(x) counts as x."""
        argument = node.args[0].replace(sympy.floor, lambda inner: inner)
        slope, later = (_slope(argument, self.point, time) for time in (self.start + 0.37, self.start + 11.9))
        return _CYCLES[node.func] / abs(slope) if abs(slope) > 1e-13 and math.isclose(slope, later) else None


def _slope(expression: Expr, point: Mapping[str, Any], time: float) -> float:
    return float(np.imag(evaluate(expression, {**point, "t": time + 1j * STEP}))) / STEP


def _of_time(node: Any, states: set[Symbol]) -> Iterator[Expr]:
    """The largest parts that read the time and no compartment. In a whole rate, a small term could hide them."""
    if not node.has(t):
        return
    if isinstance(node, Expr) and node.free_symbols.isdisjoint(states):
        yield node
    elif node.is_Add or node.is_Mul:
        own = [part for part in node.args if part.free_symbols.isdisjoint(states)]
        yield from (x for part in (node.func(*own), *set(node.args) - set(own)) for x in _of_time(part, states))
    else:
        parts = [node.lhs - node.rhs] if isinstance(node, sympy.Rel) else node.args
        yield from (x for part in parts for x in _of_time(part, states))


def _parts(expression: Expr, states: set[Symbol]) -> Iterator[Expr]:
    yield from _of_time(expression, states)
    for node in expression.atoms(sympy.Rel, sympy.Function, sympy.Min, sympy.Max):
        if isinstance(node, sympy.Rel):
            yield from [node.lhs - node.rhs] if node.has(t) else ()
        elif isinstance(node, sympy.Abs):  # its argument may change sign
            yield from [node] if node.has(t) else ()
        elif node.func not in _CYCLES and not isinstance(node, sympy.Piecewise):
            yield from (argument for argument in node.args if argument.has(t))


def is_multiple(longer: float, shorter: float, tolerance: float = 1e-11) -> bool:
    return round(longer / shorter) > 0 and math.isclose(longer / shorter, round(longer / shorter), rel_tol=tolerance)


def common_period(periods: Sequence[float]) -> float:
    """The least common multiple of periods, which are given from the shortest to the longest."""
    common = periods[-1]
    for period in periods[:-1]:
        common *= Fraction(common / period).limit_denominator(_MOST_CYCLES).denominator
    if common / periods[0] > _MOST_CYCLES or not all(is_multiple(common, period) for period in periods):
        shown = listing(f"{period:.7g}" for period in periods)
        raise NotPeriodic(f"the periods {shown} have no common multiple within {_MOST_CYCLES} of the shortest")
    return common
