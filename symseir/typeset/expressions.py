"""SymPy expressions as boxes, with factors and terms in the order that people write them."""

import math
import re
from collections.abc import Iterable
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from symseir.model.calculus import KroneckerDelta
from symseir.model.declaration import Declaration
from symseir.model.expressions.symbols import Index, Member, Total
from symseir.model.members import member_name, split_member
from symseir.model.text_printer import Ordering, decimal_text, is_negative
from symseir.typeset import boxes
from symseir.typeset.boxes import MINUS, PLUS, Atom, Box, Fenced, Fraction, Grid, Row, Scripts, joined, row
from symseir.typeset.remainders import shortened_comparison, shortened_sum
from symseir.typeset.symbols import R0, SymbolNames, group_label, subscripted

_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "<": "<", ">": ">"}
_MOST_DIGITS = 12  # of a decimal; further digits are usually round-off
_FENCES = {sympy.Abs: "||", sympy.floor: "⌊⌋", sympy.ceiling: "⌈⌉"}
_FUNCTIONS = {"log": "ln", "asin": "arcsin", "acos": "arccos", "atan": "arctan", "Min": "min", "Max": "max"}
_CONSTANTS = {sympy.pi: "π", sympy.E: "e", sympy.I: "i", sympy.oo: "∞"}


def _numeral(text: str) -> Box:
    """A numeral such as -1.5e-07, with a minus sign and a power of ten."""
    if text.startswith("-"):
        return row(MINUS, _numeral(text[1:]))
    digits, _, exponent = text.partition("e")
    if not exponent:
        grouped = digits.isdecimal() and len(digits) > 5
        return Atom("number", f"{int(digits):,}".replace(",", "\N{THIN SPACE}") if grouped else digits)
    power = Scripts(Atom("number", "10"), above=_numeral(str(int(exponent))))
    return power if digits == "1" else Row((Atom("number", digits), boxes.TIMES, power), product=True)


def number(value: complex, digits: int = 6) -> Box:
    """A computed number, to so many significant digits."""
    if isinstance(value, complex) and value.imag:
        sign = PLUS if value.imag > 0 else MINUS
        return row(number(value.real, digits), sign, number(abs(value.imag), digits), Atom("word", "i"))
    real = value.real + 0.0
    if math.isnan(real):
        return Atom("text", "undefined")
    if math.isinf(real):
        return _numeral("∞" if real > 0 else "-∞")
    return _numeral(f"{real:.0f}" if 10**digits <= abs(real) + 0.5 < 1e9 else f"{real:.{digits}g}")


def raised(box: Box, power: Box) -> Box:
    if isinstance(box, Scripts) and box.above is None:
        return Scripts(box.base, box.below, power)
    return Scripts(box if isinstance(box, Atom | Fenced) else Fenced(box), above=power)


def applied(function: Box, arguments: Iterable[Box]) -> Box:
    return Row((function, Fenced(joined(list(arguments)))), product=True)


def _unstacked(side: Box) -> Box:
    """One side of a fraction, in which a further fraction reads better with a slash than in small type."""

    def holds_root(box: Box) -> bool:
        return isinstance(box, boxes.Root | Grid) or any(map(holds_root, boxes.children(box)))

    return side if holds_root(side) else boxes.flattened(side)


class Typesetter:
    """Sets the expressions of one model."""

    is_plain = False

    def __init__(self, declared: Declaration) -> None:
        self.declared, self.ordering, self.names = declared, Ordering.of(declared), SymbolNames(declared.shapes)
        self._labels = {label for labels in declared.groups.values() for label in labels}

    def __call__(self, node: Any) -> Box:
        if isinstance(node, str):
            return self.name(node)
        if isinstance(node, sympy.MatrixBase):
            return Grid(tuple(tuple(map(self, cells)) for cells in node.tolist()))
        if isinstance(node, Symbol):
            return self.name(node.name)
        if isinstance(node, Member):
            return subscripted(self.name(node.name), [self._index(node, i) for i in range(len(node.indices))])
        if isinstance(node, Total):
            return boxes.Sum(self(node.index), self._factor(node.body))
        if isinstance(node, sympy.logic.boolalg.Boolean):
            return self._condition(node)
        if node in _CONSTANTS:
            return Atom("word", _CONSTANTS[node])
        if node.is_Add and (shorter := shortened_sum(node)) != node:
            return self(shorter)
        if node.is_Add:
            terms = [self(term) for term in self.ordering.terms(node)]
            signed = [x if boxes.children(x)[:1] == (MINUS,) else row(PLUS, x) for x in terms[1:]]
            return row(terms[0], *signed)
        if node.is_Mul or node.is_Rational or (node.is_Pow and is_negative(node.exp)):
            return self._product(node)
        if node.is_Number:
            return number(float(node))
        if node.is_Pow:
            return self._power(*node.args)
        if isinstance(node, sympy.Piecewise):
            return Grid(tuple((self(value), self._case(test)) for value, test in node.args), cases=True)
        if isinstance(node, KroneckerDelta):  # in Iverson's brackets, since delta is often a parameter
            return Fenced(row(self(node.args[0]), boxes.EQUALS, self(node.args[1])), "[", "]")
        if node.func in _FENCES:
            return Fenced(self(node.args[0]), *_FENCES[node.func])
        return applied(Atom("function", _FUNCTIONS.get(node.func.__name__, node.func.__name__)), map(self, node.args))

    def if_short(self, node: Any) -> Box:
        """For a formula that is not a main result. A terminal leaves out a long one; a page has room for it."""
        return self(node)

    def name(self, name: str) -> Box:
        """A name's symbol. The reproduction numbers that the analysis names are calligraphic."""
        family, labels = split_member(name)
        if family not in self.declared.shapes:
            if found := re.fullmatch(r"R(\d+)|R_0|Rzero", family):
                return Scripts(R0.base, Atom("number", found[1] or "0"))
            if family.endswith("_star"):  # a disease-free size whose usual name, such as R0, is taken
                return raised(self.names(member_name(family.removesuffix("_star"), labels)), Atom("number", "0"))
        if labels and not self._labels.issuperset(labels):  # S[a], for any member
            return subscripted(self.names(family), [self.names(index) for index in labels])
        return self.names(name)

    def _index(self, member: Member, axis: int) -> Box:
        index = member.indices[axis]
        if index.is_Integer:
            return group_label(self.declared.groups[self.declared.shapes[member.name][axis]][int(index) - 1])
        offset, variable = index.as_coeff_Add()
        if offset and isinstance(variable, Index):
            return row(self(variable), PLUS if offset > 0 else MINUS, self(abs(offset)))
        return self(index)

    def _factor(self, node: Expr) -> Box:
        return Fenced(self(node)) if node.is_Add or is_negative(node) else self(node)

    def _factors(self, size: Box | None, factors: list[Expr]) -> Box:
        if size is None and len(factors) == 1:
            return self(factors[0])
        # A sum sign or a list of cases applies to the rest of its term, so it comes last.
        factors = sorted(
            factors,
            key=lambda factor: (isinstance(factor, Total | sympy.Piecewise), isinstance(factor, KroneckerDelta)),
        )
        items: list[Box] = [] if size is None else [size]
        for position, factor in enumerate(factors, 1):
            box = self._factor(factor)
            if items and factor.is_Pow and factor.base.is_Number and not isinstance(box, boxes.Root):
                items.append(boxes.DOT)
            items.append(
                Fenced(box) if isinstance(factor, Total | sympy.Piecewise) and position < len(factors) else box
            )
        return Row(tuple(items), product=True) if len(items) > 1 else items[0] if items else _numeral("1")

    def _product(self, product: Expr) -> Box:
        coefficient, above, below = self.ordering.fraction(product)
        size, over = abs(coefficient), None
        if not size.is_Rational:
            lead: Box | None = number(float(size))
        else:
            decimal = decimal_text(size)
            if decimal is None or (size.p == 1 and 1 < size.q < 5 and (above or below)):
                decimal, over = str(size.p), _numeral(str(size.q))
            elif len(decimal.partition("e")[0].strip("0.")) > _MOST_DIGITS + 1:
                decimal = f"{float(size):.{_MOST_DIGITS}g}"
            lead = None if decimal == "1" else _numeral(decimal)
        if over is None and not below:
            box = self._factor(above[0]) if lead is None and len(above) == 1 else self._factors(lead, above)
        else:
            box = Fraction(*(_unstacked(self._factors(*side)) for side in ((lead, above), (over, below))))
        return row(MINUS, box) if coefficient.is_negative else box

    def _power(self, base: Expr, exponent: Expr) -> Box:
        box = self(base)
        if exponent is sympy.S.Half:
            return boxes.Root(box)
        power = boxes.flattened(
            Fraction(_numeral("1"), self(sympy.Integer(exponent.q)))
            if exponent.is_Rational and exponent.p == 1
            else self(exponent)
        )
        return raised(box, power)

    def _case(self, test: Any) -> Box:
        return Atom("text", " otherwise") if test is sympy.true else row(Atom("text", " if "), self(test))

    def _condition(self, node: Any) -> Box:
        if isinstance(node, Relational):
            node = shortened_comparison(node)
            return row(self(node.lhs), Atom("operator", _RELATIONS[node.rel_op]), self(node.rhs))
        if isinstance(node, sympy.Not):
            return row(Atom("text", "not "), Fenced(self(node.args[0])))
        if isinstance(node, sympy.And | sympy.Or):
            parts = [self(x) if isinstance(x, Relational) else Fenced(self(x)) for x in node.args]
            return joined(parts, Atom("text", " and " if isinstance(node, sympy.And) else " or "))
        if node in (sympy.true, sympy.false):
            return Atom("text", "always" if node else "never")
        return self(node.to_nnf(simplify=False))
