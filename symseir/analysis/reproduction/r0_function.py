"""R0 as a function of some parameters and initial values, for many cases at once."""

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
from symseir.analysis.numeric.initial_time import changed_at_start
from symseir.errors import InputError
from symseir.model.model import Model, numbers

_CHUNK = 1_000_000  # array entries
Function = Callable[[np.ndarray], np.ndarray]


def r0_function(model: Model, names: Sequence[Any]) -> Function:
    """A function from an array of runs by `names` to each run's R0, which is NaN where it has none.

    It agrees with `r0(model.with_values(...))`. Raises RunError if the model itself has no R0.
    """
    return function_of(AnalysisContext(model, {}), [str(name) for name in names])


def function_of(context: AnalysisContext, names: Sequence[str], *, thorough: bool = True) -> Function:
    """Unless `thorough`, runs whose disease-free state is hard to find get NaN, if there are many."""
    inputs = context.system.inputs
    rows = [inputs.rows(name) for name in names]
    _ = context.problem.numeric
    given = inputs.changed(inputs.given[:, None], [r for own in rows for r in own], np.ones((sum(map(len, rows)), 1)))
    if np.isnan(given).any() and not context.with_values(dict.fromkeys(names, 0.5)).valued:
        numbers(context.problem.original.with_values(dict.fromkeys(names, 0.5)))
    typical = inputs.nearby(context.problem.values, 0)[:, 0]
    batches: dict[bytes, _Batch | None] = {}

    def batch_for(zero: np.ndarray) -> _Batch | None:
        """A zero can change the form of R0, so each pattern of zeros is derived for itself."""
        if zero.tobytes() not in batches:
            changes = {}
            for name, own, is_zero in zip(names, rows, zero, strict=True):
                if (context.problem.values[own, 0] == 0).any() != is_zero or (
                    is_zero and context.problem.values[own, 0].any()
                ):
                    changes[name] = 0.0 if is_zero else float(f"{typical[own].max() or 1e-3:.3g}")
                elif context.problem.unknown[own].any():
                    changes[name] = float(f"{context.problem.values[own[0], 0]:.3g}")
            other = context.with_values(changes) if changes else context
            batches[zero.tobytes()] = _Batch(other, rows, thorough) if other.problem.has_r0 else None
        return batches[zero.tobytes()]

    def function(runs: np.ndarray) -> np.ndarray:
        runs = np.asarray(runs, float)
        runs = runs.reshape(-1, len(names)) if names else runs
        if (
            context.problem.model is not context.problem.original
        ):  # events at the start stand between the values and the rates
            return np.array([_alone(context, dict(zip(names, run, strict=True))) for run in runs.tolist()])
        result, zeros = np.full(len(runs), np.nan), runs == 0
        eventful = _with_events_at_start(context, rows, runs)
        result[eventful] = [_alone(context, dict(zip(names, m, strict=True))) for m in runs[eventful].tolist()]
        patterns = [np.zeros(len(names), bool)] if not zeros.any(axis=1).all() else []
        patterns += list(np.unique(zeros[zeros.any(axis=1)], axis=0)) if zeros.any() else []
        for pattern in patterns:
            chosen = (zeros == pattern).all(axis=1) & np.isfinite(runs).all(axis=1) & ~eventful
            # Among many patterns, a rare one is cheaper done without a derivation.
            if len(patterns) > 40 and pattern.any() and chosen.sum() < 3:
                result[chosen] = [_alone(context, dict(zip(names, m, strict=True))) for m in runs[chosen].tolist()]
            elif (batch := batch_for(pattern)) is not None:
                result[chosen] = batch(runs[chosen])
        return result

    return function


def _with_events_at_start(context: AnalysisContext, rows: Sequence[list[int]], runs: np.ndarray) -> np.ndarray:
    """The runs whose values make an event act at the start, although the model's own values do not."""
    system, found = context.system, np.zeros(len(runs), bool)
    columns, flat = [column for column, own in enumerate(rows) for _ in own], [row for own in rows for row in own]
    width = max(1, _CHUNK // len(system.inputs.names))
    for first in range(0, len(runs) if system.declared.events else 0, width):
        part = slice(first, first + width)
        found[part] = changed_at_start(
            system, system.inputs.changed(context.problem.values, flat, runs[part, columns].T)
        )
    return found


def _alone(context: AnalysisContext, changes: dict[str, float]) -> float:
    try:
        return context.with_values(changes).problem.numeric.linear.radius
    except NoR0, InputError:
        return np.nan


class _Batch:
    """R0 for runs whose values are zero where the model's own are."""

    def __init__(self, context: AnalysisContext, rows: Sequence[list[int]], thorough: bool = True) -> None:
        self.context, self.numeric, self.system, self.thorough = (
            context,
            context.problem.numeric,
            context.system,
            thorough,
        )
        self.rows = [row for own in rows for row in own]
        self.columns = [column for column, own in enumerate(rows) for _ in own]
        shifts = np.random.default_rng(0).uniform(0.998, 0.9995, (len(self.rows), 1))
        self.probe = self.system.inputs.changed(
            context.problem.values, self.rows, context.problem.values[self.rows] * shifts
        )

    @cached_property
    def moves(self) -> bool:
        """Whether the varied values have any bearing on the disease-free state."""
        return self.numeric.is_moved_by(self.rows, self.probe)

    @cached_property
    def formula(self) -> Derivation | None:
        """The closed form, if it holds as these values vary."""
        found, inputs = self.context.for_other_values, self.system.inputs
        if found is None:
            return None
        varied = inputs.influenced([inputs.names[row] for row in self.rows])
        varied |= set(self.system.named(self.numeric.free.subspace.free)) if self.moves else set()
        if any(symbol.name in varied for condition in found.conditions for symbol in condition.free_symbols):
            return None
        mine = self._by_formula(found, self.probe)
        return found if np.allclose(mine, self.numerically(self.probe), rtol=1e-9, atol=0) else None

    def __call__(self, runs: np.ndarray) -> np.ndarray:
        inputs, parts = self.system.inputs, [np.zeros(0)]
        width = max(1, _CHUNK // len(inputs.names))
        for first in range(0, len(runs), width):
            values = inputs.changed(self.context.problem.values, self.rows, runs[first : first + width, self.columns].T)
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
            values, needed(found.abbreviations.where, [found.readable, *not_negative, *found.positive, *state])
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
            if not self.numeric.free.linear and self.numeric.free.spectrum.stable:
                doubtful[~doubtful] = ~self._stable(states[:, ~doubtful], values[:, ~doubtful])
        result[~valid] = np.nan
        result[doubtful] = self.numerically(values[:, doubtful])
        return result

    def _stable(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        subspace = self.numeric.free.subspace
        weights, pivots = subspace.totals
        kept = subspace.independent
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
        system, infection = self.system, self.numeric.infection
        states, settled = self._disease_free(values)
        result, rows = np.full(values.shape[1], np.nan), np.flatnonzero(infection.infected)
        peopled = settled & (states[infection.active].any(axis=0) | infection.with_pool[infection.susceptible].all())
        if peopled.any():
            both = sparse.vstack(splitting(system, infection), format="csr")
            matrices = system.jacobians(states[:, peopled], values[:, peopled], rows, both)
            result[peopled] = radii(matrices[:, : len(rows)], matrices[:, len(rows) :])
        hard = np.flatnonzero(~settled)
        for run in hard if not self.numeric.free.linear and (self.thorough or len(settled) == 1) else ():
            try:
                own = values[:, [run]]
                result[run] = linearise(system, infection, self.numeric.solver.find(own).state, own).radius
            except NoR0:
                continue
        return result

    def _disease_free(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each run's disease-free state, and whether it was found."""
        free, count = self.numeric.free, values.shape[1]
        if not self.moves:
            return np.repeat(free.state, count, axis=1), np.ones(count, bool)
        start, subspace = self.numeric.solver.start(values), free.subspace
        states, settled = start.copy(), np.zeros(count, bool)
        # From far above, Newton's method comes down on the largest population rather than on none.
        guesses = [free.state] if free.linear else [free.state, free.state * 1e4, *free.others, 0 * free.state]
        for attempt, guess in enumerate(guesses):
            todo = np.flatnonzero(~settled)
            if not len(todo):
                break
            first = np.where(subspace.free[:, None], guess, start[:, todo])
            found, good = subspace.newton(first, values[:, todo], start[:, todo], steps=4 if free.linear else 40)
            if not free.linear:
                good &= ((found > 0) == (free.state > 0)).all(axis=0) if attempt == 0 else True
                if free.spectrum.stable or attempt:
                    good[good] = self._stable(found[:, good], values[:, todo[good]])
            states[:, todo[good]], settled[todo[good]] = found[:, good], True
        return states, settled | bool(self.context.problem.given)


def scaled_radii(context: AnalysisContext, rows: list[int], factors: np.ndarray) -> np.ndarray:
    """R0 with the values in `rows` multiplied by each of the factors, which must be near 1."""
    values = context.system.inputs.changed(context.problem.values, rows, context.problem.values[rows] * factors)
    return _Batch(context, [rows]).numerically(values)
