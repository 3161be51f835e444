"""The disease-free state as numbers."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.infection.infected_set import Infection, susceptible_origins
from symseir.analysis.numeric.conservation_laws import totals_at
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import mask_of
from symseir.analysis.numeric.newton import BALANCED, CompatibilityClass, distinct, scattered
from symseir.analysis.numeric.stability import Spectrum, spectrum
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import RunError, listing
from symseir.model.text_printer import Printer

OVERRIDE = "To take R0 at a state of your choice, give it as disease_free, or with --disease-free."


class NoR0(RunError):
    """The model has no basic reproduction number, for the reason given."""


@dataclass(frozen=True)
class DiseaseFree:
    """`state`, on the `subspace` through `start`, which is the initial state with its infected sent home.

    `spectrum` is that of the dynamics without infection, and `others` are further steady states of them.
    """

    state: np.ndarray
    start: np.ndarray
    subspace: CompatibilityClass
    spectrum: Spectrum
    linear: bool
    others: tuple[np.ndarray, ...] = ()


class DiseaseFreeSolver:
    """Takes infection out of the initial state. `given` holds values that the user chose, by row."""

    def __init__(
        self, system: VectorField, infection: Infection, values: np.ndarray, given: Mapping[int, Expr]
    ) -> None:
        self.system, self.infection, self.given = system, infection, given
        self.susceptible_origins = susceptible_origins(system, infection, values)
        self.free = infection.active & ~infection.infected & ~mask_of(list(given), system.size)
        # With no initial values to go by, nobody starts in a class that is reached only from another.
        size = system.size
        first = mask_of(self.susceptible_origins[infection.infected], size) | ~mask_of(system.target, size)
        self.ignored = system.inputs.missing[:size] & ~first

    def start(self, values: np.ndarray) -> np.ndarray:
        size = self.system.size
        state = np.zeros((size + 1, values.shape[1]))
        np.add.at(state, self.susceptible_origins, np.where(self.ignored[:, None], 0, values[:size]))
        for row, expression in self.given.items():
            index = self.system.inputs.index
            state[row] = evaluate(expression, {s.name: values[index[s.name]] for s in expression.free_symbols})
        return state[:size]

    def find(self, values: np.ndarray) -> DiseaseFree:
        system, start = self.system, self.start(values)
        subspace = CompatibilityClass(system, self.free, totals_at(system, values, self.free, start))
        probes = np.where(self.free[:, None], system.arbitrary_state() * [1, 1e3, 1e7], start)
        first, *rest = system.jacobians(probes, values, subspace.rows)[:, subspace.rows]
        linear = all(np.allclose(first, other, rtol=1e-11, atol=0) for other in rest)
        count = 0 if linear else 24 if system.size < 100 else 2
        states, steady = subspace.newton(
            np.hstack([start, scattered(start, self.free, count)]), values, start, steps=4 if linear else 60
        )
        candidates = distinct(states[:, steady])
        if not candidates and self.given:
            candidates = [start]
        if not candidates:
            self._check_nothing_enters(start, values)
            raise self._unsettled(subspace, start, values)
        spectra = [spectrum(subspace, state, values) for state in candidates]
        state = self._choose(subspace, candidates, spectra, start, values)
        self._check_nothing_enters(state, values)
        own = next((s for c, s in zip(candidates, spectra, strict=True) if c is state), None)
        own = own or spectrum(subspace, state, values)
        if self.infection.susceptible.any() and not state[self.infection.active].any():
            fate = "grows without bound" if own.stable is False else "dies out"
            empty = not start[self.infection.active].any() and own.stable is not False
            raise NoR0(
                "there is no disease-free state with anyone in it: "
                + ("the population starts empty" if empty else f"without infection the population {fate}"),
                hint=OVERRIDE,
            )
        isolated = [c for c, s in zip(candidates, spectra, strict=True) if s.eigenvalues.all()]
        others = tuple(c for c in isolated if not np.allclose(c, state, rtol=1e-6, atol=0))
        return DiseaseFree(state, start, subspace, own, linear, others)

    def _choose(
        self,
        subspace: CompatibilityClass,
        candidates: list[np.ndarray],
        spectra: list[Spectrum],
        start: np.ndarray,
        values: np.ndarray,
    ) -> np.ndarray:
        """The one that is stable without infection; among several, that which the initial state leads to."""
        if len(candidates) == 1:
            return candidates[0]
        stable = [c for c, s in zip(candidates, spectra, strict=True) if s.stable]
        peopled = [state for state in stable if state[self.infection.susceptible].any()] or stable
        if len(peopled) == 1:
            return peopled[0]
        if not peopled and all(s.eigenvalues.all() for s in spectra):  # the population cycles around it
            return max(candidates, key=lambda state: (np.count_nonzero(state), state.sum()))
        end = subspace.integrate_to_rest(start, values)
        if not peopled:  # a continuum that no total explains
            states, steady = subspace.newton(end, values, start)
            if steady[0]:
                return states
        return min(peopled or candidates, key=lambda state: float(np.abs(state - end).sum()))

    def _check_nothing_enters(self, state: np.ndarray, values: np.ndarray) -> None:
        system, inside = self.system, np.append(self.infection.infected, False)
        rates = system.rates(state, values)[:, 0]
        crossing = np.flatnonzero((inside[system.target] | inside[system.source]) & (np.abs(rates) > 0))
        if not len(crossing):  # spillover may have emptied its own source
            somewhere = np.where(self.free[:, None] & (self.start(values) > 0), system.arbitrary_state(), state)
            rates = system.rates(somewhere, values)[:, 0]
            crossing = np.flatnonzero(inside[system.target] & self.infection.contact & (np.abs(rates) > 0))
        for flow in crossing[:1]:
            term = self._term(flow)
            if inside[system.source[flow]]:
                effect, name = f"drains {system.names[system.source[flow]]} when it is empty", "A2"
            else:
                effect, name = "brings infection when nobody is infected", "A4"
            raise NoR0(
                f"there is no disease-free state, and so no R0: {term}the flow {system.label(flow)} {effect} "
                f"(hypothesis {name} of van den Driessche and Watmough fails)"
            )

    def _term(self, flow: int) -> str:
        system = self.system
        if system.terms > 5000:
            return ""
        absent = {Symbol(name): sympy.S.Zero for name in system.named(self.infection.infected)}
        rate = sympy.Add(*[f.rate for f in system.model.flows if f.label == system.label(flow)])
        return f"the term {Printer(system.declared)(system.model.expand(rate).xreplace(absent))} in "

    def _unsettled(self, subspace: CompatibilityClass, start: np.ndarray, values: np.ndarray) -> NoR0:
        system = self.system
        end = subspace.integrate_to_rest(start, values, 300)
        growing = self.free & (np.abs(end) > 1e3 * max(np.abs(start).max(), 1e-2))[:, 0]
        moving = self.free & ~(system.imbalance(end, values)[:, 0] < BALANCED)
        what = f"{listing(system.named(growing))} would grow without bound"
        if not growing.any():
            what = f"{listing(system.named(moving))} would not settle at a non-negative value"
        return NoR0(f"there is no disease-free state, and so no R0: without infection, {what}", hint=OVERRIDE)
