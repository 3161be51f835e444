"""The analysis is of the rates at the start of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sympy import Expr, Symbol, cos, floor, sin, tan

from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import listing
from symseir.model.declaration import Event, reading_any
from symseir.model.expressions.symbols import names_in
from symseir.model.model import Model, declaration


def at_start(model: Model) -> tuple[Model, tuple[str, ...]]:
    """The model with the parameters that its events set at the very start, and notes on what those events do."""
    declared = declaration(model)
    if not declared.events:
        return model, ()
    known = _now(model) | {symbol.name: float(value) for symbol, value in model.values.items()}

    def value(expression: Expr) -> float | None:
        written = model.expand(expression)
        return float(evaluate(written, known)) if {s.name for s in written.free_symbols} <= set(known) else None

    changes: dict[Symbol, float] = {}
    moved: dict[Symbol, None] = {}
    for event in model.events:
        if _is_due(model, event, known):
            found = {symbol: value(new) for symbol, new in event.set.items() if symbol in model.parameters}
            fresh = {s: number for s, number in found.items() if number is not None and number != known.get(s.name)}
            changes |= fresh
            moved |= dict.fromkeys(
                s for s, new in event.set.items() if s in model.compartments and value(new) != value(s)
            )
            known |= {symbol.name: number for symbol, number in fresh.items()}
    before = f"An event at the start changes {listing(moved, 6)}. The analysis is for the initial values before it."
    notes = (before,) if moved else ()
    if not changes:
        return model, notes
    # An event changes one parameter, and leaves those that were declared in terms of it as they are.
    held = {s: v for s, v in model.values.items() if (model.parameters.get(s) or model.compartments.get(s) or v) != v}
    shown = listing(f"{symbol} = {number:.6g}" for symbol, number in changes.items())
    return model.with_values(held | changes), (f"Events at the start set {shown}.", *notes)


def changed_at_start(system: VectorField, values: np.ndarray) -> np.ndarray:
    """For each column of `values`, whether an event sets a parameter at the very start."""
    model, found = system.model, np.zeros(values.shape[1], bool)
    known = _now(model) | dict(zip(system.inputs.names, values, strict=True))
    for event in model.events:
        if any(symbol in model.parameters for symbol in event.set):
            found |= _is_due(model, event, known)
    return found


def _now(model: Model) -> dict[str, float]:
    """The time, the series and the counters at the start."""
    declared = declaration(model)
    start = declared.time.start
    counters = {member: 0.0 for quantity in declared.counters for member in declared.members(quantity.name)}
    return counters | {"t": start} | {name: series.at(start) for name, series in declared.series.items()}


def _is_due(model: Model, event: Event, known: Mapping[str, Any]) -> Any:
    """Whether the event acts at the start. It does not if its time or its condition lacks a value."""
    due: Any = False
    for trigger in event.at if event.when is None else [event.when] * event.at_start:
        written = model.expand(trigger)
        if {symbol.name for symbol in written.free_symbols} <= known.keys():
            found = evaluate(written, known)
            due = due | (found == known["t"] if event.when is None else found)
    return due


def may_repeat(system: VectorField) -> bool:
    """Whether the model has a wave, a `floor` of the time, or an event that repeats."""
    declared = system.declared
    timed = reading_any(declared.definitions, ["t"])
    parts = [*system.expressions, *(rule.value for rule in declared.definitions if declared.events)]
    parts += [event.when for event in declared.events if event.when is not None]
    waves = (node for part in parts for node in part.atoms(sin, cos, tan, floor))
    return any(event.every is not None for event in declared.events) or any(names_in(node) & timed for node in waves)


def time_notes(system: VectorField) -> tuple[str, ...]:
    declared = system.declared
    causes = []
    if "t" in system.reads or not system.reads.isdisjoint(declared.series):
        causes.append("rates that change in time")
    if declared.events:
        causes.append("events")
    if not causes:
        return ()
    when = f"t = {declared.time.start:g}"
    note = f"The model has {' and '.join(causes)}: the analysis is for the rates at the start, {when}."
    if may_repeat(system):
        note += (
            " Where they repeat, the threshold is the periodic R0, and these frozen rates do not describe the model."
        )
    return (note,)
