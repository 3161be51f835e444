"""What `prove` decides, how long it takes, and whether numbers agree: python benchmarks/proofs.py [FOLDER ...]

Times are processor time, each from a fresh model and an empty SymPy cache, and leave out the imports.
Each bifurcation theorem is compared with the endemic branch. Then every theorem about some random models is tested.
The exit status is 1 if a theorem fails, or if one side of a condition is not reached.
"""

import argparse
import statistics
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from sympy.core.cache import clear_cache

import symseir as ss
from symseir.proofs.results import THEOREMS, Proofs, Theorem

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from bifurcation_oracle import comparisons  # noqa: E402
from theorem_oracle import counterexamples, random_model  # noqa: E402

MARKS = {"proved": "P", "with conditions": "C", "false": "F", "not proved": "-"}
POINTS = 10  # on each side of a condition


def outcome(theorem: Theorem) -> str:
    return "with conditions" if theorem.proved and theorem.assuming else theorem.status


def compare(proofs: Proofs) -> Counter[str]:
    """How often the branch agrees with each claim, and how often it does not."""
    found: Counter[str] = Counter()
    if proofs.bifurcation.proved:
        for claim, direction, is_beside in comparisons(proofs, np.random.default_rng(0), POINTS):
            found.update([claim if claim == direction else "wrong", *["beside the boundary"] * is_beside])
        sides = ["forward", "backward"] if proofs.bifurcation.steps == "either" else [proofs.bifurcation.steps]
        found.update("sides not reached" for side in sides if not found[side])
    return found


def published_models(folders: list[Path]) -> bool:
    counts: Counter[tuple[str, str]] = Counter()
    points: Counter[str] = Counter()
    directions: Counter[str] = Counter()
    seconds = []
    for path in sorted(p for folder in folders for p in folder.glob("*.toml") if ".expected" not in p.name):
        model = ss.load(path)
        clear_cache()
        started = time.process_time()
        proofs = ss.prove(model)
        seconds.append(time.process_time() - started)
        counts.update((name, outcome(theorem)) for name, theorem in proofs)
        points += (own := compare(proofs))
        directions.update([proofs.bifurcation.steps] if proofs.bifurcation.proved else [])
        marks = " ".join(MARKS[outcome(theorem)] for _, theorem in proofs)
        print(f"{path.stem:30}{marks}{seconds[-1]:6.1f} s  {listed(own)}", flush=True)
    print(f"\n{'':22}" + "".join(f"{f'{kind} ({mark})':>21}" for kind, mark in MARKS.items()))
    for name in THEOREMS:
        print(f"{name:22}" + "".join(f"{counts[name, kind]:21}" for kind in MARKS))
    print(f"\n{len(seconds)} models: median {statistics.median(seconds):.1f} s, longest {max(seconds):.1f} s")
    print(f"Bifurcation theorems: {listed(directions)}. Points on the branch: {listed(points)}.")
    return not (points["wrong"] or points["sides not reached"])


def random_models(count: int) -> bool:
    tested: Counter[str] = Counter()
    failures = 0
    for seed in range(count):
        try:
            tested.update(name for name, n in counterexamples(ss.prove(random_model(seed)), seed).items() if n)
        except AssertionError as failure:
            failures += 1
            print(f"Random model {seed}: {failure!r}", flush=True)
    print(f"{count} random models, {failures} with a counterexample. {tested.total()} theorems: {listed(tested)}.")
    return not failures


def listed(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {name}" for name, count in counts.items())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--random", type=int, default=100, help="the number of random models")
    options = parser.parse_args()
    warnings.simplefilter("ignore", ss.SymseirWarning)
    ss.prove(ss.load("jiao"))  # pays for the imports
    folders = options.folders or [TESTS / "analysis" / name for name in ("literature", "published")]
    return 0 if all([published_models(folders), random_models(options.random)]) else 1


if __name__ == "__main__":
    sys.exit(main())
