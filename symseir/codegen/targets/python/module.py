"""A program and a method, laid out as the source of a Python module."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import jinja2
import sympy

from symseir.codegen import limits
from symseir.codegen.failures import ADVICE, USE_IMPLICIT, WHAT, Status
from symseir.codegen.ir.nodes import Assign, Block, Finite, For, Function, c, y
from symseir.codegen.kernels.defaults import Defaults
from symseir.codegen.kernels.jacobian import gradient_rows
from symseir.codegen.kernels.program import Program
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.formatter import PythonFormatter, indented, packed
from symseir.codegen.targets.python.printer import RESERVED, PythonPrinter, as_identifier, as_string, as_text
from symseir.codegen.targets.spelling import wrapped
from symseir.methods.method import Method
from symseir.model.calendar import spelt
from symseir.model.expressions.symbols import Member, Total, t
from symseir.model.text_printer import equation_lines
from symseir.templating import environment
from symseir.version import __version__

_NAN = sympy.Symbol("#math.nan")


def _folded(text: str, margin: int = 0) -> str:
    """A docstring paragraph. Words stay whole, so that no escape is cut in two."""
    return "\n".join(wrapped(as_text(text), margin))


def _ranges(positions: Sequence[int]) -> str:
    """The inside of a tuple of whole numbers, with each long run of them as a range."""
    parts: list[str] = []
    for _, pairs in itertools.groupby(enumerate(positions), lambda pair: pair[1] - pair[0]):
        run = [position for _, position in pairs]
        parts += map(str, run) if len(run) < 8 else [f"*range({run[0]}, {run[-1] + 1})"]
    return packed(parts) if parts else ""


@cache
def python_environment() -> jinja2.Environment:
    code = environment().overlay()
    code.filters = code.filters | {
        "folded": _folded,
        "packed": lambda items: packed(list(items)),
        "ranges": _ranges,
        "spelt": spelt,
        "string_literal": as_string,
        "text": as_text,
    }
    return code


def _nodes(program: Program) -> Iterator[sympy.Basic]:
    """Every part of every rate and definition."""
    values = [*(flow.rate for flow in program.model.flows), *(rule.value for rule in program.model.definitions)]
    return (node for value in values for node in sympy.preorder_traversal(value))


def _may_overflow(program: Program) -> bool:
    nodes = _nodes(program)
    return any(isinstance(x, sympy.exp | sympy.sinh | sympy.cosh) or (x.is_Pow and not x.exp.is_Number) for x in nodes)


def _can_be_undefined(program: Program) -> bool:
    """Whether the rates can raise an error. Sums and products cannot: they only become infinite."""
    return not all(x.is_Atom or isinstance(x, sympy.Add | sympy.Mul | Member | Total) for x in _nodes(program))


def _failures(program: Program, method: Method, *, slides: bool, for_package: bool) -> dict[str, tuple[str, str]]:
    """The module's message for each way in which its runs can stop."""
    possible = {
        Status.UNDEFINED: for_package or program.restarts or method.needs_jacobian or _can_be_undefined(program),
        Status.BLEW_UP: True,
        Status.STALLED: method.is_adaptive,
        Status.STIFF: method.is_adaptive and not method.needs_jacobian,
        Status.TOO_MANY: method.is_adaptive,
        Status.CHATTER: bool(program.conditions or program.fire),
        Status.CROWDED: program.restarts,
        Status.AMBIGUOUS: slides,
    }
    what, advice = dict(WHAT), dict(ADVICE)
    if program.conditions:
        what[Status.CHATTER] = what[Status.CHATTER].replace("a condition", "the condition {named}")
        what[Status.AMBIGUOUS] = what[Status.AMBIGUOUS].replace("several conditions", "the conditions {named}")
    if method.needs_jacobian:
        advice[Status.TOO_MANY] = advice[Status.TOO_MANY].removesuffix(f" {USE_IMPLICIT}")
        if program.switches.thresholds:
            advice[Status.CHATTER] = f"{method.name} cannot follow a solution along a threshold: use radau or rkf45."
    return {status.reason: (what[status], advice[status]) for status in possible if possible[status]}


def _or_nan(block: Block) -> Block:
    """The same definitions, each of which is NaN where it is undefined."""

    def guarded(value: sympy.Expr) -> sympy.Expr:
        return Total(guarded(value.body), value.index) if isinstance(value, Total) else Finite(value, _NAN)

    return [
        replace(statement, body=_or_nan(statement.body))
        if isinstance(statement, For)
        else replace(statement, value=guarded(statement.value))
        if isinstance(statement, Assign)
        else statement
        for statement in block
    ]


def module_context(program: Program, defaults: Defaults, *, with_outputs: bool) -> dict[str, Any]:
    """What the templates of a solver and of a sampler both need: the model, and ways to print its functions."""
    text = PythonPrinter(Identifiers(as_identifier, RESERVED, program.user_names), program.sizes, program.ordering)
    text.may_overflow = _may_overflow(program)

    def body(function: Function, *, returns_list: bool = False) -> str:
        statements = PythonFormatter(text, program.model, returns_list=returns_list)
        return "\n".join(indented(statements(function.body)))

    def define(function: Function, doc: str = "", name: str = "") -> str:
        head = f"def _{name or function.name}({', '.join(map(text, function.arguments))}):"
        return "\n".join([head, *([f'    """{doc}"""'] if doc else []), body(function)])

    outputs = program.outputs if with_outputs else None
    return {
        "program": program,
        "declared": program.declared,
        "defaults": defaults,
        "outputs": outputs and replace(outputs, body=_or_nan(outputs.body)),
        "limits": limits,
        "version": __version__,
        "body": body,
        "define": define,
        "code": text,
        "called": text.called,
    }


def solver_source(program: Program, defaults: Defaults, method: Method, *, for_package: bool = False) -> str:
    """`for_package` adds what only symseir itself needs: the outputs, and the names in `simulation.solver_module`."""
    slides = bool(program.switches.thresholds) and not method.needs_jacobian
    context = module_context(program, defaults, with_outputs=for_package) | {"linear": None}
    if method.needs_jacobian:
        linear = context["linear"] = program.linear_algebra
        if linear.factorise is None:
            rows = gradient_rows(program.builder, with_time=True, guard=linear.guard)
            context["derivatives"] = Function("derivatives", (t, y, c), rows)
    steps = program.steps(method, calling=slides)
    if "adams_step" in steps:  # the starter takes only a few steps, so it is written to be short
        steps["step"] = program.steps(method, calling=True)["step"]
    template = python_environment().get_template("python/solver/module.py.jinja")
    return template.render(
        context,
        method=method,
        adaptive=method.is_adaptive,
        steps=steps,
        slides=slides,
        unrolled=program.model.unrolled,
        failures=_failures(program, method, slides=slides, for_package=for_package),
        for_package=for_package,
        equations=equation_lines(program.declared),
    )
