"""A check that every way of calling a module agrees with the way that was held against the reference."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from symseir.methods.catalogue import Method, is_adaptive
from symseir.verification.fixture import CHECKPOINTS
from symseir.verification.pointwise import Finding
from symseir.verification.trajectories import Runs

_SAME = 1e-10  # the same steps, with times that differ by round-off


def interface(runs: Runs, method: Method) -> Finding:
    usable = [rung for rung, error in enumerate(runs.errors) if error < 0.5]
    if not usable or not runs.bench.probes:
        return "unmeasured", None, "no run was near enough to the reference to build on"
    claims = [*_fixed(runs, usable[0]), *_overrides(runs, runs.steps[usable[0]])]
    claims += _adaptive(runs) if is_adaptive(method) else []
    if broken := [claim for claim, holds in claims if not holds]:
        return "fail", None, f"it is not true that {broken[0]}"
    return "pass", None, "rows, overrides, defaults and the sparse Jacobian agree with the checked run"


def _fixed(runs: Runs, rung: int) -> Iterator[tuple[str, bool]]:
    bench, module, step = runs.bench, runs.module, runs.steps[rung]
    times, rows = map(np.array, module.solve(bench.horizon, step))
    count = round((bench.horizon - bench.start) / step)
    on_grid = len(times) == count + 1 and np.allclose(times, np.linspace(bench.start, bench.horizon, count + 1))
    yield "solve(end, step) has a row for every step", on_grid
    if on_grid:
        stride = count // CHECKPOINTS
        yield "solve(end, step) agrees with times=", bench.near.distance(rows[::stride], runs.values[rung]) <= _SAME
    between = bench.start + (count // 3 + 0.4) * step
    inside, ending = module.solve(bench.horizon, step, times=[between])[1], module.solve(between, step)[1]
    yield "a row between steps is where a run that ends there arrives", bench.near.distance(inside, ending[-1]) <= _SAME


def _overrides(runs: Runs, step: float) -> Iterator[tuple[str, bool]]:
    bench, module = runs.bench, runs.module
    time, y, p = bench.probes[-1]
    matrix = sparse.coo_array(module.sparse_jacobian(time, y, p), shape=(len(y), len(y))).toarray()
    yield "sparse_jacobian agrees with jacobian", np.array_equal(matrix, module.jacobian(time, y, p))
    if not bench.functions.is_discontinuous:  # or else something may happen within the step
        step = min(step, 0.01 / (bench.fastest_rate(time, y) or 1.0))
        initial, parameters = (
            dict(zip(*pair, strict=True)) for pair in ((module.COMPARTMENTS, np.abs(y)), (module.PARAMETERS, p))
        )
        rows = module.solve(bench.start + step, step, initial=initial, parameters=parameters)[1]
        expected = module.step(bench.start, np.abs(y), step, p)
        yield "solve follows initial= and parameters=", bench.near.distance(rows[-1:], np.array(expected)) <= _SAME


def _adaptive(runs: Runs) -> Iterator[tuple[str, bool]]:
    bench, module, reference = runs.bench, runs.module, runs.bench.near

    def error(**options: float) -> float:
        return reference.distance(module.solve(bench.horizon, times=reference.times, **options)[1])

    stated = error(rtol=1e-8, atol=1e-20)
    yield "the default tolerances are rtol = 1e-8 and atol = 1e-20", error() == stated
    span = bench.horizon - bench.start
    yield "a step that is too long is rejected", error(first_step=span / 8) <= max(30 * stated, 1e-6) + runs.floor
