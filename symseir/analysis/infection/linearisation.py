"""F, V and the next-generation matrix as numbers, and the hypotheses that they rest on."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from symseir.analysis.infection.disease_free_state import DiseaseFree, NoR0
from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.numeric.newton import BALANCED
from symseir.analysis.numeric.stability import Spectrum, eigenvalues_of
from symseir.analysis.numeric.vector_field import STEP, VectorField, dense
from symseir.analysis.results import Hypothesis
from symseir.errors import listing

_STATEMENTS = {
    "A1": "flows into infected compartments are not negative",
    "A2": "nobody leaves an empty compartment",
    "A3": "new infections enter only infected compartments",
    "A4": "a population without infection stays without",
    "A5": "the disease-free state is stable without new infections",
}


class Persistent(NoR0):
    """Infection lasts for ever even without new infections."""


@dataclass(frozen=True)
class Linearisation:
    """F and V over the infected compartments, and the spectrum of F - V.

    `K` is F V^-1 on the `entries`, the positions at which new infections arrive.
    """

    F: np.ndarray
    V: np.ndarray
    K: np.ndarray
    entries: np.ndarray
    radius: float
    spectrum: Spectrum


def splitting(system: VectorField, infection: Infection) -> tuple[Any, Any]:
    """The matrices that turn derivatives of the flows into F and into V."""
    rows = np.flatnonzero(infection.infected)
    balance = sparse.csr_array(system.stoichiometry)[rows]
    gains = sparse.csr_array((balance > 0).multiply(infection.new[None, :]), dtype=float)
    return gains, gains - balance


def linearise(system: VectorField, infection: Infection, state: np.ndarray, values: np.ndarray) -> Linearisation:
    rows, names = np.flatnonzero(infection.infected), np.array(system.named(infection.infected))
    gains, losses = splitting(system, infection)
    # An exact derivative does not depend on the step. That of I**2 falls with it, and that of sqrt(I) rises.
    slopes, finer = (system.flow_jacobian(state, values, rows, step) for step in (STEP, STEP**2))
    relevant = np.flatnonzero((gains + abs(losses)).sum(axis=0))
    slopes, finer, gains, losses = slopes[relevant], finer[relevant], gains[:, relevant], losses[:, relevant]
    steep = (abs(finer) > 1.001 * abs(slopes)).nonzero()[0]
    if len(steep) or not np.isfinite(slopes.data).all():
        flow = relevant[steep[0] if len(steep) else slopes.tocoo().row[~np.isfinite(slopes.data)][0]]
        raise NoR0(f"there is no R0: the rate of {system.label(flow)} has no derivative at the disease-free state")
    slopes = slopes.multiply(abs(finer) > 0.999 * abs(slopes))
    F, V = dense(gains @ slopes), dense(losses @ slopes)
    transitions = dense(abs(losses) @ abs(slopes))
    gross = transitions + dense(gains @ abs(slopes))
    negative = (np.minimum(F, np.diag(V.diagonal()) - V) < -1e-13 * gross).any(axis=1)
    if negative.any():
        raise NoR0(f"there is no R0: {_fails('A1')}, since a flow into {listing(names[negative])} is negative")
    for block in blocks(V):
        part = np.ix_(block, block)
        if not eigenvalues_of(-V[part], transitions[part]).stable:
            raise Persistent(
                f"there is no R0: {_fails('A5')}, since {listing(names[block])} would never empty even "
                "without new infections",
                hint="Add a flow out of it, such as recovery or death, or list its growth in new_infections.",
            )
    entries = np.flatnonzero(F.any(axis=1))
    K = F[entries] @ np.linalg.solve(V, np.eye(len(V))[:, entries])
    found = Linearisation(F, V, K, entries, spectral_radius(K), eigenvalues_of(F - V, gross))
    if found.spectrum.stable == (found.radius > 1) and abs(found.radius - 1) > 1e-9:
        raise NoR0("R0 could not be confirmed: it disagrees with the sign of the leading eigenvalue of F - V")
    return found


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max(initial=0))


def radii(F: np.ndarray, V: np.ndarray) -> np.ndarray:
    """The spectral radius of F V^-1 for each case; NaN unless F >= 0 and V is a non-singular M-matrix."""
    identity = np.eye(F.shape[1])
    valid = (np.abs(F) + np.abs(V) < 1e15).all(axis=(1, 2))  # beyond that is a step across an infinite slope
    F, V = np.where(valid[:, None, None], F, 0), np.where(valid[:, None, None], V, identity)
    slack = 1e-13 * np.abs(V).max(axis=1, keepdims=True)
    valid &= (np.minimum(F, -V * (1 - identity)) >= -slack).all(axis=(1, 2)) & (np.linalg.slogdet(V)[0] > 0)
    inverse = np.linalg.inv(np.where(valid[:, None, None], V, identity))
    valid &= (inverse.sum(axis=2) > 0).all(axis=1)
    entries = np.flatnonzero(F.any(axis=(0, 2)))
    K = F[:, entries] @ inverse[:, :, entries]
    roots = K[:, 0] if len(entries) == 1 else np.linalg.eigvals(K)
    return np.where(valid, np.abs(roots).max(axis=1, initial=0), np.nan)


def _fails(name: str) -> str:
    return f"hypothesis {name} of van den Driessche and Watmough fails ({_STATEMENTS[name]})"


def hypotheses(
    system: VectorField, infection: Infection, free: DiseaseFree, values: np.ndarray
) -> tuple[Hypothesis, ...]:
    """Those whose failure leaves no R0 at all have been checked on the way here."""
    details = dict.fromkeys(_STATEMENTS, "")
    size, inside = system.size, np.append(infection.infected, False)
    somewhere = system.arbitrary_state()
    rates = system.rates(np.where(infection.infected[:, None], 0, somewhere), values)[:, 0]
    for flow in np.flatnonzero(inside[system.target] & (np.abs(rates) > 0))[:1]:
        details["A4"] = f"{system.label(flow)} can flow when the infected compartments are empty"
    for part in system.batches(np.flatnonzero(~system.signed)):
        states = np.repeat(somewhere, len(part), axis=1)
        states[part, np.arange(len(part))] = 0
        rates = np.nan_to_num(system.rates(states, values), posinf=0, neginf=0)
        draining = (system.source[:, None] == part) & (rates > 0)
        net = (system.stoichiometry @ rates)[part, np.arange(len(part))]
        for flow in np.flatnonzero((draining & ((net < 0) | inside[:size][part])).any(axis=1))[:1]:
            details["A2"] = f"{system.label(flow)} does not stop when its source is empty"
    moving = (infection.active & ~(system.imbalance(free.state, values)[:, 0] < 10 * BALANCED))[:size]
    if moving.any():
        details["A5"] = f"the state is not steady: {listing(system.named(moving))} would change"
    elif not free.spectrum.stable:
        details["A5"] = f"without infection it is {free.spectrum.description}"
    return tuple(Hypothesis(name, _STATEMENTS[name], not d, d) for name, d in details.items())
