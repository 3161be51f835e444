"""The state of a random run in whole individuals: its rates, and what transitions and events do to it."""

import itertools
from collections.abc import Iterator, Sequence

from symseir.codegen import jump_rules
from symseir.codegen.engine.sampling.hints import mark_rare, rarely
from symseir.codegen.engine.sampling.random_numbers import Stream
from symseir.codegen.engine.state import State
from symseir.codegen.jump_rules import Stop
from symseir.codegen.kernels.jump_program import JumpProgram
from symseir.codegen.kernels.transitions import Transition
from symseir.codegen.targets.llvm.code import UNROLLED, Code, Position
from symseir.codegen.targets.llvm.memory import Variables, Vector, Word
from symseir.codegen.targets.llvm.values import WHOLE, Operand, Value, function, larger, smaller, where
from symseir.model.counts import NEARLY_WHOLE


class Lists:
    """A constant table with a list of pairs, a position and a number, in each row."""

    def __init__(self, code: Code, rows: Sequence[Sequence[tuple[int, int]]]) -> None:
        self.code, pairs = code, [pair for row in rows for pair in row]
        self.starts = code.table(list(itertools.accumulate(map(len, rows), initial=0)), WHOLE)
        self.places, self.numbers = code.table([i for i, _ in pairs], WHOLE), code.table([n for _, n in pairs])

    def row(self, row: Position) -> Iterator[tuple[Value, Value]]:
        code = self.code
        for entry in code.range(code.read(self.starts, row, WHOLE), code.read(self.starts, row + 1, WHOLE)):
            yield code.read(self.places, entry, WHOLE), code.read(self.numbers, entry)


class Population:
    """`own.infected` is how many are infected, `own.last_infected` when there last were any, and `own.cases` the
    number of new infections so far.
    """

    def __init__(self, state: State, program: JumpProgram) -> None:
        self.state, self.program, code = state, program, state.code
        self.stream, self.count = Stream(code), len(program.transitions)
        self.own = Variables(code, "infected last_infected cases culprit failed_at carry")
        self.rates, self._integrands = (Vector(code, self.count + len(program.integrals)) for _ in range(2))
        self.sums = Vector(code, self.count)  # of the rates up to each
        self.is_small = max(self.count, state.size) <= UNROLLED
        self._rates = state.callee(program.rates, inlined=self.is_small)
        self._changes, self._effects = self._lists(program.transitions), code.table(sum(program.effects, ()))
        self._chosen = Word(code, WHOLE)
        if state.fire:
            self._set_values, state.fire = state.fire, self._fire  # type: ignore[assignment]

    def _lists(self, transitions: Sequence[Transition]) -> Lists:
        return Lists(self.state.code, [transition.changes for transition in transitions])

    def fail(self, stop: Stop, time: Value, culprit: Operand = 0.0) -> None:
        mark_rare(self.state.code)
        with self.state.code.when(self.state.running()):
            self.state.run.status, self.own.failed_at, self.own.culprit = stop, time, culprit

    def begin(self) -> None:
        self._round(0.5)
        self.own.cases, self.own.last_infected, self.own.failed_at = 0.0, self.state.run.t, float("nan")
        self._count_infected()

    def size(self) -> Value:
        compartments = self.state.y.part(0, self.program.compartment_count)
        return compartments.total(compartments.__getitem__)

    def _count_infected(self) -> None:
        self.own.infected = 0.0
        for place, _ in Lists(self.state.code, [[(place, 1) for place in self.program.infected]]).row(0):
            self.own.infected = self.own.infected + self.state.y[place]

    def _round(self, carry: Operand) -> None:
        """Round each compartment down, and up whenever the fractions and `carry` add up to one more individual."""
        own, y = self.own, self.state.y
        own.carry = carry
        for i in self.state.code.range(0, self.program.compartment_count, unroll=False):
            whole = function("floor", y[i] + NEARLY_WHOLE)
            own.carry = own.carry + larger(y[i] - whole, 0.0)
            up = where(own.carry >= 1.0, 1.0, 0.0)
            y[i], own.carry = whole + up, own.carry - up

    def total_rate(self, time: Value, y: Vector) -> Value:
        """Fill `rates` and `sums` at `time`. `y` is the state, or a copy of it."""
        state, code, rates = self.state, self.state.code, self.rates.part(0, self.count)
        self._rates(time, y, state.c, self.rates)
        with rarely(code, rates.fold(0.0, lambda lowest, k: smaller(lowest, rates[k])) < 0.0):
            code.subroutine(self._judge_negative_rates, time)

        def added(so_far: Value, k: Position) -> Value:
            self.sums[k] = total = so_far + rates[k]
            return total

        total = rates.fold(-0.0, added)
        with code.when(~(total < jump_rules.HIGHEST_RATE)):
            self.fail(Stop.UNDEFINED, time)
        return total

    def _judge_negative_rates(self, time: Value) -> None:
        code, run, rates = self.state.code, self.state.run, self.rates
        for k in code.range(0, self.count, unroll=False):
            with code.when(rates[k] < 0.0):
                with code.when(rates[k] * (run.end - run.start) < -jump_rules.NEGLIGIBLE):
                    self.fail(Stop.NEGATIVE_RATE, time, code.as_number(k))
                rates[k] = 0.0

    def jump(self, total: Value, y: Vector) -> None:
        """One transition, chosen in proportion to its rate. `y` is the state, or in a small model may be a copy."""
        state, code, target = self.state, self.state.code, self.stream.uniform() * total
        if not self.is_small:
            self._chosen.set(0)
            with code.while_(lambda: self.sums[self._chosen.get()] <= target):
                self._chosen.set(self._chosen.get() + 1)
            self.apply(self._chosen.get(), code.number(1.0))
            return
        # Without branches, since the processor could not predict them.
        passed, lowest = [self.sums[k] <= target for k in range(self.count - 1)], code.number(0.0)
        changes = [dict(transition.changes) for transition in self.program.transitions]
        for place in sorted({place for row in changes for place in row}):
            column = [row.get(place, 0) for row in changes]
            change = code.number(column[0])
            for test, (before, after) in zip(passed, itertools.pairwise(column), strict=True):
                change = change if before == after else where(test, after, change)
            source = y if place < self.program.compartment_count else state.y
            state.y[place] = y[place] = value = source[place] + change
            lowest = smaller(lowest, value) if min(column) < 0 else lowest
        chosen = sum((test.converted("zext", WHOLE) for test in passed), code.whole(0))
        self._note(chosen, code.number(1.0))
        with code.when(lowest < 0.0):
            self.fail(Stop.EMPTY_SOURCE, state.run.t, code.as_number(chosen))

    def apply(self, transition: Value, times: Value) -> None:
        state, code = self.state, self.state.code
        for place, change in self._changes.row(transition):
            state.y[place] = state.y[place] + times * change
            with code.when((change < 0.0) & (state.y[place] < 0.0)):
                self.fail(Stop.EMPTY_SOURCE, state.run.t, code.as_number(transition))
        self._note(transition, times)

    def _note(self, transition: Value, times: Value) -> None:
        own, code = self.own, self.state.code
        own.last_infected = where(own.infected > 0.0, self.state.run.t, own.last_infected)
        own.infected = own.infected + times * code.read(self._effects, 2 * transition)
        own.cases = own.cases + times * code.read(self._effects, 2 * transition + 1)

    def state_at(self, time: Value) -> None:
        """Fill `between` for a time before the next jump. Until then only the counters of expressions change."""
        self.state.between.overwrite(self.state.y.__getitem__)
        if self.program.integrals:
            self.state.code.subroutine(self._integrate, time)

    def _integrate(self, time: Value) -> None:
        state, code, integrals = self.state, self.state.code, self._lists(self.program.integrals)
        points = jump_rules.GAUSS if self.program.drifts else ((0.0, 1.0),)
        table, h = code.table(sum(points, ())), time - state.run.t
        for point in code.range(0, len(points), unroll=False):
            self._rates(state.run.t + code.read(table, 2 * point) * h, state.y, state.c, self._integrands)
            for k in code.range(0, len(self.program.integrals), unroll=False):
                for place, _ in integrals.row(k):
                    gain = code.read(table, 2 * point + 1) * h * self._integrands[self.count + k]
                    state.between[place] = state.between[place] + gain
                    with code.when(~(abs(gain) < jump_rules.HIGHEST_RATE)):
                        self.fail(Stop.UNDEFINED, state.run.t)

    def _fire(self, event: Value, t: Value, y_read: Vector, c_read: Vector, y: Vector, p: Vector) -> None:
        """An event, whose fractions are rounded up or down at random so that they keep their mean."""
        code, own, program = self.state.code, self.own, self.program
        self._set_values(event, t, y_read, c_read, y, p)
        self._round(self.stream.uniform())
        if program.amounts:
            # Moves from one compartment share their fractions. So two halves never take more than the whole.
            amounts, carries = Vector(code, len(program.moves)), Vector(code, self.state.size + 1)
            sources = code.table([move.losses[0][0] + 1 if move.losses else 0 for move in program.moves], WHOLE)
            self.state.callee(program.amounts)(event, t, y_read, c_read, amounts)
            carries.overwrite(lambda _: -1.0)
            changes = self._lists(program.moves)
            for k in code.range(0, amounts.size, unroll=False):
                with code.when(amounts[k] != 0.0):
                    source = code.read(sources, k, WHOLE)
                    with code.when(carries[source] < 0.0):
                        carries[source] = self.stream.uniform()
                    moved = function("floor", wanted := carries[source] + amounts[k])
                    carries[source] = wanted - moved
                    for place, change in changes.row(k):
                        y[place] = y[place] + moved * change
        with code.when(y.part(0, program.compartment_count).fold(0.0, lambda lowest, i: smaller(lowest, y[i])) < 0.0):
            self.fail(Stop.OVERDRAWN, t, event)
        own.last_infected = where(own.infected > 0.0, t, own.last_infected)
        self._count_infected()
