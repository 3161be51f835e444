"""What must be measured in a new process with an empty cache: the first result, whole commands, and memory."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from time import perf_counter

from timing import score, timed

PUBLISHED = Path(__file__).parents[1] / "tests" / "analysis" / "published"


def in_new_process(*words, cache=None):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SYMSEIR_CACHE": cache or folder}
        return subprocess.run(
            [sys.executable, *words], env=environment, cwd=folder, capture_output=True, check=True, text=True
        ).stdout


def first():
    print("\nThe first result, in a new process with an empty cache and the model loaded; the best of three")
    for name, limit in (("jiao", 0.5), ("sixteen_groups", 2), ("thousand_compartments", 2)):
        seconds = min(float(in_new_process(__file__, "first", name)) for _ in range(3))
        print(f"{name:26}{seconds:6.2f} s")
        score(f"first native result, {name}, s", seconds, at_most=limit)


def reports():
    for name in ("zika_wolbachia", "dengue_pneumonia"):
        seconds = timed(
            partial(in_new_process, "-m", "symseir", "report", PUBLISHED / f"{name}.toml", "-o", "report.html")
        )
        score(f"report on {name}, s", seconds, at_most=15)


def command():
    with tempfile.TemporaryDirectory() as cache:
        run = partial(in_new_process, "-m", "symseir", "simulate", "jiao", "--every", "1", cache=cache)
        cold, *later = (timed(run) for _ in range(6))
    print(f"\nsymseir simulate jiao: {cold:.2f} s the first time, then {min(later):.2f} s")


def million():
    seconds, megabytes = map(float, in_new_process(__file__, "million").split())
    print(f"\njiao: a million runs, with the summaries of all four compartments: {seconds:.2f} s on one thread")
    score("a million runs: the process's peak memory, MB", megabytes, at_most=300)


def _measure_first(name):
    import problems

    import symseir as ss

    model = problems.by_age(250) if name == "thousand_compartments" else getattr(problems, name)().model
    began = perf_counter()
    ss.simulate(model, end=30 if name == "jiao" else 365, every=1)
    print(perf_counter() - began)


def _measure_million():
    import resource

    import numpy as np

    import symseir as ss

    seconds = timed(lambda: ss.sweep(ss.load("jiao"), {"beta": np.linspace(0.1, 0.3, 10**6)}, workers=1))
    if sys.platform == "linux":  # where ru_maxrss would count the parent too
        peak = int(Path("/proc/self/status").read_text("ascii").split("VmHWM:")[1].split()[0]) * 1024
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(seconds, peak / 1e6)


if __name__ == "__main__":
    {"first": _measure_first, "million": _measure_million}[sys.argv[1]](*sys.argv[2:])
