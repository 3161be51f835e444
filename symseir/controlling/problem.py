"""A control problem: checked, and written out member by member."""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from sympy import Expr, Symbol

from symseir.controlling.controlled_model import with_following_parameters
from symseir.controlling.triggers import trigger_times
from symseir.errors import InputError, did_you_mean, listing
from symseir.model.calendar import as_time
from symseir.model.declaration import Event, Flow, Series
from symseir.model.expressions.symbols import t
from symseir.model.group_expansion import expand_flows
from symseir.model.members import family_of, labels_of, member_name
from symseir.model.model import Model, declaration, numbers, parse_expression
from symseir.model.text_printer import Printer

MOST_STATES = 300
_ROUND_IT_OFF = "Write it with min or max, or with a smooth step such as 1/(1 + exp(-k*x))."


class Control(NamedTuple):
    """One parameter, or one member of a grouped parameter."""

    symbol: Symbol
    low: float
    high: float
    baseline: float  # its value in the model, which stands for "no control"
    given_as: str  # the name under which the user gave its bounds


class ControlProblem:
    """Minimise the integral of `running` from `start` to `end`, plus `terminal` at the end.

    `states` have adjoints. `passive` also change along a run, but no state depends on the controls through them:
    they are the counters that nothing reads, and the parameters that events set to values known beforehand.
    `following` has the parameters that are computed from a control, with their values without control.
    """

    def __init__(self, model: Model, bounds: Any, running: Any, terminal: Any, end: Any) -> None:
        limits = dict(_limits(model, bounds))
        unset = {name: low for name, (low, _, _) in limits.items() if model.parameters[name] is None}
        given = model.with_values(unset)
        self.model = model = with_following_parameters(given, limits)
        self.following = {x: numbers(given)[x.name] for x in given.parameters if x not in model.parameters}
        self.declared, self.values = declaration(model), numbers(model)
        self.controls = [Control(Symbol(x), low, high, self.values[x], key) for x, (low, high, key) in limits.items()]
        self.start, self.end = float(model.time.start), _end(model, end)
        self.running = self.read(running, "the cost to minimise")
        self.terminal = self.read(0 if terminal is None else terminal, "the terminal cost")
        self.flows: list[Flow] = [*model.flows, *expand_flows(self.declared.counted, self.declared)]

        counters = [symbol for q in self.declared.counters for symbol in self.declared.symbols(q.name)]
        changes = [pair for event in model.events for pair in event.set.items()]
        carried = [x for x in model.parameters if any(x in event.set for event in model.events)]
        sources = [self.running, self.terminal, *(flow.rate for flow in self.flows)]
        read = self.reads([*sources, *(value for x, value in changes if x not in counters)])
        active = counters if not read.isdisjoint(counters) else []
        if not self.reads(value for x, value in changes if x in carried).isdisjoint([*model.compartments, *counters]):
            active = [*active, *carried]
        self.states: list[Symbol] = [*model.compartments, *active]
        self.passive: list[Symbol] = [x for x in (*counters, *carried) if x not in active]
        self._refuse_what_has_no_adjoint(read)

    def read(self, expression: Any, what: str) -> Expr:
        """Text, a number or a SymPy expression over the model's names."""
        if isinstance(expression, bool) or not isinstance(expression, str | int | float | Expr):
            raise InputError(f"{what} must be an expression, such as 'I + u**2', and not {expression!r:.60}")
        return parse_expression(self.model, expression, what)  # type: ignore[arg-type]

    def definitions_in(self, expressions: Iterable[Expr]) -> dict[Symbol, Expr]:
        """The definitions that the expressions need, each after those that it reads."""
        if not self.model.definitions:
            return {}
        read, found = set().union(*(expression.free_symbols for expression in expressions)), []
        for symbol, value in reversed(list(self.model.definitions.items())):
            if symbol in read:
                found.append((symbol, value))
                read |= value.free_symbols
        return dict(reversed(found))

    def reads(self, expressions: Iterable[Expr]) -> set[Symbol]:
        """Every symbol that the expressions read, directly or through definitions."""
        expressions = list(expressions)
        return set().union(*(x.free_symbols for x in (*expressions, *self.definitions_in(expressions).values())))

    def _parts_of_rates(self, *kinds: type) -> list[Expr]:
        parts = [self.running, *(flow.rate for flow in self.flows)]
        found = set().union(*(x.atoms(*kinds) for x in (*parts, *self.definitions_in(parts).values())))
        return sorted(found, key=sympy.default_sort_key)

    @cached_property
    def conditions(self) -> list[Expr]:
        """The comparisons and floors in the rates and in the running cost."""
        return self._parts_of_rates(sympy.Rel, sympy.floor)

    @property
    def corners(self) -> list[str]:
        """Each min, max and abs of a state or a control in the rates and in the running cost, as text."""
        moving, text = {*self.states, *(control.symbol for control in self.controls)}, Printer(self.declared)
        return [text(x) for x in self._parts_of_rates(sympy.Min, sympy.Max, sympy.Abs) if moving & self.reads([x])]

    @cached_property
    def thresholds(self) -> list[Expr]:
        """The conditions on the state. The adjoint equations hold only as long as none of them changes."""
        return [x for x in self.conditions if not self.reads([x]).isdisjoint(self.states)]

    @cached_property
    def has_timed_conditions(self) -> bool:
        return any(x not in self.thresholds and t in self.reads([x]) for x in self.conditions)

    @cached_property
    def series_conditions(self) -> list[Expr]:
        """The conditions on a series that may change between two of its times."""
        series = self.model.series
        sliding = {t, *(x for x, data in series.items() if data.linear)}
        reads = {x: self.reads([x]) for x in self.conditions if x not in self.thresholds}
        return [x for x, read in reads.items() if read & sliding and not read.isdisjoint(series)]

    def jumps_with(self, series: Series) -> bool:
        """Whether the rates may jump at the times of this series."""
        return not series.linear or self.has_timed_conditions or bool(self.series_conditions)

    def trigger_times(self, event: Event) -> list[float] | None:
        """When an event with a condition fires, if that is known beforehand."""
        moving = {*self.states, *self.passive, *(control.symbol for control in self.controls)}
        return trigger_times(event, self.model, {*self.model.parameters} - moving, self.end)

    def crossing_error(self, condition: Expr) -> InputError:
        text = Printer(self.declared)(condition)
        return InputError(f"optimal control cannot handle the jump at {text}", hint=_ROUND_IT_OFF)

    def _refuse_what_has_no_adjoint(self, read: set[Symbol]) -> None:
        controls = {control.symbol for control in self.controls}
        if len(self.states) > MOST_STATES:
            message = f"optimal control handles up to {MOST_STATES} compartments, and the model has {len(self.states)}"
            raise InputError(message, hint="Use fewer groups.")
        for event in self.model.events:
            if event.when is not None and self.trigger_times(event) is None:
                hint = "Only events at fixed times can be handled. Give it a time with `at`, or remove it."
                raise InputError(f"optimal control cannot handle {event.name}, which waits for a condition", hint=hint)
            timing = [x for x in (*event.at, event.every, event.until) if x is not None]
            if used := controls & {*event.set, *self.reads([*timing, *event.set.values()])}:
                hint = "A control acts through the rates of flows. Give the event a parameter of its own."
                raise InputError(f"{event.name} sets or reads the control {min(map(str, used))}", hint=hint)
            if changing := self.reads(timing) & {*self.states, *self.passive}:
                raise InputError(f"the time of {event.name} depends on {min(map(str, changing))}, which changes")
        if used := controls & self.reads([self.terminal]):
            hint = "The value of a control at one moment has no effect. Put its cost in the cost to minimise."
            raise InputError(f"the terminal cost reads the control {min(map(str, used))}", hint=hint)
        if unused := [control.symbol for control in self.controls if control.symbol not in read]:
            raise InputError(f"neither a rate nor the cost reads the control {listing(unused)}")
        for condition in self.conditions:
            if controls & self.reads([condition]):
                raise self.crossing_error(condition)
        points = [self.terminal, *(value for event in self.model.events for value in event.set.values())]
        for jump in (x for part in points for x in self.model.expand(part).atoms(sympy.Rel, sympy.floor)):
            if not jump.free_symbols.isdisjoint(self.states):
                raise self.crossing_error(jump)


def _limits(model: Model, bounds: Any) -> Iterator[tuple[str, tuple[float, float, str]]]:
    """Each controlled member, with its bounds and the name under which they were given."""
    declared, seen = declaration(model), set()
    if not isinstance(bounds, Mapping) or not bounds:
        raise InputError("there is no control", hint='Give one as --control u=0:0.9, or in Python as {"u": (0, 0.9)}.')
    for key, pair in bounds.items():
        name = member_name(family_of(key).strip(), map(str.strip, labels_of(key)))
        family, known = family_of(name), [quantity.name for quantity in declared.parameters]
        if family not in known:
            what = "is not a constant parameter" if family in declared.shapes else "is not in the model"
            hint = f"{did_you_mean(family, known)}The parameters are {listing(known, 30)}."
            raise InputError(f"cannot control {name!r}: it {what}", hint=hint)
        members = declared.members(family)
        if name not in (family, member_name(family, declared.shapes[family])):
            if name not in members:
                raise InputError(f"cannot control {name!r}: there is no such member", hint=f"Use {listing(members)}.")
            members = [name]
        low, high = _bounds(name, pair)
        for member in members:
            if member in seen:
                raise InputError(f"the control {member} is given twice")
            seen.add(member)
            yield member, (low, high, name)


def _bounds(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = map(float, () if isinstance(pair, str) else pair)
    except TypeError, ValueError:
        hint = f"Give them as --control {name}=0:0.9, or in Python as (0, 0.9)."
        raise InputError(f"the bounds of {name} must be two numbers, not {pair!r:.60}", hint=hint) from None
    if not -math.inf < low < high < math.inf:
        raise InputError(f"the bounds of {name} must be finite, with the lower one first, not {low:g} and {high:g}")
    return low, high


def _end(model: Model, end: Any) -> float:
    end = as_time(model.time.end if end is None else end, model.calendar, "end")
    if end is None:
        raise InputError(f"{model.name} has no end time", hint="Give one with --end T, or with end= in Python.")
    try:
        if model.time.start < float(end) < math.inf:
            return float(end)
    except TypeError, ValueError:
        pass
    raise InputError(f"the end must be a finite time after the start, {model.time.start:g}, not {end!r:.60}")
