"""`compare`: methods against the reference, against each other, and against themselves at half the step."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from symseir.codegen.limits import RTOL
from symseir.errors import InputError, warn
from symseir.methods.catalogue import METHODS, method_named
from symseir.model.model import Model
from symseir.simulation.diagnostics import diagnose
from symseir.simulation.integrate import Failure, attempt
from symseir.simulation.request import SCIPY_METHODS, Request
from symseir.simulation.result import PlainAttempt
from symseir.simulation.solution import Heading, Solution
from symseir.simulation.solvers import Solvers, solvers_of
from symseir.verification._convergence import grid, whole_span
from symseir.verification.lambdified import Lambdified
from symseir.verification.reference import Reference, reference_of
from symseir.verification.results import Comparison, Trial

_INCONSISTENT = 0.05  # of a compartment's largest value


def compare(
    model: Model,
    methods: Sequence[str] | None = None,
    *,
    step: float | None = None,
    end: float | None = None,
    rtol: float | None = None,
) -> Comparison:
    """Run several methods (all five by default) on one grid: `step`, or the model's own.

    `rkf45` is adaptive unless `step` is given without `rtol`. SciPy's methods may be named too.
    """
    methods = list(dict.fromkeys([methods] if isinstance(methods, str) else methods or METHODS))
    start, end = whole_span(model, end)
    spacing = model.time.step if step is None else step
    if spacing is None:
        raise InputError("a comparison needs a step", hint="Give one with --step, or under [time] in the model.")
    times = np.unique([*grid(start, end, spacing), end])
    requests = []
    for name in methods:
        adapts = name in SCIPY_METHODS or (
            method_named(name, SCIPY_METHODS).is_adaptive and (step is None or rtol is not None)
        )
        requests.append(
            Request(name, end=end, times=times, rtol=RTOL if rtol is None else rtol)
            if adapts
            else Request(name, end=end, times=times, step=spacing)
        )
    functions, solvers = Lambdified(model), solvers_of(model, "python")
    reference = reference_of(functions, start, times)
    if reference.uncertainty > 1e-6:
        doubt = f"the solution is sensitive, so the reference has a relative error of {reference.uncertainty:.0e}"
        warn(doubt)
    trials = {str(request.method): _trial(solvers, request, reference, functions.names) for request in requests}
    runs = {name: trial.run for name, trial in trials.items() if trial.run is not None}
    differences = {
        (a, b): _mean_gap(runs[a].values, runs[b].values, functions.names) for a, b in itertools.combinations(runs, 2)
    }
    heading = Heading(solvers.outline, tuple(functions.names), solvers.outline.shapes, "reference")
    return Comparison(model.name, trials, differences, Solution(heading, PlainAttempt(times, reference.values)))


def _mean_gap(one: Any, other: Any, names: Sequence[str]) -> dict[str, float]:
    gaps = np.abs(np.asarray(one)[:, : len(names)] - np.asarray(other)[:, : len(names)])
    return dict(zip(names, gaps.mean(axis=0).tolist(), strict=True))


def _trial(solvers: Solvers, request: Request, reference: Reference, names: Sequence[str]) -> Trial:
    method, step = str(request.method), request.step
    finer = request._replace(step=step / 2) if step else request._replace(rtol=max((request.rtol or RTOL) / 32, 1e-15))
    try:
        run, second = attempt(solvers, request), attempt(solvers, finer)
    except Failure as failure:
        diagnosis = diagnose(solvers, request) if step else None
        warning = f"{failure.message}. {diagnosis.advice if diagnosis else failure.hint}"
        return Trial(method, step, None, {}, {}, warning, diagnosis.suggested_step if diagnosis else None)
    diagnosis = diagnose(solvers, request) if step else None
    moved = reference.distance(*(one.values[:, : len(names)] for one in (run, second)))
    complaint = f"{diagnosis.complaint}. {diagnosis.advice}" if diagnosis else None
    if complaint is None and moved > _INCONSISTENT:
        change = (
            f"at a step of {step:g} changes by {moved:.0%} when the step is halved"
            if step
            else f"changes by {moved:.0%} with a tighter tolerance"
        )
        complaint = f"{method} {change}, so its answer has not converged."
    return Trial(
        method,
        step,
        run,
        _mean_gap(run.values, reference.values, names),
        _mean_gap(run.values, second.values, names),
        complaint,
        diagnosis.suggested_step if diagnosis else None,
    )
