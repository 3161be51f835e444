"""SymPy expressions as the Content MathML of SBML Level 3."""

from collections.abc import Iterable, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import sympy
from sympy import Expr, Symbol

from symseir.model.expressions.nesting import function_of
from symseir.model.expressions.symbols import t
from symseir.model.text_printer import Ordering, is_negative

_CONSTANTS = {sympy.pi: "pi", sympy.E: "exponentiale", sympy.true: "true", sympy.false: "false"}
_OPERATORS: dict[Any, str] = {
    **{getattr(sympy, name): name for name in ("exp", "floor", "sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{getattr(sympy, f"a{name}"): f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{sympy.log: "ln", sympy.Abs: "abs", sympy.Min: "min", sympy.Max: "max", sympy.Pow: "power"},
    **{sympy.Lt: "lt", sympy.Le: "leq", sympy.Gt: "gt", sympy.Ge: "geq", sympy.Eq: "eq", sympy.Ne: "neq"},
    **{sympy.And: "and", sympy.Or: "or", sympy.Not: "not", sympy.cot: "cot"},
}


def numeral(value: Any) -> str:
    """All the digits that a double needs."""
    return repr(float(value)).removesuffix(".0")


class MathWriter:
    """`ids` gives each symbol's id. SBML's clock starts at zero, when the model's shows `start`."""

    def __init__(self, ids: Mapping[Symbol, str], ordering: Ordering, start: float) -> None:
        self.ids, self.ordering, self.start = ids, ordering, start

    def __call__(self, expression: Expr) -> Element:
        math = Element("math", xmlns="http://www.w3.org/1998/Math/MathML")
        math.append(self.node(expression))
        return math

    def node(self, node: Any) -> Element:
        if node == t:
            time = _leaf("csymbol", "time", definitionURL="http://www.sbml.org/sbml/symbols/time")
            return _apply("plus", [time, _number(self.start)]) if self.start else time
        if isinstance(node, Symbol):
            return _leaf("ci", self.ids[node])
        if node.is_Number:
            return _number(node)
        if node in _CONSTANTS:
            return Element(_CONSTANTS[node])
        if node.is_Add:
            terms = self.ordering.terms(node)
            gains = [self.node(term) for term in terms if not is_negative(term)]
            losses = [self.node(-term) for term in terms if is_negative(term)]
            sums = [_joined("plus", side) for side in (gains, losses) if side]
            return _apply("minus", sums) if losses else sums[0]
        if node.is_Mul or (node.is_Pow and is_negative(node.exp)):
            size, above, below = self.ordering.fraction(node)
            top = _joined("times", map(self.node, above if size == 1 and above else [size, *above]))
            return _apply("divide", [top, _joined("times", map(self.node, below))]) if below else top
        if isinstance(node, sympy.Piecewise):
            branches = Element("piecewise")
            for value, condition in node.args[:-1]:
                SubElement(branches, "piece").extend(map(self.node, (value, condition)))
            SubElement(branches, "otherwise").append(self.node(node.args[-1].expr))
            return branches
        if function_of(node) not in _OPERATORS:  # SymPy's other logic, which it makes of conditions on branches
            return self.node(node.to_nnf(simplify=False))
        return _apply(_OPERATORS[function_of(node)], map(self.node, node.args))


def _leaf(tag: str, text: str, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.text = text
    return element


def _number(value: Any) -> Element:
    mantissa, _, exponent = numeral(value).partition("e")
    if not exponent:
        return _leaf("cn", mantissa)
    element = _leaf("cn", mantissa, type="e-notation")
    SubElement(element, "sep").tail = str(int(exponent))
    return element


def _apply(operator: str, operands: Iterable[Element]) -> Element:
    element = Element("apply")
    element.extend([Element(operator), *operands])
    return element


def _joined(operator: str, operands: Iterable[Element]) -> Element:
    listed = list(operands)
    return listed[0] if len(listed) == 1 else _apply(operator, listed)
