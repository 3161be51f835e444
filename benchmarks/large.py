"""Declare, generate and simulate age-structured SEIR models of 100 to 1,000 compartments for a year.

    python benchmarks/large.py

Each size runs in a process of its own, with an empty cache, in plain Python. The contact matrix is dense.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time

GROUPS = (25, 50, 125, 250)


def measure(groups):
    import problems

    import symseir as ss

    ss.generate(ss.load("sir"))  # imports are not part of the scaling
    began = time.perf_counter()
    model = problems.by_age(groups)
    lines = ss.generate(model).count("\n")
    generated = time.perf_counter()
    run = ss.simulate(model, end=365, every=1, backend="python")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return generated - began, time.perf_counter() - generated, megabytes, lines, run.steps


def main():
    print("compartments    terms  generate  simulate   memory  lines  steps  time/term")
    per_term = []
    for groups in GROUPS:
        with tempfile.TemporaryDirectory() as cache:
            printed = subprocess.check_output(
                [sys.executable, __file__, str(groups)], env=os.environ | {"SYMSEIR_CACHE": cache}
            )
        generate, simulate, megabytes, lines, steps = json.loads(printed)
        terms = groups**2 + 6 * groups
        per_term.append((generate + simulate) / terms)
        print(
            f"{4 * groups:12} {terms:8} {generate:7.2f} s {simulate:7.2f} s {megabytes:5.0f} MB {lines:6} {steps:6} "
            f"{1e6 * per_term[-1]:7.0f} us"
        )
    print(f"Time a term, largest against smallest: {per_term[-1] / per_term[0]:.2f} (target: at most 1)")


if __name__ == "__main__":
    print(json.dumps(measure(int(sys.argv[1])))) if sys.argv[1:] else main()
