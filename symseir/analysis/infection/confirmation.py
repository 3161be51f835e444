"""A test of R0 against the whole model, by a route that shares nothing with the inference.

A small seed is put into each compartment that is empty at the disease-free state, and the real, nonlinear
rates say what happens. No derivative is taken, and no list of drivers or of new infections is used. This
shows whether F - V describes small outbreaks, whether infection passes through a compartment that was left
out, and whether anything else can invade.
"""

from typing import NamedTuple

import numpy as np

from symseir.analysis.infection.disease_free_state import OVERRIDE, NoR0
from symseir.analysis.infection.linearisation import Linearisation
from symseir.analysis.numeric.graphs import blocks, mask_of, reached
from symseir.analysis.numeric.vector_field import VectorField, typical_size
from symseir.errors import listing

NAME_INFECTED = "List the infected compartments as infected, or with --infected."
# Shares of the population. The larger seeds serve rates such as 1 - exp(-I), which lose the smaller in round-off.
_SEEDS = np.array([1e-4, 1e-7, 1e-10, 1e-13, 1e-30, 1e-60])


class Jump(NamedTuple):
    """As soon as `compartment` is occupied, its rate of change is `change`, however few it holds."""

    compartment: str
    change: float


class Confirmation(NamedTuple):
    """`jumps` are where the rates have no derivative. `ends_outbreaks` is true if they end every small outbreak."""

    jumps: tuple[Jump, ...]
    ends_outbreaks: bool


def confirm(
    system: VectorField,
    infected: np.ndarray,
    state: np.ndarray,
    values: np.ndarray,
    linear: Linearisation,
    *,
    steady: bool,
) -> Confirmation:
    """Raises NoR0 where the model disagrees. Unless the state is meant to be `steady`, others may invade it."""
    absent = np.flatnonzero(state[:, 0] == 0)
    ill, names = infected[absent], np.array(system.names)[absent]
    growth = linear.F - linear.V
    # An empty age group has I/N = 0/0, but no outbreak can reach it. So only what infection reaches is judged.
    reachable = reached(growth.T, mask_of(linear.entries, len(growth))) | (len(linear.entries) == 0)
    judged = np.flatnonzero(ill)[reachable]
    growth = growth[np.ix_(reachable, reachable)]
    jacobian, jumps = np.zeros((2, len(absent), len(absent)))
    for part in system.batches(np.arange(len(absent)), len(_SEEDS)):
        response = _Response(system, state, values, absent, np.equal.outer(np.arange(len(absent)), part))
        jacobian[:, part], jumps[:, part] = response.slope, response.jump
        own = np.isin(part, judged)
        if not response.agrees(judged, own, growth[:, np.isin(judged, part)]):
            raise _not_linear(names[part[own]])
    _check_invaders(jacobian, ill, names, steady=steady)
    jumps = jumps[np.ix_(judged, judged)]
    if not jumps.any():
        mixture = np.zeros((len(absent), 1))
        mixture[judged, 0] = np.random.default_rng(0).uniform(0.5, 1, len(judged))
        response = _Response(system, state, values, absent, mixture)
        if not response.agrees(judged, np.array([True]), growth @ mixture[judged]):
            raise _not_linear(names[judged])
        return Confirmation((), False)
    if (gaining := jumps.sum(axis=0) > 1e-9 * np.abs(jumps).sum(axis=0)).any():
        raise NoR0(
            "there is no R0: the rates have no derivative at the disease-free state, because new infections jump "
            f"from zero as soon as anyone is in {listing(names[judged][gaining])}"
        )
    emptied, jumping = jumps.diagonal() < 0, jumps.any(axis=0)
    only_exits = np.count_nonzero(jumps) == np.count_nonzero(emptied)
    return Confirmation(
        tuple(map(Jump, names[judged][jumping].tolist(), jumps.diagonal()[jumping].tolist(), strict=False)),
        bool(only_exits and _growth_rate(growth[np.ix_(~emptied, ~emptied)]) < 0),
    )


class _Response:
    """How the `absent` compartments change when they are seeded in the proportions of each column of `mixtures`."""

    def __init__(
        self, system: VectorField, state: np.ndarray, values: np.ndarray, absent: np.ndarray, mixtures: np.ndarray
    ) -> None:
        seeds = _SEEDS * typical_size(state if state.any() else values[: system.size])
        states = np.repeat(state, len(seeds) * mixtures.shape[1], axis=1)
        states[absent] = np.kron(seeds, mixtures)
        shape = (len(absent), len(seeds), mixtures.shape[1])
        with np.errstate(all="ignore"):
            extra = np.nan_to_num(system.rates(states, values) - system.rates(state, values), posinf=0, neginf=0)
            net = (system.stoichiometry @ extra)[absent].reshape(shape)
            self.gross = (system.incidence @ np.abs(extra))[absent].reshape(shape) / seeds[:, None]
            self.per_head = net / seeds[:, None]
        coarse, fine = self.per_head[:, -2], self.per_head[:, -1]
        real = np.abs(fine) > 1e-9 * self.gross[:, -1]  # and not what round-off leaves of terms that cancel
        self.jump = np.where(real & (self.gross[:, -1] > 1e20 * self.gross[:, -2]), net[:, -1], 0)
        self.slope = np.where(real & (np.abs(fine) > 0.999 * np.abs(coarse)) & (self.jump == 0), fine, 0)

    def agrees(self, rows: np.ndarray, columns: np.ndarray, predicted: np.ndarray) -> bool:
        """Whether each change per head is the predicted one at some size of seed, or tends to it, or jumps."""
        per_head, gross = (part[rows][:, :, columns] for part in (self.per_head, self.gross))
        error = np.abs(per_head - predicted[:, None])
        close = (error <= 1e-3 * gross + 1e-12 * np.abs(predicted).max(axis=0, initial=0)).any(axis=1)
        closing = error[:, -1] < (1 - 1e-6) * error[:, -2]
        return bool((close | closing | (self.jump[rows][:, columns] != 0)).all())


def _check_invaders(jacobian: np.ndarray, ill: np.ndarray, names: np.ndarray, *, steady: bool) -> None:
    for block in blocks(jacobian) if len(jacobian) else ():
        if ill[block].all():
            continue
        others = listing(names[block[~ill[block]]])
        if ill[block].any():
            raise NoR0(
                f"there is no R0 for these infected compartments: infection also passes through {others}",
                hint=NAME_INFECTED,
            )
        part = jacobian[np.ix_(block, block)]
        if steady and _growth_rate(part) > 1e-9 * np.abs(part).max():
            raise NoR0(
                f"there is no R0: a few in {others} would multiply at the only disease-free state that was found, "
                "so the population does not stay there",
                hint=f"If that is an infection too, list it as infected, or with --infected. {OVERRIDE}",
            )


def _growth_rate(matrix: np.ndarray) -> float:
    return float(np.linalg.eigvals(matrix).real.max(initial=-np.inf))


def _not_linear(names: np.ndarray) -> NoR0:
    return NoR0(
        "there is no R0: the rates have no derivative at the disease-free state, since small numbers in "
        f"{listing(names, 4)} do not change as F - V predicts",
        hint="Simulate the model from a small seed instead.",
    )
