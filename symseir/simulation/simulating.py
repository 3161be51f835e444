"""`simulate`: run the same generated module that a user would export."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary, ref

from symseir.errors import InputError
from symseir.simulation.outline import Outline, outline_of
from symseir.simulation.running import SCIPY_METHODS, Request, Solvers
from symseir.simulation.solution import Solution
from symseir.simulation.vetting import run_vetted

if TYPE_CHECKING:
    from symseir.model.model import Model

_solvers: WeakKeyDictionary[Model, Solvers] = WeakKeyDictionary()


def solvers_of(model: Model) -> Solvers:
    """The model's modules, each generated on first use and kept as long as the model is."""
    if getattr(model, "_declared", None) is None or model not in _solvers:
        outline, held = outline_of(model), ref(model)

        @cache
        def module(method: str) -> ModuleType:
            from symseir.codegen.generating import generate
            from symseir.methods.catalogue import method_named

            method_named(method, SCIPY_METHODS)
            return generate(held(), method).load()  # type: ignore[arg-type]

        _solvers[model] = Solvers(outline, module, module)
    return _solvers[model]


def simulate(
    model: Model,
    *,
    end: float | None = None,
    start: float | None = None,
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
    """Solve the model from `start` to `end`, which default to the model's own.

    `method` is euler, heun, rk4, rkf45 or abm, or SciPy's lsoda, radau, bdf or dop853. With none, adaptive
    RKF45 is used, and an implicit method takes over if the model is stiff. `rkf45` is adaptive unless
    `step` is given. There is a row for each of `times`, one `every` so long, or else one a step.
    `parameters` and `initial` map names to numbers that override the declared ones.
    """
    if backend not in (None, "python"):
        raise InputError(f"unknown backend {backend!r}", hint='It is "python" or "numba".')
    solvers = solvers_of(model)
    if parameters:
        if any(isinstance(v, str) or str(k) in solvers.outline.series for k, v in parameters.items()):
            model, parameters = (
                model.with_values(parameters),
                None,
            )  # held here: the modules refer to it weakly
            solvers = solvers_of(model)
        else:
            parameters, initial = sort_values(solvers.outline, parameters, initial)
    request = Request(
        method, start, end, step, every, times, rtol, atol, first_step, max_step, parameters, initial
    )
    return run_vetted(solvers, request)


def sort_values(
    outline: Outline, values: Mapping[Any, Any], initial: Mapping[Any, Any] | None
) -> tuple[Mapping[Any, Any], Mapping[Any, Any] | None]:
    """`values` as parameters and initial values, since `--set` and `parameters=` take both."""
    starts = {
        key: value
        for key, value in values.items()
        if str(key) in outline.compartments
        or (str(key) in outline.shapes and any(c.startswith(f"{key}[") for c in outline.compartments))
    }
    if not starts:
        return values, initial
    return {key: value for key, value in values.items() if key not in starts}, starts | dict(initial or {})
