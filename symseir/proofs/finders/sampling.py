"""Parameter values at which to look for a counterexample. Sampling can refute a claim, and never proves one."""

from collections.abc import Iterable, Iterator

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.numeric.evaluator import evaluate
from symseir.proofs.finders.workspace import Workspace

_WIDEST = 2.0  # powers of ten, on each side of the model's own value


def rounded(value: float, digits: int = 3) -> Expr:
    return sympy.Rational(f"{value:.{digits}g}")


def parameter_sets(
    work: Workspace, positive: Iterable[Expr], count: int, free: Iterable[Symbol] = ()
) -> Iterator[dict[Symbol, Expr]]:
    """The model's own values, and then `count` draws further and further from them, if they meet the hypotheses.

    They also make the formulas in `positive` positive. `free` lists further constants that need a value.
    """
    equations, random = work.equations, np.random.default_rng(0)
    conditions = [work.written_out(c) for c in (*equations.standing, *equations.unusual, *positive)]
    read = set(free).union(*(condition.free_symbols for condition in conditions))
    symbols = [*equations.parameters, *sorted(read - set(equations.parameters), key=str)]
    own = {s: work.amounts.get(s, work.model.values.get(s, sympy.S.Half)) for s in symbols}
    spread = np.linspace(0, _WIDEST, count + 1)
    draws = {}
    for symbol, value in own.items():
        factor = 10 ** (spread * random.uniform(-1, 1, count + 1) * (symbol not in work.amounts))
        odds = float(value) * factor
        draws[symbol.name] = odds / (odds + 1 - float(value)) if symbol in equations.shares else odds
    allowed = np.ones(count + 1, bool)
    for condition in conditions:
        allowed &= evaluate(condition, draws) > 0
    for draw in np.flatnonzero(allowed):
        yield {s: value if draw == 0 or s in work.amounts else rounded(draws[s.name][draw]) for s, value in own.items()}
