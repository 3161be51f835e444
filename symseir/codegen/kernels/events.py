"""The bodies of the functions that run between smooth stretches: switches, stops, events and outputs."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import sympy
from sympy import Expr

from symseir.codegen.ir.discontinuities import Switches, now
from symseir.codegen.ir.system import LoweredModel, Slot
from symseir.codegen.kernels.builder import Lines, Writer, packed
from symseir.codegen.kernels.steps import transfer
from symseir.codegen.targets.python.printer import as_text
from symseir.model.declaration import EventRule


def schedule(event: EventRule) -> list[Expr]:
    return [time for time in (*event.at, event.every, event.until) if time is not None]


def changes(event: EventRule) -> list[Expr]:
    return [*(rule.value for rule in event.assignments), *(move.rate for move in event.moves)]


def steering(system: LoweredModel) -> set[str]:
    """The names that the rates or the events' conditions depend on. Only their switches restart a run."""
    conditions = [event.when for event in system.events if event.when is not None]
    return system.needed([*(flow.rate for flow in system.flows), *conditions])[1]


def readings(system: LoweredModel, switches: Switches) -> Iterator[Expr]:
    """Every expression that a function computes from the constants `c`."""
    yield from (flow.rate for flow in system.flows)
    yield from (output.value for output in system.outputs)
    for event in system.events:
        yield from (*schedule(event), *changes(event), *([] if event.when is None else [event.when]))
    for crossing in switches.crossings:
        yield from (crossing.level, crossing.slope)
    yield from (rule.value for rule in switches.frequencies)
    for rule in system.definitions:
        if rule.target.name in switches.watched:
            yield from (rule.target, rule.value)


def switch_slots(writer: Writer, switches: Collection[str]) -> dict[str, Slot]:
    slots, offset = {}, 0
    for name in switches:
        slots[name] = Slot(offset, writer.text.sizes.get(name, ()))
        offset += slots[name].size
    return slots


def constants_body(writer: Writer, switches: Switches) -> Lines:
    rules, used = writer.system.needed(map(sympy.Symbol, writer.constants), switches.names)
    return [
        *writer.unpack("p", writer.system.parameters, used),
        *writer.unpack("m", switch_slots(writer, switches.names), used),
        *writer.define(rules),
        f"return ({packed([writer.text.names(name) for name in writer.constants])})"
        if writer.constants
        else "return ()",
    ]


def switches_body(writer: Writer, switches: Switches) -> Lines:
    if not switches.names:
        return []
    system, names = writer.system, writer.text.names
    rules, used = system.needed(map(sympy.Symbol, switches.names))
    lines = [
        *writer.unpack("y", system.states, used),
        *writer.unpack("p", system.parameters, used),
        *writer.define(rules),
    ]
    if system.unrolled:
        return [*lines, f"return ({packed([names(name) for name in switches.names])})"]
    slots = switch_slots(writer, switches.names)
    lines.append(f"m = {writer.zeros(sum(slot.size for slot in slots.values()))}")
    for name, slot in slots.items():
        lines.append(f"m[{slot.offset}{f':{slot.offset + slot.size}' if slot.sizes else ''}] = {names(name)}")
    return [*lines, "return m"]


def changed_body(writer: Writer, switches: Switches) -> Lines:
    watched = [rule for rule in writer.system.definitions if rule.target.name in switches.watched]
    if not watched:
        return []
    lines = writer.preamble(part for rule in watched for part in rule[:2])
    lines.append("out = False")
    for target, value, over in watched:
        lines += writer.loop(over, [f"out = out or {writer.text(target)} != ({writer.text(value)})"])
    return [*lines, "return out"]


def _repeats(event: EventRule) -> Expr:
    """How often a repeating event has been due up to `now`."""
    count = sympy.Max(0, sympy.floor((now - event.at[0]) / event.every) + 1)
    if event.until is None:
        return count
    slack = sympy.Rational(1, 10**9)  # so that round-off does not lose an occurrence exactly at `until`
    return sympy.Min(count, sympy.Max(0, sympy.floor((event.until - event.at[0]) / event.every + slack) + 1))


def stop_body(writer: Writer, switches: Switches) -> Lines:
    lines: Lines = []
    read: list[Expr] = []

    def sooner(level: Expr, slope: Expr = sympy.S.One) -> str:
        read.extend((level, slope))
        return f"stop = _sooner(stop, now, {writer.text(level)}, {writer.text(slope)})"

    for crossing in switches.crossings:
        lines += writer.loop(crossing.over, [sooner(crossing.level, crossing.slope)])
    for event in writer.system.events:
        times = event.at if event.every is None else [event.at[0] + event.every * _repeats(event)]
        lines += [f"{sooner(time)}  # {as_text(event.name)}" for time in times]
    return [*writer.preamble(read), *lines, "return stop"] if lines else []


def fastest_wave_body(writer: Writer, switches: Switches) -> Lines:
    lines: Lines = []
    for _, frequency, over in dict.fromkeys(rule._replace(target=None) for rule in switches.frequencies):
        lines += writer.loop(over, [f"out = max(out, abs({writer.text(frequency)}))"])
    return (
        [*writer.preamble(rule.value for rule in switches.frequencies), "out = 0.0", *lines, "return out"]
        if lines
        else []
    )


def levels_body(writer: Writer) -> Lines:
    """A number for each event, which fires when that number rises."""
    levels = []
    for event in writer.system.events:
        if event.every is not None:
            levels.append(_repeats(event))
        else:
            tests = [now >= time for time in event.at] or [event.when]
            levels.append(sympy.Add(*[sympy.Piecewise((1, test), (0, True)) for test in tests]))
    entries = [
        f"    {writer.text(level)},  # {as_text(e.name)}" for level, e in zip(levels, writer.system.events, strict=True)
    ]
    return [*writer.preamble(levels), "return [", *entries, "]"]


class Firing(NamedTuple):
    event: EventRule
    lines: Lines


def firings(writer: Writer) -> Iterator[Firing]:
    """For each event, the lines that write its changes into `y` and `p`, reading `y_read` and `c`."""
    system, text = writer.system, writer.text
    for event in system.events:
        lines = writer.preamble(changes(event), "y_read")
        for target, value, over in event.assignments:
            vector, slots = ("y", system.states) if target.name in system.states else ("p", system.parameters)
            place = text.position(target, slots[target.name].offset)
            lines += writer.loop(over, [f"{vector}[{place}] = {text(value)}  # {as_text(str(target))}"])
        for move in event.moves:
            lines += writer.loop(move.over, [f"total = {text(move.rate)}", *transfer(writer, move, "y", "total")])
        yield Firing(event, lines)


def outputs_body(writer: Writer) -> Lines:
    outputs = writer.system.outputs
    if not outputs:
        return []
    columns = [("*" if over else "") + writer.text.names(target.name) for target, _, over in outputs]
    return [*writer.preamble(output.value for output in outputs), f"return [{', '.join(columns)}]"]
