"""Expressions as R source."""

import sympy

from symseir.codegen.targets.arrays import ArrayPrinter
from symseir.codegen.targets.record_printer import indicated
from symseir.model.text_printer import ATOM, CONDITIONAL, OR


class RPrinter(ArrayPrinter):
    """The file's own functions start with a dot, which no user's identifier does."""

    language = "R"
    keywords = frozenset(
        """if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_ NA_real_
        NA_character_ NA_complex_""".split()
    )
    reserved = frozenset(["pi", "k", "T", "F"])  # in R, a variable does not hide a function of the same name
    dot, brackets, everything = "$", "[]", ""
    constants = "k"  # c would be mistaken for R's function
    nan, is_nan, truth = "NA_real_", "is.na", ("FALSE", "TRUE")

    def string(self, text: str) -> str:
        """In ASCII, so that it means the same in every locale."""
        return '"' + "".join(x if " " <= x <= "~" and x not in '"\\' else f"\\U{{{ord(x):x}}}" for x in text) + '"'

    def own_name(self, name: str) -> str:
        return {"rhs": "rates"}.get(name, name) if self.is_script else f".{name}"

    def span(self, first: str, stride: int, last: str) -> str:
        is_plain = stride == 1 and first.isdigit() and last.isdigit()
        return f"{first}:{last}" if is_plain else f"seq.int({first}, {last}, by = {stride})"

    def flat(self, array: str, sizes: tuple[int, ...]) -> str:
        return f"aperm({array})" if len(sizes) > 1 else array

    def shaped(self, vector: str, sizes: tuple[int, ...]) -> str:
        if len(sizes) == 2:
            return f"matrix({vector}, {sizes[0]}, {sizes[1]}, byrow = TRUE)"
        return f"aperm(array({vector}, c{sizes[::-1]}))" if len(sizes) > 2 else vector

    def branches(self, node: sympy.Piecewise) -> tuple[str, int]:
        if (test := indicated(node)) is not None:
            return f"as.numeric({self(test)})", ATOM
        *cases, (otherwise, _) = node.args
        text = "".join(f"if ({self(test)}) {self(value, OR)} else " for value, test in cases)
        return text + self(otherwise, OR), CONDITIONAL
