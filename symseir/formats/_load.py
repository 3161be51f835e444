"""Opening a model by its path or its bundled name."""

import glob
import os
from pathlib import Path

from symseir import examples
from symseir.errors import InputError, Place, did_you_mean, listing
from symseir.files.decoding import read_text
lazy from symseir.formats.sbml import read_sbml
lazy from symseir.formats.toml.read import read_model
lazy from symseir.model.expressions.limits import FILE_BYTES
lazy from symseir.model.model import Model


def locate(source: str | os.PathLike[str]) -> Path:
    """The file that `source` names. A file is preferred to a bundled model of that name."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected the path or the bundled name of a model, not {source!r:.60}")
    path = Path(source)
    if os.path.isfile(path) or path.suffix or path.name != str(source):
        return path
    if path.name in examples.names():
        return examples.path(path.name)
    nearby = [*examples.names(), *glob.glob("*.toml")]
    hint = f"{did_you_mean(path.name, nearby)}The bundled models are {listing(examples.names(), 30)}."
    raise InputError(f"{str(source)!r} is neither a file nor a bundled model", hint=hint)


def load(source: str | os.PathLike[str]) -> Model:
    """The model in a TOML file or an SBML file, or a bundled one such as "jiao"."""
    path = locate(source)
    text = read_text(path, FILE_BYTES)
    if not text.strip():
        raise InputError("the file is empty", Place(str(path)))
    if text.lstrip().startswith("<"):
        return read_sbml(text, path)
    return read_model(text, path)
