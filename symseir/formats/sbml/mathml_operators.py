"""MathML's operators, written in the functions that a model may use."""

from collections.abc import Sequence
from typing import Any

import sympy
from sympy import Expr, Piecewise
from sympy.core.relational import Relational
from sympy.logic.inference import satisfiable

from symseir.model.expressions.exact import apply, power
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import is_condition
from symseir.model.expressions.symbols import FUNCTIONS

STAGES = "A chain of stages can approximate a delay."
FACTORIALS = 30  # the largest argument, where it is not a plain number
_BRANCHING_TERMS = 3
_NOT_FINITE = (sympy.nan, sympy.oo, -sympy.oo, sympy.zoo)


class NotFinite(ParseError):
    """A value that is NaN or infinite whatever the state. It does no harm if nothing reads it."""


def _over(x: Expr) -> Expr:
    return power(x, sympy.S.NegativeOne)


def _quotient(a: Expr, b: Expr) -> Expr:
    """Rounded towards zero."""
    return Piecewise((sympy.floor(a / b), a / b >= 0), (-sympy.floor(-a / b), True))


def _sum(*terms: Expr) -> Expr:
    """A long count of conditions is written without branches, of which SymPy would list every combination."""
    tests = [x for x in terms if isinstance(x, Piecewise) and [v.is_number for v, _ in x.args] == [True, True]]
    if len(tests) <= _BRANCHING_TERMS:
        return sympy.Add(*terms)
    steps = {x: x.args[1].expr + (x.args[0].expr - x.args[1].expr) * _step(x.args[0].cond) for x in tests}
    return sympy.Add(*[steps.get(term, term) for term in terms])


def _step(condition: Expr) -> Expr:
    """1 where the condition holds, and 0 elsewhere."""
    if isinstance(condition, sympy.Gt | sympy.Lt):
        return -sympy.floor(sympy.atan(condition.lts - condition.gts) / 2)
    if isinstance(condition, sympy.Ne):
        return _step(condition.lhs > condition.rhs) + _step(condition.lhs < condition.rhs)
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_step, condition.args))
    if isinstance(condition, Relational | sympy.Or):
        return 1 - _step(sympy.Not(condition).to_nnf(simplify=False))
    return as_number(condition)


_OPERATORS: dict[str, Any] = {
    **{name.replace("a", "arc", 1) if name[0] == "a" else name: f for name, f in FUNCTIONS.items()},
    "abs": sympy.Abs,
    "plus": _sum,
    "times": sympy.Mul,
    "minus": lambda a, b=None: -a if b is None else a - b,
    "divide": lambda a, b: a * _over(sympy.sympify(b)),
    "power": power,
    "root": lambda degree, x: power(x, _over(degree)),
    "ln": sympy.log,
    "log": lambda base, x: sympy.log(x) / sympy.log(base),
    "ceil": lambda x: -sympy.floor(-x),
    "ceiling": lambda x: -sympy.floor(-x),
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
    "sec": lambda x: 1 / sympy.cos(x),
    "csc": lambda x: 1 / sympy.sin(x),
    "cot": lambda x: sympy.cos(x) / sympy.sin(x),
    "sech": lambda x: 1 / sympy.cosh(x),
    "csch": lambda x: 1 / sympy.sinh(x),
    "coth": lambda x: 1 / sympy.tanh(x),
    "arcsec": lambda x: sympy.acos(1 / x),
    "arccsc": lambda x: sympy.asin(1 / x),
    "arccot": lambda x: Piecewise((sympy.pi / 2, sympy.Eq(x, 0)), (sympy.atan(1 / x), True)),
    "arcsech": lambda x: sympy.acosh(1 / x),
    "arccsch": lambda x: sympy.asinh(1 / x),
    "arccoth": lambda x: sympy.atanh(1 / x),
}


def is_finite(value: Expr) -> bool:
    return value not in _NOT_FINITE


def finite(value: Expr) -> Expr:
    if value.has(*_NOT_FINITE):
        raise NotFinite("a value that is NaN or infinite")
    return value


def as_number(value: Expr) -> Expr:
    return Piecewise((1, value), (0, True)) if is_condition(value) else value


def as_condition(value: Expr) -> Expr:
    return value if is_condition(value) else compare(sympy.Ne, value, sympy.S.Zero)


def compare(relation: Any, left: Expr, right: Expr) -> Expr:
    """As floating-point numbers compare: NaN is unequal to everything, and no variable is infinite."""
    if sympy.nan in (left, right):
        return sympy.sympify(relation is sympy.Ne)
    if not (is_finite(left) and is_finite(right)):
        return relation(*(sympy.S.Zero if is_finite(side) else side for side in (left, right)))
    return apply(relation, left, right)


def operate(name: str, values: Sequence[Expr], time: Expr = sympy.S.Zero) -> Expr:
    if name not in _OPERATORS and name != "factorial":
        raise ParseError(f"the function {name!r}, which is not supported,")
    if sympy.nan in values:
        return sympy.nan
    if name == "factorial":
        return _factorial(values[0], time)
    try:
        result = _OPERATORS[name](*values)
    except TypeError, ValueError:  # SymPy's refusal to order values that are not real
        return sympy.nan
    if result.is_number and result.is_extended_real is False:
        if result is sympy.zoo and name in ("divide", "ln") and values[0].is_number:
            return -sympy.oo if name == "ln" else values[0] * sympy.oo
        if result is not sympy.zoo:
            return sympy.nan
    if result in (sympy.nan, sympy.oo, -sympy.oo):
        return result
    if result.has(*_NOT_FINITE, sympy.I, sympy.AccumBounds):
        raise NotFinite("a value that is infinite or not a real number")
    return apply(sympy.Mul, _real(result))


def _real(value: Expr) -> Expr:
    """Undo what SymPy writes for complex variables, as in abs(exp(x)) = exp(re(x)), and its cotangents."""
    if not value.has(sympy.re, sympy.im, sympy.cot):
        return value
    value = value.replace(sympy.re, lambda x: x).replace(sympy.im, lambda _: 0)
    return value.replace(sympy.cot, _OPERATORS["cot"])


def _factorial(n: Expr, time: Expr) -> Expr:
    if n.is_number:
        return sympy.factorial(n) if n.is_Integer and 0 <= n <= 170 else sympy.nan
    return piecewise([(sympy.factorial(k), sympy.Eq(n, k)) for k in range(FACTORIALS + 1)], time)


def piecewise(branches: list[tuple[Expr, Expr]], time: Expr) -> Expr:
    """Where SBML gives no finite value, the result has none either: a run that gets there stops."""
    if not branches or branches[0][1] is sympy.true:
        return branches[0][0] if branches else sympy.nan
    conditions = [condition for _, condition in branches]
    if conditions[-1] is not sympy.true:
        *others, (last, _) = branches if _exhaustive(conditions) else [*branches, (sympy.nan, None)]
        branches = [*others, (last, sympy.true)]
    # A model holds no NaN, and a constant that is not real would be refused at once.
    variable = min(time.free_symbols or conditions[0].free_symbols, key=str, default=sympy.Symbol("t"))
    undefined = sympy.log(-1 - variable**2)
    return Piecewise(*[(value if is_finite(value) else undefined, test) for value, test in branches])


def _exhaustive(conditions: Sequence[Expr]) -> bool:
    """Whether one of the conditions must hold, as with t < 5 and t >= 5, by logic alone."""

    def less(a: Expr, b: Expr) -> Expr:
        return atoms.setdefault(a - b, sympy.Dummy())

    def proposition(relation: Relational) -> Expr:
        below, above = less(relation.lhs, relation.rhs), less(relation.rhs, relation.lhs)
        exclusions.append(~(below & above))
        meanings = {"<": below, ">": above, "<=": ~above, ">=": ~below, "!=": below | above}
        return meanings.get(relation.rel_op, ~below & ~above)

    atoms: dict[Expr, Expr] = {}
    exclusions: list[Expr] = []
    none = sympy.And(*[~c.xreplace({r: proposition(r) for r in c.atoms(Relational)}) for c in conditions])
    return len(atoms) <= 24 and not satisfiable(sympy.And(none, *exclusions))
