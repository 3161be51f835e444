"""Checks of a solver's functions at single points: its values, rhs, jacobian, step and error estimate."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from symseir.errors import listing
from symseir.methods.method import Method
from symseir.verification.fixture import Fixture
from symseir.verification.orders import judge
from symseir.verification.probes import Probe, slope_at
from symseir.verification.results import Finding
from symseir.verification.solver import Solver
from symseir.verification.steps import Expected, Problem, family_of

_AGREEMENT = 1e-11  # the same formula in another order of operations
_DIFFERENCES = 1e-5  # central differences
_NO_PROBES: Finding = "unmeasured", None, "the reference has no value at any of the states that were tried"

Mismatches = list[tuple[Probe, np.ndarray]]


def declared_values(fixture: Fixture, solver: Solver, method: Method) -> Finding:
    functions, declared = fixture.functions, solver.declared
    if method.order != declared.order:
        return "fail", None, f"the module claims order {declared.order}, and {method.name} has order {method.order}"
    if list(declared.compartments) != functions.names or list(declared.parameters) != list(functions.parameters):
        return "fail", None, f"the module is for {listing(declared.compartments)} with {listing(declared.parameters)}"
    ours = dict(zip(functions.names, functions.initial, strict=True)) | functions.parameters
    theirs = {**dict(zip(declared.compartments, declared.initial, strict=True)), **declared.parameters}
    for name, value in ours.items():
        if (given := theirs[name]) is None or not math.isclose(given, value, rel_tol=1e-14):
            return "fail", None, f"{name} is {given} in the module and {value} in the model"
    return "pass", None, "names, initial values and parameters are the model's"


def _mismatch(got: Any, want: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Differences as fractions of `size`, which is what round-off is proportional to."""
    got = np.asarray(got, dtype=float)
    if got.shape != want.shape:
        raise ValueError(f"the shape is {got.shape}, not {want.shape}")
    return np.nan_to_num(np.abs(got - want) / np.maximum(size, 1e-300), nan=math.inf)


def _verdict(mismatches: Mismatches, limit: float, against: str) -> Finding:
    if not mismatches:
        return _NO_PROBES
    probe, worst = max(mismatches, key=lambda entry: entry[1].max())
    error = float(worst.max())
    if error <= limit:
        return "pass", error, f"within {error:.0e} of {against} at {len(mismatches)} points"
    where = ", ".join(probe.functions.names[i] for i in np.unravel_index(worst.argmax(), worst.shape))
    return "fail", error, f"differs from {against} by {error:.1e} (relative) for {where} {probe.place}".rstrip()


def right_hand_side(solver: Solver, probes: Sequence[Probe]) -> Finding:
    mismatches = [(probe, _mismatch(solver.rhs(*probe.point), probe.slope, probe.gross)) for probe in probes]
    return _verdict(mismatches, _AGREEMENT, "the lambdified equations")


def jacobian(solver: Solver, probes: Sequence[Probe]) -> Finding:
    if all(probe.functions.is_small for probe in probes):
        mismatches = [
            (probe, _mismatch(solver.jacobian(*probe.point), probe.jacobian, probe.jacobian_gross))
            for probe in probes
            if np.isfinite(probe.jacobian).all()
        ]
        return _verdict(mismatches, _AGREEMENT, "SymPy's derivative")
    mismatches = []
    for probe in probes:
        time, y, p = probe.point
        length = 1e-8 if probe.place else 1e-6  # near a threshold, a longer difference would cross it
        nudge = length * np.random.default_rng(3).uniform(-1, 1, len(y)) * y
        want = (slope_at(probe.functions, time, y + nudge, p) - slope_at(probe.functions, time, y - nudge, p)) / 2
        if np.isfinite(want).all() and all(probe.is_on_same_branches(time, y + way * nudge) for way in (1, -1)):
            got = np.asarray(solver.jacobian(time, y, p), dtype=float) @ nudge
            mismatches.append((probe, _mismatch(got, want, length * probe.gross)))
    return _verdict(mismatches, _DIFFERENCES, "central differences")


def _short_step(fixture: Fixture, probe: Probe) -> float:
    """A step over which no state changes by more than about a third."""
    return min(0.3 / probe.rate, (fixture.end - fixture.start) / 50)


def one_step(fixture: Fixture, solver: Solver, method: Method, probes: Sequence[Probe]) -> Finding:
    """A step against the method's coefficients applied to the lambdified equations. This needs no smoothness."""
    if family_of(method) is None:
        return "unmeasured", None, f"the reference has no formula for a step of {method.name}"
    if method.needs_jacobian and not fixture.functions.is_small:
        return (
            "unmeasured",
            None,
            f"a step of {method.name} needs SymPy's Jacobian, and the model is too large for that",
        )
    mismatches = []
    for probe in probes:
        time, y, p = probe.point
        h, expected = _smooth_step(method, probe, _short_step(fixture, probe))
        for function, want, history in expected:
            got = solver.step(time, y, h, p, history) if function == "step" else solver.error_estimate(time, y, h, p)
            mismatches.append((probe, _mismatch(got, want, h * probe.gross + 1e-3 * probe.sizes)))
    worst = {id(probe): (probe, errors) for probe, errors in sorted(mismatches, key=lambda entry: entry[1].max())}
    return _verdict(list(worst.values()), _AGREEMENT, "the method's table")


def _smooth_step(method: Method, probe: Probe, h: float) -> tuple[float, list[Expected]]:
    """The reference's step of length `h`, or a shorter one whose stages all stay on the probe's branches."""
    (time, y, p), family = probe.point, family_of(method)
    assert family

    def slope(time: float, y: np.ndarray) -> np.ndarray:
        return slope_at(probe.functions, time, y, p) if probe.is_on_same_branches(time, y) else y * math.nan

    problem = Problem(slope, lambda: probe.jacobian, lambda: probe.functions.time_slopes(time, y, p))
    for _ in range(16):
        expected = family(method, problem, time, np.array(y), h)
        values = [entry.value for entry in expected]
        if values and np.isfinite(np.array(values)).all() and probe.is_on_same_branches(time + h, values[0]):
            return h, expected
        h /= 4
    return h, []


def branches(fixture: Fixture, solver: Solver, method: Method) -> Finding:
    """The checks above, on both sides of every threshold and in every piece of a series."""
    probes = fixture.branch_probes
    findings = {"rhs": right_hand_side(solver, probes), "step": one_step(fixture, solver, method, probes)}
    if "jacobian" in solver.offers:
        findings["jacobian"] = jacobian(solver, probes)
    for name, (verdict, error, detail) in findings.items():
        if verdict == "fail":
            return verdict, error, f"{name} {detail}"
    if unreached := fixture.branches.unreached:
        return "unmeasured", None, f"no values were found that reach {listing(unreached, 4)}"
    if skipped := [name for name, finding in findings.items() if finding[0] != "pass"]:
        return "unmeasured", None, f"{listing(skipped)} could not be compared near any threshold"
    error = max(finding[1] or 0.0 for finding in findings.values())
    return "pass", error, f"within {error:.0e} of the reference at {len(probes)} points that reach every branch"


def error_estimate(fixture: Fixture, solver: Solver, method: Any) -> Finding:
    """The estimate is the local error of the lower-order step, so its order is one more than that step's."""
    if not fixture.probes:
        return _NO_PROBES
    probe = fixture.probes[0]
    (time, y, p), first, errors = probe.point, 32 * _short_step(fixture, probe), []
    for h in (first / 2**halvings for halvings in range(20)):
        try:
            estimate = np.nan_to_num(np.abs(solver.error_estimate(time, y, h, p)), nan=math.inf)
        except ArithmeticError, ValueError:  # the step was so long that it left the domain of a rate
            continue
        resolved = estimate > 1e-13 * h * probe.gross  # above the round-off of the slopes
        relative = estimate / probe.sizes
        errors.append(float((relative * resolved).max()) if resolved[relative.argmax()] else 0.0)
    return judge(errors, 0.0, method.embedded_order + 1, None)
