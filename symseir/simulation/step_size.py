"""Whether a fixed step is too long for a model, and what step to use instead."""

import math
from collections.abc import Callable, Sequence

lazy import numpy as np

from symseir.methods.method import Method
from symseir.simulation.result import Attempt
from symseir.simulation.solver_module import SolverModule

_SAMPLES = 24


def eigenvalues_along(module: SolverModule, run: Attempt) -> list[complex]:
    """The Jacobian's eigenvalues at states spread over an accurate run."""
    found: list[complex] = []
    size = len(module.compartments)
    for row in np.linspace(0, len(run.times) - 1, min(len(run.times), _SAMPLES if size < 200 else 3)).astype(int):
        parameters = next(p for first, p in reversed(run.parameters) if first <= row)
        try:
            matrix = np.array(module.public.jacobian(run.times[row], run.rows[row][:size], parameters))
        except ArithmeticError, ValueError:
            continue
        if np.isfinite(matrix).all():
            found += np.linalg.eigvals(matrix).tolist()
    return found


def is_stable(method: Method, step: float, eigenvalues: Sequence[complex]) -> bool:
    """Whether no mode that should decay is made to grow.

    A mode that hardly decays grows a little under any low-order method; that is inaccuracy, and not instability.
    """
    fastest = sorted((value for value in eigenvalues if value.real < 0 and abs(value) * step > 0.25), key=abs)[-200:]
    return all(method.amplification(step * value) <= 1 + 1e-9 for value in fastest)


def round_steps_below(step: float) -> list[float]:
    """Steps of the form 1, 2 or 5 times a power of ten, downwards."""
    power = math.ceil(math.log10(step))
    steps = (float(f"{digit}e{exponent}") for exponent in range(power, power - 14, -1) for digit in (5, 2, 1))
    return [candidate for candidate in steps if candidate < step]


def suggest_step(
    method: Method,
    step: float,
    eigenvalues: Sequence[complex],
    span: float,
    works: Callable[[float], bool],
    budget: int,
) -> float | None:
    """The longest round step that is stable with a margin. If the run is short enough to try, it also `works`."""
    for candidate in round_steps_below(step):
        if is_stable(method, 1.25 * candidate, eigenvalues) and (span / candidate > budget or works(candidate)):
            return candidate
    return None
