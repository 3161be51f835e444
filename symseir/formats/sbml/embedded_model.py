"""The model file that an export stores in its SBML, which is trusted only while the two agree."""

import itertools
import tomllib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from symseir.errors import collecting_warnings
from symseir.formats.sbml.write import ANNOTATION, CORE, to_sbml
from symseir.formats.toml.read import read_model
from symseir.model.model import Model, declaration, from_declaration


def is_exported(text: str) -> bool:
    return ANNOTATION in text


def original(text: str, path: Path) -> Model | None:
    """The model that `text` was exported from, if exporting that again gives the same SBML."""
    given = ElementTree.fromstring(text)
    stored = given.findtext(f".//{{{ANNOTATION}}}model") or ""
    try:
        if _names_a_file(tomllib.loads(stored)):  # an export never names a file, and SBML must not make us open one
            return None
        with collecting_warnings():
            model = read_model(stored, path)
        content = list(_content(given))
        agrees = any(content == list(_content(ElementTree.fromstring(to_sbml(x)))) for x in _as_exported(model))
    except ValueError, RecursionError:
        return None
    return model if agrees else None


def _as_exported(model: Model) -> Iterator[Model]:
    """The model, and then its form in older exports, whose counters did not count events."""
    yield model
    declared = declaration(model)
    events = tuple(event._replace(moves=tuple(declared.transfers(event))) for event in declared.events)
    if events != declared.events:
        yield from_declaration(replace(declared, events=events))


def _names_a_file(declared: dict[str, Any]) -> bool:
    def holds_file(value: Any) -> bool:
        parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
        return (isinstance(value, dict) and "file" in value) or any(map(holds_file, parts))

    tables = [declared.get(name) for name in ("compartments", "parameters")]
    return any(holds_file(list(table.values())) for table in tables if isinstance(table, dict))


def _content(element: Element) -> Iterator[Any]:
    """The parts of a document that a simulator reads."""
    if element.tag not in (f"{{{CORE}}}notes", f"{{{CORE}}}annotation"):
        yield element.tag, element.attrib, (element.text or "").strip(), (element.tail or "").strip()
        yield from itertools.chain.from_iterable(map(_content, element))
        yield None
