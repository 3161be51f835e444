"""Firing events, and finding the time within a step at which a condition changes."""

import math
from collections.abc import Callable

from symseir.codegen import limits
from symseir.codegen.engine.state import State
from symseir.codegen.failures import Status
from symseir.codegen.targets.llvm.memory import Variables, Vector
from symseir.codegen.targets.llvm.values import Value, is_finite, where


class Events:
    """Each event has a level, and falls due when that rises."""

    def __init__(self, state: State) -> None:
        self.state, code, events = state, state.code, state.program.model.events
        self.own = Variables(code, "chosen firings")
        self.levels, self.latest, self.due = (Vector(code, len(events)) for _ in range(3))
        self.once = code.table([event.once for event in events])
        # A condition starts below its level if it may fire at the start, and at its level if not.
        self.first = code.table([math.nan if event.when is None else not event.at_start for event in events])
        self.read = Vector(code, state.size + state.c.size)  # the state and constants that an event reads
        self.snapshots = Vector(code, self.read.size * len(events)) if any(e.snapshot for e in events) else None
        self.has_snapshot = code.table([event.snapshot for event in events])

    def begin(self) -> None:
        state = self.state
        assert state.levels
        state.levels(state.run.t - state.run.near, state.c, self.latest)  # so an event before the start does not fire
        for event in state.code.range(0, self.levels.size, unroll=False):
            first = state.code.read(self.first, event)
            self.levels[event], self.due[event] = where(first == first, first, self.latest[event]), 0.0

    def fire_due(self, now: Value) -> None:
        """Fire the events that are due, and any that those trigger. The first declared acts first."""
        state, code, own = self.state, self.state.code, self.own
        assert state.fire
        own.chosen = own.firings = 0.0
        with code.while_(lambda: (own.chosen >= 0.0) & state.running()):
            state.set_constants(now)
            self._choose()
            with code.when(own.chosen >= 0.0):
                y_read, c_read = self.read.part(0, state.size), self.read.part(state.size, state.c.size)
                state.fire(where(code.active(), own.chosen, -1.0), state.run.t, y_read, c_read, state.y, state.p)
                own.firings = own.firings + 1.0
                with code.when(own.firings >= limits.FIRINGS * self.levels.size):
                    state.run.status = Status.CHATTER
        with code.when(own.firings > 0.0):
            is_defined = is_finite(state.y.total(state.y.__getitem__) + state.p.total(state.p.__getitem__))
            state.run.status = where(is_defined, state.run.status, Status.UNDEFINED)

    def _choose(self) -> None:
        """Note the events that have fallen due. Set `chosen` to the first that waits, or to -1, and fill `read`."""
        state, code, own, read = self.state, self.state.code, self.own, self.read
        assert state.levels
        state.levels(state.run.t + state.run.near, state.c, self.latest)
        own.chosen = -1.0
        for event in code.range(0, self.levels.size, unroll=False):
            level, before = self.latest[event], self.levels[event]
            is_over = (before == math.inf) | ((level > before) & (code.read(self.once, event) > 0.0))
            self.levels[event] = where(is_over, math.inf, level)
            snapshot = self.snapshots and self.snapshots.part(event * read.size, read.size)
            with code.when(level > before):
                if snapshot:
                    with code.when(code.read(self.has_snapshot, event) > 0.0):
                        self._save(snapshot)
                        with code.when(self.due[event] > 0.0):  # there is room for only one snapshot of each event
                            state.run.status = Status.CHATTER
                self.due[event] = self.due[event] + 1.0
            with code.when((own.chosen < 0.0) & (self.due[event] > 0.0)):
                own.chosen, self.due[event] = code.as_number(event), self.due[event] - 1.0
                self._save(read)
                if snapshot:
                    with code.when(code.read(self.has_snapshot, event) > 0.0):
                        read.copy(snapshot)

    def _save(self, memory: Vector) -> None:
        memory.part(0, self.state.size).copy(self.state.y)
        memory.part(self.state.size, self.state.c.size).copy(self.state.c)


class Conditions:
    """The conditions whose changes are not known beforehand. Their switches come first in `m`."""

    def __init__(self, state: State, state_at: Callable[[Value], None], looks: int) -> None:
        self.state, self.state_at, self.looks = state, state_at, looks
        self.own = Variables(state.code, "before after found differs count")
        self.values = Vector(state.code, sum(count for _, count in state.program.condition_names))
        self.y_after = state.vector()  # where the step ends: at the change, if there is one

    def _test(self, time: Value) -> None:
        """Set `differs` to whether some condition has changed, for the state in `between`."""
        state, values = self.state, self.values
        assert state.conditions
        state.conditions(time, state.between, state.c, values)
        self.own.differs = values.fold(0.0, lambda differs, i: where(values[i] != state.m[i], 1.0, differs))

    def _narrow(self, time: Value) -> None:
        own = self.own
        self.state.code.subroutine(self._test, time)
        own.before = where(own.differs > 0.0, own.before, time)
        with self.state.code.when(own.differs > 0.0):
            own.after, own.found = time, 1.0
            self.y_after.copy(self.state.between)

    def cut(self, t_new: Value) -> Value:
        """Where the step ends. If a condition changes within it, that is also the end of the stretch."""
        state, code, own, t = self.state, self.state.code, self.own, self.state.run.t
        own.before, own.after, own.found, own.count = t, t_new, 0.0, 1.0
        self.y_after.overwrite(state.y_new.__getitem__)
        with code.while_(lambda: (own.count < self.looks) & (own.found == 0.0)):  # one may come and go within a step
            time = t + own.count / self.looks * (t_new - t)
            self.state_at(time)
            code.subroutine(self._narrow, time)
            own.count = own.count + 1.0
        with code.when(own.found == 0.0):
            state.between.overwrite(state.y_new.__getitem__)
            code.subroutine(self._narrow, t_new)
        with code.when(own.found > 0.0):
            code.subroutine(self._bisect)
            state.run.stop = own.after
        return own.after

    def _bisect(self) -> None:
        state, code, own, y_after = self.state, self.state.code, self.own, self.y_after

        def middle() -> Value:
            return 0.5 * (own.before + own.after)

        own.count = 0.0
        with code.while_(lambda: (own.count < limits.BISECTIONS) & (own.before < middle()) & (middle() < own.after)):
            self.state_at(middle())
            code.subroutine(self._narrow, middle())
            own.count = own.count + 1.0
        # A compartment that has just run out is exactly zero.
        self.state_at(own.before)
        state.between.overwrite(lambda i: where((state.between[i] > 0.0) & (y_after[i] < 0.0), 0.0, y_after[i]))
        code.subroutine(self._narrow, own.after)
