"""One solution of the steady-state equations, put in terms of R0 and written as a ClosedForm."""

import copy
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.elimination import Step, in_terms_of_first
from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, used
from symseir.analysis.algebra.simplify import Abbreviations, size
from symseir.analysis.algebra.steady_state_system import Solved, SteadyStateSystem
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.results import ClosedForm
from symseir.analysis.steady_states.existence_conditions import existence_conditions

READABLE = 300  # operations in one formula


class Number(NamedTuple):
    """A strain's reproduction number, to the `power` that makes it a rational `formula`.

    `stand_in` is its variable in the ring, and `entries` are the compartments at which its cases arrive.
    """

    stand_in: Symbol
    power: Expr
    formula: Expr
    entries: set[str]


class InTermsOfR0:
    """`force` names a force of infection that is left as the root of a polynomial."""

    def __init__(
        self,
        balance: SteadyStateSystem,
        numbers: Sequence[Number],
        abbreviations: Abbreviations,
        force: Symbol,
        transmission: Collection[str],
    ) -> None:
        self.balance, self.numbers, self.force, self.transmission = balance, numbers, force, transmission
        self.ring: Ring = balance.ring
        self.variables = [self.ring.atoms.index(number.stand_in) for number in numbers]
        # The ring as it is shown. Factors are turned to be positive well above the threshold, as R0 - 1 is.
        self.shown, self.abbreviations = copy.copy(self.ring), copy.copy(abbreviations)
        self.shown.atoms = [force if isinstance(atom, sympy.Dummy) else atom for atom in self.ring.atoms]
        self.shown.written = {}
        self.abbreviations.point = abbreviations.point | {force.name: 1.0}
        for variable, number in zip(self.variables, numbers, strict=True):
            self.shown.atoms[variable] = number.power
            (symbol,) = number.power.free_symbols
            self.abbreviations.point[symbol.name] = max(abbreviations.point[symbol.name], 2.0)

    def form(self, face: frozenset[int], solved: Solved, steps: Sequence[Step]) -> ClosedForm | None:
        """None if the solution is never positive."""
        ring, symbols = self.ring, self.balance.symbols
        ratios, root = in_terms_of_first(ring, steps)
        present = tuple(symbols[i].name for i in sorted(face))
        own = [pair for pair in zip(self.variables, self.numbers, strict=True) if pair[1].entries & set(present)]
        rows = [i for i in sorted(face) if i in ratios]
        values = [ratios[i] for i in rows]
        for variable, number in own if root is None else ():
            values = self._in_terms_of(values, variable, number, allowance=2)
        state = dict.fromkeys(map(str, symbols), sympy.S.Zero) | {name: Symbol(name) for name in present}
        state |= {symbols[i].name: self._written(value) for i, value in zip(rows, values, strict=True)}
        if root is None:
            positive = [value for i, value in zip(rows, values, strict=True) if i not in self.balance.signed]
            fractions = self.balance.system.fractions
            conditions = existence_conditions(self.shown, positive, [v for v, _ in own], fractions, self.abbreviations)
            return None if conditions is None else ClosedForm(present=present, state=state, conditions=conditions)
        coefficients = self._coefficients(root)
        for variable, number in own:
            coefficients = [self._in_terms_of([c], variable, number, allowance=1)[0] for c in coefficients]
        force = solved.forces.get(root.variable)
        return ClosedForm(
            present=present,
            state=state,
            unknown=self.shown.atoms[root.variable],
            meaning=self._written(force.meaning) if force else None,
            coefficients=tuple(map(self._written, coefficients)),
        )

    def with_numbers(self, value: Ratio, face: frozenset[int]) -> Iterator[Ratio]:
        """The value in terms of the number of each strain on the face, where that is no longer."""
        present, own = {self.balance.symbols[i].name for i in face}, copy.copy(self)
        own.ring = copy.copy(self.ring)  # the work is not counted against later calls
        for variable, number in zip(self.variables, self.numbers, strict=True):
            if number.entries & present:
                yield own._in_terms_of([value], variable, number, allowance=1.5)[0]

    def _written(self, value: Ratio) -> Expr:
        self.abbreviations.budget.allow(len(value.top) + len(value.bottom), READABLE)
        formula = self.abbreviations.of_ratio(self.shown, value)
        self.abbreviations.budget.allow(size(formula), READABLE)
        return formula

    def _coefficients(self, root: Step) -> list[Ratio]:
        """The highest power first and positive, with no common factor."""
        coefficients = self.ring.coefficients(root.polynomial, root.variable)[::-1]
        common: Polynomial = coefficients[0]
        for coefficient in coefficients[1:]:
            common = common.gcd(coefficient)
        common *= 1 if self.abbreviations.value(self.shown.expanded(coefficients[0] / common)) > 0 else -1
        return [Ratio(coefficient / common, self.ring.one) for coefficient in coefficients]

    def _in_terms_of(self, values: list[Ratio], variable: int, number: Number, allowance: float) -> list[Ratio]:
        """With one transmission parameter replaced by the number, unless that is `allowance` times longer."""
        ring = self.ring
        top, bottom = ring.ratio(number.formula)
        equation = ring.variables[variable] * bottom - top
        linear = [
            i for i in sorted(used(equation) - {variable}) if equation.degrees()[i] == 1 and ring.atoms[i].is_Symbol
        ]
        options = [(allowance * (self._length(values) + 2) - 2, values)]
        for parameter in ([i for i in linear if ring.atoms[i].name in self.transmission] or linear)[:8]:
            constant, slope = ring.coefficients(equation, parameter)
            try:
                replacement = ring.reduced(-constant, slope)
                changed = [ring.substituted(value, parameter, replacement) for value in values]
                options.append((self._length(changed), changed))
            except NoClosedForm:
                ring.budget.check()
        return min(options, key=lambda option: option[0])[1]

    def _length(self, values: Iterable[Ratio]) -> int:
        factors = (factor for value in values for part in value for factor, _ in self.ring.factors(part))
        return sum(int(sum(powers)) for factor in factors for powers in factor.monoms())
