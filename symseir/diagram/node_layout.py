"""Where a diagram's compartments stand on a grid: flows run left to right, are short, and do not cross."""

import math
import random
from collections.abc import Sequence
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

from symseir.diagram.graph import Flowchart

Cell = tuple[int, int]  # column, row
_WORK = 400_000  # tests of a pair of lines in one search, so that its time does not grow with the model


class _Link(NamedTuple):
    """A line from a node to the middle of two others, which for a flow are both its target."""

    start: int
    ends: tuple[int, int]
    weight: float
    forward: bool


def _chains(chart: Flowchart) -> tuple[list[list[int]], set[tuple[int, int]]]:
    """The nodes as paths in declared order, and the flows that close a cycle."""
    after: list[set[int]] = [set() for _ in chart.nodes]
    for arrow in chart.arrows:
        if arrow.source is not None and arrow.target is not None and not (arrow.shed or arrow.sudden):
            after[arrow.source].add(arrow.target)
    chains: list[list[int]] = []
    seen: set[int] = set()
    returning: set[tuple[int, int]] = set()

    def visit(node: int, path: list[int]) -> None:
        seen.add(node)
        if not path or chains[-1][-1] != path[-1]:
            chains.append([])
        chains[-1].append(node)
        for other in sorted(after[node]):
            if other in path:
                returning.add((node, other))
            elif other not in seen:
                visit(other, [*path, node])

    for node in range(len(after)):
        if node not in seen:
            visit(node, [])
    return chains, returning


def _links(chart: Flowchart, returning: set[tuple[int, int]]) -> list[_Link]:
    links = []
    for source, target, _, drivers, shed, sudden in chart.arrows:
        ends = [end for end in (source, target) if end is not None]
        if len(set(ends)) == 2:
            back = (ends[0], ends[1]) in returning
            forward = not (back or sudden)
            links.append(_Link(ends[0], (ends[1], ends[1]), 0.6 if shed else 0.3 if back or sudden else 1, forward))
        links += [_Link(node, (ends[0], ends[-1]), 0.25 / len(drivers), False) for node in drivers]
    return links


def _populations(chart: Flowchart) -> list[int]:
    """A number for each node, the same for those that flows join."""
    numbers = list(range(len(chart.nodes)))
    for arrow in chart.arrows:
        if arrow.source is not None and arrow.target is not None:
            kept, dropped = numbers[arrow.source], numbers[arrow.target]
            numbers = [kept if number == dropped else number for number in numbers]
    return numbers


def _cost(cells: Sequence[Cell], links: list[_Link], populations: list[int]) -> float:
    # Hosts and vectors read best on rows of their own, and the first declared on top.
    shared = len({(row, kind) for (_, row), kind in zip(cells, populations, strict=True)})
    cost = 1.5 * (shared - len({row for _, row in cells}))
    cost += 0.02 * sum(a[1] > b[1] for a, b in pairwise(cells))
    taken = set(cells)
    lines: list[tuple[float, ...]] = []  # the start, the step to the end, and the weight
    for start, (first, second), weight, forward in links:
        x, y = cells[start]
        dx, dy = (cells[first][0] + cells[second][0]) / 2 - x, (cells[first][1] + cells[second][1]) / 2 - y
        price = math.hypot(dx, dy)
        if forward:
            price += (0 if dx > 0 else 0.7) + (0 if dy == 0 else 0.3 if dy > 0 else 0.45)
        if first == second and (parts := math.gcd(int(dx), int(dy))) > 1:
            hidden = sum((x + k * dx / parts, y + k * dy / parts) in taken for k in range(1, parts))
            price += hidden * (2 if forward else 0.7)
        cost += weight * price
        for u, v, du, dv, other in lines:
            # By Cramer's rule, two lines meet at these shares of their lengths.
            if (
                (turn := dx * dv - dy * du)
                and 0 < ((u - x) * dv - (v - y) * du) / turn < 1
                and 0 < ((u - x) * dy - (v - y) * dx) / turn < 1
            ):
                cost += 5 * (weight * other) ** 1.5
        lines.append((x, y, dx, dy, weight))
    columns, rows = zip(*cells, strict=True)
    return cost + 0.35 * (max(rows) - min(rows)) + 0.05 * (max(columns) - min(columns))


def _snaked(chains: list[list[int]], columns: int) -> list[Cell]:
    """Each chain on a row of its own, turning back where it is too long for one."""
    cells: dict[int, Cell] = {}
    top = 0
    for chain in chains:
        rows = math.ceil(len(chain) / columns)
        for place, node in enumerate(chain):
            down, along = divmod(place, length := math.ceil(len(chain) / rows))
            cells[node] = (length - 1 - along if down % 2 else along, top + down)
        top += rows
    return [cells[node] for node in range(len(cells))]


def _moved(cells: list[Cell], draw: random.Random, columns: int) -> list[Cell]:
    """One node in another cell, trading places with any that is there; or a whole row shifted."""
    node = draw.randrange(len(cells))
    x, y = cells[node if draw.random() < 0.5 else draw.randrange(len(cells))]
    dx, dy = draw.randint(-1, 1), draw.randint(-1, 1)
    if draw.random() < 0.15:
        moved = [(column + dx * (row == y), row) for column, row in cells]
    else:
        moved = [cells[node] if cell == (x + dx, y + dy) else cell for cell in cells]
        moved[node] = (x + dx, y + dy)
    return moved if max(moved)[0] - min(moved)[0] < columns else cells


def place(chart: Flowchart) -> list[Cell]:
    """A cell for each node, by simulated annealing with a fixed seed. No row or column is left empty."""
    chains, returning = _chains(chart)
    links = _links(chart, returning)
    populations = _populations(chart)
    columns = max(6, math.ceil(math.sqrt(1.5 * len(chart.nodes))))
    best = _snaked(chains, columns)
    cost_of = cache(partial(_cost, links=links, populations=populations))  # the search often tries a move again
    lowest = cost_of(tuple(best))
    moves = min(400 * len(best), 2 * _WORK // (len(links) ** 2 + 20))
    draw = random.Random(0)
    for heat in (0.7, 0.3):
        cells, cost = best, lowest
        for move in range(moves):
            trial = _moved(cells, draw, columns)
            price = cost_of(tuple(trial))
            if price - cost < heat * (1.02 - move / moves) * draw.expovariate(1):
                cells, cost = trial, price
                if cost < lowest - 1e-9:
                    best, lowest = cells, cost
    xs, ys = (sorted(set(axis)) for axis in zip(*best, strict=True))
    return [(xs.index(x), ys.index(y)) for x, y in best]
