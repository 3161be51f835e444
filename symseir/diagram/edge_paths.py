"""The paths that a diagram's arrows may take, as arrays of candidates by samples by (x, y), in points."""

from itertools import product
from typing import NamedTuple

import numpy as np

SAMPLES = 120
_TIGHTEST = 16  # points: a bend of a smaller radius looks like a corner
_T = np.linspace(0, 1, SAMPLES)[:, None]
_BERNSTEIN = np.hstack([(1 - _T) ** 3, 3 * _T * (1 - _T) ** 2, 3 * _T**2 * (1 - _T), _T**3])


class Rectangle(NamedTuple):
    centre: np.ndarray
    half: np.ndarray

    def holds(self, points: np.ndarray, margin: float = 0) -> np.ndarray:
        (x, y), (wide, high) = self.centre, self.half + margin
        return (np.abs(points[..., 0] - x) < wide) & (np.abs(points[..., 1] - y) < high)

    def edge(self, direction: np.ndarray) -> np.ndarray:
        """Where a ray from the centre leaves."""
        return self.centre + direction / (np.abs(direction) / self.half).max()


class CandidatePaths(NamedTuple):
    """Candidates, each with a cost that grows as it departs from the simplest path."""

    paths: np.ndarray
    prices: np.ndarray
    steps: np.ndarray  # the distances between samples


def _courses(candidates: list[tuple[list[np.ndarray], float]]) -> CandidatePaths:
    controls, prices = zip(*candidates, strict=True)
    paths = _BERNSTEIN @ np.array(controls)
    steps = np.diff(paths, axis=1)
    lengths = np.linalg.norm(steps, axis=2)
    turns = np.linalg.norm(np.diff(unit(steps), axis=1), axis=2)
    curvature = (turns / np.maximum(lengths[:, 1:], 1e-9)).max(axis=1)
    return CandidatePaths(paths, np.array(prices) + 400 * np.maximum(0, curvature - 1 / _TIGHTEST), lengths)


def turned(vector: np.ndarray, degrees: float) -> np.ndarray:
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1]])


def unit(vector: np.ndarray) -> np.ndarray:
    return vector / np.maximum(np.linalg.norm(vector, axis=-1, keepdims=True), 1e-9)


_EAST = np.array([1.0, 0.0])


def between(source: Rectangle, target: Rectangle, *, paired: bool) -> CandidatePaths:
    """A straight arrow, or arcs to either side. Opposite arrows each keep to their own side."""
    chord = target.centre - source.centre
    aside = turned(unit(chord), 90) * (6 if paired else 0)
    a, b = source.centre + aside, target.centre + aside
    length = float(np.linalg.norm(chord))
    found = [([a, a + chord / 3, b - chord / 3, b], 0.0)]
    for angle, side, reach in product((20, 35, 50, 65, 80), (1, -1), (45, 70, 100, 135)):
        out, back = (turned(unit(chord), sign * side * angle) * min(reach, 0.7 * length) for sign in (1, -1))
        price = 12 + 12 * paired + angle / 10 + abs(reach - length / 3) / 20
        found.append(([source.centre, source.centre + out, target.centre - back, target.centre], price))
    return _courses(found)


def outside(node: Rectangle, *, inward: bool) -> CandidatePaths:
    """A short arrow: by preference, births come from the left and deaths point down."""
    order = (180, 90, 270, 135, 225, 0, 45, 315) if inward else (270, 90, 0, 315, 45, 225, 135, 180)
    slanted = (60, 120, 240, 300, 25, 155, 205, 335)
    found = []
    for (rank, angle), length in product(enumerate((*order, *slanted)), (26, 44)):
        direction = turned(_EAST, angle)
        tip = node.edge(direction) + length * direction
        line = list(np.linspace(node.centre, tip, 4))
        found.append((line[::-1] if inward else line, 2.0 * rank + (length - 26) / 3))
    return _courses(found)


def loop(node: Rectangle) -> CandidatePaths:
    found = []
    for rank, angle in enumerate((90, 270, 0, 180, 45, 135, 225, 315)):
        direction = turned(_EAST, angle)
        reach = np.linalg.norm(node.edge(direction) - node.centre) * 1.5 + 42
        controls = [node.centre + reach * turned(direction, side) for side in (38, -38)]
        found.append(([node.centre, *controls, node.centre], 2.0 * rank))
    return _courses(found)


def towards(node: Rectangle, flow: np.ndarray) -> CandidatePaths:
    """Curves from a compartment that end just short of the side of a flow's arrow."""
    found = []
    for share, side in product((0.5, 0.35, 0.65, 0.2, 0.8, 0.1), (90, -90)):
        i = int(share * (len(flow) - 2))
        normal = turned(unit(flow[i + 1] - flow[i]), side)
        tip = flow[i] + 3 * normal
        chord = tip - node.centre
        length = float(np.linalg.norm(chord))
        base = 14 * abs(share - 0.5)
        if unit(chord) @ normal < -0.4:
            found.append((list(np.linspace(node.centre, tip, 4)), base))
        for angle, reach, lean in product(range(-90, 91, 30), (35, 60, 90), (0, 0.8)):
            out = turned(unit(chord), angle)
            arrival = unit(normal - lean * unit(chord))
            controls = [node.centre + out * min(1.2 * reach, length), tip + arrival * reach]
            # A curve that leaves on one side of its chord and arrives from the other has a kink.
            kinked = (out @ turned(chord, 90)) * (arrival @ turned(chord, 90)) < 0
            found.append(([node.centre, *controls, tip], base + 2 + 6 * kinked + abs(reach - length / 2) / 25))
    return _courses(found)


def trimmed(path: np.ndarray, ends: list[Rectangle]) -> np.ndarray:
    """The part of a path outside the boxes that it starts and ends in, at even steps of about a point."""
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
    even = np.linspace(0, along[-1], max(8, int(along[-1])))
    points = np.column_stack([np.interp(even, along, axis) for axis in path.T])
    free = np.flatnonzero(~np.any([box.holds(points, 0.5) for box in ends], axis=0))
    return points[free[0] : free[-1] + 1]
