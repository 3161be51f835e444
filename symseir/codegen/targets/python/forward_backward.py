"""A forward-backward sweep, laid out as a Python script."""

from sympy import Expr

from symseir.codegen.ir.nodes import Assign
from symseir.codegen.kernels.forward_backward import SweepFunction, SweepProgram
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.formatter import indented, packed
from symseir.codegen.targets.python.module import python_environment
from symseir.codegen.targets.python.printer import PythonPrinter, as_identifier, as_text
from symseir.model.text_printer import ATOM, POWER
from symseir.version import __version__

# Parameters are global, so they must differ from the script's other global names and from the built-ins that it calls.
_RESERVED = frozenset(
    """t state adjoint control csv math sys abs min max zip range len print list map reversed ArithmeticError
    STATES INITIAL CONTROLS LOW HIGH GUESS START END state_rates adjoint_rates end_values best_controls
    mix rk4_step forward backward solve main""".split()
)


class _TextbookPrinter(PythonPrinter):
    def own_call(self, name: str, arguments: list[str]) -> str:
        return f"math.{name}({', '.join(arguments)})"

    def power(self, base: Expr, exponent: Expr) -> tuple[str, int]:
        if exponent.is_Integer:
            return f"{self(base, ATOM)}**{exponent}", POWER
        return super().power(base, exponent)


def sweep_source(program: SweepProgram) -> str:
    text = _TextbookPrinter(Identifiers(as_identifier, _RESERVED, program.names), {}, program.ordering)

    def define(function: SweepFunction) -> str:
        read = function.reads
        body = [f'"""{function.doc}"""']
        for vector, entries in function.vectors.items():
            if not read.isdisjoint(entries):
                body.append(f"{packed([text(x) if x in read else '_' for x in entries])} = {vector}")
        body += [f"{text(x.target)} = {text(x.value)}" for x in function.body if isinstance(x, Assign)]
        body += ["return [", *indented(f"{text(value)},  # {as_text(label)}" for value, label in function.results), "]"]
        return "\n".join([f"def {function.name}(t, {', '.join(function.vectors)}):", *indented(body)])

    template = python_environment().get_template("python/forward_backward.py.jinja")
    return template.render(program=program, define=define, name=text.names, version=__version__)
