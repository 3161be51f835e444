"""The kernel for random runs. It takes the arguments of a sweep, with `RunInputs` after the varied values."""

import math

from symseir.codegen import jump_rules
from symseir.codegen.engine.columns import Columns
from symseir.codegen.engine.events import Conditions, Events
from symseir.codegen.engine.sampling.chain import BinomialChain
from symseir.codegen.engine.sampling.exact import ExactJumps
from symseir.codegen.engine.sampling.hints import mark_rare, rarely
from symseir.codegen.engine.sampling.population import Population
from symseir.codegen.engine.state import RUNNING, State
from symseir.codegen.failures import Status
from symseir.codegen.jump_rules import RunInputs, RunReport, Stop
from symseir.codegen.kernels.jump_program import JumpProgram
from symseir.codegen.runtime.calling import HALTED, Variant
from symseir.codegen.runtime.kernels import KernelSource
from symseir.codegen.targets.llvm.memory import Variables, Vector, Word
from symseir.codegen.targets.llvm.values import WHOLE, Value, where
from symseir.methods.catalogue import method_named


def sampler_kernel(program: JumpProgram, variant: Variant) -> KernelSource:
    """With `variant.adaptive` the runs are exact, and otherwise they follow the binomial chain."""
    state = State(program, method_named("euler"), variant)  # the program has no steps, so the method plays no part
    _Driver(state, program).write()
    return KernelSource("sweep", state.code.text(), b"", True)


class _JumpColumns(Columns):
    def watch(self) -> None:
        """A column can reach a new peak only at a jump or an event."""
        state = self.state
        if state.variant.peaks:
            state.between.overwrite(state.y.__getitem__)
            self._read(state.run.t, state.run.t)
            for k in self._each():
                self._keep(k, self._sum(self.readings, k), state.run.t)


class _Driver:
    def __init__(self, state: State, program: JumpProgram) -> None:
        self.state, self.program, self.population = state, program, Population(state, program)
        self.own = Variables(state.code, "has_changed most_jumps next_poll first_size")
        self.columns = _JumpColumns(state, self.population.state_at)
        self.events = Events(state) if state.fire else None
        self.conditions = Conditions(state, self.population.state_at, jump_rules.LOOKS) if state.conditions else None
        self.steps = (ExactJumps if state.variant.adaptive else BinomialChain)(
            self.population, self._cut, self._advance
        )

    def write(self) -> None:
        state, code, columns, own = self.state, self.state.code, self.columns, self.population.own
        number, values = Word(code, WHOLE), Vector(code, state.size + state.p.size, code.workspace, state.y.offset)
        with columns.entry():
            room, varied = columns.argument("room", WHOLE), columns.argument("place_count", WHOLE)

            def given(row: Value | int) -> Value:
                return code.read(columns.argument("varied"), row * room + number.get())

            with code.while_(lambda: (number.get() < columns.argument("runs", WHOLE)) & ~columns.is_halted()):
                values.overwrite(lambda i: code.read(columns.argument("base"), i))
                for row in code.range(0, varied):
                    values[code.read(columns.argument("places"), row, WHOLE)] = given(row)
                run, high, low, self.own.most_jumps = (given(varied + row) for row in range(len(RunInputs._fields)))
                self.population.stream.start(high, low, run)
                columns.begin(code.as_number(number.get()))
                self._run()
                columns.finish()
                report = {
                    "status": state.run.status,
                    "t": where(own.failed_at == own.failed_at, own.failed_at, state.run.t),
                    "culprit": own.culprit,
                    "extinction_time": where(
                        own.infected > 0.0,
                        math.nan,
                        own.last_infected if self.program.infected else code.number(math.nan),
                    ),
                    "final_size": own.cases,
                    "jumps": state.run.steps,
                }
                for row, name in enumerate(RunReport._fields):
                    code.store(report[name], code.address(columns.argument("report"), row * room + number.get()))
                # The caller reports only the first run that fails, so the rest of the chunk is skipped.
                number.set(where(state.run.status == Status.DONE, number.get() + 1, columns.argument("runs", WHOLE)))

    def _run(self) -> None:
        state, code, run = self.state, self.state.code, self.state.run
        run.t, run.status, run.due = run.start, RUNNING, code.read(self.columns.argument("times"), 0)
        run.row = run.steps = 0.0
        self.population.begin()
        self.own.next_poll, self.own.first_size = self.program.poll_interval, self.population.size()
        state.set_constants(run.t)
        for part in (self.steps, self.events):
            if part:
                part.begin()
        with code.while_(state.running):
            code.subroutine(self._restart, run.t)
            with code.while_(lambda: run.due <= run.t + run.near):
                code.subroutine(self._row)
            run.status = where(state.running() & (run.t >= run.end), Status.DONE, run.status)
            with code.when(state.running()):
                code.subroutine(self._restart, run.t + run.near)  # as a condition like t > 30 needs
                self._stretch()

    def _restart(self, now: Value) -> None:
        if self.events:
            self.events.fire_due(now)
        else:
            self.state.set_constants(now)
        self.columns.watch()

    def _stretch(self) -> None:
        """Go on until the next known discontinuity, or until a condition changes."""
        state, code, run, own = self.state, self.state.code, self.state.run, self.own
        stop = state.next_stop(run.t + run.near, run.end, state.c) if state.next_stop else run.end
        stop, own.has_changed = where(stop > run.end - run.near, run.end, stop), 0.0
        self.steps.restart()
        with code.while_(lambda: (run.t < stop) & state.running() & (own.has_changed == 0.0)):
            total = self.steps.step(stop)
            self.columns.watch()
            if self.conditions and state.conditions:
                values = self.conditions.values
                state.conditions(run.t, state.y, state.c, values)
                own.has_changed = values.fold(0.0, lambda so_far, i: where(values[i] != state.m[i], 1.0, so_far))
            run.steps = run.steps + 1.0
            with rarely(code, run.steps >= own.next_poll):
                code.subroutine(self._poll, total)

    def _cut(self, t_new: Value) -> Value:
        """`t_new`, or the earlier time at which a condition changes."""
        if not (self.conditions and self.program.conditions_drift):
            return t_new
        self.population.state_at(t_new)
        self.state.y_new.overwrite(self.state.between.__getitem__)
        return self.conditions.cut(t_new)

    def _advance(self, t_new: Value) -> None:
        """Let time pass without a jump, and keep the rows on the way."""
        state, run = self.state, self.state.run
        with state.code.while_(lambda: run.due < t_new - run.near):
            mark_rare(state.code)
            state.code.subroutine(self._row)
        if self.program.integrals:
            self.population.state_at(t_new)
            state.y.overwrite(state.between.__getitem__)
        run.t = t_new

    def _row(self) -> None:
        run = self.state.run
        self.population.state_at(run.due)
        self.columns.row(run.due)
        run.row = run.row + 1.0
        run.due = self.state.code.gather(self.columns.argument("times"), run.row)

    def _poll(self, total: Value) -> None:
        """One wave of an epidemic makes a few jumps for each individual, so its peak rate is no guide to the rest."""
        run, own = self.state.run, self.own
        own.next_poll, wave = run.steps + self.program.poll_interval, jump_rules.JUMPS_OF_A_WAVE * own.first_size
        is_steady = (run.steps > jump_rules.FEWEST_FOR_A_FORECAST) & ((run.steps > wave) | (wave > own.most_jumps))
        with self.state.code.when(run.steps + where(is_steady, total * (run.end - run.t), 0.0) > own.most_jumps):
            self.population.fail(Stop.TOO_MANY_JUMPS, run.t)
        self.columns.poll(lambda: setattr(run, "status", HALTED))
