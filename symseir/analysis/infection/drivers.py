"""What each flow needs in order to run.

The questions are put to the generic rates, with only one or two compartments occupied. Most ask only whether
a rate is zero, so the answers do not depend on the model's values. The package's docstring has an example.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symseir.analysis.infection.conversions import conversions
from symseir.analysis.numeric.graphs import graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import STEP, VectorField, typical_size
from symseir.model.members import family_of

_BY_MEMBER = 120  # compartments; above this, the members of a family are tried together
_HUGE = 1e18  # times the typical size: more than any pool of susceptibles holds


class FlowDrivers(NamedTuple):
    """Masks of flows, and sparse matrices of flows by compartments.

    spontaneous   The flow runs when only its source is occupied, as gamma*I does.
    reversible    It runs backwards when only its target is occupied, as m*(I1 - I2) does.
    drivers       Each raises the rate by itself: I in beta*S*I out of S, or in xi*I from outside the model.
    cofactors     These raise it only together: S and I in a gain of beta*S*I that nobody loses.
    origin        The flow's source. For a gain of beta*S*I from outside, it is the S that loses by that contact.
                  For a move of a virion, V -> I at beta*T*V, it is the T that loses by that contact.
    pools         The drivers whose term has a factor that can run out, such as y in beta*y*(1 - x).
    limited       The flow comes from outside, and its target uses up what it draws on, as x does there.
    converted     The flow is a contact that passes on only a share of what its source loses, as a predator's does.
    slopes        The derivatives of the rates where every compartment is small. Zero means "does not read".
    """

    spontaneous: np.ndarray
    reversible: np.ndarray
    drivers: Any
    cofactors: Any
    origin: np.ndarray
    pools: Any
    limited: np.ndarray
    converted: np.ndarray
    slopes: Any

    def host_sources(self, system: VectorField) -> np.ndarray:
        """The compartment whose members each flow moves. That is its source, unless the source is a virion."""
        return np.where(system.source < system.size, self.origin, system.size)


def find_drivers(system: VectorField, values: np.ndarray) -> FlowDrivers:
    size, source, target = system.size, system.source, system.target
    small, everyone = system.arbitrary_state(), np.arange(size)
    slopes = system.flow_jacobian(small, values, everyone)
    rates = system.rates(small, values)
    # A factor such as 1/(N - 1) is negative in a small population. It must not reverse who raises the rate.
    raising = sparse.csr_array(slopes.multiply(np.where(rates < 0, -1, 1)))
    spontaneous, crowded, effects = _single_effects(system, values, slopes, rates[:, 0] != 0)
    effects = _without_idle_clamps(system, values, effects, spontaneous)
    drivers = sparse.csr_array(effects.multiply(~crowded[:, None]))
    drivers.eliminate_zeros()
    cofactors = _cofactors(system, raising, drivers, spontaneous)
    origin, drivers, cofactors = _with_origins(system, raising, drivers, cofactors, _depletion(system, effects))
    origin, drivers = _with_hosts_as_origins(system, origin, drivers, spontaneous)
    gains = (source == size) & ~spontaneous
    huge = system.flow_jacobian(small / small.max() * _HUGE * typical_size(values[:size]), values, everyone)
    pools = sparse.csr_array(drivers.multiply(huge.multiply(slopes) < 0).multiply(gains[:, None]))
    pools.eliminate_zeros()
    depletion, limited = _depletion(system, drivers), np.zeros(len(source), bool)
    for flow in np.flatnonzero(gains):
        others = np.setdiff1d(drivers[[flow]].indices, target[flow])
        # The second case is beta*y*(1 - x) written as a gain of beta*y and a loss of beta*x*y.
        limited[flow] = raising[flow, target[flow]] < 0 or depletion[[target[flow]]][:, others].sum() > 0
    reversible, converted = _reversible(system, values, slopes), conversions(system, ~spontaneous)
    return FlowDrivers(spontaneous, reversible, drivers, cofactors, origin, pools, limited, converted, slopes)


def _single_effects(
    system: VectorField, values: np.ndarray, slopes: Any, running: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Any]:
    """Which flows are spontaneous, which are crowded, and which single compartments raise each flow.

    A flow is crowded if it grows faster than its source, as mu*S*N does. What raises it is then no contact.
    """
    size, source = system.size, system.source
    usual = 2.0 ** np.round(np.log2(typical_size(values[:size])))  # a power of 2 keeps 1 - S/N exactly zero
    few = system.arbitrary_state().min()
    read = slopes != 0
    if system.cornered and size <= _BY_MEMBER:  # a derivative misses what only a condition reads
        hidden = np.array([family_of(name) in system.cornered for name in system.names])
        read = read + sparse.csr_array(np.outer(system.branching, hidden))
    flows, columns = read.nonzero()
    reading = np.unique(flows[columns != source[flows]])  # the other flows read only their source
    spontaneous, crowded = running.copy(), np.zeros(len(source), bool)
    pairs = [np.zeros((2, 0), int)]
    for members in _alike(system, np.unique(source[reading])):
        own = reading[np.isin(source[reading], members)]
        alone = usual * mask_of(members, size)[:, None]
        base, doubled = system.rates(np.hstack([alone, 2 * alone]), values)[own].T
        spontaneous[own], crowded[own] = base != 0, (base > 0) & (doubled > 2 * base * (1 + 1e-12))
        for part in system.batches(np.setdiff1d(columns[np.isin(flows, own)], members)):
            added = np.equal.outer(np.arange(size), part)
            with_many = system.rates(alone + usual * added, values)[own]
            with_few = system.rates(alone + (few + 1j * STEP) * added, values)[own]
            round_off = 1e-12 * np.abs(base[:, None])
            # U*(1 - S/N) seems to run when U is alone, because S/N is then 0/0. It stops once any S is there.
            spontaneous[own] &= ~((np.abs(with_few.real) < round_off) & (with_many == 0)).any(axis=1)
            # A flow that runs already needs a sign. It is taken at the user's scale, with few of the others.
            rises = with_few.imag / STEP * usual > round_off
            row, column = np.nonzero(np.where(spontaneous[own, None], rises, with_many != 0))
            pairs.append(np.array([own[row], part[column]]))
    raised, raisers = np.hstack(pairs)
    return spontaneous, crowded, _pattern(raised, raisers, slopes.shape)


def _without_idle_clamps(system: VectorField, values: np.ndarray, effects: Any, spontaneous: np.ndarray) -> Any:
    """In min(gamma*I, N), everyone raises the rate when I is alone. That is no contact, as the initial state shows."""
    clamped = spontaneous & system.branching & (system.source < system.size)
    if not (columns := np.unique(effects[np.flatnonzero(clamped)].indices)).size:
        return effects
    state = np.where(values[: system.size] == 0, system.arbitrary_state(), values[: system.size])
    idle = system.flow_jacobian(state, values, columns).toarray() == 0
    flows, positions = np.nonzero(idle & clamped[:, None])
    return sparse.csr_array(effects > _pattern(flows, columns[positions], effects.shape), dtype=float)


def _reversible(system: VectorField, values: np.ndarray, slopes: Any) -> np.ndarray:
    flows, columns = (slopes < 0).nonzero()
    flows = flows[(columns == system.target[flows]) & (system.source[flows] < system.size)]
    found = np.zeros(len(system.source), bool)
    for part in system.batches(flows):
        alone = np.equal.outer(np.arange(system.size), system.target[part]) * system.arbitrary_state()
        found[part] = system.rates(alone, values)[part, np.arange(len(part))] < 0
    return found


def _cofactors(system: VectorField, raising: Any, drivers: Any, spontaneous: np.ndarray) -> Any:
    """What raises a gain from outside, or a move that no single compartment can start, and is not its driver."""
    source, outside = system.source, system.source == system.size
    flows, columns = (raising > 0).nonzero()
    jointly = (outside | ~spontaneous & (drivers.sum(axis=1) == 0))[flows] & (columns != source[flows])
    jointly &= (np.asarray(drivers[flows, columns]) if len(flows) else np.zeros(0)) == 0
    # Another group's susceptibles may raise a contact rate, by way of N, but they do not transmit.
    bystanders = np.setdiff1d(source[drivers.nonzero()[0]], drivers.indices)
    jointly &= outside[flows] | ~np.isin(columns, bystanders)
    return _pattern(flows[jointly], columns[jointly], raising.shape)


def _with_origins(
    system: VectorField, raising: Any, drivers: Any, cofactors: Any, depletion: Any
) -> tuple[np.ndarray, Any, Any]:
    """Treat a gain of c*S*I from outside as a contact with S, if S loses by meeting I. Then I is its driver."""
    origin, gains = system.source.copy(), (system.source == system.size) & (cofactors.sum(axis=1) > 0)
    if not gains.any():
        return origin, drivers, cofactors
    drivers, cofactors = sparse.lil_array(drivers), sparse.lil_array(cofactors)
    for flow in np.flatnonzero(gains):
        involved = np.array(sorted({*cofactors.rows[flow], *drivers.rows[flow]}))
        losses = depletion[involved][:, involved].toarray() > 0
        if losers := [u for u in np.flatnonzero(losses.any(axis=1)) if involved[u] in cofactors.rows[flow]]:
            # Virions are lost on contact as cells are, but only virions are made by another compartment.
            loser = min(losers, key=lambda u: _made_by_others(system, raising, int(involved[u])))
            origin[flow] = involved[loser]
            drivers[flow, involved[losses[loser]]] = 1
            cofactors[flow, involved] = 0
    return origin, sparse.csr_array(drivers), sparse.csr_array(cofactors)


def _with_hosts_as_origins(
    system: VectorField, origin: np.ndarray, drivers: Any, spontaneous: np.ndarray
) -> tuple[np.ndarray, Any]:
    """The reaction V + T -> I may be written as a move V -> I and a loss of T. Then T is the host, and V the driver.

    A virion differs from a host in that it is shed by what the contact leads to, and is not renewed in any other way.
    """
    size, source, target = system.size, system.source, system.target
    contacts = (source < size) & (drivers.sum(axis=1) > 0)
    moving, lost = contacts & ~spontaneous & (target < size), contacts & (target == size)
    if not (moving.any() and lost.any()):
        return origin, drivers
    moves = graph_of(source[spontaneous], target[spontaneous], size)
    origin, changed = origin.copy(), sparse.lil_array(drivers)
    for virion in np.intersect1d(source[moving], drivers[np.flatnonzero(lost)].indices):
        gains, own = (source == size) & (target == virion), moving & (source == virion)
        makers = mask_of(drivers[np.flatnonzero(gains)].indices, size)
        is_renewed = spontaneous[gains].any() or makers[reached(moves, mask_of(virion, size))].any()
        if is_renewed or not makers[reached(moves, mask_of(target[own], size))].any():
            continue
        hosts = source[lost & (drivers @ mask_of(virion, size).astype(float) > 0)]
        for flow in np.flatnonzero(own):
            if len(met := changed.rows[flow]) == 1 and met[0] in hosts and not makers[met[0]]:
                origin[flow] = met[0]
                changed[flow, [origin[flow], virion]] = [0, 1]
    return origin, sparse.csr_array(changed)


def _depletion(system: VectorField, drivers: Any) -> Any:
    """The entry in row u and column w is positive if w makes people leave u."""
    flows = np.flatnonzero(system.source < system.size)
    return _pattern(system.source[flows], flows, (system.size, len(system.source))) @ drivers


def _alike(system: VectorField, sources: np.ndarray) -> list[np.ndarray]:
    """The sets of sources that are tried together."""
    if system.size <= _BY_MEMBER:
        return [np.array([source]) for source in sources]
    families = np.array([family_of(name) for name in (*system.names, "")])
    return [np.flatnonzero(families == family) for family in np.unique(families[sources])]


def _made_by_others(system: VectorField, raising: Any, compartment: int) -> bool:
    births = np.flatnonzero((system.source == system.size) & (system.target == compartment))
    return bool(np.setdiff1d((raising[births] > 0).nonzero()[1], compartment).size)


def _pattern(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)
