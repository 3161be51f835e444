"""symseir beside its peers, at equal achieved error.

    pip install --only-binary heyoka ".[sbml]" -r benchmarks/requirements.txt
    python benchmarks/peers.py [first jiao sixteen_groups stiff biomodels fit reports million command]

Each solver gets the loosest setting at which it meets the error, measured against a separate reference. symseir is
called through its public API, with no method or back end named unless the row says so. Times are warm, on one core, and
the best of several alternating rounds. A peer that is not installed is left out. The targets are scored at the end.
"""

import os
import platform
import sys
import tempfile
import warnings
from functools import partial
from importlib import import_module
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import contenders
import fitting
import numpy as np
import problems
import processes
from biomodels import biomodels
from timing import SCORES, best_times, calibrate, one_core, score

import symseir as ss

RUN_ERROR, SWEEP_ERROR = 1e-7, 1e-6
CHECKED = 9  # runs of a sweep, from end to end, that are compared with the reference
LIBRARIES = {
    "llvmlite": "llvmlite",
    "scipy": "scipy",
    "roadrunner": "libroadrunner",
    "heyoka": "heyoka",
    "diffrax": "diffrax",
}
# How many times as fast as the fastest peer whose name starts so.
TARGETS = {
    "jiao": [
        ("run", "heyoka", 1),
        ("run", "libroadrunner", 10),
        ("sweep", ("heyoka", "diffrax"), 1.5),
        ("rk4", "C,", 1 / 1.14),
    ],
    "sixteen_groups": [("run", "heyoka", 1), ("run", "libroadrunner", 4), ("sweep", ("heyoka", "diffrax"), 1.5)],
    "stiff": [("run", "libroadrunner", 3), ("sweep", "diffrax", 50)],
}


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
    entries = list(filter(None, entries))
    title = f"{problem.title}: one run, 31 outputs, every one to {RUN_ERROR:g}"
    return show(title, entries, best_times([entry.work for entry in entries]))


def many_runs(problem, folder):
    checked, values = np.linspace(*problem.span, CHECKED), np.linspace(*problem.span, problem.runs)
    exact = np.array([problem.reference(x, [0, problem.end])[-1, problem.infectious].sum() for x in checked])
    entries = [
        calibrate(contender, lambda work: np.abs(work(checked) / exact - 1).max(), SWEEP_ERROR)
        for contender in contenders.sweeps(problem, folder)
    ]
    entries = list(filter(None, entries))
    seconds = np.array(best_times([partial(entry.work, values) for entry in entries])) / len(values)
    title = (
        f"{problem.title}: {len(values):,} values of {problem.varied}, final I to {SWEEP_ERROR:g}, time for each run"
    )
    return show(title, entries, seconds), {entry.name: entry.work for entry in entries}


def fastest(times, prefix):
    return min((name for name in times if name.startswith(prefix)), key=times.get, default=None)


def compare(name, folder):
    problem = getattr(problems, name)()
    with one_core():
        run, (sweep, works) = one_run(problem), many_runs(problem, folder)
    for kind, prefix, wanted in TARGETS[name]:
        times = run if kind == "run" else sweep
        if peer := fastest(times, prefix):
            ratio = times[peer] / times["symseir rk4" if kind == "rk4" else "symseir"]
            score(f"{name}, {kind}: times as fast as {peer}", ratio, at_least=wanted)
    if name == "jiao":
        print("\njiao: a million runs, speed on two threads over speed on one")
        values = np.linspace(*problem.span, 2**20)
        for contender in filter(None, ("symseir", "symseir rk4", fastest(sweep, "C,"))):
            # Each call takes a second, and on a shared machine both cores are seldom undisturbed for so long.
            calls = [partial(works[contender], values, workers=count) for count in (1, 2)]
            one, two = best_times(calls, rounds=20, most_seconds=60)
            print(f"{contender:26}{one / two:8.2f}")
            if contender == "symseir":
                score("a million runs: two threads over one", one / two, at_least=1.8)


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
        others = {"biomodels": biomodels, "fit": fitting.speed}
        for name in names:
            if name in TARGETS:
                compare(name, folder)
            else:
                (others.get(name) or getattr(processes, name))()
    print("\nTargets", *SCORES, sep="\n")


if __name__ == "__main__":
    main(sys.argv[1:] or ["first", *TARGETS, "biomodels", "fit", "reports", "million", "command"])
