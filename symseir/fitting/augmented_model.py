"""The symbolic part of a fit, which is done once for a model and a choice of what is free and observed."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.fitting.losses import Array
from symseir.fitting.observation_model import read_observed
from symseir.fitting.sensitivity import moved_jump, with_sensitivities
from symseir.fitting.unknowns import Unknown
from symseir.model.declaration import Declaration, Quantity
from symseir.model.expressions.symbols import t
from symseir.model.members import family_of
from symseir.model.model import Model, declaration, from_declaration, numbers
lazy from symseir.analysis import r0_function


class PredictionReader(NamedTuple):
    """Gives an observed value and any derivatives, from some columns of a run. `counters` index `columns`."""

    columns: np.ndarray  # with the shape (count, 1), so that rows[places, columns] has a row for each
    counters: list[int]
    function: Callable[..., list[Any]] | None  # of t and the columns; None if the columns themselves are wanted

    def values(self, times: Array, arguments: Array) -> Array:
        if self.function is None:
            return arguments
        with np.errstate(all="ignore"):
            parts = self.function(times, *arguments)
        found = np.empty((len(parts), len(times)))
        for row, part in zip(found, parts, strict=True):
            row[:] = part  # it may be one number
        return found


class Runnable(NamedTuple):
    """A model whose runs have every column that its readers, one for each series, need."""

    model: Model
    readers: list[PredictionReader]
    seeds: tuple[str, ...] = ()  # with sensitivities: the name of each unknown's own derivative


class AugmentedModel:
    def __init__(self, model: Model, unknowns: Sequence[Unknown], wanted: Sequence[tuple[str, str]]) -> None:
        self.observed = [one for pair in wanted for one in read_observed(model, *pair)]
        self.names = [unknown.name for unknown in unknowns]
        declared = _freed(declaration(model), {u.name: sympy.Rational(repr(u.start)) for u in unknowns})
        read = {family_of(symbol) for one in self.observed for symbol in one.expression.free_symbols}
        states = {quantity.name for quantity in (*declared.compartments, *declared.counters)}
        self._declared = declared = replace(declared, outputs=tuple(sorted(read - states - {t.name})))
        self.plain = _runnable(declared, [[one.expression] for one in self.observed])
        numbers(self.plain.model)  # refuses a model that lacks values
        self._r0: Callable[[Array], Array] | None = None
        self.jump = moved_jump(declared, self.names)
        rates = [rule.rate for rule in declared.flows] + [rule.value for rule in declared.definitions]
        self.varies = bool(declared.events or declared.series or any(rate.has(t) for rate in rates))

    @cached_property
    def sensitive(self) -> Runnable:
        """With the derivatives in each unknown, which are in proportion to the value of its seed."""
        declared, directions = with_sensitivities(self._declared, self.names)
        expressions = [one.expression for one in self.observed]
        found = _runnable(declared, [[value, *(d(value) for d in directions)] for value in expressions])
        return found._replace(seeds=tuple(d.prefix + name for d, name in zip(directions, self.names, strict=True)))

    def r0(self, values: Array) -> Array:
        """R0 for rows of values of the unknowns. Whether there is one is judged at the first row."""
        if self._r0 is None or np.isnan((found := self._r0(values))[0]):
            self._r0 = r0_function(self.at(values[0].tolist()), self.names)
            found = self._r0(values)
        return found

    def at(self, values: Sequence[float]) -> Model:
        return self.plain.model.with_values(dict(zip(self.names, values, strict=True)))


def _freed(declared: Declaration, starts: dict[str, Expr]) -> Declaration:
    """Free quantities are plain numbers, even those that were declared as formulas."""

    def freed(quantity: Quantity) -> Quantity:
        members = zip(declared.members(quantity.name), quantity.values, strict=True)
        return quantity._replace(values=tuple(starts.get(member, value) for member, value in members))

    compartments, parameters = (tuple(map(freed, part)) for part in (declared.compartments, declared.parameters))
    return replace(declared, compartments=compartments, parameters=parameters)


def _runnable(declared: Declaration, readings: list[list[Expr]]) -> Runnable:
    states = [quantity.name for quantity in (*declared.compartments, *declared.counters)]
    columns = [symbol for name in (*states, *declared.outputs) for symbol in declared.symbols(name)]
    counters = {quantity.name for quantity in declared.counters}
    readers = []
    for expressions in readings:
        read = set().union(*(expression.free_symbols for expression in expressions))
        used = [i for i, symbol in enumerate(columns) if symbol in read]
        # Names of our own, so that the user's never become code.
        arguments = {columns[i]: Symbol(f"x{i}") for i in used}
        renamed = [expression.xreplace(arguments) for expression in expressions]
        function = None
        if renamed != list(arguments.values()):
            function = sympy.lambdify([t, *arguments.values()], renamed, "numpy", docstring_limit=0)
        counted = [k for k, i in enumerate(used) if family_of(columns[i]) in counters]
        readers.append(PredictionReader(np.array(used, int).reshape(-1, 1), counted, function))
    return Runnable(from_declaration(declared), readers)


_systems: WeakKeyDictionary[Model, dict[Any, AugmentedModel]] = WeakKeyDictionary()


def system_for(model: Model, unknowns: Sequence[Unknown], wanted: Sequence[tuple[str, str]]) -> AugmentedModel:
    known = _systems.setdefault(model, {})
    key = tuple((unknown.name, unknown.positive) for unknown in unknowns), tuple(wanted)
    if key not in known:
        known[key] = AugmentedModel(model, unknowns, wanted)
    return known[key]
