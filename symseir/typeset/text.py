"""Boxes as plain text for a terminal. A model's formulas stay in the syntax of model files, ready to paste."""

from itertools import pairwise
from typing import Any

import sympy

from symseir.model.declaration import Declaration
from symseir.model.text_printer import Printer
from symseir.typeset.boxes import (
    COMMA,
    MINUS,
    SLASH,
    STAR,
    TIMES,
    Atom,
    Box,
    Fenced,
    Fraction,
    Row,
    Scripts,
    flattened,
    starts_term,
)
from symseir.typeset.expressions import Typesetter
from symseir.typeset.remainders import with_remainders

_ASCII = str.maketrans(
    {"−": "-", "→": "->", "×": "x", "·": "*", "±": "+/-", "≤": "<=", "≥": ">=", "≠": "!=", "∞": "inf", "∂": "d"}
    | {"\N{THIN SPACE}": "", "Υ": "elasticity"}
)
_TEN, _IMAGINARY = Atom("number", "10"), Atom("word", "i")
_LONGEST = 400  # characters of a formula that is not a main result


class PlainTypesetter(Typesetter):
    """Sets each expression and each name as one atom, which holds its text in the model's own syntax."""

    is_plain = True

    def __init__(self, declared: Declaration) -> None:
        super().__init__(declared)
        self._print = Printer(declared, self.ordering)

    def __call__(self, node: Any) -> Box:
        if isinstance(node, str | sympy.MatrixBase):
            return super().__call__(node)
        return Atom("code", self._print(with_remainders(node)))

    def name(self, name: str) -> Box:
        return Atom("code", name)

    def if_short(self, node: Any) -> Box:
        text = self._print(with_remainders(node))
        return Atom("code", text) if len(text) <= _LONGEST else Atom("text", "(too long to print)")


def plain_text(box: Box) -> str:
    """The box on one line."""
    match box:
        case Atom(kind, text):
            return text if kind == "code" else text.translate(_ASCII)
        case Row((Atom("number", digits), sign, Scripts(base, None, power))) if (sign, base) == (TIMES, _TEN) and power:
            return f"{digits}e{int(plain_text(power)):+03}"
        case Row(items, product):
            gaps = ["", *(_gap(first, second, product) for first, second in pairwise(items))]
            spelled = [gap + plain_text(item) for gap, item in zip(gaps, items, strict=True)]
            for i, item in enumerate(items[:-1]):
                if item == MINUS and (i == 0 or starts_term(items[i - 1])):  # a sign, not a subtraction
                    spelled[i + 1] = spelled[i + 1].lstrip()
            return "".join(spelled)
        case Scripts(base, None, power) if base == _TEN and power:
            return f"1e{int(plain_text(power)):+03}"
        case Scripts(base, below, above):
            lower = "" if below is None else plain_text(below)
            upper = "" if above is None or above == STAR else plain_text(above)
            lower = lower if not lower or lower.isdecimal() else f"[{lower}]"
            return plain_text(base) + lower + (upper and "**" + (upper if upper.isalnum() else f"({upper})"))
        case Fraction(Row((Atom("letter", "d" | "∂"), _)) as top, bottom):
            return f"{plain_text(top)}/{plain_text(bottom)}"
        case Fenced(body, left, right):
            return left + plain_text(body) + right
    if (flat := flattened(box)) != box:
        return plain_text(flat)
    raise TypeError(f"{box} has no plain form; set expressions with PlainTypesetter")


def _gap(first: Box, second: Box, product: bool) -> str:
    if any(isinstance(box, Atom) and box.kind == "operator" and box != SLASH for box in (first, second)):
        return "" if plain_text(first).endswith(" ") or plain_text(second).startswith(" ") else " "
    if first == COMMA:
        return " "
    is_operator = isinstance(first, Atom) and first.kind in ("letter", "function")  # the d of dS, or the F of F(a, b)
    return "*" if product and not is_operator and second != _IMAGINARY else ""
