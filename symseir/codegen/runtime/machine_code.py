"""LLVM IR to machine code, and machine code to a function that Python can call. Only this module imports llvmlite."""

import ctypes
import re
import sys
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any, NamedTuple

_lock = threading.RLock()  # LLVM's target machines and its table of symbols are not safe for several threads
ENTRY = "kernel"


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str


class NoMachineCode(RuntimeError):
    """Native code cannot be used on this computer."""


@cache
def _llvm() -> Any:
    try:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
    except (ImportError, OSError) as error:
        raise NoMachineCode(f"llvmlite cannot be used: {error}") from None
    return llvm


@cache
def host() -> Target:
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def vector_width() -> int:
    """How many doubles this processor's vector registers hold. At least 4, since two short vectors work as one."""
    return 8 if "+avx512f" in host().features else 4


def llvm_version() -> tuple[int, ...]:
    return tuple(_llvm().llvm_version_info)


def _machine(target: Target, level: int = 2) -> Any:
    # The large code model lets the machine code be loaded at any distance from the C library.
    kind = _llvm().Target.from_triple(target.triple)
    relocation = "static" if kind.name.startswith("x86") else "default"
    return kind.create_target_machine(target.cpu, target.features, level, relocation, "jitdefault", jit=True)


_compiler = cache(_machine)  # its first use takes longer than a quick compilation


def compile_kernel(text: str, *, has_loops: bool, quick: bool = False, target: Target | None = None) -> bytes:
    """An object file. Loops get LLVM's whole optimiser, which vectorises them; other code gets a few quick passes."""
    with _lock:
        llvm = _llvm()
        if target is not None:
            llvm.initialize_all_targets()
            llvm.initialize_all_asmprinters()
        target = target or host()
        machine, context = _compiler(target, 0 if quick else 2), llvm.create_context()
        module = llvm.parse_assembly(text, context)
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        if quick:  # for a kernel that runs for less time than it would take to optimise it
            return bytes(machine.emit_object(module))
        options = llvm.create_pipeline_tuning_options(2)
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(machine, options)
        passes = builder.getModulePassManager() if has_loops else llvm.create_new_module_pass_manager()
        for name in (
            () if has_loops else ("always_inliner", "sroa", "new_gvn", "simplify_cfg", "global_dead_code_eliminate")
        ):
            getattr(passes, f"add_{name}_pass")()
        passes.run(module, builder)
        return bytes(machine.emit_object(module))


def external_names(text: str) -> list[str]:
    """The functions of Python and of the C library that a kernel may call."""
    names = re.findall(r"^declare .*?@(?:llvm\.(?=exp|log|sin|cos|pow|floor))?([\w]+)", text, re.MULTILINE)
    return sorted(set(names) - {"llvm"} | {"memcpy", "memset", "memmove"})


class Loaded(NamedTuple):
    address: int
    engine: Any  # owns the machine code


def load_kernel(object_file: bytes, names: Iterable[str]) -> Loaded:
    with _lock:
        llvm = _llvm()
        for name in (*names, *["__chkstk"] * (sys.platform == "win32")):
            _provide(name)
        # An engine must start with a module and a target of its own, although this one compiles nothing.
        empty, target = llvm.parse_assembly(""), Target(host().triple, "", "")
        engine = llvm.create_mcjit_compiler(empty, _machine(target, 0))
        engine.remove_module(empty)
        engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        engine.finalize_object()
        if not (address := engine.get_function_address(ENTRY)):
            raise NoMachineCode("LLVM could not load the machine code")
        return Loaded(address, engine)


@cache
def check_usable() -> None:
    """Raise NoMachineCode unless llvmlite works here, and the system lets a process run code that it has made."""
    try:
        _llvm().check_jit_execution()
    except OSError as error:
        raise NoMachineCode(f"this system does not allow it: {error}") from None
    for name in ("PyMem_RawCalloc", "exp"):
        _provide(name)


@cache
def _provide(name: str) -> None:
    """Tell LLVM where a function is. A call of one that it cannot find would crash the process."""
    libraries = ["ucrtbase", "ntdll", "msvcrt"] if sys.platform == "win32" else [None, "libm.so.6"]
    for library in (ctypes.pythonapi, *libraries):
        try:
            found = getattr(library if isinstance(library, ctypes.CDLL) else ctypes.CDLL(library), name)
        except AttributeError, OSError:
            continue
        _llvm().add_symbol(name, ctypes.cast(found, ctypes.c_void_p).value)
        return
    raise NoMachineCode(f"the function {name} was not found")
