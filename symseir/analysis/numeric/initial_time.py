"""The analysis is of the rates at the start of a run."""

from __future__ import annotations

from sympy import Expr, Symbol

from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import listing
from symseir.model.model import Model, declaration


def at_start(model: Model) -> tuple[Model, tuple[str, ...]]:
    """The model with the parameters that its events set at the very start, and a note if there are any."""
    declared = declaration(model)
    if not declared.events:
        return model, ()
    start = declared.time.start
    known = {symbol.name: float(value) for symbol, value in model.values.items()}
    known |= {"t": start} | {name: series.at(start) for name, series in declared.series.items()}

    def value(expression: Expr) -> float | None:
        written = model.expand(expression)
        return float(evaluate(written, known)) if {s.name for s in written.free_symbols} <= set(known) else None

    changes: dict[Symbol, float] = {}
    for event in model.events:
        if start in map(value, event.at) or (event.when is not None and event.at_start and value(event.when)):
            found = {symbol: value(new) for symbol, new in event.set.items() if symbol in model.parameters}
            fresh = {s: number for s, number in found.items() if number is not None and number != known.get(s.name)}
            changes |= fresh
            known |= {symbol.name: number for symbol, number in fresh.items()}
    if not changes:
        return model, ()
    # An event changes one parameter, and leaves those that were declared in terms of it as they are.
    held = {s: v for s, v in model.values.items() if (model.parameters.get(s) or model.compartments.get(s) or v) != v}
    shown = listing(f"{symbol} = {number:.6g}" for symbol, number in changes.items())
    return model.with_values(held | changes), (f"Events at the start set {shown}.",)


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
    return (f"The model has {' and '.join(causes)}: the analysis is for the rates at the start, {when}.",)
