"""A forward-backward sweep, laid out as one MATLAB function file."""

from sympy import Expr, Piecewise, Symbol

from symseir.codegen.ir.nodes import Assign, Entry, Pack, p
from symseir.codegen.kernels.forward_backward import SweepFunction, SweepProgram
from symseir.codegen.targets.matlab.formatter import MatlabFormatter
from symseir.codegen.targets.matlab.printer import MatlabPrinter
from symseir.codegen.targets.spelling import folded
from symseir.model.text_printer import ATOM, POWER
from symseir.templating import environment
from symseir.version import __version__


class _TextbookPrinter(MatlabPrinter):
    reserved = MatlabPrinter.reserved | {"state", "adjoint", "control", "sqrt", "LOW", "HIGH"}

    def function(self, name: str, arguments: list[str]) -> str:
        return f"{name}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        return f"{self(base, ATOM)}^{self(exponent, ATOM)}", POWER


def sweep_source(program: SweepProgram, name: str) -> str:
    text = _TextbookPrinter(program.names, {}, program.ordering)
    statements = MatlabFormatter(text, {})
    text.records.update(dict.fromkeys(program.parameters, p))

    def define(function: SweepFunction, *more: str) -> str:
        read, (values, labels) = function.reads, zip(*function.results, strict=True)
        unpacked = (
            Assign(x, Entry(Symbol(f"#{vector}"), position))
            for vector, entries in function.vectors.items()
            for position, x in enumerate(entries)
            if x in read
        )
        # A conditional value becomes lines of its own, so it is named before the results are collected.
        names = {value: Symbol(f"value#{i}") for i, value in enumerate(values, 1) if value.has(Piecewise)}
        body = statements([*unpacked, *function.body, *(Assign(name, value) for value, name in names.items())])
        body += statements.collect(Symbol("#out"), Pack([names.get(x, x) for x in values], comments=labels))
        head = f"function out = {function.name}({', '.join(['t', *function.vectors, 'p', *more])})"
        return "\n".join([head, *statements.indented([statements.comment(function.doc), *body]), "end"])

    *rates, best = program.functions
    return (
        environment()
        .get_template("matlab/forward_backward.m.jinja")
        .render(
            name=name,
            program=program,
            functions=[*map(define, rates), define(best, "LOW", "HIGH")],
            code=text,
            folded=folded,
            version=__version__,
        )
    )
