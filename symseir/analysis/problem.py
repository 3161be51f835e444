"""What every question about a model starts from: its infection, its disease-free state and R0, as numbers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.time_budget import DEFAULT_SECONDS, Budget
from symseir.analysis.infection.confirmation import Confirmation, confirm
from symseir.analysis.infection.cycles import Evidence
from symseir.analysis.infection.disease_free_state import DiseaseFree, DiseaseFreeSolver, NoR0
from symseir.analysis.infection.generic_rates import generic_rates
from symseir.analysis.infection.hosts import absent_populations
from symseir.analysis.infection.infected_set import Infection, infer
from symseir.analysis.infection.linearisation import Linearisation, Persistent, linearise
from symseir.analysis.infection.plausibility import check_hosts_are_left
from symseir.analysis.infection.trial_values import trial_values
from symseir.analysis.numeric.initial_time import at_start, time_notes
from symseir.analysis.numeric.vector_field import MOST_COMPARTMENTS, VectorField
from symseir.errors import InputError, RunError, did_you_mean, listing
from symseir.model.expressions.scope import Scope
from symseir.model.frontend.events import read_assignment
from symseir.model.frontend.source_location import SourceLocation
from symseir.model.group_expansion import expand_assignments
from symseir.model.members import family_of, is_member
from symseir.model.model import Model, declaration, numbers


class Options(TypedDict, total=False):
    """The keyword arguments that the analysis takes everywhere. The first three override the model's own.

    `infected` lists compartments; `new_infections` lists flows, as in "S -> E"; `disease_free` gives values
    for some or all uninfected compartments; `time_budget` is the seconds of processor time allowed for symbolic work.
    """

    infected: Sequence[Any] | None
    new_infections: Sequence[Any] | None
    disease_free: Mapping[Any, Any] | None
    time_budget: float


@dataclass(frozen=True)
class NumericR0:
    """R0 in numbers. `zero` holds the rows of parameters that it relies on being zero.

    `recounted` is the number of flows that count as new infections, or do not, only because of these values.
    """

    infection: Infection
    values: np.ndarray
    zero: tuple[int, ...]
    solver: DiseaseFreeSolver
    free: DiseaseFree
    linear: Linearisation
    confirmation: Confirmation
    recounted: int

    def is_moved_by(self, rows: Sequence[int], values: np.ndarray) -> bool:
        """Whether `values`, which were changed in `rows`, have any bearing on the disease-free state."""
        system, both = self.solver.system, np.hstack([self.values, values])
        start = self.solver.start(both)
        somewhere = np.where(self.free.subspace.free[:, None], system.arbitrary_state(), start)
        change = system.rhs(somewhere, both)[self.free.subspace.rows]
        cornered = any(family_of(system.inputs.names[row]) in system.cornered for row in rows)
        return cornered or bool(np.ptp(start, axis=1).any() or np.ptp(change, axis=1).any())


class Problem:
    def __init__(self, model: Model, options: Options, budget: Budget | None = None) -> None:
        for key in options.keys() - Options.__annotations__.keys():
            hint = f"{did_you_mean(key, Options.__annotations__)}The options are {listing(Options.__annotations__)}."
            raise InputError(f"unknown option {key!r}", hint=hint)
        declared = declaration(model)
        if (count := sum(len(quantity.values) for quantity in declared.compartments)) > MOST_COMPARTMENTS:
            raise RunError(
                f"the analysis is for up to {MOST_COMPARTMENTS:,} compartments, and this model has {count:,}"
            )
        self.original, self.options = model, options
        self.budget = budget or Budget(options.get("time_budget", DEFAULT_SECONDS))
        self.model, started = at_start(model)
        self.system = VectorField(self.model)
        self.time_notes = (*started, *time_notes(self.system))
        self._infected = _listed(options.get("infected"), declared.infected)
        self._new = _listed(options.get("new_infections"), declared.new_infections)
        self.given = self._given_state(options.get("disease_free"))
        self.chose_infected, self.chose_new_infections = self._infected is not None, self._new is not None
        self._generic = generic_rates(self.system)

    def _given_state(self, chosen: Mapping[Any, Any] | None) -> dict[int, Expr]:
        declared = self.system.declared
        rules = list(declared.disease_free)
        site, families = SourceLocation(path=("disease_free",)), [q.name for q in declared.compartments]
        for key, value in site.table(chosen).items():
            scope = Scope(declared.shapes, declared.groups)
            rules.append(read_assignment(site / key, key, value, scope, families, "a compartment"))
        start = declared.time.start
        now = {Symbol("t"): start} | {Symbol(name): s.at(start) for name, s in declared.series.items()}
        exact = {symbol: sympy.Rational(str(value)) for symbol, value in now.items()}
        return {
            self.system.inputs.index[symbol.name]: self.model.expand(value).xreplace(exact)
            for symbol, value in expand_assignments(rules, declared)
        }

    @cached_property
    def lacks_parameters(self) -> bool:
        inputs = self.system.inputs
        read = np.array([family_of(name) in self.system.reads for name in inputs.names])
        return bool((self.unknown & read)[self.system.size :].any())

    @cached_property
    def unknown(self) -> np.ndarray:
        """The inputs that have no number."""
        return np.isnan(self.system.inputs.complete(self.system.inputs.given)[:, 0])

    def require_values(self) -> None:
        if self.lacks_parameters or self.unknown[: self.system.size].any():
            numbers(self.model)

    def require_derivative(self, what: str) -> None:
        """For results that rest on the linearisation alone."""
        if self.numeric.confirmation.jumps:
            raise RunError(f"there is no {what}: the rates have no derivative at the disease-free state")

    @cached_property
    def _outcome(self) -> NumericR0 | NoR0:
        """Of several trial values, the best are those with the most populations and the fewest recounted flows."""
        if not self.unknown.any():
            return self._attempts(self.system.inputs.filled(0))
        found = []
        for values in trial_values(self.system, self._infer(self.system.inputs.filled(0), ())):
            found.append(outcome := self._attempts(values))
            if not isinstance(outcome, NumericR0) or outcome.linear.radius == 0:
                continue
            if not self.lacks_parameters or (_holds_everyone(self.system, outcome) and not outcome.recounted):
                break
        good = [numeric for numeric in found if isinstance(numeric, NumericR0)]
        return max(good, key=_merit) if good else found[0]

    def _attempts(self, values: np.ndarray) -> NumericR0 | NoR0:
        """First with every flow that could ever run. Then without those that a zero, or the start, switches off."""
        names, size = self.system.inputs.names, self.system.size
        zeros = tuple(int(i) for i in np.flatnonzero(values[:, 0] == 0) if i >= size and not is_member(names[i]))
        singles = [(row,) for row in zeros] if len(zeros) <= 6 and size < 100 else []
        failure = NoR0("")
        for zero in dict.fromkeys([(), *singles, zeros]):
            try:
                return self._numeric_r0(infection := self._infer(values, zero), values, zero)
            except NoR0 as error:
                failure = error
        if self._generic is not self.system:  # as when relapse starts later, and until then R never empties
            now = self._infer(values, zeros, self.system)
            if now.evidence <= infection.evidence and 0 < now.infected.sum() < infection.infected.sum():
                with suppress(NoR0):
                    return self._numeric_r0(now, values, zeros)
        return failure

    def _infer(self, values: np.ndarray, zero: tuple[int, ...], rates: VectorField | None = None) -> Infection:
        nearby = self.system.inputs.nearby(values, 0, zero, over_time=True)
        found = infer(rates or self._generic, nearby, self._infected, self._new)
        if rates is None and found.evidence > Evidence.MOVE and self.system.branching.any():
            # In "k*S if I > 1 else 0" the infected act only through a condition, which generic rates leave out.
            real = self._infer(values, zero, self.system)
            return real if real.evidence == Evidence.MOVE else found
        return found

    def _numeric_r0(self, infection: Infection, values: np.ndarray, zero: tuple[int, ...]) -> NumericR0:
        system = self.system
        if not infection.infected.any():
            raise NoR0(
                "there is no R0: no compartment passes on an infection that leads back to itself",
                hint="If one does, list the infected compartments as infected, or with --infected.",
            )
        solver = DiseaseFreeSolver(system, infection, values, self.given)
        for row in (r for r in self.given if infection.infected[r] and solver.start(values)[r, 0] != 0):
            raise InputError(f"disease_free gives {system.names[row]} a value other than 0, but it is infected")
        if not self.chose_infected:
            check_hosts_are_left(system, infection, values)
        free, by_structure = solver.find(values), infection.new
        if self._new is None and (crowded := _crowded_out(system, infection, free.state, values)).any():
            infection = replace(infection, new=infection.new & ~crowded, produced=infection.produced | crowded)
        try:
            linear = linearise(system, infection, free.state, values)
        except Persistent:  # a reservoir that outgrows its losses: its growth has to count as new infections
            own = infection.needs.slopes[np.arange(len(system.target)), system.target % system.size] > 0
            growth = infection.produced & own
            if self._new is not None or not growth.any():
                raise
            infection = replace(infection, new=infection.new | growth, produced=infection.produced & ~growth)
            linear = linearise(system, infection, free.state, values)
        steady = not self.given and not free.held.any()
        confirmation = confirm(system, infection.infected, free.state, values, linear, steady=steady)
        recounted = int(np.count_nonzero(infection.new != by_structure))
        return NumericR0(infection, values, zero, solver, free, linear, confirmation, recounted)

    @property
    def has_r0(self) -> bool:
        return isinstance(self._outcome, NumericR0)

    @property
    def numeric(self) -> NumericR0:
        if isinstance(self._outcome, NoR0):
            raise self._outcome
        return self._outcome

    @cached_property
    def values(self) -> np.ndarray:
        return self.numeric.values if self.has_r0 else self.system.inputs.filled(0)

    @cached_property
    def zeros(self) -> tuple[int, ...]:
        """The rows of the parameters that are zero."""
        return tuple(int(row) for row in np.flatnonzero(self.values[:, 0] == 0) if row >= self.system.size)

    @cached_property
    def infection(self) -> Infection:
        """Defined even where R0 is not."""
        return self.numeric.infection if self.has_r0 else self._infer(self.values, ())


def _holds_everyone(system: VectorField, numeric: NumericR0) -> bool:
    """Whether no other values could give a fuller disease-free state."""
    free = numeric.free
    absent = absent_populations(system, numeric.infection, free.state)
    return free.linear or (bool(free.spectrum.stable) and not absent.any())


def _merit(numeric: NumericR0) -> tuple[bool, bool, int, int]:
    free = numeric.free
    occupied = int(np.count_nonzero(free.state))
    return numeric.linear.radius > 0, free.spectrum.stable is not False, occupied, -numeric.recounted


def _crowded_out(system: VectorField, infection: Infection, state: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Infected births such as r*I*(1 - N/K) that the uninfected leave no room for. They are losses, if anything."""
    births = infection.new & ~infection.contact
    if not births.any():
        return births
    rows = np.flatnonzero(infection.infected)
    full, roomy = (system.flow_jacobian(share * state, values, rows).sum(axis=1) for share in (1, 0.5))
    return births & (full < 1e-9 * (roomy - full))


def _listed(given: Any, declared: Sequence[str] | None) -> Sequence[Any] | None:
    if given is None:
        return declared
    return [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
