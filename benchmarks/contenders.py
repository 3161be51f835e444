"""The solvers in peers.py, each as a careful user would call it.

A contender has a ladder of settings, from loose to tight, and `make(setting)`, which returns the work to
time: for one run, a function that gives times by states; for a sweep, one from values to the final I.
"""

import ctypes
import shutil
import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint

import symseir as ss

TOLERANCES = [float(f"{10 ** (-k / 8):.2g}") for k in range(32, 100)]
STEPS = [round(30 * 1.05**k) for k in range(120)]
ATOL = 1e-3  # times rtol, for the peers


class Contender(NamedTuple):
    name: str
    ladder: Sequence
    make: Callable


def single_runs(problem):
    times, start, value = problem.times, problem.start, problem.value

    def ours(backend, rtol):
        return lambda: ss.simulate(problem.model, times=times, rtol=rtol, backend=backend).values

    def scipy(rates, rtol):
        return lambda: odeint(rates, start, times, (value, np), rtol=rtol, atol=ATOL * rtol, mxstep=10**5)

    yield Contender("symseir", TOLERANCES, partial(ours, None))
    yield Contender("symseir in plain Python", TOLERANCES, partial(ours, "python"))
    yield Contender("odeint", TOLERANCES, partial(scipy, problem.rates))
    if len(start) < 10:  # arithmetic on Python's floats is quicker than on NumPy's
        yield Contender(
            "odeint, y.tolist()", TOLERANCES, partial(scipy, lambda y, t, x, xp: problem.rates(y.tolist(), t, x, xp))
        )
    if find_spec("roadrunner"):
        yield Contender(
            "libroadrunner", TOLERANCES, partial(_roadrunner_run, problem, cache(partial(_roadrunner, problem)))
        )
    if find_spec("heyoka"):
        yield Contender("heyoka", TOLERANCES[::7], partial(_heyoka_run, problem))
    for method in _diffrax_methods(problem):
        solve = cache(partial(_diffrax, problem, method, times, False))
        yield Contender(
            f"diffrax {method}", TOLERANCES, lambda rtol, solve=solve: lambda: np.asarray(solve()(value, rtol))
        )


def sweeps(problem, folder):
    def adaptive(rtol):
        return partial(our_sweep, problem, rtol=rtol)

    def fixed(method, steps):
        return partial(our_sweep, problem, method=method, step=problem.end / steps)

    yield Contender("symseir", TOLERANCES, adaptive)
    if not problem.stiff:
        yield Contender("symseir rk4", STEPS, partial(fixed, "rk4"))
        yield Contender("symseir rkf45, fixed step", STEPS, partial(fixed, "rkf45"))
    for width in (
        (8, 16, 32, 64) if find_spec("heyoka") and len(problem.start) < 10 else (8,) * bool(find_spec("heyoka"))
    ):
        if width == 8 or not problem.stiff:
            yield Contender(f"heyoka batch of {width}", TOLERANCES[::7], partial(_heyoka_sweep, problem, width))
    for method in _diffrax_methods(problem):
        solve = cache(partial(_diffrax, problem, method, np.array([problem.end]), True))
        yield Contender(f"diffrax {method}", TOLERANCES, partial(_diffrax_sweep, problem, solve))
    for width in (4, 8, 16, 32) if problem.title == "jiao" and shutil.which("cc") else ():
        yield Contender(
            f"C, {width} wide", STEPS, partial(_c_sweep, problem, cache(partial(_c_library, folder, width)))
        )


def our_sweep(problem, values, workers=1, **options):
    swept = ss.sweep(
        problem.model, {problem.varied: values}, times=[problem.end], columns="I", workers=workers, **options
    )
    return swept["I"][:, 0]


def _roadrunner(problem):
    import roadrunner

    runner = roadrunner.RoadRunner(ss.export(problem.model, "sbml"))
    runner.timeCourseSelections = runner.model.getFloatingSpeciesIds()
    runner.integrator.stiff = problem.stiff
    return runner


def _roadrunner_run(problem, load, rtol):
    runner = load()
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = rtol, ATOL * rtol

    def run():
        runner.reset()
        return runner.simulate(0, problem.end, len(problem.times))

    return run


def _heyoka(problem):
    import heyoka
    import sympy

    heyoka.llvm_state.set_diskcache_enabled(False)
    model = problem.model
    names = {symbol: heyoka.expression(f"x{i}") for i, symbol in enumerate(model.compartments)}
    names[sympy.Symbol(problem.varied)] = heyoka.par[0]
    numbers = {symbol: sympy.Float(x) for symbol, x in model.values.items() if symbol not in names}
    system = [
        (names[symbol], heyoka.from_sympy(ode.xreplace(numbers).evalf(), names)) for symbol, ode in model.odes.items()
    ]
    return heyoka, system


def _heyoka_run(problem, tolerance):
    heyoka, system = _heyoka(problem)
    start, times = problem.start, problem.times
    solver = heyoka.taylor_adaptive(system, start, tol=tolerance, pars=[problem.value], compact_mode=len(start) > 10)

    def run():
        solver.time, solver.state[:] = 0.0, start
        return solver.propagate_grid(times)[-1]

    return run


def _heyoka_sweep(problem, width, tolerance):
    heyoka, system = _heyoka(problem)
    start, infectious = np.repeat(problem.start[:, None], width, axis=1), problem.infectious
    solver = heyoka.taylor_adaptive_batch(system, start, tol=tolerance, compact_mode=len(start) > 10)
    state, parameters, rows = solver.state, solver.pars, slice(infectious[0], infectious[-1] + 1)

    def run(values):
        batches = np.resize(values, (-(-len(values) // width), width))
        final = np.empty((len(batches), len(infectious), width))
        for i, batch in enumerate(batches):
            solver.set_time(0.0)
            state[:], parameters[0] = start, batch
            solver.propagate_until(problem.end)
            final[i] = state[rows]
        return final.sum(axis=1).ravel()[: len(values)]

    return run


def _diffrax_methods(problem):
    return () if not find_spec("diffrax") else ("Kvaerno5",) if problem.stiff else ("Tsit5", "Dopri8")


def _diffrax(problem, method, times, mapped):
    import diffrax
    import jax

    jax.config.update("jax_enable_x64", True)
    term = diffrax.ODETerm(lambda t, y, value: jax.numpy.asarray(problem.rates(y, t, value, jax.numpy)))
    start = problem.start

    def solve(value, rtol):
        return diffrax.diffeqsolve(
            term,
            getattr(diffrax, method)(),
            0.0,
            problem.end,
            None,
            jax.numpy.asarray(start),
            value,
            saveat=diffrax.SaveAt(t1=True) if mapped else diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(rtol=rtol, atol=ATOL * rtol),
            adjoint=diffrax.ForwardMode(),
            throw=False,
        ).ys

    return jax.jit(jax.vmap(solve, (0, None)) if mapped else solve)


def _diffrax_sweep(problem, solve, rtol):
    width, infectious = min(problem.runs, 2048 // len(problem.start)), problem.infectious

    def run(values):
        batches = np.resize(values, (-(-len(values) // width), width))
        final = np.concatenate([solve()(batch, rtol) for batch in batches])
        return final[: len(values), 0, infectious].sum(axis=1)

    return run


def _c_library(folder, width):
    library = Path(folder) / f"jiao_{width}.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC", f"-DWIDTH={width}"]
    subprocess.run(["cc", *flags, Path(__file__).with_name("jiao_sweep.c"), "-o", library], check=True)
    function, array = ctypes.CDLL(str(library)).sweep, np.ctypeslib.ndpointer(float, flags="C")
    function.argtypes = [array, array, array, ctypes.c_long, ctypes.c_long, ctypes.c_double, array]
    return function


def _c_sweep(problem, load, steps):
    function, start = load(), problem.start
    parameters = np.array([float(value) for value in problem.model.parameters.values()])

    def part(values):
        betas = np.resize(values, len(values) + -len(values) % 32)
        final = np.empty((4, len(betas)))
        function(start, parameters, betas, len(betas), steps, problem.end / steps, final)
        return final[2, : len(values)]

    def run(values, workers=1):
        if workers == 1:
            return part(values)
        with ThreadPoolExecutor(workers) as pool:
            return np.concatenate(list(pool.map(part, np.array_split(values, workers))))

    return run
