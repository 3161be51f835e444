"""From a program to the LLVM IR of one kernel."""

from symseir.codegen.engine.single import write_point, write_single_run
from symseir.codegen.engine.state import State
from symseir.codegen.engine.sweep import write_sweep
from symseir.codegen.kernels.program import Program
from symseir.codegen.runtime.calling import Variant
from symseir.codegen.runtime.kernels import KernelSource
from symseir.methods.method import Method

_WRITERS = {"run": write_single_run, "sweep": write_sweep, "point": write_point}


def kernel_source(program: Program, method: Method, variant: Variant) -> KernelSource:
    state = State(program, method, variant)
    _WRITERS[variant.kind](state)
    has_loops = not program.model.unrolled and bool(program.model.groups)
    return KernelSource(variant.kind, state.code.text(), state.sparse.tables if state.sparse else b"", has_loops)
