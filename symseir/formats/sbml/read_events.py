"""SBML events as symseir's events, which are persistent and act in declared order."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.formats.sbml.mathml_operators import STAGES, as_condition, finite
from symseir.formats.sbml.semantics import Network
from symseir.model.declaration import Event
from symseir.model.expressions.symbols import t

Reads = Callable[..., set[str]]
"""The names that expressions read, directly or through definitions."""


@dataclass(frozen=True, eq=False)
class _Parts:
    element: Any
    name: str
    trigger: Expr
    values: dict[str, Expr]  # by variable, in the units of its id
    scales: dict[str, Expr]
    ranked: bool
    priority: Expr | None  # None if it changes in time, or if there is none

    @property
    def early(self) -> bool:
        """Whether its values are those of the moment when it is triggered."""
        return bool(self.element.getUseValuesFromTriggerTime())


def read_events(network: Network, reads: Reads) -> tuple[list[Event], list[str]]:
    """The events, and the names of the extra parameters in which they hold values while they wait."""
    found = list(_read(network))
    _check_order(network, found, reads)
    holds, events = [], []
    for parts in sorted(found, key=lambda parts: (parts.priority is None, -(parts.priority or 0))):
        trigger = parts.element.getTrigger()
        common: dict[str, Any] = {"when": parts.trigger, "at_start": not trigger.getInitialValue()}
        disturbed = {name for other in found if other is not parts for name in other.values}
        cancellable = not trigger.getPersistent() and bool(reads(parts.trigger) & disturbed)
        values, held = dict(parts.values), {}
        # A stored value would take the compartment's size from the wrong moment, and cannot see a cancellation.
        if parts.early and (cancellable or reads(*parts.scales.values()) & disturbed):
            for name in [name for name, value in values.items() if reads(value) & disturbed]:
                store = network.fresh(f"{name}_pending")
                held[store], values[name] = values[name], Symbol(store)
            snapshot = False
        else:
            snapshot = parts.early
        changes = {name: value * parts.scales[name] for name, value in values.items()}
        if cancellable:  # the flag lets an event that is cancelled and triggered again act only once
            flag = network.fresh("event_pending")
            due = sympy.And(Symbol(flag) > 0, parts.trigger)
            changes = {name: sympy.Piecewise((new, due), (Symbol(name), True)) for name, new in changes.items()}
            held[flag], changes[flag] = sympy.S.One, sympy.S.Zero
        if held:
            holds.append(Event(set=held, name=f"{parts.name} (triggered)", **common))
        events.append(Event(set=changes, snapshot=snapshot, name=parts.name, **common))
    return holds + events, [name for hold in holds for name in hold.set]


def _read(network: Network) -> Iterator[_Parts]:
    document, running = network.document, network.running
    listed = zip(document.model.getListOfEvents(), network.changes, strict=True)
    for position, (element, assignments) in enumerate(listed, 1):
        name = element.getId() or f"event {position}"
        delay, priority = element.getDelay(), element.getPriority()
        with network.reading(element, f"the event {name}"):
            if delay and delay.isSetMath() and network.fixed(delay.getMath(), running) != 0:
                message = f"events with a non-zero delay are not supported, and {name} has one"
                raise document.error(delay, message, f"Add a fixed delay to the trigger's time. {STAGES}")
            if not document.has_math(element.getTrigger(), f"the trigger of {name}") or not assignments:
                continue
            trigger = as_condition(network.reader.read(element.getTrigger().getMath(), running))
            if trigger is sympy.false:
                document.note(element, f"the event {name} is left out, because its trigger is never true")
                continue
            ranked = bool(priority and priority.isSetMath())
            variables = {network.variable(key): key for key in assignments}
            yield _Parts(
                element,
                name,
                t >= 0 if trigger is sympy.true else trigger,
                {v: finite(network.math(assignments[key], running)) for v, key in variables.items()},
                {v: network.scale(key, running) for v, key in variables.items()},
                ranked,
                network.fixed(priority.getMath(), running) if ranked else None,
            )


def _check_order(network: Network, events: list[_Parts], reads: Reads) -> None:
    """Refuse priorities that give no fixed order, where the order could change the result."""
    if sum(event.ranked for event in events) < 2:
        return
    written = {name for event in events for name in event.values}
    touches = {}
    for event in events:
        triggers = reads(event.trigger)
        late = reads(*event.values.values()) if triggers & written or not event.early else set()
        touches[event] = triggers | late | reads(*event.scales.values()) | set(event.values)
    linked = {event: {event} for event in events}  # events that can affect each other, through any others
    for one, other in itertools.permutations(events, 2):
        if touches[one] & set(other.values):
            joined = linked[one] | linked[other]
            linked |= dict.fromkeys(joined, joined)
    for one, other in itertools.combinations([event for event in events if event.ranked], 2):
        varying = one.priority is None or other.priority is None
        if other in linked[one] and (varying or one.priority == other.priority) and _may_coincide(one, other):
            kind = "that change in time" if varying else "that are equal, and so ask for a random order,"
            message = f"event priorities {kind} are not supported where the order could matter"
            hint = f"Give {one.name} and {other.name} different constant priorities."
            raise network.document.error(other.element, message, hint)


def _may_coincide(one: _Parts, other: _Parts) -> bool:
    """False only for two triggers of the form t > 30, at different times from the start on."""
    triggers = [event.trigger for event in (one, other)]
    if not all(isinstance(x, sympy.Gt | sympy.Ge | sympy.Lt | sympy.Le) and x.gts == t for x in triggers):
        return True
    first, second = (trigger.lts for trigger in triggers)
    return not (first.is_number and second.is_number) or max(first, 0) == max(second, 0)
