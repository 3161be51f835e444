"""The functions that are called at the restarts of a run: constants, switches, stops, events and outputs.

A function that the model does not need is None.
"""

from collections.abc import Callable, Iterator

import sympy
from sympy import Expr, Symbol

from symseir.codegen.ir.discontinuities import Switches, now
from symseir.codegen.ir.lowered_model import LoweredModel
from symseir.codegen.ir.nodes import Assign, Entry, Function, If, Pack, Position, Return, Statement, c, call, m, p, y
from symseir.codegen.kernels.builder import Builder, loop, position
from symseir.model.declaration import EventRule
from symseir.model.expressions.symbols import t


def _schedule(event: EventRule) -> list[Expr]:
    return [time for time in (*event.at, event.every, event.until) if time is not None]


def _changes(event: EventRule) -> list[Expr]:
    return [*(rule.value for rule in event.assignments), *(move.rate for move in event.moves)]


def expressions_of(model: LoweredModel, switches: Switches) -> Iterator[Expr]:
    """Every expression that some function computes from the constants."""
    yield from (flow.rate for flow in model.flows)
    yield from (output.value for output in model.outputs)
    for event in model.events:
        yield from (*_schedule(event), *_changes(event), *([] if event.when is None else [event.when]))
    for crossing in switches.crossings:
        yield from (crossing.level, crossing.slope)
    yield from (rule.value for rule in switches.frequencies)
    for rule in model.definitions:
        if rule.target.name in switches.watched:
            yield from (rule.target, rule.value)


def constants_function(builder: Builder, switches: Switches) -> Function:
    """Returns what stays fixed until the next restart."""
    constants = [Symbol(name) for name in builder.constants]
    rules, used = builder.model.needed(constants, switches.names)
    body = [
        *builder.unpack(p, builder.model.parameters, used),
        *builder.unpack(m, builder.slots(switches.names), used),
        *builder.define(rules),
        Return([Pack(constants, record=True)]),
    ]
    return Function("constants", (p, m), body)


def switches_function(builder: Builder, switches: Switches) -> Function | None:
    """Returns the switches. Those that depend on the time alone are read at `now`."""
    if not switches.names:
        return None
    model, values = builder.model, [Symbol(name) for name in switches.names]
    rules, used = model.needed(values)
    inputs = [*builder.unpack(y, model.states, used), *builder.unpack(p, model.parameters, used)]
    return Function("switches", (t, now, y, p), [*inputs, *builder.define(rules), Return([Pack(values)])])


def conditions_function(builder: Builder, switches: Switches) -> Function | None:
    """Returns the values that the watched switches would have now. A run restarts when one of them changes."""
    defined = {rule.target.name: rule for rule in builder.model.definitions}
    rules = [builder.renamed(defined[name], f"{name}_now") for name in switches.names if name in switches.watched]
    if not rules:
        return None
    result = Pack([Symbol(rule.target.name) for rule in rules])
    body = [*builder.preamble(rule.value for rule in rules), *builder.define(rules), Return([result])]
    return Function("conditions", (t, y, c), body)


def _repeats(event: EventRule) -> Expr:
    """How often a repeating event has been due up to `now`."""
    count = sympy.Max(0, sympy.floor((now - event.at[0]) / event.every) + 1)
    if event.until is None:
        return count
    slack = sympy.Rational(1, 10**9)  # so that round-off does not lose an occurrence exactly at `until`
    return sympy.Min(count, sympy.Max(0, sympy.floor((event.until - event.at[0]) / event.every + slack) + 1))


def next_stop_function(builder: Builder, switches: Switches) -> Function | None:
    """Returns the first known discontinuity after `now`, or `stop` if that comes sooner.

    The target provides `sooner(stop, now, level, slope)`: level/slope if that is between `now` and `stop`, else `stop`.
    """
    stop = Symbol("#stop")
    block: list[Statement] = []
    read: list[Expr] = []

    def sooner(level: Expr, slope: Expr = sympy.S.One, comment: str = "") -> Assign:
        read.extend((level, slope))
        return Assign(stop, call("sooner", stop, now, level, slope), comment)

    for crossing in switches.crossings:
        block += loop(crossing.over, [sooner(crossing.level, crossing.slope)])
    for event in builder.model.events:
        times = event.at if event.every is None else [event.at[0] + event.every * _repeats(event)]
        block += [sooner(time, comment=event.name) for time in times]
    return Function("next_stop", (now, stop, c), [*builder.preamble(read), *block, Return([stop])]) if block else None


def fastest_wave_function(builder: Builder, switches: Switches) -> Function | None:
    """Returns the highest angular frequency at which the model is forced."""
    if not switches.frequencies:
        return None
    out = Symbol("#out")
    block = [*builder.preamble(rule.value for rule in switches.frequencies), Assign(out, sympy.S.Zero)]
    for _, frequency, over in dict.fromkeys(rule._replace(target=None) for rule in switches.frequencies):
        block += loop(over, [Assign(out, sympy.Max(out, sympy.Abs(frequency, evaluate=False), evaluate=False))])
    return Function("fastest_wave", (c,), [*block, Return([out])])


def levels_function(builder: Builder) -> Function | None:
    """Returns a number for each event. The event fires when its number rises."""
    events, levels = builder.model.events, []
    for event in events:
        if event.every is not None:
            levels.append(_repeats(event))
        else:
            tests = [now >= time for time in event.at] or [event.when]
            levels.append(sympy.Add(*[sympy.Piecewise((1, test), (0, True)) for test in tests]))
    result = Return([Pack(levels, comments=[event.name for event in events])])
    return Function("levels", (now, c), [*builder.preamble(levels), result]) if events else None


def fire_function(builder: Builder, parameter: Callable[[Expr], Expr] | None = None) -> Function | None:
    """Writes the changes of the event with the given number into y and p. They are computed from `y_read` and c.

    Where p is not a vector, `parameter` gives the place of a parameter in it.
    """
    model = builder.model
    number, y_read, amount = Symbol("#event"), Symbol("#y_read"), Symbol("#total")
    builder.sizes[y_read.name] = (builder.state_size,)
    body = []
    for count, event in enumerate(model.events):
        block = builder.preamble(_changes(event), y_read)
        for target, value, over in event.assignments:
            vector, slots = (y, model.states) if target.name in model.states else (p, model.parameters)
            entry = Entry(vector, position(target, builder.sizes, slots[target.name].offset))
            assignment = Assign(parameter(target), value) if parameter and vector == p else None
            block += loop(over, [assignment or Assign(entry, value, str(target))])
        for move in event.moves:
            block += loop(move.over, [Assign(amount, move.rate), *builder.transfer(move, y, amount)])
        body.append(If(sympy.Eq(number, Position(sympy.Integer(count)), evaluate=False), block, event.name))
    return Function("fire", (number, t, y_read, c, y, p), body, changes=(y, p)) if body else None


def outputs_function(builder: Builder) -> Function | None:
    outputs = builder.model.outputs
    result = Return([Pack([Symbol(output.target.name) for output in outputs])])
    return Function("outputs", (t, y, c), [*builder.preamble(o.value for o in outputs), result]) if outputs else None
