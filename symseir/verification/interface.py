"""A check that every way of calling a solver agrees with the way that was compared with the reference."""

from collections.abc import Iterator

import numpy as np

from symseir.methods.method import Method
from symseir.verification.fixture import CHECKPOINTS
from symseir.verification.probes import slope_at
from symseir.verification.results import Finding
from symseir.verification.trajectories import Runs

_SAME = 1e-10  # the same steps, with times that differ by round-off

Claims = Iterator[tuple[str, bool]]


def interface(runs: Runs, method: Method) -> Finding:
    usable = [level for level, error in enumerate(runs.errors) if error < 0.5]
    if not usable or not runs.fixture.probes:
        return "unmeasured", None, "no run was near enough to the reference to compare other calls with it"
    offers = runs.solver.offers
    claims = [*_rows(runs, usable[0]), *_overrides(runs, runs.steps[usable[0]])]
    claims += _sparse_jacobian(runs) if "sparse_jacobian" in offers else []
    claims += _derived_values(runs) if "named_values" in offers else []
    claims += _adaptive(runs) if method.is_adaptive and "step_control" in offers else []
    if broken := [claim for claim, holds in claims if not holds]:
        return "fail", None, f"it is not true that {broken[0]}"
    return "pass", None, "the other ways of calling the solver agree with the checked run"


def _rows(runs: Runs, level: int) -> Claims:
    fixture, solver, step = runs.fixture, runs.solver, runs.steps[level]
    times, rows = solver.solve(fixture.horizon, step)
    count = round((fixture.horizon - fixture.start) / step)
    on_grid = len(times) == count + 1 and np.allclose(times, np.linspace(fixture.start, fixture.horizon, count + 1))
    yield "solve(end, step) has a row for every step", on_grid
    between = fixture.start + (count // 3 + 0.4) * step
    last_times, last_rows = solver.solve(between, step)
    yield "a run ends exactly at its end", abs(last_times[-1] - between) <= 1e-9 * step + 1e-13 * abs(between)
    if "times" in solver.offers and on_grid:
        distance = fixture.near.distance(rows[:: count // CHECKPOINTS], runs.values[level])
        yield "solve(end, step) agrees with times=", distance <= _SAME
        distance = fixture.near.distance(solver.solve(fixture.horizon, step, times=[between])[1], last_rows[-1])
        yield "a row between steps equals the last row of a run that ends there", distance <= _SAME
    elif not fixture.functions.is_discontinuous:
        time = float(last_times[-2])
        expected = np.array(solver.step(time, last_rows[-2].tolist(), between - time, fixture.values))
        yield "a shorter last step is a step of the method", fixture.near.distance(last_rows[-1:], expected) <= _SAME


def _overrides(runs: Runs, step: float) -> Claims:
    fixture, solver = runs.fixture, runs.solver
    _, y, p = fixture.bases[0]
    y = np.abs(y).tolist()
    if not fixture.functions.is_discontinuous:  # or else something may happen within the step
        step = min(step, 0.01 / (fixture.fastest_rate(fixture.start, y) or 1.0))
        rows = solver.solve(fixture.start + step, step, initial=y, parameters=p)[1]
        expected = np.array(solver.step(fixture.start, y, step, p))
        yield "solve follows initial= and parameters=", fixture.near.distance(rows[-1:], expected) <= _SAME


def _sparse_jacobian(runs: Runs) -> Claims:
    fixture, solver = runs.fixture, runs.solver
    for probe in [fixture.probes[-1], *fixture.branch_probes]:
        if not fixture.functions.is_small or np.isfinite(probe.jacobian).all():
            agrees = np.array_equal(solver.sparse_jacobian(*probe.point), solver.jacobian(*probe.point))
            yield "sparse_jacobian agrees with jacobian", agrees


def _derived_values(runs: Runs) -> Claims:
    """A value that is declared as a formula must follow the parameters that it reads."""
    fixture, solver = runs.fixture, runs.solver
    if fixture.derived is None:
        return
    given, (time, y, p) = fixture.derived
    rate = fixture.fastest_rate(time, y)
    slope = slope_at(fixture.functions, time, y, p)
    if np.isfinite(slope).all():
        step = max(min(runs.steps[0], 0.01 / (rate or 1.0)), 1e-9 * abs(time))
        named = solver.solve(time + step, step, parameters=given)[1]
        complete = solver.solve(time + step, step, initial=y, parameters=p)[1]
        yield "values that are declared as formulas follow parameters=", fixture.near.distance(named, complete) <= _SAME


def _adaptive(runs: Runs) -> Claims:
    fixture, reference = runs.fixture, runs.fixture.near

    def error(**options: float) -> float:
        return reference.distance(runs.solver.solve(fixture.horizon, None, times=reference.times, **options)[1])

    stated = error(rtol=1e-8)
    yield "the default rtol is 1e-8", error() == stated
    yield "the default atol is negligible", stated <= 30 * error(rtol=1e-8, atol=1e-20) + runs.floor
    span = fixture.horizon - fixture.start
    yield "a step that is too long is rejected", error(first_step=span / 8) <= max(30 * stated, 1e-6) + runs.floor
