"""How long the analysis takes, and how long its formulas are: python benchmarks/analysis.py

Times are processor time, each from a fresh model and an empty SymPy cache, and leave out the imports.
"""

import statistics
import sys
import time
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import sympy
from sympy.core.cache import clear_cache

import symseir as ss
from symseir.analysis import r0_function

MODELS = Path(__file__).parents[1] / "tests" / "analysis" / "literature"
PUBLISHED = MODELS.with_name("published")
UNHURRIED = 600  # seconds of budget, so that a slow machine does not cut the work short


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    clear_cache()
    started = time.process_time()
    result = work(*arguments, **options)
    return time.process_time() - started, result


def staged(count: int) -> ss.Model:
    stages = range(1, count + 1)
    names = ["S", *(f"I{i}" for i in stages)]
    flows = ["-> S : b", "S -> : b*S", f"S -> I1 : S*({' + '.join(f'beta{i}*I{i}' for i in stages)})/N"]
    flows += [f"I{i} -> I{i + 1} : nu{i}*I{i}" for i in stages[:-1]] + [f"I{i} -> : d{i}*I{i}" for i in stages]
    rates = ["b", *(f"{stem}{i}" for stem in ("beta", "nu", "d") for i in stages)]
    return ss.Model("staged", flows, compartments=names, parameters=rates, definitions={"N": " + ".join(names)})


def grouped(count: int) -> ss.Model:
    """SEIR with births and deaths, and a full contact matrix."""
    contacts = np.random.default_rng(0).uniform(0.1, 20 / count + 0.1, (count, count)).round(3)
    flows = ["S[a] -> E[a] : q*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)", "-> S[a] : mu*N[a]"]
    flows += ["E[a] -> I[a] : sigma*E[a]", "I[a] -> R[a] : gamma*I[a]", *(f"{x}[a] -> : mu*{x}[a]" for x in "SEIR")]
    return ss.Model(
        "grouped",
        flows,
        groups={"age": count},
        compartments={"S[age]": 1000, "E[age]": 0, "I[age]": 1, "R[age]": 0},
        parameters={"q": 0.05, "gamma": 0.25, "sigma": 0.3, "mu": 0.001, "C[age,age]": contacts},
        definitions={"N[a]": "S[a] + E[a] + I[a] + R[a]"},
    )


def main() -> int:
    numbers, wholes, lengths = [], [], []
    print(f"{'model':26}{'r0, s':>8}{'analyze, s':>12}{'length':>8}")
    for path in sorted(path for path in MODELS.glob("*.toml") if "." not in path.stem):
        expected = tomllib.loads(path.with_suffix(".expected.toml").read_text(encoding="utf-8"))
        model = ss.load(path)
        seconds, found = timed(ss.r0, model, time_budget=UNHURRIED)
        numbers.append(seconds)
        wholes.append(timed(ss.analyze, ss.load(path), time_budget=UNHURRIED)[0])
        usual = set(found.new_infections) == set(expected["new_infections"])
        length = ""
        if formula := expected.get("r0" if usual else "r0_alternative"):
            lengths.append(sympy.count_ops(found.formula) / sympy.count_ops(model.expand(formula)))
            length = f"{lengths[-1]:.2f}"
        print(f"{path.stem:26}{numbers[-1]:8.2f}{wholes[-1]:12.2f}{length:>8}", flush=True)
    chain, found = timed(ss.r0, staged(40), time_budget=UNHURRIED)
    runs = np.random.default_rng(0).uniform(0.1, 0.9, (10**6, 2))
    figures = [
        ("r0, slowest, s", max(numbers), 1),
        ("analyze, median, s", statistics.median(wholes), 3),
        ("analyze, slowest, s", max(wholes), 15),
        ("operations, against the known formula, worst", max(lengths), 1.5),
        ("closed form for 40 stages, s", chain if found.formula is not None else np.inf, 5),
        ("analyze, 16 groups (64 compartments), s", timed(ss.analyze, grouped(16))[0], 5),
        ("analyze, 250 groups (1,000 compartments), s", timed(ss.analyze, grouped(250))[0], 30),
        ("R0 of jiao for a million runs, s", timed(r0_function(ss.load("jiao"), ["beta", "mu"]), runs)[0], 2),
    ]
    print()
    for label, value, most in figures:
        print(f"{label:48}{value:8.2f}   at most {most:<4} {'met' if value <= most else 'MISSED'}")
    return int(any(value > most for _, value, most in figures))


if __name__ == "__main__":
    sys.exit(main())
