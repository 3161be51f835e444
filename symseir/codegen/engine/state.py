"""What a run holds in memory, and the model's functions that work on it."""

import math
from collections.abc import Callable
from typing import Any

from symseir.codegen import limits
from symseir.codegen.engine.sparse import SparseSolver
from symseir.codegen.ir.nodes import Function
from symseir.codegen.kernels.program import Program
from symseir.codegen.runtime.calling import Report, Settings, Variant
from symseir.codegen.targets.llvm.code import UNROLLED, Code
from symseir.codegen.targets.llvm.memory import Variables, Vector
from symseir.codegen.targets.llvm.statements import Callee
from symseir.codegen.targets.llvm.values import Value, where
from symseir.methods.method import Method

RUNNING = -1  # the status of a run that has not ended
_VERY_SMALL = 6  # states


class State:
    """`run` has the settings, the report and the variables of the driver. A function that the model lacks is None."""

    def __init__(self, program: Program, method: Method, variant: Variant) -> None:
        self.program, self.method, self.variant = program, method, variant
        self.code = code = Code(variant.width)
        self.size = program.builder.state_size
        self.run = Variables(code, " ".join([*Report._fields, "stop due row brief restarts"]), Settings._fields)
        self.y, self.p, self.m, self.c = (Vector(code, program.sizes[name][0]) for name in ("#y", "#p", "#m", "#c"))
        self.y_new = self.vector()  # the end of the latest step
        self.between = self.vector()  # a state within it, or the state of a row

        self._provided: dict[str, Callable[..., Any]] = {"sooner": _sooner, "piece": self._piece}
        is_small = self.size <= UNROLLED
        self.rhs = self.callee(program.rhs, fused=True)
        self._provided["rhs"] = self.callee(program.rhs, fused=True, inlined=True) if is_small else self.rhs
        self.constants = self.callee(program.constants)
        self.switches, self.conditions, self.next_stop, self.fastest_wave, self.levels, self.fire = (
            self.callee(function) if function else None
            for function in (
                program.switch_values,
                program.conditions,
                program.next_stop,
                program.fastest_wave,
                program.levels,
                program.fire,
            )
        )
        self.outputs = self.callee(program.outputs) if program.outputs and variant.outputs else None
        self.sparse: SparseSolver | None = None
        if method.needs_jacobian:
            self._provide_linear_algebra(inlined=is_small)
        self.steps = {name: self.callee(step, fused=True) for name, step in program.steps(method).items()}
        is_explicit_pair = "embedded_step" in self.steps and not method.needs_jacobian
        # In a very small model, a call of the step is a large part of its time. But inlining is slow to compile.
        inlines = is_explicit_pair and variant.adaptive and variant.width == 1 and self.size <= _VERY_SMALL
        if inlines:
            self.steps["embedded_step"] = self.callee(self.steps["embedded_step"].function, fused=True, inlined=True)
        if is_explicit_pair and (inlines or not variant.adaptive):
            self.steps["step"] = self.callee(program.plain_step(method), fused=True)
        most_results = max((len(step.results) for step in self.steps.values()), default=1)
        self._spare = [self.vector() for _ in range(most_results - 1)]  # the results of a step that are not wanted

        self.inlined_step = self.steps.get("step")  # for a loop that keeps a small state in registers
        if self.inlined_step and is_small and variant.width > 1:
            self.inlined_step = self.callee(self.inlined_step.function, fused=True, inlined=True)

        names = (output.target.name for output in program.model.outputs if self.outputs)
        self.output_count = sum(slot.size for slot in program.builder.slots(names).values())
        self.output_values = Vector(code, self.output_count)
        self._row_constants = Vector(code, self.c.size) if self.outputs and self.switches else self.c
        self._row_switches = Vector(code, self.m.size)

    def vector(self) -> Vector:
        return Vector(self.code, self.size)

    def running(self) -> Value:
        return self.run.status == RUNNING

    def callee(self, function: Function, **options: bool) -> Callee:
        return Callee(self.code, self.program, function, self._provided, **options)

    def _provide_linear_algebra(self, *, inlined: bool) -> None:
        linear, size = self.program.linear_algebra, self.size
        self._provided["inverse_pivot"] = inverse_pivot
        self._provided["time_slopes"] = lambda lu, out: out.overwrite(lambda i: lu[lu.size - size + i])
        if linear.factorise and linear.substitute:
            self._provided["factorise"] = self.callee(linear.factorise, fused=True, inlined=inlined)
            self._provided["substitute"] = self.callee(linear.substitute, fused=True, inlined=inlined)
        else:
            self.sparse = SparseSolver(self.code, linear, self.callee(self.program.directional), inverse_pivot)
            self._provided |= {"factorise": self.sparse.factorise, "substitute": self.sparse.substitute}

    def step(self, t: Value, y: Vector, h: Value, out: Vector) -> None:
        """One step, without its estimate of the error."""
        step = self.steps.get("step") or self.steps["embedded_step"]
        step(t, y, h, self.c, out, *self._spare[: len(step.results) - 1])

    def set_constants(self, now: Value) -> None:
        if self.switches:
            self.switches(self.run.t, now, self.y, self.p, self.m)
        self.constants(self.p, self.m, self.c)

    def read_outputs(self, t: Value, now: Value, y: Vector) -> None:
        """Fill `output_values`. Conditions on the time alone are read at `now`."""
        if self.outputs:
            if self.switches:
                self.switches(t, now, y, self.p, self._row_switches)
                self.constants(self.p, self._row_switches, self._row_constants)
            self.outputs(t, y, self._row_constants, self.output_values)

    def _piece(self, series: int, part: int, now: Value) -> Value:
        """One number about the piece of a series that holds `now`, found by bisection. See `Piece`."""
        code, (times, values, _) = self.code, list(self.program.declared.series.values())[series][:3]
        slopes = [
            (b - a) / (end - start) for a, b, start, end in zip(values, values[1:], times, times[1:], strict=False)
        ]
        parts = [values[0], *values], [0.0, *slopes, 0.0], [times[0], *times], [*times, math.inf]
        ends = code.table([*times, *[math.inf] * len(times)])
        piece = code.number(0.0)
        for bit in reversed(range(len(times).bit_length())):
            piece = where(code.gather(ends, piece + (2**bit - 1)) <= now, piece + 2**bit, piece)
        return code.gather(code.table(parts[part]), piece)


def _sooner(stop: Value, now: Value, level: Value, slope: Value) -> Value:
    time = level / slope
    return where((now < time) & (time < stop), time, stop)


def inverse_pivot(pivot: Value, scale: Value) -> Value:
    """A pivot near zero spoils the step, which is then rejected. In a shorter step every pivot is near `scale`."""
    return where(abs(pivot) > limits.SMALLEST_PIVOT * scale, 1.0 / pivot, math.nan)
