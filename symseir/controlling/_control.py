"""`control`: derive Pontryagin's conditions, minimise the cost, and check the result."""

from collections.abc import Mapping
from datetime import date
from numbers import Integral, Real
from typing import Any

import numpy as np
from sympy import Expr

from symseir.controlling.cautions import cautions, reversed_flows
from symseir.controlling.grid import Grid, first_grid
from symseir.controlling.optimiser import FIRST_INTERVALS, Optimiser, Optimum
from symseir.controlling.passes import Functions, Passes
from symseir.controlling.pontryagin import Pontryagin
from symseir.controlling.problem import ControlProblem
from symseir.controlling.reference import reference_cost, timed_jumps
from symseir.controlling.results import OptimalControl
from symseir.controlling.spending import Spending
from symseir.controlling.strategies import compared, infection_rate, separate_hosts, subsets, uncertain_ratios
from symseir.errors import InputError, RunError, listing, warn
from symseir.model.model import Model
from symseir.progress import set_stage
from symseir.simulation.backend import is_native

_MOST_STARTS = 1000


def control(
    model: Model,
    controls: Mapping[Any, tuple[float, float]],
    minimize: Any,
    *,
    terminal: Any = None,
    end: float | date | str | None = None,
    strategies: bool = False,
    infections: Any = None,
    tolerance: float = 1e-5,
    starts: int = 5,
    verify: bool = True,
    backend: str | None = None,
) -> OptimalControl:
    """The courses of some parameters that minimise the integral of `minimize` up to `end`, plus `terminal` there.

    `controls` maps parameters to their bounds, as in {"u": (0, 0.9)}. The grid is refined until the cost changes by
    less than `tolerance`, as a share of it. The search begins from `starts` different courses, and with `verify` the
    cost is computed again by the independent reference. A search that does not converge raises RunError.
    `strategies` also solves each subset of the controls, and compares the infections that they avert. `infections` is
    the rate of new infections for that comparison, if not that of the flows which R0 counts.
    """
    _check_options(tolerance, starts, strategies, infections)
    set_stage("deriving the adjoint equations")
    problem = ControlProblem(model, controls, minimize, terminal, end)
    everything = tuple(dict.fromkeys(x.given_as for x in problem.controls))
    chosen = list(subsets(problem)) if strategies else [everything]
    totals, labels, remarks = _tallies(problem, infections) if strategies else ([], (), [])
    functions = Functions(Pontryagin(problem), totals, native=is_native(backend))
    grid = first_grid(problem, FIRST_INTERVALS, timed_jumps(problem))
    optima: dict[tuple[str, ...], Optimum] = {}
    for names in chosen:
        guesses = [optimum for fewer, optimum in optima.items() if set(fewer) < set(names)]
        try:
            optima[names] = Optimiser(functions, names, tolerance).solve(grid, starts, guesses)
            reference = _verified(problem, optima[names], tolerance) if verify else None
        except RunError as error:
            if names == everything:
                raise
            raise RunError(f"with {listing(names)} alone, {error.message}", hint=error.hint) from None
    optimum = optima[everything]
    passes, without = optimum.passes, _without_control(functions, optimum.passes.grid, tolerance)
    table = compared(optima, without, tolerance) if strategies else ()
    if verify and without:
        remarks += reversed_flows(problem, passes, without[0])
    notes = (*cautions(problem, optimum, without), *remarks, *uncertain_ratios(table, optima))
    for note in notes:
        warn(note)
    adjoints = [x.name for x in functions.conditions.adjoints.values()]
    return OptimalControl(
        model=model,
        cost=optimum.cost,
        t=passes.grid.times.copy(),
        controls=_courses(problem, optimum),
        states=passes.named_states(),
        adjoints=dict(zip(adjoints, passes.adjoints.T.copy(), strict=True)),
        cost_without=None if without is None else without[1],
        states_without=None if without is None else without[0].named_states(),
        residual=optimum.levels[-1].residual,
        reference_cost=reference,
        grids=tuple(optimum.levels),
        start_costs=tuple(optimum.start_costs),
        strategies=table,
        new_infections=labels,
        notes=notes,
        _optimum=optimum,
        _without=None if without is None else without[0],
    )


def _check_options(tolerance: Any, starts: Any, strategies: bool, infections: Any) -> None:
    if not isinstance(tolerance, Real) or not 1e-10 <= float(tolerance) <= 1e-2:
        raise InputError(f"the tolerance must be a number from 1e-10 to 0.01, not {tolerance!r:.60}")
    if not isinstance(starts, Integral) or not 1 <= int(starts) <= _MOST_STARTS:
        raise InputError(f"the number of starts must be a whole number from 1 to {_MOST_STARTS}, not {starts!r:.60}")
    if infections is not None and not strategies:
        raise InputError("the rate of new infections is used only to compare strategies", hint="Add --strategies.")


def _tallies(problem: ControlProblem, infections: Any) -> tuple[list[Expr], tuple[str, ...], list[str]]:
    """The rates of infections and of spending, the flows that count as infections, and cautions about them."""
    (rate, labels), spending = infection_rate(problem, infections), Spending(problem)
    return [rate, spending.rate], labels, [*separate_hosts(problem, labels), *spending.cautions()]


def _courses(problem: ControlProblem, optimum: Optimum) -> dict[str, np.ndarray]:
    return {x.symbol.name: course for x, course in zip(problem.controls, optimum.controls.T.copy(), strict=True)}


def _verified(problem: ControlProblem, optimum: Optimum, tolerance: float) -> float:
    set_stage("checking the cost against the reference")
    rtol = max(1e-13, min(1e-9, tolerance * 1e-4))
    reference = reference_cost(problem, optimum.passes.grid.times, _courses(problem, optimum), rtol)
    if not abs(reference - optimum.cost) <= 3 * tolerance * optimum.scale + 100 * rtol * abs(reference):
        raise RunError(
            f"the cost of the controls is {optimum.cost:.9g} on the grid, but {reference:.9g} by the reference",
            hint="The model may change faster than the grid can follow. Try a smaller --tolerance.",
        )
    return reference


def _without_control(functions: Functions, grid: Grid, tolerance: float) -> tuple[Passes, float] | None:
    optimiser = Optimiser(functions, (), tolerance)
    try:
        finer = optimiser.accurate(Passes(functions, grid, 1), optimiser.baseline, tolerance / 10)[0].finer
    except RunError:
        return None
    return finer, finer.cost(optimiser.baseline)
