"""libsbml's trees of MathML as SymPy expressions, in the functions that a model may use."""

import itertools
import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any, NamedTuple

import libsbml
import sympy
from sympy import Expr

from symseir.formats.sbml import mathml_operators
from symseir.formats.sbml.mathml_operators import NotFinite, as_condition, as_number
from symseir.model.expressions.exact import apply, exact
from symseir.model.expressions.parser import ParseError

NODES = 50_000  # of one expression, with its function calls written out
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: sympy.E,
    libsbml.AST_CONSTANT_PI: sympy.pi,
    libsbml.AST_CONSTANT_TRUE: sympy.true,
    libsbml.AST_CONSTANT_FALSE: sympy.false,
    libsbml.AST_NAME_AVOGADRO: exact("6.02214179e23"),  # fixed by the specification
}
_RELATIONS = {
    libsbml.AST_RELATIONAL_LT: sympy.Lt,
    libsbml.AST_RELATIONAL_LEQ: sympy.Le,
    libsbml.AST_RELATIONAL_GT: sympy.Gt,
    libsbml.AST_RELATIONAL_GEQ: sympy.Ge,
    libsbml.AST_RELATIONAL_EQ: sympy.Eq,
    libsbml.AST_RELATIONAL_NEQ: sympy.Ne,
}
_LOGIC = {
    libsbml.AST_LOGICAL_AND: sympy.And,
    libsbml.AST_LOGICAL_OR: sympy.Or,
    libsbml.AST_LOGICAL_NOT: sympy.Not,
    libsbml.AST_LOGICAL_XOR: lambda *parts: reduce(lambda a, b: (a & ~b) | (~a & b), parts, sympy.false),
    libsbml.AST_LOGICAL_IMPLIES: lambda a, b: ~a | b,
}
_SIGNS = {
    libsbml.AST_PLUS: "plus",
    libsbml.AST_MINUS: "minus",
    libsbml.AST_TIMES: "times",
    libsbml.AST_DIVIDE: "divide",
    libsbml.AST_POWER: "power",
}


def number(value: float) -> Expr:
    """The decimal that a file's number was written as; SymPy's nan or oo for NaN or INF."""
    return exact(repr(value)) if math.isfinite(value) else sympy.sympify(value)


class Context(NamedTuple):
    """What the leaves of a tree mean. `arguments` are those of the function whose body is being read."""

    time: Expr
    value: Callable[[str], Expr]
    rate: Callable[[str], Expr]
    arguments: Mapping[str, tuple[Any, Context]] = {}


class MathReader:
    """Reads the mathematics of one model. `is_zero` says whether a delay is zero throughout."""

    def __init__(self, model: Any, is_zero: Callable[[Any, Context], bool]) -> None:
        self._functions = {function.getId(): function for function in model.getListOfFunctionDefinitions()}
        self._is_zero = is_zero
        self._depth = self._nodes = 0

    def read(self, node: Any, context: Context) -> Expr:
        """A number or a condition. It may be nan or oo, which only a comparison can make use of."""
        self._nodes = self._nodes + 1 if self._depth else 0
        if self._nodes > NODES:
            raise ParseError(f"more than the limit of {NODES:,} operations")
        self._depth += 1
        try:
            return self._read(node, context)
        finally:
            self._depth -= 1

    def _read(self, node: Any, context: Context) -> Expr:
        kind = node.getType()
        if node.isNumber():
            return _literal(node)
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind == libsbml.AST_NAME_TIME:
            return context.time
        if kind == libsbml.AST_NAME:
            name = node.getName()
            return self.read(*context.arguments[name]) if name in context.arguments else context.value(name)
        parts = _operands(node)
        if kind == libsbml.AST_FUNCTION:
            return self._call(node.getName(), parts, context)
        name = _SIGNS.get(kind) or node.getName()
        if not node.hasCorrectNumberArguments() and kind not in _RELATIONS:
            raise ParseError(f"the wrong number of arguments to {name}")
        if kind == libsbml.AST_FUNCTION_DELAY:
            if not self._is_zero(parts[1], context):
                raise ParseError("a non-zero delay, which is not supported,", hint=mathml_operators.STAGES)
            return self.read(parts[0], context)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            return _rate(parts[0], context)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise(parts, context)
        values = [self.read(part, context) for part in parts]
        if kind in _LOGIC:
            return _LOGIC[kind](*map(as_condition, values)).to_nnf(simplify=False)
        if kind in _RELATIONS:
            pairs = itertools.pairwise(map(as_number, values))
            return sympy.And(*[mathml_operators.compare(_RELATIONS[kind], *pair) for pair in pairs])
        return mathml_operators.operate(name, list(map(as_number, values)), context.time)

    def _call(self, name: str, parts: list[Any], context: Context) -> Expr:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise ParseError(f"the function {name!r}, which is not defined,")
        names = [function.getArgument(i).getName() for i in range(function.getNumArguments())]
        if len(names) != len(parts):
            raise ParseError(f"{len(parts)} arguments to {name}, which takes {len(names)},")
        if "sbml.org/annotations/distribution" in function.getAnnotationString():
            raise ParseError(f"the random draw {name}, which is not supported,")
        # Arguments are read where they are used, so that the count of nodes is that of the result.
        arguments = {argument: (part, context) for argument, part in zip(names, parts, strict=True)}
        return self.read(function.getBody(), context._replace(arguments=arguments))

    def _piecewise(self, parts: list[Any], context: Context) -> Expr:
        branches = []
        for value, test in itertools.zip_longest(parts[::2], parts[1::2]):
            condition = sympy.true if test is None else as_condition(self.read(test, context))
            if condition is not sympy.false:
                branches.append((self._branch(value, context), condition))
            if condition is sympy.true:
                break
        return mathml_operators.piecewise(branches, context.time)

    def _branch(self, node: Any, context: Context) -> Expr:
        try:
            return as_number(self.read(node, context))
        except NotFinite:
            return sympy.nan


def _literal(node: Any) -> Expr:
    if node.isRational():
        return mathml_operators.operate("divide", [sympy.Integer(node.getNumerator()), node.getDenominator()])
    if node.getType() == libsbml.AST_REAL_E and math.isfinite(node.getValue()) and node.getValue():
        return number(node.getMantissa()) * apply(sympy.Pow, *map(sympy.Integer, (10, node.getExponent())))
    return number(float(node.getValue()))


def _operands(node: Any) -> list[Any]:
    """libsbml nests a long sum or product two by two; here it is flat, so that a long one is not deep."""
    kind, found = node.getType(), []
    pending = [node]
    while pending:
        part = pending.pop()
        if part is node or (kind in (libsbml.AST_PLUS, libsbml.AST_TIMES) and part.getType() == kind):
            pending += map(part.getChild, reversed(range(part.getNumChildren())))
        else:
            found.append(part)
    return found


def _rate(node: Any, context: Context) -> Expr:
    if node.getType() != libsbml.AST_NAME:
        raise ParseError("rateOf something other than a name")
    name = node.getName()
    return _rate(*context.arguments[name]) if name in context.arguments else context.rate(name)
