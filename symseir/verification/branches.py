"""Test points, chosen so that every branch of the rates and every piece of a series affects the right-hand side."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from symseir.model.model import declaration
from symseir.verification.lambdified import UNDEFINED, Function, Lambdified
from symseir.verification.switches import Switches
from symseir.verification.thresholds import GAP, Crossing, Point, crossings

_VISIBLE = 1e-9  # relative to the largest rate; 100 times what the checks can resolve
_PATIENCE = 300  # attempts in a row that find nothing new
_MOST_CROSSINGS = 1000
_WORK = 5_000_000  # crossings times entries of the Jacobian


class Branches:
    """`points` holds the points with a description of each, and `unreached` describes what has none."""

    def __init__(self, functions: Lambdified, bases: Sequence[Point]) -> None:
        model, self.functions = functions.model, functions
        # Each flow is tested alone, because a condition may affect one flow at a point and not another.
        flows = [*(flow.rate for flow in model.flows), *model.counters.values()]
        self._rates = functions.rates if declaration(model).equations else flows
        self.switches = Switches(functions, self._rates if functions.roughness else [])
        self.crossings: list[Crossing] = []
        self.points: list[tuple[Point, str]] = []
        self.unreached: list[str] = []
        if self.switches.all:
            self._cover_switches(bases)
        if model.series:
            self._cover_series(
                [*bases, *(crossing.beyond for crossing in self.crossings), *(x for x, _ in self.points)]
            )

    def _cover_switches(self, bases: Sequence[Point]) -> None:
        switches = self.switches
        # A goal pairs a switch with a rate that it must affect, or with an inner switch and a level of that.
        goals: set[tuple[int, ...]] = {(k, i) for i, read in enumerate(switches.read) for k in read}
        inner = {k: [j for j in switches.inner[k] if j not in switches.outer] for k in switches.outer}
        goals |= {(k, j, side) for k in inner for j in inner[k] if not switches.all[j].is_floor for side in (-1, 1)}
        optional = {(j,) for js in inner.values() for j in js}  # has an effect only by changing the outer switch
        goals |= optional
        most, idle = min(_MOST_CROSSINGS, max(8, _WORK // len(self.functions.names) ** 2)), 0
        walk = crossings(switches, bases, lambda: {goal[0] for goal in goals})
        for crossing in walk if bases else ():
            idle += 1
            if crossing and (met := goals & self._goals_met(crossing)):
                goals -= met
                idle = 0
                self.crossings.append(crossing)
                self.points += [
                    (side, f"near the threshold of {switches.all[crossing.switch]}") for side in crossing.sides
                ]
            if not goals or idle > _PATIENCE or len(self.crossings) == most:
                break
        self.unreached += [f"a branch of {switches.all[k]}" for k in sorted({goal[0] for goal in goals - optional})]

    def _goals_met(self, crossing: Crossing) -> set[tuple[int, ...]]:
        switches, k = self.switches, crossing.switch
        levels = [switches.levels(*side) for side in crossing.sides]
        values = [
            _values(switches.held, x.time, x.y, [*x.p, *held]) for x, held in zip(crossing.sides, levels, strict=True)
        ]
        if not all(np.isfinite(side).all() for side in values):
            return set()
        shows = np.zeros(len(self._rates), dtype=bool)
        for (time, y, p), own, here, there in zip(crossing.sides, values, levels, reversed(levels), strict=True):
            other = [there[j] if j == k or k in switches.inner[j] else level for j, level in enumerate(here)]
            # The other branch may be undefined here, which is a difference too.
            shows |= ~(np.abs(_values(switches.held, time, y, [*p, *other]) - own) <= _VISIBLE * np.abs(own).max())
        if not shows.any():
            return set()
        sides = {(k, j, levels[0][j]) for j in switches.inner[k] if levels[0][j] == levels[1][j]}
        return {(k,), *sides, *((k, int(i)) for i in np.flatnonzero(shows))}

    def _cover_series(self, bases: Sequence[Point]) -> None:
        model, rates = self.functions.model, self.functions.function(self._rates)
        written = list(map(self.functions.written, self._rates))
        in_rates = _symbols([*written, *self.functions.definitions_in(written).values()])
        parts = (part for e in model.events for part in (*e.set.values(), *([] if e.when is None else [e.when])))
        in_events = _symbols(map(model.expand, parts))

        def shows(position: int, point: Point) -> bool:
            values = [data.at(point.time) for data in model.series.values()]
            own, value = _values(rates, *point), values[position]
            for values[position] in (2 * value + 1, value / 2, -1 - abs(value)):
                if (np.abs(_values(rates, *point, values) - own) > 1e4 * _VISIBLE * np.abs(own).max()).any():
                    return True
            return False

        for position, (name, data) in enumerate(model.series.items()):
            if name not in in_rates:
                self.unreached += [f"the pieces of {name}, which only events read"] * (name in in_events)
                continue
            for piece, times in _pieces(data.times):
                tried = ([base._replace(time=time) for time in times] for base in bases)
                found = next(filter(None, ([x for x in points if shows(position, x)] for points in tried)), [])
                self.points += [(point, f"in the piece of {name} {piece}") for point in found]
                self.unreached += [f"the piece of {name} {piece}"] * (not found)


def _pieces(knots: Sequence[float]) -> Iterator[tuple[str, list[float]]]:
    """Each piece of a series, with times just inside its ends."""
    length = (knots[-1] - knots[0]) or 1.0
    yield f"before t = {knots[0]:g}", [knots[0] - GAP * length]
    for start, end in itertools.pairwise(knots):
        yield f"from t = {start:g}", [start + 100 * GAP * (end - start), end - 100 * GAP * (end - start)]
    yield f"from t = {knots[-1]:g}", [knots[-1] + GAP * length, knots[-1] + length]


def _symbols(expressions: Any) -> set[Any]:
    return set().union(*(expression.free_symbols for expression in expressions))


def _values(function: Function, *arguments: Any) -> np.ndarray:
    try:
        return np.array(function(*arguments), dtype=float)
    except UNDEFINED:
        return np.array(np.nan)
