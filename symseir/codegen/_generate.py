"""A model and a method in, the source of a Python solver out."""

import os
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from symseir.codegen.kernels.defaults import defaults_of
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.textbook import TextbookProgram
from symseir.codegen.runtime.loader import load_source
from symseir.codegen.targets.python.module import solver_source
from symseir.codegen.targets.python.script import script_source
from symseir.files.atomic_write import seal, write_files
from symseir.methods.method import Method
from symseir.model.model import Model, declaration, numbers

_programs: WeakKeyDictionary[Model, Program] = WeakKeyDictionary()


class Source(str):
    """The text of a solver."""

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the solver. Without `force`, only an unedited file of symseir's own is replaced."""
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


def python_source(model: Model, method: Method, *, minimal: bool = False) -> Source:
    if minimal:
        text = script_source(textbook_program(model, method), defaults_of(model), method)
    else:
        text = solver_source(program_of(model), defaults_of(model), method)
    return Source(seal(text.encode()).decode())


def textbook_program(model: Model, method: Method, *, name_sums: bool = False) -> TextbookProgram:
    program = TextbookProgram(declaration(model), method, name_sums=name_sums)
    numbers(model)  # a script runs as it stands, so it needs every value
    return program
