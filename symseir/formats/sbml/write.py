"""A model as SBML Level 3 Version 2.

The XML is made here and not by libsbml, which writes only 15 digits of a number. SBML has no groups, counters
or run defaults, so the model file is stored in an annotation.
"""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import sympy
from sympy import Expr, Symbol

from symseir.errors import InputError
from symseir.formats.sbml.notes import paragraphs
from symseir.formats.sbml.write_mathml import MathWriter, numeral
from symseir.formats.toml.write import to_toml
from symseir.model.calendar import spelt
from symseir.model.declaration import Event, Note, Series
from symseir.model.expressions.exact import exact
from symseir.model.expressions.symbols import t
from symseir.model.group_expansion import expand, expand_assignments, expand_flows
from symseir.model.members import family_of
from symseir.model.model import Model, declaration
from symseir.model.text_printer import Ordering

CORE = "http://www.sbml.org/sbml/level3/version2/core"
ANNOTATION = "urn:symseir:model-file"
_LISTS = ("Compartments", "Species", "Parameters", "InitialAssignments", "Rules", "Reactions", "Events")
_SLACK = sympy.Rational(1, 10**9)  # of a period, so that round-off cannot drop a repetition due at `until`


def to_sbml(model: Model) -> str:
    root = _Writer(model).document()
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _spelt(character: str) -> str:
    """ASCII for one character of a name: beta for β, e for é."""
    plain = unicodedata.normalize("NFKD", character)[0]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(plain, "")):
        word = greek[2].lower().replace("lamda", "lambda")
        return word if greek[1] == "SMALL" else word.capitalize()
    return plain if plain.isascii() and plain.isalnum() else "_"


def _legible(text: str) -> str:
    """Text that will be read back as it is. XML cannot hold control characters, even escaped."""
    return "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))


def _add_notes(element: Element, lines: Sequence[str]) -> None:
    if lines:
        page = SubElement(SubElement(element, "notes"), "body", xmlns="http://www.w3.org/1999/xhtml")
        for line in lines:
            SubElement(page, "p").text = _legible(line)


def _followed(series: Series) -> Expr:
    """The series as a formula in time. Stored exports are recognised by this exact form, so it must not change."""
    times, values = ([exact(repr(x)) for x in column] for column in series[:2])
    branches = [(values[0], t < times[0])] if series.linear else []
    for (begin, end), (first, last) in zip(*map(itertools.pairwise, (times, values)), strict=True):
        rise = sympy.Mul((last - first) / (end - begin), t - begin, evaluate=False)
        branches.append((first + rise if series.linear and first != last else first, t < end))
    return sympy.Piecewise(*branches, (values[-1], True), evaluate=False)


class _Writer:
    def __init__(self, model: Model) -> None:
        self.model, self.declared = model, declaration(model)
        self.lists = {name: Element(f"listOf{name}") for name in _LISTS}
        self.outputs = [symbol for name in self.declared.outputs for symbol in self.declared.symbols(name)]
        self.counters = [x for counter in self.declared.counters for x in self.declared.symbols(counter.name)]
        self.species = dict.fromkeys([*model.compartments, *self.counters, *self.outputs])
        self.changed = {symbol for event in model.events for symbol in event.set}
        symbols = dict.fromkeys([*self.species, *model.parameters, *model.series, *model.definitions])
        self.taken = {"time"}  # simulators keep this id for their clock
        # Names that are valid ids are handled first, so that they stay as they are.
        ranked = sorted(symbols, key=lambda x: not (x.name.isascii() and x.name.isidentifier()))
        self.ids = {symbol: self.new_id(symbol.name) for symbol in ranked}
        self.home = self.new_id("population")
        self.math = MathWriter(self.ids, Ordering.of(self.declared), model.time.start)

    def new_id(self, name: str) -> str:
        stem = re.sub(r"^(?=\d|$)", "_", "".join(map(_spelt, name.removesuffix("]"))))
        numbered = (f"{stem}_{n}" for n in itertools.count(2))
        found = next(x for x in itertools.chain([stem], numbered) if x not in self.taken)
        self.taken.add(found)
        return found

    def add(self, listed: str, tag: str, math: Expr | None = None, **attributes: Any) -> Element:
        words = {k: str(v).lower() if isinstance(v, bool) else v for k, v in attributes.items() if v is not None}
        element = SubElement(self.lists[listed], tag, words)
        if math is not None:
            element.append(self.math(math))
        return element

    def document(self) -> Element:
        model = self.model
        self.add("Compartments", "compartment", id=self.home, spatialDimensions="3", size="1", constant=True)
        self.variables()
        for position, reaction in enumerate(() if self.declared.equations else self.reactions(), 1):
            self.reaction(position, *reaction)
        timed = [(event, at) for event in model.events for at in event.at or [None]]
        for position, (event, at) in enumerate(timed):
            self.event(event, at, priority=len(timed) - position)
        root = Element("sbml", xmlns=CORE, level="3", version="2")
        body = SubElement(root, "model", id=self.new_id(model.name), name=_legible(model.name))
        _add_notes(body, [*(model.description.splitlines() if model.description.strip() else ()), *self.time_notes()])
        try:
            text = to_toml(model)
        except InputError:  # the SBML is complete even if no model file can be written
            pass
        else:
            SubElement(SubElement(body, "annotation"), "model", xmlns=ANNOTATION).text = "\n" + text
        body.extend(listed for listed in self.lists.values() if len(listed))
        return root

    def time_notes(self) -> Iterator[str]:
        if self.declared.time_unit:
            yield f"Time is in {self.declared.time_unit}s."
        if self.declared.calendar:
            yield f"Time 0 is {spelt(self.declared.calendar.origin)}."

    def variables(self) -> None:
        model, declared = self.model, self.declared
        formulas = {**{x: _followed(series) for x, series in model.series.items()}, **model.definitions}
        values = {**model.compartments, **model.parameters, **dict.fromkeys(self.counters, sympy.S.Zero)}
        slopes = dict(expand_assignments(declared.equations, declared))
        counted: dict[Symbol, list[Expr]] = {counter: [] for counter in self.counters}
        for flow in expand_flows(declared.counted, declared):
            counted[flow.target].append(flow.rate)
        slopes |= {counter: sympy.Add(*rates) for counter, rates in counted.items()}
        for symbol in {**self.species, **values, **formulas}:
            constant = symbol in model.parameters and symbol not in self.changed
            self.variable(symbol, values.get(symbol), constant=constant)
        for tag, rules in (("assignmentRule", formulas), ("rateRule", slopes)):
            for symbol, formula in rules.items():
                self.add("Rules", tag, formula, variable=self.ids[symbol])

    def variable(self, symbol: Symbol, value: Expr | None, *, constant: bool) -> None:
        named = {"id": self.ids[symbol], "name": _legible(symbol.name), "constant": constant}
        known = value if value is not None and value.is_number else self.model.values.get(symbol)
        number = None if known is None else numeral(known)
        if symbol in self.species:
            kind = {"hasOnlySubstanceUnits": True, "boundaryCondition": symbol in self.outputs}
            element = self.add("Species", "species", **named, compartment=self.home, initialAmount=number, **kind)
        else:
            element = self.add("Parameters", "parameter", **named, value=number)
        _add_notes(element, list(paragraphs(self.declared.notes.get(family_of(symbol), Note()))))
        if value is not None and not value.is_number:
            self.add("InitialAssignments", "initialAssignment", value, symbol=self.ids[symbol])

    def reactions(self) -> Iterator[tuple[str, dict[Symbol, int], Expr]]:
        """The label, the changes and the rate of each flow. A reaction whose changes are whole numbers stays whole."""
        declared = self.declared
        whole = {i: r for r in declared.reactions if all(n.is_Integer for _, n in r.changes) for i in r.positions}
        for position, rule in enumerate(declared.flows):
            if (reaction := whole.get(position)) is None:
                for flow in expand_flows([rule], declared):
                    ends = ((flow.source, -1), (flow.target, 1))
                    yield flow.label, {end: sign for end, sign in ends if end is not None}, flow.rate
            elif position == reaction.first:
                rate = expand(reaction.rate, {}, declared.shapes, declared.groups)
                yield reaction.label, {Symbol(name): int(n) for name, n in reaction.changes}, rate

    def reaction(self, position: int, label: str, changes: dict[Symbol, int], rate: Expr) -> None:
        key = self.new_id(f"flow_{position}")
        reaction = self.add("Reactions", "reaction", id=key, name=_legible(label), reversible=False)
        for side, sign in (("listOfReactants", -1), ("listOfProducts", 1)):
            if ends := [(self.ids[end], str(abs(count))) for end, count in changes.items() if count * sign > 0]:
                SubElement(reaction, side).extend(
                    Element("speciesReference", species=end, stoichiometry=count, constant="true")
                    for end, count in ends
                )
        if others := sorted(self.ids[x] for x in rate.free_symbols - set(changes) if x in self.species):
            modifiers = SubElement(reaction, "listOfModifiers")
            modifiers.extend(Element("modifierSpeciesReference", species=other) for other in others)
        SubElement(reaction, "kineticLaw").append(self.math(rate))

    def extra(self, name: str, value: Expr) -> Symbol:
        """A parameter that only the SBML needs."""
        key = self.new_id(name)
        symbol = sympy.Dummy(key)
        self.ids[symbol] = key
        self.variable(symbol, value, constant=False)
        return symbol

    def event(self, event: Event, at: Expr | None, priority: int) -> None:
        key, changes, trigger = self.new_id(event.name), dict(event.set), event.when
        start = exact(repr(self.model.time.start))
        if at is not None and event.every is not None:
            every = event.every
            if moving := sorted(map(str, (at.free_symbols | every.free_symbols) & self.changed)):
                message = f"{event.name} cannot be written as SBML: an event changes {moving[0]}, its schedule"
                raise InputError(message, hint="Write it with `when`, or as a list of times.")
            done = self.extra(f"{key}_count", sympy.Max(0, -sympy.floor((at - start) / every + _SLACK)))
            trigger, changes[done] = t >= at + done * every, done + 1
            if event.until is not None:
                trigger &= at + (done - _SLACK) * every <= event.until
        elif at is not None:
            trigger = (t >= at) & (at >= start)
        elif event.once:
            done = self.extra(f"{key}_count", sympy.S.Zero)
            trigger, changes[done] = trigger & (done < 1), sympy.S.One
        name, early = _legible(event.name), event.snapshot
        element = self.add("Events", "event", id=key, name=name, useValuesFromTriggerTime=early)
        before = "false" if event.at_start else "true"
        SubElement(element, "trigger", initialValue=before, persistent="true").append(self.math(trigger))
        SubElement(element, "priority").append(self.math(sympy.Integer(priority)))
        assignments = SubElement(element, "listOfEventAssignments")
        for symbol, value in changes.items():
            SubElement(assignments, "eventAssignment", variable=self.ids[symbol]).append(self.math(value))
