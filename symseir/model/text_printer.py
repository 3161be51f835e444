"""Expressions as text in the model's own syntax, with factors in the order that people write them."""

import re
from collections.abc import Iterable
from decimal import Decimal, localcontext
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from symseir.model.calculus import KroneckerDelta, net_rates
from symseir.model.declaration import Declaration, Flow, reading_any
from symseir.model.expressions.symbols import FUNCTIONS, Index, Member, Total, names_in
from symseir.model.members import family_of

CONDITIONAL, OR, AND, NOT, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(9)
_NAMES = {function: name for name, function in FUNCTIONS.items()}


class Ordering:
    """Constants before compartments, as in beta*S*I; gains before losses; otherwise the declared order."""

    def __init__(self, constants: Iterable[str] = (), varying: Iterable[str] = ()) -> None:
        self._constants = {name: i for i, name in enumerate(constants)}
        self._varying = {name: i for i, name in enumerate(varying)}

    @classmethod
    def of(cls, declared: Declaration) -> Ordering:
        varying = [quantity.name for quantity in (*declared.compartments, *declared.counters)]
        constants = [*(quantity.name for quantity in declared.parameters), *declared.series]
        moving = reading_any(declared.definitions, varying)
        forces: list[str] = []
        for rule in declared.definitions:
            if rule.target.name not in moving:
                constants.append(rule.target.name)
            else:
                (varying if _is_headcount(rule.value) else forces).append(rule.target.name)  # lambda*S, but S*N
        constants.sort(key=lambda name: re.fullmatch(r"[A-Z](_?\w|_\w+)?", name) is not None)  # mu*N, q*C
        return cls(constants, [*forces, *varying])

    def _rank(self, expression: Expr) -> tuple[list[int], list[int]]:
        names = {family_of(name) for name in names_in(expression)}
        constants = sorted(self._constants.get(n, len(self._constants)) for n in names if n not in self._varying)
        return sorted(self._varying[name] for name in names if name in self._varying), constants

    def factors(self, factors: Iterable[Expr]) -> list[Expr]:
        def key(factor: Expr) -> tuple[Any, ...]:
            varying, constants = self._rank(factor)
            base = factor.base if factor.is_Pow else factor
            compound = not (base.is_Atom or isinstance(base, Member))
            return (
                not factor.is_number,
                bool(varying),
                compound,
                varying,
                constants,
                sympy.default_sort_key(factor),
            )

        return sorted(factors, key=key)

    def terms(self, total: Expr) -> list[Expr]:
        def key(term: Expr) -> tuple[Any, ...]:
            varying, constants = self._rank(term)
            return (
                is_negative(term),
                bool(varying),
                -len(varying),
                varying,
                len(constants),
                constants,
                sympy.default_sort_key(term),
            )

        return sorted(total.args, key=key)

    def fraction(self, product: Expr) -> tuple[sympy.Rational, list[Expr], list[Expr]]:
        """A product's number, and its ordered factors above and below the line."""
        number, rest = product.as_coeff_Mul()
        factors = [factor for factor in sympy.Mul.make_args(rest) if factor is not sympy.S.One]
        below = [factor for factor in factors if factor.is_Pow and is_negative(factor.exp)]
        above = [factor for factor in factors if factor not in below] if below else factors
        inverted = [f.base if f.exp == -1 else sympy.Pow(f.base, -f.exp, evaluate=False) for f in below]
        return number, self.factors(above), self.factors(inverted)


def _is_headcount(value: Expr) -> bool:
    """Whether a definition only adds up compartments."""
    if isinstance(value, Total):
        return _is_headcount(value.body)
    return all(map(_is_headcount, value.args)) if value.is_Add else isinstance(value, Symbol | Member)


def is_negative(term: Expr) -> bool:
    number = term.as_coeff_Mul()[0]
    return bool(number.p < 0 if number.is_Rational else number.is_negative)


def decimal_text(number: sympy.Rational) -> str | None:
    """The number as a decimal numeral, if there is an exact one."""
    if pow(10, number.q.bit_length(), number.q):
        return None
    with localcontext(prec=len(str(number.p)) + number.q.bit_length()):
        value = (Decimal(number.p) / Decimal(number.q)).normalize()
    return f"{value:f}" if -5 < value.adjusted() < 16 else f"{value:e}".replace("e+", "e")


class Printer:
    """Infix text that the parser reads back to the same expression. Subclasses change names and numbers."""

    def __init__(self, declared: Declaration | None = None, ordering: Ordering | None = None) -> None:
        self.declared = declared
        self.ordering = ordering or (Ordering.of(declared) if declared else Ordering())

    def __call__(self, expression: Any, within: int = CONDITIONAL) -> str:
        """The text, in brackets if it binds less tightly than `within`."""
        text, binding = self.print(sympy.sympify(expression, strict=True))
        return f"({text})" if binding < within else text

    def print(self, node: Any) -> tuple[str, int]:
        if isinstance(node, Symbol):
            return self.symbol(node)
        if isinstance(node, Member):
            return self.member(node), ATOM
        if isinstance(node, Total):
            return self.total(node), ATOM
        if node.is_Number:
            text = self.number(abs(node))
            return ("-" + text, SUM) if node.is_negative else (text, PRODUCT if "/" in text else ATOM)
        if node.is_Add:
            first, *rest = self.ordering.terms(node)
            signed = (f" - {self(_negated(x), PRODUCT)}" if is_negative(x) else f" + {self(x, PRODUCT)}" for x in rest)
            return self(first, SUM) + "".join(signed), SUM
        if node.is_Mul or (node.is_Pow and is_negative(node.exp)):
            return self.product(node)
        if node.is_Pow:
            return (self.call("sqrt", [node.base]), ATOM) if node.exp is sympy.S.Half else self.power(*node.args)
        if isinstance(node, sympy.Piecewise):
            return self.branches(node)
        if isinstance(node, Relational):
            return f"{self(node.lhs, SUM)} {node.rel_op} {self(node.rhs, SUM)}", COMPARISON
        if isinstance(node, sympy.logic.boolalg.Boolean):
            return self.logic(node)
        if isinstance(node, KroneckerDelta):
            return f"1 if {self(node.args[0], SUM)} == {self(node.args[1], SUM)} else 0", CONDITIONAL
        if node in (sympy.pi, sympy.E):
            return self.constant(node), ATOM
        return self.call(_NAMES.get(node.func, node.func.__name__), node.args), ATOM

    def symbol(self, symbol: Symbol) -> tuple[str, int]:
        return symbol.name, ATOM

    def member(self, member: Member) -> str:
        def subscript(index: Expr, axis: int) -> str:
            if index.is_Integer and self.declared:
                return self.declared.groups[self.declared.shapes[member.name][axis]][int(index) - 1]
            offset, variable = index.as_coeff_Add()
            return f"{variable.name}{int(offset):+}" if offset and isinstance(variable, Index) else str(index)

        return f"{member.name}[{','.join(subscript(index, axis) for axis, index in enumerate(member.indices))}]"

    def total(self, total: Total) -> str:
        return f"sum({self(total.body)} for {total.index.name} in {total.index.group})"

    def number(self, number: Expr) -> str:
        """A number that is not negative."""
        if not number.is_Rational:
            return repr(float(number))
        return decimal_text(number) or f"{number.p}/{number.q}"

    def constant(self, constant: Expr) -> str:
        """Written so that a parameter named pi or e cannot be mistaken for it."""
        if constant is sympy.E:
            return "exp(1)"
        return "acos(-1)" if self.declared and "pi" in self.declared.shapes else "pi"

    def call(self, name: str, arguments: Iterable[Expr]) -> str:
        return f"{name}({', '.join(map(self, arguments))})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        return f"{self(base, ATOM)}**{self(exponent, ATOM)}", POWER

    def product(self, product: Expr) -> tuple[str, int]:
        number, above, below = self.ordering.fraction(product)
        top, bottom = ([self(factor, POWER) for factor in factors] for factors in (above, below))
        size = abs(number)
        if size.is_Rational and size.q > 1 and ((size.p == 1 and size.q < 5 and top) or not decimal_text(size)):
            bottom.insert(0, self.number(sympy.Integer(size.q)))
            size = sympy.Integer(size.p)
        if size != 1 or not top:
            top.insert(0, self.number(size))
        text = "*".join(top)
        if bottom:
            text += "/" + (bottom[0] if len(bottom) == 1 else f"({'*'.join(bottom)})")
        return ("-" + text, SUM) if is_negative(number) else (text, PRODUCT)

    def branches(self, node: sympy.Piecewise) -> tuple[str, int]:
        *cases, (otherwise, _) = node.args
        text = "".join(f"{self(value, OR)} if {self(test, OR)} else " for value, test in cases)
        return text + self(otherwise, OR), CONDITIONAL

    def logic(self, node: Any) -> tuple[str, int]:
        if isinstance(node, sympy.Not):
            return f"not {self(node.args[0], ATOM)}", NOT
        if isinstance(node, sympy.And | sympy.Or):
            word, binding = (" and ", AND) if isinstance(node, sympy.And) else (" or ", OR)
            return word.join(self(part, binding + 1) for part in node.args), binding
        if node in (sympy.true, sympy.false):
            return ("0 < 1" if node else "1 < 0"), COMPARISON
        return self.print(node.to_nnf(simplify=False))


def _negated(term: Expr) -> Expr:
    number, rest = term.as_coeff_Mul()
    return (
        rest
        if number == -1
        else sympy.Mul(-number, *sympy.Mul.make_args(rest), evaluate=False)
        if rest != 1
        else -number
    )


def equation_lines(declared: Declaration) -> list[str]:
    """The model as declared: its equations, or its flows where they run over groups, then its definitions."""
    text = Printer(declared)
    lines = [f"d{text(target)}/dt = {text(value)}" for target, value, _ in declared.equations]
    rules = declared.counted if declared.equations else (*declared.flows, *declared.counted)
    if declared.groups:
        for source, target, rate, _ in rules:
            left, right = (None if end is None else text(end) for end in (source, target))
            lines.append(f"{Flow(left, right, rate).label} : {text(rate)}")
    else:
        listed = declared.counters if declared.equations else (*declared.compartments, *declared.counters)
        rates = net_rates((Symbol(quantity.name) for quantity in listed), (rule[:3] for rule in rules))
        lines += [f"d{name}/dt = {text(rate)}" for name, rate in rates.items()]
    return lines + [f"{text(target)} = {text(value)}" for target, value, _ in declared.definitions]
