"""Reading the events of a declaration."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from sympy import Expr

from symseir.model.declaration import Assignment, Declaration, Event, EventRule
from symseir.model.expressions import limits
from symseir.model.expressions.parser import ParseError
from symseir.model.expressions.scope import Scope
from symseir.model.expressions.symbols import Member, names_in
from symseir.model.frontend.flows import read_flow
from symseir.model.frontend.groups import check_reach, domain_of
from symseir.model.frontend.source_location import SourceLocation

_KEYS = [field.name for field in fields(Event)]


def read_assignment(
    site: SourceLocation, key: str, value: object, scope: Scope, allowed: Collection[str], kind: str
) -> Assignment:
    """`key = value`, where `key` is a name or a member, with or without indices, of something `allowed`."""
    scope = replace(scope, indices={}, binding=True)
    with site.reading(key, f"the name {key}", key=True):
        target = scope.read(key)
        if not (target.is_Symbol or isinstance(target, Member)) or target.name not in allowed:
            raise ParseError(f"something other than {kind}")
    with site.reading(value, f"the expression for {key}"):
        expression = replace(scope, binding=False).read(value)
        over = domain_of([target], scope)
        check_reach(expression, over, scope)
    return Assignment(target, expression, over)


def read_event(
    site: SourceLocation, event: Any, scope: Scope, compartments: Collection[str], parameters: Collection[str]
) -> EventRule:
    given = site.table(vars(event) if isinstance(event, Event) else event, _KEYS)
    event = Event(**given)
    name = str(event.name) or f"event {int(site.path[-1]) + 1}"

    def time(where: SourceLocation, value: object) -> Expr | None:
        if value is None:
            return None
        with where.reading(value, f"the time of {name}"):
            is_moment = where.path[-1] != "every"
            expression = replace(scope, calendar=scope.calendar if is_moment else None, is_time=is_moment).read(value)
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
        when = None if event.when is None else scope.read_condition(event.when)
        if when is not None:
            check_reach(when, (), scope)
    settable = {*compartments, *parameters}
    assignments = tuple(
        read_assignment(site / "set" / key, key, value, scope, settable, "a compartment or a constant parameter")
        for key, value in (site / "set").table(event.set).items()
    )
    listed = (site / "move").items([event.move] if isinstance(event.move, str) else event.move)
    moves = tuple(read_flow(where, move, scope, compartments) for where, move in listed)
    if not assignments and not moves:
        raise site.error(f"{name} changes nothing", 'Give it, for example, set = { beta = "0.4*beta" }.')
    return EventRule(name, at, every, until, when, assignments, moves, event.once, event.at_start, event.snapshot)


def check_periods(declared: Declaration, site: SourceLocation) -> None:
    """Refuse an event that would repeat too often before the model's own end."""
    for position, event in enumerate(declared.events):
        last = declared.time.end if event.until is None else event.until
        if event.every is not None and last is not None:
            repeats = (last - event.at[0]) / event.every
            if repeats.is_number and repeats > limits.REPEATS:
                raise (site / "events" / position / "every").error(
                    f"{event.name} would happen {float(repeats):.3g} times, and the limit is {limits.REPEATS:,}",
                    "Write something so frequent as a flow.",
                )
