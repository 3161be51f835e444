"""A model as it was declared: checked and parsed, with its groups not yet expanded."""

import itertools
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from sympy import Expr, Integer, Symbol

from symseir.model.calendar import Calendar
from symseir.model.expressions.symbols import Index, names_in
from symseir.model.members import member_name

Groups = Mapping[str, tuple[str, ...]]
"""The labels of each group."""

Domain = tuple[tuple[Index, tuple[int, ...]], ...]
"""The indices of a rule, each with the positions that it takes."""


def bindings(domain: Domain) -> Iterator[dict[Index, Integer]]:
    """Every combination of a rule's indices; one empty combination for a rule that has none."""
    indices = [index for index, _ in domain]
    for positions in itertools.product(*(positions for _, positions in domain)):
        yield dict(zip(indices, map(Integer, positions), strict=True))


@dataclass(frozen=True)
class Flow:
    """`rate` individuals in all move from `source` to `target` per unit time. None is birth or death."""

    source: Any
    target: Any
    rate: Any

    def __str__(self) -> str:
        return f"{self.label} : {self.rate}"

    @property
    def label(self) -> str:
        """The two ends, as in `S -> E`, `-> S` or `S ->`."""
        return " -> ".join("" if end is None else str(end) for end in (self.source, self.target)).strip()


@dataclass(frozen=True)
class Event:
    """Changes made `at` given times (repeated at intervals of `every`, up to `until`), or `when` something holds.

    `set` maps parameters or compartments to new values, and `move` lists flows of whole amounts, as in
    "S -> V : 0.3*S". All are computed from the values just before the event. A condition fires each time
    it turns true, or only the first time if `once`; and at the start if it holds then, unless `at_start`
    is false. Simultaneous events act in declared order; one with `snapshot` reads the values from
    when it was triggered, before any of the others acted.
    """

    at: Any = None
    when: Any = None
    set: Mapping[Any, Any] = field(default_factory=dict)
    move: tuple[Any, ...] = ()
    every: Any = None
    until: Any = None
    once: bool = False
    at_start: bool = True
    snapshot: bool = False
    name: str = ""


class Quantity(NamedTuple):
    """A compartment, parameter or counter: one value for each member, the last group varying fastest."""

    name: str
    groups: tuple[str, ...]
    values: tuple[Expr | None, ...]


class Assignment(NamedTuple):
    """A definition, an equation's right-hand side or an event's new value, for each member in `over`."""

    target: Expr
    value: Expr
    over: Domain = ()


def reading_any(definitions: Iterable[Assignment], names: Iterable[str]) -> set[str]:
    """`names`, and the definitions that read any of them, directly or through others."""
    found = set(names)
    for rule in definitions:
        if not names_in(rule.value).isdisjoint(found):
            found.add(rule.target.name)
    return found


class FlowRule(NamedTuple):
    """One flow for each member in `over`."""

    source: Expr | None
    target: Expr | None
    rate: Expr
    over: Domain = ()


class Reaction(NamedTuple):
    """Changes that happen together, `rate` times per unit time. Only a random run needs to know that they do.

    Its flows stand in `Declaration.flows` from `first` on. Each has `rate` times its entry in `counts`.
    """

    changes: tuple[tuple[str, Expr], ...]
    rate: Expr
    first: int
    counts: tuple[Expr, ...]

    @property
    def positions(self) -> range:
        return range(self.first, self.first + len(self.counts))

    @property
    def label(self) -> str:
        """As in `2 P -> D`."""
        sides: tuple[list[str], list[str]] = [], []
        for name, change in self.changes:
            is_loss = change.could_extract_minus_sign()
            sides[not is_loss].append(f"{-change if is_loss else change} {name}".removeprefix("1 "))
        return " -> ".join(map(" + ".join, sides)).strip()


class EventRule(NamedTuple):
    """An Event with parsed parts. `at` is empty for an event on a condition.

    After the declared `moves` come those that the counters count, each into a counter and with no source.
    """

    name: str
    at: tuple[Expr, ...]
    every: Expr | None
    until: Expr | None
    when: Expr | None
    assignments: tuple[Assignment, ...]
    moves: tuple[FlowRule, ...]
    once: bool
    at_start: bool
    snapshot: bool
    position: int = 0  # among the events as written; the events for the members of a group share one


class Series(NamedTuple):
    """A parameter that follows data, stepwise or linearly, and keeps its first and last value beyond them."""

    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool

    def at(self, time: float) -> float:
        i = max(0, bisect_right(self.times, time) - 1)
        if not self.linear or time <= self.times[0] or i == len(self.times) - 1:
            return self.values[i]
        fraction = (time - self.times[i]) / (self.times[i + 1] - self.times[i])
        return self.values[i] + fraction * (self.values[i + 1] - self.values[i])


class Note(NamedTuple):
    """What a paper's table says of a parameter or a compartment beside its value. Any part may be empty."""

    meaning: str = ""
    unit: str = ""
    source: str = ""

    def __str__(self) -> str:
        """One line of printable characters, for a comment in code."""
        parts = [self.meaning, self.unit and f"unit: {self.unit}", self.source and f"source: {self.source}"]
        return "".join(c if c.isprintable() else " " for c in "; ".join(filter(None, parts)))


class TimeSpan(NamedTuple):
    """Defaults for runs."""

    start: float = 0.0
    end: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class Declaration:
    name: str
    description: str
    groups: Mapping[str, tuple[str, ...]]
    compartments: tuple[Quantity, ...]
    parameters: tuple[Quantity, ...]
    series: Mapping[str, Series]
    definitions: tuple[Assignment, ...]  # each after those that it reads
    equations: tuple[Assignment, ...]  # as written; empty for a model declared by flows
    flows: tuple[FlowRule, ...]  # as written, or split from the equations
    counters: tuple[Quantity, ...]
    counted: tuple[FlowRule, ...]  # flows into the counters, with no source
    events: tuple[EventRule, ...]
    outputs: tuple[str, ...]  # definitions and parameters that runs report after the counters
    signed: tuple[str, ...]  # compartments that may be negative
    time: TimeSpan
    infected: tuple[str, ...] | None
    new_infections: tuple[str, ...] | None
    disease_free: tuple[Assignment, ...]
    time_unit: str | None = None  # a key of calendar.UNITS, if the model states one
    calendar: Calendar | None = None
    notes: Mapping[str, Note] = field(default_factory=dict)  # by declared name, for those that have one
    member_series: Mapping[str, str] = field(default_factory=dict)  # from nu[young] to its key in `series`
    reactions: tuple[Reaction, ...] = ()
    has_split_flows: bool = field(default=False, compare=False)  # some flows were inferred from equations
    tallies: Mapping[str, tuple[str | Expr, ...]] = field(default_factory=dict, compare=False)  # as written
    warnings: tuple[str, ...] = field(default=(), compare=False)

    @cached_property
    def shapes(self) -> dict[str, tuple[str, ...]]:
        """The groups of every declared name."""
        shapes = {q.name: q.groups for q in (*self.compartments, *self.parameters, *self.counters)}
        defined = {d.target.name: tuple(index.group for index, _ in d.over) for d in self.definitions}
        return shapes | dict.fromkeys(self.series, ()) | defined

    def members(self, name: str) -> list[str]:
        """`S[child]`, `S[adult]` for a grouped name; the name itself for any other."""
        labels = itertools.product(*(self.groups[group] for group in self.shapes[name]))
        return [member_name(name, combination) for combination in labels]

    def transfers(self, event: EventRule) -> list[FlowRule]:
        """An event's moves as they were declared, without those into counters."""
        counters = {counter.name for counter in self.counters}
        return [move for move in event.moves if move.target is None or move.target.name not in counters]

    def symbols(self, name: str) -> list[Symbol]:
        return [Symbol(member) for member in self.members(name)]
