"""Equations reduced to one polynomial in a chosen unknown, as one would by hand.

Each other unknown is solved for from an equation that holds it linearly. Long groups of parameters are given names on
the way, which keeps the result short. Names can hide that terms cancel, so the result is tested in exact arithmetic
at a random point: the polynomial must be irreducible there, and its roots must solve the original equations.
"""

import copy
import math
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

from flint import fmpq, fmpq_poly

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, as_float, common_sign, factorised, used
from symseir.analysis.algebra.time_budget import NoClosedForm

HIGHEST_DEGREE = 4


class Substitution:
    """Leaves `coefficients`, highest power first, of a polynomial in the unknown `kept`, and `solutions` for the rest.

    Each solution reads only those before it. `groups` gives the meaning of the variables that were taken from `spare`.
    A group is named if it has more terms than `longest[0]` in the given equations, or than `longest[1]` later.
    `value` gives the size of a variable at the model's values, so that each group can be made positive there.
    The `implied` equations follow from the others, and may give shorter solutions.
    """

    def __init__(
        self,
        ring: Ring,
        equations: Sequence[Polynomial],
        unknowns: Collection[int],
        kept: int,
        *,
        implied: Sequence[Polynomial],
        signed: Collection[int],
        spare: Sequence[int],
        longest: tuple[float, float],
        value: Callable[[int], float],
    ) -> None:
        self.ring, self.unknowns, self.kept = copy.copy(ring), sorted(unknowns), kept
        self.groups: dict[int, Polynomial] = {}
        self._spare, self._signed, self._value = list(spare), set(signed), value
        generator = random.Random(0)
        others = (i for i in range(len(ring.atoms)) if i not in unknowns and i not in spare)
        self._point = {i: fmpq(generator.randrange(10**5, 10**6), 10**6) for i in others}
        self._sizes: dict[int, float] = {}
        given = [self._named(self._cleaned(equation), longest[0]) for equation in equations]
        left, remaining, steps = set(unknowns) - {kept}, given, list[tuple[int, Ratio]]()
        while left:
            row, variable = self._pivot(remaining, left)
            steps.append((variable, solution := self._solved(remaining[row], variable)))
            left.remove(variable)
            remaining = [
                self._named(
                    self._cleaned(self.ring.cleared(e, variable, solution).top), longest[1] if left else math.inf
                )
                if e.degrees()[variable] > 0
                else e
                for e in remaining[:row] + remaining[row + 1 :]
            ]
        if len(remaining) != 1:
            raise NoClosedForm("the equations do not reduce to one polynomial")
        steps.reverse()
        found = [(f, at) for f in self._factors(remaining[0]) if (at := self._roots(f, steps, equations)) is not None]
        if len(found) != 1:
            raise NoClosedForm("the equations do not reduce to one polynomial")
        ((self.coefficients, (self._modulus, self._at)),) = found
        self._steps, self._equations = steps, [*given, *(self._named(self._cleaned(e), longest[0]) for e in implied)]

    @property
    def length(self) -> float:
        """About how many symbols the coefficients take, with the groups that they read."""
        parts = list(self.coefficients)
        read = set().union(*map(used, parts))
        for variable, group in reversed(self.groups.items()):
            if variable in read:
                parts.append(group)
                read |= used(group)
        return sum(map(self._length, parts))

    def _length(self, polynomial: Polynomial) -> int:
        factors = factorised(polynomial)[1]
        return sum(len(powers) - powers.count(0) for factor, _ in factors for powers in factor.monoms())

    def _may_vanish(self, factor: Polynomial) -> bool:
        return bool(used(factor) & self._signed) or not common_sign(factor)

    def _cleaned(self, equation: Polynomial) -> Polynomial:
        """Without the factors that cannot be zero."""
        factors = [f for f, _ in self.ring.factors(equation) if not used(f).isdisjoint(self.unknowns)]
        return math.prod(filter(self._may_vanish, factors), start=self.ring.one)

    def _named(self, equation: Polynomial, longest: float) -> Polynomial:
        if len(equation) <= longest:
            return equation
        parts = [(self.ring.one, equation)]  # a product of unknowns, and its coefficient
        for i in used(equation).intersection(self.unknowns):
            parts = [
                (product * self.ring.variables[i] ** power, coefficient)
                for product, part in parts
                for power, coefficient in enumerate(self.ring.coefficients(part, i))
                if not coefficient.is_zero()
            ]
        total = 0 * equation
        for product, coefficient in parts:
            content, factors = factorised(coefficient)
            named = [(self._name(f) if len(f) > longest else f) ** power for f, power in factors]
            total += math.prod(named, start=content * product)
        return total

    def _name(self, group: Polynomial) -> Polynomial:
        """A variable, or its negative, that stands for the group. One that has the same value is used again."""
        exact, variables = self._exact(group), self.ring.variables
        if exact == 0:
            return 0 * group
        for i, known in self._point.items():
            if known in (exact, -exact):
                return variables[i] * (exact / known)
        if not self._spare:
            raise NoClosedForm("the expressions grow too large")
        sizes = {i: self._sizes[i] if i in self._sizes else self._value(i) for i in used(group)}
        size = sum(as_float(c) * math.prod(x ** int(p[i]) for i, x in sizes.items()) for p, c in group.terms())
        variable, sign = self._spare.pop(0), -1 if size < 0 else 1
        self.groups[variable], self._point[variable], self._sizes[variable] = sign * group, sign * exact, abs(size)
        self._signed |= {variable} if self._may_vanish(group) else set()
        return sign * variables[variable]

    def _exact(self, polynomial: Polynomial) -> Any:
        """The value of a polynomial in the parameters, at the random point."""
        found = polynomial.subs({i: self._point[i] for i in used(polynomial)})
        return fmpq(0) if found.is_zero() else found.leading_coefficient()

    def _solved(self, equation: Polynomial, variable: int) -> Ratio:
        return Ratio(-equation.subs({variable: 0}), equation.derivative(variable))

    def _pivot(self, equations: Sequence[Polynomial], left: set[int]) -> tuple[int, int]:
        """The equation and the unknown whose substitution makes the other equations grow least."""
        degrees, options = [equation.degrees() for equation in equations], []
        for row, equation in enumerate(equations):
            for variable in (v for v in left if degrees[row][v] == 1):
                top, bottom = self._solved(equation, variable)
                terms = max(len(top), len(bottom))
                others = [(e, int(degrees[i][variable])) for i, e in enumerate(equations) if i != row]
                growth = sum(len(other) * (terms**degree - 1) for other, degree in others if degree > 0)
                options.append((len(used(bottom) & left), len(used(top) & left) > 1, growth, row, variable))
        if not options:
            raise NoClosedForm("the equations do not reduce to one polynomial")
        return min(options)[-2:]

    def _factors(self, polynomial: Polynomial) -> list[list[Polynomial]]:
        """The coefficients of each factor, without those at either end that are zero behind their names."""
        found = []
        for factor, _ in self.ring.factors(polynomial):
            coefficients = self.ring.coefficients(factor, self.kept)[::-1]
            real = [i for i, coefficient in enumerate(coefficients) if self._exact(coefficient) != 0]
            if real and 1 <= real[-1] - real[0] <= HIGHEST_DEGREE:
                found.append(coefficients[real[0] : real[-1] + 1])
        return found

    def _roots(
        self, coefficients: list[Polynomial], steps: Sequence[tuple[int, Ratio]], equations: Sequence[Polynomial]
    ) -> tuple[Any, dict[int, Any]] | None:
        """The polynomial at the random point, and each unknown modulo it. None unless those solve the equations."""
        modulus = fmpq_poly(list(map(self._exact, reversed(coefficients))))
        if [power for _, power in modulus.factor()[1]] != [1]:
            return None
        at = {self.kept: fmpq_poly([0, 1]) % modulus}
        for variable, solution in steps:
            top, bottom = (self._modulo(part, at, modulus) for part in solution)
            if top.is_zero() or bottom.is_zero():
                return None
            at[variable] = top * bottom.xgcd(modulus)[1] % modulus
        return (modulus, at) if all(self._modulo(e, at, modulus).is_zero() for e in equations) else None

    def _modulo(self, polynomial: Polynomial, at: Mapping[int, Any], modulus: Any) -> Any:
        read = used(polynomial)
        numbers, total = polynomial.subs({i: self._point[i] for i in read - at.keys()}), fmpq_poly([])
        for powers, c in numbers.terms():
            total += math.prod((at[i] ** int(powers[i]) for i in read & at.keys()), start=fmpq_poly([c]))
        return total % modulus

    @cached_property
    def solutions(self) -> dict[int, Ratio]:
        """Once other unknowns are known, an original equation often gives a shorter formula than the step did.

        A formula counts as longer if it subtracts, or divides by what could be zero.
        """
        steps = self._steps
        for equation in self._equations:
            for variable in (v for v in self.unknowns if v != self.kept and equation.degrees()[v] == 1):
                solution = self._solved(equation, variable)
                if not self._modulo(solution.bottom, self._at, self._modulus).is_zero():
                    steps = [*steps, (variable, solution)]
        options = [(v, s, used(s.top) | used(s.bottom)) for v, s in sorted(steps, key=lambda x: self._cost(x[1]))]
        solutions: dict[int, Ratio] = {}
        while left := set(self.unknowns) - {self.kept, *solutions}:
            variable, solution = next((v, s) for v, s, read in options if v in left and not read & left)
            solutions[variable] = solution
        return solutions

    def _cost(self, solution: Ratio) -> int:
        top, bottom = solution
        divisors = (factor for factor, _ in factorised(bottom)[1])
        doubtful = sum(not common_sign(f) or (len(f) == 1 and self._may_vanish(f)) for f in divisors)
        return self._length(top) + self._length(bottom) + 3 * (not common_sign(top)) + 6 * doubtful
