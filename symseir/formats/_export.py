"""Writing a model for other programs, or as a model file."""

import os
from pathlib import Path

from symseir.errors import InputError, did_you_mean, warn
from symseir.files.atomic_write import seal, write_files
lazy from symseir.formats.sbml.write import to_sbml
lazy from symseir.formats.toml.write import to_toml
lazy from symseir.model.model import Model, declaration

_COMMENTS = {"sbml": "<!--", "toml": "#"}
_SUFFIXES = {".xml": "sbml", ".sbml": "sbml", ".toml": "toml"}


def export(
    model: Model, to: str | None = None, *, path: str | os.PathLike[str] | None = None, force: bool = False
) -> str:
    """The model as "sbml" (Level 3 Version 2) or as "toml" (a model file).

    The text is also written to `path`, if given, whose ending gives the format if `to` does not. A file that symseir
    did not write, or that was edited since, is replaced only with `force`.
    """
    start = declaration(model).time.start
    kind = _format(to, path)
    text = to_sbml(model) if kind == "sbml" else to_toml(model)
    if path is not None:
        write_files({Path(path): seal(text.encode(), _COMMENTS[kind])}, force=force)
    if kind == "sbml" and start:
        message = f"SBML runs start at time 0, so in other programs time 0 stands for t = {start:g}"
        warn(message)
    return text


def _format(to: str | None, path: str | os.PathLike[str] | None) -> str:
    implied = None if path is None else _SUFFIXES.get(Path(path).suffix.lower())
    kind = implied if to is None else str(to).lower()
    if kind is None:
        raise InputError("no format to export to", hint="Give --to sbml or --to toml.")
    if kind not in _COMMENTS:
        hint = did_you_mean(kind, _COMMENTS) + "The formats are sbml and toml."
        if Path(kind).suffix in _SUFFIXES:
            hint = f"To name the file, use -o {to}, or path= in Python."
        raise InputError(f"cannot export to {to!r}", hint=hint)
    if implied not in (None, kind):
        raise InputError(f"the format is {kind}, but {path} is named like a {implied} file")
    return kind
