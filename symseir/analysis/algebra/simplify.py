"""Formulas as a paper would print them: short, factored, and with names for what recurs."""

import copy
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.polynomials import (
    Polynomial,
    Ratio,
    Ring,
    as_float,
    common_sign,
    factorised,
    number,
    used,
)
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.analysis.numeric.evaluator import evaluate
from symseir.model.declaration import Declaration
from symseir.model.expressions.exact import substitute
from symseir.model.expressions.parser import ParseError
from symseir.model.members import family_of

_MOST_TERMS = 120  # terms; a longer polynomial is never the shortest form


@lru_cache(maxsize=4096)
def size(expression: Expr) -> int:
    """About the number of operations. Unlike count_ops, it is quick on trees that share their branches."""
    if expression.is_Atom:
        return 0
    free = expression.exp == -1 if expression.is_Pow else expression.is_Mul and expression.args[0] == -1
    return max(1, len(expression.args) - 1) - free + sum(map(size, expression.args))


def written_out(expression: Expr, where: Mapping[Symbol, Expr]) -> Expr:
    """With each helper name replaced by its meaning."""
    meanings: dict[Symbol, Expr] = {}
    for symbol, meaning in needed(where, [expression]).items():
        meanings[symbol] = _put(meaning, meanings)
    if isinstance(expression, sympy.Max):  # SymPy would spend seconds trying to order them
        return sympy.Max(*[_put(part, meanings) for part in expression.args], evaluate=False)
    return _put(expression, meanings)


def _put(expression: Expr, meanings: Mapping[Symbol, Expr]) -> Expr:
    """SymPy's own substitution is quicker, but may never finish raising a number to a long decimal."""
    if any(power.exp.is_Rational and power.exp.q > 100 for power in expression.atoms(sympy.Pow)):
        with suppress(ParseError):
            return substitute(expression, meanings)
    return expression.xreplace(meanings)


def needed(where: Mapping[Symbol, Expr], expressions: Iterable[Expr | None]) -> dict[Symbol, Expr]:
    """The part of `where` that the expressions rely on."""
    read = set().union(*(e.free_symbols for e in expressions if e is not None))
    for symbol in reversed(list(where)):
        if symbol in read:
            read |= where[symbol].free_symbols
    return {symbol: meaning for symbol, meaning in where.items() if symbol in read}


class Abbreviations:
    """Helper names that differ from all of the user's names. `point` holds typical numbers, which decide signs."""

    def __init__(self, declared: Declaration, point: Mapping[str, float], budget: Budget) -> None:
        self.taken = {*declared.shapes, *declared.groups, "t"}
        self.point, self.budget = dict(point), budget
        self.where: dict[Symbol, Expr] = {}
        self._by_polynomial: dict[Expr, Symbol] = {}
        self.r0 = self.fresh("R0", "R_0", "Rzero")

    def copy(self) -> Abbreviations:
        """One whose further names are its own."""
        other = copy.copy(self)
        other.taken, other.point, other.where = set(self.taken), dict(self.point), dict(self.where)
        other._by_polynomial = dict(self._by_polynomial)
        return other

    def fresh(self, *choices: str) -> Symbol:
        name = next((choice for choice in choices if choice not in self.taken), choices[-1])
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return Symbol(name)

    def prefix(self, *choices: str) -> str:
        """The first prefix for which no numbered name, other than R0, is in use."""
        others = self.taken - {self.r0.name}
        while True:
            for choice in choices:
                if not any(re.fullmatch(rf"{choice}\d+", name) for name in others):
                    return choice
            choices = (choices[-1] + "_",)

    def define(self, symbol: Symbol, meaning: Expr) -> Symbol:
        self.where[symbol] = meaning
        self.taken.add(family_of(symbol))
        self.point[symbol.name] = self.value(meaning)
        if meaning.is_Add and size(meaning) < 30:
            self._by_polynomial.setdefault(sympy.expand_mul(meaning), symbol)
        return symbol

    def value(self, expression: Expr) -> float:
        return float(evaluate(expression, self.point))

    def factored(self, expression: Expr) -> Expr:
        """Over one denominator and in factors, if the expression is small enough."""
        try:
            ring = Ring([expression], self.budget, _MOST_TERMS)
            return self.of_ratio(ring, ring.ratio(expression))
        except NoClosedForm, ZeroDivisionError:
            self.budget.check()
            return expression

    def shortest(self, expression: Expr) -> Expr:
        """The expression, or its factored form, or that with its names written out, whichever reads best."""
        if expression.has(sympy.Add):
            expression = min(expression, self.factored(expression), key=size)
        names = needed(self.where, [expression])
        if not names or not (expression.has(sympy.Add) or len(names) > 1):
            return expression
        if all(meaning.is_number for meaning in names.values()) or sum(map(size, names.values())) > 150:
            return expression
        totals = {symbol: symbol for symbol, meaning in names.items() if meaning.is_number}
        other = self.factored(written_out(expression, {s: m for s, m in names.items() if s not in totals}))
        spelt = sum(map(size, needed(self.where, [other]).values()))
        cost = size(expression) + sum(map(size, names.values()))
        return other if size(other) + spelt < cost - 1 else expression

    def of_ratio(self, ring: Ring, ratio: Ratio) -> Expr:
        return self._product(ring, [(ratio.top, 1), (ratio.bottom, -1)])

    def _product(self, ring: Ring, parts: Sequence[tuple[Polynomial, int]]) -> Expr:
        constant, factors = sympy.S.One, []
        for polynomial, side in parts:
            content, found = factorised(ring.checked(polynomial))
            constant *= number(content) ** side
            for factor, power in found:
                flip = not common_sign(factor) and self._typical(ring, factor) < 0
                constant *= -1 if flip and power % 2 else 1
                factors.append((-factor if flip else factor, side * int(power)))
        return sympy.Mul(constant, *[self._sum(ring, factor) ** power for factor, power in factors])

    def _typical(self, ring: Ring, polynomial: Polynomial) -> float:
        read = sorted(used(polynomial))
        point = np.array([self.value(ring.atoms[i]) for i in read])
        powers = np.array([[int(monomial[i]) for i in read] for monomial in polynomial.monoms()])
        with np.errstate(all="ignore"):
            return float(np.prod(point**powers, axis=1) @ [as_float(c) for c in polynomial.coeffs()])

    def _sum(self, ring: Ring, polynomial: Polynomial) -> Expr:
        """An irreducible polynomial, nested by its commonest variables as in Horner's rule."""
        key = str(polynomial)
        if key not in ring.written:
            ring.written[key] = self._nested(ring, polynomial)
        return ring.written[key]

    def _nested(self, ring: Ring, polynomial: Polynomial) -> Expr:
        plain = ring.expanded(polynomial)
        if plain in self._by_polynomial:
            return self._by_polynomial[plain]
        counts = Counter(i for powers in polynomial.monoms() for i, power in enumerate(powers) if power)
        if max(counts.values(), default=0) < 2:
            return plain
        # Taking out a variable helps most if the rest then factors, so the few best variables are all tried.
        trials = [i for i, count in counts.most_common(3 if len(polynomial) <= 12 else 1) if count > 1]
        options = []
        for variable in trials:
            rest = polynomial.subs({variable: 0})
            parts = (part for part in (polynomial - rest, rest) if not part.is_zero())
            options.append(sympy.Add(*[self._product(ring, [(part, 1)]) for part in parts]))
        return min(*options, plain, key=size)


def common_factor(terms: Sequence[Expr]) -> Expr:
    """The factors, above or below the line, that all terms share."""
    powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in terms]
    shared = [sympy.S.One]
    for base in powers[0]:
        exponents = [found.get(base, sympy.S.Zero) for found in powers]
        if all(sympy.sympify(e).is_Rational for e in exponents) and min(exponents) * max(exponents) > 0:
            shared.append(base ** min(exponents, key=abs))
    return sympy.Mul(*shared)


def collect_terms(terms: Sequence[Expr]) -> Expr:
    """The sum, with its common factor taken out."""
    terms = [term for term in terms if term != 0]
    if len(terms) < 2:
        return sympy.Add(*terms)
    common = common_factor(terms)
    return common * sympy.Add(*[term / common for term in terms])
