"""A model's expressions as functions, by `sympy.lambdify`. Nothing here uses the code generator."""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from types import FunctionType
from typing import Any

import numpy as np
import sympy
from sympy import Expr, Symbol
from sympy.codegen.cfunctions import expm1, log1p

from symseir.model.expressions.symbols import t
from symseir.model.model import Model, declaration, numbers

Function = Callable[..., list[Any]]
"""Takes the time, the state and the parameters; and, if given, values to use in place of the series."""

UNDEFINED = (ArithmeticError, ValueError, TypeError)  # what a Function raises outside its domain
_SYMBOLIC_UP_TO = 60  # states; a larger model is not written out whole, nor differentiated


def _slope(expression: Expr, x: Symbol) -> Expr:
    """`expression.diff(x)`. The terms of a sum that lack x are hidden meanwhile, or SymPy would visit each."""
    hidden: dict[Symbol, Expr] = {}

    def hide(node: Expr) -> Expr:
        if not (node.is_Add or node.is_Mul):
            return node
        moving = [part for part in node.args if part.has_free(x)]
        rest = node.func(*[part for part in node.args if part not in moving])
        if rest.args:
            name = Symbol(f"hidden{len(hidden)}", real=True)
            hidden[name], rest = rest, name
        return node.func(rest, *map(hide, moving))

    return hide(expression).diff(x).xreplace(hidden)


def _keeping_small_values(expression: Any) -> Any:
    """With expm1 and log1p, so that 1 - exp(-x) and log(1 + x) keep their digits where x is tiny."""
    if not expression.has(sympy.exp, sympy.log):
        return expression
    expression = expression.replace(
        lambda x: isinstance(x, sympy.log) and x.args[0].is_Add and 1 in x.args[0].args, lambda x: log1p(x.args[0] - 1)
    )
    return expression.replace(lambda x: x.is_Add and len(x.args) == 2, _with_expm1)


def _with_expm1(total: Expr) -> Expr:
    """a*exp(x) - a as a*expm1(x), and any other sum of two terms as it is."""
    for first, second in (total.args, total.args[::-1]):
        for factor in sympy.Mul.make_args(first):
            if isinstance(factor, sympy.exp) and first == -second * factor:
                return -second * expm1(factor.args[0])
    return total


def _with_ieee_overflow(function: Any) -> Function:
    """`function`, but a value that is too large becomes infinite, so that 1/(1 + exp(800)) is 0.

    Python's floats raise an error there. The call is then repeated with NumPy's, which are slower.
    """
    overflowing = {name: getattr(np, name) for name in ("exp", "expm1", "sinh", "cosh")}
    in_numpy = FunctionType(function.__code__, function.__globals__ | overflowing)

    def evaluate(time: float, *vectors: Sequence[float]) -> Any:
        try:
            return function(time, *vectors)
        except OverflowError:
            with np.errstate(all="ignore"):
                return in_numpy(np.float64(time), *(np.array(vector, dtype=float) for vector in vectors))

    return evaluate


class Lambdified:
    """Functions of the time, the state (compartments, then counters) and the parameters."""

    def __init__(self, model: Model) -> None:
        self.model = model
        declared, values = declaration(model), numbers(model)
        self.names = [
            member for q in (*declared.compartments, *declared.counters) for member in declared.members(q.name)
        ]
        self.initial = [values.get(name, 0.0) for name in self.names]
        self.parameters = {symbol.name: values[symbol.name] for symbol in model.parameters}
        self.is_small = len(self.names) <= _SYMBOLIC_UP_TO
        # Real symbols with plain names: a user's names never reach the code that lambdify writes.
        kinds = {
            "y": map(Symbol, self.names),
            "p": model.parameters,
            "s": model.series,
            "d": model.definitions,
        }
        self._own = {kind: {s: Symbol(f"{kind}{i}", real=True) for i, s in enumerate(ss)} for kind, ss in kinds.items()}
        self._plain = {t: Symbol("t", real=True)} | {k: v for own in self._own.values() for k, v in own.items()}
        self.rhs = self.function(self.rates)

    @cached_property
    def rates(self) -> list[Expr]:
        model = self.model
        if self.is_small or declaration(model).equations:
            return [*model.odes.values(), *model.counters.values()]
        terms: dict[Symbol | None, list[Expr]] = {symbol: [] for symbol in (*model.compartments, None)}
        for flow in model.flows:
            terms[flow.source].append(-flow.rate)
            terms[flow.target].append(flow.rate)
        return [*(sympy.Add(*terms[symbol]) for symbol in model.compartments), *model.counters.values()]

    def written(self, expression: Any) -> Any:
        """`expression` with its definitions written out, if the model is small."""
        expression = sympy.sympify(expression, strict=True)
        return self.model.expand(expression) if self.is_small else expression

    def definitions_in(self, expressions: Iterable[Any]) -> dict[Symbol, Expr]:
        """The definitions that `expressions` read, each after those that it reads."""
        read, found = set().union(*(expression.free_symbols for expression in expressions)), []
        for symbol, value in reversed([] if self.is_small else list(self.model.definitions.items())):
            if symbol in read:
                found.append((symbol, value))
                read |= value.free_symbols
        return dict(reversed(found))

    def function(self, expressions: Iterable[Any]) -> Function:
        written = list(map(self.written, expressions))
        return self.compile(written, self.definitions_in(written))

    def compile(self, expressions: list[Any], definitions: dict[Symbol, Expr], more: Sequence[Symbol] = ()) -> Function:
        """The function's parameters are the model's, followed by `more`."""
        steps = [
            (self._plain[symbol], _keeping_small_values(value.xreplace(self._plain)))
            for symbol, value in definitions.items()
        ]
        y, p, s = (list(self._own[kind].values()) for kind in "yps")
        plain = [_keeping_small_values(expression.xreplace(self._plain)) for expression in expressions]
        arguments = [self._plain[t], y, [*p, *more], s]
        function = _with_ieee_overflow(
            sympy.lambdify(arguments, plain, "math", cse=lambda e: (steps, e), docstring_limit=0)
        )
        series = list(self.model.series.values())
        return lambda time, y, p, values=None: function(time, y, p, values or [data.at(time) for data in series])

    def gradient(self, expression: Expr) -> Callable[..., np.ndarray]:
        """The derivatives of `expression` by each state and then by the time, as a function."""
        expression, series = self.model.expand(expression), list(self.model.series.values())
        variables = [*self._own["y"].values(), self._plain[t], *self._own["s"].values()]
        slopes = self.compile(self._gradient(expression, variables), {})

        def evaluate(time: float, y: Sequence[float], p: Sequence[float]) -> np.ndarray:
            values = np.array(slopes(time, y, p), dtype=float)
            for data, by_series in zip(series, values[len(y) + 1 :], strict=True):
                if data.linear and 0 < (i := bisect_right(data.times, time)) < len(data.times):
                    slope = (data.values[i] - data.values[i - 1]) / (data.times[i] - data.times[i - 1])
                    values[len(y)] += by_series * slope
            return values[: len(y) + 1]

        return evaluate

    @cached_property
    def time_slopes(self) -> Callable[..., np.ndarray]:
        """The derivative of each rate of change by the time. Only for a model that `is_small`."""
        timed = {t, *self.model.series}
        gradients = [self.gradient(rate) if timed & rate.free_symbols else None for rate in self.rates]
        return lambda *point: np.array([gradient(*point)[-1] if gradient else 0.0 for gradient in gradients])

    @cached_property
    def jacobian(self) -> Function:
        """The entries row by row, by SymPy's own `diff`. Only for a model that `is_small`."""
        # A term stands in the equations of both ends of its flow, and is differentiated once.
        shares: dict[Expr, np.ndarray] = {}
        for row, rate in enumerate(self.rates):
            for share, term in (part.as_coeff_Mul() for part in sympy.Add.make_args(rate)):
                shares.setdefault(term, np.zeros(len(self.names)))[row] += float(share)
        states = list(self._own["y"].values())
        gradients = self.compile([slope for term in shares for slope in self._gradient(term, states)], {})
        weights = np.column_stack(list(shares.values()))
        return lambda *point: (weights @ np.reshape(gradients(*point), (len(shares), -1))).ravel().tolist()

    def _gradient(self, term: Expr, variables: Sequence[Symbol]) -> list[Expr]:
        term = term.xreplace(self._plain)
        # The derivative of a floor is zero wherever it exists. SymPy does not know this.
        flat = {floor: sympy.Dummy(real=True) for floor in term.atoms(sympy.floor)}
        back = {dummy: floor for floor, dummy in flat.items()}
        term = term.xreplace(flat).replace(sympy.Abs, lambda x: sympy.Piecewise((x, x >= 0), (-x, True)))
        read = term.free_symbols
        return [_slope(term, x).xreplace(back) if x in read else sympy.S.Zero for x in variables]

    @cached_property
    def conditions(self) -> list[Expr]:
        """The comparisons and floors in the rates and in the events' conditions."""
        triggers = [self.model.expand(event.when) for event in self.model.events if event.when is not None]
        parts = [*self.rates, *triggers, *([] if self.is_small else self.model.definitions.values())]
        found = set().union(*(part.atoms(sympy.Rel, sympy.floor) for part in parts))
        return sorted(found, key=sympy.default_sort_key)

    @property
    def is_discontinuous(self) -> bool:
        return bool(self.conditions or self.model.events or self.model.series)

    @cached_property
    def roughness(self) -> str | None:
        """Why the solution may have too few derivatives for a method to show its order, if it may."""
        parts = [*self.rates, *([] if self.is_small else self.model.definitions.values())]
        corners = any(part.has(sympy.Abs, sympy.Min, sympy.Max) for part in parts)
        if self.is_discontinuous or corners:
            return "the model has discontinuities"
        moving = {t, *self._own["y"], *self._own["d"]}
        powers = (power for part in parts for power in part.atoms(sympy.Pow))
        if any(not power.exp.is_Integer and power.base.free_symbols & moving for power in powers):
            return "a fractional power is not smooth at zero"
        return None
