"""From an SBML document to a Model."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.errors import InputError, Place, listing
from symseir.formats.sbml.document import SbmlDocument
from symseir.formats.sbml.mathml_operators import finite, is_finite
from symseir.formats.sbml.notes import note_of
from symseir.formats.sbml.reaction_flows import with_rate_rules, with_whole_reactions
from symseir.formats.sbml.read_events import read_events
from symseir.formats.sbml.semantics import Network, Undefined, attribute
from symseir.model.declaration import Flow
from symseir.model.expressions.symbols import names_in
from symseir.model.frontend.declare import declare
from symseir.model.frontend.flows import vanishes
from symseir.model.frontend.reactions import transfers
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.model import Model, declaration, from_declaration


def imported(document: SbmlDocument) -> Model:
    return _Importer(Network(document)).model()


class _Importer:
    def __init__(self, network: Network) -> None:
        self.network, self.document = network, network.document
        self.compartments: dict[str, Expr | None] = {}
        self.parameters: dict[str, Expr | None] = {}
        self.definitions: dict[str, Expr] = {}
        self.undefined: dict[str, Undefined] = {}  # refused only if something that matters reads them
        for key in network.elements:
            if key not in network.reactions and network.stand_in(key) is None:
                self.enter(key)
        for own in network.locals.values():
            values = {name: attribute(parameter) for name, parameter in own.values()}
            self.parameters |= {name: v for name, v in values.items() if v is None or is_finite(v)}
        for key in network.reactions:
            self.enter(key)
        self.equations: dict[str, Expr] = {}
        for key, rule in network.rated.items():
            with network.reading(rule, f"the rate rule for {key}"):
                self.equations[network.variable(key)] = finite(network.change(key, network.running))
        self.flows: list[Flow] = []
        self.one_sided: list[int] = []  # the flows whose reaction only adds or removes one unit of one species
        self.whole: list[tuple[list[Flow], dict[str, Any]]] = []  # the reactions that are more than one plain flow
        self.read_reactions()
        self.events, held = read_events(network, self.reads)
        self.parameters |= dict.fromkeys(held, sympy.S.Zero)
        shown = network.species or [key for key in network.elements if key not in network.reactions]
        names = [network.names[key] for key in shown if network.stand_in(key) is None]
        self.outputs = [name for name in names if name not in self.compartments]

    def enter(self, key: str) -> None:
        """Make an id's variable a definition, a compartment or a parameter."""
        network = self.network
        name, element, running = network.variable(key), network.elements[key], network.running
        if key in network.concentrations:
            self.definitions[network.names[key]] = Symbol(name) * network.size(key, running)
        try:
            if key in network.reactions:
                if (law := element.getKineticLaw()) and law.isSetMath():
                    with network.reading(law, f"the kinetic law of {key}"):
                        self.definitions[name] = finite(network.law(key, running))
                else:
                    message = f"the reaction {key} has no kinetic law"
                    raise Undefined(message, self.document.place(element.getLine()))
            elif key in network.assigned:
                with network.reading(network.assigned[key], f"the assignment rule for {key}"):
                    value = network.math(network.assigned[key], running)
                    self.definitions[name] = finite(value * network.scale(key, running))
            else:
                moves = key in network.rated or key in network.participations
                with network.reading(network.initial.get(key, element), f"the initial value of {key}"):
                    value = network.initial_value(key)
                    table = self.compartments if moves else self.parameters
                    table[name] = None if value is None else finite(value)
        except Undefined as error:
            self.undefined[name] = error

    def read_reactions(self) -> None:
        network = self.network
        made: dict[str, dict[str, Expr]] = defaultdict(dict)
        for key in network.participations:
            with network.reading(network.species[key], f"the stoichiometry of {key}"):
                for reaction, count in network.yields(key, network.running).items():
                    made[reaction][network.names[key]] = finite(count)
        for key, reaction in network.reactions.items():
            name = network.names[key]
            written = [r.getSpecies() for r in (*reaction.getListOfReactants(), *reaction.getListOfProducts())]
            changes = {n: made[key][n] for n in map(network.names.get, written) if n in made[key]}
            rate = self.definitions.get(name, Symbol(name))
            if [count for count in changes.values() if count != 0] in ([1], [-1]):
                self.one_sided.append(len(self.flows))
            parts = list(transfers(changes))
            self.flows += (flows := [Flow(source, target, count * rate) for source, target, count in parts])
            if [count for *_, count in parts] != [1]:
                self.whole.append((flows, {"changes": {n: x for n, x in changes.items() if x != 0}, "rate": rate}))

    def reads(self, *expressions: Expr, values: bool = False) -> set[str]:
        """The names that expressions read, through definitions and, if `values`, through initial values."""
        formulas = {**self.compartments, **self.parameters, **self.definitions} if values else self.definitions
        found: set[str] = set()
        pending = list(expressions)
        while pending:
            new = names_in(pending.pop()) - found
            found |= new
            pending += [formulas[name] for name in new if formulas.get(name) is not None]
        return found

    def model(self) -> Model:
        needed = self.reads(*self.dynamics(), values=True)
        for name, error in self.undefined.items():
            if name in needed:
                raise error
        self.check_resizing()
        # Whatever else the file holds is kept for the reader, unless it has no value or only repeats a flow.
        rates = {self.network.names[key] for key in self.network.reactions}
        spare = [name for name in (*self.parameters, *self.definitions) if name not in needed | rates]
        unusable = {*self.undefined, *(name for name in spare if self.parameters.get(name, 0) is None)}
        kept = [Symbol(name) for name in spare if not self.reads(Symbol(name), values=True) & unusable]
        try:
            return self.build(needed | self.reads(*kept, values=True))
        except InputError:  # as for a summary such as deaths/cases that is 0/0 at the start
            model = self.build(needed)
            message = f"unused quantities are left out, as not all have values: {listing(spare)}"
            self.document.note(self.document.model, message)
            return model

    def dynamics(self) -> Iterator[Expr]:
        """Everything that a run computes or reports."""
        yield from map(Symbol, [*self.compartments, *self.outputs])
        yield from (Symbol(self.network.variable(key)) for key in self.network.rated)
        yield from self.equations.values()
        yield from (flow.rate for flow in self.flows)
        for event in self.events:
            yield from (event.when, *map(Symbol, event.set), *event.set.values())

    def check_resizing(self) -> None:
        """SBML does not say whether a jump in such a compartment keeps the amount or the concentration."""
        network = self.network
        jumping = {name for event in self.events for name in event.set}
        for key in network.concentrations.keys() & network.rated.keys():
            if self.reads(network.size(key, network.running)) & jumping:
                message = f"a rate rule for the concentration of {key} is not supported"
                hint = "Its compartment has an assignment rule that an event changes. Give it in amounts."
                raise self.document.error(network.rated[key], message, hint)

    def build(self, names: set[str]) -> Model:
        network, source = self.network, self.document.model
        parameters = {name: value for name, value in self.parameters.items() if name in names}
        definitions = {name: value for name, value in self.definitions.items() if name in names}
        # A delay of zero or a priority was read from these, so they can no longer be set.
        for name in [network.names[key] for key in network.parameters if key in network.pinned]:
            if name in parameters:
                definitions[name] = parameters.pop(name)
        compartments, equations, flows = dict(self.compartments), self.equations, self.flows
        if not compartments:  # a model needs something to integrate
            compartments = {(clock := network.fresh("elapsed")): sympy.S.Zero}
            equations = {clock: sympy.S.One}
        if flows:
            varying = {name for name in definitions if self.reads(Symbol(name)) & set(compartments)}
            flows = with_rate_rules(flows, self.one_sided, equations, definitions, varying | set(compartments))
            equations = {}
        else:
            equations = dict.fromkeys(compartments, sympy.S.Zero) | equations
        given = {
            "name": self.document.path.stem,
            "description": source.getName() or source.getId(),
            "flows": with_whole_reactions(flows, self.whole),
            "compartments": compartments,
            "parameters": parameters,
            "definitions": definitions,
            "equations": equations,
            "events": self.events,
            "outputs": self.outputs,
            "signed": list(compartments),
        }
        site = SourceLocation(self.locate)
        elements = {network.names[key]: element for key, element in (network.species | network.parameters).items()}
        notes = {name: note_of(elements[name], source) for name in (*compartments, *parameters) if name in elements}
        declared = replace(declare(given, site, Path()), notes={name: n for name, n in notes.items() if any(n)})
        if not set(map(id, flows)) <= set(map(id, self.flows)):
            declared = replace(declared, has_split_flows=True)
        return _with_signs(from_declaration(declared, site))

    def locate(self, path: tuple[Any, ...], _: tuple[int, int] | None) -> Place:
        network, key = self.network, path[1] if len(path) > 1 else None
        element = (network.elements | network.initial | network.assigned).get(str(key))
        return self.document.place(element.getLine() if element else 0)


def _with_signs(model: Model) -> Model:
    """The variables that may be negative: those that start below zero, or have an outflow while they are empty."""
    declared = declaration(model)
    drained = {
        flow.source.name
        for flow in declared.flows
        if flow.source is not None and not vanishes(flow.rate, flow.source, declared.definitions)
    }
    signed = [x.name for x in model.compartments if x.name in drained or model.values.get(x, 0) < 0]
    return from_declaration(replace(declared, signed=tuple(signed), warnings=()))
