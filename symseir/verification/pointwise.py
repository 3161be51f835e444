"""Checks of a module's functions at single points: its values, rhs, jacobian, step and error estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from types import ModuleType
from typing import Any

import numpy as np

from symseir.errors import listing
from symseir.methods.adams import Adams
from symseir.methods.catalogue import Method
from symseir.methods.tableau import Tableau
from symseir.verification.fixture import Fixture
from symseir.verification.orders import judge
from symseir.verification.results import Verdict

Finding = tuple[Verdict, float | None, str]
_AGREEMENT = 1e-11  # the same formula in another order of operations
_DIFFERENCES = 1e-5  # central differences
_NO_PROBES: Finding = "unmeasured", None, "the rates are undefined at every state near the solution"


def declared_values(bench: Fixture, module: ModuleType, method: Method) -> Finding:
    functions = bench.functions
    if method.order != module.ORDER:
        return "fail", None, f"the module claims order {module.ORDER}, and {method.name} has order {method.order}"
    if list(module.COMPARTMENTS) != functions.names or list(module.PARAMETERS) != list(functions.parameters):
        return (
            "fail",
            None,
            f"the module is for {listing(module.COMPARTMENTS)} with {listing(module.PARAMETERS)}",
        )
    ours = dict(zip(functions.names, functions.initial, strict=True)) | functions.parameters
    theirs = dict(zip(module.COMPARTMENTS, module.INITIAL, strict=True)) | module.PARAMETERS
    for name, value in ours.items():
        if theirs[name] is None or not math.isclose(theirs[name], value, rel_tol=1e-14):
            return "fail", None, f"{name} is {theirs[name]} in the module and {value} in the model"
    return "pass", None, "names, initial values and parameters are the model's"


def _mismatch(got: Any, want: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Differences as fractions of `size`, which is what round-off is proportional to."""
    got = np.asarray(got, dtype=float)
    if got.shape != want.shape:
        raise ValueError(f"the shape is {got.shape}, not {want.shape}")
    return np.nan_to_num(np.abs(got - want) / np.maximum(size, 1e-300), nan=math.inf)


def _verdict(bench: Fixture, mismatches: Sequence[np.ndarray], limit: float, against: str) -> Finding:
    if not mismatches:
        return _NO_PROBES
    worst = max(mismatches, key=np.max)
    error = float(worst.max())
    if error <= limit:
        return "pass", error, f"within {error:.0e} of {against} at {len(mismatches)} points"
    where = ", ".join(bench.functions.names[i] for i in np.unravel_index(worst.argmax(), worst.shape))
    return "fail", error, f"differs from {against} by {error:.1e} (relative) for {where}"


def _gross(bench: Fixture, time: float, y: list[float], p: list[float]) -> np.ndarray:
    """The size of the terms of each rate of change, which may be far larger than their sum."""
    base = bench.slope(time, y, p)
    shifts = np.random.default_rng(2).uniform(0.5, 1.5, (4, len(y)))
    return np.abs(base) + np.nanmax([0 * base, *(np.abs(bench.slope(time, y * s, p) - base) for s in shifts)], axis=0)


def right_hand_side(bench: Fixture, module: ModuleType, _: Method) -> Finding:
    mismatches = [
        _mismatch(module.rhs(time, y, p), bench.slope(time, y, p), _gross(bench, time, y, p))
        for time, y, p in bench.probes
    ]
    return _verdict(bench, mismatches, _AGREEMENT, "the lambdified equations")


def jacobian(bench: Fixture, module: ModuleType, _: Method) -> Finding:
    mismatches = []
    for time, y, p in bench.probes if bench.functions.is_small else bench.probes[:2]:
        got, gross = np.asarray(module.jacobian(time, y, p), dtype=float), _gross(bench, time, y, p)
        if bench.functions.is_small:
            want = np.array(bench.functions.jacobian(time, y, p), dtype=float).reshape(len(y), len(y))
            mismatches.append(_mismatch(got, want, np.abs(want) + gross[:, None] / np.abs(y)))
        else:
            nudge = 1e-6 * np.random.default_rng(3).uniform(-1, 1, len(y)) * y
            want = (bench.slope(time, y + nudge, p) - bench.slope(time, y - nudge, p)) / 2
            mismatches.append(_mismatch(got @ nudge, want, 1e-6 * gross))
    if bench.functions.is_small:
        return _verdict(bench, mismatches, _AGREEMENT, "SymPy's derivative")
    return _verdict(bench, mismatches, _DIFFERENCES, "central differences")


def _weigh(weights: Sequence[Fraction], slopes: Sequence[np.ndarray]) -> np.ndarray:
    return sum((float(w) * slope for w, slope in zip(weights, slopes, strict=True)), np.array(0.0))


def _short_step(bench: Fixture, time: float, y: list[float], p: list[float]) -> float:
    """A step over which no state changes by more than about a third."""
    speed = float((np.abs(bench.slope(time, y, p)) / np.abs(y)).max())
    return min(0.3 / max(speed, bench.fastest_rate(time, y), 1e-300), (bench.end - bench.start) / 50)


def one_step(bench: Fixture, module: ModuleType, method: Method) -> Finding:
    """A step against the method's table applied to the lambdified equations. This needs no smoothness."""
    tableau = method.starter if isinstance(method, Adams) else method
    mismatches = []
    for time, y, p in bench.probes:
        h = _short_step(bench, time, y, p)
        for _ in range(8):  # shorten a step that has a discontinuity inside it
            worst = _step_mismatch(bench, module, method, tableau, time, y, p, h)
            if worst.max() <= _AGREEMENT or not bench.functions.roughness:
                break
            h /= 4
        mismatches.append(worst)
    return _verdict(bench, mismatches, _AGREEMENT, "the method's table")


def _step_mismatch(
    bench: Fixture,
    module: ModuleType,
    method: Method,
    tableau: Tableau,
    time: float,
    y: list[float],
    p: list[float],
    h: float,
) -> np.ndarray:
    slopes: list[np.ndarray] = []
    for node, row in zip(tableau.nodes, tableau.matrix, strict=True):
        slopes.append(bench.slope(time + float(node) * h, y + h * _weigh(row, slopes), p))
    pairs = [(module.step(time, y, h, p), y + h * _weigh(tableau.weights, slopes))]
    if tableau.embedded:
        pairs.append((module.error_estimate(time, y, h, p), h * _weigh(tableau.error_weights, slopes)))
    if isinstance(method, Adams):
        past = [slopes[0] * (1 - 0.1 * back**2) for back in range(method.steps)]
        guess = bench.slope(time + h, y + h * _weigh(method.predictor, past), p)
        pairs.append((module.step(time, y, h, p, past[1:]), y + h * _weigh(method.corrector, [guess, *past[:-1]])))
    size = h * _gross(bench, time, y, p) + 1e-3 * np.abs(y)
    return np.max([_mismatch(got, want, size) for got, want in pairs], axis=0)


def error_estimate(bench: Fixture, module: ModuleType, method: Method) -> Finding:
    """The estimate is the local error of the lower-order step, so it falls one order faster than that."""
    assert isinstance(method, Tableau)
    if not bench.probes:
        return _NO_PROBES
    time, y, p = bench.probes[0]
    first, gross, errors = 32 * _short_step(bench, time, y, p), _gross(bench, time, y, p), []
    for h in (first / 2**halvings for halvings in range(20)):
        try:
            estimate = np.nan_to_num(np.abs(module.error_estimate(time, y, h, p)), nan=math.inf)
        except (ArithmeticError, ValueError):  # so long a step left the domain of a rate
            continue
        resolved = estimate > 1e-13 * h * gross  # above the round-off of the slopes
        errors.append(
            float((estimate * resolved / np.abs(y)).max()) if resolved[(estimate / np.abs(y)).argmax()] else 0.0
        )
    return judge(errors, 0.0, method.embedded_order + 1, None)
