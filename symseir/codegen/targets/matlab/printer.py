"""Expressions as MATLAB source."""

import re
from typing import Any

import sympy
from sympy import Expr

from symseir.codegen.targets.arrays import ArrayPrinter
from symseir.codegen.targets.record_printer import indicated
from symseir.model.expressions.symbols import Member
from symseir.model.text_printer import ATOM, CONDITIONAL

KEYWORDS = frozenset(
    """break case catch classdef continue else elseif end for function global if otherwise parfor persistent return
    spmd switch try while do until unwind_protect unwind_protect_cleanup end_try_catch end_unwind_protect endarguments
    endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor endproperties endspmd endswitch
    endwhile""".split()
)


class MatlabPrinter(ArrayPrinter):
    language = "MATLAB"
    keywords = KEYWORDS
    # A variable hides the function of the same name, so these are the functions that printed statements call.
    reserved = frozenset(
        """pi Inf NaN true false ans nargin nargout varargin varargout arguments import double isnan sign sum zeros
        reshape permute real_sqrt real_power real_value piece sooner""".split()
    )
    dot, negation, brackets, everything = ".", "~", "()", ":"

    def __call__(self, expression: Any, within: int = CONDITIONAL) -> str:
        text = super().__call__(expression, within)
        return re.sub(r"(?<!\.)([*/^])", r".\1", text) if self.across else text

    def string(self, text: str) -> str:
        return "'" + self.words(text).replace("'", "''") + "'"

    def span(self, first: str, stride: int, last: str) -> str:
        return f"{first}:{last}" if stride == 1 else f"{first}:{stride}:{last}"

    def subscripted(self, array: str, member: Member) -> str:
        return super().subscripted(array, member) + (".'" if self.is_row(member) else "")

    def is_row(self, member: Member) -> bool:
        return self.across is not None and any(index.has(self.across[0]) for index in member.indices[1:])

    def flat(self, array: str, sizes: tuple[int, ...]) -> str:
        return f"reshape({_reversed(array, sizes)}, [], 1)" if len(sizes) > 1 else array

    def shaped(self, vector: str, sizes: tuple[int, ...]) -> str:
        return _reversed(f"reshape({vector}, {', '.join(map(str, sizes[::-1]))})", sizes) if len(sizes) > 1 else vector

    def function(self, name: str, arguments: list[str]) -> str:
        text = super().function(name, arguments)
        is_complex_somewhere = name in ("log", "log1p", "asin", "acos", "acosh", "atanh")
        return self.own_call("real_value", [text]) if is_complex_somewhere else text

    def branches(self, node: sympy.Piecewise) -> tuple[str, int]:
        """MATLAB has no conditional expression, and a branch that is not taken must not be computed."""
        test: Expr | None = indicated(node)
        return self.hoist(node) if test is None else f"double({self(test)})", ATOM


def _reversed(array: str, sizes: tuple[int, ...]) -> str:
    return f"{array}.'" if len(sizes) == 2 else f"permute({array}, {len(sizes)}:-1:1)"
