"""An SBML file, parsed by libsbml and checked to hold nothing that an import would leave out."""

import re
from pathlib import Path
from typing import Any
from xml.parsers import expat

import libsbml

from symseir.errors import InputError, Place, describe

DEPTH = 200  # of XML elements; libsbml recurses without a limit
_DECLARATION = re.compile(r"<\?xml\s[^>]*\?>")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core$)(\w+)/version\d+")
_DRAWINGS = ("layout", "render")  # packages that hold pictures of the model, and no mathematics
_ABOUT_A_DRAWING = re.compile(rf"\bpackage '?({'|'.join(_DRAWINGS)})", re.IGNORECASE)
# These errors break the specification, but libsbml has still read all the mathematics.
_HARMLESS = {
    *range(10307, 10310),  # metaid and SBO syntax
    libsbml.InvalidUnitIdSyntax,
    *range(20409, 20422),  # definitions of units
    *range(10401, 10405),  # annotations
    *range(10801, 10806),  # notes
    libsbml.IncorrectOrderInModel,
    libsbml.IncorrectOrderInReaction,
    libsbml.IncorrectOrderInKineticLaw,
    libsbml.EmptyListElement,
    libsbml.MissingEventAssignment,
    libsbml.EmptyListInReaction,
    libsbml.EmptyListInKineticLaw,
}


class SbmlDocument:
    """`model` is libsbml's model. `notes` collects the warnings for the user."""

    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self.notes: list[str] = []
        self._lines = text.split("\n")
        # The text is decoded already, so whatever encoding it declares no longer applies.
        body = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text, count=1)
        self.text = '<?xml version="1.0" encoding="UTF-8"?>' + body
        self._screen()
        self._document = libsbml.readSBMLFromString(self.text)  # it owns the memory of all its parts
        self._check_errors()
        self.model = self._document.getModel()
        if self.model is None:
            raise InputError("this SBML file holds no model", Place(str(path)))
        self._check_features()

    def place(self, line: int) -> Place:
        if not 0 < line <= len(self._lines):
            return Place(str(self.path))
        text = self._lines[line - 1].strip()
        return Place(str(self.path), line, text if len(text) < 1000 else None)

    def error(self, element: Any, message: str, hint: str | None = None) -> InputError:
        return InputError(message, self.place(element.getLine()), hint)

    def note(self, element: Any, message: str) -> None:
        self.notes.append(describe(message, Place(str(self.path), element.getLine() or None)))

    def has_math(self, element: Any, what: str) -> bool:
        """From Level 3 Version 2 an element may lack its mathematics, and then has no effect."""
        if element is not None and element.isSetMath():
            return True
        if (self.model.getLevel(), self.model.getVersion()) < (3, 2):
            raise self.error(self.model if element is None else element, f"{what} has no mathematics")
        return False

    def _screen(self) -> None:
        """Refuse document types, packages and deep nesting before libsbml sees them."""
        parser = expat.ParserCreate(namespace_separator=" ")
        open_tags: list[str] = []

        def refusal(message: str, hint: str | None = None) -> InputError:
            return InputError(message, self.place(parser.CurrentLineNumber), hint)

        def doctype(*_: Any) -> None:
            hint = "SBML needs none, and its entities are never fetched or expanded. Remove it."
            raise refusal("a DOCTYPE is not supported", hint)

        def package(name: str) -> None:
            if name not in _DRAWINGS:
                hint = "Only core SBML is imported." + " Flatten the model first." * (name == "comp")
                raise refusal(f"the SBML package {name!r} is not supported", hint)

        def namespace(_: str | None, uri: str | None) -> None:
            if (found := _PACKAGE.fullmatch(uri or "")) and "annotation" not in open_tags:
                package(found[1])

        def start(name: str, attributes: dict[str, str]) -> None:
            tag = name.rpartition(" ")[2]
            if not open_tags and tag != "sbml":
                raise refusal(f"this is not an SBML file: it starts with <{tag[:40]}>, not <sbml>")
            for key, value in attributes.items() if not open_tags else ():
                if key.endswith(" required") and value.strip() in ("true", "1"):
                    package(key.rpartition(" ")[0])
            open_tags.append(tag)
            if len(open_tags) > DEPTH:
                raise refusal(f"elements are nested deeper than the limit of {DEPTH}")

        parser.StartDoctypeDeclHandler = doctype
        parser.StartNamespaceDeclHandler = namespace
        parser.StartElementHandler = start
        parser.EndElementHandler = lambda _: open_tags.pop()
        try:
            parser.Parse(self.text, True)
        except expat.ExpatError as error:
            message = f"this is not well-formed XML: {expat.ErrorString(error.code)}"
            raise InputError(message, self.place(error.lineno)) from None

    def _check_errors(self) -> None:
        """libsbml skips what it cannot read, so most of its errors must stop the import."""
        for error in map(self._document.getError, range(self._document.getNumErrors())):
            detail = " ".join(error.getMessage().strip().rpartition("\n")[2].split())
            drawing = error.getPackage() in _DRAWINGS or bool(_ABOUT_A_DRAWING.search(detail))
            if (error.isError() or error.isFatal()) and not drawing and error.getErrorId() not in _HARMLESS:
                message = f"invalid SBML: {error.getShortMessage()}"
                raise InputError(message, self.place(error.getLine()), detail[:300])

    def _check_features(self) -> None:
        model = self.model
        if model.getLevel() < 2:
            raise self.error(model, "SBML Level 1 is not supported", "Save the model as Level 2 or 3.")
        for rule in model.getListOfRules():
            if rule.isAlgebraic() and self.has_math(rule, "an algebraic rule"):
                hint = "Solve it for one variable, and write that as an assignment rule."
                raise self.error(rule, "algebraic rules are not supported", hint)
        for reaction in model.getListOfReactions():
            if reaction.isSetFast() and reaction.getFast():
                message = f"fast reactions are not supported, and {reaction.getId()} is one"
                raise self.error(reaction, message, 'Give it fast="false" and large rate constants.')
        for constraint in [c for c in model.getListOfConstraints() if c.isSetMath()][:1]:
            self.note(constraint, "the model's constraints are not checked during a run")
