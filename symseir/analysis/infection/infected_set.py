"""The infected compartments and the new infections, inferred from what the rates do, never from names."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symseir.analysis.infection.drivers import FlowDrivers, find_contacts
from symseir.analysis.numeric.graphs import components, distances, graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.model.selection import select_compartments, select_flows


@dataclass(frozen=True)
class Infection:
    """Masks of compartments (`infected`, `active`, `susceptible`) and of flows (the rest).

    `active` leaves out the sinks that no rate reads. `contact` is the part of `new` that is not born
    infected. `produced` is what infected compartments make without losing anyone, taken as transitions.
    `cycles` are the sets of infected compartments that can each sustain themselves.
    """

    infected: np.ndarray
    active: np.ndarray
    susceptible: np.ndarray
    new: np.ndarray
    contact: np.ndarray
    produced: np.ndarray
    cycles: tuple[np.ndarray, ...]
    contacts: FlowDrivers


def infer(
    system: VectorField, values: np.ndarray, infected: Sequence[Any] | None, new_infections: Sequence[Any] | None
) -> Infection:
    """`values` should be free of accidental zeros and ties. The user's choices, if any, are kept."""
    size, source, target = system.size, system.source, system.target
    contacts = find_contacts(system, values)
    graph, cycles = _transmission(system, contacts)
    chosen = reached(graph.T, np.any([np.zeros(size, bool), *cycles], axis=0))
    if infected is not None:
        names = [symbol.name for symbol in select_compartments(system.model, infected)]
        chosen = mask_of([system.inputs.index[name] for name in names], size)
        cycles = [cycle & chosen for cycle in cycles if (cycle & chosen).any()] or [chosen]
    inside = np.append(chosen, False)
    entering = inside[target] & ~inside[source]
    sourceless = entering & (source == size)
    uninfected_cofactor = contacts.cofactors @ (~chosen).astype(float) > 0
    contact = entering & ((contacts.origin < size) & ~inside[contacts.origin] | contacts.limited)
    contact |= sourceless & uninfected_cofactor
    new = contact | _born_infected(
        system, contacts, chosen, contact, sourceless & ~contact & _first_order(system, values, chosen)
    )
    if not new.any():  # nobody is drawn from a compartment, as in I' = beta*I*(1 - I) - gamma*I
        contact = new = sourceless & (contacts.drivers @ chosen.astype(float) > 0)
    if new_infections is not None:
        labels = {flow.label for flow in select_flows(system.model, new_infections)}
        chosen_flows = np.array([system.label(flow) in labels for flow in range(len(source))])
        for flow in np.flatnonzero(chosen_flows & ~inside[target])[:1]:
            raise InputError(
                f"{system.label(flow)} cannot be a new infection: it does not lead into an infected "
                "compartment (hypothesis A3 of van den Driessche and Watmough)",
                hint=f"The infected compartments are {', '.join(system.named(chosen)) or 'none'}.",
            )
        new = chosen_flows
    return Infection(
        infected=chosen,
        active=_read(system, contacts.slopes, chosen),
        susceptible=mask_of(contacts.origin[contact], size),
        new=new,
        contact=contact,
        produced=sourceless & ~new,
        cycles=tuple(cycles),
        contacts=contacts,
    )


def _transmission(system: VectorField, contacts: FlowDrivers) -> tuple[Any, list[np.ndarray]]:
    """The graph of "leads to or transmits to", and its cycles that pass through a contact."""
    size, origin, target = system.size, contacts.origin, system.target
    flows, drivers = (contacts.drivers + contacts.cofactors).nonzero()
    joint = np.asarray(contacts.cofactors[flows, drivers]) > 0 if len(flows) else np.zeros(0, bool)
    kept = target[flows] < size
    flows, drivers, joint = flows[kept], drivers[kept], joint[kept]
    # The surest evidence of infection is a contact that moves people; next a contact that only makes
    # them, as a predator's does too; last, growth of any kind.
    rank = np.where(system.source < size, 0, np.where((origin < size) | contacts.limited, 1, 2))[flows]
    rank[joint & (rank == 2)] = 1

    def find(moving: np.ndarray, driven: np.ndarray, level: int) -> tuple[Any, list[np.ndarray]]:
        def with_edges(edges: np.ndarray) -> Any:
            tails = np.concatenate([origin[moving], drivers[edges]])
            return graph_of(tails, np.concatenate([target[moving], target[flows[edges]]]), size)

        labels = components(with_edges(driven))
        within = driven & (labels[drivers] == labels[target[flows]])
        found = dict.fromkeys(np.sort(drivers[within & (rank == level)]).tolist())
        cycles = [labels == label for label in dict.fromkeys(labels[list(found)].tolist())]
        return with_edges(driven & (within | ~joint)), cycles

    for level in range(3):
        moving, everything = contacts.spontaneous.copy(), np.ones(len(flows), bool)
        if not (cycles := find(moving, everything, level)[1]):
            continue
        core = np.any(cycles, axis=0)
        exposed = mask_of(origin[flows[core[drivers]]], size)
        spill = _spilling(system, contacts, moving, core, exposed, flows[core[drivers] & (origin[flows] < size)])
        moving &= ~np.append(spill, False)[origin]
        core = np.any([np.zeros(size, bool), *find(moving, everything, level)[1]], axis=0)
        # A contact made by someone already infected, as in reinfection or tracing, is only a transition.
        already = np.append(reached(graph_of(origin[moving], target[moving], size).T, core), False)[origin]
        graph, cycles = find(moving | already, ~already[flows], level)
        if cycles:
            return graph, cycles
    return sparse.csr_array((size, size)), []


def _spilling(
    system: VectorField,
    contacts: FlowDrivers,
    moving: np.ndarray,
    core: np.ndarray,
    exposed: np.ndarray,
    flows: np.ndarray,
) -> np.ndarray:
    """Susceptible compartments that also fall ill with no contact, which does not make them infected."""
    size, origin, target = system.size, contacts.origin, system.target
    moves = graph_of(origin[moving], target[moving], size)
    entries = mask_of(target[flows], size)
    transmit = mask_of(contacts.drivers[flows].indices, size)
    leads = reached(moves.T, core & (transmit | entries))
    populations = components(graph_of(origin, target, size), "weak")
    has_others = np.isin(populations, populations[exposed & ~leads])
    return exposed & leads & ~entries & ~transmit & ~(has_others & reached(moves, entries))


def _first_order(system: VectorField, values: np.ndarray, infected: np.ndarray) -> np.ndarray:
    """The flows that fall no faster than the infected do, unlike the alpha*i**2 of a model in proportions."""
    state = system.arbitrary_state()
    few, fewer = np.abs(system.rates(state * np.where(infected[:, None], [1e-6, 1e-8], 1), values)).T
    return fewer >= 1e-3 * few


def _born_infected(
    system: VectorField, contacts: FlowDrivers, infected: np.ndarray, contact: np.ndarray, candidates: np.ndarray
) -> np.ndarray:
    """Inflows from nowhere that are hosts born infected, as against shedding or the growth of a reservoir."""
    size, source, target = system.size, system.source, system.target
    inside = np.append(infected, False)
    moves = graph_of(source[inside[source] & inside[target]], target[inside[source] & inside[target]], size)
    entries = mask_of(target[contact], size)
    transmit = mask_of(contacts.drivers[np.flatnonzero(contact)].indices, size)
    hosts = reached(moves + moves.T, entries)
    born = np.zeros(len(source), bool)
    for flow in np.flatnonzero(candidates & np.append(hosts, False)[target]):
        parents = mask_of(contacts.drivers[[flow]].indices, size) & hosts
        grows_up_to = reached(moves, mask_of(target[flow], size))
        born[flow] = (parents & (grows_up_to | transmit & entries[target[flow]])).any()
    return born


def _read(system: VectorField, slopes: Any, infected: np.ndarray) -> np.ndarray:
    """The compartments that the rates of change of such compartments read."""
    always = infected | np.array([family_of(name) in system.cornered for name in system.names])
    active = np.ones(system.size, bool)
    while True:
        touching = np.append(active, False)[system.source] | np.append(active, False)[system.target]
        read = always | mask_of(slopes[np.flatnonzero(touching)].nonzero()[1], system.size)
        if (read == active).all():
            return active
        active = read


def susceptible_origins(system: VectorField, infection: Infection, values: np.ndarray) -> np.ndarray:
    """For each compartment, where its members are counted once infection is taken away; `size` for nowhere.

    The infected go back to the nearest susceptible compartment upstream that is occupied at the start, and
    among several to the most susceptible. A reservoir has none.
    """
    size, contacts = system.size, infection.contacts
    inside = np.append(infection.infected, False)
    recovers = mask_of(system.source[~inside[system.target] & (system.target < size)], size)
    made = np.flatnonzero(infection.produced & np.append(recovers, False)[system.target])
    flows, makers = contacts.drivers[made].nonzero()
    entering = inside[system.target]
    upstream = graph_of(
        np.concatenate([system.target[entering], system.target[made[flows]]]),
        np.concatenate([contacts.origin[entering], makers]),
        size,
    )
    state = system.arbitrary_state()
    rates = system.rates(np.full_like(state, state.mean()), values)[:, 0]
    risk = np.bincount(contacts.origin[infection.contact], rates[infection.contact], size + 1)
    candidates = np.flatnonzero(infection.susceptible)
    start = values[:size, 0]
    found = np.arange(size)
    for compartment in np.flatnonzero(infection.infected):
        steps = distances(upstream, mask_of(compartment, size))
        near = candidates[np.isfinite(steps[candidates])]
        order = np.lexsort((-start[near], -risk[near].astype(np.float32), steps[near], start[near] == 0))
        found[compartment] = near[order[0]] if len(near) else size
    return found
