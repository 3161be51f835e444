"""The meaning, unit and source of a quantity, as paragraphs in the notes of its SBML element."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from symseir.model.declaration import Note


def paragraphs(note: Note) -> Iterator[str]:
    return (f"{key.capitalize()}: {text}" for key, text in note._asdict().items() if text)


def note_of(element: Any, model: Any) -> Note:
    """The meaning, unit and source of a libsbml element: from such paragraphs, or else from its name and units."""
    found = {}
    if element.isSetNotes():
        for paragraph in ElementTree.fromstring(element.getNotesString()).iterfind(".//{*}p"):
            key, _, text = " ".join("".join(paragraph.itertext()).split()).partition(": ")
            if key.lower() in Note._fields:
                found[key.lower()] = text
    if not found.get("meaning") and _letters(element.getName()) not in ("", _letters(element.getId())):
        found["meaning"] = " ".join(element.getName().split())
    if not found.get("unit") and (unit := element.getUnits()):
        definition = model.getUnitDefinition(unit)
        found["unit"] = (definition and definition.getName()) or unit
    return Note(**found)


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, text)).casefold()
