"""A run in machine code. See `codegen.engine.single` for what the kernel takes and returns."""

import ctypes
import math
import struct
from array import array
from collections.abc import Callable, Sequence
from sys import modules as _modules
from types import ModuleType, SimpleNamespace
from typing import Any

from symseir.codegen.failures import Status
from symseir.codegen.runtime.calling import CLEAN, Report, Settings
from symseir.codegen.runtime.kernels import Kernel
from symseir.simulation.result import History
from symseir.simulation.solver_module import SolverModule, State

_read_report = struct.Struct(f"{len(Report._fields)}d").unpack_from
_CLEAN = struct.pack(f"{len(CLEAN)}d", *CLEAN)
_read_count = struct.Struct(f"{8 * len(Report._fields)}xq").unpack_from  # the number of rows follows the report
_REPORT_BYTES = 8 * len(Report._fields) + 8
_MORE_ATTEMPTS = 20  # times plain Python's limit on steps, which is low for a model with many terms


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
        self.call, self.tables = kernel.call, kernel.sparse_tables
        self.settings, self.times = packed(native_settings(module, run)), packed([*(run.times or ()), math.inf])
        size = len(module.compartments)
        self.layout = _REPORT_BYTES + 8 * size, size + outputs, (8 * (1 + size + outputs), 8)

    def run(self, values: bytes, p: Sequence[float]) -> NativeAttempt:
        """`values` are the state and the parameters `p`, packed."""
        return NativeAttempt(self.call(self.settings, values, self.times, self.tables), self.layout, p)


class NativeAttempt:
    """The kernel's bytes. All but the rows are read only when asked for, which saves time in short runs."""

    __slots__ = "_data", "_layout", "_p", "is_clean", "rows"
    error, step_times = None, ()

    def __init__(self, data: bytearray, layout: tuple[int, int, tuple[int, int]], p: Sequence[float]) -> None:
        """`layout` is the byte at which the rows start, how many columns follow the time, and the table's strides."""
        self._data, self._layout, self._p = data, layout, p
        self.is_clean = data.startswith(_CLEAN)
        first, columns, strides = layout
        if (numpy := _modules.get("numpy")) and (count := _read_count(data)[0]):
            self.rows = numpy.ndarray((count, columns), None, data, first + 8, strides)
        else:  # a command that only prints CSV starts sooner without NumPy
            self.rows = [row[1:] for row in _rows(data[first : self._end], 1 + columns)]

    @property
    def report(self) -> Report:
        return Report._make(_read_report(self._data))

    @property
    def last_state(self) -> Sequence[float]:
        return memoryview(self._data)[_REPORT_BYTES : self._layout[0]].cast("d").tolist()

    @property
    def times(self) -> Any:
        first, columns, strides = self._layout
        if type(self.rows) is list:
            return memoryview(self._data)[first : self._end].cast("d")[:: 1 + columns].tolist()
        return _modules["numpy"].ndarray(len(self.rows), None, self._data, first, strides[:1])

    @property
    def parameters(self) -> History:
        changes = _rows(self._data[self._end :], 1 + len(self._p))
        return [(0, self._p), *((int(change[0]), change[1:]) for change in changes)]

    @property
    def _end(self) -> int:
        """The byte at which the rows end."""
        first, _, strides = self._layout
        return int(first + strides[0] * _read_count(self._data)[0])


def _rows(data: bytearray, width: int) -> list[list[float]]:
    numbers = memoryview(data).cast("d").tolist()
    return [numbers[first : first + width] for first in range(0, len(numbers), width)]  # type: ignore[misc]


def native_module(module: SolverModule, kernel_of: Callable[[str, bool], Kernel]) -> ModuleType:
    """A module with the public names of a generated one, computed by machine code, for `verify` to check.

    `kernel_of(kind, adaptive)` gives the kernels. The Jacobian stays Python's; `rodas` checks the native one.
    """
    size = len(module.compartments)

    def run(y: State, p: list[float], settings: SimpleNamespace) -> Any:
        found = NativeRun(kernel_of("run", not settings.step), module, settings, 0).run(packed([*y, *p]), p)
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
