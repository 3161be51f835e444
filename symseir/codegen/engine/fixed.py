"""Steps along a fixed grid."""

from collections.abc import Iterator
from contextlib import contextmanager

from symseir.codegen.engine.monitor import Monitor
from symseir.codegen.engine.state import State
from symseir.codegen.failures import Status
from symseir.codegen.targets.llvm.code import UNROLLED, Position
from symseir.codegen.targets.llvm.memory import Variables, Vector, Word
from symseir.codegen.targets.llvm.values import NUMBER, WHOLE, Value, function, is_finite, smaller, where

_COAST = 100_000  # terms of the rates times steps, after which the driver looks for Ctrl-C


class FixedSteps:
    looks = 1  # at the conditions, in each step

    def __init__(self, state: State, monitor: Monitor) -> None:
        self.state, self.monitor = state, monitor
        self.own = Variables(state.code, "n known next_probe")  # step n ends at point n of the grid
        self.may_coast, self.coasted = Word(state.code, WHOLE), Word(state.code, WHOLE)
        self.adams = state.steps.get("adams_step")
        if self.adams:
            self.history = [state.vector() for _ in self.adams.function.arguments[4:]]  # slopes, newest first
            self.slope, self.y_adams = state.vector(), state.vector()

    def begin(self) -> None:
        self.own.next_probe = self.state.run.start
        self.may_coast.set(1)

    def work_done(self) -> Position:
        """How many steps the latest call of `step` took."""
        count = self.coasted.get() + 1
        self.coasted.set(0)
        return count

    def restart(self) -> None:
        run = self.state.run
        self.own.n = function("floor", ((run.t + run.near) * run.scale - run.origin) / run.stride)
        self.own.known = 0.0

    def finish(self) -> None:
        self.state.code.subroutine(self.monitor.probe)

    @contextmanager
    def step(self) -> Iterator[Value]:
        """Take a step into `y_new`. The block gets its end, and runs in the lanes where it succeeded."""
        state, code, run, own = self.state, self.state.code, self.state.run, self.own
        with code.when(run.t >= own.next_probe):  # at the start and in the middle
            code.subroutine(self.monitor.probe)
            middle = 0.5 * (run.start + run.end)
            own.next_probe = where(run.t < middle, middle, run.end)
        if state.inlined_step and not (self.adams or state.conditions or state.variant.peaks):
            with code.when((self.may_coast.get() != 0) & (run.every_step == 0.0)):
                self._coast()
        own.n = n = own.n + 1.0
        t_new = (run.origin + n * run.stride) / run.scale  # a running sum of the steps would drift
        t_new = where(t_new < run.stop - run.near, t_new, run.stop)
        if self.adams:
            self._adams_step(t_new - run.t)
        else:
            state.step(run.t, state.y, t_new - run.t, state.y_new)
        total = state.y_new.total(state.y_new.__getitem__)
        with code.when(~is_finite(total)):
            is_undefined = (total != total) & (state.y.total(lambda i: abs(state.y[i])) < 1e100)
            run.status = where(is_undefined, Status.UNDEFINED, Status.BLEW_UP)
        with code.when(is_finite(total)):
            run.steps = run.steps + 1.0
            yield t_new

    def _coast(self) -> None:
        """Take the steps before the next row, stop or probe in a loop that does nothing else.

        They are the same steps to the last bit. If any goes negative or fails, all are taken again one by one.
        """
        state, code, run, own = self.state, self.state.code, self.state.run, self.own
        assert state.inlined_step
        first, second, signs = (Vector.temporary(code, size) for size in (state.size, state.size, 1))
        n, start = code.least(own.n), code.least(run.t)
        free = code.least(smaller(smaller(run.stop, run.due), own.next_probe)) - start
        count = function("floor", free / run.step - 0.5)
        with code.when((count >= 3.0) & ~code.any(run.t != start)):
            count = smaller(count, max(1.0, _COAST // (state.program.model.terms + state.size)))
            first.overwrite(state.y.__getitem__)
            signs.overwrite(lambda _: 0.0)
            c = state.c
            if c.size <= UNROLLED:  # read once, before the loop
                c = Vector.temporary(code, c.size)
                c.overwrite(state.c.__getitem__)
            clock = code.allocate(NUMBER, 1, 1)
            code.store(start, clock)
            for done in code.range(0, count.converted("fptosi", WHOLE)):
                number = n + code.whole(done + 1).converted("sitofp", NUMBER)
                t, t_new = code.load(clock), (run.origin + number * run.stride) / run.scale
                state.inlined_step(t, first, t_new - t, c, second)
                first.overwrite(second.__getitem__)
                code.store(first.fold(signs[0], lambda bits, i: _joined_bits(bits, first[i])), signs.address())
                code.store(t_new, clock)
            was_negative = signs[0].converted("bitcast", WHOLE) < 0
            is_sound = ~code.any(was_negative | ~is_finite(first.total(first.__getitem__)))
            self.may_coast.set(is_sound.converted("zext", WHOLE))
            with code.when(is_sound):
                state.y.copy(first)
                run.t, run.steps, own.n = code.load(clock), run.steps + count, own.n + count
                self.coasted.set(count.converted("fptosi", WHOLE))

    def _adams_step(self, h: Value) -> None:
        state, code, run, own = self.state, self.state.code, self.state.run, self.own
        assert self.adams
        is_whole = abs(h - run.step) <= 2.0 * run.near  # earlier slopes count only if they are evenly spaced
        is_ready = is_whole & (own.known >= len(self.history))
        self.adams(run.t, state.y, h, state.c, *self.history, state.y_new, self.slope)
        with code.when(~is_ready):
            state.step(run.t, state.y, h, self.y_adams)
            state.y_new.copy(self.y_adams)
        for older, newer in zip(self.history[::-1], [*self.history[-2::-1], self.slope], strict=True):
            older.copy(newer)
        own.known = where(is_whole, own.known + 1.0, 0.0)

    def state_at(self, time: Value) -> None:
        """A state within the step, into `between`. It is a separate, shorter step, which does not change the run."""
        state = self.state
        state.step(state.run.t, state.y, time - state.run.t, state.between)


def _joined_bits(first: Value, second: Value) -> Value:
    """A number whose sign bit is set if either is negative. It is quicker to find than the smaller of the two."""
    return (first.converted("bitcast", WHOLE) | second.converted("bitcast", WHOLE)).converted("bitcast", NUMBER)
