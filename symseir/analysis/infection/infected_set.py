"""The infected compartments and the new infections. The package's docstring has a worked example."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from symseir.analysis.infection.cycles import Evidence, find_cycles, populations
from symseir.analysis.infection.drivers import FlowDrivers, find_drivers
from symseir.analysis.numeric.graphs import graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.model.selection import select_compartments, select_flows


@dataclass(frozen=True)
class Infection:
    """Masks of compartments (`infected`, `active`, `susceptible`) and of flows (`new`, `contact`, `produced`).

    `active` leaves out the sinks that no rate reads. `contact` is the part of `new` that is not born
    infected. `produced` is what infected compartments make without losing anyone, taken as transitions.
    `cycles` are the sets of infected compartments that can each sustain themselves, and `evidence` is the best
    that any of them has. `with_pool` marks the compartments of each population in which a pool such as N - I - V
    stands for some of the susceptible. `needs` was found from the rates in `generic`.
    """

    infected: np.ndarray
    active: np.ndarray
    susceptible: np.ndarray
    with_pool: np.ndarray
    new: np.ndarray
    contact: np.ndarray
    produced: np.ndarray
    cycles: tuple[np.ndarray, ...]
    evidence: Evidence
    needs: FlowDrivers
    generic: VectorField


def infer(
    system: VectorField, values: np.ndarray, infected: Sequence[Any] | None, new_infections: Sequence[Any] | None
) -> Infection:
    """`system` has generic rates, and `values` have no accidental zeros or ties. The user's choices are kept."""
    size, source, target = system.size, system.source, system.target
    needs = find_drivers(system, values)
    cycles, chosen, evidence = find_cycles(system, needs)
    if infected is not None:
        names = [symbol.name for symbol in select_compartments(system.model, infected)]
        chosen = mask_of([system.inputs.index[name] for name in names], size)
        cycles = [cycle & chosen for cycle in cycles if (cycle & chosen).any()] or [chosen]
    inside = np.append(chosen, False)
    caused = (needs.drivers + needs.cofactors) @ chosen.astype(float) > 0
    gains = inside[target] & (source == size) & caused & _first_order(system, values, chosen)
    contact = _contacts(system, needs, chosen)
    if (pooled := gains & ~contact & (needs.pools.sum(axis=1) > 0)).any():
        contact = contact | pooled & _beside_a_pool(system, needs, chosen, contact)
    new = contact | _born_infected(system, needs, chosen, contact, gains & ~contact)
    for cycle in cycles:
        into = np.append(cycle, False)[target]
        if not (new & into).any():  # nobody is drawn from a compartment, as in I' = beta*I*(1 - I) - gamma*I
            contact = contact | into & (pooled if (pooled & into).any() else gains)
    new = new | contact if new_infections is None else _chosen_flows(system, chosen, new_infections)
    label, from_pool = populations(system, needs), contact & (needs.origin == size) & (needs.pools.sum(axis=1) > 0)
    return Infection(
        infected=chosen,
        active=_read(system, needs.slopes, chosen),
        susceptible=mask_of(needs.origin[contact], size),
        with_pool=np.isin(label[:size], label[target[from_pool]]),
        new=new,
        contact=contact,
        produced=gains & ~new,
        cycles=tuple(cycles),
        evidence=evidence,
        needs=needs,
        generic=system,
    )


def _contacts(system: VectorField, needs: FlowDrivers, infected: np.ndarray) -> np.ndarray:
    """The flows into infected compartments that draw on the uninfected, whether or not a compartment holds those."""
    size, inside, label = system.size, np.append(infected, False), populations(system, needs)
    from_hosts = (needs.origin < size) & ~inside[needs.origin]
    with_hosts = (system.source == size) & (needs.cofactors @ (~infected).astype(float) > 0)
    flows, drivers = needs.pools.nonzero()
    from_pool = mask_of(flows[label[drivers] != label[system.target[flows]]], len(system.source))
    return inside[system.target] & (from_hosts | ~inside[system.source] & (with_hosts | from_pool | needs.limited))


def _beside_a_pool(system: VectorField, needs: FlowDrivers, infected: np.ndarray, contact: np.ndarray) -> np.ndarray:
    """The flows into each population whose first susceptibles are a pool, although it has hosts in compartments too.

    Those hosts are the recovered, or the vaccinated who come from the pool at p*(N - I - V). So beta*I*(N - I - V)
    is a contact there. Where hosts are born instead, such a term is the breeding of the infected.
    """
    size, source, target, label = system.size, system.source, system.target, populations(system, needs)
    gains = (source == size) & np.append(~infected, False)[target]
    from_pool = gains & needs.spontaneous & ((needs.slopes < 0) @ infected.astype(float) > 0)
    hosts = mask_of(source[contact], size)
    return np.isin(label[target], np.setdiff1d(label[:size][hosts], label[target[gains & ~from_pool]]))


def _chosen_flows(system: VectorField, infected: np.ndarray, names: Sequence[Any]) -> np.ndarray:
    labels = {flow.label for flow in select_flows(system.model, names)}
    chosen = np.array([system.label(flow) in labels for flow in range(len(system.source))])
    for flow in np.flatnonzero(chosen & ~np.append(infected, False)[system.target])[:1]:
        raise InputError(
            f"{system.label(flow)} cannot be a new infection: it does not lead into an infected "
            "compartment (hypothesis A3 of van den Driessche and Watmough)",
            hint=f"The infected compartments are {', '.join(system.named(infected)) or 'none'}.",
        )
    return chosen


def _first_order(system: VectorField, values: np.ndarray, infected: np.ndarray) -> np.ndarray:
    """The flows that have a term in proportion to the infected. The alpha*i**2 of a model in proportions has none."""
    state = np.where(infected[:, None], 0, system.arbitrary_state())
    rows = np.flatnonzero(infected)
    coarse, fine = (abs(system.flow_jacobian(state, values, rows, step)).sum(axis=1) for step in (1e-40, 1e-80))
    return np.asarray(~(fine <= 0.5 * coarse))


def _born_infected(
    system: VectorField, needs: FlowDrivers, infected: np.ndarray, contact: np.ndarray, gains: np.ndarray
) -> np.ndarray:
    """The `gains` that are hosts born infected, and not shedding or the growth of a reservoir.

    The newborn must be of a kind that contacts infect, and so must the parent. The newborn either grows up to
    be like its parent, or starts where a new case does.
    """
    size, source, target = system.size, needs.host_sources(system), system.target
    inside = np.append(infected, False)
    moves = graph_of(source[inside[source] & inside[target]], target[inside[source] & inside[target]], size)
    entries = mask_of(target[contact], size)
    transmit = mask_of(needs.drivers[np.flatnonzero(contact)].indices, size)
    hosts = reached(moves + moves.T, entries)
    born = np.zeros(len(source), bool)
    for flow in np.flatnonzero(gains & np.append(hosts, False)[target]):
        parents = mask_of(needs.drivers[[flow]].indices, size) & hosts
        grows_up_to = reached(moves, mask_of(target[flow], size))
        born[flow] = (parents & (grows_up_to | transmit & entries[target[flow]])).any()
    return born


def _read(system: VectorField, slopes: Any, infected: np.ndarray) -> np.ndarray:
    """All compartments but the sinks. A sink is one that no flow reads, except the flows between sinks."""
    always = infected | np.array([family_of(name) in system.cornered for name in system.names])
    active = np.ones(system.size, bool)
    while True:
        touching = np.append(active, False)[system.source] | np.append(active, False)[system.target]
        read = always | mask_of(slopes[np.flatnonzero(touching)].nonzero()[1], system.size)
        if (read == active).all():
            return active
        active = read
