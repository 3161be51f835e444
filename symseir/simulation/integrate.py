"""One run of a generated module: choosing how to step, and turning failures into symseir's errors."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, NamedTuple

from symseir.errors import InputError, RunError, SymseirWarning
from symseir.simulation.outline import Outline
from symseir.simulation.solution import Record

_IMPLICIT = ("lsoda", "radau", "bdf")
SCIPY_METHODS = (*_IMPLICIT, "dop853")
DEFAULT_METHOD = "rkf45"
RTOL = 1e-8
ATOL = 1e-20  # so small because an epidemic can return from a trough of far less than one person
_PATIENCE = 0.01  # the share of its limit on steps that RKF45 may spend on a stiff model, if the choice is ours


class Request(NamedTuple):
    """The arguments of `simulate`."""

    method: str | None = None
    start: float | None = None
    end: float | None = None
    step: float | None = None
    every: float | None = None
    times: Any = None
    rtol: float | None = None
    atol: float | None = None
    first_step: float | None = None
    max_step: float | None = None
    parameters: Mapping[Any, Any] | Sequence[float] | None = None
    initial: Mapping[Any, Any] | Sequence[float] | None = None


class Solvers(NamedTuple):
    """A model's modules by method: in the chosen back end, and in plain Python for SciPy's methods."""

    outline: Outline
    chosen: Callable[[str], ModuleType]
    plain: Callable[[str], ModuleType]


class Failure(RunError):
    """A run that stopped. `stiff` tells whether an implicit method is likely to do better."""

    stiff = False
    status = 0  # the module's code for what happened
    time = 0.0


def integrate(solvers: Solvers, request: Request) -> Record:
    """The run that was asked for. With no method named, a stiff model is handed to an implicit one."""
    if request.method is not None or request.step is not None:
        return attempt(solvers, request)
    try:
        return attempt(solvers, request, impatient=True)
    except Failure as failure:
        if not failure.stiff:
            raise
        time = failure.time
    try:
        record = attempt(solvers, request._replace(method="lsoda"))
    except Failure:
        record = attempt(solvers, request._replace(method="radau"))
    message = f"the model is stiff from about t = {time:.3g}, so {record.method} was used in place of {DEFAULT_METHOD}"
    warnings.warn(message, SymseirWarning, stacklevel=5)
    return record


def attempt(solvers: Solvers, request: Request, *, impatient: bool = False) -> Record:
    method, outline = request.method or DEFAULT_METHOD, solvers.outline
    module = solvers.plain(DEFAULT_METHOD) if method in SCIPY_METHODS else solvers.chosen(method)
    advance = []
    if method in SCIPY_METHODS:
        from symseir.simulation.scipy_methods import Stepper

        advance = [Stepper(module, method)]
    try:
        y, p = module._values(request.initial, request.parameters)
        control, times = settings(module, request, impatient=impatient)
        times, rows, history, counts = module._run(y, p, control, times, *advance)
    except ValueError as error:
        raise _refusal(outline, error) from None
    except module.SolverError as error:
        message, _, advice = str(error).partition("\n")
        if method in _IMPLICIT:
            advice = advice.partition("Use an implicit method")[0]
        if request.atol and request.atol > ATOL and any(error._state[i] < 0 for i in outline.populations):
            advice += (
                f" A compartment is negative, as can follow a trough below atol = {request.atol:g}: try a smaller atol."
            )
        failure = Failure(f"{outline.name}, {method}: {message}", hint=advice)
        failure.stiff, failure.time = error._status == module._STIFF, error._time
        failure.status = error._status
        raise failure from None
    if outline.outputs:
        rows = _with_outputs(solvers.plain(module.METHOD), times, rows, history)
    names = module.COMPARTMENTS + outline.outputs
    return Record(
        times,
        rows,
        names,
        outline.shapes,
        method,
        int(counts[0]),
        int(counts[1]),
        module.PARAMETERS,
        history,
        control[:2],
    )


def settings(module: ModuleType, request: Request, *, impatient: bool = False) -> tuple[Any, Any]:
    """The module's `control`, and the times of the rows or None."""
    method, start, end, step, every, times, rtol, atol, first_step, max_step, _, _ = request
    if every is not None and times is not None:
        raise InputError("give either every or times, not both")
    method = method or DEFAULT_METHOD
    if end is None and times is not None:
        try:
            end = max(times.tolist() if hasattr(times, "tolist") else times) if len(times) else None
        except TypeError:
            raise InputError("times must be a list of numbers") from None
    start, end = module._START if start is None else start, module._END if end is None else end
    if end is None:
        raise InputError("the run has no end", hint="Give one with --end, or under [time] in the model.")
    if step is not None and method in SCIPY_METHODS:
        raise InputError(f"{method} chooses its own steps", hint="Leave out the step, or limit it with --max-step.")
    adaptive = hasattr(module, "_adapt")
    if (step is not None or not adaptive) and (rtol, atol, first_step, max_step) != (None,) * 4:
        hint = f"Use {DEFAULT_METHOD} without a step for a run that keeps to tolerances."
        raise InputError(f"tolerances and limits on the step do not apply to {method} at a fixed step", hint=hint)
    if adaptive:
        patience = module._MOST_ATTEMPTS * (_PATIENCE if impatient else 1)
        tolerances = RTOL if rtol is None else rtol, ATOL if atol is None else atol
        control = module._control(start, end, step, *tolerances, first_step, max_step, patience)
    elif step is None and module._STEP is None:
        raise InputError(f"{method} needs a step", hint="Give one with --step, or under [time] in the model.")
    else:
        control = module._control(start, end, module._STEP if step is None else step)
    return control, times if every is None else module._spaced(*control[:2], module._positive("every", every))


def _refusal(outline: Outline, error: ValueError) -> InputError:
    if isinstance(error, InputError):
        return error
    if str(error).startswith("no value for"):
        return InputError(f"{outline.name} has {error}", hint="Give values in the model, or with --set NAME=VALUE.")
    return InputError(str(error))


def _with_outputs(module: ModuleType, times: Any, rows: Any, history: Any) -> list[list[float]]:
    """The rows with the model's outputs. One that is undefined, as D/(D + R) may be at the start, is NaN."""
    times, rows = (part.tolist() if hasattr(part, "tolist") else part for part in (times, rows))
    parameters = {first: list(map(float, p)) for first, p in history}

    def extended(outputs: Callable[..., list[float]]) -> list[list[float]]:
        full, p = [], parameters[0]
        for position, (t, y) in enumerate(zip(times, rows, strict=True)):
            p = parameters.get(position, p)
            values = outputs(t, y, module._constants(p, module._switches(t, t, y, p)))
            full.append([*y, *[float(value) if math.isfinite(value) else math.nan for value in values]])
        return full

    try:
        return extended(module._outputs)
    except (ArithmeticError, ValueError):
        from symseir.codegen.targets.python.numpy_rewrite import forgiving
    try:
        return extended(forgiving(module._outputs))
    except (ArithmeticError, ValueError) as error:
        raise RunError(f"one of the model's outputs is undefined: {error}") from None
