"""A run in machine code. See `codegen.engine.single` for what the kernel takes and returns."""

from __future__ import annotations

import ctypes
import math
import struct
import sys
from array import array
from collections.abc import Callable, Sequence
from types import ModuleType, SimpleNamespace
from typing import Any

from symseir.codegen.failures import Status
from symseir.codegen.runtime.calling import Report, Settings
from symseir.codegen.runtime.kernels import Kernel
from symseir.simulation.result import Attempt
from symseir.simulation.solver_module import SolverModule, State

_read_report = struct.Struct(f"{len(Report._fields)}d").unpack_from
_read_number = struct.Struct("d").unpack_from
_REPORT_BYTES = 8 * len(Report._fields)
_MORE_ATTEMPTS = 20  # times the limit of plain Python, for a model whose many terms have lowered that


def packed(numbers: Sequence[float]) -> bytes:
    return array("d", numbers).tobytes()


def native_settings(module: SolverModule, run: SimpleNamespace) -> Settings:
    common = run.start, run.end, run.near, run.times is None
    if run.step:
        return Settings(*common, run.step, *run.grid)
    return Settings(
        *common,
        rtol=run.rtol,
        atol=run.atol,
        deep=run.deep,
        longest=run.longest,
        first_step=run.h,
        stiff_steps=getattr(run, "stiff_steps", 0),
        most_attempts=min(_MORE_ATTEMPTS * module.most_attempts, 1_000_000),
    )


class NativeRun:
    """A kernel with the settings of a run. It may be called with any values, from any thread."""

    def __init__(self, kernel: Kernel, module: SolverModule, run: SimpleNamespace, outputs: int) -> None:
        self.kernel, self.call = kernel, kernel.call
        self.settings, self.times = packed(native_settings(module, run)), packed([*(run.times or ()), math.inf])
        self.size, self.parameter_count = len(module.compartments), len(module.parameters)
        self.width, self.first_row = 1 + self.size + outputs, _REPORT_BYTES + 8 * (self.size + 1)

    def __call__(self, values: bytes, p: Sequence[float]) -> Attempt:
        """`values` are the state and the parameters `p`, packed."""
        data = self.call(self.settings, values, self.times, self.kernel.sparse_tables)
        report, first, width = Report._make(_read_report(data)), self.first_row, self.width
        count = int(_read_number(data, first - 8)[0])
        parameters: list[tuple[int, Sequence[float]]] = [(0, p)]
        if len(data) > (last := first + 8 * width * count):
            changes = _rows(data[last:], 1 + self.parameter_count)
            parameters += [(int(change[0]), change[1:]) for change in changes]
        if report.status:
            return Attempt(report, None, None, parameters, _rows(data[_REPORT_BYTES : first - 8], self.size)[0])
        if numpy := sys.modules.get("numpy"):  # a command that only prints CSV starts sooner without it
            times = numpy.ndarray(count, float, data, first, (8 * width,))
            rows = numpy.ndarray((count, width - 1), float, data, first + 8, (8 * width, 8))
            return Attempt(report, times, rows, parameters)
        table = _rows(data[first:last], width)
        return Attempt(report, [row[0] for row in table], [row[1:] for row in table], parameters)


def _rows(data: bytearray, width: int) -> list[list[float]]:
    return memoryview(data).cast("d", (len(data) // (8 * width), width)).tolist()  # type: ignore[return-value]


def native_module(module: SolverModule, kernel_of: Callable[[str, bool], Kernel]) -> ModuleType:
    """A module with the public names of a generated one, computed by machine code, for `verify` to check.

    `kernel_of(kind, adaptive)` gives the kernels. The Jacobian stays Python's; `rodas` checks the native one.
    """
    size = len(module.compartments)

    def run(y: State, p: list[float], settings: SimpleNamespace) -> Any:
        found = NativeRun(kernel_of("run", not settings.step), module, settings, 0)(packed([*y, *p]), p)
        if needs_plain_python(found.report.status):
            return module.run(y, p, settings, lambda t, y: None)
        if found.report.status:
            raise module.failure(Status(int(found.report.status)), found.report.t, found.last_state, found.last_state)
        settings.steps, settings.rejected = int(found.report.steps), int(found.report.rejected)
        return list(map(float, found.times)), [module.state(row) for row in found.rows]

    def point(part: int, t: float, y: State, h: float, parameters: Any, history: Any = None) -> list[float]:
        earlier = [x for slope in history for x in slope] if history is not None else [0.0] * 16 * size
        values = packed([t, h, *module.state(y), *module.values(None, parameters)[1], *earlier])
        kernel, results = kernel_of("point", module.is_adaptive), (ctypes.c_double * (3 * size))()
        kernel.call(values, results, kernel.sparse_tables)
        return results[part * size : (part + 1) * size]

    functions: dict[str, Callable[..., Any]] = {
        "rhs": lambda t, y, parameters=None: point(0, t, y, 1.0, parameters),
        "step": lambda t, y, h, parameters=None, history=None: point(
            1 if history is None else 2, t, y, h, parameters, history
        ),
    }
    if module.is_adaptive:
        functions["error_estimate"] = lambda t, y, h, parameters=None: point(2, t, y, h, parameters)
    return module.driven_by(run, functions)


def needs_plain_python(status: float) -> bool:
    """Machine code does not follow a solution along a threshold. It stops as if the condition switched without end."""
    return status in (Status.CHATTER, Status.CROWDED)
