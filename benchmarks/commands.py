"""Wall time of whole commands, each in a new process with an empty cache; the best of three.

    python benchmarks/commands.py

The ratio is to starting Python and importing SymPy and SciPy's integrators, in the same run.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from problems import sixteen_groups

import symseir as ss

TARGETS = {"--help": 0.4, "build jiao": 5, "build groups.toml --end 365": 20, "report jiao": 15}


def seconds(*words):
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            ss.export(sixteen_groups().model, path=Path(folder, "groups.toml"))
            began = time.perf_counter()
            environment = os.environ | {"SYMSEIR_CACHE": folder}
            subprocess.run([sys.executable, *words], cwd=folder, env=environment, check=True, capture_output=True)
            times.append(time.perf_counter() - began)
    return min(times)


if __name__ == "__main__":
    imports = seconds("-c", "import sympy, scipy.integrate")
    print(f"{'the imports alone':36} {imports:5.2f} s")
    for command, target in TARGETS.items():
        taken = seconds("-m", "symseir", *command.split())
        print(f"symseir {command:28} {taken:5.2f} s, {taken / imports:5.2f} times the imports (target: {target} s)")
