"""The ids of an SBML model: what sets each of them, and the name that it gets."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from symseir.errors import did_you_mean
from symseir.formats.sbml.document import SbmlDocument


class Inventory:
    """Its tables are keyed by id, and hold libsbml's elements."""

    def __init__(self, document: SbmlDocument) -> None:
        self.document, model = document, document.model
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
        self._check()
        self._taken = {"t", *self.elements}
        self.names = {key: self.fresh(key) if key == "t" else key for key in self.elements}
        if "t" in self.elements:
            document.note(self.elements["t"], f"t is time here, so the id t is renamed {self.names['t']}")
        # Where we cannot compute how fast a compartment changes size, a rule must act on the concentration.
        self.concentrations = {
            key: self.fresh(f"{key}_concentration")
            for key, species in self.species.items()
            if self.has_rule(key) and self.is_density(key) and species.getCompartment() in self.assigned
        }
        self.locals = self._locals()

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
        """Refuse a model that defines one variable in two ways."""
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

    def is_density(self, key: str) -> bool:
        if key not in self.species or self.species[key].getHasOnlySubstanceUnits():
            return False
        home = self.compartments[self.species[key].getCompartment()]
        sizeless = not home.isSetSize() and self.is_given(home.getId())
        return not (home.getSpatialDimensionsAsDouble() == 0 and (sizeless or home.getLevel() < 3))

    def variable(self, key: str) -> str:
        return self.concentrations.get(key) or self.names[key]
