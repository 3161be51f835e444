"""The kernel for optimal control: RK4 forward for the states, and backward for the adjoints.

The backward pass reads the states that the forward pass had in each stage. RK4 is then its own discrete adjoint
(Hager 2000), so the gradient is exactly that of the cost which the forward pass computed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from symseir.codegen.kernels.rates import RatesProgram
from symseir.codegen.runtime.kernels import KernelSource
from symseir.codegen.targets.llvm.code import Code, Position
from symseir.codegen.targets.llvm.memory import Vector
from symseir.codegen.targets.llvm.statements import Callee
from symseir.codegen.targets.llvm.values import POINTER, WHOLE, Value, larger, smaller, where

NODES = (0.0, 0.5, 0.5, 1.0)  # in RK4, a stage's node is also its weight for the slope of the stage before
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class Layout(NamedTuple):
    """The sizes of the vectors. The constants are the inputs, the other parameters, and then a copy of the state."""

    states: int
    changing: int  # the first so many states are the model's own, and the others are totals such as the cost
    adjoints: int  # the first so many states have one
    controls: int  # the first so many inputs are controls
    inputs: int  # the parameters that are linear in time within each interval
    parameters: int  # the inputs included


class PassArguments(NamedTuple):
    """Four whole numbers, and then arrays of floats. The kernel receives the addresses of the arrays."""

    backward: int
    first: int  # the pass covers the intervals from `first` up to `stop`
    stop: int
    steps: int  # in each interval
    times: Any  # of the nodes
    margin: Any  # one number: rates are read at least so far inside an interval, in case they jump at its end
    inputs: Any  # a row for each node
    constants: Any
    vector: Any  # the state, or the adjoints, which the pass advances
    rows: Any  # receives the vector at each node that the pass reaches
    stages: Any  # the state in each stage of each step
    gradient: Any  # a row for each node, to which the backward pass adds the cost's derivative by each control


def pass_source(forward: RatesProgram, adjoint: RatesProgram, layout: Layout) -> KernelSource:
    """The rates of `adjoint` are -dH/dx for each adjoint, followed by dH/du for each control."""
    code = Code(1)
    with code.entry(1, WHOLE) as (record,):
        kinds = (WHOLE if i < 4 else POINTER for i in range(len(PassArguments._fields)))
        given = PassArguments(*(code.read(record, i, kind) for i, kind in enumerate(kinds)))  # type: ignore[arg-type]
        programs = {"states": forward, "adjoints": adjoint}
        rates = [Callee(code, x, x.rates(name), {}, fused=True) for name, x in programs.items()]  # type: ignore[arg-type]
        _write_pass(code, rates, layout, given)
        code.emit("ret i64 1")
    return KernelSource("control", code.text(), b"", has_loops=False, quick=True)


def _write_pass(code: Code, rates: Sequence[Callee], layout: Layout, given: Any) -> None:
    """Both directions share one loop, and no loop is written out, since compiling takes longer than all the passes."""

    def each(count: Position) -> Iterator[Position]:
        return code.range(0, count, unroll=isinstance(count, int) and count == 1)

    def view(array: Value, position: Position = 0) -> Vector:
        return Vector(code, 0, code.address(array, position))

    backward = given.backward == 1
    size, turns = where(backward, code.whole(layout.adjoints), code.whole(layout.states)), 4 * given.steps
    vector, constants, copies = view(given.vector), view(given.constants), view(given.constants, layout.parameters)
    slope, trial = (view(Vector(code, layout.states + layout.controls).address()) for _ in range(2))
    nodes, weights = code.table([*NODES, 0.0]), code.table(WEIGHTS)
    steps, margin = code.as_number(given.steps), code.read(given.margin, 0)
    for count in each(given.stop - given.first):
        i = where(backward, given.stop - 1 - count, given.first + count)
        left, right = code.read(given.times, i), code.read(given.times, i + 1)
        h = where(backward, left - right, right - left) / steps
        inputs, gradient = view(given.inputs, i * layout.inputs), view(given.gradient, i * layout.controls)
        # `vector` gathers the weighted slopes. Until the interval ends, the row ahead holds the start of the step.
        start = view(given.rows, (i + 1 - given.backward) * size)
        for turn in each(turns):
            stage = code.whole(turn) & 3
            share = (code.as_number(turn - stage) * 0.25 + code.read(nodes, stage)) / steps
            share = where(backward, 1.0 - share, share)
            stored = view(given.stages, (turns * i + where(backward, turns - 1 - turn, turn)) * layout.states)
            time = smaller(larger(left + share * (right - left), left + margin), right - margin)
            weight, ahead = h * code.read(weights, stage), h * code.read(nodes, stage + 1)
            with code.when(stage == 0):
                code.copy_memory(start.base, vector.base, size)
                code.copy_memory(trial.base, vector.base, size)
            for j in each(layout.inputs):
                constants[j] = (before := inputs[j]) + share * (inputs[layout.inputs + j] - before)
            with code.when(~backward):
                code.copy_memory(stored.base, trial.base, size)
                rates[0](time, trial, constants, slope)
            with code.when(backward):
                code.copy_memory(copies.base, stored.base, code.whole(layout.changing))
                rates[1](time, trial, constants, slope)
                for j in each(layout.controls):
                    change = weight * slope[layout.adjoints + j]
                    gradient[j] -= (1.0 - share) * change
                    gradient[layout.controls + j] -= share * change
            for j in each(size):
                vector[j] += weight * (k := slope[j])
                trial[j] = start[j] + ahead * k
        code.copy_memory(start.base, vector.base, size)
