"""Polynomial systems brought to triangular form, with the unknowns taken to be positive.

An unknown that some equation holds linearly is solved for and substituted. An equation that factors splits
the problem, and a factor whose terms all have one sign cannot vanish and is dropped. Only when no linear
unknown is left is a resultant taken. No solution is lost on the way, though resultants may add some.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from flint import fmpq, fmpq_poly

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, common_sign, used
from symseir.analysis.algebra.time_budget import NoClosedForm

_MOST_CALLS = 3000
_BITS = 250


class Step(NamedTuple):
    """`variable` is a root of `polynomial`, which reads only the variables of earlier steps."""

    variable: int
    polynomial: Polynomial


class NotIsolated(NoClosedForm):
    def __init__(self) -> None:
        super().__init__("the equations may have a continuum of solutions")


class Eliminator:
    """The `unknowns` in `signed` may have either sign. Those in `last` are kept for as long as possible."""

    def __init__(self, ring: Ring, unknowns: Collection[int], signed: Collection[int], last: Collection[int]) -> None:
        self.ring, self.unknowns, self.signed, self.last = ring, set(unknowns), set(signed), set(last)
        self._calls = 0
        self._factors: dict[str, list[tuple[str, Polynomial]]] = {}

    def solve(self, equations: Sequence[Polynomial], nonzero: Sequence[Polynomial]) -> Iterator[list[Step]]:
        known = {key: factor for polynomial in nonzero for key, factor in self._may_vanish(polynomial, {})}
        return self._solve(equations, self.unknowns, known)

    def _may_vanish(self, polynomial: Polynomial, nonzero: Collection[str]) -> list[tuple[str, Polynomial]]:
        text = str(polynomial)
        if text not in self._factors:
            self._factors[text] = [
                (str(factor), factor)
                for factor, _ in self.ring.factors(polynomial)
                if (read := used(factor)) & self.unknowns and (read & self.signed or not common_sign(factor))
            ]
        return [pair for pair in self._factors[text] if pair[0] not in nonzero]

    def _solve(self, equations: Sequence[Polynomial], left: set[int], nonzero: dict[str, Any]) -> Iterator[list[Step]]:
        self._calls += 1
        self.ring.budget.allow(self._calls, _MOST_CALLS)
        choices = []
        for equation in sorted((e for e in equations if not e.is_zero()), key=len):
            choices.append(self._may_vanish(equation, nonzero))
            if not choices[-1]:
                return
        single = dict(factors[0] for factors in choices if len(factors) == 1)
        several = [factors for factors in choices if single.keys().isdisjoint(dict(factors))]
        if several:
            first, *others = several
            rest = [*single.values(), *(self._product(factors) for factors in others)]
            for position, (_, factor) in enumerate(first):
                yield from self._solve([factor, *rest], left, nonzero | dict(first[:position]))
        elif single:
            yield from self._eliminate(list(single.values()), left, nonzero)
        elif left:
            raise NotIsolated
        else:
            yield []

    def _product(self, factors: list[tuple[str, Polynomial]]) -> Polynomial:
        product = self.ring.one
        for _, factor in factors:
            product *= factor
        return product

    def _eliminate(self, equations: list[Polynomial], left: set[int], nonzero: dict[str, Any]) -> Iterator[list[Step]]:
        ring = self.ring
        degrees = [[int(d) for d in equation.degrees()] for equation in equations]
        lone = [read.pop() for equation in equations if len(read := used(equation) & left) == 1]
        if len(set(lone)) < len(lone):  # two irreducible polynomials in one unknown share no root
            return
        pivots = []
        for row, equation in enumerate(equations):
            for variable in (v for v in left if degrees[row][v] == 1):
                constant, slope = equation.subs({variable: 0}), equation.derivative(variable)
                sure = any(not p.is_zero() and not self._may_vanish(p, nonzero) for p in (slope, constant))
                growth = sum(
                    len(other) * max(len(slope), len(constant)) ** degrees[i][variable] - len(other)
                    for i, other in enumerate(equations)
                    if i != row
                )
                pivots.append(((not sure, variable in self.last, growth, -variable), row, variable, slope, constant))
        if not pivots:
            yield from self._by_resultants(equations, degrees, left, nonzero)
            return
        (unsure, *_), row, variable, slope, constant = min(pivots, key=lambda pivot: pivot[0])
        others, value = equations[:row] + equations[row + 1 :], Ratio(-constant, slope)
        kept = {key: p for key, p in nonzero.items() if p.degrees()[variable] < 1}
        moved = [ring.cleared(p, variable, value).top for k, p in nonzero.items() if k not in kept and len(p) < 30]
        moved += [slope] if variable in self.signed else [slope, constant]
        if not any(polynomial.is_zero() for polynomial in moved):
            kept.update(pair for polynomial in moved for pair in self._may_vanish(polynomial, {}))
            rest = [ring.cleared(other, variable, value).top for other in others]
            for steps in self._solve(rest, left - {variable}, kept):
                yield [*steps, Step(variable, equations[row])]
        if unsure:
            yield from self._solve([slope, constant, *others], left, nonzero)

    def _by_resultants(
        self, equations: list[Polynomial], degrees: list[list[int]], left: set[int], nonzero: dict[str, Any]
    ) -> Iterator[list[Step]]:
        options = [
            (sum(d[v] > 0 for d in degrees) > 1, sum(d[v] for d in degrees), degrees[row][v], row, v)
            for row in range(len(equations))
            for v in left
            if degrees[row][v] > 0
        ]
        *_, row, variable = min(options)
        pivot, rest = equations[row], []
        for other in equations[:row] + equations[row + 1 :]:
            if other.degrees()[variable] > 0:
                count = len(used(pivot) | used(other))
                bound = int(pivot.total_degree() * other.total_degree())
                self.ring.budget.allow(bound, {2: 150, 3: 36, 4: 16}.get(count, 0))
                other = pivot.resultant(other, variable)
            rest.append(other)
        kept = {key: p for key, p in nonzero.items() if p.degrees()[variable] < 1}
        for steps in self._solve(rest, left - {variable}, kept):
            yield [*steps, Step(variable, pivot)]


def real_solutions(ring: Ring, steps: Sequence[Step], signed: Collection[int]) -> list[dict[int, Any]]:
    """The solutions of a triangular system with numbers for coefficients, as fractions good to 70 digits."""
    found: list[dict[int, Any]] = [{}]
    for variable, polynomial in steps:
        ring.budget.check()
        found = [
            known | {variable: root}
            for known in found
            for root in _real_roots([c.subs(known) for c in ring.coefficients(polynomial, variable)])
            if variable in signed or root > fmpq(1, 10**50)
        ]
    return found


def _real_roots(coefficients: list[Polynomial]) -> list[Any]:
    polynomial = fmpq_poly([0 if c.is_zero() else c.leading_coefficient() for c in coefficients])
    if polynomial.is_zero():
        raise NotIsolated
    if polynomial.degree() < 2:
        return [_rounded(-polynomial[0] / polynomial[1])] if polynomial.degree() == 1 else []
    polynomial = polynomial // polynomial.gcd(polynomial.derivative())
    roots, slope = [], polynomial.derivative()
    for ball, _ in polynomial.numer().complex_roots():  # certified: a real root has no imaginary part at all
        if ball.imag.is_zero():
            mantissa, exponent = ball.real.mid().man_exp()
            root = fmpq(mantissa) * fmpq(2) ** int(exponent)
            for _ in range(4):
                root = _rounded(root - polynomial(root) / slope(root))
            roots.append(root)
    return roots


def _rounded(value: Any) -> Any:
    if value.q.bit_length() <= _BITS:
        return value
    scale = fmpq(2) ** (_BITS + value.q.bit_length() - value.p.bit_length())
    return fmpq((value * scale).floor()) / scale


def in_terms_of_first(ring: Ring, steps: Sequence[Step]) -> tuple[dict[int, Ratio], Step | None]:
    """Each unknown as a formula, and the one step, if any, that is not linear. Others may read its root."""
    solved: dict[int, Ratio] = {}
    root = None
    for variable, polynomial in steps:
        ratio = Ratio(polynomial, ring.one)
        for known in sorted(used(polynomial) & solved.keys()):
            ratio = ring.substituted(ratio, known, solved[known])
        coefficients = ring.coefficients(ratio.top, variable)
        if len(coefficients) == 2:
            solved[variable] = ring.reduced(-coefficients[0], coefficients[1])
        elif root is None and len(coefficients) > 2:
            root = Step(variable, ratio.top)
        else:
            raise NoClosedForm("the equations do not reduce to one polynomial")
    return solved, root
