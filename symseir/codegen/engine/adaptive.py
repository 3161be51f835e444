"""Adaptive steps: the control of their length, the test for stiffness, and the dense output."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from symseir.codegen import limits
from symseir.codegen.engine.monitor import Monitor
from symseir.codegen.engine.state import State
from symseir.codegen.failures import Status
from symseir.codegen.targets.llvm.code import Position
from symseir.codegen.targets.llvm.memory import Variables, Vector, Word
from symseir.codegen.targets.llvm.values import (
    WHOLE,
    Value,
    function,
    inverse_root,
    is_finite,
    larger,
    power,
    smaller,
    where,
)

_HOPELESS = 1e20  # the error ratio of a step whose result is not finite


class AdaptiveSteps:
    looks = limits.LOOKS

    def __init__(self, state: State, monitor: Monitor) -> None:
        self.state, self.monitor = state, monitor
        self.own = Variables(state.code, "h longest growth taken ratio allowed is_good stiff next_test")
        self.embedded_step = state.steps["embedded_step"]
        self.results = [state.vector() for _ in self.embedded_step.results[1:]]
        self.error, *self.terms = self.results[1:] if state.method.needs_jacobian else self.results
        self.middle, self.other, *self.slopes = (state.vector() for _ in range(5))
        self.has_knots = Word(state.code, WHOLE)  # whether `middle` and `slopes` belong to the latest step

    def begin(self) -> None:
        self.own.h, self.own.next_test = self.state.run.first_step, limits.STIFFNESS_EVERY

    def restart(self) -> None:
        state, run, own = self.state, self.state.run, self.own
        own.longest, own.growth, own.stiff = run.longest, limits.GROW, 0.0
        if state.fastest_wave:
            own.longest = smaller(run.longest, math.pi / 8.0 / larger(state.fastest_wave(state.c), 1e-300))
        with state.code.when(own.h == 0.0):  # a small part of the time in which the state changes by its own size
            slope = self.slopes[0]
            state.rhs(run.t, state.y, state.c, slope)
            span, size, speed = run.end - run.t, *(x.total(lambda i, x=x: abs(x[i])) for x in (state.y, slope))  # type: ignore[misc]
            guess = 0.5 / inverse_root(run.rtol, state.method.order) * size / speed
            own.h = where((size > 0.0) & (size < speed * span) & is_finite(speed * span), guess, 0.01 * span)

    def finish(self) -> None:
        pass

    def work_done(self) -> Position:
        return 1

    @contextmanager
    def step(self) -> Iterator[Value]:
        """Try a step into `y_new`. The block gets its end, and runs in the lanes where it was accepted."""
        state, code, run, own = self.state, self.state.code, self.state.run, self.own
        t, h, y_new = run.t, smaller(own.h, own.longest), state.y_new
        is_inside = t + h < run.stop - run.near
        t_new = where(is_inside, t + h, run.stop)
        own.taken = taken = where(is_inside, (t + h) - t, run.stop - t)
        self.embedded_step(t, state.y, taken, state.c, y_new, *self.results)
        self.has_knots.set(0)
        ratio, is_sound = self._error_ratio(self.monitor.atols)
        longest, allowed = taken * own.growth, self._allowed_step(taken, ratio)
        own.h, own.growth, own.is_good = smaller(longest, allowed), limits.GROW, 1.0
        # The rare cases have a branch of their own, so that the next step need not wait for their tests.
        is_last = ~is_inside
        with code.when((ratio > 1.0) | ~is_sound | is_last | (t + 0.1 * h == t)):
            own.ratio, own.allowed = where(is_sound, ratio, _HOPELESS), where(is_sound, allowed, 0.0)
            with code.when((own.ratio > 1.0) & (own.ratio < _HOPELESS)):
                code.subroutine(self._allow_for_round_off)
            is_good = own.ratio <= 1.0
            longer = larger(where(is_last, h, 0.0), smaller(longest, own.allowed))
            own.h = where(is_good, longer, larger(limits.SHRINK * taken, own.allowed))
            own.growth, own.is_good = where(is_good, limits.GROW, 1.0), where(is_good, 1.0, 0.0)
            is_stalled = (t + 0.1 * h == t) | (~is_good & is_last & (taken <= 2.0 * run.near))
            run.status = where(is_stalled, Status.STALLED, run.status)
        with code.when(run.steps + run.rejected >= run.most_attempts):
            run.status = where(state.running(), Status.TOO_MANY, run.status)
        run.steps, run.rejected = run.steps + own.is_good, run.rejected + (1.0 - own.is_good)
        if not state.method.needs_jacobian:
            with code.when(run.steps >= own.next_test):
                code.subroutine(self._test_stiffness)
        with code.when((own.is_good > 0.0) & state.running()):
            yield t_new

    def _error_ratio(self, atols: Vector) -> tuple[Value, Value]:
        """The largest error, as a fraction of what the tolerances allow, and whether all values are finite."""
        y_new, error, rtol = self.state.y_new, self.error, self.state.run.rtol
        ratio = error.fold(
            1e-20, lambda most, i: larger(most, abs(error[i]) / function("fmuladd", rtol, abs(y_new[i]), atols[i]))
        )
        return ratio, is_finite(y_new.total(lambda i: y_new[i] + error[i] + atols[i]))

    def _allowed_step(self, taken: Value, ratio: Value) -> Value:
        """The length of a step that would safely meet the tolerances."""
        return inverse_root(ratio, self.state.method.embedded_order + 1, limits.SAFETY * taken)

    def _allow_for_round_off(self) -> None:
        """A small compartment cannot be more accurate than the round-off of the large ones allows."""
        state, y, nudged, atols = self.state, self.state.y, self.middle, self.other
        smallest = y.fold(math.inf, lambda least, i: smaller(least, abs(y[i])))
        with state.code.when(smallest < limits.FAR_SMALLER * y.fold(0.0, lambda most, i: larger(most, y[i]))):
            nudge, uneven = smaller(limits.NUDGE, 0.1 * state.run.rtol), [1 + 0.618 * i % 1 for i in range(y.size)]
            factors = state.code.table(uneven)
            nudged.overwrite(lambda i: y[i] * (1.0 + nudge * state.code.read(factors, i)))
            state.step(state.run.t, nudged, self.own.taken, atols)
            atols.overwrite(lambda i: self.monitor.atols[i] + abs(atols[i] - state.y_new[i]))
            ratio, is_sound = self._error_ratio(atols)
            self.own.ratio = where(is_sound, ratio, _HOPELESS)
            self.own.allowed = self._allowed_step(self.own.taken, self.own.ratio)

    def _test_stiffness(self) -> None:
        """The run is stiff if h times the fastest rate of decay is so large that stability limits the step."""
        state, run, own, y_new, other = self.state, self.state.run, self.own, self.state.y_new, self.other
        own.next_test, before, own.stiff = own.next_test + limits.STIFFNESS_EVERY, own.stiff, 0.0
        with state.code.when(run.end - run.t > run.stiff_steps * own.h):
            h, (slope, other_slope, _) = own.taken, self.slopes
            # Two half steps differ from the whole one mostly along the fastest mode.
            state.step(run.t, state.y, 0.5 * h, self.middle)
            state.step(run.t + 0.5 * h, self.middle, 0.5 * h, other)
            state.rhs(run.t + h, y_new, state.c, slope)
            state.rhs(run.t + h, other, state.c, other_slope)

            def beyond_round_off(i: Position, difference: Value) -> Value:
                return where(abs(y_new[i] - other[i]) > 1e-15 * abs(y_new[i]), abs(difference), 0.0)

            states = y_new.total(lambda i: beyond_round_off(i, y_new[i] - other[i]))
            slopes = y_new.total(lambda i: beyond_round_off(i, slope[i] - other_slope[i]))
            own.stiff = where((h * slopes >= 0.5 * states) & (states > 0.0), before + 1.0, 0.0)
            run.status = where(own.stiff >= limits.STIFF_TESTS, Status.STIFF, run.status)

    def state_at(self, time: Value) -> None:
        """A state within the step, into `between`."""
        self.state.code.subroutine(self._interpolate, time)

    def _interpolate(self, time: Value) -> None:
        state = self.state
        s = (time - state.run.t) / self.own.taken
        (self._own_polynomial if self.terms else self._quintic)(s)
        self.monitor.lift(state.between)

    def _own_polynomial(self, s: Value) -> None:
        y, y_new = self.state.y, self.state.y_new

        def entry(i: Position) -> Value:
            inner = self.terms[-1][i]
            for term in self.terms[-2::-1]:
                inner = term[i] + s * inner
            return y[i] + s * (y_new[i] - y[i] + (1.0 - s) * inner)

        self.state.between.overwrite(entry)

    def slope_at(self, time: Value, out: Vector) -> None:
        """The slope of the method's own polynomial. The rates of a stiff model would magnify the state's error."""
        state, t, h = self.state, self.state.run.t, self.own.taken
        s = (time - t) / h

        def entry(i: Position) -> Value:
            total = state.y_new[i] - state.y[i]
            for k, term in enumerate(self.terms, 1):
                factor = float(k) - (k + 1.0) * s
                total = total + term[i] * (factor * power(s, k - 1) if k > 1 else factor)
            return total / h

        out.overwrite(entry)
        with state.code.when(time <= t):  # after a restart there is no step yet
            state.rhs(time, state.between, state.c, self.slopes[0])
            out.copy(self.slopes[0])

    def _quintic(self, s: Value) -> None:
        """Hermite's quintic through the start, the middle and the end of the step. It is as accurate as the step."""
        state, t, h, (f0, f1, f2) = self.state, self.state.run.t, self.own.taken, self.slopes
        y0, y1, y2 = state.y, self.middle, state.y_new
        with state.code.when(self.has_knots.get() == 0):
            self.has_knots.set(1)
            state.step(t, y0, 0.5 * h, y1)
            for time, y, slope in ((t, y0, f0), (t + h, y2, f2), (t + 0.5 * h, y1, f1)):
                state.rhs(time, y, state.c, slope)
        roots = (1.0 - s) * (1.0 - 2.0 * s), 4.0 * s * (1.0 - s), s * (1.0 - 2.0 * s)
        l0, l1, l2 = (root * root for root in roots)
        w2, v0, v1, v2 = (7.0 - 6.0 * s) * l2, h * s * l0, h * (s - 0.5) * l1, h * (s - 1.0) * l2
        state.between.overwrite(
            lambda i: y0[i] + l1 * (y1[i] - y0[i]) + w2 * (y2[i] - y0[i]) + v0 * f0[i] + v1 * f1[i] + v2 * f2[i]
        )
