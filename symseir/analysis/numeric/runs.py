"""Runs for the analysis, by `symseir.simulation`, of a model whose flows were changed for the purpose."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy import Symbol

from symseir.analysis.numeric.vector_field import VectorField
from symseir.model.declaration import Declaration, EventRule, FlowRule, Quantity, bindings
from symseir.model.model import from_declaration
lazy from symseir.simulation.integrate import integrate
lazy from symseir.simulation.request import Request
lazy from symseir.simulation.solvers import prepare


class Run(NamedTuple):
    """A column for each of `times`. `values` are the system's inputs, with the parameters as the events left them."""

    times: np.ndarray
    states: np.ndarray
    values: np.ndarray
    tallies: np.ndarray
    steps: int


class Runner:
    """The system's model, in which the compartments in the mask `held` never change.

    What arrives by the flows in the mask `weighted` is multiplied by the `weight` of a run. `tallies` gives some flows
    the number of a total that counts them. Without `events`, time stands still at the start. A runner for `brief`
    runs is compiled sooner, but runs more slowly.
    """

    def __init__(
        self,
        system: VectorField,
        held: np.ndarray,
        *,
        weighted: np.ndarray | None = None,
        tallies: Mapping[int, int] | None = None,
        events: Sequence[EventRule] | None = None,
        brief: bool = False,
    ) -> None:
        self.system, declared, tallies = system, system.declared, tallies or {}
        stem = "extra"
        while any(name.startswith(stem) for name in (*declared.shapes, *declared.groups)):
            stem += "x"
        counters = [Symbol(f"{stem}{i}") for i in range(max(tallies.values(), default=-1) + 1)]
        weight, ends = Symbol(stem), zip(system.source.tolist(), system.target.tolist(), strict=True)
        fixed, changes = np.append(held, True), {}
        for flow, (source, target) in enumerate(ends):
            scaled, counter = weighted is not None and weighted[flow], tallies.get(flow)
            changes[source, target] = (fixed[source], fixed[target], scaled, counter)
        flows: list[FlowRule] = []
        counted = list(declared.counted if events else ())
        for rule, (keeps_source, keeps_target, scaled, counter) in _split(system, changes):
            source, target = None if keeps_source else rule.source, None if keeps_target else rule.target
            parts = [(source, None, 1), (None, target, weight)] if scaled else [(source, target, 1)]
            flows += [FlowRule(a, b, factor * rule.rate, rule.over) for a, b, factor in parts if (a, b) != (None, None)]
            counted += [] if counter is None else [FlowRule(None, counters[counter], rule.rate, rule.over)]
        own = declared.counters if events else ()  # an event may read them
        changed = replace(
            declared,
            parameters=(*declared.parameters, Quantity(stem, (), (sympy.S.One,))),
            equations=(),
            flows=tuple(flows),
            counters=(*own, *(Quantity(counter.name, (), (sympy.S.Zero,)) for counter in counters)),
            counted=tuple(counted),
            events=tuple(events or ()),
            outputs=(),
        )
        prepared = prepare(from_declaration(_frozen(changed) if events is None else changed))
        self._solvers = prepared.brief_solvers() if brief else prepared.solvers(None)
        self._first_tally = system.size + sum(len(counter.values) for counter in own)
        self._zeros = [0.0] * (self._first_tally + len(counters) - system.size)

    def run(
        self, state: np.ndarray, values: np.ndarray, start: float, end: float, weight: float = 1.0, **settings: Any
    ) -> Run:
        """`settings` are those of `simulate`. Raises RunError if the run stops."""
        size = self.system.size
        state = np.where(self.system.signed, np.ravel(state), np.maximum(np.ravel(state), 0))  # negative by round-off
        initial, parameters = [*state.tolist(), *self._zeros], [*np.ravel(values)[size:].tolist(), weight]
        request = Request(start=float(start), end=float(end), parameters=parameters, initial=initial, **settings)
        plan, attempt = integrate(self._solvers, request, quiet=True)
        rows = np.array(plan.checked(attempt).rows, float).T
        inputs = np.repeat(values.reshape(-1, 1), rows.shape[1] if len(attempt.parameters) > 1 else 1, axis=1)
        for first, current in attempt.parameters:
            inputs[size:, first:] = np.array(current[: len(inputs) - size])[:, None]
        times, steps = np.array(attempt.times, float), int(attempt.report.steps)
        return Run(times, rows[:size], inputs, rows[self._first_tally :], steps)

    def stretches(self, state: np.ndarray, values: np.ndarray, most_steps: int, **settings: Any) -> Iterator[Run]:
        """One run after another, each three times as long as the last, until they have taken `most_steps` steps."""
        with np.errstate(all="ignore"):
            pace = np.abs(self.system.jacobians(state, values, np.arange(self.system.size))).max()
        length = 10 / pace if 0 < pace < np.inf else 1.0
        for _ in range(32):
            yield (run := self.run(state, values, 0.0, length, **settings))
            state, length, most_steps = run.states[:, -1:], 3 * length, most_steps - run.steps
            if most_steps < 0:
                return


def _split(system: VectorField, changes: Mapping[tuple[int, int], Any]) -> Iterator[tuple[FlowRule, Any]]:
    """Each rule with the change to its flows. A rule whose flows get different changes is given member by member."""
    for rule in system.declared.flows:
        if not all(positions for _, positions in rule.over):
            continue
        own = [changes.get((source, target)) for source, target in system.ends(rule).T.tolist()]
        kinds = {change for change in own if change is not None}
        if len(kinds) == 1 and (None not in own or kinds == {(False, False, False, None)}):
            yield rule, kinds.pop()
            continue
        for binding, change in zip(bindings(rule.over), own, strict=True):
            if change is not None:  # None is for a flow from a compartment to itself
                yield rule._replace(over=tuple((index, (int(at),)) for index, at in binding.items())), change


def _frozen(declared: Declaration) -> Declaration:
    """With the time and each series replaced by its value at the start."""
    start = declared.time.start
    now = {"t": start} | {name: series.at(start) for name, series in declared.series.items()}
    exact = {Symbol(name): sympy.Rational(repr(float(value))) for name, value in now.items()}
    return replace(
        declared,
        series={},
        member_series={},
        definitions=tuple(rule._replace(value=rule.value.xreplace(exact)) for rule in declared.definitions),
        flows=tuple(rule._replace(rate=rule.rate.xreplace(exact)) for rule in declared.flows),
        counted=tuple(rule._replace(rate=rule.rate.xreplace(exact)) for rule in declared.counted),
    )
