"""What each id of an SBML model means: during a run, at its start, and as a rate of change.

Each id is held in a variable. A species' variable is its amount, while its id usually means its
concentration; `scale` is the amount divided by the value of the id.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import libsbml
import sympy
from sympy import Expr, Symbol

from symseir.errors import InputError, did_you_mean
from symseir.formats.sbml.document import SbmlDocument
from symseir.formats.sbml.identifiers import Inventory
from symseir.formats.sbml.mathml_operators import NotFinite, as_number, is_finite
from symseir.formats.sbml.read_mathml import Context, MathReader, number
from symseir.model.expressions.exact import substitute
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.symbols import t


class Undefined(InputError):
    """A formula whose value is NaN or infinite."""


class Network(Inventory):
    def __init__(self, document: SbmlDocument) -> None:
        super().__init__(document)
        self.reader = MathReader(document.model, lambda node, context: self.fixed(node, context) == 0)
        self.pinned: set[str] = set()  # ids whose values the import has relied on
        self.running = Context(t, self.value, self.rate)
        self.starting = Context(sympy.S.Zero, self.start, self.start_rate)

    @contextmanager
    def reading(self, element: Any, what: str) -> Iterator[None]:
        try:
            yield
        except ParseError as fault:
            kind = Undefined if isinstance(fault, NotFinite) else InputError
            raise kind(f"{fault.message} in {what}", self.document.place(element.getLine()), fault.hint) from None
        except RecursionError:
            raise self.document.error(element, f"{what} refers to itself, or is nested too deeply") from None

    def math(self, element: Any, context: Context) -> Expr:
        return as_number(self.reader.read(element.getMath(), context))

    def size(self, key: str, context: Context) -> Expr:
        """The size of a species' compartment."""
        return context.value(self.species[key].getCompartment())

    def scale(self, key: str, context: Context) -> Expr:
        scaled = self.is_density(key) and key not in self.concentrations
        return self.size(key, context) if scaled else sympy.S.One

    def stand_in(self, key: str) -> Expr | None:
        """The value to write in place of an id that would only make formulas longer, or is not finite."""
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
            raise ParseError(f"unknown id {key!r}", hint=did_you_mean(key, self.elements))
        stand_in = self.stand_in(key)
        return Symbol(self.variable(key)) / self.scale(key, self.running) if stand_in is None else stand_in

    def start(self, key: str) -> Expr:
        """The id at time zero, over parameters and initial values."""
        if key in self.assigned:
            return self.math(self.assigned[key], self.starting)
        if key in self.reactions:
            return self.law(key, self.starting)
        if not self.is_density(key):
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
        """The initial value of the id's variable."""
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
        """The number that a formula has throughout, if any. The parameters that it reads can then not be set."""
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
        """The value of SBML's rateOf(id): how fast the id changes."""
        context = context or self.running
        value = context.value(key)
        if key in self.assigned or key in self.reactions:
            raise ParseError(f"the rate of change of {key}, which is set by a formula,")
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
