"""Kernels of machine code: compiled once for each processor, kept in the cache, and loaded once for each process."""

import ctypes
import hashlib
from collections.abc import Callable
from functools import cache as remembered
from functools import lru_cache
from typing import Any, NamedTuple

from symseir.codegen.runtime import cache
from symseir.codegen.runtime.machine_code import Loaded, compile_kernel, external_names, host, llvm_version, load_kernel
from symseir.progress import set_stage

_BYTES = ctypes.c_char_p  # a bytes object is passed as its address
_FAST_CALL = 0x80  # METH_FASTCALL: the function takes its owner, the address of its arguments, and their number
_WORTH_KEEPING = 30_000  # characters; a shorter quick kernel compiles in a few milliseconds
_CALLS: dict[str, Any] = {
    "sweep": ctypes.PYFUNCTYPE(ctypes.c_int64, _BYTES),  # releases the interpreter by itself
    "point": ctypes.CFUNCTYPE(ctypes.c_int64, _BYTES, ctypes.c_void_p, _BYTES),
    "control": ctypes.CFUNCTYPE(None, _BYTES),
}


class KernelSource(NamedTuple):
    """Plain data, which can be sent to another computer and compiled there."""

    kind: str
    text: str  # LLVM IR
    sparse_tables: bytes  # which the caller passes to the kernel
    has_loops: bool  # over groups, which are worth a slower compilation
    quick: bool = False  # whether it runs for less time than it would take to optimise it


class Kernel(NamedTuple):
    call: Callable[..., Any]
    sparse_tables: bytes
    owner: Any  # the machine code lives as long as this does


@lru_cache(maxsize=32)
def kernel_from(source: KernelSource) -> Kernel:
    """Raises NoMachineCode where native code cannot be used."""
    is_small = source.quick and len(source.text) < _WORTH_KEEPING
    loaded = load_kernel(*(_compiled(source) if is_small else _from_cache(source)))
    call = _built_in(loaded) if source.kind == "run" else _CALLS[source.kind](loaded.address)
    return Kernel(call, source.sparse_tables, loaded.engine)


def _compiled(source: KernelSource) -> tuple[bytes, list[str]]:
    set_stage("compiling the solver")
    return compile_kernel(source.text, has_loops=source.has_loops, quick=source.quick), external_names(source.text)


def _from_cache(source: KernelSource) -> Any:
    key = cache.key_of("machine code", hashlib.sha256(source.text.encode()).hexdigest(), source.quick, _processor())
    if (entry := cache.read(key)) is None:
        cache.write(key, entry := _compiled(source))
    return entry


class _MethodDefinition(ctypes.Structure):
    """PyMethodDef, from Python's stable C interface."""

    _fields_ = (("name", _BYTES), ("address", ctypes.c_void_p), ("flags", ctypes.c_int), ("documentation", _BYTES))


def _built_in(loaded: Loaded) -> Callable[..., Any]:
    """The kernel as a built-in function, which Python calls much faster than it calls through ctypes."""
    definition = _MethodDefinition(b"run", loaded.address, _FAST_CALL, None)
    signature = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    new_function = signature(("PyCFunction_NewEx", ctypes.pythonapi))
    return new_function(ctypes.addressof(definition), (definition, loaded.engine), None)  # it keeps both alive


@remembered
def _processor() -> tuple[object, ...]:
    return (*host(), llvm_version())
