"""Warnings for a run that should not be trusted. They come from its steps, whichever rows were asked for."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from symseir.codegen import limits
from symseir.codegen.runtime.calling import Report
from symseir.errors import RunError, warn
from symseir.methods.catalogue import method_named
from symseir.simulation.integrate import Failure, Plan, integrate, last_attempt, plan_of
from symseir.simulation.outline import Outline
from symseir.simulation.request import DEFAULT_METHOD, Request
from symseir.simulation.result import Attempt
from symseir.simulation.solution import Solution
from symseir.simulation.solvers import Solvers
from symseir.simulation.step_size import eigenvalues_along, is_stable, suggest_step

RUINOUS = 100  # times the size of the state: a fixed-step run that is so far off means nothing


class Diagnosis(NamedTuple):
    """What is wrong with a fixed step. `ruined` if the numbers mean nothing at all."""

    complaint: str
    advice: str
    suggested_step: float | None
    ruined: bool


def run_checked(solvers: Solvers, request: Request) -> Solution:
    """The run, with a warning for each reason to doubt it."""
    plan = plan_of(solvers, request)
    found = plan.attempt(request)
    if not found.is_clean or solvers.outline.needs_checks:
        plan, found = last_attempt(solvers, request, plan, found)
        for doubt in list(doubts_of(solvers, request, plan, found)):
            warn(doubt)
    return Solution(plan.heading, found)


def doubts_of(solvers: Solvers, request: Request, plan: Plan, found: Attempt) -> Iterator[str]:
    """The reasons to doubt a run. Raises RunError for a run that stopped, or whose numbers mean nothing."""
    outline, report, run = solvers.outline, found.report, plan.settings
    try:
        plan.checked(found)
    except Failure as failure:
        if run.step and (diagnosis := _diagnosis(solvers, request, plan, found)):
            raise RunError(failure.message, hint=diagnosis.advice) from None
        raise
    yield from coverage(outline, run.start, run.end)
    yield from _undefined_outputs(plan, found)
    is_negative = has_dip(report.lowest, report.size, getattr(run, "atol", 0.0))
    if run.step and (is_negative or report.strain) and (diagnosis := _diagnosis(solvers, request, plan, found)):
        if diagnosis.ruined:
            raise RunError(diagnosis.complaint, hint=diagnosis.advice)
        yield f"{diagnosis.complaint}. {diagnosis.advice}"
    elif report.trough >= 0:  # what grows from a trough with no correct digits may well be negative
        name, time = plan.heading.names[int(report.trough)], report.trough_time
        if run.deep:
            yield (
                f"{name} fell below the smallest number that can be kept accurately near t = {time:g}, and later grew "
                "again, so the time of its return may be wrong."
            )
        else:
            yield (
                f"{name} fell to about atol = {run.atol:g} near t = {time:g} and later grew again, so the time of its "
                "return may be wrong. Run again with a far smaller atol, or with none."
            )
    elif is_negative:
        yield (
            f"{plan.heading.names[int(report.lowest_position)]} is negative, reaching {report.lowest:.3g} at "
            f"t = {report.lowest_time:g}. "
            "Check that its outflows vanish when it is empty, and that no event takes more than it holds."
        )


def has_dip(lowest: Any, size: Any, atol: float = 0.0) -> Any:
    """Whether the lowest population is negative by more than round-off. It takes numbers or arrays."""
    return lowest < -limits.ROUND_OFF * size - 100 * atol


def _undefined_outputs(plan: Plan, found: Attempt) -> Iterator[str]:
    rows = found.rows
    for position, name in enumerate(plan.outline.outputs, len(plan.module.compartments)):
        column = rows[:, position].tolist() if hasattr(rows, "tolist") else [row[position] for row in rows]
        if math.isnan(sum(column)):
            time = found.times[next(row for row, value in enumerate(column) if math.isnan(value))]
            yield f"the output {name} is undefined at t = {time:g}, and is given as nan wherever it is"


def coverage(outline: Outline, start: float, end: float) -> Iterator[str]:
    """Series that do not cover the run, and events that it misses."""
    for name, (times, _, linear) in outline.series.items():
        # The last value of a stepwise series is meant to hold for a while, as in a table of policies.
        if start < times[0] or (linear and end > times[-1]):
            yield (
                f"the series {name} covers t = {times[0]:g} to {times[-1]:g}, and the run t = {start:g} to {end:g}; "
                "its first and last values are kept outside that"
            )
    if early := [time for time in outline.event_times if time < start]:
        yield f"the event at t = {early[0]:g} is before the start, t = {start:g}, and does not happen"


def diagnose(solvers: Solvers, request: Request) -> Diagnosis | None:
    """Compare a fixed-step run with an adaptive one. None if the step causes no fault."""
    return _diagnosis(solvers, request, *integrate(solvers, request))


def _diagnosis(solvers: Solvers, request: Request, plan: Plan, found: Attempt) -> Diagnosis | None:
    run, report, module = plan.settings, found.report, plan.module
    request = request._replace(method=request.method or DEFAULT_METHOD, every=None, times=None, end=run.end)
    sound = integrate(solvers, request._replace(method=None, step=None, rtol=1e-6), quiet=True)[1]
    if sound.report.status:
        return None
    method, size = method_named(plan.method), len(module.compartments)
    eigenvalues = eigenvalues_along(module, sound)

    def dips(tried: Report) -> bool:
        """Whether the run is negative where the model is not."""
        return has_dip(tried.lowest, tried.size) and not has_dip(sound.report.lowest, sound.report.size, limits.ATOL)

    def works(step: float) -> bool:
        tried = integrate(solvers, request._replace(step=step, times=[run.end]))[1].report
        return not tried.status and not dips(tried)

    stable, is_negative = is_stable(method, run.step, eigenvalues), not report.status and dips(report)
    if not report.status and stable and not is_negative:
        return None
    span = run.end - run.start
    suggestion = suggest_step(method, run.step, eigenvalues, span, works, budget=2_000_000 // size**2 + 100)
    usable = suggestion is not None and span / suggestion <= limits.FIXED_STEPS
    advice = f"Try a step of {suggestion:g} or less." if usable else "The model is too stiff: use --method rodas."
    faults = [] if stable else ["is unstable"]
    if is_negative:
        name = module.compartments[int(report.lowest_position)]
        faults.append(f"drives {name} negative ({report.lowest:.3g} at t = {report.lowest_time:g})")
    largest = max(sum(map(abs, row[:size])) for row in sound.rows)
    ruined = bool(report.status) or max(report.size, -report.lowest) > RUINOUS * largest
    complaint = f"{method.name} at a step of {run.step:g} {' and '.join(faults) or 'fails'}"
    return Diagnosis(complaint, advice, suggestion if usable else None, ruined)
