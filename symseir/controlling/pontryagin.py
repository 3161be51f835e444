"""Pontryagin's conditions, for a cost that is minimised.

With running cost L and rates of change f, the Hamiltonian is H = L + sum(lambda_x*f_x), and d lambda_x/dt = -dH/dx.
A flow from x to y at the rate r adds r*(lambda_y - lambda_x) to H, so each rate is differentiated only once.
"""

import itertools
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from functools import cached_property

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.nodes import OrderedSum, Scaled
from symseir.controlling.problem import ControlProblem
from symseir.model.calculus import Gradients, net_rates
from symseir.model.declaration import Assignment, Declaration, FlowRule, Quantity
from symseir.model.expressions.arithmetic import added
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
        self._cost_slopes = gradient(problem.running)
        self._flow_slopes = {ends: gradient(added(rates)) for ends, rates in parallel.items()}
        self.controls = controls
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
    def equations(self) -> dict[Symbol, Expr]:
        return self._slopes_of_h(self.problem.states, is_negated=True)

    @cached_property
    def slopes(self) -> dict[Symbol, Expr]:
        return self._slopes_of_h(self.controls, is_negated=False)

    def _slopes_of_h(self, variables: Iterable[Symbol], *, is_negated: bool) -> dict[Symbol, Expr]:
        terms: dict[Symbol, list[Expr]] = {x: [] for x in variables}
        for x in terms.keys() & self._cost_slopes:
            terms[x].append(-self._cost_slopes[x] if is_negated else self._cost_slopes[x])
        for slopes, gain in self._gains(terms.keys()):
            for x in terms.keys() & slopes:
                terms[x].append(slopes[x] * (-gain if is_negated else gain))
        return {x: sympy.Add(*parts) for x, parts in terms.items()}

    def _gains(self, variables: Set[Symbol]) -> list[tuple[Mapping[Symbol, Expr], Expr]]:
        """The derivatives of each rate that reads a variable, and its factor in H. A counter joins its flow."""
        found: list[tuple[Mapping[Symbol, Expr], Expr]] = []
        for (source, target), slopes in self._flow_slopes.items():
            if variables.isdisjoint(slopes):
                continue
            gain = self.adjoints.get(target, sympy.S.Zero) - self.adjoints.get(source, sympy.S.Zero)
            is_counter = target is not None and target not in self.problem.model.compartments
            same = next((i for i, (x, _) in enumerate(found) if x == slopes), None) if is_counter else None
            if same is None:
                found.append((slopes, gain))
            else:
                found[same] = slopes, found[same][1] + gain
        return found

    @cached_property
    def hamiltonian(self) -> Expr:
        problem = self.problem
        flows = ((flow.source, flow.target, flow.rate) for flow in problem.flows)
        rates = net_rates([*problem.states, *problem.passive], flows)
        return sympy.Add(problem.running, *(adjoint * rates[x] for x, adjoint in self.adjoints.items()))

    def slope_in_full(self, u: Symbol) -> Expr:
        """dH/du, with the definitions that read u written out."""
        return self._in_full(self.slopes[u], u)

    def _in_full(self, expression: Expr, u: Symbol) -> Expr:
        written: dict[Symbol, Expr] = {}
        for symbol, value in self.problem.definitions_in([expression]).items():
            if (value := value.xreplace(written)).has(u):
                written[symbol] = value
        return expression.xreplace(written)

    def curved_part(self, u: Symbol) -> Expr:
        """The terms of dH/du that still read u. It is zero if H is linear in u."""
        if u in self.problem.reads(slopes[u] for slopes in self._flow_slopes.values() if u in slopes):
            slope = self.slope_in_full(u)
        else:
            slope = self._in_full(self._cost_slopes.get(u, sympy.S.Zero), u)
        return added([term for term in sympy.Add.make_args(slope) if u in term.free_symbols])

    @cached_property
    def parameters(self) -> list[Symbol]:
        """The controls, then the series, then the parameters that never change."""
        problem = self.problem
        changing = {*self.controls, *problem.states, *problem.passive}
        return [*self.controls, *problem.model.series, *(x for x in problem.model.parameters if x not in changing)]

    @cached_property
    def for_printing(self) -> Declaration:
        """The declaration in whose order a product has its constants, then controls, then states, then adjoints."""
        declared, controlled = self.problem.declared, set(map(family_of, self.controls))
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
        """The adjoints as one more model, whose last parameters are the states. It also totals dH/du.

        Each term of `equations` and `slopes` is a flow. Its product is left as it is, since SymPy is slow to sort it.
        """
        totals = {u: Symbol(f"slope#{i}") for i, u in enumerate(self.controls)}

        def flow(x: Symbol, term: Expr, *, is_added: bool = True) -> FlowRule:
            """For a term of dH/dx, which is added to a total but taken from an adjoint."""
            end = totals[x] if x in totals else self.adjoints[x]
            return FlowRule(None, end, term) if is_added == (x in totals) else FlowRule(end, None, term)

        flows = [flow(x, slope) for x, slope in self._cost_slopes.items()]
        gains: list[Assignment] = []
        for ends, slopes in self._flow_slopes.items():
            *others, gain = (self.adjoints[end] for end in ends if end is not None)
            if others:
                difference = OrderedSum(gain, Scaled(sympy.S.NegativeOne, others[0]))
                gains.append(Assignment(gain := Symbol(f"gain#{len(gains)}"), difference))
            flows += [flow(x, Scaled(slope, gain), is_added=ends[1] is not None) for x, slope in slopes.items()]
        parameters = [*self.parameters, *self.problem.states, *self.problem.passive]
        return self._declared([*self.adjoints.values(), *totals.values()], parameters, flows, gains)

    def _declared(
        self, states: list[Symbol], parameters: list[Symbol], flows: list[FlowRule], more: Iterable[Assignment] = ()
    ) -> Declaration:
        compartments, constants = (tuple(Quantity(x.name, (), (None,)) for x in xs) for xs in (states, parameters))
        return replace(
            self.problem.declared,
            groups={},
            compartments=compartments,
            parameters=constants,
            series={},
            definitions=(*itertools.starmap(Assignment, self.problem.model.definitions.items()), *more),
            equations=(),
            flows=tuple(flows),
            counters=(),
            counted=(),
            events=(),
            outputs=(),
        )
