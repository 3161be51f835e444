"""The final size of an outbreak."""

from typing import Unpack

import numpy as np

from symseir.analysis.context import AnalysisContext
from symseir.analysis.numeric.graphs import graph_of, mask_of, reached
from symseir.analysis.numeric.run_to_end import run_to_end
from symseir.analysis.problem import Options
from symseir.analysis.results import FinalSize
from symseir.analysis.steady_states.extinction import must_die_out
from symseir.errors import RunError, listing
from symseir.model.model import Model

_SEED = 1e-9  # of the population, infected where the model starts with nobody


def final_size(model: Model, **options: Unpack[Options]) -> FinalSize:
    """How an outbreak from the initial state ends, in a closed population. For options, see `r0`."""
    return final_size_of(AnalysisContext(model, options))


def final_size_of(context: AnalysisContext) -> FinalSize:
    system, infection, values = context.system, context.problem.infection, context.problem.values
    count, origin = system.size, infection.needs.origin
    if not infection.infected.any():
        _ = context.problem.numeric
    moves = graph_of(origin, system.target, count)
    closed = _closed_susceptibles(context)
    if context.problem.time_notes:
        raise RunError("the final size depends on how the rates change in time", hint="Simulate the model instead.")
    context.problem.require_values()
    start, notes = values[:count, 0].copy(), []
    first = closed & ~reached(moves, infection.infected)
    if not first.any() or (start[closed].any() and not start[first].any()):
        raise RunError(
            "there is no final size: the infected become susceptible again, so cases are no fraction of anyone",
            hint="Simulate the model with a counter of cases instead.",
        )
    if (again := closed & ~first & (start > 0)).any():
        names = listing(system.named(again), 4)
        notes.append(f"The final size is a fraction that leaves out {names}, which those once infected can enter.")
    if not start[infection.infected].any():
        start[infection.infected] = _SEED * start[infection.susceptible].sum() / infection.infected.sum()
        notes.append("Nobody is infected at the start, so the final size is that of a vanishingly small seed.")
    counted = np.flatnonzero(infection.contact & np.append(closed, False)[origin])
    driven = infection.needs.drivers @ infection.infected.astype(float) > 0
    aside = driven & np.append(closed, False)[system.source] & ~np.append(infection.infected, False)[system.target]
    # Where a virion's move stands for an infection, the loss of the host has been counted with it.
    hosts = origin[infection.contact & np.append(infection.infected, False)[system.source]]
    aside &= ~(np.isin(system.source, hosts) & (system.target == count))
    if aside.any():  # structure cannot tell a case that never transmits from a contact who is only quarantined
        notes.append(
            f"The final size leaves out {listing(map(system.label, np.flatnonzero(aside)), 4)}: the infected drive "
            "this, but it leads to no transmission. If these are cases too, name them among the infected."
        )
    end, caught = run_to_end(system, values, start, infection.infected, counted, origin[counted])
    unfed = first & ~mask_of(system.target, count) & (start > 0)
    state = np.where(np.abs(end) < 1e-9 * np.abs(end).max() * infection.infected, 0, end)
    return FinalSize(
        model=context.problem.original,
        value=float(caught[first].sum() / (start[first].sum() or 1)),
        infections=float(caught.sum()),
        state=dict(zip(system.names, np.where(system.signed, state, np.maximum(state, 0)).tolist(), strict=True)),
        by_compartment=dict(zip(system.named(unfed), (caught[unfed] / start[unfed]).tolist(), strict=True)),
        notes=tuple(notes),
    )


def _closed_susceptibles(context: AnalysisContext) -> np.ndarray:
    """The susceptible compartments that no births refill. Raises RunError if an outbreak need not end."""
    system, infection, values = context.system, context.problem.infection, context.problem.values
    origin, hint = infection.needs.origin, "Simulate the model with a counter of cases instead."
    if not infection.susceptible.any():
        raise RunError("there is no final size: no compartment holds the susceptible", hint=hint)
    if infection.with_pool[infection.susceptible].all():
        raise RunError("there is no final size: some of the susceptible are in no compartment", hint=hint)
    running = infection.generic.rates(system.arbitrary_state(), values)[:, 0] != 0
    born = running & (origin == system.size) & ~np.append(infection.infected | ~infection.active, True)[system.target]
    refilling = graph_of(origin[running], system.target[running], system.size)
    refilled = reached(refilling, mask_of(system.target[born], system.size))
    closed = infection.susceptible & ~infection.with_pool & ~refilled
    returning = (closed & reached(refilling, infection.infected)).any()
    if not closed.any() or (returning and not must_die_out(context.problem, values)):
        raise RunError("there is no final size: the susceptible are replenished, so an outbreak need not end")
    return closed
