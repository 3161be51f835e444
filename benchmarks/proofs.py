"""What `prove` decides for a set of models, and how long it takes: python benchmarks/proofs.py [FOLDER ...]

Times are processor time, each from a fresh model and an empty SymPy cache, and leave out the imports.
"""

from __future__ import annotations

import statistics
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

from sympy.core.cache import clear_cache

import symseir as ss
from symseir.proofs.results import THEOREMS, Theorem

TESTS = Path(__file__).parents[1] / "tests" / "analysis"
MARKS = {"proved": "P", "with conditions": "C", "false": "F", "not proved": "-"}


def outcome(theorem: Theorem) -> str:
    return "with conditions" if theorem.proved and theorem.assuming else theorem.status


def main(folders: list[Path]) -> None:
    warnings.simplefilter("ignore", ss.SymseirWarning)
    ss.prove(ss.load("jiao"))  # pays for the imports
    counts: Counter[tuple[str, str]] = Counter()
    seconds = []
    for path in sorted(p for folder in folders for p in folder.glob("*.toml") if ".expected" not in p.name):
        model = ss.load(path)
        clear_cache()
        started = time.process_time()
        proofs = ss.prove(model)
        seconds.append(time.process_time() - started)
        counts.update((name, outcome(theorem)) for name, theorem in proofs)
        print(f"{path.stem:30}{' '.join(MARKS[outcome(theorem)] for _, theorem in proofs)}{seconds[-1]:6.1f} s")
    print(f"\n{'':22}" + "".join(f"{f'{kind} ({mark})':>21}" for kind, mark in MARKS.items()))
    for name in THEOREMS:
        print(f"{name:22}" + "".join(f"{counts[name, kind]:21}" for kind in MARKS))
    print(f"\n{len(seconds)} models: median {statistics.median(seconds):.1f} s, longest {max(seconds):.1f} s")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]] or [TESTS / "literature", TESTS / "published"])
