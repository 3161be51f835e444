"""Pontryagin's conditions, for a cost that is minimised.

With running cost L and rates of change f, the Hamiltonian is H = L + sum(lambda_x*f_x), and d lambda_x/dt = -dH/dx.
A flow from x to y at the rate r adds r*(lambda_y - lambda_x) to H, so each rate is differentiated only once.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from symseir.controlling.problem import ControlProblem
from symseir.model.calculus import Gradients, net_rates
from symseir.model.declaration import Assignment, Declaration, FlowRule, Quantity
from symseir.model.members import family_of


class Pontryagin:
    """`adjoints`, `equations` and `final` are by state, `slopes` (dH/du) by control, and `jumps` by event.

    A jump gives the adjoints just before its event from those just after it, and from the states just before it.
    """

    def __init__(self, problem: ControlProblem) -> None:
        self.problem, states = problem, problem.states
        stems = itertools.chain(("lambda", "psi", "zeta"), (f"adjoint{n}" for n in itertools.count(1)))
        stem = next(s for s in stems if all(f"{s}_{family_of(x)}" not in problem.declared.shapes for x in states))
        self.adjoints = adjoints = {x: Symbol(f"{stem}_{x.name}") for x in states}
        controls = [control.symbol for control in problem.controls]
        changes = [value for event in problem.model.events for value in event.set.values()]
        sources = [problem.running, problem.terminal, *(flow.rate for flow in problem.flows), *changes]
        gradient = Gradients([*states, *controls])
        for symbol, value in problem.definitions_in(sources).items():
            gradient.define(symbol, value)

        parallel: dict[tuple[Symbol | None, Symbol | None], list[Expr]] = {}
        for flow in problem.flows:
            ends = (flow.source if flow.source in adjoints else None, flow.target if flow.target in adjoints else None)
            parallel.setdefault(ends, []).append(flow.rate)
        parallel.pop((None, None), None)
        terms: dict[Expr, list[Expr]] = {x: [] for x in gradient.variables}
        for x, slope in gradient(problem.running).items():
            terms[x].append(-slope if x in adjoints else slope)
        for ends, rates in parallel.items():
            source, target = (adjoints.get(end, sympy.S.Zero) for end in ends)
            for x, slope in gradient(sympy.Add(*rates)).items():
                terms[x].append(slope * (source - target if x in adjoints else target - source))
        self.equations = {x: sympy.Add(*terms[x]) for x in states}
        self.slopes = {u: sympy.Add(*terms[u]) for u in controls}
        final = gradient(problem.terminal)
        self.final = {x: final.get(x, sympy.S.Zero) for x in states}
        self.jumps: list[dict[Symbol, Expr]] = []
        for event in problem.model.events:
            before = {x: [] if x in event.set else [adjoints[x]] for x in states}
            for target in (x for x in event.set if x in adjoints):
                for x, slope in gradient(event.set[target]).items():
                    before[x].append(slope * adjoints[target])
            self.jumps.append({x: sympy.Add(*parts) for x, parts in before.items()})

    @cached_property
    def hamiltonian(self) -> Expr:
        problem = self.problem
        flows = ((flow.source, flow.target, flow.rate) for flow in problem.flows)
        rates = net_rates([*problem.states, *problem.passive], flows)
        return sympy.Add(problem.running, *(adjoint * rates[x] for x, adjoint in self.adjoints.items()))

    def slope_in_full(self, u: Symbol) -> Expr:
        """dH/du, with the definitions that read u written out."""
        written: dict[Symbol, Expr] = {}
        for symbol, value in self.problem.definitions_in([self.slopes[u]]).items():
            if (value := value.xreplace(written)).has(u):
                written[symbol] = value
        return self.slopes[u].xreplace(written)

    @cached_property
    def parameters(self) -> list[Symbol]:
        """The controls, then the series, then the parameters that never change."""
        problem = self.problem
        changing = {*self.slopes, *problem.states, *problem.passive}
        return [*self.slopes, *problem.model.series, *(x for x in problem.model.parameters if x not in changing)]

    @cached_property
    def for_printing(self) -> Declaration:
        """The declaration in whose order a product has its constants, then controls, then states, then adjoints."""
        declared, controlled = self.problem.declared, set(map(family_of, self.slopes))
        families = {family_of(adjoint): family_of(x) for x, adjoint in self.adjoints.items()}
        adjoints = (Quantity(name, declared.shapes[state], ()) for name, state in families.items())
        controls = (q for q in declared.parameters if q.name in controlled)
        constants = tuple(q for q in declared.parameters if q.name not in controlled)
        return replace(declared, compartments=(*controls, *declared.compartments, *adjoints), parameters=constants)

    def state_system(self, totals: Mapping[Symbol, Expr]) -> Declaration:
        """The model without groups and events, followed by a running total of each of these rates."""
        problem = self.problem
        flows = [FlowRule(flow.source, flow.target, flow.rate) for flow in problem.flows]
        flows += [FlowRule(None, total, rate) for total, rate in totals.items()]
        return self._declared([*problem.states, *problem.passive, *totals], self.parameters, flows)

    def adjoint_system(self) -> Declaration:
        """The adjoints as one more model, whose last parameters are the states. It also totals dH/du."""
        rates = {self.adjoints[x]: rate for x, rate in self.equations.items()}
        rates |= {Symbol(f"slope#{i}"): slope for i, slope in enumerate(self.slopes.values())}
        parameters = [*self.parameters, *self.problem.states, *self.problem.passive]
        return self._declared(rates, parameters, [FlowRule(None, *pair) for pair in rates.items()])

    def _declared(self, states: Iterable[Symbol], parameters: Iterable[Symbol], flows: list[FlowRule]) -> Declaration:
        compartments, constants = (tuple(Quantity(x.name, (), (None,)) for x in xs) for xs in (states, parameters))
        return replace(
            self.problem.declared,
            groups={},
            compartments=compartments,
            parameters=constants,
            series={},
            definitions=tuple(itertools.starmap(Assignment, self.problem.model.definitions.items())),
            equations=(),
            flows=tuple(flows),
            counters=(),
            counted=(),
            events=(),
            outputs=(),
        )
