"""Modules for Numba, whose machine code is kept in symseir's cache.

Numba's own cache needs a source file in a writable folder, fails on a truncated file, and lets two
writers cross their indexes. So each kernel is given a stand-in for it, with the same two methods.
"""

from __future__ import annotations

import pickle
import sys
import threading
from contextlib import suppress
from functools import cache as remembered
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from symseir.codegen.runtime import cache
from symseir.codegen.runtime.loader import load_source
from symseir.errors import InputError

_loading = threading.Lock()


@remembered
def has_numba() -> bool:
    """Whether Numba is installed. It is not imported, which takes a while."""
    return find_spec("numba") is not None


def require_numba() -> None:
    try:
        import numba  # noqa: F401
    except ImportError as error:
        hint = "Install it with: pip install numba. Or use the python back end."
        raise InputError(f"the numba back end needs Numba, which cannot be imported: {error}", hint=hint) from None


def is_loaded(key: str) -> bool:
    return _module_name(key) in sys.modules


def is_cached(key: str) -> bool:
    """Whether the kernels of `key` have been compiled before, by any version of Numba."""
    return cache.read(cache.key_of(key, "compiled")) is not None


def load_compiled(source: str, key: str) -> ModuleType:
    """`source` as a module. Sources with the same `key` must have the same kernels, and share them."""
    require_numba()
    from numba.extending import is_jitted

    # Numba finds a cached kernel's module by name, and links machine code by that name too.
    module = load_source(source, _module_name(key))
    with _loading:
        first = sys.modules.setdefault(module.__name__, module)
        for name, kernel in list(vars(first).items()):
            if is_jitted(kernel):
                setattr(module, name, kernel)
                if module is first:
                    kernel._cache = _KernelCache(key, name)
    return module


def _module_name(key: str) -> str:
    return f"symseir_kernels_{key}"


class _KernelCache:
    """These calls are Numba's internals. If a release changes them, kernels are compiled every time."""

    cache_path = None

    def __init__(self, key: str, name: str) -> None:
        self.key, self.name = key, name

    def _entry(self, signature: Any, codegen: Any) -> str:
        import numba
        import numpy

        versions = numba.__version__, numpy.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
        return cache.key_of(self.key, self.name, str(signature), codegen.magic_tuple(), versions)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            if (entry := cache.read(self._entry(signature, context.codegen()))) is not None:
                return CompileResult._rebuild(context, *pickle.loads(entry))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if not result.library.has_dynamic_globals:  # addresses that are valid only in this process
                cache.write(self._entry(signature, result.codegen), dumps(result._reduce()))
                if self.name in ("_integrate", "_blocks"):
                    cache.write(cache.key_of(self.key, "compiled"), True)
