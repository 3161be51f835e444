"""The program of a random run: the rates of the transitions as statement trees, and tables of what each does."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.codegen import jump_rules
from symseir.codegen.ir.nodes import Allocate, Assign, Entry, Function, If, Pack, Position, Return, Statement, c, y
from symseir.codegen.kernels.builder import loop
from symseir.codegen.kernels.events import fire_function, next_stop_function
from symseir.codegen.kernels.program import Program
from symseir.codegen.kernels.transitions import Transition, TransitionRules, ranges, slot_count
from symseir.codegen.kernels.turning_points import turning_points
from symseir.methods.method import Method
from symseir.model.declaration import Declaration, FlowRule, reading_any
from symseir.model.expressions.exact import exact
from symseir.model.expressions.symbols import names_in, t
from symseir.model.members import family_of
from symseir.model.model import Model


class Outbreak(NamedTuple):
    """The names of the infected compartments, and the labels of the flows that are new infections."""

    infected: tuple[str, ...] = ()
    new_infections: tuple[str, ...] = ()


class JumpProgram(Program):
    """`rates` returns the rate of each of `transitions`, and then that of each of `integrals`.

    `fire` only sets values. What events move is returned by `amounts`, with an entry for each of `moves`.
    """

    merges_flows = False

    def __init__(self, model: Model, outbreak: Outbreak) -> None:
        self.rules = rules = TransitionRules(model)
        super().__init__(_guarded(_with_rules(rules)))
        self.declared, has_gaps = rules.declared, not self.model.unrolled
        self.compartment_count = sum(len(quantity.values) for quantity in self.declared.compartments)
        self.transitions = rules.table(rules.jumps, has_gaps=has_gaps)
        self.moves = rules.table([move for moves in rules.moves for move in moves], has_gaps=has_gaps)
        self.integrals = rules.table(rules.integrals, has_gaps=has_gaps)
        infected, new = set(outbreak.infected), set(outbreak.new_infections)
        self.infected = [place for place, name in enumerate(rules.names) if name in infected]
        # For each transition, the change in the number who are infected, and the number of new infections.
        self.effects = [
            (sum(n for i, n in x.changes if rules.names[i] in infected), sum(n for flow, n in x.flows if flow in new))
            for x in self.transitions
        ]
        self.rates = self._rates()
        if turns := turning_points(self.model, self.switches):
            stops = replace(self.switches, crossings=(*self.switches.crossings, *turns))
            self.next_stop = next_stop_function(self.builder, stops)
        self.amounts = self._amounts() if self.moves else None
        if self.fire:
            builder = copy.copy(self.builder)
            builder.model = replace(self.model, events=tuple(x._replace(moves=()) for x in self.model.events))
            self.fire = (function := fire_function(builder)) and replace(function, name="set_values")

        watched = [rule.value for rule in self.model.definitions if rule.target.name in self.switches.watched]
        counters = [rules.names[place] for integral in self.integrals for place, _ in integral.changes]
        drifting = {"t", *counters, *map(family_of, counters)}
        # Whether a condition can change between two jumps; and whether a condition or a rate can.
        self.conditions_drift = not drifting.isdisjoint(self.model.needed(watched, self.switches.names)[1])
        self.drifts = self.conditions_drift or self.follows_time

    def steps(self, method: Method, *, calling: bool = False) -> dict[str, Function]:
        return {}

    @property
    def poll_interval(self) -> int:
        """After this many jumps, a run checks its length and whether the user has interrupted it."""
        return max(16, jump_rules.WORK_BETWEEN_POLLS // (self.model.terms + len(self.transitions) + 20))

    @property
    def exits(self) -> dict[int, list[int]]:
        """For each compartment, the transitions that take one individual from it and nothing else."""
        found: dict[int, list[int]] = {}
        for number, transition in enumerate(self.transitions):
            if _is_exit(transition):
                found.setdefault(transition.losses[0][0], []).append(number)
        return found

    @property
    def others(self) -> list[int]:
        """The births and the reactions that are not among the `exits`."""
        return [number for number, x in enumerate(self.transitions) if x.changes and not _is_exit(x)]

    def _rates(self) -> Function:
        rates = [flow.rate for flow in self.model.flows]
        block = self.builder.preamble(rates)
        if self.model.unrolled:
            labels = [x.label for x in (*self.transitions, *self.integrals)]
            return Function("rates", (t, y, c), [*block, Return([Pack(rates, comments=labels)])])
        out, first = self._vector("rates", len(self.transitions) + len(self.integrals))
        return Function("rates", (t, y, c), [*block, first, *self._filled(out, self.model.flows, 0), Return([out])])

    def _amounts(self) -> Function:
        number, (out, first), offset = Symbol("#event"), self._vector("amounts", len(self.moves)), 0
        body: list[Statement] = [first]
        for count, event in enumerate(self.model.events):
            block = [*self.builder.preamble(move.rate for move in event.moves), *self._filled(out, event.moves, offset)]
            if event.moves:
                body.append(If(sympy.Eq(number, Position(sympy.Integer(count)), evaluate=False), block, event.name))
            offset += sum(map(slot_count, event.moves))
        return Function("amounts", (number, t, y, c), [*body, Return([out])])

    def _vector(self, name: str, size: int) -> tuple[Symbol, Statement]:
        vector = self.builder.local(name)
        self.sizes[vector.name] = (size,)
        return vector, Allocate(vector, size)

    def _filled(self, vector: Symbol, flows: Sequence[FlowRule], offset: int) -> Iterator[Statement]:
        """Statements that write the rates of `flows` into their slots, from `offset` on."""
        for flow in flows:
            slot: Expr = sympy.S.Zero
            for (index, _), values in zip(flow.over, ranges(flow.over), strict=True):
                slot = len(values) * slot + index - values.start
            block: list[Statement] = [Assign(Entry(vector, slot + offset), flow.rate)]
            if flow.source is not None and flow.target is not None and flow.source.name == flow.target.name:
                ends = [self.builder.place(end) for end in flow[:2]]
                if not (ends[0] - ends[1]).is_number:  # the diagonal of S[a] -> S[b] moves nobody
                    block = [If(sympy.Ne(*map(Position, ends), evaluate=False), block)]
            yield from loop(flow.over, block)
            offset += slot_count(flow)


def _is_exit(transition: Transition) -> bool:
    return [count for _, count in transition.losses] == [1]


def _with_rules(rules: TransitionRules) -> Declaration:
    """The declaration with one flow for each rule, and without the flows into counters that jumps replace."""
    declared = rules.declared
    events = (e._replace(moves=tuple(x.flow for x in own)) for e, own in zip(declared.events, rules.moves, strict=True))
    flows, counted = (tuple(rule.flow for rule in own) for own in (rules.jumps, rules.integrals))
    return replace(declared, flows=flows, counted=counted, events=tuple(events), reactions=())


def _guarded(declared: Declaration) -> Declaration:
    """A random run can empty a whole population. Its rates are then 0, and not 0/0."""
    of_state = reading_any(declared.definitions, (quantity.name for quantity in declared.compartments))
    guard = exact(repr(jump_rules.GUARD))

    def guarded(node: Any) -> Any:
        if of_state.isdisjoint(names_in(node)) or hasattr(node, "name"):
            return node
        parts = list(map(guarded, node.args))
        if node.is_Pow and node.exp.is_negative and not parts[0].as_coeff_Add()[0]:
            parts[0] += guard
        return node if parts == list(node.args) else node.func(*parts)

    read = set(itertools.chain.from_iterable(names_in(flow.rate) for flow in declared.flows))
    for rule in reversed(declared.definitions):
        read |= names_in(rule.value) if rule.target.name in read else set()
    return replace(
        declared,
        flows=tuple(flow._replace(rate=guarded(flow.rate)) for flow in declared.flows),
        definitions=tuple(
            x._replace(value=guarded(x.value)) if x.target.name in read else x for x in declared.definitions
        ),
    )
