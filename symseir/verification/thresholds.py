"""A random search for pairs of points that lie just on either side of a switch's threshold."""

import math
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symseir.model.expressions.symbols import t
from symseir.verification.switches import Switch, Switches

GAP = 1e-5  # the relative distance of each point from the threshold
_CLEAR = 1e-11  # a relative change of this size must not alter any level
_CHANGES = [0.01 * 3**n for n in range(32)]


class Point(NamedTuple):
    time: float
    y: list[float]
    p: list[float]

    def moved(self, coordinate: int, value: float) -> Point:
        """The point with another value at a position in the time, the state and the parameters, in that order."""
        values = [self.time, *self.y, *self.p]
        values[coordinate] = value
        return Point(values[0], values[1 : 1 + len(self.y)], values[1 + len(self.y) :])


class Crossing(NamedTuple):
    switch: int
    sides: tuple[Point, Point]
    on: Point  # on the threshold, to round-off
    beyond: Point  # further from it


def is_clear(switches: Switches, point: Point) -> bool:
    """Whether round-off cannot change a branch, so that a solver must choose as the reference does."""
    values = np.array([point.time, *point.y, *point.p])
    change = _CLEAR * values * np.random.default_rng(0).uniform(0.5, 1.5, len(values))
    sides = (values + change).tolist(), (values - change).tolist()
    points = [Point(x[0], x[1 : 1 + len(point.y)], x[1 + len(point.y) :]) for x in sides]
    return all(
        len({switch.level(switch.value(x.time, list(map(float, x.y)), list(map(float, x.p)))) for x in points}) == 1
        for switch in switches.all
        if not (switch.is_equality and all(side.is_Atom for side in switch.node.args))  # which involves no rounding
    )


def crossings(
    switches: Switches, bases: Sequence[Point], wanted: Callable[[], Collection[int]], fixed_sign: Collection[int] = ()
) -> Iterator[Crossing | None]:
    """An endless walk that crosses one threshold at a time, with None for an attempt that failed.

    The walk goes on from where it arrived, and so reaches branches that need several conditions to hold together.
    It prefers the `wanted` switches. The states at the positions in `fixed_sign` stay positive.
    """
    random, functions = np.random.default_rng(4), switches.functions
    positions = {name: i for i, name in enumerate([t.name, *functions.names, *functions.parameters])}
    positive, read = {1 + i for i in fixed_sign}, {}
    point, is_fresh = bases[0], False
    while True:
        choices = sorted(wanted()) if random.random() < 0.6 else []
        k = int(random.choice(choices)) if choices else int(random.integers(len(switches.all)))
        if k not in read:  # a series is a function of the time
            symbols = functions.model.expand(switches.all[k].argument).free_symbols
            read[k] = sorted({positions.get(symbol.name, 0) for symbol in symbols}) or [0]
        if is_fresh and random.random() < 0.6:
            # Changing one value may not be enough to bring a sum down to a low threshold, or to reverse the flow there.
            common = random.uniform(-4, 1)
            powers = [common * (1 + i in read[k]) + random.uniform(-1, 1) for i in range(len(point.y))]
            point = point._replace(y=[x * 10**power for x, power in zip(point.y, powers, strict=True)])
        coordinate = int(random.choice(read[k]))
        found = cross(k, switches.all[k], point, coordinate, coordinate not in positive, random)
        if found and not all(is_clear(switches, side) for side in found.sides):
            found = None
        yield found
        is_fresh = not found or random.random() < 0.2
        point = found.beyond if found and not is_fresh else bases[int(random.integers(len(bases)))]


def cross(
    k: int, switch: Switch, point: Point, coordinate: int, is_signed: bool, random: np.random.Generator
) -> Crossing | None:
    """Cross the threshold of switch `k` by changing one coordinate, whose sign may change if it `is_signed`."""

    def level(x: float) -> int | None:
        value = switch.value(*point.moved(coordinate, x))
        return switch.level(value) if math.isfinite(value) else None

    start = [point.time, *point.y, *point.p][coordinate]
    first, scale, ways = level(start), abs(start) or 1.0, random.permutation([1, -1]).tolist()
    trials = [(start or 1.0) * (1 + change) ** way for change in _CHANGES for way in ways]
    trials += [-math.copysign(scale, start) * change for change in _CHANGES] * is_signed
    near, far = start, next((x for x in trials if level(x) not in (first, None)), None)
    if first is None or far is None:
        return None
    for _ in range(160):
        middle = 0.0 if near * far < 0 else (near + far) / 2
        if middle in (near, far):
            break
        near, far = (middle, far) if level(middle) == first else (near, middle)
    on = 0.0 if abs(far) < 1e-30 * scale else far
    gap = math.copysign(GAP * (abs(on) or scale), (on - start) or far)
    # The two branches of a corner meet at its threshold, so they can be told apart only at some distance.
    width = gap * 10 ** random.uniform(1, 4.5) if switch.is_corner else gap
    sides = [on - width, on + width]
    if switch.is_equality and 0 not in map(level, sides):
        sides[0] = on
    if level(sides[0]) == level(sides[1]) or (not is_signed and min(sides) < 0):
        return None
    beyond = on + gap * 10 ** random.uniform(1, 4.7)
    before, after, exactly, further = (point.moved(coordinate, x) for x in (*sides, on, beyond))
    return Crossing(k, (before, after), exactly, before if switch.is_equality and random.random() < 0.5 else further)
