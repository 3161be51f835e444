"""Expressions as Python source."""

import keyword
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from sympy import Expr

from symseir.codegen.ir.discontinuities import Piece
from symseir.codegen.ir.nodes import Finite, NotGiven
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.printer import CodePrinter
from symseir.model.text_printer import ATOM, COMPARISON, NOT, POWER, SUM, Ordering, decimal_text

# Every name that a template uses in a function which also holds users' names. Module-level functions
# and tables start with an underscore, which no user's identifier keeps.
RESERVED = frozenset(
    """t h y p m c now stop dt dy out rows gradient total event y_read given lu scale right
    math operator abs min max sum map zip range list len float int tuple enumerate""".split()
)
_LONGEST_SUM = 100  # Python's compiler recurses once for each term, so longer sums are bracketed in parts


class PythonPrinter(CodePrinter):
    """`called` collects the names of the helper functions that the text needs."""

    may_overflow = False  # whether the model has a function, such as exp, whose square may be too large for a double

    def __init__(self, names: Identifiers, sizes: Mapping[str, tuple[int, ...]], ordering: Ordering) -> None:
        super().__init__(names, sizes, ordering)
        self.called: set[str] = set()

    def print(self, node: Any) -> tuple[str, int]:
        if isinstance(node, Piece):
            self.called.add("piece")
            return f"_piece(_TIMES_{node.args[0]}, _VALUES_{node.args[0]}, now)[{node.args[1]}]", ATOM
        if isinstance(node, Finite):
            return self.own_call("finite", [f"lambda: {self(node.args[0])}", *map(self, node.args[1:])]), ATOM
        if isinstance(node, NotGiven):
            return f"{as_string(node.args[0].name)} not in given", COMPARISON
        if (
            isinstance(node, sympy.Ne | sympy.Eq)
            and node.rhs == 0
            and getattr(node.lhs, "name", "").startswith("switch#")
        ):
            return (self(node.lhs), ATOM) if isinstance(node, sympy.Ne) else (f"not {self(node.lhs)}", NOT)
        if node.is_Add and len(node.args) > _LONGEST_SUM:
            parts = (sympy.Add(*node.args[i : i + _LONGEST_SUM]) for i in range(0, len(node.args), _LONGEST_SUM))
            return " + ".join(self(part, ATOM) for part in parts), SUM
        return super().print(node)

    def own_call(self, name: str, arguments: list[str]) -> str:
        self.called.add(name)
        return super().own_call(f"_{name}", arguments)

    def number(self, number: Expr) -> str:
        if number.is_Rational and not decimal_text(number) and max(number.p, number.q) < 10**9:
            return f"{number.p}/{number.q}"
        return repr(float(number))

    def constant(self, constant: Expr) -> str:
        return "math.e" if constant is sympy.E else "math.pi"

    def call(self, name: str, arguments: Iterable[Expr]) -> str:
        if name == "floor":  # math.floor would give an integer
            return f"({self(next(iter(arguments)), ATOM)}//1.0)"
        if name in ("exp", "expm1", "sinh", "cosh", "sqrt"):  # see templates/python/solver/functions.py.jinja
            return self.own_call(name, list(map(self, arguments)))
        return super().call(name if name in ("abs", "min", "max") else f"math.{name}", arguments)

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        # ** raises an error where it overflows, and makes a complex number of a negative base.
        if exponent.is_Integer and exponent <= 8 and not self.may_overflow:
            return f"{self(base, ATOM)}**{exponent}", POWER
        return self.own_call("pow", [self(base), self(exponent)]), ATOM

    def logic(self, node: Any) -> tuple[str, int]:
        return (str(bool(node)), ATOM) if node in (sympy.true, sympy.false) else super().logic(node)


def as_identifier(text: str) -> str:
    # Python compares identifiers in NFKC, where a micro sign is a mu and a subscript is a digit.
    name = "".join(x if f"a{x}".isidentifier() else "_" for x in unicodedata.normalize("NFKC", text))
    name = re.sub("^_+", "", name)
    name = name if name.isidentifier() else f"x{name}"
    return f"{name}_" if keyword.iskeyword(name) else name


def as_text(text: str) -> str:
    """A user's words, made safe for one line of a docstring or a comment."""
    words = " ".join(text.split()).replace("\\", "\\\\").replace('"', '\\"')
    return "".join(letter if letter.isprintable() else "?" for letter in words)


def as_string(text: str) -> str:
    """A string literal."""
    escaped = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in text)
    return f'"{"".join(escaped)}"'
