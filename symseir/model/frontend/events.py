"""Reading the events of a declaration."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import sympy
from sympy import Expr

from symseir.model.declaration import Assignment, Declaration, Domain, Event, EventRule, Groups, bindings
from symseir.model.expressions import limits
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Index, Member, indices_in, names_in
from symseir.model.frontend.flows import read_flow
from symseir.model.frontend.groups import check_reach, domain_of, within
from symseir.model.frontend.source_location import SourceLocation

_KEYS = [field.name for field in fields(Event)]


def read_assignment(
    site: SourceLocation, key: str, value: object, scope: Scope, allowed: Collection[str], kind: str, outer: Domain = ()
) -> Assignment:
    """`key = value`, where `key` is a name or a member, with or without indices, of something `allowed`."""
    scope = replace(scope, indices={index.name: index for index, _ in outer}, binding=True)
    with site.reading(key, f"the name {key}", key=True):
        target = scope.read(key)
        if not (target.is_Symbol or isinstance(target, Member)) or target.name not in allowed:
            raise ParseError(f"something other than {kind}")
    with site.reading(value, f"the expression for {key}"):
        expression = replace(scope, binding=False).read(value)
        over = within(outer, domain_of([target], scope))
        check_reach(expression, over, scope)
    return Assignment(target, expression, over)


def read_event(
    site: SourceLocation, event: Any, scope: Scope, compartments: Collection[str], parameters: Collection[str]
) -> list[EventRule]:
    """The event; or one event for each member, if its condition or its times have an index."""
    given = site.table(vars(event) if isinstance(event, Event) else event, _KEYS)
    event = Event(**given)
    name = str(event.name) or f"event {int(site.path[-1]) + 1}"
    timing = replace(scope, indices={}, binding=True)  # it gathers the event's own indices

    def time(where: SourceLocation, value: object) -> Expr | None:
        if value is None:
            return None
        with where.reading(value, f"the time of {name}"):
            is_moment = where.path[-1] != "every"
            expression = replace(timing, calendar=scope.calendar if is_moment else None, is_time=is_moment).read(value)
            if others := sorted(names_in(expression).difference(parameters)):
                raise ParseError(f"{others[0]}, which is not a constant parameter,", hint="Use `when` for a condition.")
        return expression

    listed = site.items(event.at) if isinstance(event.at, list | tuple) else [(site, event.at)]
    moments = [time(site / "at" if where is site else site / "at" / where.path[-1], at) for where, at in listed]
    at = tuple(moment for moment in moments if moment is not None)
    every, until = time(site / "every", event.every), time(site / "until", event.until)
    if bool(at) == (event.when is not None):
        raise site.error(f"{name} needs either `at` or `when`", 'For example at = 30, or when = "I > 1000".')
    if every is not None and (len(at) != 1 or (every.is_number and every <= 0)):
        raise (site / "every").error(f"to repeat, {name} needs one time `at` and a positive `every`")
    if until is not None and every is None:
        raise (site / "until").error(f"{name} has `until` but does not repeat", "To undo a change, add a second event.")
    for key in ("once", "at_start", "snapshot"):
        if not isinstance(getattr(event, key), bool):
            raise (site / key).error(f"{key} must be true or false")
    if at and (event.once or not event.at_start):
        raise site.error(f"{name} is timed, and `once` and `at_start` belong to an event with `when`")
    with (site / "when").reading(event.when, f"the condition of {name}"):
        when = None if event.when is None else timing.read_condition(event.when)
    parts = [part for part in (*at, every, until, when) if part is not None]
    own = {index for part in parts for index in indices_in(part)}
    reached = domain_of((member for part in parts for member in sorted(part.atoms(Member), key=str)), scope)
    outer = tuple(sorted((entry for entry in reached if entry[0] in own), key=lambda entry: entry[0].name))
    with (site / ("at" if at else "when")).reading(event.when, f"the {'time' if at else 'condition'} of {name}"):
        if math.prod(len(positions) for _, positions in outer) > limits.COMPARTMENTS:
            raise ParseError(f"more than the limit of {limits.COMPARTMENTS:,} members")
        for part in parts:
            check_reach(part, outer, scope)
    settable, kind = {*compartments, *parameters, *scope.counters}, "a compartment, a counter or a constant parameter"
    assignments = tuple(
        read_assignment(site / "set" / key, key, value, scope, settable, kind, outer)
        for key, value in (site / "set").table(event.set).items()
    )
    listed = (site / "move").items([event.move] if isinstance(event.move, str) else event.move)
    moves = tuple(read_flow(where, move, scope, compartments, outer) for where, move in listed)
    if not assignments and not moves:
        raise site.error(f"{name} changes nothing", 'Give it, for example, set = { beta = "0.4*beta" }.')
    flags = event.once, event.at_start, event.snapshot
    rule = EventRule(name, at, every, until, when, assignments, moves, *flags, position=int(site.path[-1]))
    if not outer:
        return [rule]
    members = (_for_member(rule, binding, scope.groups) for binding in bindings(outer))
    return [member for member in members if member.when is not sympy.false and (member.assignments or member.moves)]


def _for_member(event: EventRule, binding: Mapping[Index, Expr], groups: Groups) -> EventRule:
    """The event with its own indices fixed at one member."""

    def fixed(part: Any) -> Any:
        return None if part is None else part.xreplace(binding)

    def rules(listed: Iterable[Any]) -> Iterator[Any]:
        for rule in listed:
            if all(binding[index] in positions for index, positions in rule.over if index in binding):
                yield type(rule)(*map(fixed, rule[:-1]), tuple(entry for entry in rule.over if entry[0] not in binding))

    labels = ", ".join(groups[index.group][int(position) - 1] for index, position in binding.items())
    return event._replace(
        name=f"{event.name} for {labels}",
        at=tuple(map(fixed, event.at)),
        every=fixed(event.every),
        until=fixed(event.until),
        when=fixed(event.when),
        assignments=tuple(rules(event.assignments)),
        moves=tuple(move for move in rules(event.moves) if move.source != move.target),
    )


def check_periods(declared: Declaration, site: SourceLocation) -> None:
    """Refuse an event that would repeat too often before the model's own end."""
    for event in declared.events:
        last = declared.time.end if event.until is None else event.until
        if event.every is not None and last is not None:
            repeats = (last - event.at[0]) / event.every
            if repeats.is_number and repeats > limits.REPEATS:
                raise (site / "events" / event.position / "every").error(
                    f"{event.name} would happen {float(repeats):.3g} times, and the limit is {limits.REPEATS:,}",
                    "If it happens this often, write it as a flow.",
                )
