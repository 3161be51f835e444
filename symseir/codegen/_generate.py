"""`generate`: a model and a method in, the source of a solver module out."""

from __future__ import annotations

import os
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from symseir.codegen.kernels.defaults import defaults_of
from symseir.codegen.kernels.program import Program
from symseir.codegen.runtime.loader import load_source
from symseir.codegen.targets.python.module import render
from symseir.files.atomic_write import seal, write_files
from symseir.methods.catalogue import method_named
from symseir.model.model import Model, declaration

_programs: WeakKeyDictionary[Model, Program] = WeakKeyDictionary()


class Source(str):
    """The text of a solver module."""

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the module. Without `force`, only an unedited file of symseir's own is replaced."""
        write_files({Path(path): self.encode()}, force=force)
        return Path(path)

    def load(self) -> ModuleType:
        """The module itself, without writing a file."""
        return load_source(self, "symseir_solver")


def program_of(model: Model) -> Program:
    declared = declaration(model)
    if model not in _programs:
        _programs[model] = Program(declared)
    return _programs[model]


def generate(model: Model, method: str = "rkf45") -> Source:
    """A solver for `model` that imports only the standard library: euler, heun, rk4, rkf45 or abm."""
    table = method_named(method)
    return Source(seal(render(program_of(model), defaults_of(model), table).encode()).decode())
