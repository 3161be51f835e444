"""The choice of back end: machine code wherever it can be used, and otherwise plain Python."""

from functools import cache

from symseir.codegen.runtime.machine_code import NoMachineCode, check_usable
from symseir.errors import InputError

_NATIVE = ("native", "numba")  # two names for the same back end


@cache
def _obstacle() -> str | None:
    try:
        check_usable()
    except NoMachineCode as error:
        return str(error)
    return None


def is_native(backend: str | None) -> bool:
    """Whether to use machine code for the `backend` that the user named, or with None for the default."""
    if backend is None:
        return _obstacle() is None
    if backend != "python" and backend not in _NATIVE:
        raise InputError(f"unknown backend {backend!r}", hint='It is "native" or "python".')
    if backend in _NATIVE and _obstacle():
        hint = "Install it with: pip install llvmlite. Or use the python back end."
        raise InputError(f"the native back end is not available: {_obstacle()}", hint=hint)
    return backend in _NATIVE
