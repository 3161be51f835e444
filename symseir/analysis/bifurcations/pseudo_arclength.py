"""One curve of equilibria, followed by pseudo-arclength continuation."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symseir.analysis.numeric.newton import CompatibilityClass, solve
from symseir.analysis.numeric.stability import Spectrum

_WIDTH = 5.0  # the length of the parameter's span, where a factor of e in a compartment has length 1
_LONGEST = (0.35, _WIDTH / 80)  # steps in the logarithms and in the parameter
_SHORTEST = 1e-6
_MOST_POINTS = 1500
_VANISHED = np.log(1e-6)


class BranchPoint(NamedTuple):
    place: np.ndarray  # the logarithms of the occupied compartments, then the scaled parameter
    tangent: np.ndarray
    spectrum: Spectrum

    @property
    def unstable(self) -> int:
        return int((self.spectrum.eigenvalues.real > 0).sum())


class Continuation:
    """Follows the compartments that `seed` occupies, in logarithms, so that the curve cannot leave them.

    `inputs` turns the parameter into the model's values and the state that fixes the totals.
    """

    def __init__(
        self,
        subspace: CompatibilityClass,
        seed: np.ndarray,
        span: tuple[float, float],
        inputs: Callable[[float], tuple[np.ndarray, np.ndarray]],
        spectrum: Callable[[np.ndarray, np.ndarray], Spectrum],
    ) -> None:
        occupied = subspace.free & (seed[:, 0] != 0)
        weights, pivots = subspace.totals
        self.subspace, self.span, self.inputs, self.spectrum = subspace, span, inputs, spectrum
        self.rows, self.signs = np.flatnonzero(occupied), np.sign(seed[occupied, 0])
        self._own = occupied[subspace.rows]
        # A total whose pivot is empty takes the place of another of its compartments' equations.
        self._equations = self._own.copy()
        for row, pivot in zip(weights, pivots, strict=True):
            others = np.flatnonzero((row != 0)[subspace.rows] & self._equations & ~np.isin(subspace.rows, pivots))
            if not occupied[pivot] and len(others):
                self._equations[others[0]], self._equations[subspace.rows == pivot] = False, True
        self.stalled = False

    def place(self, state: np.ndarray, value: float) -> np.ndarray:
        low, high = self.span
        return np.append(np.log(np.abs(state[self.rows, 0])), _WIDTH * (value - low) / (high - low))

    def value(self, place: np.ndarray) -> float:
        low, high = self.span
        return float(low + place[-1] / _WIDTH * (high - low))

    def unpacked(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The state, the values and the start."""
        values, start = self.inputs(self.value(place))
        state = np.where(self.subspace.free[:, None], 0, start)
        state[self.rows, 0] = self.signs * np.exp(place[:-1])
        return state, values, start

    def _linearised(self, place: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        errors, jacobians = self.subspace.per_capita(*self.unpacked(place))
        nudge = np.append(np.zeros(len(self.rows)), 1e-7 if place[-1] < _WIDTH / 2 else -1e-7)
        slope = (self.subspace.per_capita_errors(*self.unpacked(place + nudge)) - errors) / nudge[-1]
        return errors[self._equations, 0], np.hstack([jacobians[0][:, self._own], slope])[self._equations]

    def corrected(self, guess: np.ndarray, normal: np.ndarray, heading: np.ndarray) -> BranchPoint | None:
        """The point of the curve in the plane through `guess`, with the tangent that goes along `heading`."""
        place, previous = guess.copy(), 0.0
        with np.errstate(all="ignore"):
            for _ in range(10):
                errors, jacobian = self._linearised(place)
                step = solve(np.vstack([jacobian, normal])[None], -np.append(errors, 0)[None])[0]
                if not (size := np.abs(step).max()) < 2:
                    return None
                place += step
                # The steps shrink at least as fast as they have, so the next would be below size**2/previous.
                if size < 1e-8 or size**2 < 1e-9 * previous:
                    last = np.eye(len(place))[-1]
                    tangent = solve(np.vstack([jacobian, heading])[None], last[None])[0]
                    state, values, _ = self.unpacked(place)
                    return BranchPoint(place, tangent / np.linalg.norm(tangent), self.spectrum(state, values))
                previous = size
        return None

    def curve(self, place: np.ndarray) -> list[BranchPoint]:
        along = np.eye(len(place))[-1]
        first = self.corrected(place, along, along)
        if first is None:
            return []
        ahead, closed = self._walk(first)
        behind = [] if closed else self._walk(first._replace(tangent=-first.tangent))[0]
        return [*(point._replace(tangent=-point.tangent) for point in reversed(behind)), first, *ahead]

    def _walk(self, first: BranchPoint) -> tuple[list[BranchPoint], bool]:
        points: list[BranchPoint] = []
        here, length = first, 0.02
        highest = first.place[:-1].copy()
        while len(points) < _MOST_POINTS:
            tangent = here.tangent
            limits = np.array([np.abs(tangent[:-1]).max(initial=0), abs(tangent[-1])]) / _LONGEST
            length = min(length, 1 / limits.max())
            guess, normal = here.place + length * tangent, tangent
            edge = float(np.clip(guess[-1], 1e-9, _WIDTH))
            if at_edge := edge != guess[-1]:
                guess, normal = (
                    here.place + (edge - here.place[-1]) / tangent[-1] * tangent,
                    np.eye(len(tangent))[-1],
                )
            found = self.corrected(guess, normal, tangent)
            smooth = (
                found is not None
                and found.tangent @ tangent > 0.97
                and np.linalg.norm(found.place - guess) < 0.3 * length
            )
            if not smooth and length > _SHORTEST:
                length /= 3
                continue
            if found is None:
                self.stalled |= not at_edge
                break
            points.append(here := found)
            highest, length = np.maximum(highest, here.place[:-1]), 2 * length
            vanished = (here.place[:-1] - highest).min(initial=0) < _VANISHED and abs(here.tangent[-1]) < 1e-4
            if at_edge or vanished or np.abs(here.place - first.place)[:-1].max(initial=0) > 35:
                break
            if len(points) > 10 and np.linalg.norm(here.place - first.place) < length / 2:
                return [*points, first], True
        else:
            self.stalled = True
        return points, False

    def vanishing(self, points: list[BranchPoint], end: int) -> np.ndarray:
        """The rows that the curve has nearly emptied at one of its ends."""
        drop = points[end].place[:-1] - np.max([point.place[:-1] for point in points], axis=0)
        return self.rows[drop < _VANISHED / 2] if drop.min(initial=0) < _VANISHED else self.rows[:0]

    def change_of_stability(self, before: BranchPoint, after: BranchPoint) -> BranchPoint:
        """The first point between these two at which an eigenvalue crosses the imaginary axis."""
        chord = after.place - before.place
        for _ in range(32):
            middle = self.corrected((before.place + after.place) / 2, chord, before.tangent)
            if middle is None:
                break
            before, after = (middle, after) if middle.unstable == before.unstable else (before, middle)
        return after

    def passes(self, points: list[BranchPoint], place: np.ndarray) -> bool:
        """Whether the curve goes through this place."""
        path = np.array([point.place for point in points])
        starts, chords = path[:-1], np.diff(path, axis=0)
        shares = np.clip(((place - starts) * chords).sum(axis=1) / np.maximum((chords**2).sum(axis=1), 1e-300), 0, 1)
        gaps = np.linalg.norm(starts + shares[:, None] * chords - place, axis=1)
        return bool((gaps <= 1e-6 + 0.06 * np.linalg.norm(chords, axis=1)).any())
