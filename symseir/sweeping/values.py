"""The initial values and parameters of each run of a sweep, with the formulas among them worked out."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from symseir.errors import InputError, did_you_mean, listing
from symseir.model.members import family_of, is_member
from symseir.simulation.solvers import CompiledModel
lazy from symseir.analysis.numeric.evaluator import Environment, vectorised
lazy from symseir.model.frontend.source_location import SourceLocation
lazy from symseir.model.frontend.values import formulas
lazy from symseir.model.model import Model, declaration


class RunValues:
    """`base` is the state followed by the parameters, and `places` are the positions in it that differ between runs."""

    def __init__(self, model: Model, prepared: CompiledModel, names: Sequence[str]) -> None:
        outline, values = prepared.outline, prepared.values
        self.declared = dict(zip((*outline.compartments, *outline.counters), values.initial, strict=True))
        self.declared |= values.parameters
        self.varied = _members_varied((*outline.compartments, *values.parameters), names)
        missing = [name for name, formula in values.formulas.items() if formula is None and name not in self.varied]
        if missing:
            hint = "Give values in the model, or with --set NAME=VALUE."
            raise InputError(f"{outline.name} has no value for {listing(missing)}", hint=hint)
        self.formulas, self.periods = (
            _formulas(model, set(self.varied)) if values.formulas or model.events else ({}, [])
        )
        changing = {*self.varied, *self.formulas}
        places = {place: name for place, name in enumerate(self.declared) if name in changing}
        self.places, self._names = np.array(list(places), np.int64), list(places.values())
        self.base = np.array([math.nan if value is None else value for value in self.declared.values()])
        populations = set(outline.populations)
        self._populations = np.array([place in populations for place in places], bool)

    def rows(self, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From a row for each varied name: a row for each of `places`, and whether each run's values are valid."""
        known: dict[str, Any] = {member: design[row] for member, row in self.varied.items()}
        if self.formulas or self.periods:
            known = {name: np.float64(x) for name, x in zip(self.declared, self.base, strict=True)} | known
        rows = np.empty((len(self._names), design.shape[1]))
        with np.errstate(all="ignore"):
            for name, formula in self.formulas.items():
                known[name] = formula(known)
            for row, name in zip(rows, self._names, strict=True):
                row[:] = known[name]
            valid = np.isfinite(rows).all(axis=0) & (rows[self._populations] >= 0).all(axis=0)
            for period in self.periods:
                valid &= period(known) > 0
        return rows, np.asarray(valid)


def _members_varied(members: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """For each member that is varied, the position of the name that varies it. A grouped name varies all members."""
    known: dict[str, list[str]] = {}
    for member in members:
        for name in dict.fromkeys((member, family_of(member))):
            known.setdefault(name, []).append(member)
    varied: dict[str, int] = {}
    for row, name in enumerate(names):
        if name not in known:
            plain = [other for other in known if not is_member(other)]
            hint = f"{did_you_mean(name, known)}These can be varied: {listing(plain, 30)}."
            raise InputError(f"cannot vary {name!r}: it is neither a parameter nor a compartment", hint=hint)
        for member in known[name]:
            if member in varied:
                raise InputError(f"{member} is varied twice")
            varied[member] = row
    return varied


Formula = Callable[[dict[str, Any]], Any]


def _formulas(model: Model, varied: set[str]) -> tuple[dict[str, Formula], list[Formula]]:
    """The formulas that must be worked out for each run, in order, and the periods of the repeating events."""

    def compiled(expression: Any) -> Formula:
        function, names = vectorised(expression, {}, {}), [symbol.name for symbol in expression.free_symbols]
        return lambda known: function(Environment({name: known[name] for name in names}))

    declared, changing, found = declaration(model), set(varied), {}
    for symbol, formula in formulas(declared, SourceLocation()).items():
        if symbol.name not in varied and not changing.isdisjoint(read.name for read in formula.free_symbols):
            changing.add(symbol.name)
        if symbol.name not in varied and (symbol.name in changing or symbol not in model.values):  # or a definition
            found[symbol.name] = compiled(formula)
    periods = (model.expand(event.every) for event in model.events if event.every is not None)
    return found, [compiled(period) for period in periods if not period.is_number]
