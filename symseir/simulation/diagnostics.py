"""Looking a finished run over for signs that it should not be trusted."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

from symseir.errors import RunError, SymseirWarning
from symseir.simulation.integrate import ATOL, SCIPY_METHODS, Failure, Request, Solvers, attempt, integrate
from symseir.simulation.outline import Outline
from symseir.simulation.solution import Record, Solution

_ROUND_OFF = 1e-12  # of the largest value: anything less negative than this is taken for zero
_ROUGH = 0.02  # of the state's size: one step that differs by more from two half steps is suspect


class Dip(NamedTuple):
    name: str
    time: float
    value: float


class Diagnosis(NamedTuple):
    """What is wrong with a fixed step. `ruined` if the numbers mean nothing at all."""

    complaint: str
    advice: str
    suggested_step: float | None
    ruined: bool


def run_vetted(solvers: Solvers, request: Request) -> Solution:
    """The run, with a warning for each reason to doubt it."""
    fixed = request.step is not None or (
        request.method is not None
        and request.method not in SCIPY_METHODS
        and not hasattr(solvers.chosen(request.method), "_adapt")
    )
    try:
        record = integrate(solvers, request)
    except Failure as failure:
        if fixed and (diagnosis := diagnose(solvers, request, None)):
            raise RunError(failure.message, hint=diagnosis.advice) from None
        raise
    outline, atol = solvers.outline, request.atol or ATOL
    doubts = list(coverage(outline, *record.span)) if outline.series or outline.event_times else []
    if outline.outputs:
        doubts += _undefined_outputs(outline, record)
    if not fixed and not doubts and _lowest(record.rows) > 10 * atol:  # as in most runs, which should stay quick
        return Solution(outline, record)
    dip = deepest_dip(solvers, record, atol)
    troughs = [] if fixed else list(_troughs(solvers, record, atol))
    if fixed and (dip or _is_rough(solvers, request, record)) and (diagnosis := diagnose(solvers, request, record)):
        if diagnosis.ruined:
            raise RunError(diagnosis.complaint, hint=diagnosis.advice)
        doubts.append(f"{diagnosis.complaint}. {diagnosis.advice}")
    elif dip and not troughs:  # what grows from a trough with no correct digits may well be negative
        doubts.append(
            f"{dip.name} is negative, reaching {dip.value:.3g} at t = {dip.time:g}. "
            "Check that its outflows vanish when it is empty, and that no event takes more than it holds."
        )
    for doubt in doubts + troughs:
        warnings.warn(doubt, SymseirWarning, stacklevel=4)
    return Solution(outline, record)


def _undefined_outputs(outline: Outline, record: Record) -> Iterator[str]:
    for position, name in enumerate(outline.outputs, len(record.names) - len(outline.outputs)):
        for time, row in zip(record.times, record.rows, strict=True):
            if math.isnan(row[position]):
                yield f"the output {name} is undefined at t = {time:g}, and is given as nan wherever it is"
                return


def _lowest(rows: Any) -> float:
    return float(rows.item(rows.argmin()) if hasattr(rows, "argmin") else min(map(min, rows)))


def deepest_dip(solvers: Solvers, record: Record, atol: float = 0.0) -> Dip | None:
    """The most negative value of any population, unless it is only round-off."""
    if _lowest(record.rows) >= 0 or not solvers.outline.populations:
        return None
    columns = list(zip(*record.rows, strict=True))
    column = min(solvers.outline.populations, key=lambda i: min(columns[i]))
    value = min(columns[column])
    size = max(max(columns[i]) for i in solvers.outline.populations)
    if value >= -_ROUND_OFF * size - 100 * atol:
        return None
    return Dip(record.names[column], float(record.times[columns[column].index(value)]), float(value))


def _troughs(solvers: Solvers, record: Record, atol: float) -> Iterator[str]:
    """Below atol a compartment has no correct digits, so neither has whatever grows from it."""
    if len(record.rows) < 3 or _lowest(record.rows[1:]) > 10 * atol:
        return
    columns = list(zip(*record.rows, strict=True))
    for position in solvers.outline.populations:
        was_present, lost_at = False, None
        for time, value in zip(record.times, columns[position], strict=True):
            if abs(value) > 1e6 * atol and lost_at is not None:
                yield (
                    f"{record.names[position]} fell to about atol = {atol:g} near t = {lost_at:g} and later grew "
                    "again, so the time of its return may be wrong. Run again with a far smaller atol."
                )
                return
            was_present = was_present or value > 1e6 * atol
            if was_present and lost_at is None and 0 < abs(value) < 10 * atol:
                lost_at = time


def coverage(outline: Outline, start: float, end: float) -> Iterator[str]:
    """Series that do not cover the run, and events that it misses."""
    for name, (times, _, linear) in outline.series.items():
        # The last value of a stepwise series is meant to hold for a while: a table of policies ends so.
        if start < times[0] or (linear and end > times[-1]):
            yield (
                f"the series {name} covers t = {times[0]:g} to {times[-1]:g}, and the run t = {start:g} to {end:g}; "
                "its first and last values are kept outside that"
            )
    if early := [time for time in outline.event_times if time < start]:
        yield f"the event at t = {early[0]:g} is before the start, t = {start:g}, and does not happen"


def _is_rough(solvers: Solvers, request: Request, record: Record) -> bool:
    """A quick test, at a few rows, for a step that is far too long."""
    module = solvers.chosen(record.method)
    h, last = float(request.step or module._STEP), len(record.times) - 1
    if record.method == "abm":  # its own stability region is about half as wide as that of its starter
        h *= 2.0
    for row in {0, last // 2, last}:
        t, y = float(record.times[row]), module._state(record.rows[row][: len(module.COMPARTMENTS)])
        p = next(p for first, p in reversed(record.history) if first <= row)
        try:
            c = module._constants(p, module._switches(t, t, y, p))
            whole, halves = (
                module._step(t, y, h, c),
                module._step(t + h / 2, module._step(t, y, h / 2, c), h / 2, c),
            )
        except (ArithmeticError, ValueError):
            return True
        if not sum(abs(a - b) for a, b in zip(whole, halves, strict=True)) <= _ROUGH * sum(map(abs, y)):
            return True
    return False


def diagnose(solvers: Solvers, request: Request, record: Record | None) -> Diagnosis | None:
    """Hold a fixed-step run (None if it failed) against an adaptive one. None if the step is not to blame."""
    from symseir.methods.catalogue import method_named
    from symseir.simulation.step_size import eigenvalues_along, is_stable, suggest_step

    request = request._replace(method=request.method or "rkf45")
    plain = solvers._replace(chosen=solvers.plain)
    method, module = method_named(str(request.method)), solvers.plain(str(request.method))
    step = float(request.step or module._STEP)
    end = request.end if request.times is None or request.end is not None else max(request.times)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SymseirWarning)
            sound = integrate(
                plain, request._replace(method=None, step=None, every=None, times=None, end=end, rtol=1e-6)
            )
    except RunError:
        return None
    states = [row[: len(module.COMPARTMENTS)] for row in sound.rows]
    eigenvalues = eigenvalues_along(module, sound.times, states, sound.history)
    sound_dips = deepest_dip(solvers, sound, ATOL) is not None
    dip = None if record is None or sound_dips else deepest_dip(solvers, record)
    stable = is_stable(method, step, eigenvalues)
    if record is not None and stable and not dip:
        return None

    def works(candidate: float) -> bool:
        try:
            trial = attempt(plain, request._replace(step=candidate, every=None, times=None, end=end))
        except RunError:
            return False
        return sound_dips or deepest_dip(solvers, trial) is None

    span = sound.times[-1] - sound.times[0]
    suggestion = suggest_step(method, step, eigenvalues, span, works, budget=2_000_000 // len(states[0]) ** 2 + 100)
    usable = suggestion is not None and span / suggestion <= module._MOST_STEPS
    advice = f"Try a step of {suggestion:g} or less." if usable else "The model is too stiff: use --method lsoda."
    faults = [] if stable else ["is unstable"]
    faults += [f"drives {dip.name} negative ({dip.value:.3g} at t = {dip.time:g})"] if dip else []
    size = max(abs(value) for row in states for value in row)
    ruined = record is None or max(abs(x) for row in record.rows for x in row[: len(states[0])]) > 100 * size
    complaint = f"{method.name} at a step of {step:g} {' and '.join(faults) or 'fails'}"
    return Diagnosis(complaint, advice, suggestion if usable else None, ruined)
