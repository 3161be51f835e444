"""Opening a model file that has been run before without SymPy, from its cached names and numbers."""

import hashlib
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from symseir.codegen.runtime import cache
from symseir.errors import InputError, collecting_warnings, warn
from symseir.files.decoding import files_read
from symseir.formats._load import load, locate
from symseir.simulation.outline import Outline
from symseir.simulation.solvers import CompiledModel, ModelValues, prepare
lazy from symseir.model.model import Model

# Without a sign, because the model itself must check a negative value.
_DECIMAL = re.compile(r"[0-9]{1,30}(\.[0-9]{1,30})?([eE][-+]?[0-9]{1,2})?")


def prepare_file(source: str, changes: Mapping[str, str]) -> CompiledModel:
    """The same as `prepare(load(source).with_values(changes))`."""
    path = locate(source)
    # Plain numbers are put in afterwards, so that one entry serves them all.
    plain = {name: float(text) for name, text in changes.items() if _DECIMAL.fullmatch(text)}
    for held, later in (({}, plain), (changes, {})) if plain and len(plain) == len(changes) else ((changes, {}),):
        if (entry := cache.read(_key(path, held))) is not None:
            digests, messages, outline, values = entry
            outline, values = Outline(*outline), ModelValues(*values)
            changed = _with_numbers(outline, values, later)
            if changed is not None and all(_digest(Path(name)) == digest for name, digest in digests):
                _warn(messages)
                return CompiledModel(outline, changed, partial(_load_again, source, held, values), values)
    return _prepare_afresh(source, path, changes)


def _key(path: Path, changes: Mapping[str, str]) -> str:
    # Messages name the file as it was typed.
    return cache.key_of("file", str(path), str(path.absolute()), dict(changes))


def _digest(path: Path) -> bytes | None:
    try:
        if not path.is_file():  # a pipe can be read only once
            return None
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").digest()
    except OSError:
        return None


def _warn(messages: list[str]) -> None:
    for message in messages:
        warn(message)


def _load_again(source: str, changes: Mapping[str, str], expected: ModelValues) -> Model:
    """The model itself, for a module that has yet to be generated. Its warnings have been shown."""
    with collecting_warnings():
        model = load(source).with_values(changes)
    if prepare(model).values != expected:
        raise InputError(f"{source} changed while it was being read", hint="Run the command again.")
    return model


def _prepare_afresh(source: str, path: Path, changes: Mapping[str, str]) -> CompiledModel:
    contents: dict[Path, bytes] = {}
    token = files_read.set(contents)
    try:
        model, messages = _with_warnings(partial(load, source))
        changed, further = _with_warnings(partial(model.with_values, changes))
    finally:
        files_read.reset(token)
    digests = [(str(name), hashlib.sha256(data).digest()) for name, data in contents.items()]
    for held, variant, shown in (({}, model, messages), (changes, changed, messages + further)):
        prepared = prepare(variant)
        cache.write(_key(path, held), (digests, shown, tuple(prepared.outline), tuple(prepared.values)))
    return prepared


def _with_warnings(make: Callable[[], Model]) -> tuple[Model, list[str]]:
    """The model and the warnings that making it gave, which are also shown."""
    with collecting_warnings() as caught:
        model = make()
    _warn(caught)
    return model, caught


def _with_numbers(outline: Outline, values: ModelValues, numbers: Mapping[str, float]) -> ModelValues | None:
    """The values with other numbers. None for any change that the model itself should judge."""
    initial = dict(zip((*outline.compartments, *outline.counters), values.initial, strict=True))
    parameters = dict(values.parameters)
    formulas = dict(values.formulas)
    for name, number in numbers.items():
        is_start = name in outline.compartments
        if not (is_start or name in parameters):
            return None
        (initial if is_start else parameters)[name] = number
        formulas.pop(name, None)
    return ModelValues(values.structure, formulas, tuple(initial.values()), parameters)
