"""Identities and signs, decided in exact arithmetic. Every proof rests on this file."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from functools import reduce

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, atoms_of, common_sign, factorised, used
from symseir.analysis.algebra.simplify import needed
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.proofs.certificates import Rejected
from symseir.proofs.checker.polynomial_signs import MOST_TO_FACTOR, sign_of

Signs = frozenset[int]
POSITIVE, NEGATIVE, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
NOT_NEGATIVE, ANY = POSITIVE | ZERO, frozenset({-1, 0, 1})
MOST_TERMS = 20_000
_KEEP_SIGN = (sympy.tanh, sympy.atan, sympy.sinh, sympy.asinh)


def _times(left: Signs, right: Signs) -> Signs:
    return frozenset(a * b for a in left for b in right)


def _plus(left: Signs, right: Signs) -> Signs:
    return frozenset().union(*(ANY if a * b < 0 else {a or b} for a in left for b in right))


def is_undefined(expression: Expr) -> bool:
    return bool(expression.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I))


class Facts:
    """Every symbol is positive, except those in `signed`, and so is every formula in `positive`.

    `where` gives the meaning of names, each after those that it reads. `equal` replaces symbols by formulas.
    `decided` keeps the signs of sums, each with all that it depends on, so that other facts can share it.
    """

    def __init__(
        self,
        budget: Budget,
        positive: Iterable[Expr] = (),
        where: Mapping[Symbol, Expr] | None = None,
        equal: Mapping[Symbol, Expr] | None = None,
        signed: Collection[Symbol] = (),
        decided: dict[Hashable, Signs] | None = None,
    ) -> None:
        self.decided = {} if decided is None else decided
        self.budget, self.signed, self.equal = budget, signed, dict(equal or {})
        self.positive = tuple(fact.xreplace(self.equal) for fact in positive)
        self.where = {name: meaning.xreplace(self.equal) for name, meaning in (where or {}).items()}
        self._known: dict[Expr, Signs] = {fact: POSITIVE for fact in self.positive if not fact.is_number}
        self._meanings: dict[frozenset[Symbol], dict[Symbol, Expr]] = {}

    def given(self, *positive: Expr) -> Facts:
        return Facts(self.budget, (*self.positive, *positive), self.where, self.equal, self.signed, self.decided)

    def on(self, symbol: Symbol, value: Expr) -> Facts:
        """The facts where `symbol`, which is not negative, equals `value`."""
        change = {symbol: value.xreplace(self.equal)}
        equal = {s: v.xreplace(change) for s, v in self.equal.items()} | change
        positive = self.positive if value == 0 else (*self.positive, value)
        return Facts(self.budget, positive, self.where, equal, self.signed, self.decided)

    def written_out(self, expression: Expr, kept: frozenset[Symbol] = frozenset()) -> Expr:
        if kept not in self._meanings:
            meanings: dict[Symbol, Expr] = {}
            for name, meaning in self.where.items():
                if name not in kept:
                    meanings[name] = meaning.xreplace(meanings)
            self._meanings[kept] = meanings
        return expression.xreplace(self._meanings[kept])

    def at(self, expression: Expr, values: Mapping[Symbol, Expr]) -> Expr:
        """The expression with these values put in, and with 0**r as 0 for a positive r."""
        result = expression.xreplace(values)
        zeros = [p for p in result.atoms(sympy.Pow) if p.base == 0 and self.is_positive(p.exp)]
        return result.xreplace(dict.fromkeys(zeros, sympy.S.Zero))

    def is_zero(self, expression: Expr) -> bool:
        expression = self.at(expression, self.equal)
        if expression == 0 or is_undefined(expression):
            return bool(expression == 0)
        if self._vanishes(expression):
            return True
        try:
            written = self.written_out(expression)
            return written != expression and self._vanishes(written)
        except NoClosedForm:  # the terms may cancel before every name is written out
            for name, meaning in reversed(needed(self.where, [expression]).items()):
                if self._vanishes(expression := expression.xreplace({name: meaning})):
                    return True
            raise

    def _vanishes(self, expression: Expr) -> bool:
        """Each square root is a new variable r, and r**2 is replaced by what is under the root."""
        if is_undefined(expression):
            return False
        halves = [p for p in expression.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2]
        roots = {p.base: Dummy() for p in halves}
        expression = expression.xreplace({p: roots[p.base] ** p.exp.p for p in halves})
        ring = Ring([expression, *roots], self.budget, MOST_TERMS, roots.values())
        try:
            top = ring.ratio(expression).top
            for i, base in enumerate(roots):
                under = ring.ratio(base)
                top = _modulo(ring, top, i, under)
        except ZeroDivisionError:
            return False
        return bool(top.is_zero())

    def is_positive(self, expression: Expr) -> bool:
        return self.signs(expression) == POSITIVE

    def is_not_negative(self, expression: Expr) -> bool:
        return self.signs(expression) <= NOT_NEGATIVE

    def require_zero(self, expression: Expr, reason: str) -> None:
        if not self.is_zero(expression):
            raise Rejected(reason, expression)

    def require_positive(self, expression: Expr, reason: str, *, strictly: bool = True) -> None:
        if not self.signs(expression) <= (POSITIVE if strictly else NOT_NEGATIVE):
            raise Rejected(reason, expression, sign=True)

    def signs(self, expression: Expr) -> Signs:
        """A set that holds every sign that the expression can take."""
        expression = self.at(expression, self.equal)
        return ANY if is_undefined(expression) else self._signs(expression)

    def _signs(self, node: Expr) -> Signs:
        if node not in self._known:
            self.budget.check()
            self._known[node] = ANY  # while a name's sign is worked out, nothing may rely on it
            self._known[node] = self._by_form(node)
        return self._known[node]

    def _by_form(self, node: Expr) -> Signs:
        if node.is_number:
            return POSITIVE if node.is_positive else NEGATIVE if node.is_negative else ZERO if node == 0 else ANY
        if node.is_Symbol:
            return self._signs(self.where[node]) if node in self.where else ANY if node in self.signed else POSITIVE
        if node.is_Add:
            found = reduce(_plus, map(self._signs, node.args))
            return self._of_sum(node) if found == ANY else found
        if node.is_Mul:
            factors = list(map(self._signs, node.args))
            return self._of_sum(node) if factors.count(ANY) > 1 else reduce(_times, factors)
        if node.is_Pow:
            base = self._signs(node.base)
            if 0 in base and self._signs(node.exp) != POSITIVE:
                return ANY
            if node.exp.is_Integer:
                return frozenset(sign ** abs(int(node.exp)) for sign in base)
            return base if base <= NOT_NEGATIVE else ANY
        if isinstance(node, sympy.exp | sympy.cosh):
            return POSITIVE
        if isinstance(node, sympy.Abs):
            return frozenset(map(abs, self._signs(node.args[0])))
        if isinstance(node, _KEEP_SIGN):
            return self._signs(node.args[0])
        if isinstance(node, sympy.log):
            return self._signs(node.args[0] - 1) if self._signs(node.args[0]) == POSITIVE else ANY
        if isinstance(node, sympy.floor):
            return self._signs(node.args[0]) | ZERO
        if isinstance(node, sympy.Min | sympy.Max):
            choose = min if isinstance(node, sympy.Min) else max
            return reduce(lambda p, q: frozenset(choose(a, b) for a in p for b in q), map(self._signs, node.args))
        if isinstance(node, sympy.Piecewise) and node.args[-1].cond == sympy.true:
            return frozenset().union(*(self._signs(value) for value, _ in node.args))
        return ANY

    def _of_sum(self, node: Expr) -> Signs:
        names = needed(self.where, [node, *self.positive, *self.equal.values()])
        key = node, self.positive, frozenset(names.items()), frozenset(self.equal.items()), frozenset(self.signed)
        if key not in self.decided:
            self.decided[key] = self._multiplied_out(node)
        return self.decided[key]

    def _multiplied_out(self, node: Expr) -> Signs:
        """A positive name may be taken as a variable of its own. That is tried first, since it is quickest."""
        compared = set().union(*(f.free_symbols for f in self.positive if f.free_symbols <= self.where.keys()))
        names = frozenset(name for name in needed(self.where, [node]) if self._signs(name) == POSITIVE)
        inner = names - (node.free_symbols - compared)
        for kept in dict.fromkeys([names, inner, names & compared, frozenset[Symbol]()]):
            try:
                if (found := self._of_ratio(self.written_out(node, kept), kept)) != ANY:
                    return found
            except NoClosedForm, ZeroDivisionError:
                self.budget.check()
        for atom in sorted(atoms_of(node), key=sympy.default_sort_key):
            if isinstance(atom, sympy.Piecewise | sympy.Min | sympy.Max):
                values = [v for v, _ in atom.args] if isinstance(atom, sympy.Piecewise) else atom.args
                return frozenset().union(*(self.signs(node.xreplace({atom: value})) for value in values))
        return ANY

    def _of_ratio(self, node: Expr, kept: frozenset[Symbol]) -> Signs:
        if is_undefined(node):
            return ANY
        ranged, weak = {}, False
        for atom in atoms_of(node):  # each function with a known range becomes a fraction with the same range
            if isinstance(atom, sympy.sin | sympy.cos | sympy.tanh):
                ranged[atom], weak = 2 / (1 + Dummy()) - 1, True
            elif isinstance(atom, sympy.exp) and self._signs(atom.args[0]) == NEGATIVE:
                ranged[atom] = 1 / (1 + Dummy())
        node = node.xreplace(ranged)
        facts = [self.written_out(fact, kept) for fact in self.positive]
        facts = [f for f in facts if not is_undefined(f) and all(self._signs(a) == POSITIVE for a in atoms_of(f))]
        ring = Ring([node, *facts], self.budget, MOST_TERMS)
        top, bottom = ring.ratio(node)
        if top.is_zero():
            return ZERO
        known = [ring.times(*ring.ratio(fact)) for fact in facts]
        below = self._of_polynomial(ring, bottom, known)
        found = ANY if 0 in below else _times(self._of_polynomial(ring, top, known), below)
        return found | ZERO if weak else found

    def _of_polynomial(self, ring: Ring, polynomial: Polynomial, known: list[Polynomial]) -> Signs:
        is_plain = common_sign(polynomial) or len(polynomial) > MOST_TO_FACTOR
        content, factors = (1, [(polynomial, 1)]) if is_plain else factorised(polynomial)
        found = POSITIVE if content > 0 else NEGATIVE
        for factor, power in sorted(factors, key=lambda pair: len(pair[0])):
            if found == ANY:
                break
            atoms = frozenset().union(*(self._signs(ring.atoms[i]) for i in used(factor)))
            sign = sign_of(ring, factor, known) if atoms <= NOT_NEGATIVE else 0
            signs = frozenset({sign}) | (atoms & ZERO) if sign else ANY
            found = _times(found, frozenset(s ** int(power) for s in signs))
        return found


def _modulo(ring: Ring, polynomial: Polynomial, variable: int, square: Ratio) -> Polynomial:
    """The polynomial with `square` for the square of the variable, times a power of its denominator."""
    coefficients, result = ring.coefficients(polynomial, variable), ring.one * 0
    for power, coefficient in enumerate(coefficients):
        scale = square.top ** (power // 2) * square.bottom ** (len(coefficients) // 2 - power // 2)
        result += ring.times(coefficient, scale) * ring.variables[variable] ** (power % 2)
    return result
