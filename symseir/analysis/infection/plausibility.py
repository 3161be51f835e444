"""Refusals for an inferred infected set that is really the whole population."""

import numpy as np

from symseir.analysis.infection.confirmation import NAME_INFECTED
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.numeric.vector_field import VectorField


def check_hosts_are_left(system: VectorField, infection: Infection, values: np.ndarray) -> None:
    """If the hosts are counted as infected, their births would be taken for new infections."""
    needs, inside = infection.needs, np.append(infection.infected, False)
    if infection.susceptible.any() or needs.pools.nnz:
        return
    by_contact = ~needs.spontaneous & inside[system.source] & (system.target < system.size)
    for flow in np.flatnonzero(by_contact & ((needs.drivers + needs.cofactors).sum(axis=1) > 0))[:1]:
        raise NoR0(
            "there is no R0: the hosts cannot be told from the infected. A contact moves people along "
            f"{system.label(flow)}, but {system.names[system.source[flow]]} also sustains itself as an infection does",
            hint=NAME_INFECTED,
        )
    rates = infection.generic.rates(system.arbitrary_state(), system.inputs.nearby(values, 0))[:, 0]
    into, out_of = inside[system.target], inside[system.source]
    gained, lost = rates[into & ~out_of].sum(), rates[out_of & ~into].sum()
    if np.isclose(gained, lost, rtol=1e-12, atol=0):
        raise NoR0(
            "there is no R0: no compartment passes on an infection, and the births only replace the deaths",
            hint=NAME_INFECTED,
        )
