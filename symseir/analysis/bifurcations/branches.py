"""Branches of equilibria along a parameter, with their folds and Hopf points."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np
from sympy import Symbol

from symseir.analysis.bifurcations.centre_manifold import default_parameter
from symseir.analysis.bifurcations.pseudo_arclength import BranchPoint, Continuation
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.numeric.stability import Spectrum, spectrum, spectrum_without_infection
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import Branch, Branches, CriticalPoint
from symseir.analysis.steady_states.enumeration import steady_states, whole_subspace
from symseir.analysis.steady_states.extinction import must_die_out
from symseir.errors import InputError, RunError
from symseir.model.model import Model

_MOST_COMPARTMENTS = 200


def branches(
    model: Model,
    parameter: str | Symbol | None = None,
    span: Sequence[float] | None = None,
    **options: Unpack[Options],
) -> Branches:
    """The equilibria as one parameter runs from `span[0]` to `span[1]`. For options, see `r0`.

    With no parameter, one that scales transmission is taken. The span, if not given, takes in the model's
    value and that at which R0 = 1. Curves are followed from the equilibria at several values in the span.
    """
    return branches_of(AnalysisContext(model, options), parameter, span)


def branches_of(context: AnalysisContext, parameter: str | Symbol | None, span: Sequence[float] | None) -> Branches:
    system = context.system
    context.problem.require_values()
    if system.size > _MOST_COMPARTMENTS:
        raise RunError(f"branches are followed for at most {_MOST_COMPARTMENTS} compartments, not {system.size}")
    if parameter is None:
        parameter = default_parameter(context)
    row = context.row_of(parameter)
    name, own = system.inputs.names[row], float(context.problem.values[row, 0])
    critical = threshold_of(context, name).values if context.problem.has_r0 else ()
    low, high = _span(context, name, own, critical, span)
    count = 7 if system.size <= 30 else 2
    seeds = [low + (high - low) * share for share in np.linspace(0.031, 0.977, count).tolist()]
    seeds += [own, *(value * side for value in critical for side in (0.987, 1.013))]
    traced: list[tuple[bool, Continuation, list[BranchPoint]]] = []
    for value in (float(f"{seed:.6g}") for seed in seeds if low < seed < high):
        for endemic, subspace, state in _seeds(context, name, row, value):
            continuation = _continuation(context, row, (low, high), endemic, subspace, state)
            place = continuation.place(state, value)
            alike = (
                points for e, other, points in traced if e == endemic and np.array_equal(other.rows, continuation.rows)
            )
            if (
                not any(continuation.passes(points, place) for points in alike)
                and len(points := continuation.curve(place)) > 1
            ):
                traced.append((endemic, continuation, points))
    traced.sort(key=lambda curve: curve[0])
    special = [found for _, continuation, points in traced for found in _critical_points(context, continuation, points)]
    notes = list(context.problem.time_notes)
    if any(continuation.stalled for _, continuation, _ in traced):
        notes.append("A curve could not be followed to its end, as happens at a corner in the rates.")

    def of_kind(kind: str) -> tuple[CriticalPoint, ...]:
        return tuple(sorted((point for point in special if point.kind == kind), key=lambda point: point.value))

    return Branches(
        model=context.problem.original,
        parameter=name,
        value=own,
        span=(low, high),
        infected=system.named(context.problem.infection.infected),
        branches=tuple(_branch(context, *curve) for curve in traced),
        folds=of_kind("fold"),
        hopf_points=of_kind("hopf"),
        transcritical_points=of_kind("transcritical"),
        notes=tuple(notes),
    )


def _span(
    context: AnalysisContext, name: str, own: float, critical: Sequence[float], given: Sequence[float] | None
) -> tuple[float, float]:
    if given is None:
        near = [value for value in critical if not own or abs(own) / 1e3 < value < abs(own) * 1e3]
        marks = [value for value in (own, *near) if value] or [0.5]
        low, high = min(marks) - 0.95 * abs(min(marks)), max(marks) + abs(max(marks))
        return (0.0, 1.0) if name in context.system.fractions and 0 <= own <= 1 else (low, high)
    try:
        low, high = map(float, given)
    except TypeError, ValueError:
        raise InputError(f"the span must be two numbers, not {given!r}") from None
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the span must run from a lower number to a higher one, not from {low:g} to {high:g}")
    return low, high


def _seeds(
    context: AnalysisContext, name: str, row: int, value: float
) -> Iterator[tuple[bool, CompatibilityClass, np.ndarray]]:
    """The equilibria at one value: whether each is endemic, its subspace, and its state."""
    system, infected = context.system, context.problem.infection.infected
    values = system.inputs.changed(context.problem.values, [row], np.array([[value]]))
    try:
        numeric = context.problem.numeric
        # A parameter that is 0 may switch on a flow that leaves no disease-free state, as imported cases do.
        is_same = numeric.values[row, 0] * value > 0 and not numeric.is_moved_by([row], values)
        free = numeric.free if is_same else numeric.solver.find(values)
        yield from ((False, free.subspace, state) for state in (free.state, *free.others))
    except NoR0:
        pass
    if not must_die_out(context.problem, values):
        subspace, exact = whole_subspace(context, values), context.problem.model.with_values({name: value}).values
        found = steady_states(
            context, subspace, values, exact, values[: system.size], infected if infected.any() else None
        )
        yield from ((True, subspace, state) for state in found.states)


def _continuation(
    context: AnalysisContext,
    row: int,
    span: tuple[float, float],
    endemic: bool,
    subspace: CompatibilityClass,
    seed: np.ndarray,
) -> Continuation:
    system = context.system

    def inputs(value: float) -> tuple[np.ndarray, np.ndarray]:
        values = system.inputs.changed(context.problem.values, [row], np.array([[value]]))
        return values, values[: system.size] if endemic else context.problem.numeric.solver.start(values)

    def eigenvalues(state: np.ndarray, values: np.ndarray) -> Spectrum:
        if endemic:
            return spectrum(subspace, state, values)
        return spectrum_without_infection(subspace, context.problem.infection.infected, state, values)

    return Continuation(subspace, seed, span, inputs, eigenvalues)


def _critical_points(
    context: AnalysisContext, continuation: Continuation, points: list[BranchPoint]
) -> list[CriticalPoint]:
    """Wherever the number of unstable eigenvalues changes. Each is added to the curve."""
    found, marked = [], points[:1]
    for before, after in itertools.pairwise(points):
        turns = before.tangent[-1] * after.tangent[-1] < 0
        decided = before.spectrum.eigenvalues.real.all() and after.spectrum.eigenvalues.real.all()
        for _ in range(4):
            if before.unstable == after.unstable or not decided:
                break
            before = continuation.change_of_stability(before, after)
            roots = before.spectrum.eigenvalues
            frequency = abs(roots[np.abs(roots.real).argmin()].imag)
            state = continuation.unpacked(before.place)[0]
            found.append(
                CriticalPoint(
                    kind="hopf" if frequency else "fold" if turns else "transcritical",
                    value=continuation.value(before.place),
                    state=dict(
                        zip(
                            context.system.named(context.problem.infection.active),
                            state[context.problem.infection.active, 0].tolist(),
                            strict=True,
                        )
                    ),
                    infected=float(context.infected_total(state)[0]),
                    period=float(2 * np.pi / frequency) if frequency else None,
                )
            )
            marked.append(before)
        marked.append(after)
    points[:] = marked
    return found


def _branch(context: AnalysisContext, endemic: bool, continuation: Continuation, points: list[BranchPoint]) -> Branch:
    states = np.hstack([continuation.unpacked(point.place)[0] for point in points])
    for end in (0, -1):
        states[continuation.vanishing(points, end), end] = 0
    active = context.problem.infection.active
    undecided = np.array([not p.unstable and np.isnan(p.spectrum.eigenvalues).any() for p in points])
    return Branch(
        endemic=endemic and bool(context.problem.infection.infected.any()),
        values=np.array([continuation.value(point.place) for point in points]),
        states=dict(zip(context.system.named(active), states[active], strict=True)),
        infected=context.infected_total(states),
        stable=np.array([point.unstable == 0 for point in points]) & ~undecided,
        undecided=undecided,
    )
