"""The steady-state equations as polynomials, one face of the non-negative orthant at a time.

Each force of infection, and any other per-capita rate that depends on the state, becomes an unknown of its
own. The equations are then linear in the compartments, and eliminating those leaves the forces.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.elimination import Eliminator, Step
from symseir.analysis.algebra.polynomials import Polynomial, Ratio, Ring, common_sign, used
from symseir.analysis.algebra.time_budget import Budget, NoClosedForm
from symseir.analysis.numeric.graphs import components, graph_of
from symseir.analysis.numeric.vector_field import VectorField

_MOST_FACES = 4000  # that are tried, including those ruled out before they are complete
_MOST_FORCES = 12


class TooManyForces(NoClosedForm):
    pass


class Term(NamedTuple):
    """One of the system's flows, with its ends as variables of the ring."""

    flow: int
    source: int | None
    target: int | None
    rate: Ratio


class Force(NamedTuple):
    """What an unknown stands for, and a flow whose per-capita rate is a constant times that."""

    meaning: Ratio
    flow: int


class Solved(NamedTuple):
    """Triangular systems for one face, the unknowns that may be negative, and what each force stands for."""

    systems: list[list[Step]]
    signed: set[int]
    forces: dict[int, Force]


class SteadyStateSystem:
    """Equations for the compartments in `rows`, which are the ring's first variables.

    `rates` read no other compartment. `totals` maps each total's pivot to an expression that must vanish,
    and that takes the place of the pivot's equation. `value` gives a typical number for a formula in
    parameters. The ring also covers `extra`. `losses` are further per-capita rates of exit, by row.
    With `split`, a rate such as k*E + p*beta*I*E counts as two flows, so that its force of infection is recognised.
    """

    def __init__(
        self,
        system: VectorField,
        rates: Sequence[Expr],
        rows: Sequence[int] | np.ndarray,
        totals: Mapping[int, Expr],
        budget: Budget,
        *,
        most: int,
        value: Callable[[Expr], float] = float,
        extra: Sequence[Expr] = (),
        losses: Mapping[int, Expr] | None = None,
        split: bool = False,
    ) -> None:
        self.system, self.rows, self.value = system, list(rows), value
        self.symbols = [Symbol(system.names[row]) for row in rows]
        position = {row: i for i, row in enumerate(rows)}
        ends = [(position.get(a), position.get(b)) for a, b in zip(system.source, system.target, strict=True)]
        kept = [flow for flow, pair in enumerate(ends) if pair != (None, None) and rates[flow] != 0]
        losses = {row: rate * Symbol(system.names[row]) for row, rate in (losses or {}).items()}
        spare = [Dummy() for _ in range(_MOST_FORCES)]
        expressions = [*(rates[flow] for flow in kept), *totals.values(), *extra, *losses.values()]
        self.ring = ring = Ring(expressions, budget, most, [*self.symbols, *spare])
        for atom in ring.atoms[len(rows) + _MOST_FORCES :]:
            if atom.has(*self.symbols):
                raise NoClosedForm("the rates are not rational functions of the compartments")
        try:
            parts = [(flow, part) for flow in kept for part in (self._parts(rates[flow]) if split else [rates[flow]])]
            self.flows = [Term(flow, *ends[flow], ring.ratio(part)) for flow, part in parts]
            self.flows += [Term(-1, position[row], None, ring.ratio(rate)) for row, rate in losses.items()]
        except ZeroDivisionError:
            raise NoClosedForm("a rate is undefined") from None
        self.totals = {position[pivot]: ring.ratio(total).top for pivot, total in totals.items()}
        self.signed = {i for i, row in enumerate(rows) if system.signed[row]}

    def _parts(self, rate: Expr) -> list[Expr]:
        """The terms that read one compartment at most, and the others."""
        terms = sympy.Add.make_args(sympy.expand_mul(rate, deep=False))
        own = [term for term in terms if len(term.free_symbols.intersection(self.symbols)) < 2]
        return [sympy.Add(*part) for part in (own, [term for term in terms if term not in own]) if part]

    def _equations(self, flows: Sequence[Term]) -> list[Polynomial]:
        ring = self.ring
        changes = [Ratio(ring.one * 0, ring.one)] * len(self.rows)
        for _, source, target, rate in flows:
            for end, sign in ((source, -1), (target, 1)):
                if end is not None:
                    changes[end] = ring.add(changes[end], Ratio(sign * rate.top, rate.bottom))
        return [change.top for change in changes]

    @cached_property
    def _numerators(self) -> list[Polynomial]:
        return [*self._equations(self.flows), *self.totals.values()]

    def faces(self, wanted: np.ndarray | None = None) -> Iterator[frozenset[int]]:
        """The sets of occupied compartments that signs alone do not rule out, with one at least in `wanted`."""
        order = sorted(
            set(range(len(self.rows))) - self.signed, key=lambda i: wanted is None or not wanted[self.rows[i]]
        )
        decisive = len(order) if wanted is None else sum(bool(wanted[self.rows[i]]) for i in order)
        pending, count = [(0, frozenset[int](), self._numerators)], 0
        while pending:
            count += 1
            self.ring.budget.allow(count, _MOST_FACES)
            depth, present, equations = pending.pop()
            if wanted is not None and depth == decisive and not present:
                continue
            if any(self._cannot_vanish(equation, present) for equation in equations):
                continue
            if depth == len(order):
                yield present | self.signed
                continue
            emptied = [equation.subs({order[depth]: 0}) for equation in equations]
            pending.append((depth + 1, present, [e for e in emptied if not e.is_zero()]))
            pending.append((depth + 1, present | {order[depth]}, equations))

    def _cannot_vanish(self, equation: Polynomial, present: frozenset[int]) -> bool:
        if not common_sign(equation) or (read := used(equation)) & self.signed:
            return False
        undecided = {i: 0 for i in read - present if i < len(self.rows)}
        return not equation.subs(undecided).is_zero()

    def solve(self, face: frozenset[int], *, through_forces: bool = True) -> Solved:
        """With or without forces as unknowns. If the chosen way grows too large, the other is tried."""
        try:
            flows, totals = self._on_face(face)
        except ZeroDivisionError:
            return Solved([], set(), {})
        try:
            return self._solve(face, flows, totals, through_forces=through_forces)
        except TooManyForces:
            raise
        except NoClosedForm:
            return self._solve(face, flows, totals, through_forces=not through_forces)

    def _on_face(self, face: frozenset[int]) -> tuple[list[Term], dict[int, Polynomial]]:
        absent = dict.fromkeys(set(range(len(self.rows))) - face, 0)
        flows = []
        for term in self.flows:
            top, bottom = (part.subs(absent) for part in term.rate)
            if not top.is_zero():
                flows.append(term._replace(rate=self.ring.reduced(top, bottom)))
        return flows, {pivot: total.subs(absent) for pivot, total in self.totals.items()}

    def equations_on(
        self, face: frozenset[int], contacts: Collection[int]
    ) -> tuple[list[list[Polynomial]], dict[int, Force], set[int]]:
        """Equivalent systems of equations, the forces behind the flows in `contacts`, and the signed unknowns.

        In the second system, the balance of each population takes the place of its longest equation.
        """
        plain, totals = self._on_face(face)
        flows, forces, unsure = self._with_forces(plain, contacts)
        own, count = self._equations(flows), len(self.rows)
        ends = np.array([[count if end is None else end for end in term[1:3]] for term in flows], int).reshape(-1, 2)
        labels, summed = components(graph_of(ends[:, 0], ends[:, 1], count), "weak"), list(own)
        for members in (np.flatnonzero(labels == label).tolist() for label in np.unique(labels)):
            if totals.keys().isdisjoint(members):
                longest = max(members, key=lambda i: len(own[i]))
                births = [t._replace(target=longest) for t in flows if t.source is None and t.target in members]
                deaths = [t._replace(source=longest) for t in flows if t.target is None and t.source in members]
                summed[longest] = self._equations([*births, *deaths])[longest]
        meanings = [self.ring.variables[i] * force.bottom - force.top for i, (force, _) in forces.items()]
        systems = [
            [totals.get(i, e) for i, e in enumerate(x)] + meanings for x in ([own, summed] if summed != own else [own])
        ]
        return [[e for e in system if not e.is_zero()] for system in systems], forces, self.signed | unsure

    def _solve(
        self, face: frozenset[int], flows: list[Term], totals: dict[int, Polynomial], *, through_forces: bool
    ) -> Solved:
        ring, signed = self.ring, set(self.signed)
        nonzero = [rate.bottom for *_, rate in flows]
        forces: dict[int, Force] = {}
        if through_forces:
            flows, forces, unsure = self._with_forces(flows)
            signed |= unsure
        equations = [totals.get(i, equation) for i, equation in enumerate(self._equations(flows))]
        equations += [ring.variables[i] * force.bottom - force.top for i, (force, _) in forces.items()]
        eliminator = Eliminator(ring, face | forces.keys(), signed, forces)
        return Solved(list(eliminator.solve(equations, nonzero)), signed, forces)

    def _with_forces(
        self, flows: list[Term], only: Collection[int] | None = None
    ) -> tuple[list[Term], dict[int, Force], set[int]]:
        """Flows whose per-capita rates differ only by a constant factor share one force.

        Given `only`, a force must be behind one of those flows.
        """
        ring, states = self.ring, set(range(len(self.rows)))
        alike: dict[str, tuple[Ratio, list[tuple[int, Ratio]]]] = {}
        for position, (_, source, _, rate) in enumerate(flows):
            if source is None or not rate.top.subs({source: 0}).is_zero():
                continue
            each = Ratio(rate.top / ring.variables[source], rate.bottom)
            varying = [ring.one, ring.one]
            for side, part in enumerate(each):
                for factor, power in ring.factors(part):
                    varying[side] *= factor**power if used(factor) & states else 1
            if not (varying[0] * varying[1]).is_constant():
                constant = Ratio(each.top / varying[0], each.bottom / varying[1])
                alike.setdefault(str(varying), (Ratio(*varying), []))[1].append((position, constant))
        if only is not None:
            alike = {key: force for key, force in alike.items() if any(flows[i].flow in only for i, _ in force[1])}
        if len(alike) > _MOST_FORCES:
            raise TooManyForces(f"there are more than {_MOST_FORCES} forces of infection")
        flows, forces, unsure = list(flows), {}, set()
        for variable, (shape, members) in enumerate(alike.values(), len(self.rows)):
            top, bottom = members[0][1]
            for _, constant in members[1:]:
                if not (top.is_constant() and bottom.is_constant()):
                    top, bottom = top.gcd(constant.top), bottom.gcd(constant.bottom)
            if self.value(ring.expanded(top * bottom)) < 0:
                top = -top
            forces[variable] = Force(Ratio(top * shape.top, bottom * shape.bottom), flows[members[0][0]].flow)
            if common_sign(shape.top) * common_sign(shape.bottom) != 1 or used(shape.top * shape.bottom) & self.signed:
                unsure.add(variable)
            for position, constant in members:
                term = flows[position]
                factor = ring.variables[variable] * ring.variables[term.source] * bottom
                flows[position] = term._replace(rate=ring.reduced(factor * constant.top, top * constant.bottom))
        return flows, forces, unsure


def total_equation(system: VectorField, weights: Sequence[Expr], amount: Expr) -> Expr:
    terms = (weight * Symbol(name) for weight, name in zip(weights, system.names, strict=True) if weight != 0)
    return sympy.Add(*terms) - amount
