"""The functions and comparisons that an expression may use."""

from collections.abc import Collection
from typing import Any

import sympy

from symseir.errors import did_you_mean, listing
from symseir.model.expressions.exact import apply
from symseir.model.expressions.parser import Node
from symseir.model.expressions.symbols import FUNCTIONS

ABBREVIATIONS: dict[str, Any] = {
    "sqrt": sympy.sqrt,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "ceil": lambda x: -sympy.floor(-x),
    "mod": lambda a, b: a - b * sympy.floor(apply(sympy.Mul, a, apply(sympy.Pow, b, sympy.S.NegativeOne))),
}
RELATIONS = {"<": sympy.Lt, "<=": sympy.Le, ">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq, "!=": sympy.Ne}


def function_called(node: Node, declared: Collection[str]) -> Any:
    """The function that a call names. A declared name hides a function of the same name."""
    name = node.text
    if name in declared:
        if [part.text for part in node.parts] == ["t"]:
            raise node.fault(f"{name!r} is not a function", f"Write {name} without (t).")
        hint = f"For a product, write {name}*(...)."
        if any(part.text == "t" for part in node.walk()):
            hint = f"Delays are not supported: use a chain of stages. {hint}"
        raise node.fault(f"{name!r} is not a function", hint)
    if name == "sum":
        raise node.fault("a sum over no group", "Write it like sum(I[b] for b in age).")
    known = FUNCTIONS | ABBREVIATIONS
    if name not in known:
        raise node.fault(f"unknown function {name!r}", did_you_mean(name, known) + f"Known: {listing(known, 30)}.")
    count = len(node.parts)
    if name in ("min", "max"):
        if count < 2:
            raise node.fault(f"{name} takes two or more arguments")
    elif count != (2 if name == "mod" else 1):
        raise node.fault(f"{name} takes {'two arguments' if name == 'mod' else 'one argument'}")
    return known[name]
