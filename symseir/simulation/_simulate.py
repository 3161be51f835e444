"""`simulate`: run the same generated module that a user would export."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from symseir.errors import InputError
from symseir.simulation.diagnostics import run_checked
from symseir.simulation.integrate import sort_values
from symseir.simulation.request import Request
from symseir.simulation.solution import Solution
from symseir.simulation.solvers import CompiledModel, prepare
lazy from symseir.model.model import Model

_NOT_PLAIN = {str, date, datetime}
_new = tuple.__new__  # makes a named tuple in half the time that its class takes


def simulate(
    model: Model,
    *,
    end: float | date | str | None = None,
    start: float | date | str | None = None,
    method: str | None = None,
    step: float | None = None,
    every: float | None = None,
    times: Sequence[float] | Any = None,
    rtol: float | None = None,
    atol: float | None = None,
    first_step: float | None = None,
    max_step: float | None = None,
    parameters: Mapping[Any, Any] | None = None,
    initial: Mapping[Any, Any] | None = None,
    backend: str | None = None,
) -> Solution:
    """Solve the model from `start` to `end`, which default to the model's own. With a calendar, times may be dates.

    `method` is euler, heun, rk4, rkf45, abm or rodas, or SciPy's lsoda, radau, bdf or dop853. With none, adaptive
    RKF45 is used, and an implicit method takes over if the model is stiff. `rkf45` is adaptive unless
    `step` is given. There is a row for each of `times`, at intervals of `every`, or else for each step.
    `parameters` and `initial` map names to numbers that override the declared ones.
    `backend` is "native" for machine code, which is the default where llvmlite is installed, or "python".
    """
    prepared = prepare(model)
    if parameters is not None and not hasattr(parameters, "keys"):
        hint = 'Give them as in {"beta": 0.3}.'
        raise InputError(f"parameters must map names to values, and not be {parameters!r:.60}", hint=hint)
    parameters = None if parameters is None else dict(parameters)
    if parameters and not _are_plain(prepared, parameters):
        if any(isinstance(v, str | date) or prepared.outline.is_series(str(k)) for k, v in parameters.items()):
            prepared, parameters = prepare(model.with_values(parameters)), None
        else:
            parameters, initial = sort_values(prepared.outline, parameters, initial)
    fields = method, start, end, step, every, times, rtol, atol, first_step, max_step, parameters, initial, False
    return run_checked(prepared.solvers(backend), _new(Request, fields))


def _are_plain(prepared: CompiledModel, parameters: Mapping[Any, Any]) -> bool:
    """Whether these are parameters by name, with numbers. More checking would slow down a loop of short runs."""
    return parameters.keys() <= prepared.values.parameters.keys() and _NOT_PLAIN.isdisjoint(
        map(type, parameters.values())
    )
