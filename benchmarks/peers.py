"""symseir beside its peers, at equal achieved error.

    pip install ".[fast,sbml]" -r benchmarks/requirements.txt
    python benchmarks/peers.py [jiao] [sixteen_groups] [stiff] [million] [command]

Each solver gets the loosest setting at which it meets the error, measured against a separate SciPy
reference. Times are warm, on one core, and the best of several alternating rounds. Compiling is timed
apart, from an empty cache. A peer that is not installed is left out.
"""

import os
import platform
import subprocess
import sys
import tempfile
import warnings
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contenders
import numpy as np
import problems

import symseir as ss

RUN_ERROR, SWEEP_ERROR = 1e-7, 1e-6
CHECKED = 9  # members of a sweep, from end to end, that are held against the reference
ROUNDS, SECONDS = 40, 3.0  # the most that one contender is timed for
LIBRARIES = {
    "numba": "numba",
    "scipy": "scipy",
    "roadrunner": "libroadrunner",
    "heyoka": "heyoka",
    "diffrax": "diffrax",
}


class Entry(NamedTuple):
    name: str
    setting: Any
    work: Any
    error: float
    compiling: float


def timed(work):
    began = perf_counter()
    work()
    return perf_counter() - began


@contextmanager
def one_core():
    """Threads that are started meanwhile, as JAX's are, stay on that core."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def calibrate(contender, error_of, target):
    compiling = None
    for setting in contender.ladder:
        began = perf_counter()
        work = contender.make(setting)
        error = error_of(work)
        if compiling is None:
            compiling = max(0.0, perf_counter() - began - timed(partial(error_of, work)))
        if error <= target:
            return Entry(contender.name, setting, work, error, compiling)
    raise SystemExit(f"{contender.name} does not reach an error of {target:g}")


def best_times(works):
    best, spent = [np.inf] * len(works), [0.0] * len(works)
    for _ in range(ROUNDS):
        for i, work in enumerate(works):
            began = perf_counter()
            while spent[i] < SECONDS and (perf_counter() - began < 0.01):
                seconds = timed(work)
                best[i], spent[i] = min(best[i], seconds), spent[i] + seconds
    return best


def show(title, entries, seconds):
    print(f"\n{title}\n{'':26}{'setting':>9}{'error':>9}{'compile, s':>12}{'time, us':>12}{'/ first':>10}")
    for entry, time in zip(entries, seconds, strict=True):
        figures = f"{entry.error:9.1e}{entry.compiling:12.1f}{time * 1e6:12.{2 if time < 1e-4 else 0}f}"
        print(f"{entry.name:26}{entry.setting:9g}{figures}{time / seconds[0]:10.3g}", flush=True)
    return {entry.name: time for entry, time in zip(entries, seconds, strict=True)}


def one_run(problem):
    exact = problem.reference(problem.value, problem.times)[1:]
    entries = [
        calibrate(contender, lambda work: np.abs(np.asarray(work())[1:] / exact - 1).max(), RUN_ERROR)
        for contender in contenders.single_runs(problem)
    ]
    title = f"{problem.title}: one run, 31 outputs, every one to {RUN_ERROR:g}"
    return show(title, entries, best_times([entry.work for entry in entries]))


def many_runs(problem, folder):
    checked, values = np.linspace(*problem.span, CHECKED), np.linspace(*problem.span, problem.members)
    exact = np.array([problem.reference(x, [0, problem.end])[-1, problem.infectious].sum() for x in checked])
    entries = [
        calibrate(contender, lambda work: np.abs(work(checked) / exact - 1).max(), SWEEP_ERROR)
        for contender in contenders.sweeps(problem, folder)
    ]
    seconds = np.array(best_times([partial(entry.work, values) for entry in entries])) / len(values)
    title = f"{problem.title}: {len(values):,} values of {problem.varied}, final I to {SWEEP_ERROR:g}, time a member"
    return show(title, entries, seconds), {entry.name: entry.work for entry in entries}


def fastest(times, prefix):
    return min((name for name in times if name.startswith(prefix)), key=times.get, default=None)


def targets(run, sweep):
    print("\njiao: each peer's time over symseir's")
    for times, prefix, wanted in (
        (run, "odeint", 20),
        (run, "libroadrunner", 5),
        (sweep, "heyoka", 2),
        (sweep, "diffrax", 20),
        (sweep, "C,", 1 / 1.25),
    ):
        for name in [name for name in times if name.startswith(prefix)] if times is run else [fastest(times, prefix)]:
            if name is not None:
                ratio = times[name] / times[fastest(times, "symseir")]
                print(f"{name:26}{ratio:8.2f}   target {wanted:g}: {'met' if ratio >= wanted else 'MISSED'}")


def two_threads(problem, times, works):
    print("\njiao: a million members, speed on two threads over speed on one")
    values = np.linspace(*problem.span, 2**20)
    for name in filter(None, ("symseir rk4", fastest(times, "C,"))):
        one, two = best_times([partial(works[name], values, workers=count) for count in (1, 2)])
        print(f"{name:26}{one / two:8.2f}")


def measure_million():
    import resource

    model = ss.load("jiao")

    def run(members):
        values = {"beta": np.linspace(0.1, 0.3, members)}
        ss.sweep(model, values, method="rk4", step=0.25, backend="numba", workers=1)

    run(64)
    for members in (10**4, 10**5, 10**6):
        seconds = min(timed(partial(run, members)) for _ in range(3))
        if sys.platform == "linux":  # where ru_maxrss would count the parent too
            peak = int(Path("/proc/self/status").read_text("ascii").split("VmHWM:")[1].split()[0]) * 1024
        else:
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        print(f"{members:>12,} members{seconds:8.3f} s{seconds / members * 1e6:8.2f} us each{peak / 1e6:8.0f} MB")


def command():
    words = [sys.executable, "-m", "symseir", "simulate", "jiao", "--every", "1"]
    with tempfile.TemporaryDirectory() as folder:
        run = partial(
            subprocess.run, words, env=os.environ | {"SYMSEIR_CACHE": folder}, capture_output=True, check=True
        )
        first, *later = (timed(run) for _ in range(6))
    print(f"\nsymseir simulate jiao: {first:.2f} s the first time, then {min(later):.2f} s")


def million():
    print("\njiao: summaries of all four compartments, and the whole process's peak memory", flush=True)
    subprocess.run([sys.executable, __file__, "--million"], check=True)


def processor():
    lines = Path("/proc/cpuinfo").read_text("utf-8").splitlines() if sys.platform == "linux" else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.processor())


def main(names):
    warnings.simplefilter("ignore", ss.SymseirWarning)  # the loosest settings are meant to be bad
    installed = [module for module in LIBRARIES if find_spec(module)]
    print(f"{processor()}, {os.cpu_count()} cores; Python {platform.python_version()}")
    print(", ".join(f"{LIBRARIES[module]} {version(LIBRARIES[module])}" for module in installed))
    with tempfile.TemporaryDirectory() as folder:
        os.environ["SYMSEIR_CACHE"] = folder
        with one_core():
            for module in installed:
                import_module(module)
        for name in names:
            if name in ("million", "command"):
                (million if name == "million" else command)()
                continue
            problem = getattr(problems, name)()
            with one_core():
                run, (sweep, works) = one_run(problem), many_runs(problem, folder)
            if name == "jiao":
                targets(run, sweep)
                two_threads(problem, sweep, works)


if __name__ == "__main__":
    if sys.argv[1:] == ["--million"]:
        measure_million()
    else:
        main(sys.argv[1:] or ["jiao", "sixteen_groups", "stiff", "million", "command"])
