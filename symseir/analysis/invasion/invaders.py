"""The infections that are absent from a state, with their F and V there as numbers."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.infection.linearisation import Linearisation, Persistent, linearise
from symseir.analysis.numeric.graphs import blocks, mask_of
from symseir.analysis.numeric.vector_field import VectorField, dense, typical_size

_SEEDS = (1e-30, 1e-9, 1e-7)  # shares of the population; the larger ones serve rates such as 1 - exp(-I)


def invaders(system: VectorField, infection: Infection, state: np.ndarray, values: np.ndarray) -> Iterator[Infection]:
    """Each set of empty infected compartments that sustain one another, as an infection of its own.

    A flow into it is a new infection if it is one for R0, or if it takes hosts from the resident, as superinfection
    and co-infection do. Catching the resident too is a transition for one who has the invader already.
    """
    absent = infection.infected & (state[:, 0] == 0)
    rows = np.flatnonzero(absent)
    if not len(rows):
        return
    slopes = dense(system.flow_jacobian(state, values, rows))
    slopes = np.where(np.abs(slopes) < 1e-30, 0, slopes)  # the trace that a complex step leaves of I**2
    from_resident = np.append(infection.infected & ~absent, False)[system.source]
    # A gain that needs both infections is of second order at the disease-free state, so R0 has not classed it.
    needs_both = (system.source == system.size) & ~infection.produced
    for block in sorted(blocks(system.incidence[rows] @ np.abs(slopes)), key=min):
        infected = mask_of(rows[block], system.size)
        driven = np.append(infected, False)[system.target] & slopes[:, block].any(axis=1)
        if (new := driven & (infection.new | from_resident | needs_both)).any():
            yield replace(infection, infected=infected, new=new, produced=infection.produced & driven)


def linearised(
    system: VectorField, invader: Infection, state: np.ndarray, values: np.ndarray
) -> tuple[Infection, Linearisation]:
    """As for R0, production that outruns its losses counts as new infections. Raises NoR0 if there is no number."""
    try:
        return invader, linearise(system, invader, state, values)
    except Persistent:
        invader = replace(invader, new=invader.new | invader.produced)
        return invader, linearise(system, invader, state, values)


def confirm(
    system: VectorField, invader: Infection, state: np.ndarray, values: np.ndarray, linear: Linearisation
) -> None:
    """Raises NoR0 unless a small seed in the nonlinear model gains `radius` new cases for each that it loses."""
    roots, vectors = np.linalg.eig(np.linalg.solve(linear.V, linear.F))
    mixture, rows = np.abs(vectors[:, roots.real.argmax()]), np.flatnonzero(invader.infected)
    seeded = np.repeat(state, len(_SEEDS), axis=1)
    seeded[rows] = np.outer(mixture, _SEEDS) * typical_size(state)
    rates = system.rates(seeded, values)
    gains = ((system.target == rows[:, None]) & invader.new) @ rates
    losses, gross = gains - system.stoichiometry[rows] @ rates, system.incidence[rows] @ np.abs(rates)
    if not (np.abs(gains / linear.radius - losses) < 1e-5 * (gains / linear.radius + gross)).all(axis=0).any():
        raise NoR0("a small seed in the whole model does not behave as the linear equations predict")
