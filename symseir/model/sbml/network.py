"""What each id of an SBML model means: during a run, at its start, and as a rate of change.

Each id is held in a variable. A species' variable is its amount, while its id usually means its
concentration; `scale` is the size that lies between the two.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import libsbml
import sympy
from sympy import Expr, Symbol

from symseir.errors import InputError, did_you_mean
from symseir.model.algebra import substitute
from symseir.model.sbml.document import Document
from symseir.model.sbml.mathml import Context, Reader, number
from symseir.model.sbml.operators import NotFinite, as_number, is_finite
from symseir.model.symbols import t
from symseir.model.syntax import Fault


class Undefined(InputError):
    """A formula whose value is NaN or infinite."""


class Network:
    def __init__(self, document: Document) -> None:
        self.document, model = document, document.model
        self.reader = Reader(model, lambda node, context: self.fixed(node, context) == 0)
        self.elements: dict[str, Any] = {}
        self.species = self._enter(model.getListOfSpecies())
        self.compartments = self._enter(model.getListOfCompartments())
        self.parameters = self._enter(model.getListOfParameters())
        self.reactions = self._enter(model.getListOfReactions())
        self.participations: dict[str, list[tuple[str, Any, int]]] = defaultdict(list)  # by species
        self.references = self._enter(r for r in self._participants() if r.isSetId() and r.getLevel() > 2)
        self.assigned = self._targets((r for r in model.getListOfRules() if r.isAssignment()), "rule")
        self.rated = self._targets((r for r in model.getListOfRules() if r.isRate()), "rule")
        self.initial = self._targets(model.getListOfInitialAssignments(), "initial assignment")
        self.changes = [
            self._targets(event.getListOfEventAssignments(), "event assignment") for event in model.getListOfEvents()
        ]
        self.evented = {key for changes in self.changes for key in changes}
        self.pinned: set[str] = set()  # ids whose values the import has relied on
        self._check()
        self._taken = {"t", *self.elements}
        self.names = {key: self.fresh(key) if key == "t" else key for key in self.elements}
        if "t" in self.elements:
            document.note(self.elements["t"], f"t is time here, so the id t is renamed {self.names['t']}")
        # In a compartment whose size has no derivative to hand, a rule must act on the concentration.
        self.concentrations = {
            key: self.fresh(f"{key}_concentration")
            for key, species in self.species.items()
            if self.has_rule(key) and self._is_density(key) and species.getCompartment() in self.assigned
        }
        self.locals = self._locals()
        self.running = Context(t, self.value, self.rate)
        self.starting = Context(sympy.S.Zero, self.start, self.start_rate)

    def _enter(self, elements: Any) -> dict[str, Any]:
        found = {}
        for element in elements:
            if element.getId() in self.elements:
                raise self.document.error(element, f"the id {element.getId()!r} is used twice")
            found[element.getId()] = self.elements[element.getId()] = element
        return found

    def _participants(self) -> Iterator[Any]:
        for key, reaction in self.reactions.items():
            for sign, side in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in side:
                    name = reference.getSpecies()
                    if name not in self.species:
                        message = f"unknown species {name!r} in the reaction {key}"
                        raise self.document.error(reference, message, did_you_mean(name, self.species))
                    if not self.species[name].getBoundaryCondition():
                        self.participations[name].append((key, reference, sign))
                    yield reference

    def _targets(self, elements: Any, what: str) -> dict[str, Any]:
        found = {}
        for element in elements:
            key = element.getSymbol() if what == "initial assignment" else element.getVariable()
            if key not in self.elements or key in self.reactions:
                message = f"the {what} for {key!r} has no such variable"
                raise self.document.error(element, message, did_you_mean(key, self.elements))
            if key in found:
                raise self.document.error(element, f"{key} has more than one {what}")
            if self.document.has_math(element, f"the {what} for {key}"):
                found[key] = element
        return found

    def _check(self) -> None:
        """Refuse a model that says two things of one variable."""
        for key, element in self.elements.items():
            ways = {
                "a rate rule": key in self.rated,
                "an assignment rule": key in self.assigned,
                "reactions": key in self.participations,
                'constant="true"': key not in self.references and key not in self.reactions
                and element.getConstant() and (key in self.species or element.getLevel() > 2),
            }  # fmt: skip
            found = [way for way, holds in ways.items() if holds]
            if key in self.assigned:
                found += ["an initial assignment"] * (key in self.initial) + ["events"] * (key in self.evented)
            if len(found) > 1:
                raise self.document.error(element, f"{key} is set both by {found[0]} and by {found[1]}")
            if key in self.species and element.getCompartment() not in self.compartments:
                raise self.document.error(element, f"unknown compartment {element.getCompartment()!r}")

    def _locals(self) -> dict[str, dict[str, tuple[str, Any]]]:
        """By reaction and id, each local parameter with its name: its id, unless something else has that."""
        found = {}
        for key, reaction in self.reactions.items():
            law = reaction.getKineticLaw()
            found[key] = [law.getParameter(i) for i in range(law.getNumParameters())] if law else []
        uses = Counter([*self._taken, *(p.getId() for listed in found.values() for p in listed)])
        return {
            key: {
                p.getId(): (self.fresh(p.getId() if uses[p.getId()] == 1 else f"{key}_{p.getId()}"), p) for p in listed
            }
            for key, listed in found.items()
        }

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    @contextmanager
    def reading(self, element: Any, what: str) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            kind = Undefined if isinstance(fault, NotFinite) else InputError
            raise kind(f"{fault.message} in {what}", self.document.place(element.getLine()), fault.hint) from None
        except RecursionError:
            raise self.document.error(element, f"{what} refers to itself, or is nested too deeply") from None

    def math(self, element: Any, context: Context) -> Expr:
        return as_number(self.reader.read(element.getMath(), context))

    def has_rule(self, key: str) -> bool:
        return key in self.assigned or key in self.rated

    def is_given(self, key: str) -> bool:
        """Whether the id's own attribute is its value throughout."""
        computed = (
            self.assigned,
            self.rated,
            self.initial,
            self.evented,
            self.participations,
            self.reactions,
        )
        return not any(key in ids for ids in computed)

    def _is_density(self, key: str) -> bool:
        if key not in self.species or self.species[key].getHasOnlySubstanceUnits():
            return False
        home = self.compartments[self.species[key].getCompartment()]
        sizeless = not home.isSetSize() and self.is_given(home.getId())
        return not (home.getSpatialDimensionsAsDouble() == 0 and (sizeless or home.getLevel() < 3))

    def variable(self, key: str) -> str:
        return self.concentrations.get(key) or self.names[key]

    def size(self, key: str, context: Context) -> Expr:
        """The size of a species' compartment."""
        return context.value(self.species[key].getCompartment())

    def scale(self, key: str, context: Context) -> Expr:
        scaled = self._is_density(key) and key not in self.concentrations
        return self.size(key, context) if scaled else sympy.S.One

    def stand_in(self, key: str) -> Expr | None:
        """What is written in place of an id that would only clutter formulas, or is not finite."""
        if (source := self._copied(key)) and not self._copied(source):
            return self.value(source)
        if not self.is_given(key) or key in self.species:
            return None
        value = attribute(self.elements[key])
        plain = key in self.references or (key in self.compartments and value == 1)
        return value if value is not None and (plain or not is_finite(value)) else None

    def _copied(self, key: str) -> str | None:
        """COPASI writes "the initial value of k" as a copy such as ModelValue_3, even of a constant k."""
        if key not in self.initial or "copasi.org/initialValue" not in self.elements[key].getAnnotationString():
            return None
        node = self.initial[key].getMath()
        pair = (key, node.getName() if node.getType() == libsbml.AST_NAME else "")
        steady = all(k in self.parameters and not self.has_rule(k) and k not in self.evented for k in pair)
        return pair[1] if steady else None

    def value(self, key: str) -> Expr:
        if key not in self.elements:
            raise Fault(f"unknown id {key!r}", hint=did_you_mean(key, self.elements))
        stand_in = self.stand_in(key)
        return Symbol(self.variable(key)) / self.scale(key, self.running) if stand_in is None else stand_in

    def start(self, key: str) -> Expr:
        """The id at time zero, over parameters and initial values."""
        if key in self.assigned:
            return self.math(self.assigned[key], self.starting)
        if key in self.reactions:
            return self.law(key, self.starting)
        if not self._is_density(key):
            return self.value(key)
        species = self.species[key]
        home = species.getCompartment()
        if home in self.initial or home in self.assigned:  # its size may be worked out from this species
            if key in self.initial:
                return self.math(self.initial[key], self.starting)
            if species.isSetInitialConcentration():
                return number(species.getInitialConcentration())
        return Symbol(self.variable(key)) / self.scale(key, self.starting)

    def initial_value(self, key: str) -> Expr | None:
        """That of the id's variable."""
        element = self.elements[key]
        if key in self.initial:
            return self.math(self.initial[key], self.starting) * self.scale(key, self.starting)
        if key not in self.species:
            return attribute(element)
        if element.isSetInitialAmount():
            amount = number(element.getInitialAmount())
            return amount / self.size(key, self.starting) if key in self.concentrations else amount
        if element.isSetInitialConcentration():
            density = number(element.getInitialConcentration())
            return density if key in self.concentrations else density * self.size(key, self.starting)
        return None

    def fixed(self, node: Any, context: Context) -> Expr | None:
        """The number that a formula has throughout, if any. The parameters that it reads are then pinned."""
        value = as_number(self.reader.read(node, context))
        ids = {name: key for key, name in self.names.items()}
        read = set()
        for _ in self.elements:
            keys = {ids.get(symbol.name, "") for symbol in value.free_symbols}
            if not keys or not all(key in self.parameters for key in keys):
                break
            values = {Symbol(self.names[key]): self.initial_value(key) for key in keys}
            if any(self.has_rule(key) or key in self.evented for key in keys) or None in values.values():
                break
            value = substitute(value, values)
            read |= keys
        if not value.is_number or not is_finite(value):
            return None
        self.pinned |= read
        return value

    def law(self, key: str, context: Context) -> Expr:
        """A reaction's rate."""
        law, own = self.reactions[key].getKineticLaw(), self.locals[key]
        if law is None or not law.isSetMath():
            raise self.document.error(self.reactions[key], f"the reaction {key} has no kinetic law")

        def value(name: str) -> Expr:
            if name not in own:
                return context.value(name)
            given = attribute(own[name][1])
            return Symbol(own[name][0]) if given is None or is_finite(given) else given

        def rate(name: str) -> Expr:
            return sympy.S.Zero if name in own else context.rate(name)

        return self.math(law, Context(context.time, value, rate))

    def yields(self, key: str, context: Context) -> dict[str, Expr]:
        """By reaction, the amount of a species that one unit of it makes; negative if it is used up."""
        net: dict[str, Expr] = defaultdict(lambda: sympy.S.Zero)
        for reaction, reference, sign in self.participations.get(key, ()):
            if reference.isSetStoichiometryMath():
                count = self.math(reference.getStoichiometryMath(), context)
            elif reference.getId() in self.references:
                count = context.value(reference.getId())
            elif (count := attribute(reference)) is None:
                raise self.document.error(reference, f"{key} has no stoichiometry in the reaction {reaction}")
            net[reaction] += sign * count
        factor = self.species[key].getConversionFactor() or self.document.model.getConversionFactor()
        return {r: count * context.value(factor) if factor else count for r, count in net.items()}

    def change(self, key: str, context: Context) -> Expr:
        """The derivative of the id's variable."""
        if key in self.rated:
            slope, scale = self.math(self.rated[key], context), self.scale(key, context)
            return slope if scale == 1 else slope * scale + context.value(key) * self._growth(key, context)
        made = self.yields(key, context) if key in self.species else {}
        return sympy.Add(*[count * self.law(reaction, context) for reaction, count in made.items()])

    def _growth(self, key: str, context: Context) -> Expr:
        return context.rate(self.species[key].getCompartment())

    def rate(self, key: str, context: Context | None = None) -> Expr:
        """rateOf(id)."""
        context = context or self.running
        value = context.value(key)
        if key in self.assigned or key in self.reactions:
            raise Fault(f"the rate of change of {key}, which is set by a formula,")
        if key in self.rated:
            return self.math(self.rated[key], context)
        change, scale = self.change(key, context), self.scale(key, context)
        return change if scale == 1 else (change - value * self._growth(key, context)) / scale

    def start_rate(self, key: str) -> Expr:
        return self.rate(key, self.starting)


def attribute(element: Any) -> Expr | None:
    """The size, stoichiometry or value that an element gives itself."""
    if element.getTypeCode() == libsbml.SBML_COMPARTMENT:
        return number(element.getSize()) if element.isSetSize() else None
    if element.getTypeCode() == libsbml.SBML_SPECIES_REFERENCE:
        given = element.isSetStoichiometry() or element.getLevel() < 3
        return number(element.getStoichiometry()) / element.getDenominator() if given else None
    return number(element.getValue()) if element.isSetValue() else None
