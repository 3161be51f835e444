"""One run: the attempt that was asked for, and the further attempts that symseir makes when the choice is its own."""

import math
from collections.abc import Mapping
from typing import Any

from symseir.codegen import limits
from symseir.codegen.failures import USE_IMPLICIT, Status, TooDense
from symseir.codegen.runtime.calling import Report, Variant
from symseir.errors import RunError, warn
from symseir.model.members import family_of
from symseir.simulation.native import NativeRun, needs_plain_python
from symseir.simulation.outline import Outline
from symseir.simulation.plain import run_plain
from symseir.simulation.request import DEFAULT_METHOD, SCIPY_METHODS, STIFF_METHOD, Request, settings_of
from symseir.simulation.result import Attempt, PlainAttempt
from symseir.simulation.solution import Heading, Solution
from symseir.simulation.solvers import Solvers
from symseir.simulation.values import StartingValues

_MOST_PLANS, _MOST_PLANNED_TIMES = 16, 100_000
_SMALL, _MEDIUM = 40, 1000  # states: up to which rodas is quick in plain Python, and a dense matrix is small


class Failure(RunError):
    """A run that stopped."""


class Plan:
    """A request whose settings have been checked. It is kept, so that a loop of short runs checks them only once."""

    def __init__(self, solvers: Solvers, request: Request) -> None:
        self.outline, self.method = solvers.outline, request.method or DEFAULT_METHOD
        self.module = module = solvers.module(request.module_method)
        self.settings = run = settings_of(module, self.outline, request)
        names = module.compartments + self.outline.outputs
        self.heading = Heading(self.outline, names, self.outline.shapes, self.method, tuple(module.parameters))
        self.native: NativeRun | None = None
        if solvers.kernel and request.method not in SCIPY_METHODS:
            variant = Variant("run", adaptive=not run.step, outputs=bool(self.outline.outputs))
            self.native = NativeRun(solvers.kernel(self.method, variant), module, run, len(self.outline.outputs))
        self._values = StartingValues(module, self.outline)

    def attempt(self, request: Request) -> Attempt:
        """A run with the values of `request`."""
        y, p, packed = self._values.of(request.initial, request.parameters)
        if self.native:
            found = self.native.run(packed, p)
            if found.is_clean or not needs_plain_python(found.report.status):
                return found
        return run_plain(self.module, self.outline, request.method, self.settings, y, p)

    def checked(self, found: Attempt) -> Attempt:
        """The attempt itself. Raises Failure if the run stopped."""
        if not found.is_clean and found.report.status:
            raise self._failure(found)
        return found

    def _failure(self, found: Attempt) -> Failure:
        module, status, t, y = self.module, Status(int(found.report.status)), found.report.t, found.last_state
        error = found.error
        if error is None:
            try:
                speeds = module.rhs(t, y, module.constants(t, y, found.parameters[-1][1]))
                error = module.failure(status, t, y, y if status is Status.BLEW_UP else speeds)
            except (ArithmeticError, ValueError) as cause:
                error = module.failure(Status.BLEW_UP if type(cause) is OverflowError else Status.UNDEFINED, t, y, y)
        message, _, advice = str(error).partition("\n")
        advice = advice.removesuffix(USE_IMPLICIT).strip() if self.method in SCIPY_METHODS[:3] else advice
        if getattr(self.settings, "atol", 0) > limits.ATOL and any(y[i] < 0 for i in self.outline.populations):
            advice += f" A compartment is negative, as can follow a trough below atol = {self.settings.atol:g}: "
            advice += "try a smaller atol, or none."
        return Failure(f"{self.outline.name}, {self.method}: {message}", hint=advice)


def plan_of(solvers: Solvers, request: Request) -> Plan:
    method, start, end, step, every, times, rtol, atol, first_step, max_step, _, _, keeps_troughs = request
    try:
        if times is not None:  # an array of doubles stands for itself by its bytes
            is_listed = type(times) in (list, tuple) or times.dtype.char != "d" or times.ndim != 1
            times = tuple(times) if is_listed else times.tobytes()
        key = method, start, end, step, every, times, rtol, atol, first_step, max_step, keeps_troughs
        if (plan := solvers.plans.get(key)) is not None:
            return plan
    except TypeError, AttributeError:  # arguments that cannot be keys
        return Plan(solvers, request)
    plan = Plan(solvers, request)
    if len(plan.settings.times or ()) <= _MOST_PLANNED_TIMES:
        if len(solvers.plans) >= _MOST_PLANS:
            solvers.plans.clear()
        solvers.plans[key] = plan
    return plan


def attempt(solvers: Solvers, request: Request) -> Solution:
    """The run, by the method that was named and no other."""
    plan, found = integrate(solvers, request._replace(method=request.method or DEFAULT_METHOD))
    return Solution(plan.heading, plan.checked(found))


def next_request(solvers: Solvers, asked: Request, tried: Request, status: float) -> Request | None:
    """What to try when `tried` has stopped, for the run that was `asked`. None if nothing else is likely to work."""
    keeps_troughs = (
        tried.step is None
        and solvers.module(asked.module_method).positive
        and (tried.atol is None or tried.keeps_troughs)
    )
    if keeps_troughs and status in (
        Status.STALLED,
        Status.TOO_MANY,
    ):  # very small compartments may be what makes the run slow
        return tried._replace(atol=tried.atol or limits.ATOL, keeps_troughs=False)
    if asked.method is not None or asked.step is not None:
        return None
    size = len(solvers.outline.compartments)
    implicit = ["lsoda", "radau"] if size <= _MEDIUM else ["bdf", "radau"]
    implicit = [STIFF_METHOD, *implicit] if solvers.kernel or size <= _SMALL else implicit
    if tried.method is None:
        return tried._replace(method=implicit[0]) if status == Status.STIFF else None
    later = implicit[implicit.index(tried.method) + 1 :]
    return tried._replace(method=later[0]) if later and status != Status.AMBIGUOUS else None


def integrate(solvers: Solvers, request: Request, *, quiet: bool = False) -> tuple[Plan, Attempt]:
    """The last attempt. With no method named, a stiff model goes to an implicit one, with a warning unless `quiet`."""
    plan = plan_of(solvers, request)
    found = plan.attempt(request)
    return (plan, found) if found.is_clean else last_attempt(solvers, request, plan, found, quiet=quiet)


def last_attempt(
    solvers: Solvers, request: Request, plan: Plan, found: Attempt, *, quiet: bool = False
) -> tuple[Plan, Attempt]:
    """Go on from the first attempt, for as long as the run stops and something else is likely to work."""
    tried, stiff_from = request, math.nan
    while (status := found.report.status) and (following := next_request(solvers, request, tried, status)):
        stiff_from, tried = found.report.t if status == Status.STIFF else stiff_from, following
        try:
            plan = plan_of(solvers, tried)
        except TooDense:
            found = PlainAttempt(None, None, found.parameters, Report(Status.STIFF, t=stiff_from), found.last_state)
            continue
        found = plan.attempt(tried)
    if tried.method != request.method and not found.report.status and not quiet:
        message = f"the model is stiff from about t = {stiff_from:.3g}, so {plan.method} was used in place of "
        warn(message + DEFAULT_METHOD)
    return plan, found


def sort_values(
    outline: Outline, values: Mapping[Any, Any], initial: Mapping[Any, Any] | None
) -> tuple[Mapping[Any, Any], Mapping[Any, Any] | None]:
    """`values` as parameters and initial values, since `--set` and `parameters=` take both."""
    names = {*outline.compartments, *map(family_of, outline.compartments)}
    starts = {key: value for key, value in values.items() if str(key) in names}
    if not starts:
        return values, initial
    return {key: value for key, value in values.items() if key not in starts}, starts | dict(initial or {})
