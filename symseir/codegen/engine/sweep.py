"""The kernel for a sweep: `sweep(arguments)` takes its runs a block at a time, with one run in each lane."""

import operator
from functools import reduce

from symseir.codegen.engine.adaptive import AdaptiveSteps
from symseir.codegen.engine.columns import Columns
from symseir.codegen.engine.driver import Driver
from symseir.codegen.engine.state import State
from symseir.codegen.runtime.calling import CLEAN, SWEEP_REPORT
from symseir.codegen.targets.llvm.memory import Vector, Word
from symseir.codegen.targets.llvm.values import NUMBER, WHOLE, Value


def write_sweep(state: State) -> None:
    code, driver = state.code, Driver(state)
    slope_at = driver.steps.slope_at if isinstance(driver.steps, AdaptiveSteps) and driver.steps.terms else None
    driver.recorder = columns = Columns(state, driver.steps.state_at, slope_at)
    first, lanes = Word(code, WHOLE), code.table(range(code.width))
    values = Vector(code, state.size + state.p.size, code.workspace, state.y.offset)  # p follows y in the workspace
    with columns.entry():
        driver.times.set(columns.argument("times"))
        if state.sparse:
            state.sparse.address.set(columns.argument("sparse_tables"))
        base, room = columns.argument("base"), columns.argument("room", WHOLE)
        values.overwrite(lambda i: code.read(base, i))
        with code.while_(lambda: (first.get() < columns.argument("runs", WHOLE)) & ~columns.is_halted()):
            (values if state.fire else state.y).overwrite(lambda i: code.read(base, i))
            for row in code.range(0, columns.argument("place_count", WHOLE)):
                varied = code.address(columns.argument("varied"), row * room + first.get())
                values[code.read(columns.argument("places"), row, WHOLE)] = code.load(varied, NUMBER, code.width)
            columns.begin(code.as_number(first.get()) + code.load(lanes, NUMBER, code.width))
            driver.integrate()
            columns.finish()
            _report(state, columns, first.get())
            first.set(first.get() + code.width)


def _report(state: State, columns: Columns, first: Value) -> None:
    """Write the block's reports, unless every run so far is clean. Most sweeps then never touch that memory."""
    code, fields = state.code, [getattr(state.run, name) for name in SWEEP_REPORT]
    differs = reduce(operator.or_, (field != clean for field, clean in zip(fields, CLEAN, strict=False)))
    is_needed = code.any(differs) | (columns.unreported.get() != first)
    with code.when(is_needed):
        for row, field in enumerate(fields):
            code.store(field, code.address(columns.argument("report"), row * columns.argument("room", WHOLE) + first))
    with code.when(~is_needed):
        columns.unreported.set(first + code.width)
