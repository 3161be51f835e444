"""A textbook program, laid out as a short Python script."""

from sympy import Expr, Symbol

from symseir.codegen import limits
from symseir.codegen.ir import nodes
from symseir.codegen.ir.discontinuities import extract_switches
from symseir.codegen.kernels.defaults import Defaults
from symseir.codegen.kernels.events import fastest_wave_function
from symseir.codegen.kernels.textbook import TextbookProgram
from symseir.codegen.targets.identifiers import Identifiers
from symseir.codegen.targets.python.formatter import Lines, PythonFormatter, folded_comprehension, indented
from symseir.codegen.targets.python.module import python_environment
from symseir.codegen.targets.python.printer import RESERVED, PythonPrinter, as_identifier, as_string
from symseir.methods.method import Method
from symseir.model.expressions.symbols import Total
from symseir.model.text_printer import equation_lines
from symseir.version import __version__


class _ScriptPrinter(PythonPrinter):
    def own_call(self, name: str, arguments: list[str]) -> str:
        return f"rhs({', '.join(arguments)})" if name == "rhs" else super().own_call(name, arguments)

    def total(self, total: Total) -> str:
        return f"sum({self(total.body)} for {self.index(total.index)} in range({self.groups[total.index.group]}))"

    groups: dict[str, int]


class _ScriptFormatter(PythonFormatter):
    """The parameters come in a dictionary, and every vector is a list."""

    def statement(self, statement: nodes.Statement) -> Lines:
        if isinstance(statement, nodes.Elementwise):
            head, entry = f"{self.text(statement.vector)} = [", self.text(statement.value)
            return folded_comprehension(head, f"{entry} for i in range(len(y))]")
        return (
            [] if isinstance(statement, nodes.Comment) and "Stage" in statement.text else super().statement(statement)
        )

    def total(self, target: Expr, total: Total) -> Lines:
        return [f"{self.text(target)} = {self.text(total)}"]

    def unpack(self, statement: nodes.Unpack) -> Lines:
        if not statement.record:
            return super().unpack(statement)
        used = [name for name in statement.slots if name in statement.used]
        scalars = [name for name in used if not statement.slots[name].sizes]
        lines = [
            f"{', '.join(map(self.text.names, row))} = {', '.join(f'p[{as_string(name)}]' for name in row)}"
            for row in (scalars[first : first + 5] for first in range(0, len(scalars), 5))
        ]
        return lines + [
            f"{self.text.names(name)} = [p[name] for name in PARAMETERS if name.startswith({as_string(name + '[')})]"
            for name in used
            if name not in scalars
        ]


def script_source(program: TextbookProgram, defaults: Defaults, method: Method) -> str:
    names = Identifiers(as_identifier, RESERVED | {"PARAMETERS", "INITIAL", "COMPARTMENTS", "name"}, program.user_names)
    text = _ScriptPrinter(names, program.sizes, program.ordering).reading({nodes.c.name: nodes.p})
    text.groups = dict(program.model.groups)
    statements = _ScriptFormatter(text, program.model)
    # A formula among the values stays a formula, so that it follows an edit of the values that it reads.
    places = {
        member: f"#PARAMETERS[{as_string(member)}]" for family in defaults.parameters for member in family.members
    }
    members = (member for family in defaults.states for member in family.members)
    places |= {member: f"#INITIAL[{position}]" for position, member in enumerate(members)}
    places |= {x.name: f"#defined[{as_string(x.name)}]" for x in defaults.formulas if x.name not in places}
    placed = text.reading({name: Symbol(place) for name, place in places.items()})
    switches = extract_switches(program.model, program.declared.series)[1]
    template = python_environment().get_template("python/minimal.py.jinja")
    return template.render(
        declared=program.declared,
        defaults=defaults,
        method=method,
        positive=program.positive,
        rhs=program.rhs,
        steps=program.steps,
        fastest_wave=fastest_wave_function(program.builder, switches) if method.is_adaptive else None,
        formulas=[f"{placed(symbol)} = {placed(value)}" for symbol, value in defaults.formulas.items()],
        equations=equation_lines(program.declared),
        version=__version__,
        limits=limits,
        linear=None,
        body=lambda function: "\n".join(indented(statements(function.body))),
        code=text,
        called=text.called,
    )
