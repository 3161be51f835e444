"""SBML files. Reading needs python-libsbml; writing does not."""

from pathlib import Path

from symseir.errors import InputError, Place, warn
lazy from symseir.formats.sbml.document import SbmlDocument
lazy from symseir.formats.sbml.embedded_model import is_exported, original
lazy from symseir.formats.sbml.read import imported
lazy from symseir.model.model import Model


def read_sbml(text: str, path: Path) -> Model:
    """The model in `text`, which came from `path`."""
    try:
        import libsbml  # noqa: F401
    except ImportError:
        hint = "Install it with: pip install python-libsbml"
        raise InputError("reading SBML needs python-libsbml", Place(str(path)), hint) from None
    document = SbmlDocument(text, path)
    model = original(document.text, path) if is_exported(text) else None
    if model is None:
        model = imported(document)
        if is_exported(text):
            message = "the SBML no longer matches the model file that is stored in it, so only the SBML is read"
            document.note(document.model, message)
    for note in document.notes:
        warn(note)
    return model
