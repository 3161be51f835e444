"""Branches of equilibria along a parameter, with their folds and Hopf points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np
from sympy import Symbol

from symseir.analysis.bifurcations.centre_manifold import transmission_threshold
from symseir.analysis.bifurcations.pseudo_arclength import BranchPoint, Continuation
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.numeric.newton import CompatibilityClass
from symseir.analysis.numeric.stability import Spectrum, spectrum, spectrum_without_infection
from symseir.analysis.problem import Options
from symseir.analysis.reproduction.thresholds import threshold_of
from symseir.analysis.results import Branch, Branches, CriticalPoint
from symseir.analysis.steady_states.enumeration import must_die_out, steady_states, whole_surface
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


def branches_of(study: AnalysisContext, parameter: str | Symbol | None, span: Sequence[float] | None) -> Branches:
    system = study.system
    study.require_values()
    if system.size > _MOST_COMPARTMENTS:
        raise RunError(f"branches are followed for at most {_MOST_COMPARTMENTS} compartments, not {system.size}")
    if parameter is None:
        parameter = transmission_threshold(study).parameter
    row = study.row_of(parameter)
    name, own = system.inputs.names[row], float(study.values[row, 0])
    critical = threshold_of(study, name).values if study.has_r0 else ()
    low, high = _span(study, name, own, critical, span)
    count = 7 if system.size <= 30 else 2
    seeds = [low + (high - low) * share for share in np.linspace(0.031, 0.977, count)]
    seeds += [own, *(value * side for value in critical for side in (0.987, 1.013))]
    traced: list[tuple[bool, Continuation, list[BranchPoint]]] = []
    for value in (float(f"{seed:.6g}") for seed in seeds if low < seed < high):
        for endemic, surface, state in _seeds(study, name, row, value):
            tracer = _tracer(study, row, (low, high), endemic, surface, state)
            place = tracer.place(state, value)
            alike = (points for e, other, points in traced if e == endemic and np.array_equal(other.rows, tracer.rows))
            if not any(tracer.passes(points, place) for points in alike) and len(points := tracer.curve(place)) > 1:
                traced.append((endemic, tracer, points))
    traced.sort(key=lambda curve: curve[0])
    special = [found for _, tracer, points in traced for found in _critical_points(study, tracer, points)]
    notes = list(study.time_notes)
    if any(tracer.stalled for _, tracer, _ in traced):
        notes.append("A curve could not be followed to its end, as happens at a corner in the rates.")

    def of_kind(kind: str) -> tuple[CriticalPoint, ...]:
        return tuple(sorted((point for point in special if point.kind == kind), key=lambda point: point.value))

    return Branches(
        model=study.original,
        parameter=name,
        value=own,
        span=(low, high),
        infected=system.named(study.infection.infected),
        branches=tuple(_branch(study, *curve) for curve in traced),
        folds=of_kind("fold"),
        hopf_points=of_kind("hopf"),
        transcritical_points=of_kind("transcritical"),
        notes=tuple(notes),
    )


def _span(
    study: AnalysisContext, name: str, own: float, critical: Sequence[float], given: Sequence[float] | None
) -> tuple[float, float]:
    if given is None:
        near = [value for value in critical if not own or abs(own) / 1e3 < value < abs(own) * 1e3]
        marks = [value for value in (own, *near) if value] or [0.5]
        low, high = min(marks) - 0.95 * abs(min(marks)), max(marks) + abs(max(marks))
        return (0.0, 1.0) if name in study.system.fractions and 0 <= own <= 1 else (low, high)
    try:
        low, high = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"the span must be two numbers, not {given!r}") from None
    if not (math.isfinite(low) and math.isfinite(high) and low < high):
        raise InputError(f"the span must run from a lower number to a higher one, not from {low:g} to {high:g}")
    return low, high


def _seeds(
    study: AnalysisContext, name: str, row: int, value: float
) -> Iterator[tuple[bool, CompatibilityClass, np.ndarray]]:
    """The equilibria at one value: whether each is endemic, its surface, and its state."""
    system, infected = study.system, study.infection.infected
    values = system.inputs.changed(study.values, [row], np.array([[value]]))
    try:
        free = study.basis.recovery.find(values)
        yield from ((False, free.surface, state) for state in (free.state, *free.others))
    except NoR0:
        pass
    if not must_die_out(study, values):
        surface, exact = whole_surface(study, values), study.model.with_values({name: value}).values
        found = steady_states(
            study, surface, values, exact, values[: system.size], infected if infected.any() else None
        )
        yield from ((True, surface, state) for state in found.states)


def _tracer(
    study: AnalysisContext,
    row: int,
    span: tuple[float, float],
    endemic: bool,
    surface: CompatibilityClass,
    seed: np.ndarray,
) -> Continuation:
    system = study.system

    def inputs(value: float) -> tuple[np.ndarray, np.ndarray]:
        values = system.inputs.changed(study.values, [row], np.array([[value]]))
        return values, values[: system.size] if endemic else study.basis.recovery.start(values)

    def eigenvalues(state: np.ndarray, values: np.ndarray) -> Spectrum:
        if endemic:
            return spectrum(surface, state, values)
        return spectrum_without_infection(surface, study.infection.infected, state, values)

    return Continuation(surface, seed, span, inputs, eigenvalues)


def _critical_points(study: AnalysisContext, tracer: Continuation, points: list[BranchPoint]) -> list[CriticalPoint]:
    """Wherever the number of unstable eigenvalues changes. Each is added to the curve."""
    found, marked = [], points[:1]
    for before, after in itertools.pairwise(points):
        turns = before.tangent[-1] * after.tangent[-1] < 0
        decided = before.spectrum.eigenvalues.real.all() and after.spectrum.eigenvalues.real.all()
        for _ in range(4):
            if before.unstable == after.unstable or not decided:
                break
            before = tracer.change_of_stability(before, after)
            roots = before.spectrum.eigenvalues
            frequency = abs(roots[np.abs(roots.real).argmin()].imag)
            state = tracer.unpacked(before.place)[0]
            found.append(
                CriticalPoint(
                    kind="hopf" if frequency else "fold" if turns else "transcritical",
                    value=tracer.value(before.place),
                    state=dict(
                        zip(
                            study.system.named(study.infection.active),
                            state[study.infection.active, 0].tolist(),
                            strict=True,
                        )
                    ),
                    infected=float(study.infected_total(state)[0]),
                    period=float(2 * np.pi / frequency) if frequency else None,
                )
            )
            marked.append(before)
        marked.append(after)
    points[:] = marked
    return found


def _branch(study: AnalysisContext, endemic: bool, tracer: Continuation, points: list[BranchPoint]) -> Branch:
    states = np.hstack([tracer.unpacked(point.place)[0] for point in points])
    for end in (0, -1):
        states[tracer.vanishing(points, end), end] = 0
    active = study.infection.active
    return Branch(
        endemic=endemic and bool(study.infection.infected.any()),
        values=np.array([tracer.value(point.place) for point in points]),
        states=dict(zip(study.system.named(active), states[active], strict=True)),
        infected=study.infected_total(states),
        stable=np.array([point.unstable == 0 for point in points]),
    )
