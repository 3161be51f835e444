"""Rational expressions as pairs of FLINT polynomials, with every step's size checked before it is taken."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import sympy
from flint import fmpq, fmpq_mpoly_ctx
from sympy import Expr

from symseir.analysis.algebra.time_budget import Budget

Polynomial = Any
_ZERO = fmpq(0)
_HIGHEST_DEGREE = 150
_MOST_BITS = 2_000_000  # in all the coefficients of one polynomial


class Ratio(NamedTuple):
    top: Polynomial
    bottom: Polynomial


def atoms_of(expression: Expr) -> set[Expr]:
    """What the expression is a rational function of: symbols, and whole terms such as exp(-mu*tau)."""
    found: set[Expr] = set()
    seen, pending = set(), [expression]
    while pending:
        node = pending.pop()
        if node in seen or node.is_Rational:
            continue
        seen.add(node)
        if node.is_Add or node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            pending.extend(node.args)
        else:
            found.add(node)
    return found


class Ring:
    """Polynomials in `first`, and then in the other atoms of `expressions`, of at most `most` terms."""

    def __init__(self, expressions: Iterable[Expr], budget: Budget, most: int, first: Iterable[Expr] = ()) -> None:
        self.budget, self.most, self._work = budget, most, 0
        self.atoms = list(first)
        others = set().union(*map(atoms_of, expressions)) - set(self.atoms)
        self.atoms += sorted(others, key=lambda atom: atom.name if atom.is_Symbol else str(atom))
        self._context = fmpq_mpoly_ctx.get(("x", max(1, len(self.atoms))), "lex")
        self.variables = self._context.gens()
        self.written: dict[str, Expr] = {}  # formulas already made of polynomials, by their text
        self.one = self._context.constant(1)
        self._known = {atom: Ratio(x, self.one) for atom, x in zip(self.atoms, self.variables, strict=False)}

    def times(self, a: Polynomial, b: Polynomial) -> Polynomial:
        self._work += len(a) * len(b)
        self.budget.allow(len(a) * len(b), 100 * self.most)
        return b if a.is_one() else a if b.is_one() else self.checked(a * b)

    def checked(self, polynomial: Polynomial) -> Polynomial:
        self._work += (terms := len(polynomial))
        bits = terms and terms * polynomial.leading_coefficient().height_bits()
        degree = int(polynomial.total_degree())
        self.budget.allow(
            max(self._work / (500 * self.most), terms / self.most, degree / _HIGHEST_DEGREE, bits / _MOST_BITS), 1
        )
        return polynomial

    def reduced(self, top: Polynomial, bottom: Polynomial) -> Ratio:
        if bottom.is_zero():
            raise ZeroDivisionError
        if bottom.is_one():
            return Ratio(self.checked(top), bottom)
        common = self.checked(top).gcd(bottom)
        return Ratio(top / common, bottom / common)

    def add(self, a: Ratio, b: Ratio) -> Ratio:
        if a.bottom == b.bottom:
            return self.reduced(a.top + b.top, a.bottom)
        common = a.bottom.gcd(b.bottom)
        left, right = b.bottom / common, a.bottom / common
        return self.reduced(self.times(a.top, left) + self.times(b.top, right), self.times(a.bottom, left))

    def multiply(self, a: Ratio, b: Ratio) -> Ratio:
        if a.bottom.is_one() and b.bottom.is_one():
            return Ratio(self.times(a.top, b.top), self.one)
        left, right = self.reduced(a.top, b.bottom), self.reduced(b.top, a.bottom)
        return Ratio(self.times(left.top, right.top), self.times(left.bottom, right.bottom))

    def ratio(self, node: Expr) -> Ratio:
        if node in self._known:
            return self._known[node]
        if node.is_Rational:
            return Ratio(self.one * fmpq(node.p, node.q), self.one)
        if node.is_Pow:
            self.budget.allow(abs(node.exp), _HIGHEST_DEGREE)
            top, bottom = self.ratio(node.base)
            parts = [Ratio(top, bottom) if node.exp > 0 else self.reduced(bottom, top)] * abs(int(node.exp))
        else:
            parts = [self.ratio(part) for part in node.args]
        result = parts[0]
        for part in parts[1:]:
            result = self.add(result, part) if node.is_Add else self.multiply(result, part)
        self._known[node] = result
        return result

    def coefficients(self, polynomial: Polynomial, variable: int) -> list[Polynomial]:
        """By powers of one variable, the lowest first."""
        found = []
        while not polynomial.is_zero():
            found.append(polynomial.subs({variable: 0}))
            polynomial = (polynomial - found[-1]) / self.variables[variable]
        return found

    def cleared(self, polynomial: Polynomial, variable: int, value: Ratio) -> Ratio:
        """The polynomial at `value`, not reduced: its bottom is a power of the value's."""
        *lower, top = self.coefficients(polynomial, variable) or [polynomial]
        bottom = self.one
        for coefficient in reversed(lower):
            bottom = self.times(bottom, value.bottom)
            top = self.times(top, value.top) + self.times(coefficient, bottom)
        return Ratio(self.checked(top), bottom)

    def substituted(self, ratio: Ratio, variable: int, value: Ratio) -> Ratio:
        top, bottom = (self.reduced(*self.cleared(part, variable, value)) for part in ratio)
        return self.multiply(top, self.reduced(bottom.bottom, bottom.top))

    def factors(self, polynomial: Polynomial) -> list[tuple[Polynomial, int]]:
        return factorised(self.checked(polynomial))[1]

    def expanded(self, polynomial: Polynomial) -> Expr:
        return sympy.Add(
            *[
                sympy.Mul(number(c), *[a ** int(p) for a, p in zip(self.atoms, powers, strict=False) if p])
                for powers, c in polynomial.terms()
            ]
        )


def factorised(polynomial: Polynomial) -> tuple[Any, list[tuple[Polynomial, int]]]:
    """A number, and irreducible factors with their powers. A factor has coprime whole coefficients, the first positive.

    FLINT takes milliseconds even for a few terms, if the ring has many variables. But most of our polynomials are
    linear in some variable, and a*x + b is irreducible once the common factor of a and b is taken out.
    """
    if polynomial.is_zero():
        return fmpq(0), []
    variables, shared = polynomial.context().gens(), polynomial.term_content()
    factors = [(variables[i], int(power)) for i, power in enumerate(shared.degrees()) if power > 0]
    rest = polynomial / shared
    while len(rest) > 1 and 1 in (degrees := rest.degrees()):
        slope = rest.derivative(degrees.index(1))
        common = slope.gcd(rest - slope * variables[degrees.index(1)])
        factor, rest = rest / common, common
        coefficients = factor.coeffs()
        content = fmpq(math.gcd(*(int(c.p) for c in coefficients)), math.lcm(*(int(c.q) for c in coefficients)))
        factors.append((factor / (content if coefficients[0] > 0 else -content), 1))
    factors += [(factor, int(power)) for factor, power in rest.factor()[1]] if len(rest) > 1 else []
    leading = math.prod((factor.leading_coefficient() ** power for factor, power in factors), start=fmpq(1))
    return polynomial.leading_coefficient() / leading, factors


def number(value: Any) -> Expr:
    return sympy.Rational(int(value.p), int(value.q))


def as_float(value: Any) -> float:
    return float(number(value))


def used(polynomial: Polynomial) -> set[int]:
    """The variables that appear."""
    return {i for i, degree in enumerate(polynomial.degrees()) if degree > 0}


def common_sign(polynomial: Polynomial) -> int:
    """1 or -1 if all coefficients have that sign, so that the polynomial has it for positive variables."""
    if polynomial.is_zero():
        return 0
    if polynomial.leading_coefficient() > _ZERO:
        return int(all(map(_ZERO.__lt__, polynomial.coeffs())))
    return -int(all(map(_ZERO.__gt__, polynomial.coeffs())))
