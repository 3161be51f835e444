"""A plan and a method, laid out as the source of a module."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from functools import cache
from typing import Any

import jinja2

from symseir.codegen.kernels.builder import packed, without_dead_terms
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.steps import stage_time
from symseir.codegen.targets.python.printer import as_string, as_text
from symseir.methods.adams import Adams
from symseir.methods.catalogue import Method, is_adaptive
from symseir.templating import environment
from symseir.version import __version__


def _body(lines: Iterable[str], depth: int = 1) -> str:
    return "\n".join("    " * depth + line for line in lines)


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
        "body": _body,
        "folded": _folded,
        "live": lambda body, straight: without_dead_terms(body) if straight else body,
        "packed": lambda items: packed(list(items)),
        "stage_time": stage_time,
        "string_literal": as_string,
        "text": as_text,
    }
    return code


def render(plan: Program, method: Method, template: str = "solver/module.py.jinja", **context: Any) -> str:
    multistep = isinstance(method, Adams)
    return (
        _code_environment()
        .get_template(template)
        .render(
            plan=plan,
            vectors=plan.vectors,
            compiled=plan.writer.compiled,
            unrolled=plan.system.unrolled,
            method=method,
            tableau=method.starter if isinstance(method, Adams) else method,
            multistep=multistep,
            adaptive=is_adaptive(method),
            version=__version__,
            **context,
        )
    )
