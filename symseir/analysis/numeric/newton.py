"""Steady states by Newton's method, on the subspace where the conserved totals keep their values."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symseir.analysis.numeric.conservation_laws import ConservationLaws
from symseir.analysis.numeric.settling import settled
from symseir.analysis.numeric.vector_field import VectorField, typical_size

BALANCED = 1e-10  # the largest relative imbalance of a state that counts as steady


@dataclass(frozen=True)
class CompatibilityClass:
    """The compartments in `free` vary, subject to `totals`; the others keep the values that they are given."""

    system: VectorField
    free: np.ndarray
    totals: ConservationLaws

    @cached_property
    def rows(self) -> np.ndarray:
        return np.flatnonzero(self.free)

    @cached_property
    def independent(self) -> np.ndarray:
        """The rows that do not follow from the totals."""
        return np.setdiff1d(self.rows, self.totals.pivots)

    @cached_property
    def _is_pivot(self) -> np.ndarray:
        return np.isin(self.rows, self.totals.pivots)[:, None]

    def equations(self, states: np.ndarray, values: np.ndarray, start: np.ndarray) -> np.ndarray:
        """The rates of change, with each total's drift from `start` in the place of its pivot's."""
        change = self.system.rhs(states, values)
        change[self.totals.pivots] = self.totals.weights @ (states - start)
        return change[self.rows]

    def jacobians(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        jacobians = self.system.jacobians(states, values, self.rows)
        jacobians[:, self.totals.pivots] = self.totals.weights[:, self.rows]
        return jacobians[:, self.rows]

    def residual(self, states: np.ndarray, values: np.ndarray, start: np.ndarray) -> np.ndarray:
        weights = self.totals.weights
        sizes = np.maximum(np.abs(weights) @ (np.abs(start) + np.abs(states)), 1e-300)
        errors = [
            self.system.imbalance(states, values)[self.rows],
            np.abs(weights @ (states - start)) / sizes,
        ]
        return np.nan_to_num(np.vstack(errors), nan=np.inf).max(axis=0, initial=0)

    def newton(
        self, guesses: np.ndarray, values: np.ndarray, start: np.ndarray, *, steps: int = 60
    ) -> tuple[np.ndarray, np.ndarray]:
        """Where Newton's method leads from each guess without going negative, and which of those are steady."""
        states, rows = np.array(guesses, float), self.rows
        going = np.arange(states.shape[1]) if len(rows) else np.zeros(0, int)
        with np.errstate(all="ignore"):
            for _ in range(steps):
                if not len(going):
                    break
                now, own, origin = states[:, going], columns(values, going), columns(start, going)
                step = -solve(self.jacobians(now, own), self.equations(now, own, origin).T).T
                old = now[rows]
                new = old + step
                # A step that overshoots zero by round-off has found zero; a longer one is cut short.
                slight = -new < 1e-9 * old + 1e-13 * np.abs(new).max(axis=0)
                new = np.where((new < 0) & ~self.system.signed[rows, None], np.where(slight, 0, old / 100), new)
                states[np.ix_(rows, going)] = new
                floor = 1e-22 * np.abs(np.vstack([new, origin + 0 * now])).max(axis=0)
                going = going[(np.abs(new - old) > 1e-13 * np.abs(new) + floor).any(axis=0)]
            # What tends to zero never gets there, so set it to zero wherever the balance allows.
            scale = np.maximum(np.abs(states).max(axis=0), np.abs(start).max(axis=0))
            steady = np.zeros(states.shape[1], bool)
            for tiny in (1e-11, 1e-16, 0):
                cleared = np.where((np.abs(states) < tiny * scale) & self.free[:, None], 0.0, states)
                better = ~steady & (self.residual(cleared, values, start) < BALANCED)
                states[:, better], steady = cleared[:, better], steady | better
                if steady.all():
                    break
        return states, steady

    def log_newton(self, guesses: np.ndarray, values: np.ndarray, start: np.ndarray, steps: int = 70) -> np.ndarray:
        """Newton's method for the per-capita rates in logarithms, so that no occupied compartment becomes empty.

        What is zero in a guess stays zero.
        """
        states, going = np.array(guesses, float), np.arange(guesses.shape[1])
        with np.errstate(all="ignore"):
            for _ in range(steps):
                if not len(going):
                    break
                errors, jacobians = self.per_capita(states[:, going], values, start)
                step = -solve(jacobians, errors.T).T
                longest = np.abs(step).max(axis=0)
                states[np.ix_(self.rows, going)] *= np.exp(step * np.minimum(1, 2 / longest))
                going = going[longest > 1e-7]
        return states

    def per_capita_errors(self, states: np.ndarray, values: np.ndarray, start: np.ndarray) -> np.ndarray:
        own = states[self.rows]
        return self.equations(states, values, start) / np.where(self._is_pivot | (own == 0), 1, own)

    def per_capita(self, states: np.ndarray, values: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations divided by their compartments, and the derivatives of those by the logarithms."""
        own = states[self.rows]
        plain = self._is_pivot | (own == 0)
        divisor = np.where(plain, 1, own)
        errors = self.per_capita_errors(states, values, start)
        jacobians = self.jacobians(states, values) * own.T[:, None, :] / divisor.T[:, :, None]
        diagonal = np.arange(len(own))
        jacobians[:, diagonal, diagonal] -= np.where(plain, 0, errors).T
        unused = (own == 0) & ~self._is_pivot
        jacobians[:, diagonal, diagonal] += unused.T
        return errors, jacobians

    def integrate_to_rest(self, state: np.ndarray, values: np.ndarray, steps: int = 1500) -> np.ndarray:
        """Roughly where the dynamics lead from one state."""
        full, peaks = np.array(state, float), np.abs(state[self.rows, 0])

        def placed(part: np.ndarray) -> np.ndarray:
            full[self.rows, 0] = part
            return full

        def at_rest(part: np.ndarray) -> bool:
            np.maximum(peaks, np.abs(part), out=peaks)
            remaining = np.where(np.abs(part) < 1e-9 * peaks, 0, part)  # what dies out never comes to a balance
            return bool(self.residual(placed(remaining), values, state)[0] < 1e-6)

        end = settled(self.system, self.free, state, values, at_rest, steps)
        return placed(np.where(self.system.signed[self.rows], end, np.maximum(end, 0))).copy()


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """A solution of each linear system: the shortest where it is singular, and NaN where it is not finite."""
    finite = np.isfinite(matrices).all(axis=(1, 2)) & np.isfinite(vectors).all(axis=1)
    found = np.full(vectors.shape, np.nan)
    matrices, vectors = matrices[finite], vectors[finite][..., None]
    sizes = np.maximum(np.abs(matrices).max(axis=2, keepdims=True, initial=0), 1e-150)
    matrices, vectors = matrices / sizes, vectors / sizes
    singular = np.linalg.slogdet(matrices)[0] == 0 if len(matrices) > 1 else np.zeros(len(matrices), bool)
    solved = np.empty_like(vectors)
    try:
        solved[~singular] = np.linalg.solve(matrices[~singular], vectors[~singular])
    except np.linalg.LinAlgError:
        singular[:] = True
    if singular.any():
        solved[singular] = np.linalg.pinv(matrices[singular]) @ vectors[singular]
    found[finite] = solved[..., 0]
    return found


def columns(array: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Some cases of an array, unless one column serves for all."""
    return array if array.shape[1] == 1 else array[:, chosen]


def distinct(states: np.ndarray, tolerance: float = 1e-6) -> list[np.ndarray]:
    """The columns, with repeats left out."""
    kept: list[np.ndarray] = []
    while states.shape[1]:
        kept.append(first := states[:, :1])
        states = states[:, 1:][:, ~np.isclose(states[:, 1:], first, rtol=tolerance, atol=0).all(axis=0)]
    return kept


def scattered(start: np.ndarray, free: np.ndarray, count: int) -> np.ndarray:
    """Guesses over many orders of magnitude: the first half of one size throughout, the rest uneven."""
    generator = np.random.default_rng(0)
    typical = typical_size(start)
    half = count // 2
    powers = np.hstack(
        [
            np.linspace(-2, 5, half) + generator.uniform(-0.5, 0, (len(start), half)),
            generator.uniform(-5, 1, (len(start), count - half)),
        ]
    )
    return np.where(free[:, None], typical * 10**powers, start)
