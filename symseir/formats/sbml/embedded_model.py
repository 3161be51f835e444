"""The model file that an export stores in its SBML, which is trusted only while the two agree."""

from __future__ import annotations

import itertools
import tomllib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from symseir.errors import SymseirWarning
from symseir.formats.sbml.write import ANNOTATION, CORE, to_sbml
from symseir.formats.toml.read import read_model
from symseir.model.model import Model


def is_exported(text: str) -> bool:
    return ANNOTATION in text


def original(text: str, path: Path) -> Model | None:
    """The model that `text` was exported from, if exporting that again gives the same SBML."""
    given = ElementTree.fromstring(text)
    stored = given.findtext(f".//{{{ANNOTATION}}}model") or ""
    try:
        if _names_a_file(tomllib.loads(stored)):  # no export does, and SBML must not make us open one
            return None
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymseirWarning)
            model = read_model(stored, path)
        again = ElementTree.fromstring(to_sbml(model))
    except (ValueError, RecursionError):
        return None
    return model if list(_content(given)) == list(_content(again)) else None


def _names_a_file(declared: dict[str, Any]) -> bool:
    tables = [table for table in declared.values() if isinstance(table, dict)]
    return any(isinstance(value, dict) and "file" in value for table in tables for value in table.values())


def _content(element: Element) -> Iterator[Any]:
    """What a simulator reads of a document."""
    if element.tag not in (f"{{{CORE}}}notes", f"{{{CORE}}}annotation"):
        yield element.tag, element.attrib, (element.text or "").strip(), (element.tail or "").strip()
        yield from itertools.chain.from_iterable(map(_content, element))
        yield None
