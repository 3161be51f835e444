"""A program and a method, laid out as the source of a Python module."""

from __future__ import annotations

import textwrap
from functools import cache
from typing import Any

import jinja2

from symseir.codegen.kernels.defaults import Defaults
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.steps import adams_step, runge_kutta_step
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.formatter import PythonFormatter, indented, packed
from symseir.codegen.targets.python.printer import RESERVED, PythonPrinter, as_identifier, as_string, as_text
from symseir.methods.adams import Adams
from symseir.methods.catalogue import Method, is_adaptive
from symseir.model.text_printer import equation_lines
from symseir.templating import environment
from symseir.version import __version__


def _folded(text: str, margin: int = 0) -> str:
    """A docstring paragraph. Words stay whole, so that no escape is cut in two."""
    return textwrap.fill(
        as_text(text),
        100,
        initial_indent=" " * margin,
        subsequent_indent=" " * 2 * margin,
        break_long_words=False,
        break_on_hyphens=False,
    )


@cache
def _code_environment() -> jinja2.Environment:
    code = environment().overlay()
    code.filters = code.filters | {
        "body": lambda lines, depth=1: "\n".join("    " * depth + line for line in lines),
        "code": jinja2.pass_context(lambda context, node: context["code"](node)),
        "folded": _folded,
        "packed": lambda items: packed(list(items)),
        "string_literal": as_string,
        "text": as_text,
    }
    return code


def render(program: Program, defaults: Defaults, method: Method, **context: Any) -> str:
    text = PythonPrinter(Identifiers(as_identifier, RESERVED, program.user_names), program.sizes, program.ordering)
    statements = PythonFormatter(text, program.model.groups)
    tableau = method.starter if isinstance(method, Adams) else method
    return (
        _code_environment()
        .get_template("solver/module.py.jinja")
        .render(
            plan=program,
            defaults=defaults,
            equations=equation_lines(program.declared),
            body=lambda function: "\n".join(indented(statements(function.body))),
            code=text,
            step=runge_kutta_step(program.stages, tableau, estimate=is_adaptive(method)),
            adams=adams_step(program.stages, method) if isinstance(method, Adams) else None,
            compiled=False,
            unrolled=program.model.unrolled,
            method=method,
            tableau=tableau,
            multistep=isinstance(method, Adams),
            adaptive=is_adaptive(method),
            version=__version__,
            **context,
        )
    )
