"""The paths of a diagram's arrows and the places of their labels.

Everything drawn is marked on a raster. Each arrow in turn is lifted off, and put back on the course, and with
the label, that meet least of the rest. If something still overlaps, the compartments move apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy.spatial import KDTree

from symseir.diagram import edge_paths
from symseir.diagram.edge_paths import CandidatePaths, Rectangle
from symseir.diagram.graph import Flowchart
from symseir.diagram.node_layout import Cell, place

_CELL = 2.0  # points in a cell of the raster
_MARGIN = 190  # points around the compartments, for arcs and labels
_CLEAR = 3.0  # points between a label and anything else
_BOX, _LINE = 12.0, 4.0  # the cost of each point of a path that runs through a box, and along a line
_TRIED = 6  # the cheapest paths, for which labels are tried


@dataclass
class Stroke:
    """An arrow. One without a label `size` is an influence: a dashed arrow to the stroke that it is `aimed_at`."""

    ends: list[Rectangle]
    courses: CandidatePaths | None
    size: np.ndarray | None = None
    aimed_at: Stroke | None = None
    dashed: bool = False
    dotted: bool = False
    tip: int | None = None  # the end of the path that is free, where a label is best put
    path: np.ndarray | None = None
    label: Rectangle | None = None


@dataclass
class DiagramLayout:
    """A stroke for each arrow of the chart, in its order, and then the influences."""

    nodes: list[Rectangle]
    strokes: list[Stroke]

    def overlaps(self) -> int:
        """How many labels touch something, and arrows run through a compartment or along another arrow."""
        labels = [stroke.label for stroke in self.strokes if stroke.label]
        paths = [stroke.path for stroke in self.strokes if stroke.path is not None]
        boxes = [*labels, *self.nodes]
        count = sum(bool(box.holds(path).any()) for box in boxes for path in paths)
        for i, label in enumerate(labels):
            count += sum(bool((abs(label.centre - x.centre) < label.half + x.half).all()) for x in boxes[i + 1 :])
        return count + sum(length > 20 for _, _, length in self._meetings())

    def crossings(self) -> int:
        """How many pairs of arrows meet, other than influences, which often must."""
        return sum(a.size is not None and b.aimed_at is not a for a, b, _ in self._meetings())

    def _meetings(self) -> Iterator[tuple[Stroke, Stroke, int]]:
        """Pairs of arrows that come close, and for how many points."""
        drawn = [(stroke, KDTree(stroke.path)) for stroke in self.strokes]
        for (first, one), (second, other) in combinations(drawn, 2):
            if length := sum(map(bool, one.query_ball_tree(other, 3))):
                yield first, second, length


class _Raster:
    def __init__(self, nodes: list[Rectangle]) -> None:
        centres = np.array([node.centre for node in nodes])
        self.origin = centres.min(axis=0) - _MARGIN
        self.shape = ((np.ptp(centres, axis=0) + 2 * _MARGIN) / _CELL).astype(int)
        self.crowding = np.zeros(self.shape)  # the cost for a path, which extends a little beyond each object
        self.ink = np.zeros(self.shape)  # the cost for a label
        for node in nodes:
            self._mark_box(node, 1, 8)

    def _cells(self, points: np.ndarray) -> np.ndarray:
        return self._clipped(((points - self.origin) / _CELL).astype(int))

    def _clipped(self, cells: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(cells, 0), self.shape - 1)

    def _window(self, box: Rectangle, margin: float) -> tuple[slice, slice]:
        (left, low), (right, high) = self._cells(box.centre + np.outer([-1, 1], box.half + margin))
        return slice(left, right + 1), slice(low, high + 1)

    def _mark_box(self, box: Rectangle, sign: int, margin: float) -> None:
        self.crowding[self._window(box, margin)] += sign * _BOX
        self.ink[self._window(box, 0)] += sign

    def mark(self, stroke: Stroke, sign: int) -> None:
        if stroke.label:
            self._mark_box(stroke.label, sign, _CLEAR)
        if stroke.path is not None:
            cells = self._cells(stroke.path)
            for layer, reach, weight in (
                (self.crowding, 2, _LINE),
                (self.crowding, 5, 0.2),
                (self.ink, 0, 1),
            ):
                around = np.indices((2 * reach + 1,) * 2).reshape(2, -1).T - reach
                x, y = self._clipped(cells[:, None] + around).reshape(-1, 2).T
                layer[x, y] += sign * weight  # once a cell, however often it is listed

    def path_prices(self, courses: CandidatePaths, ends: list[Rectangle]) -> np.ndarray:
        points = courses.paths[:, 1:]
        steps = courses.steps
        cells = self._cells(points)
        crowding = self.crowding[cells[..., 0], cells[..., 1]]
        for box in ends:
            steps = steps * ~box.holds(points)
            crowding = np.where(box.holds(points, 10) & (crowding >= _BOX), crowding - _BOX, crowding)
        hugging = sum(box.holds(points, 6) for box in ends)
        return courses.prices + (steps * (crowding + 0.08 + 0.5 * hugging)).sum(axis=1)

    def best_label(self, stroke: Stroke, path: np.ndarray) -> tuple[float, Rectangle]:
        assert stroke.size is not None
        half, spots = stroke.size / 2, []
        found: list[tuple[float, Rectangle]] = []
        for share in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8):
            i = int(share * (len(path) - 2))
            normal = edge_paths.turned(edge_paths.unit(path[i + 1] - path[i]), 90)
            for side in (normal, -normal):  # above or to the right is the usual side
                spots.append((path[i], side, 20 * abs(share - 0.5) + (side[1] + 0.5 * side[0] < 0) + 0.5))
        if stroke.tip is not None:
            onward = edge_paths.unit(path[stroke.tip] - path[len(path) // 2])
            spots += [(path[stroke.tip], edge_paths.turned(onward, a), abs(a) / 15) for a in (0, 45, -45)]
        for point, side, price in sorted(spots, key=lambda spot: spot[2]):
            if any(best <= price for best, _ in found):
                break
            box = Rectangle(point + side * (np.abs(side) @ half + _CLEAR + 1.5), half)
            touched = self.ink[self._window(box, _CLEAR)].sum() + box.holds(path, 1).sum()
            # A label beside two arrows might belong to either.
            price += 60 * (touched > 0) + 5 * touched + min(6, 0.1 * self.ink[self._window(box, 8)].sum())
            found.append((price, box))
        return min(found, key=lambda entry: entry[0])


def _settle(stroke: Stroke, raster: _Raster, *, fixed: bool) -> None:
    raster.mark(stroke, -1)
    if fixed and stroke.path is not None:
        stroke.label = raster.best_label(stroke, stroke.path)[1]
    else:
        if stroke.courses is None:
            assert stroke.aimed_at and stroke.aimed_at.path is not None
            stroke.courses = edge_paths.towards(stroke.ends[0], stroke.aimed_at.path)
        prices = raster.path_prices(stroke.courses, stroke.ends)
        options: list[tuple[float, np.ndarray, Rectangle | None]] = []
        for i in np.argsort(prices, kind="stable")[: 1 if stroke.size is None else _TRIED]:
            if any(best <= prices[i] for best, _, _ in options):
                break
            path = edge_paths.trimmed(stroke.courses.paths[i], stroke.ends)
            price, label = (0, None) if stroke.size is None else raster.best_label(stroke, path)
            options.append((prices[i] + price, path, label))
        _, stroke.path, stroke.label = min(options, key=lambda option: option[0])
    raster.mark(stroke, 1)


def _spread(
    chart: Flowchart, cells: list[Cell], nodes: list[np.ndarray], labels: list[np.ndarray], room: float
) -> list[Rectangle]:
    """The compartments' boxes, with each gap between columns wide enough for the labels in it."""
    halves = [np.maximum(size / 2 + [8, 4], [16, 14]) for size in nodes]
    widths = np.zeros(max(cells)[0] + 1)
    gaps = np.full(len(widths), 46.0)
    for (column, _), half in zip(cells, halves, strict=True):
        widths[column] = max(widths[column], half[0])
    for arrow, size in zip(chart.arrows, labels, strict=True):
        if arrow.source is not None and arrow.target is not None:
            left, right = sorted((cells[arrow.source][0], cells[arrow.target][0]))
            if right == left + 1:
                gaps[left] = max(gaps[left], size[0] + 24)
    xs = np.cumsum([0, *(a + b + room * gap for (a, b), gap in zip(pairwise(widths), gaps, strict=False))])
    return [
        Rectangle(np.array([xs[column], -row * (2 * max(h[1] for h in halves) + 56 * room)]), half)
        for (column, row), half in zip(cells, halves, strict=True)
    ]


def _route(chart: Flowchart, nodes: list[Rectangle], labels: list[np.ndarray]) -> DiagramLayout:
    pairs = {(arrow.source, arrow.target) for arrow in chart.arrows}
    flows, influences = [], []
    for (source, target, _, drivers, shed, sudden), size in zip(chart.arrows, labels, strict=True):
        ends = [nodes[end] for end in dict.fromkeys((source, target)) if end is not None]
        if source is None or target is None:
            courses, tip = edge_paths.outside(ends[0], inward=source is None), 0 if source is None else -1
        elif source == target:
            courses, tip = edge_paths.loop(ends[0]), None
        else:
            courses, tip = edge_paths.between(*ends, paired=(target, source) in pairs), None
        flows.append(Stroke(ends, courses, size, dashed=shed, dotted=sudden, tip=tip))
        influences += [Stroke([nodes[driver]], None, aimed_at=flows[-1], dashed=True) for driver in drivers]
    raster = _Raster(nodes)
    through = sorted((s for s in flows if len(s.ends) == 2), key=lambda s: _length(s.ends))
    short = [stroke for stroke in flows if len(stroke.ends) == 1]
    for stroke in [*through, *short] * 2:
        _settle(stroke, raster, fixed=False)
    aims = {id(stroke.aimed_at) for stroke in influences}
    # Dashed arrows are routed before the strokes that can easily be moved to make room for them.
    for stroke in flows if influences else ():
        raster.mark(stroke, -1)
        stroke.label, stroke.path = None, stroke.path if len(stroke.ends) == 2 or id(stroke) in aims else None
        raster.mark(stroke, 1)
    for stroke in [*influences, *through, *short] * 3:
        _settle(stroke, raster, fixed=id(stroke) in aims)
    return DiagramLayout(nodes, [*flows, *influences])


def _length(ends: list[Rectangle]) -> float:
    return float(np.linalg.norm(ends[0].centre - ends[1].centre))


def lay_out(chart: Flowchart, nodes: list[np.ndarray], labels: list[np.ndarray]) -> DiagramLayout:
    """The tightest layout in which nothing overlaps, given the sizes of the names and of the labels."""
    cells, tried = place(chart), []
    for room in (1, 1.25, 1.6, 2.1)[: 2 if len(chart.arrows) > 60 else 4]:
        layout = _route(chart, _spread(chart, cells, nodes, labels, room), labels)
        tried.append((layout.overlaps(), layout.crossings(), room, layout))
        overlaps, crossings, *_ = min(tried)
        if not overlaps and (not crossings or room > 1):
            break
    return min(tried)[-1]
