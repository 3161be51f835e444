"""`generate`: a model, a method and a language in, the source of a solver out."""

import os
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

from symseir.codegen._generate import Source, python_source, textbook_program
from symseir.codegen.kernels.defaults import defaults_of
from symseir.codegen.kernels.records import RecordProgram
from symseir.codegen.targets.languages import LANGUAGES, MATLAB, Language, language_of
from symseir.codegen.targets.layout import script_text, solver_text
from symseir.codegen.targets.matlab.function_name import function_name
from symseir.codegen.targets.spelling import ascii_identifier
from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.atomic_write import seal
from symseir.generation.r0_formula import r0_formula
from symseir.generation.samplers import sampler_module
from symseir.methods.catalogue import method_named
from symseir.model.model import Model, declaration

_programs: WeakKeyDictionary[Model, RecordProgram] = WeakKeyDictionary()


class OtherSource(Source):
    """The text of a solver in MATLAB, R or C. `name` is that of its MATLAB function, or starts its names in C."""

    language: Language
    name: str
    renamed: Callable[[str], OtherSource]

    def write(self, path: str | os.PathLike[str], *, force: bool = False) -> Path:
        """Write the solver. A MATLAB function takes the name of its file."""
        file = Path(path)
        is_function_file = self.language is MATLAB and file.suffix.lower() == MATLAB.suffix
        source = self.renamed(function_name(file, self, self.name)) if is_function_file else self
        return Source.write(source, file, force=force)

    def load(self) -> ModuleType:
        raise InputError(f"a solver in {self.language.title} cannot be loaded into Python", hint="Write it to a file.")


def generate(model: Model, method: str = "rkf45", *, minimal: bool = False, language: str = "python") -> Source:
    """A solver for `model` that needs no package: euler, heun, rk4, rkf45, abm, or in Python also rodas.

    `language` is "python", "matlab", "r" or "c". With `minimal` the solver is a short script, as a textbook would
    print it. That refuses events, series and conditions.
    The methods gillespie and binomial give a Python module for random runs.
    """
    if method in ("gillespie", "binomial"):
        return sampler_module(model, method, is_plain_python=not minimal and language_named(language) is None)
    table, target = method_named(method), language_named(language)
    if target is None:
        return python_source(model, table, minimal=minimal)
    if table.needs_jacobian:
        hint = (
            f"Use Python for {table.name}, or give the rhs and jacobian of another method's file to {target.implicit}."
        )
        raise InputError(f"symseir cannot write {table.name} in {target.title}", hint=hint)
    if minimal and not target.has_script:
        raise InputError(f"there is no minimal script in {target.title}", hint="Leave out --minimal.")

    def named(name: str) -> OtherSource:
        if minimal:
            text = script_text(target, textbook_program(model, table, name_sums=True), defaults_of(model), table, name)
        else:
            text = solver_text(target, _program(model), defaults_of(model), table, name, r0_formula(model))
        source = OtherSource(seal(text.encode(), target.comment).decode())
        source.language, source.name, source.renamed = target, name, named
        return source

    declaration(model)  # refuses what is not a model
    return named(f"{ascii_identifier(model.name)[:40].rstrip('_')}_{ascii_identifier(table.name)}")


def file_name(source: Source, method: str) -> str:
    """What `build` calls a solver's file."""
    return f"{source.name}{source.language.suffix}" if isinstance(source, OtherSource) else f"{method}.py"


def _program(model: Model) -> RecordProgram:
    if model not in _programs:
        _programs[model] = RecordProgram(declaration(model))
    return _programs[model]


def language_named(name: object) -> Language | None:
    """None stands for Python."""
    key = "matlab" if str(name).lower() == "octave" else str(name).lower()
    if key != "python" and key not in LANGUAGES:
        known = ["python", *LANGUAGES]
        hint = did_you_mean(key, known) or f"The languages are {listing(known)}."
        raise InputError(f"unknown language {name!r}", hint=hint)
    return LANGUAGES.get(key)


def language_for(path: Path | None, chosen: str | None) -> str:
    """The chosen language, or else the one that the file's ending stands for, or else Python."""
    implied = language_of(path) if path else None
    if chosen is None:
        return implied.name if implied else "python"
    if path and language_named(chosen) is not implied and (implied or path.suffix.lower() == ".py"):
        message = f"the ending {path.suffix} stands for {implied.title if implied else 'Python'}, and not for {chosen}"
        raise InputError(message, Place(str(path)), "Change the ending, or leave out --language.")
    return chosen
