"""A program and a method, laid out as one file of MATLAB, R or C."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from sympy import Symbol

from symseir.codegen import limits
from symseir.codegen.failures import ADVICE, USE_IMPLICIT, WHAT, Status
from symseir.codegen.ir.discontinuities import extract_switches
from symseir.codegen.ir.nodes import Function
from symseir.codegen.kernels import records
from symseir.codegen.kernels.defaults import Defaults, Family
from symseir.codegen.kernels.events import fastest_wave_function
from symseir.codegen.kernels.records import R0Formula, RecordProgram
from symseir.codegen.kernels.textbook import TextbookProgram
from symseir.codegen.targets.formatter import Formatter
from symseir.codegen.targets.languages import Language
from symseir.codegen.targets.record_printer import RecordPrinter
from symseir.codegen.targets.spelling import filled, folded
from symseir.errors import InputError
from symseir.methods.adams import Adams
from symseir.methods.method import Method
from symseir.model.calendar import spelt
from symseir.model.declaration import Declaration, EventRule, Flow
from symseir.model.text_printer import Printer, equation_lines
from symseir.templating import environment
from symseir.version import __version__

_WAVE = "The highest angular frequency at which the model is forced."
_DERIVE = "Compute the values that are declared as formulas, except those that were given."


class Value(NamedTuple):
    """A declared name as a field of a record. `rows` has its numbers as text, with NaN for a formula."""

    name: str
    field: str
    groups: tuple[str, ...]
    sizes: tuple[int, ...]
    rows: list[list[str]]
    remark: str

    @property
    def numbers(self) -> list[str]:
        return [number for row in self.rows for number in row]


def formatter_for(language: Language, program: RecordProgram | TextbookProgram) -> Formatter:
    return language.formatter(
        language.printer(program.user_names, program.sizes, program.ordering), program.model.groups
    )


def solver_text(
    language: Language, program: RecordProgram, defaults: Defaults, method: Method, name: str, r0: R0Formula | None
) -> str:
    size = program.count([*program.model.states, *program.model.parameters, *program.added])
    if language.most_values and size > language.most_values:
        message = f"a solver in {language.title} holds at most {language.most_values:,} values, and not {size:,}"
        raise InputError(message, hint="Use another language for this model.")
    statements, fields = formatter_for(language, program), records.fields_of(program.declared)
    text, switches = statements.text, program.switches
    context = _context(statements, program, defaults, method, name)
    functions = list(_model_functions(statements, program, method))
    if derive := records.derive_function(defaults, fields):
        functions.append(statements.define(derive, _DERIVE))
    if r0:
        functions.append(statements.define(records.r0_function(r0, fields), "The basic reproduction number."))
    return _rendered(
        language,
        "solver",
        context,
        functions=functions,
        steps=_step_functions(statements, program.steps(method, calling=True), method),
        derives=derive is not None,
        r0=r0,
        periods=[(event, text(period)) for event, period in records.periods_of(defaults, fields)],
        conditions=[words[:200] for words, count in program.condition_names for _ in range(count)],
        switch_count=program.count(switches.names),
        threshold_count=program.count(switches.thresholds),
        slides=bool(switches.thresholds),
        added=[(text.fields(x), program.count([x]) if program.sizes[x] else 0) for x in program.added],
        failures=_failures(language, program, method),
    )


def script_text(language: Language, program: TextbookProgram, defaults: Defaults, method: Method, name: str) -> str:
    statements = formatter_for(language, program)
    statements.text.is_script = True
    context = _context(statements, program, defaults, method, name)
    derive = records.derive_function(defaults, records.fields_of(program.declared))
    functions = [statements.define(program.rhs, result="dy"), *_step_functions(statements, program.steps, method)]
    functions += [statements.define(derive, _DERIVE)] if derive else []
    switches = extract_switches(program.model, program.declared.series)[1]
    wave = fastest_wave_function(program.builder, switches) if method.is_adaptive else None
    functions += [statements.define(wave, _WAVE)] if wave else []
    return _rendered(language, "minimal", context, functions=functions, derives=derive is not None, wave=wave)


def _rendered(language: Language, kind: str, context: dict[str, Any], **more: Any) -> str:
    return environment().get_template(f"{language.name}/{kind}{language.suffix}.jinja").render(context, **more)


def _context(
    statements: Formatter, program: RecordProgram | TextbookProgram, defaults: Defaults, method: Method, name: str
) -> dict[str, Any]:
    text, declared = statements.text, program.declared
    states, parameters = (list(_values(text, declared, x, defaults)) for x in (defaults.states, defaults.parameters))
    owners = [family.name for family in defaults.states for _ in family.members]
    return {
        "name": name,
        "program": program,
        "declared": declared,
        "span": declared.time,
        "method": method,
        "adaptive": method.is_adaptive,
        "past": method.steps - 1 if isinstance(method, Adams) else 0,
        "title": text.words(f"{declared.name}, solved by {method.title} (order {method.order})."),
        "model_lines": _model_lines(declared),
        "states": states,
        "parameters": parameters,
        "renamed": [value for value in (*states, *parameters) if value.field != value.name],
        "initial_fields": [text(records.Field(records.initial, Symbol(value.name))) for value in states],
        "compartments": [member for family in defaults.states for member in family.members],
        "signed": [place for place, owner in enumerate(owners) if owner in declared.signed],
        "limits": limits,
        "version": __version__,
        "code": text,
        "called": text.called,
        "double": text.double,
        "words": text.words,
        "string": text.string,
        "filled": filled,
        "folded": folded,
        "doubles": lambda values: list(map(text.double, values)),
        "strings": lambda texts: list(map(text.string, texts)),
        "places": lambda places: [str(place + text.base) for place in places],
    }


def _model_lines(declared: Declaration) -> list[str]:
    """The description, the equations and the events, for the top of a file."""
    lines = [*folded(declared.description), ""] if declared.description.strip() else []
    lines += [line for equation in equation_lines(declared) for line in folded(equation, 4)]
    if declared.events:
        lines += ["", *(line for event in declared.events for line in folded(_event_text(event, declared), 4))]
    if declared.time_unit:
        calendar = declared.calendar
        date = f", and t = {calendar.start:g} is {spelt(calendar.origin)}" if calendar else ""
        lines += ["", f"Time is in {declared.time_unit}s{date}."]
    return lines


def _event_text(event: EventRule, declared: Declaration) -> str:
    text = Printer(declared)
    when = [f"when {text(event.when)}" if event.when is not None else f"at t = {', '.join(map(text, event.at))}"]
    when += [f"{word} {text(x)}" for word, x in (("every", event.every), ("until", event.until)) if x is not None]
    changes = [f"set {text(target)} = {text(value)}" for target, value, _ in event.assignments]
    for *ends, amount, _ in declared.transfers(event):
        source, target = (None if end is None else text(end) for end in ends)
        changes.append(f"move {Flow(source, target, text(amount))}")
    return f"{event.name}, {' '.join(when)}{' for the first time' * event.once}: {'; '.join(changes)}"


def _values(
    text: RecordPrinter, declared: Declaration, families: Iterable[Family], defaults: Defaults
) -> Iterator[Value]:
    derived = set(defaults.derived)
    for name, groups, members, rows in families:
        following = iter(members)
        numbers = [[text.double(None if next(following) in derived else x) for x in row] for row in rows]
        field = text.fields(name)
        remarks: Sequence[str] = [
            name if field != name else "",
            f"by {' and '.join(groups)}" if groups else "",
            str(declared.notes.get(name, "")),
            "" if derived.isdisjoint(members) else "a formula: see below",
        ]
        sizes = tuple(len(declared.groups[group]) for group in groups)
        yield Value(name, field, groups, sizes, numbers, text.words("; ".join(filter(None, remarks))))


def _model_functions(statements: Formatter, program: RecordProgram, method: Method) -> Iterator[str]:
    side = "one_sided_" if program.switches.thresholds else ""
    about = "The parameters, and the terms that stay fixed until the next restart."
    yield statements.define(program.constants, about, into=[*program.model.parameters, *program.added])
    yield statements.define(program.rhs, "The rates of change.", name=f"{side}rhs", result="dy")
    if program.model.unrolled:
        yield statements.define(program.jacobian, "The derivative of the rates by the state.", result="result")
    else:
        yield statements.define(program.jacobian_times, "The Jacobian times the vector dy.")
    gaps, gap_rates = program.gaps or (None, None)
    wave = program.fastest_wave if method.is_adaptive else None
    others: list[tuple[Function | None, str, str]] = [
        (
            program.switch_values,
            "",
            "The conditions in the model, as numbers. Those that depend only on the time are tested at now.",
        ),
        (program.next_stop, "", "The first known discontinuity after now, or stop if that comes sooner."),
        (program.conditions, f"{side}conditions", "The conditions whose changes are not known beforehand, as numbers."),
        (gaps, "", "How far the state is above each threshold."),
        (gap_rates, "", "How fast each gap changes, if the state changes at the rates dy."),
        (program.levels, "event_levels", "A number for each event. The event fires when its number rises."),
        (program.fire, "", "Write an event's changes into y and p. They are computed from y_read and the constants."),
        (wave, "", _WAVE),
    ]
    yield from (statements.define(function, about, name=name) for function, name, about in others if function)


def _step_functions(statements: Formatter, steps: dict[str, Function], method: Method) -> list[str]:
    about = {
        "step": f"A starting step, by {method.starter.title}."
        if isinstance(method, Adams)
        else "One step of length h.",
        "embedded_step": f"One step of order {method.order}, and its difference from the embedded step.",
        "adams_step": "One Adams step, and the slope at its start. The earlier slopes are given newest first.",
    }
    return [
        statements.define(step, about[key], name="one_step" if key == "step" else "") for key, step in steps.items()
    ]


def _failures(language: Language, program: RecordProgram, method: Method) -> dict[str, tuple[str, str]]:
    """The file's message for each way in which its runs can stop."""
    possible = [Status.UNDEFINED, Status.BLEW_UP]
    possible += [Status.STALLED, Status.STIFF, Status.TOO_MANY] * method.is_adaptive
    possible += [Status.CHATTER] * bool(program.conditions or program.fire) + [Status.CROWDED] * program.restarts
    implicit = f"Give this file's rhs and jacobian to an implicit method, as in {language.implicit}."
    failures = {status.reason: (WHAT[status], ADVICE[status].replace(USE_IMPLICIT, implicit)) for status in possible}
    if program.switches.thresholds:
        python = "This file follows one threshold at a time. symseir's Python solver can follow several."
        failures[Status.AMBIGUOUS.reason] = "several conditions are on their thresholds at once", python
        if program.count(program.switches.thresholds) > 1:
            failures[Status.CHATTER.reason] = WHAT[Status.CHATTER], f"{ADVICE[Status.CHATTER]} {python}"
    return failures
