"""Eigenvalues with the conserved totals removed, and what they can and cannot decide."""

from typing import NamedTuple

import numpy as np

from symseir.analysis.numeric.conservation_laws import ConservationLaws
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.numeric.vector_field import VectorField, dense

_DOUBT = 1e-13  # relative error allowed for in each term of the Jacobian


class Spectrum(NamedTuple):
    """Eigenvalues, the largest real part first. Real parts that round-off could account for are zero."""

    eigenvalues: np.ndarray

    @property
    def stable(self) -> bool | None:
        if (self.eigenvalues.real > 0).any():
            return False
        return True if (self.eigenvalues.real < 0).all() else None

    @property
    def description(self) -> str:
        if self.stable is None:
            smooth = not np.isnan(self.eigenvalues).any()
            return "undecided (non-hyperbolic)" if smooth else "undecided (not differentiable)"
        if not len(self.eigenvalues) or np.isnan(self.eigenvalues).any():
            return "stable" if self.stable else "unstable"
        if self.eigenvalues[0].imag:
            return "stable focus" if self.stable else "unstable focus"
        if not self.stable and self.eigenvalues[-1].real < 0:
            return "unstable saddle"
        return ("stable" if self.stable else "unstable") + " node" * (not self.eigenvalues.imag.any())


def spectrum(subspace: CompatibilityClass, state: np.ndarray, values: np.ndarray) -> Spectrum:
    """Of the dynamics on the subspace, in which each total's pivot follows from the other compartments."""
    system, (weights, pivots) = subspace.system, subspace.totals
    kept = subspace.independent
    if not len(kept):
        return Spectrum(np.zeros(0, complex))
    if _jumps(system, subspace.rows, state, values):
        return Spectrum(np.full(len(kept), np.nan, complex))
    columns = np.concatenate([kept, pivots])
    if isinstance(system.stoichiometry, np.ndarray):  # a small model, for which sparse matrices only cost time
        slopes = np.hstack(list(system.flow_derivatives(state, values, columns)))
        slopes = slopes if np.isfinite(slopes).all() else system.flow_jacobian(state, values, columns)
    else:
        slopes = system.flow_jacobian(state, values, columns)
    net, gross = dense(system.stoichiometry[kept] @ slopes), dense(system.incidence[kept] @ abs(slopes))
    count = len(kept)
    with np.errstate(all="ignore"):
        found = eigenvalues_of(
            net[:, :count] - net[:, count:] @ weights[:, kept],
            gross[:, :count] + gross[:, count:] @ np.abs(weights[:, kept]),
        )
    if found.stable and system.is_singular(state, values):  # the slopes depend on the way of approach
        return Spectrum(np.full(count, np.nan, complex))
    return found


def _jumps(system: VectorField, rows: np.ndarray, state: np.ndarray, values: np.ndarray) -> bool:
    """Whether a rate of change jumps as the empty compartments fill, as with treatment at "r if I > 0 else 0"."""
    empty = rows[state[rows, 0] == 0]
    if not len(empty) or not system.branching.any():
        return False
    states = np.repeat(state, 2, axis=1)
    states[empty, 1] = 1e-100
    none, few = system.rhs(states, values)[empty].T
    return bool((np.abs(few - none) > 1e-20).any())


def spectrum_without_infection(
    subspace: CompatibilityClass, infected: np.ndarray, state: np.ndarray, values: np.ndarray
) -> Spectrum:
    """At a disease-free state the Jacobian is block triangular, and `subspace` holds the uninfected block."""
    invading = CompatibilityClass(
        subspace.system, infected, ConservationLaws(np.zeros((0, len(infected))), np.zeros(0, int))
    )
    return joined(*(spectrum(part, state, values).eigenvalues for part in (subspace, invading)))


def eigenvalues_of(matrix: np.ndarray, gross: np.ndarray) -> Spectrum:
    """`gross` holds the size of the terms that each entry is the sum of."""
    if not gross.max(initial=0) < 1e18:  # a complex step across an infinite slope
        return Spectrum(np.full(len(matrix), np.nan, complex))
    found = []
    for block in blocks(gross):  # exact for chains of equal rates, whose eigenvalues are ill-conditioned
        part, sizes = matrix[np.ix_(block, block)], gross[np.ix_(block, block)]
        roots = np.linalg.eigvals(part).astype(complex)
        scale = max(np.abs(roots).max(), sizes.diagonal().max())
        if len(suspects := np.flatnonzero(np.abs(roots.real) <= 1e-6 * scale)):
            noise = np.random.default_rng(0).uniform(-_DOUBT, _DOUBT, (3, *part.shape))
            shaken = np.linalg.eigvals(part + noise * sizes)
            moved = np.abs(shaken[:, :, None] - roots[suspects]).min(axis=1).max(axis=0)
            unsure = suspects[np.abs(roots.real[suspects]) <= 10 * moved + 1e-15 * scale]
            roots[unsure] = 1j * roots[unsure].imag
        # A repeated real root comes out as a close pair, which is no oscillation.
        found.append(np.where(np.abs(roots.imag) < 1e-7 * np.abs(roots), roots.real, roots))
    return joined(*found)


def joined(*parts: np.ndarray) -> Spectrum:
    roots = np.concatenate([np.zeros(0, complex), *parts])
    return Spectrum(roots[np.lexsort((-roots.imag, -roots.real))])
