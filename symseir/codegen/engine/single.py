"""The kernel for one run. It returns a bytearray, and lets other threads run and Ctrl-C act while it works.

    run(settings, values, times, sparse_tables) -> the report, the number of rows, the last state, the rows, the changes

It is a built-in function of Python, and its arguments are bytes. `values` is the state and then the parameters. A row
is the time, the state and the outputs. A change is the number of a row, and the parameters in force from that row on.
"""

from collections.abc import Callable

from symseir.codegen import limits
from symseir.codegen.engine.driver import Driver
from symseir.codegen.engine.interpreter import Interpreter
from symseir.codegen.engine.state import State
from symseir.codegen.runtime.calling import HALTED, Report
from symseir.codegen.targets.llvm.code import Code
from symseir.codegen.targets.llvm.memory import Vector, Word
from symseir.codegen.targets.llvm.values import POINTER, WHOLE, Value, is_finite, where


def is_null(pointer: Value) -> Value:
    return pointer.converted("ptrtoint", WHOLE) == 0


class _Log:
    """Numbers that are appended to growing memory. If memory runs out, `failed` is set and nothing more is kept."""

    def __init__(self, code: Code) -> None:
        self.code, self.memory = code, Word(code, POINTER)
        self.length, self.capacity, self.failed = (Word(code, WHOLE) for _ in range(3))

    def append(self, first: Value, *vectors: Vector) -> None:
        code, count = self.code, 1 + sum(vector.size for vector in vectors)
        length = self.length.get() + count
        with code.when(length > self.capacity.get()):
            wanted = 2 * length + 500
            memory = code.call("PyMem_RawRealloc", POINTER, 1, self.memory.get(), 8 * wanted)
            self.failed.set(where(is_null(memory) | (length > 4 * limits.VALUES), 1, self.failed.get()))
            with code.when(~is_null(memory)):
                self.memory.set(memory)
                self.capacity.set(wanted)
        with code.when(self.failed.get() == 0):
            entries, offset = Vector(code, count, code.address(self.memory.get(), self.length.get())), 1
            entries[0] = first
            for vector in vectors:
                entries.part(offset, vector.size).copy(vector)
                offset += vector.size
            self.length.set(length)


class _Rows:
    def __init__(self, state: State) -> None:
        self.state, self.interpreter = state, Interpreter(state.code)
        self.rows, self.changes = _Log(state.code), _Log(state.code)

    def row(self, time: Value) -> None:
        state, values = self.state, self.state.output_values
        state.read_outputs(time, time, state.between)
        values.fill(lambda i: where(is_finite(values[i]), values[i], float("nan")))
        self.rows.append(time, state.between, values)

    def restarted(self, now: Value, firings: Value | None) -> None:
        if firings is not None and self.state.program.events_set_parameters:
            with self.state.code.when(firings > 0.0):
                self.changes.append(self.state.run.row, self.state.p)

    def stepped(self, t_new: Value, y_new: Vector) -> None:
        pass

    def poll(self, halt: Callable[[], None]) -> None:
        with self.state.code.when(self.interpreter.is_interrupted()):
            halt()


def write_single_run(state: State) -> None:
    code, run, driver, recorder = state.code, state.run, Driver(state), _Rows(state)
    driver.recorder, logs = recorder, (recorder.rows, recorder.changes)
    with code.entry(3, POINTER) as (_, arguments, _):
        objects = (code.read(arguments, i, POINTER) for i in range(4))
        settings, values, times, tables = [code.call("PyBytes_AsString", POINTER, 1, one) for one in objects]
        recorder.interpreter.release()
        run.share(settings)
        driver.times.set(times)
        if state.sparse:
            state.sparse.address.set(tables)
        state.y.copy(Vector(code, state.size, values))
        state.p.copy(Vector(code, state.p.size, values, state.size))
        driver.integrate()
        recorder.interpreter.take()

        result, header = Word(code, POINTER), len(Report._fields) + 1 + state.size
        has_failed = (logs[0].failed.get() | logs[1].failed.get()) != 0
        with code.when((run.status != HALTED) & has_failed):
            code.call("PyErr_NoMemory", POINTER, 1)
        with code.when((run.status != HALTED) & ~has_failed):
            size = 8 * (header + logs[0].length.get() + logs[1].length.get())
            result.set(code.call("PyByteArray_FromStringAndSize", POINTER, 1, result.get(), size))
        with code.when(~is_null(result.get())):
            memory = code.call("PyByteArray_AsString", POINTER, 1, result.get())
            out = Vector(code, header, memory)
            for position, name in enumerate(Report._fields):
                out[position] = getattr(run, name)
            code.store(run.row.converted("fptosi", WHOLE), out.address(len(Report._fields)))
            out.part(header - state.size, state.size).copy(state.y)
            for log, offset in zip(logs, (code.whole(header), header + logs[0].length.get()), strict=True):
                code.copy_memory(code.address(memory, offset), log.memory.get(), log.length.get())
        for log in logs:
            code.call("PyMem_RawFree", None, 1, log.memory.get())
        code.emit(f"ret {result.get()}")


def write_point(state: State) -> None:
    """point(values, results, sparse_tables): the model's functions at one point.

    `values` holds t, h, the state, the parameters and the earlier slopes of an Adams step. `results` receives the
    right-hand side, the state after a step, and the estimate of its error or the state after an Adams step.
    """
    code, size = state.code, state.size
    with code.entry(3, WHOLE) as (values, results, tables):
        if state.sparse:
            state.sparse.address.set(tables)
        state.run.t, h = code.read(values, 0), code.read(values, 1)
        state.y.copy(Vector(code, size, values, 2))
        state.p.copy(Vector(code, state.p.size, values, 2 + size))
        state.set_constants(state.run.t)
        slope, y_new, third = (Vector(code, size, results, i * size) for i in range(3))
        state.rhs(state.run.t, state.y, state.c, slope)
        state.step(state.run.t, state.y, h, y_new)
        if adams := state.steps.get("adams_step"):
            count = len(adams.function.arguments) - 4
            history = [Vector(code, size, values, 2 + state.p.size + (1 + i) * size) for i in range(count)]
            adams(state.run.t, state.y, h, state.c, *history, third, state.vector())
        if embedded := state.steps.get("embedded_step"):
            others = [state.vector() for _ in embedded.results[1:]]
            embedded(state.run.t, state.y, h, state.c, others[0], third, *others[1:])
        code.emit("ret i64 1")
