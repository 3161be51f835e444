"""The binomial chain: in each step, those who leave a compartment are drawn first, and then shared among its exits."""

import math
from collections.abc import Callable

from symseir.codegen import jump_rules
from symseir.codegen.engine.sampling.population import Lists, Population
from symseir.codegen.jump_rules import Stop
from symseir.codegen.targets.llvm.memory import Variables, Vector
from symseir.codegen.targets.llvm.values import WHOLE, Value, function, larger, smaller, where


class BinomialChain:
    """A step uses the state at its start and the time at its middle."""

    def __init__(self, population: Population, cut: Callable[[Value], Value], advance: Callable[[Value], None]) -> None:
        self.population, self.state, self.cut, self.advance = population, population.state, cut, advance
        self.own = Variables(self.state.code, "rate leaving able able_before drawn")
        self.before, self.unmoved = self.state.vector(), self.state.vector()
        self.later = Vector(self.state.code, population.count)  # an exit's rate, with those of the exits after it

    def begin(self) -> None:
        pass

    def restart(self) -> None:
        pass

    def step(self, stop: Value) -> Value:
        state, code, run = self.state, self.state.code, self.state.run
        t, number = run.t, function("floor", ((run.t + run.near) * run.scale - run.origin) / run.stride) + 1.0
        t_new = (run.origin + number * run.stride) / run.scale
        t_new = self.cut(where(t_new < stop - run.near, t_new, stop))
        total = self.population.total_rate(t + 0.5 * (t_new - t), state.y)
        self.advance(t_new)
        with code.when(state.running() & (total > 0.0)):
            for copy in (self.before, self.unmoved):
                copy.overwrite(state.y.__getitem__)
            self._exits(t, t_new - t)
            self._others(t, t_new - t)
            with code.when(state.y.fold(0.0, lambda most, i: larger(most, state.y[i])) > jump_rules.LARGEST_COUNT):
                self.population.fail(Stop.TOO_LARGE, t_new)
        return code.number(0.0)

    def _leaving(self, count: Value, expected: Value) -> Value:
        stream = self.population.stream
        return stream.binomial(count, -stream.library("expm1", -expected / count))

    def _exits(self, t: Value, h: Value) -> None:
        code, own, population, rates = self.state.code, self.own, self.population, self.population.rates
        exits = population.program.exits
        sources = code.table(list(exits), WHOLE)
        forwards, backwards = (Lists(code, [[(k, 1) for k in row[::way]] for row in exits.values()]) for way in (1, -1))
        for row in code.range(0, len(exits), unroll=False):
            source, own.rate, own.leaving = code.read(sources, row, WHOLE), 0.0, 0.0
            for k, _ in backwards.row(row):
                self.later[k] = own.rate = own.rate + rates[k]
                with code.when((self.before[source] < 1.0) & (rates[k] > 0.0)):
                    population.fail(Stop.EMPTY_SOURCE, t, code.as_number(k))
            with code.when(self.before[source] > 0.0):
                own.leaving = self._leaving(self.before[source], own.rate * h)
            self.unmoved[source] = self.before[source] - own.leaving
            for k, _ in forwards.row(row):
                with code.when(own.leaving > 0.0):
                    drawn = population.stream.binomial(own.leaving, rates[k] / self.later[k])
                    population.apply(k, drawn)
                    own.leaving = own.leaving - drawn

    def _others(self, t: Value, h: Value) -> None:
        """Births are Poisson. A reaction draws from the sets of reactants among those who have not yet moved."""
        code, own, population, rates = self.state.code, self.own, self.population, self.population.rates
        program = population.program
        numbers = code.table(program.others, WHOLE)
        losses = Lists(code, [program.transitions[k].losses for k in program.others])
        for row in code.range(0, len(program.others), unroll=False):
            k, own.able, own.able_before, own.drawn = code.read(numbers, row, WHOLE), math.inf, math.inf, 0.0
            for place, count in losses.row(row):
                own.able = smaller(own.able, function("floor", self.unmoved[place] / count))
                own.able_before = smaller(own.able_before, self.before[place] / count)
            with code.when((own.able_before < 1.0) & (rates[k] > 0.0)):
                population.fail(Stop.EMPTY_SOURCE, t, code.as_number(k))
            with code.when(own.able == math.inf):
                own.drawn = population.stream.poisson(rates[k] * h)
            with code.when((own.able > 0.0) & (own.able < math.inf)):
                own.drawn = self._leaving(own.able, rates[k] * h)
            for place, count in losses.row(row):
                self.unmoved[place] = self.unmoved[place] - own.drawn * count
            population.apply(k, own.drawn)
