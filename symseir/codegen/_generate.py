"""`generate`: a model and a method in, the source of a solver module out."""

from __future__ import annotations

import os
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from symseir.codegen.kernels.program import Program, make_program
from symseir.codegen.runtime.loader import load_source
from symseir.codegen.targets.render import render
from symseir.files.atomic_write import seal, write_files
from symseir.methods.catalogue import method_named
from symseir.model.model import Model, declaration

_plans: WeakKeyDictionary[Model, dict[bool, Program]] = WeakKeyDictionary()


class Source(str):
    """The text of a solver module."""

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the module. Without `force`, only an unedited file of symseir's own is replaced."""
        write_files({Path(path): self.encode()}, force=force)
        return Path(path)

    def load(self) -> ModuleType:
        """The module itself, without writing a file."""
        return load_source(self, "symseir_solver")


def plan_of(model: Model, *, compiled: bool = False) -> Program:
    declaration(model)
    plans = _plans.setdefault(model, {})
    if compiled not in plans:
        plans[compiled] = make_program(model, compiled=compiled)
    return plans[compiled]


def generate(model: Model, method: str = "rkf45") -> Source:
    """A solver for `model` that imports only the standard library: euler, heun, rk4, rkf45 or abm."""
    table = method_named(method)
    return Source(seal(render(plan_of(model), table).encode()).decode())
