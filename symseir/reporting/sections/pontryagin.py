"""A control problem and Pontryagin's conditions for it."""

from collections.abc import Iterator

from sympy import Expr, Symbol

from symseir.model.calculus import net_rates
from symseir.model.members import family_of
from symseir.reporting.document import Block, Formulas, Paragraph, Part, aside, equation, letter, shortened
from symseir.reporting.sections.formulas import differential
from symseir.typeset.boxes import PLUS, STAR, Atom, Box, Fenced, Row, Scripts, row, width
from symseir.typeset.expressions import Typesetter, applied, number, raised
from symseir.typeset.symbols import SymbolNames
from symseir.typeset.text import PlainTypesetter
lazy from symseir.controlling.characterisation import Characterisation
lazy from symseir.controlling.problem import Control
lazy from symseir.controlling.results import OptimalControl

_AT_MOST = Atom("operator", "≤")
_LONGEST_IN_ONE = 400  # letters of a Hamiltonian that a terminal shows without a line for each adjoint
_MOST_LINES, _MOST_PLAIN_LINES = 60, 16


class Derivation:
    """The blocks about one problem. With `plain`, formulas are in the syntax of a model file."""

    def __init__(self, result: OptimalControl, *, plain: bool) -> None:
        self.result, self.conditions = result, result._conditions
        self.problem = problem = self.conditions.problem
        declared = problem.declared
        self.typeset = (PlainTypesetter if plain else Typesetter)(self.conditions.for_printing)
        names = self.typeset.names
        for state, adjoint in ((family_of(x), family_of(y)) for x, y in self.conditions.adjoints.items()):
            # The subscript of an adjoint is the whole symbol of its state, with that symbol's own subscript.
            names.define(adjoint, Scripts(SymbolNames()(adjoint.removesuffix(f"_{state}")), names(state)))
        self.most = _MOST_PLAIN_LINES if plain else _MOST_LINES
        self.H, self.J = (
            Atom("word", word) if name in declared.shapes else letter(name)
            for name, word in (("H", "Hamiltonian"), ("J", "Cost"))
        )

    def statement(self) -> Iterator[Block]:
        problem, typeset = self.problem, self.typeset
        span: list[Part] = [" from ", self._at(problem.start), " to ", self._at(problem.end)]
        terminal: list[Part] = [", plus ", typeset(problem.terminal), " at the end"] * (problem.terminal != 0)
        yield Paragraph(["Minimise ", self.J, ", the integral of ", typeset(problem.running), *span, *terminal, "."])
        bounds = {x.given_as: (x.low, x.high) for x in problem.controls}
        lines = [
            (number(low, 12), row(_AT_MOST, typeset(name), _AT_MOST, number(high, 12)))
            for name, (low, high) in bounds.items()
        ]
        yield Paragraph("The controls are bounded by")
        yield from shortened(Formulas(lines), self.most)

    def _at(self, time: float) -> Box:
        return row(*equation(letter("t"), number(time, 12)))

    def principle(self) -> Iterator[Block]:
        conditions, problem, typeset = self.conditions, self.problem, self.typeset
        flows = ((flow.source, flow.target, flow.rate) for flow in problem.flows)
        rates = net_rates([*problem.states, *problem.passive], flows)
        terms = [
            Row((typeset(adjoint), Fenced(typeset(rates[x]))), product=True)
            for x, adjoint in conditions.adjoints.items()
            if rates[x] != 0
        ]
        if len(terms) > self.most:
            yield Paragraph(["The Hamiltonian ", self.H, " is the running cost, plus each adjoint times its rate."])
        else:
            yield Paragraph("The Hamiltonian is")
            first, added = typeset(problem.running), [row(PLUS, term) for term in terms]
            if typeset.is_plain and width(whole := row(first, *added)) <= _LONGEST_IN_ONE:
                yield Formulas([equation(self.H, whole)])
            else:  # a line for each adjoint
                yield Formulas([equation(self.H, first), *((Atom("text", ""), term) for term in added)])
        yield Paragraph("The adjoint equations are")
        lines = [
            equation(differential(typeset(adjoint), letter("t")), typeset(rate))
            for adjoint, rate in self.result.adjoint_equations.items()
        ]
        yield from shortened(Formulas(lines), self.most)
        yield from self._end_conditions()
        yield from self._jumps()
        for control in problem.controls[: self.most]:
            yield from self._characterisation(control, self.result.characterisations[control.symbol])
        if len(problem.controls) > self.most:
            yield aside(f"And {len(problem.controls) - self.most} more controls")
        written = [conditions.hamiltonian, *conditions.equations.values(), *conditions.final.values()]
        if typeset.is_plain and (definitions := problem.definitions_in(written)):  # a page has the model above
            yield Paragraph("These formulas use the definitions")
            yield from shortened(
                Formulas([equation(typeset(x), typeset(v)) for x, v in definitions.items()]), self.most
            )

    def _end_conditions(self) -> Iterator[Block]:
        values = {adjoint: value for adjoint, value in self.result.end_conditions.items() if value != 0}
        end = self._at(self.problem.end)
        if not values:
            yield Paragraph(["Every adjoint is zero at the end, ", end, "."])
            return
        others = " zero, except for" if len(values) < len(self.problem.states) else ""
        yield Paragraph(["At the end, ", end, f", the adjoints are{others}"])
        lines = [equation(self.typeset(adjoint), self.typeset(value)) for adjoint, value in values.items()]
        yield from shortened(Formulas(lines), self.most)

    def _jumps(self) -> Iterator[Block]:
        typeset, adjoints = self.typeset, self.conditions.adjoints
        for event, jump in zip(self.problem.model.events, self.conditions.jumps, strict=True):
            changed: dict[Symbol, Expr] = {adjoints[x]: value for x, value in jump.items() if value != adjoints[x]}
            if changed:
                yield Paragraph(
                    f"At {event.name} the adjoints jump. On the right are the adjoints just after the event, "
                    "and the states just before it:"
                )
                before = Atom("text", " (before)")
                lines = [equation(row(typeset(x), before), typeset(value)) for x, value in changed.items()]
                yield from shortened(Formulas(lines), self.most)

    def _characterisation(self, control: Control, found: Characterisation) -> Iterator[Block]:
        typeset = self.typeset
        u, low, high = typeset(control.symbol), number(control.low, 12), number(control.high, 12)
        slope = Formulas([equation(differential(self.H, u, "∂"), typeset(found.slope))])
        if found.interior is not None:
            yield Paragraph(["The optimal ", u, " minimises ", self.H, ". From"])
            yield slope
            yield Paragraph("and the bounds, it is")
            inner = applied(Atom("function", "max"), [low, typeset(found.interior)])
            best = u if typeset.is_plain else raised(u, STAR)
            yield Formulas([equation(best, applied(Atom("function", "min"), [high, inner]))])
        elif found.kind == "switching":
            yield Paragraph([self.H, " is linear in ", u, ", whose switching function is"])
            yield slope
            rule: list[Part] = ["The optimal ", u, " is ", high, " where this is negative, and ", low]
            yield Paragraph([*rule, " where it is positive. Where it stays at zero, the control is singular."])
        else:
            yield Paragraph(["The optimal ", u, " minimises ", self.H, " within its bounds. No formula was found."])
            yield Paragraph("Wherever it is not at a bound, this derivative is zero:")
            yield slope
