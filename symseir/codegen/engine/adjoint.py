"""The kernel for optimal control: RK4 forward for the states, and backward for the adjoints.

The backward pass reads the states that the forward pass had in each stage. RK4 is then its own discrete adjoint
(Hager 2000), so the gradient is exactly that of the cost which the forward pass computed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from symseir.codegen.kernels.rates import RatesProgram
from symseir.codegen.runtime.kernels import KernelSource
from symseir.codegen.runtime.machine_code import ENTRY
from symseir.codegen.targets.llvm.code import Code, Position
from symseir.codegen.targets.llvm.memory import Vector
from symseir.codegen.targets.llvm.statements import Callee
from symseir.codegen.targets.llvm.values import NUMBER, POINTER, WHOLE, Value, larger, smaller, where

NODES = (0.0, 0.5, 0.5, 1.0)  # in RK4, a stage's node is also its weight for the slope of the stage before
WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
TABLEAU = (*NODES, 0.0, *WEIGHTS)
_WEIGHTS, _MARGIN = len(NODES) + 1, len(TABLEAU)  # positions in `PassArguments.numbers`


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
    numbers: Any  # TABLEAU, and a margin: rates are read at least so far inside an interval, in case they jump
    inputs: Any  # a row for each node
    constants: Any
    stages: Any  # the state in each stage of each step
    gradient: Any  # a row for each node, to which the backward pass adds the cost's derivative by each control
    vector: Any  # the state, or the adjoints, which the pass advances
    rows: Any  # receives the vector at each node that the pass reaches


def pass_source(forward: RatesProgram, adjoint: RatesProgram, layout: Layout) -> KernelSource:
    """The rates of `adjoint` are -dH/dx for each adjoint, followed by dH/du for each control.

    For a small model, compiling takes longer than all the passes. So the kernel is as short as possible: both
    directions share one loop, and it makes no calls, which LLVM's quick compiler handles slowly.
    """
    code = Code(1)
    with code.function(ENTRY, [(POINTER, 1)], "void") as (record,):
        kinds = (WHOLE if i < 4 else POINTER for i in range(len(PassArguments._fields)))
        given = PassArguments(*(code.read(record, i, kind) for i, kind in enumerate(kinds)))  # type: ignore[arg-type]
        rates = [Callee(code, x, x.rates("rates"), {}) for x in (forward, adjoint)]  # type: ignore[arg-type]
        _write_pass(code, rates, layout, given)
        code.emit("ret void")
    return KernelSource("control", code.text(), b"", has_loops=False, quick=True)


def _write_pass(code: Code, rates: Sequence[Callee], layout: Layout, given: Any) -> None:
    def each(count: Position) -> Iterator[Position]:
        return code.range(0, count, unroll=isinstance(count, int) and count == 1)

    def view(array: Value, position: Position = 0) -> Vector:
        return Vector(code, 0, code.address(array, position))

    backward = given.backward == 1
    size, turns = where(backward, code.whole(layout.adjoints), code.whole(layout.states)), 4 * given.steps
    vector, constants, copies = view(given.vector), view(given.constants), view(given.constants, layout.parameters)
    slope, start, trial = (view(code.allocate(NUMBER, 1, layout.states + layout.controls)) for _ in range(3))
    # The share of an interval runs from 0 to 1 in a forward pass, and from 1 to 0 in a backward pass.
    origin, margin = code.as_number(given.backward), code.read(given.numbers, _MARGIN)
    stride = (1.0 - 2.0 * origin) / code.as_number(given.steps)
    for j in each(size):
        start[j] = trial[j] = vector[j]
    for count in each(given.stop - given.first):
        i = where(backward, given.stop - 1 - count, given.first + count)
        left, right = code.read(given.times, i), code.read(given.times, i + 1)
        h, row = (right - left) * stride, view(given.rows, (i + 1 - given.backward) * size)
        inputs, gradient = view(given.inputs, i * layout.inputs), view(given.gradient, i * layout.controls)
        for turn in each(turns):
            stage = code.whole(turn) & 3
            tableau = view(given.numbers, stage)
            share = origin + stride * (code.as_number(turn - stage) * 0.25 + tableau[0])
            weight, ahead = h * tableau[_WEIGHTS], h * tableau[1]
            time = smaller(larger(left + share * (right - left), left + margin), right - margin)
            for j in each(layout.inputs):
                constants[j] = (before := inputs[j]) + share * (inputs[layout.inputs + j] - before)
            # A forward pass stores the state of this stage, and a backward pass puts it among the constants.
            stored = view(given.stages, (turns * i + where(backward, turns - 1 - turn, turn)) * layout.states)
            source, target = (view(where(backward, a.base, b.base)) for a, b in ((stored, trial), (copies, stored)))
            for j in each(layout.states):
                target[j] = source[j]
            with code.when(given.backward == 0):
                rates[0].in_place(time, trial, constants, slope)
            with code.when(backward):
                rates[1].in_place(time, trial, constants, slope)
                for j in each(layout.controls):
                    change = weight * slope[layout.adjoints + j]
                    gradient[j] -= (1.0 - share) * change
                    gradient[layout.controls + j] -= share * change
            # `vector` gathers the weighted slopes. After the last stage it is the start of the next step.
            base = view(where(stage == 3, vector.base, start.base))
            for j in each(size):
                row[j] = vector[j] = vector[j] + weight * (k := slope[j])
                start[j] = first = base[j]
                trial[j] = first + ahead * k
