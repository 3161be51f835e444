"""One model under analysis, with the work that several questions share done once."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from sympy import Expr

from symseir.analysis.algebra.flow_formulas import flow_formulas, named_constants
from symseir.analysis.algebra.simplify import needed
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.analysis.next_generation.r0_formula import Derivation, derive
from symseir.analysis.numeric.conservation_laws import totals_at
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.problem import Options, Problem
from symseir.errors import InputError
from symseir.model.model import Model


class AnalysisContext:
    """The `problem` holds the numbers. The formulas are derived here, when they are first asked for."""

    def __init__(self, model: Model, options: Options, budget: Budget | None = None) -> None:
        self.problem = Problem(model, options, budget)
        self.system, self.budget = self.problem.system, self.problem.budget
        # Why elimination failed, by the free compartments. It would fail again at other values, and take as long.
        self.unsolvable: dict[bytes, str] = {}

    @cached_property
    def rates(self) -> list[Expr]:
        """Raises NoClosedForm for a model that is too large."""
        return flow_formulas(self.system, self.budget)

    @cached_property
    def _derived(self) -> Derivation | NoClosedForm:
        _ = self.problem.numeric
        try:
            rates = self.rates
            if constants := named_constants(self.system):  # or else they would vanish into a bare fraction
                with suppress(NoClosedForm):
                    named = derive(
                        self.problem, flow_formulas(self.system, self.budget, constants), constants=constants
                    )
                    if named.general:
                        return named
            return derive(self.problem, rates)
        except NoClosedForm as reason:
            return reason

    @property
    def derivation(self) -> Derivation | None:
        return self._derived if isinstance(self._derived, Derivation) else None

    @cached_property
    def for_other_values(self) -> Derivation | None:
        """A derivation whose formula is meant to be evaluated elsewhere, if there is such a formula."""
        try:
            found = derive(self.problem, self.rates, short=False)
        except NoClosedForm:
            return None
        return found if found.general and found.readable is not None else None

    def with_values(self, changes: dict[str, float]) -> AnalysisContext:
        """The same model with other values. It shares this time budget."""
        return AnalysisContext(self.problem.original.with_values(changes), self.problem.options, self.budget)

    @property
    def why_no_formula(self) -> str:
        return str(self._derived)

    @cached_property
    def valued(self) -> bool:
        """Whether the model's values determine R0. Initial values that it does not read may be missing."""
        if self.problem.lacks_parameters:
            return False
        if not self.problem.unknown[: self.system.size].any():
            return True
        found = self.derivation
        if found is None:
            return not len(self.problem.numeric.free.subspace.totals.pivots) and not self.problem.given
        formulas = [*found.K.values()]
        read = set().union(
            *(e.free_symbols for e in (*formulas, *needed(found.abbreviations.where, formulas).values()))
        )
        return not any(s in found.free.unknown or self._lacks(s.name) for s in read)

    def _lacks(self, name: str) -> bool:
        return name in self.system.inputs.index and bool(self.problem.unknown[self.system.inputs.index[name]])

    def row_of(self, parameter: object) -> int:
        """Where one parameter or initial value is among the inputs."""
        rows = self.system.inputs.rows(parameter)
        if len(rows) > 1:
            example = self.system.inputs.names[rows[0]]
            raise InputError(f"{parameter} has a value for each member of a group", hint=f"Name one, as in {example}.")
        return rows[0]

    @cached_property
    def scalars(self) -> list[int]:
        """The rows of the parameters that are not grouped."""
        inputs = self.system.inputs
        return [inputs.index[q.name] for q in self.system.declared.parameters if not q.groups]

    @cached_property
    def transmission_parameters(self) -> list[str]:
        """The parameters that raise the infections by contact and touch nothing else, the most general first."""
        system, inputs, infection = self.system, self.system.inputs, self.problem.infection
        state = system.arbitrary_state()
        before = np.abs(infection.generic.rates(state, self.problem.values)[:, 0])
        # Reinfections and counters may have such a parameter too.
        driven = ~infection.needs.spontaneous | (infection.needs.drivers.sum(axis=1) > 0)
        sharing = driven & (system.source < system.size)
        sharing |= (system.source == system.size) & ~np.append(infection.active, True)[system.target]
        ranked = []
        for row in self.scalars:
            lowered = inputs.changed(self.problem.values, [row], self.problem.values[[row]] * 0.99)
            after = np.abs(infection.generic.rates(state, lowered)[:, 0])
            drop = (before - after) / np.where(before != 0, before, 1)
            if (
                (drop[infection.contact] > 0).any()
                and (drop >= 0).all()
                and not drop[~infection.contact & ~sharing].any()
            ):
                effect = round(float(np.minimum(drop[infection.contact], 0.01).mean()), 9)
                ranked.append((inputs.names[row] in system.fractions, -effect, row))
        return [inputs.names[row] for *_, row in sorted(ranked)]

    def with_sinks_filled(self, subspace: CompatibilityClass, start: np.ndarray, state: np.ndarray) -> np.ndarray:
        """Those who leave on the way from `start` to `state`, as the isolated do when they recover, end in sinks."""
        sinks = ~self.problem.infection.active
        if self.problem.given or not sinks.any() or np.array_equal(start, state):
            return state
        weights = totals_at(self.system, self.problem.values, subspace.free | sinks, start).weights
        filled = state.copy()
        if len(weights):
            gains = np.linalg.lstsq(weights[:, sinks], weights @ (start - state), rcond=None)[0]
            filled[sinks] += np.where(np.abs(gains) > 1e-12 * np.abs(start).max(), gains, 0)
        return filled

    def infected_total(self, states: np.ndarray) -> np.ndarray:
        return states[self.problem.infection.infected].sum(axis=0)
