"""One function of the statement tree, as a function that Python can call."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from symseir.codegen import limits
from symseir.codegen.ir.nodes import Function
from symseir.codegen.kernels.rates import RatesProgram
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.formatter import PythonFormatter, indented
from symseir.codegen.targets.python.module import python_environment
from symseir.codegen.targets.python.printer import RESERVED, PythonPrinter, as_identifier


def helper_source(called: set[str]) -> str:
    """The small functions, such as `_exp`, that printed code calls."""
    if not called:
        return ""
    template = python_environment().get_template("python/solver/functions.py.jinja")
    return template.render(called=called, limits=limits, linear=None)


def python_function(program: RatesProgram, function: Function) -> Callable[..., Sequence[float]]:
    """It takes Python's own floats, and raises ArithmeticError or ValueError where a value is undefined."""
    text = PythonPrinter(Identifiers(as_identifier, RESERVED), program.sizes, program.ordering)
    body = PythonFormatter(text, program.model)(function.body)
    lines = [f"def _function({', '.join(map(text, function.arguments))}):", *indented(body)]
    names: dict[str, Any] = {"math": math}
    exec("\n".join([*lines, helper_source(text.called)]), names)
    return names["_function"]
