"""Who drives each flow, found by evaluating the rates with only one or two compartments occupied."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symseir.analysis.numeric.vector_field import VectorField
from symseir.model.members import family_of

_BY_MEMBER = 120  # compartments; above this, the members of a family are tried together


class FlowDrivers(NamedTuple):
    """`drivers` and `cofactors` are flows by compartments.

    A driver raises the rate by itself: I in beta*S*I out of S, or in xi*I out of nowhere. Cofactors raise
    it only together. `origin` is a flow's source or, for a gain of beta*S*I from nowhere, the S that
    loses to the same contact. A flow is `spontaneous` if it runs with nobody else present, and `limited`
    if it draws on a pool that its target uses up, as beta*y*(1 - x) does.
    """

    drivers: Any
    cofactors: Any
    origin: np.ndarray
    spontaneous: np.ndarray
    limited: np.ndarray
    slopes: Any


def find_contacts(system: VectorField, values: np.ndarray) -> FlowDrivers:
    size, source, target = system.size, system.source, system.target
    state = system.arbitrary_state()
    slopes = system.flow_jacobian(state, values, np.arange(size))
    flows, columns = slopes.nonzero()
    reading = np.unique(flows[columns != source[flows]])  # the rest read only their source
    spontaneous = system.rates(state, values)[:, 0] != 0
    spontaneous |= np.array([family_of(name) in system.cornered for name in (*system.names, "")])[source]
    pairs = [np.zeros((2, 0), int)]
    for members in _alike(system, np.unique(source[reading])):
        own = reading[np.isin(source[reading], members)]
        alone = np.where(np.isin(np.arange(size), members)[:, None], state, 0)
        base, doubled = system.rates(np.hstack([alone, 2 * alone]), values)[own].T
        spontaneous[own] = base != 0
        crowded = (base > 0) & (doubled > 2 * base * (1 + 1e-12))  # as mu*S*N is: no contact
        for part in system.batches(np.setdiff1d(columns[np.isin(flows, own)], members)):
            states = np.repeat(alone, len(part), axis=1)
            states[part, np.arange(len(part))] = state[part, 0]
            gain = system.rates(states, values)[own] - base[:, None]
            row, column = np.nonzero((gain > 1e-13 * np.abs(base[:, None])) & ~crowded[:, None])
            pairs.append(np.array([own[row], part[column]]))
    driven, driving = np.hstack(pairs)
    drivers = _pattern(driven, driving, slopes.shape)
    flows, columns = (slopes > 0).nonzero()
    jointly = (source[flows] == size) | (~spontaneous & (drivers.sum(axis=1) == 0))[flows]
    jointly &= (columns != source[flows]) & (_entries(drivers, flows, columns) == 0)
    # The susceptible may have a say in another's contact, as in a rate that grows with S, but do not transmit.
    bystanders = np.setdiff1d(source[drivers.nonzero()[0]], drivers.indices)
    jointly &= (source[flows] == size) | ~np.isin(columns, bystanders)
    cofactors = sparse.lil_array(_pattern(flows[jointly], columns[jointly], slopes.shape))
    leaving = _pattern(source[source < size], np.flatnonzero(source < size), (size, len(source)))
    depleted = leaving @ drivers  # [u, w]: w makes people leave u
    origin, drivers = source.copy(), sparse.lil_array(drivers)
    for flow in np.unique(flows[jointly & (source[flows] == size)]):
        involved = np.array(sorted({*cofactors.rows[flow], *drivers.rows[flow]}))
        losses = depleted[involved][:, involved].toarray() > 0
        if losers := [u for u in np.flatnonzero(losses.any(axis=1)) if involved[u] in cofactors.rows[flow]]:
            # Virions are lost on contact as cells are, but only they are made by another compartment.
            loser = min(losers, key=lambda u: _made_by_others(system, slopes, involved[u]))
            origin[flow] = involved[loser]
            drivers[flow, involved[losses[loser]]] = 1
            cofactors[flow, involved] = 0
    drivers = sparse.csr_array(drivers)
    limited = np.zeros(len(source), bool)
    for flow in np.flatnonzero((source == size) & ~spontaneous):
        others = np.setdiff1d(drivers[[flow]].indices, target[flow])
        limited[flow] = slopes[flow, target[flow]] < 0 or depleted[[target[flow]]][:, others].sum() > 0
    return FlowDrivers(drivers, sparse.csr_array(cofactors), origin, spontaneous, limited, slopes)


def _alike(system: VectorField, sources: np.ndarray) -> list[np.ndarray]:
    if system.size <= _BY_MEMBER:
        return [np.array([source]) for source in sources]
    families = np.array([family_of(name) for name in (*system.names, "")])
    return [np.flatnonzero(families == family) for family in np.unique(families[sources])]


def _made_by_others(system: VectorField, slopes: Any, compartment: int) -> bool:
    births = np.flatnonzero((system.source == system.size) & (system.target == compartment))
    return bool(np.setdiff1d((slopes[births] > 0).nonzero()[1], compartment).size)


def _pattern(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _entries(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    return np.asarray(matrix[rows, columns]) if len(rows) else np.zeros(0)
