"""Where the infected were before they were infected."""

from collections.abc import Iterator

import numpy as np
from sympy import Symbol

from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.numeric.graphs import distances, graph_of, mask_of
from symseir.analysis.numeric.vector_field import VectorField


def susceptible_origins(system: VectorField, infection: Infection, values: np.ndarray) -> np.ndarray:
    """For each compartment, where its members are counted once infection is taken away. `size` means nowhere.

    The infected are counted in the nearest susceptible compartment upstream that is occupied at the start. Among
    several, the most susceptible is taken. A reservoir is not counted anywhere, and nor are those who came from a pool.
    """
    size, needs = system.size, infection.needs
    inside = np.append(infection.infected, False)
    recovers = mask_of(system.source[~inside[system.target] & (system.target < size)], size)
    made = np.flatnonzero(infection.produced & np.append(recovers, False)[system.target])
    flows, makers = needs.drivers[made].nonzero()
    entering = inside[system.target]
    # A cell that bursts is a flow I -> V and a gain of V. Those virions are a reservoir too, and were never cells.
    shed = np.flatnonzero(infection.produced & ~np.append(recovers, True)[system.target])
    for flow, maker in zip(*needs.drivers[shed].nonzero(), strict=True):
        entering &= (system.source != maker) | (system.target != system.target[shed[flow]])
    upstream = graph_of(
        np.concatenate([system.target[entering], system.target[made[flows]]]),
        np.concatenate([needs.origin[entering], makers]),
        size,
    )
    state = system.arbitrary_state()
    rates = np.abs(infection.generic.rates(np.full_like(state, state.mean()), values)[:, 0])
    risk = np.bincount(needs.origin[infection.contact], rates[infection.contact], size + 1)
    candidates = np.flatnonzero(infection.susceptible & ~infection.with_pool)
    start = values[:size, 0]
    found = np.arange(size)
    for compartment in np.flatnonzero(infection.infected):
        steps = distances(upstream, mask_of(compartment, size))
        near = candidates[np.isfinite(steps[candidates])]
        order = np.lexsort((-start[near], -risk[near].astype(np.float32), steps[near], start[near] == 0))
        found[compartment] = near[order[0]] if len(near) else size
    # No flow leads into a quarantine that only a screening fills.
    unplaced = infection.infected & recovers & (found == size)
    for source, target in _moves_by_events(system) if unplaced.any() else ():
        if inside[source] and unplaced[target]:
            found[target] = min(found[target], found[source])
    return found


def _moves_by_events(system: VectorField) -> Iterator[tuple[int, int]]:
    """Pairs of compartments of which an event changes both, and computes the second from the first."""
    rows = {Symbol(name): row for row, name in enumerate(system.names)}
    for event in system.model.events:
        changed = rows.keys() & event.set.keys()
        yield from ((rows[x], rows[y]) for y in changed for x in event.set[y].free_symbols & changed)
