"""The disease-free state as numbers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.infection.cycles import Evidence
from symseir.analysis.infection.hosts import declared_hosts, leaving_for_good, pool_is_used_up
from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.infection.susceptible_origins import susceptible_origins
from symseir.analysis.numeric.conservation_laws import totals_at
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import mask_of
from symseir.analysis.numeric.newton import BALANCED, CompatibilityClass, distinct, scattered
from symseir.analysis.numeric.stability import Spectrum, spectrum
from symseir.analysis.numeric.vector_field import VectorField, typical_size
from symseir.errors import RunError, listing
from symseir.model.text_printer import Printer

OVERRIDE = "To take R0 at a state of your choice, give it as disease_free, or with --disease-free."
_REMEMBERED = 16
Candidate = tuple[np.ndarray, Spectrum]


class NoR0(RunError):
    """The model has no basic reproduction number, for the reason given."""


@dataclass(frozen=True)
class DiseaseFree:
    """`state` lies on the `subspace` through `start`: the initial state, with the infected counted as susceptible.

    `spectrum` is that of the dynamics without infection, and `others` are further steady states of them.
    The compartments in `held` keep their values from `start`, because their hosts would leave for good.
    """

    state: np.ndarray
    start: np.ndarray
    subspace: CompatibilityClass
    spectrum: Spectrum
    linear: bool
    held: np.ndarray
    others: tuple[np.ndarray, ...] = ()


class DiseaseFreeSolver:
    """Takes infection out of the initial state. `given` holds values that the user chose, by row."""

    def __init__(
        self, system: VectorField, infection: Infection, values: np.ndarray, given: Mapping[int, Expr]
    ) -> None:
        self.system, self.infection, self.given = system, infection, given
        self._found: dict[bytes, DiseaseFree] = {}  # each derivation asks at the same nearby values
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
        if (key := values.tobytes()) not in self._found:
            if len(self._found) >= _REMEMBERED:
                self._found.clear()
            self._found[key] = self._find(values)
        return self._found[key]

    def _find(self, values: np.ndarray) -> DiseaseFree:
        system, infection, start = self.system, self.infection, self.start(values)
        if self.given:
            return self._settle(start, values, np.zeros(system.size, bool))
        found = self._settle(start, values, leaving_for_good(system, infection, start, values))
        if not infection.susceptible.any() and pool_is_used_up(system, infection, start, found.state, values):
            return self._settle(start, values, self.free)
        return found

    def _settle(self, start: np.ndarray, values: np.ndarray, held: np.ndarray) -> DiseaseFree:
        system, infection, free = self.system, self.infection, self.free & ~held
        linear = self._is_linear(free, start, values)
        for spread in (0.05, None) if system.branching.any() else (None,):
            subspace = CompatibilityClass(system, free, totals_at(system, values, free, start, spread=spread))
            if candidates := self._candidates(subspace, start, values, linear=linear):
                break
        if not candidates and self.given:
            candidates = [(start, spectrum(subspace, start, values))]
        if not candidates:
            self._check_nothing_enters(start, values)
            raise self._unsettled(subspace, start, values)
        state, own = self._choose(subspace, candidates, start, values)
        self._check_nothing_enters(state, values)
        if (infection.susceptible & ~infection.with_pool).any() and not state[infection.active].any():
            fate = "grows without bound" if own.stable is False else "dies out"
            empty = not start[infection.active].any() and own.stable is not False
            raise NoR0(
                "there is no disease-free state with anyone in it: "
                + ("the population starts empty" if empty else f"without infection the population {fate}"),
                hint=OVERRIDE,
            )
        isolated = [other for other, its in candidates if its.eigenvalues.all()]
        others = tuple(other for other in isolated if not np.allclose(other, state, rtol=1e-6, atol=0))
        return DiseaseFree(state, start, subspace, own, linear, held, others)

    def _is_linear(self, free: np.ndarray, start: np.ndarray, values: np.ndarray) -> bool:
        """Whether the dynamics without infection are linear, from far below the user's scale to far above it."""
        system, rows = self.system, np.flatnonzero(free)
        small = system.arbitrary_state()
        usual = small / small.max() * max(typical_size(start), typical_size(values[: system.size]))
        probes = np.where(free[:, None], np.hstack([small, usual, 1e7 * usual]), start)
        first, *rest = system.jacobians(probes, values, rows)[:, rows]
        return all(np.allclose(first, other, rtol=1e-11, atol=0) for other in rest)

    def _candidates(
        self, subspace: CompatibilityClass, start: np.ndarray, values: np.ndarray, *, linear: bool
    ) -> list[Candidate]:
        """The steady states that Newton's method finds. If it finds no full and stable one, a run looks as well."""
        small = self.system.size < 100

        def steady(guesses: np.ndarray, known: list[Candidate]) -> list[Candidate]:
            states, good = subspace.newton(guesses, values, start, steps=4 if linear else 60)
            found = distinct(np.hstack([*(state for state, _ in known), states[:, good]]))
            return known + [(state, spectrum(subspace, state, values)) for state in found[len(known) :]]

        found = steady(np.hstack([start, scattered(start, subspace.free, 0 if linear else 24 if small else 2)]), [])
        declared = declared_hosts(self.system, self.infection, start)
        if linear or not small or any(its.stable and state[declared].all() for state, its in found):
            return found
        seeded = np.where(subspace.free[:, None] & (start == 0), self.system.arbitrary_state(), start)
        return steady(subspace.integrate_to_rest(seeded, values, 500), found)

    def _choose(
        self, subspace: CompatibilityClass, candidates: list[Candidate], start: np.ndarray, values: np.ndarray
    ) -> Candidate:
        """A state that is stable without infection, and holds as many of the declared hosts as any such state.

        Among several, the one that the initial state leads to is taken.
        """
        if len(candidates) == 1:
            return candidates[0]
        susceptible, declared = self.infection.susceptible, declared_hosts(self.system, self.infection, start)
        stable = [found for found in candidates if found[1].stable]
        stable = [found for found in stable if found[0][susceptible].any()] or stable
        present = [set(np.flatnonzero(declared & (state[:, 0] > 0))) for state, _ in stable]
        best = [found for found, own in zip(stable, present, strict=True) if not any(own < other for other in present)]
        if len(best) == 1 and best[0][0][declared].all():
            return best[0]
        if not best and all(its.eigenvalues.all() for _, its in candidates):  # the population cycles around it
            return max(candidates, key=lambda found: (np.count_nonzero(found[0]), found[0].sum()))
        end = subspace.integrate_to_rest(start, values)
        if not any(state[susceptible].any() for state, _ in best):  # perhaps a continuum that no total explains
            states, steady = subspace.newton(end, values, start)
            if steady[0] and (not best or states[susceptible].any()):
                return states, spectrum(subspace, states, values)
        return min(best or candidates, key=lambda found: float(np.abs(found[0] - end).sum()))

    def _check_nothing_enters(self, state: np.ndarray, values: np.ndarray) -> None:
        system, inside = self.system, np.append(self.infection.infected, False)
        rates = system.rates(state, values)[:, 0]
        crossing = np.flatnonzero((inside[system.target] | inside[system.source]) & (np.abs(rates) > 0))
        if not len(crossing):  # spillover may have emptied its own source
            somewhere = np.where(self.free[:, None] & (self.start(values) > 0), system.arbitrary_state(), state)
            rates = system.rates(somewhere, values)[:, 0]
            crossing = np.flatnonzero(inside[system.target] & self.infection.contact & (np.abs(rates) > 0))
        for flow in crossing[:1].tolist():
            term = self._term(flow)
            if inside[system.source[flow]]:
                effect, name = f"drains {system.names[system.source[flow]]} when it is empty", "A2"
            else:
                effect, name = "brings infection when nobody is infected", "A4"
            raise NoR0(
                f"there is no disease-free state, and so no R0: {term}the flow {system.label(flow)} {effect} "
                f"(hypothesis {name} of van den Driessche and Watmough fails)",
                hint=self._left_out(system.source[flow]),
            )

    def _left_out(self, compartment: int) -> str | None:
        """A hint, where the fault may be in the choice of infected compartments."""
        system, infection = self.system, self.infection
        if infection.evidence >= Evidence.CONTACT:
            return (
                f"No flow moves a host into {listing(system.named(infection.infected), 4)}, so that may be no "
                "infection. If the infection is something else, list it as infected, or with --infected."
            )
        driven = ~infection.needs.spontaneous & (infection.needs.drivers @ infection.infected.astype(float) > 0)
        moves = driven & (system.source < system.size) & (system.target == compartment)
        if compartment == system.size or infection.infected[compartment] or not moves.any():
            return None
        return f"If {system.names[compartment]} is infected too, list it as infected, or with --infected."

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
        growing = self.free & (np.abs(end) > 1e3 * typical_size(start))[:, 0]
        moving = ~(system.imbalance(end, values)[:, 0] < BALANCED)
        if growing.any():
            what = f"{listing(system.named(growing))} would grow without bound"
        elif system.branching.any():  # the run may have stalled where a rate jumps
            return NoR0(
                "there is no R0: no disease-free state was found at which the rates balance. Without infection the "
                "population may come to rest where a rate switches, as when doses outrun births",
                hint=OVERRIDE,
            )
        elif (moving & self.free).any():
            what = f"{listing(system.named(moving & self.free))} would not settle at a non-negative value"
        else:
            what = "the rates do not come to a balance at any state that was found"
        return NoR0(f"there is no disease-free state, and so no R0: without infection, {what}", hint=OVERRIDE)
