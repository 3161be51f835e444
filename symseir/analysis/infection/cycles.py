"""The cycles by which an infection sustains itself.

The graph has an arrow along each spontaneous flow ("becomes"), and an arrow from each driver to the target
of its flow ("causes"). An infection is a cycle in it. But a population that breeds is a cycle too, and so is a
predator. So each "causes" arrow has a grade of evidence, and the cycles with the best evidence are taken.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from symseir.analysis.infection.drivers import FlowDrivers
from symseir.analysis.numeric.graphs import components, graph_of, mask_of, reached
from symseir.analysis.numeric.vector_field import VectorField


class Evidence(IntEnum):
    """How surely an arrow stands for infection, the surest first."""

    MOVE = 0  # a contact moves a host: S -> I at beta*S*I
    TRANSMISSION = 1  # a gain by contact that a virus or a vector causes, or whose cases rejoin the hosts
    CONTACT = 2  # any other gain by contact, which may also be a predator's: -> P at c*S*P
    GROWTH = 3  # any other gain: -> I at beta*I*(1 - I), but also births
    NONE = 4


class Cycles(NamedTuple):
    """`members` has a mask for each cycle. `infected` is all of those, and whatever leads to them."""

    members: list[np.ndarray]
    infected: np.ndarray
    evidence: Evidence


def find_cycles(system: VectorField, needs: FlowDrivers) -> Cycles:
    arrows = _Arrows(system, needs)
    for evidence in list(Evidence)[:-1]:
        graph, members = arrows.infections(evidence)
        if members:
            members += arrows.further_infections(graph, members, evidence)
            members = arrows.without_populations(members)
            return Cycles(members, reached(graph.T, np.any(members, axis=0)), evidence)
    return Cycles([], np.zeros(system.size, bool), Evidence.NONE)


def populations(system: VectorField, needs: FlowDrivers) -> np.ndarray:
    """A label for each compartment, and -1 for the outside. Those that exchange members share a label."""
    moves, source = ~needs.converted, needs.host_sources(system)
    return np.append(components(graph_of(source[moves], system.target[moves], system.size), "weak"), -1)


def _caused_by_the_healthy(system: VectorField, needs: FlowDrivers, flows: np.ndarray, causes: np.ndarray) -> Any:
    """Which of these `causes` of moves are hosts, as S is in a recovery at g*I*(1 + S/N). They infect nobody.

    A host is a compartment that a contact draws on. Two compartments may draw on each other. The healthy one
    is then the one that receives the births, or that the other enters spontaneously.
    """
    size, source, label = system.size, system.source, populations(system, needs)
    hosts = mask_of(source[~needs.spontaneous & (needs.drivers.sum(axis=1) > 0)], size)
    births, parents = needs.drivers.nonzero()
    by_kin = (label[parents] == label[system.target[births]]) & (parents != system.target[births])
    gains = (source == size) & (needs.spontaneous | mask_of(births[by_kin], len(source)))
    born = np.append(mask_of(system.target[gains], size), True)
    return hosts[causes] & ~born[source[flows]] & (born[causes] | needs.spontaneous[flows])


class _Arrows:
    """The "causes" arrows: number k runs from `tail[k]` to `head[k]`, by way of `flow[k]`."""

    def __init__(self, system: VectorField, needs: FlowDrivers) -> None:
        self.system, self.needs, self.size = system, needs, system.size
        kinds = sparse.coo_array(needs.drivers + 2 * needs.cofactors + 4 * needs.pools)
        kept = (system.target[kinds.row] < self.size) & (kinds.data != 0)
        kept &= ~_caused_by_the_healthy(system, needs, kinds.row, kinds.col)
        self.flow, self.tail, kind = kinds.row[kept], kinds.col[kept], kinds.data[kept].astype(int)
        self.joint, self.pooled = kind & 2 > 0, kind & 4 > 0
        self.head, self.origin = system.target[self.flow], needs.origin[self.flow]
        self.evidence = self._grades()

    def _grades(self) -> np.ndarray:
        label = populations(self.system, self.needs)
        moves = (self.system.source < self.size) & ~self.needs.converted
        contact = (self.origin < self.size) | self.needs.limited[self.flow] | self.joint
        sure = (label[self.tail] != label[self.head]) | (label[self.origin] == label[self.head])
        return np.select(
            [moves[self.flow], self._rescaling(), contact & sure, contact],
            [Evidence.MOVE, Evidence.NONE, Evidence.TRANSMISSION, Evidence.CONTACT],
            Evidence.GROWTH,
        )

    def _rescaling(self) -> np.ndarray:
        """The arrows of gains such as the delta*i*r that a model in proportions adds to r.

        It looks as if r preys on i. But r fills from i anyway, or from births, so it is not something that invades.
        """
        system, size, spontaneous = self.system, self.size, self.needs.spontaneous
        moves = graph_of(system.source[spontaneous], system.target[spontaneous], size)
        born = mask_of(system.target[spontaneous & (system.source == size)], size)
        found = np.zeros(len(self.flow), bool)
        for arrow in np.flatnonzero((self.tail == self.head) & (self.joint | (self.origin < size))):
            flow, head = self.flow[arrow], self.head[arrow]
            if system.source[flow] == size:
                partners = mask_of([*self.tail[self.flow == flow], self.origin[arrow]], size)
                partners[head] = False
                found[arrow] = reached(moves, partners | born & self.joint[arrow])[head]
        return found

    def _graph(self, moving: np.ndarray, arrows: np.ndarray) -> Any:
        origin, target, back = self.needs.origin, self.system.target, moving & self.needs.reversible
        tails = np.concatenate([origin[moving], target[back], self.tail[arrows]])
        return graph_of(tails, np.concatenate([target[moving], origin[back], self.head[arrows]]), self.size)

    def _cycles(self, moving: np.ndarray, arrows: np.ndarray, wanted: np.ndarray) -> tuple[Any, list[np.ndarray]]:
        """The graph of these moves and arrows, and its cycles that pass along a `wanted` arrow."""
        labels = components(self._graph(moving, arrows))
        within = arrows & (labels[self.tail] == labels[self.head])
        found = dict.fromkeys(labels[np.sort(self.tail[within & wanted])].tolist())
        # A cofactor outside the cycle, such as the number of mosquitoes, only sets the size of a rate.
        return self._graph(moving, within | arrows & ~self.joint), [labels == label for label in found]

    def infections(self, evidence: Evidence) -> tuple[Any, list[np.ndarray]]:
        """The graph, and its cycles that have this evidence."""
        origin, target, size = self.needs.origin, self.system.target, self.size
        moving, every, wanted = self.needs.spontaneous, np.ones(len(self.flow), bool), self.evidence == evidence
        graph, members = self._cycles(moving, every, wanted)
        if not members:
            return graph, members
        moving = moving & ~np.append(self._spillover(np.any(members, axis=0)), False)[origin]
        core = np.any([np.zeros(size, bool), *self._cycles(moving, every, wanted)[1]], axis=0)
        # A contact that moves someone who is already infected, as in reinfection or tracing, is only a transition.
        already = np.append(reached(graph_of(origin[moving], target[moving], size).T, core), False)[origin]
        return self._cycles(moving | already, ~already[self.flow], wanted)

    def _spillover(self, core: np.ndarray) -> np.ndarray:
        """The susceptible compartments that also fall ill with no contact. That does not make them infected.

        S -> I at eps*S + beta*S*I looks like E -> I at k*E + p*E*I. They differ in that nobody enters S by
        infection. Those who enter E by way of another such compartment are told apart by `has_others`.
        """
        size, origin, target, moving = self.size, self.needs.origin, self.system.target, self.needs.spontaneous
        moves = graph_of(origin[moving], target[moving], size)
        contacts = core[self.tail] & (self.origin < size)
        exposed, entries = mask_of(self.origin[contacts], size), mask_of(self.head[contacts], size)
        transmit = mask_of(self.needs.drivers[np.unique(self.flow[contacts])].indices, size)
        leads = reached(moves.T, core & (transmit | entries))
        label = components(graph_of(origin, target, size), "weak")
        has_others = np.isin(label, label[exposed & ~leads])
        return exposed & leads & ~entries & ~transmit & ~(has_others & reached(moves, entries))

    def without_populations(self, members: list[np.ndarray]) -> list[np.ndarray]:
        """A model in proportions may have an equation for the total N. With logistic growth, N looks like a strain.

        It differs in that another cycle lowers it, by deaths, while it has no effect on that cycle.
        """
        if len(members) < 2:
            return members
        effects = sparse.csr_array(sparse.csr_array(self.system.stoichiometry) @ self.needs.slopes)

        def is_population(own: np.ndarray) -> bool:
            if own.sum() > 1 or (self.evidence[own[self.head] & own[self.tail]] < Evidence.GROWTH).any():
                return False
            suffered, caused = effects[np.flatnonzero(own)].toarray()[0], effects @ own.astype(float)
            others = np.any(members, axis=0) & ~own
            return bool((suffered[others] < 0).any() and (suffered[others] <= 0).all() and not caused[others].any())

        return [own for own in members if not is_population(own)]

    def further_infections(self, graph: Any, members: list[np.ndarray], evidence: Evidence) -> list[np.ndarray]:
        """Cycles with weaker evidence that are a second infection, and not the hosts of the first."""
        infected = reached(graph.T, np.any(members, axis=0))
        contacts = infected[self.head] & (self.evidence <= Evidence.CONTACT)
        hosts = mask_of(np.append(self.origin[contacts], self.tail[contacts & self.joint]), self.size) & ~infected
        wanted = self.evidence == Evidence.TRANSMISSION
        if not hosts.any():  # the first has a pool in the place of hosts, so another that has one is its like
            wanted |= self.pooled
        wanted &= (self.evidence > evidence) & ~np.append(infected, False)[self.origin] & ~infected[self.head]
        if not wanted.any():
            return []
        labels = components(graph)
        found = dict.fromkeys(labels[self.head[wanted & (labels[self.tail] == labels[self.head])]].tolist())
        return [labels == label for label in found if not (reached(graph.T, labels == label) & hosts).any()]
