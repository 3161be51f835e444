"""What the printers of MATLAB, R and C have in common: records, doubles, and logic written with signs."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from symseir.codegen.ir.discontinuities import Piece
from symseir.codegen.ir.nodes import NotGiven, c
from symseir.codegen.kernels.records import Field
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.printer import CodePrinter
from symseir.codegen.targets.spelling import ascii_identifier, one_line
from symseir.errors import InputError
from symseir.model.calculus import KroneckerDelta
from symseir.model.expressions.symbols import FUNCTIONS, Index, Member, Total
from symseir.model.text_printer import AND, ATOM, COMPARISON, OR, POWER, SUM, Ordering, decimal_text

# The variables that the statement tree names itself, in functions that also hold users' names.
TREE_NAMES = frozenset("t h y p m c now stop dt dy out total event y_read change result initial".split())
_FUNCTIONS = frozenset([*FUNCTIONS, "sqrt", "expm1", "log1p"])


class RecordPrinter(CodePrinter):
    """`called` collects the names of the helper functions that the text needs."""

    language: str
    keywords: Collection[str]  # which no variable and no field may be called
    reserved: Collection[str]  # which no variable may be called
    dot: str  # between a record and its field
    nan, infinity, is_nan = "NaN", "Inf", "isnan"
    truth = ("false", "true")
    negation = "!"
    constants = "c"  # the name of their record
    is_script = False  # a short script has no constants but the parameters
    hoist: Callable[[Expr], str]
    """Asks the formatter to compute a part of an expression beforehand, and returns the variable for it."""

    def __init__(self, user_names: Sequence[str], sizes: Mapping[str, tuple[int, ...]], ordering: Ordering) -> None:
        reserved = {*self.keywords, *self.reserved, *TREE_NAMES, *_FUNCTIONS}
        super().__init__(Identifiers(self.spell, reserved, user_names), sizes, ordering)
        self.fields = Identifiers(self.spell, {*self.keywords, "sliding"}, user_names)
        self.records: dict[str, Expr] = {}  # the record that holds a name, in the function that is being printed
        self.called: set[str] = set()

    def spell(self, text: str) -> str:
        return ascii_identifier(text)

    def words(self, text: str) -> str:
        """A user's words, made safe for one line of a comment."""
        return one_line(text)

    def string(self, text: str) -> str:
        raise NotImplementedError

    def print(self, node: Any) -> tuple[str, int]:
        if isinstance(node, Field):
            record, reference = node.args
            field = f"{self(record)}{self.dot}{self.fields(reference.name)}"
            return self.subscripted(field, reference) if isinstance(reference, Member) else field, ATOM
        if isinstance(node, Piece):
            series, part = (str(int(number) + self.base) for number in node.args)
            return self.own_call("piece", [series, "now", part]), ATOM
        if isinstance(node, NotGiven):
            return f"{self.is_nan}({self(node.args[1])})", ATOM
        if isinstance(node, KroneckerDelta):
            return self.print(sympy.Piecewise((1, sympy.Eq(*node.args)), (0, True)))
        if isinstance(node, sympy.Ne):
            return f"{self(node.lhs, SUM)} {self.negation}= {self(node.rhs, SUM)}", COMPARISON
        if node in (sympy.nan, sympy.zoo):
            return self.nan, ATOM
        return super().print(node)

    def variable(self, name: str) -> str:
        return self(Field(self.records[name], Symbol(name))) if name in self.records else self.names(name)

    def symbol(self, symbol: Symbol) -> tuple[str, int]:
        if symbol == c:
            return "p" if self.is_script else self.constants, ATOM
        if symbol.name in self.records and not isinstance(symbol, Index):
            return self.variable(symbol.name), ATOM
        return super().symbol(symbol)

    def member(self, member: Member) -> str:
        return self.subscripted(self.variable(member.name), member)

    def subscripted(self, array: str, member: Member) -> str:
        raise NotImplementedError

    def total(self, total: Total) -> str:
        return self.hoist(total)

    def own_name(self, name: str) -> str:
        """What one of the file's own functions is called."""
        return name

    def own_call(self, name: str, arguments: list[str]) -> str:
        self.called.add(name)
        return super().own_call(self.own_name(name), arguments)

    def double(self, value: float | None) -> str:
        if value is None or not math.isfinite(value):
            return self.nan if value is None or math.isnan(value) else "-" * (value < 0) + self.infinity
        return repr(float(value)).removesuffix(".0")

    def number(self, number: Expr) -> str:
        if number.is_Rational and not decimal_text(number) and max(number.p, number.q) < 10**9:
            return self.weight(number)
        return self.double(float(number))

    def weight(self, weight: sympy.Rational) -> str:
        return "/".join(map(self.double, [weight.p] if weight.is_Integer else [weight.p, weight.q]))

    def constant(self, constant: Expr) -> str:
        return f"exp({self(1)})" if constant is sympy.E else "pi"

    def call(self, name: str, arguments: Iterable[Expr]) -> str:
        if name not in _FUNCTIONS:
            raise InputError(f"symseir cannot write the function {name} in {self.language}")
        texts = list(map(self, arguments))
        while len(texts) > 2:  # min and max take two values at a time
            texts[-2:] = [self.function(name, texts[-2:])]
        return self.function(name, texts)

    def function(self, name: str, arguments: list[str]) -> str:
        return self.own_call("real_sqrt", arguments) if name == "sqrt" else f"{name}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent.is_Integer:
            return f"{self(base, ATOM)}^{self(exponent, ATOM)}", POWER
        return self.own_call("real_power", [self(base), self(exponent)]), ATOM

    def logic(self, node: Any) -> tuple[str, int]:
        if isinstance(node, sympy.Not):
            return f"{self.negation}{self(node.args[0], ATOM)}", COMPARISON
        if isinstance(node, sympy.And | sympy.Or):
            sign, binding = (" && ", AND) if isinstance(node, sympy.And) else (" || ", OR)
            return sign.join(self(part, COMPARISON) for part in node.args), binding
        return (self.truth[bool(node)], ATOM) if node in (sympy.true, sympy.false) else super().logic(node)


def indicated(node: Any) -> Any:
    """The test of an expression that is 1 if the test holds and else 0. None for any other expression."""
    is_indicator = isinstance(node, sympy.Piecewise) and [value for value, _ in node.args] == [1, 0]
    return node.args[0].cond if is_indicator and isinstance(node.args[0].cond, Relational) else None
