"""The hosts that the user declared, and whether they stay.

In a closed population with vaccination, the susceptible leave for good even without infection. The steady state
then has nobody left to infect, and R0 there would be 0. What people want is the number at the start. So the
compartments that take part are held at their initial values.
"""

import numpy as np

from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.numeric.graphs import components, graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import VectorField


def declared_hosts(system: VectorField, infection: Infection, start: np.ndarray) -> np.ndarray:
    """The susceptible compartments that are occupied at the start, without those that only the recovered enter."""
    size, healthy = system.size, np.append(~infection.infected, True)
    recovered = reached(graph_of(system.source, system.target, size), infection.infected)
    refilled = mask_of(system.target[healthy[system.source]], size)
    return infection.susceptible & (start[:, 0] > 0) & (~recovered | refilled)


def absent_populations(system: VectorField, infection: Infection, state: np.ndarray) -> np.ndarray:
    """The compartments that are empty at `state`, although it does not take an infection to enter them."""
    moves = ~infection.needs.converted
    after_infection = reached(graph_of(system.source[moves], system.target[moves], system.size), infection.infected)
    return infection.active & ~after_infection & (state[:, 0] == 0)


def running_flows(system: VectorField, infection: Infection, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The flows that run without infection, at the start or once those have filled their targets."""
    state = start.copy()
    while True:
        running = system.rates(state, values)[:, 0] > 0
        filled = mask_of(system.target[running], system.size) & ~infection.infected & (state[:, 0] == 0)
        if not filled.any():
            return running
        state[filled] = system.arbitrary_state()[filled]


def leaving_for_good(system: VectorField, infection: Infection, start: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The compartments of each population whose susceptibles move on, are not replaced, and never return."""
    size, source, target = system.size, system.source, system.target
    running = running_flows(system, infection, start, values)
    moving = running & (source < size) & (target < size)
    moves = graph_of(source[moving], target[moving], size)
    labels = components(moves)
    transient = np.isin(labels, labels[source[moving]][labels[source[moving]] != labels[target[moving]]])
    replaced = reached(moves, mask_of(target[running & (source == size)], size))
    dying = reached(moves.T, mask_of(source[running & (target == size)], size))
    survive = reached(moves.T, ~transient & ~dying)
    stay_susceptible = reached(moves.T, infection.susceptible & ~transient | infection.infected)
    leaving = infection.susceptible & (start[:, 0] > 0) & transient & ~replaced & survive & ~stay_susceptible
    return reached(moves + moves.T, leaving)


def pool_is_used_up(
    system: VectorField, infection: Infection, start: np.ndarray, state: np.ndarray, values: np.ndarray
) -> bool:
    """Whether a pool of susceptibles such as N - I - V has run out on the way from `start` to `state`."""
    if np.array_equal(start, state):
        return False
    rows, flows = np.flatnonzero(infection.infected), np.flatnonzero(infection.contact)
    first, last = (abs(system.flow_jacobian(at, values, rows)[flows]).sum(axis=1) for at in (start, state))
    return bool((last < 1e-9 * first).any())
