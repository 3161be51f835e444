"""R0 as a function of some parameters and initial values, for many cases at once."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from symseir.analysis.algebra.simplify import needed
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.disease_free_state import NoR0
from symseir.analysis.infection.linearisation import linearise, radii, splitting
from symseir.analysis.next_generation.r0_formula import Derivation
from symseir.analysis.numeric.evaluator import evaluate
from symseir.errors import InputError
from symseir.model.members import family_of
from symseir.model.model import Model, numbers

_CHUNK = 1_000_000  # array entries
Function = Callable[[np.ndarray], np.ndarray]


def r0_function(model: Model, names: Sequence[Any]) -> Function:
    """A function from an array of members by `names` to each member's R0, which is NaN where it has none.

    It agrees with `r0(model.with_values(...))`. Raises RunError if the model itself has no R0.
    """
    return function_of(AnalysisContext(model, {}), [str(name) for name in names])


def function_of(study: AnalysisContext, names: Sequence[str], *, thorough: bool = True) -> Function:
    """Unless `thorough`, members whose disease-free state is hard to find get NaN, if there are many."""
    inputs = study.system.inputs
    rows = [inputs.rows(name) for name in names]
    _ = study.basis
    given = inputs.changed(inputs.given[:, None], [r for own in rows for r in own], np.ones((sum(map(len, rows)), 1)))
    if np.isnan(given).any() and not study.with_values(dict.fromkeys(names, 0.5)).valued:
        numbers(study.original.with_values(dict.fromkeys(names, 0.5)))
    typical = inputs.nearby(study.values, 0)[:, 0]
    anchors: dict[bytes, _Anchored | None] = {}

    def anchored(zero: np.ndarray) -> _Anchored | None:
        """A zero can change the form of R0, so each pattern of zeros is derived for itself."""
        if zero.tobytes() not in anchors:
            changes = {}
            for name, own, is_zero in zip(names, rows, zero, strict=True):
                if (study.values[own, 0] == 0).any() != is_zero or (is_zero and study.values[own, 0].any()):
                    changes[name] = 0.0 if is_zero else float(f"{typical[own].max() or 1e-3:.3g}")
                elif study.unknown[own].any():
                    changes[name] = float(f"{study.values[own[0], 0]:.3g}")
            other = study.with_values(changes) if changes else study
            anchors[zero.tobytes()] = _Anchored(other, rows, thorough) if other.has_r0 else None
        return anchors[zero.tobytes()]

    def function(members: np.ndarray) -> np.ndarray:
        members = np.asarray(members, float)
        members = members.reshape(-1, len(names)) if names else members
        if study.model is not study.original:  # events at the start stand between the values and the rates
            return np.array([_alone(study, dict(zip(names, member, strict=True))) for member in members.tolist()])
        result, zeros = np.full(len(members), np.nan), members == 0
        patterns = [np.zeros(len(names), bool)] if not zeros.any(axis=1).all() else []
        patterns += list(np.unique(zeros[zeros.any(axis=1)], axis=0)) if zeros.any() else []
        for pattern in patterns:
            chosen = (zeros == pattern).all(axis=1) & np.isfinite(members).all(axis=1)
            # Among many patterns, a rare one is cheaper done without a derivation.
            if len(patterns) > 40 and pattern.any() and chosen.sum() < 3:
                result[chosen] = [_alone(study, dict(zip(names, m, strict=True))) for m in members[chosen].tolist()]
            elif (anchor := anchored(pattern)) is not None:
                result[chosen] = anchor(members[chosen])
        return result

    return function


def _alone(study: AnalysisContext, changes: dict[str, float]) -> float:
    try:
        return study.with_values(changes).basis.linear.radius
    except (NoR0, InputError):
        return np.nan


class _Anchored:
    """R0 for members whose values are zero where the study's own are."""

    def __init__(self, study: AnalysisContext, rows: Sequence[list[int]], thorough: bool = True) -> None:
        self.study, self.basis, self.system, self.thorough = study, study.basis, study.system, thorough
        self.rows = [row for own in rows for row in own]
        self.columns = [column for column, own in enumerate(rows) for _ in own]
        shifts = np.random.default_rng(0).uniform(0.998, 0.9995, (len(self.rows), 1))
        self.probe = self.system.inputs.changed(study.values, self.rows, study.values[self.rows] * shifts)

    @cached_property
    def moves(self) -> bool:
        """Whether the varied values have any bearing on the disease-free state."""
        free, both = self.basis.free, np.hstack([self.study.values, self.probe])
        start = self.basis.recovery.start(both)
        somewhere = np.where(free.surface.free[:, None], self.system.arbitrary_state(), start)
        change = self.system.rhs(somewhere, both)[free.surface.rows]
        cornered = any(family_of(self.system.inputs.names[row]) in self.system.cornered for row in self.rows)
        return cornered or bool(np.ptp(start, axis=1).any() or np.ptp(change, axis=1).any())

    @cached_property
    def formula(self) -> Derivation | None:
        """The closed form, if it holds as these values vary."""
        found, inputs = self.study.for_other_values, self.system.inputs
        if found is None:
            return None
        varied = inputs.influenced([inputs.names[row] for row in self.rows])
        varied |= set(self.system.named(self.basis.free.surface.free)) if self.moves else set()
        if any(symbol.name in varied for condition in found.conditions for symbol in condition.free_symbols):
            return None
        mine = self._by_formula(found, self.probe)
        return found if np.allclose(mine, self.numerically(self.probe), rtol=1e-9, atol=0) else None

    def __call__(self, members: np.ndarray) -> np.ndarray:
        inputs, parts = self.system.inputs, [np.zeros(0)]
        width = max(1, _CHUNK // len(inputs.names))
        for first in range(0, len(members), width):
            values = inputs.changed(self.study.values, self.rows, members[first : first + width, self.columns].T)
            found = self._by_formula(self.formula, values) if self.formula else self.numerically(values)
            negative = (values[: self.system.size][~self.system.signed] < 0).any(axis=0)
            parts.append(np.where(negative, np.nan, found))
        return np.concatenate(parts)

    def _by_formula(self, found: Derivation, values: np.ndarray) -> np.ndarray:
        count = values.shape[1]
        not_negative = [
            *found.not_negative,
            *found.F.values(),
            *(-entry for (i, j), entry in found.V.items() if i != j),
        ]
        state = list(found.free.state.values()) if self.moves else []
        known = found.numbers_at(
            values, needed(found.words.where, [found.readable, *not_negative, *found.positive, *state])
        )

        def each(expression: sympy.Expr) -> np.ndarray:
            return np.broadcast_to(evaluate(expression, known), count)

        result = each(found.readable).copy()
        valid = np.all(
            [
                np.ones(count, bool),
                *(each(e) >= 0 for e in not_negative),
                *(each(e) > 0 for e in found.positive),
            ],
            axis=0,
        )
        doubtful = ~np.isfinite(result) & valid
        if self.moves:
            states = np.array([each(value) for value in state])
            doubtful |= ~((states >= 0) | self.system.signed[:, None]).all(axis=0)
            if not self.basis.free.linear and self.basis.free.spectrum.stable:
                doubtful[~doubtful] = ~self._stable(states[:, ~doubtful], values[:, ~doubtful])
        result[~valid] = np.nan
        result[doubtful] = self.numerically(values[:, doubtful])
        return result

    def _stable(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        surface = self.basis.free.surface
        weights, pivots = surface.totals
        kept = np.setdiff1d(surface.rows, pivots)
        if not len(kept) or not states.shape[1]:
            return np.ones(states.shape[1], bool)
        full = self.system.jacobians(states, values, np.concatenate([kept, pivots]))[:, kept]
        reduced = np.nan_to_num(
            full[:, :, : len(kept)] - full[:, :, len(kept) :] @ weights[:, kept], posinf=0, neginf=0
        )
        return (reduced[:, 0] if len(kept) == 1 else np.linalg.eigvals(reduced).real).max(axis=1) < 0

    def numerically(self, values: np.ndarray) -> np.ndarray:
        width = max(1, _CHUNK // self.system.size**2)
        parts = [self._batch(values[:, first : first + width]) for first in range(0, values.shape[1], width)]
        return np.concatenate([np.zeros(0), *parts])

    def _batch(self, values: np.ndarray) -> np.ndarray:
        system, infection = self.system, self.basis.infection
        states, settled = self._disease_free(values)
        result, rows = np.full(values.shape[1], np.nan), np.flatnonzero(infection.infected)
        peopled = settled & (states[infection.active].any(axis=0) | ~infection.susceptible.any())
        if peopled.any():
            both = sparse.vstack(splitting(system, infection), format="csr")
            matrices = system.jacobians(states[:, peopled], values[:, peopled], rows, both)
            result[peopled] = radii(matrices[:, : len(rows)], matrices[:, len(rows) :])
        hard = np.flatnonzero(~settled)
        for member in hard if not self.basis.free.linear and (self.thorough or len(settled) == 1) else ():
            try:
                own = values[:, [member]]
                result[member] = linearise(system, infection, self.basis.recovery.find(own).state, own).radius
            except NoR0:
                continue
        return result

    def _disease_free(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each member's disease-free state, and whether it was found."""
        free, count = self.basis.free, values.shape[1]
        if not self.moves:
            return np.repeat(free.state, count, axis=1), np.ones(count, bool)
        start, surface = self.basis.recovery.start(values), free.surface
        states, settled = start.copy(), np.zeros(count, bool)
        # From far above, Newton's method comes down on the largest population rather than on none.
        guesses = [free.state] if free.linear else [free.state, free.state * 1e4, *free.others, 0 * free.state]
        for attempt, guess in enumerate(guesses):
            todo = np.flatnonzero(~settled)
            if not len(todo):
                break
            first = np.where(surface.free[:, None], guess, start[:, todo])
            found, good = surface.newton(first, values[:, todo], start[:, todo], steps=4 if free.linear else 40)
            if not free.linear:
                good &= ((found > 0) == (free.state > 0)).all(axis=0) if attempt == 0 else True
                if free.spectrum.stable or attempt:
                    good[good] = self._stable(found[:, good], values[:, todo[good]])
            states[:, todo[good]], settled[todo[good]] = found[:, good], True
        return states, settled | bool(self.study.given)


def scaled_radii(study: AnalysisContext, rows: list[int], factors: np.ndarray) -> np.ndarray:
    """R0 with the values in `rows` multiplied by each of the factors, which must be near 1."""
    values = study.system.inputs.changed(study.values, rows, study.values[rows] * factors)
    return _Anchored(study, [rows]).numerically(values)
