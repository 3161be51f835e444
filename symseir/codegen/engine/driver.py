"""A whole run, from its start to its end, with a restart at each discontinuity."""

from collections.abc import Callable
from typing import Protocol

from symseir.codegen import limits
from symseir.codegen.engine.adaptive import AdaptiveSteps
from symseir.codegen.engine.events import Conditions, Events
from symseir.codegen.engine.fixed import FixedSteps
from symseir.codegen.engine.monitor import Monitor
from symseir.codegen.engine.state import RUNNING, State
from symseir.codegen.failures import Status
from symseir.codegen.runtime.calling import HALTED
from symseir.codegen.targets.llvm.code import Position
from symseir.codegen.targets.llvm.memory import Vector, Word
from symseir.codegen.targets.llvm.values import POINTER, WHOLE, Value, larger, where

_WORK_BETWEEN_POLLS = 2_000_000  # terms of the rates, times lanes, times steps: some tens of milliseconds


class Recorder(Protocol):
    """Keeps what the caller wants of a run."""

    def row(self, time: Value) -> None:
        """Keep the state in `between` as row number `run.row`."""

    def restarted(self, now: Value, firings: Value | None) -> None:
        """The state and the parameters may have jumped."""

    def stepped(self, t_new: Value, y_new: Vector) -> None: ...

    def poll(self, halt: Callable[[], None]) -> None:
        """Call `halt` if the caller wants the work to stop."""


class Driver:
    def __init__(self, state: State) -> None:
        self.state, self.monitor = state, Monitor(state)
        self.steps = (AdaptiveSteps if state.variant.adaptive else FixedSteps)(state, self.monitor)
        self.events = Events(state) if state.fire else None
        self.conditions = Conditions(state, self.steps.state_at, self.steps.looks) if state.conditions else None
        self.times = Word(state.code, POINTER)  # those of the rows, followed by infinity
        self._work = Word(state.code, WHOLE)
        self.recorder: Recorder

    def integrate(self) -> None:
        """Run from the state in `y` with the parameters in `p`, and leave the report in `run`."""
        state, code, run = self.state, self.state.code, self.state.run
        run.t, run.status, run.due = run.start, RUNNING, code.read(self.times.get(), 0)
        run.row = run.steps = run.rejected = run.brief = run.restarts = 0.0
        state.set_constants(run.t)
        for part in (self.monitor, self.steps, self.events):
            if part:
                part.begin()
        with code.while_(state.running):
            code.subroutine(self._fire, run.t)
            with code.when(state.running()):
                state.between.overwrite(state.y.__getitem__)
                self._row_for_the_step()
                with code.while_(lambda: run.due <= run.t + run.near):
                    code.subroutine(self._row_that_is_due)
                run.status = where(run.t >= run.end, Status.DONE, run.status)
            with code.when(state.running()):
                self._stretch()
        if state.switches:
            state.set_constants(run.t)
        run.size = larger(run.size, state.y.total(lambda i: abs(state.y[i])))
        with code.when(run.status == Status.DONE):
            self.steps.finish()
        with code.when((run.status == Status.STALLED) | (run.status == Status.BLEW_UP)):
            state.rhs(run.t, state.y, state.c, state.between)
            total = state.between.total(state.between.__getitem__)
            run.status = where((total != total) & (run.size < 1e100), Status.UNDEFINED, run.status)

    def _fire(self, now: Value) -> None:
        if self.events:
            self.events.fire_due(now)
            with self.state.code.when(self.events.own.firings > 0.0):
                self.monitor.note_jump()
        self.recorder.restarted(now, self.events.own.firings if self.events else None)

    def _stretch(self) -> None:
        """Step to the next discontinuity. What holds just after t rules here, as a condition like t > 30 needs."""
        state, code, run = self.state, self.state.code, self.state.run
        began, now = run.t, run.t + run.near
        if not self.events and state.switches:
            state.set_constants(now)
        if state.program.restarts:
            code.subroutine(self._fire, now)
        stop = state.next_stop(now, run.end, state.c) if state.next_stop else run.end
        run.stop = where(stop > run.end - run.near, run.end, stop)
        self.monitor.restart()
        self.steps.restart()
        with code.while_(lambda: (run.t < run.stop) & state.running()):
            with self.steps.step() as t_new:
                self._accept(t_new)
            self._poll(self.steps.work_done())
        if state.program.restarts:
            run.restarts = run.restarts + 1.0
            run.brief = where(run.t - began < limits.BRIEF * run.near, run.brief + 1.0, 0.0) if self.conditions else 0.0
            status = where(run.restarts >= limits.RESTARTS, Status.CROWDED, RUNNING)
            run.status = where(
                state.running(), where(run.brief > limits.BRIEF_STRETCHES, Status.CHATTER, status), run.status
            )
            self._poll(limits.BISECTIONS)

    def _accept(self, t_new: Value) -> None:
        state, code, run = self.state, self.state.code, self.state.run
        self.monitor.keep_positive()
        y_new = self.conditions.y_after if self.conditions else state.y_new
        t_new = self.conditions.cut(t_new) if self.conditions else t_new
        self.monitor.look(t_new, y_new)
        with code.while_(lambda: run.due < t_new - run.near):
            is_inside = run.due > run.t + run.near
            with code.when(is_inside):
                self.steps.state_at(run.due)
            with code.when(~is_inside):
                state.between.copy(state.y)
            code.subroutine(self._row_that_is_due)
        self.recorder.stepped(t_new, y_new)
        run.t = t_new
        state.y.copy(y_new)
        self._row_for_the_step(t_new < run.stop)

    def _row_for_the_step(self, is_wanted: Value | None = None) -> None:
        state, run = self.state, self.state.run
        if state.variant.kind == "run":
            with state.code.when(run.every_step > 0.0 if is_wanted is None else is_wanted & (run.every_step > 0.0)):
                state.between.overwrite(state.y.__getitem__)
                state.code.subroutine(self._row, run.t)

    def _row(self, time: Value) -> None:
        self.recorder.row(time)
        self.state.run.row = self.state.run.row + 1.0

    def _row_that_is_due(self) -> None:
        code, run = self.state.code, self.state.run
        code.subroutine(self._row, run.due)
        run.due = code.gather(self.times.get(), run.row)

    def _poll(self, steps: Position) -> None:
        code, run, program = self.state.code, self.state.run, self.state.program
        cost = program.model.terms + self.state.size + 20
        cost += program.linear_algebra.elimination.operations if self.state.method.needs_jacobian else 0
        self._work.set(self._work.get() + steps * cost * code.width)
        with code.when(self._work.get() > _WORK_BETWEEN_POLLS):
            self._work.set(0)
            self.recorder.poll(lambda: setattr(run, "status", HALTED))
