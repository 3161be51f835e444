"""Gillespie's direct method. A jump comes when the integral of the total rate reaches an exponential number."""

from collections.abc import Callable
from itertools import pairwise

from symseir.codegen import jump_rules, limits
from symseir.codegen.engine.sampling.hints import rarely
from symseir.codegen.engine.sampling.population import Population
from symseir.codegen.targets.llvm.memory import Variables, Vector
from symseir.codegen.targets.llvm.values import Value, larger, smaller, where


class ExactJumps:
    """`own.left` is what the integral still lacks. `cut` ends a stretch of time where a condition changes."""

    def __init__(self, population: Population, cut: Callable[[Value], Value], advance: Callable[[Value], None]) -> None:
        self.population, self.state, self.cut, self.advance = population, population.state, cut, advance
        self.own = Variables(self.state.code, "left total reach longest t_new is_open s low high count")
        self.points = Vector(self.state.code, 5)  # the total rate across a panel
        self.held = self.state.y

    def begin(self) -> None:
        self.own.left = self.population.stream.exponential()

    def restart(self) -> None:
        state, own = self.state, self.own
        own.longest = (state.run.end - state.run.start) / jump_rules.PANELS
        if state.fastest_wave:
            own.longest = smaller(own.longest, jump_rules.PANEL_PHASE / state.fastest_wave(state.c))
        own.reach = own.longest
        if self.population.is_small:  # each jump waits for the one before, so the state is best kept in registers
            self.held = Vector.temporary(state.code, state.size)
            self.held.overwrite(state.y.__getitem__)

    def step(self, stop: Value) -> Value:
        """Go to the next jump, or to a time before it. Returns the total rate."""
        state, own, population = self.state, self.own, self.population
        code, t = state.code, state.run.t
        if population.program.drifts:
            self._cross_panel(stop)
            self.advance(own.t_new)
            with code.when(own.left <= 0.0):
                code.subroutine(self._read_total, own.t_new)
                with code.when(state.running() & (own.total > 0.0)):
                    population.jump(own.total, state.y)
                self.begin()
            return own.total
        total = population.total_rate(t, self.held)
        t_new = t + own.left / total
        self.advance(where(t_new < stop, t_new, stop))
        with rarely(code, ~(t_new < stop)):
            own.left = larger(own.left - total * (stop - t), 0.0)
        with code.when((t_new < stop) & state.running()):
            population.jump(total, self.held)
            self.begin()
        return total

    def _read_total(self, time: Value) -> None:
        self.own.total = self.population.total_rate(time, self.state.y)

    def _cross_panel(self, stop: Value) -> None:
        """Set `t_new` to the next jump and `left` to 0; or, if there is none in the panel, to its end."""
        state, code, own, f, t = self.state, self.state.code, self.own, self.points, self.state.run.t
        code.subroutine(self._read_total, t)
        f[0] = own.total
        h = where(f[0] * own.reach > 1.5 * own.left, 1.5 * own.left / f[0], own.reach)
        own.t_new, own.is_open = self.cut(smaller(t + larger(h, state.run.near), stop)), 1.0
        with code.while_(lambda: (own.is_open > 0.0) & state.running()):
            h = own.t_new - t
            for i in range(1, 5):
                code.subroutine(self._read_total, t + 0.25 * i * h)
                f[i] = own.total
            is_rough = (h * abs(self._differences()[3]) > jump_rules.PANEL_ERROR) & (h > 2.0 * state.run.near)
            own.is_open = where(is_rough, 1.0, 0.0)
            own.t_new, own.reach = where(is_rough, t + 0.5 * h, own.t_new), where(is_rough, 0.25 * h, own.reach)
        own.reach = smaller(2.0 * own.reach, own.longest)
        # The quartic through the five points, in s from 0 to 4, and its integral.
        (d1, d2, d3, d4), quarter = self._differences(), 0.25 * (own.t_new - t)
        a0, a1, a2 = f[0], d1 - d2 / 2.0 + d3 / 3.0 - d4 / 4.0, (d2 - d3) / 2.0 + 11.0 * d4 / 24.0
        a3, a4 = d3 / 6.0 - d4 / 4.0, d4 / 24.0

        def area(s: Value) -> Value:
            return quarter * s * (a0 + s * (a1 / 2.0 + s * (a2 / 3.0 + s * (a3 / 4.0 + s * a4 / 5.0))))

        whole = area(code.number(4.0))
        with code.when((whole >= own.left) & (whole > 0.0)):
            own.s, own.low, own.high, own.count = 4.0 * own.left / whole, 0.0, 4.0, 0.0
            with code.while_(lambda: (abs(area(own.s) - own.left) > 1e-12) & (own.count < limits.BISECTIONS)):
                s, excess = own.s, area(own.s) - own.left
                own.low, own.high = where(excess > 0.0, own.low, s), where(excess > 0.0, s, own.high)
                s = s - excess / (quarter * (a0 + s * (a1 + s * (a2 + s * (a3 + s * a4)))))
                own.s = where((own.low < s) & (s < own.high), s, 0.5 * (own.low + own.high))
                own.count = own.count + 1.0
            own.t_new = smaller(t + quarter * own.s, own.t_new)
        own.left = own.left - whole

    def _differences(self) -> list[Value]:
        row, found = [self.points[i] for i in range(5)], []
        while len(row) > 1:
            row = [b - a for a, b in pairwise(row)]
            found.append(row[0])
        return found
