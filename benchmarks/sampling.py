"""Exact random runs of SIR with 10,000 people, beside rebop, libroadrunner and a loop in C.

    pip install ".[sbml]" rebop libroadrunner
    python benchmarks/sampling.py

Each contender makes the same number of runs and keeps the last state of each, from which its jumps are counted.
Times are warm, on one core, and the best of several alternating rounds. A peer that is not installed is left out.
"""

import ctypes
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from timing import SCORES, best_times, one_core, score

import symseir as ss

PEOPLE, CASES, BETA, GAMMA, END, RUNS = 10_000, 10, 0.3, 0.1, 160.0, 50
MODEL = ss.Model(
    "sir",
    ["S -> I : beta*S*I/N", "I -> R : gamma*I"],
    compartments={"S": PEOPLE - CASES, "I": CASES, "R": 0},
    parameters={"beta": BETA, "gamma": GAMMA, "N": PEOPLE},
)


def ours(runs=RUNS, **options):
    return ss.sample(MODEL, runs, seed=1, times=[END], workers=1, **options).values[:, 0]


def in_c(folder):
    library = Path(folder) / "sampling.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, Path(__file__).with_suffix(".c"), "-o", library, "-lm"], check=True)
    function, out = ctypes.CDLL(str(library)).sample, np.empty((RUNS, 3))
    function.argtypes = [ctypes.c_long, *[ctypes.c_double] * 5, np.ctypeslib.ndpointer(float, flags="C")]

    def work():
        function(RUNS, PEOPLE, CASES, BETA, GAMMA, END, out)
        return out

    return work


def in_rebop():
    import rebop

    network, start = rebop.Gillespie(), {"S": PEOPLE - CASES, "I": CASES, "R": 0}
    network.add_reaction(BETA / PEOPLE, ["S", "I"], ["I", "I"])
    network.add_reaction(GAMMA, ["I"], ["R"])

    def work():
        runs = (network.run(start, tmax=END, nb_steps=1, rng=seed) for seed in range(RUNS))
        return np.array([[run[name].values[-1] for name in "SIR"] for run in runs])

    return work


def in_roadrunner():
    import roadrunner

    runner = roadrunner.RoadRunner(str(ss.export(MODEL, "sbml")))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def work():
        runner.integrator.seed = 1
        ends = []
        for _ in range(RUNS):
            runner.reset()
            ends.append(np.array(runner.simulate(0, END, 2, ["S", "I", "R"]))[-1])
        return np.array(ends)

    return work


def main():
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, one_core():
        works = {"symseir": ours}
        works |= {"C": in_c(folder)} if shutil.which("cc") else {}
        works |= {"rebop": in_rebop()} if find_spec("rebop") else {}
        works |= {"libroadrunner": in_roadrunner()} if find_spec("roadrunner") else {}
        works["symseir, with peaks"] = lambda: ours(summaries=True)
        works["symseir, a call for one run"] = lambda: ours(1)
        works["symseir, plain Python"] = lambda: ours(2, backend="python")
        ends = {name: np.array(work()) for name, work in works.items()}
        seconds = best_times(list(works.values()))
    print(f"{'':30}{'mean R':>8}{'ns a jump':>11}")
    each = {}
    for (name, end), time in zip(ends.items(), seconds, strict=True):
        each[name] = 1e9 * time / (PEOPLE - CASES - end[:, 0] + end[:, 2]).sum()
        print(f"{name:30}{end[:, 2].mean():8.0f}{each[name]:11.1f}")
        assert abs(end[:, 2].mean() / ends["symseir"][:, 2].mean() - 1) < 0.03, f"{name} simulates something else"
    for peer in ("rebop", "libroadrunner"):
        if peer in each:
            score(f"times as fast as {peer}", each[peer] / each["symseir"], at_least=5)
    if "C" in each:
        score("time over that of the loop in C", each["symseir"] / each["C"], at_most=1.25)
    print("", *SCORES, sep="\n")


if __name__ == "__main__":
    main()
