"""Short runs in which a given event may fire."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from symseir.verification.fixture import Fixture
from symseir.verification.lambdified import UNDEFINED
from symseir.verification.probes import Probe
from symseir.verification.scenarios import Scenario, Scenarios
from symseir.verification.schedule import Rule
from symseir.verification.switches import Switches
from symseir.verification.thresholds import Crossing, Point, cross, crossings, is_clear

ATTEMPTS = 48  # runs tried for one part of an event
LAST, AFTER_LAST = -1, -2  # in place of the number of a repeat


class EventRuns:
    """`switches` are those of the event's condition and new values. A failed attempt gives None."""

    def __init__(self, fixture: Fixture, maker: Scenarios, rule: Rule, switches: Switches, *, is_timed: bool) -> None:
        self.fixture, self.maker, self.rule, self.switches, self.is_timed = fixture, maker, rule, switches, is_timed
        # What an event sets may matter only on one branch of the rates.
        self.bases = [*fixture.bases, *(point for point, _ in fixture.branches.points)]
        plain, starts = itertools.tee(self.short(self.bases))
        self._general: Iterator[Scenario | None] = itertools.chain(
            itertools.islice(plain, 8), self._at_new_thresholds(run.start for run in starts if run), plain
        )

    def general(self) -> Iterator[Scenario | None]:
        """The runs that several parts of the event try. Each is made once."""
        self._general, runs = itertools.tee(self._general)
        return runs

    def _at_new_thresholds(self, starts: Iterable[Point]) -> Iterator[Scenario | None]:
        """Runs that start where the parameters that the event sets will put a threshold of the rates."""
        functions, rates = self.fixture.functions, self.fixture.branches.switches
        names, random = [*functions.names, *functions.parameters], np.random.default_rng(8)
        changed = {names[target] for target in self.rule.targets if target >= len(functions.names)}
        reads = [{symbol.name for symbol in functions.model.expand(x.argument).free_symbols} for x in rates.all]
        moved = [k for k, read in enumerate(reads) if read & changed and not read.isdisjoint(functions.names)]
        for start in itertools.islice(starts, 12 if moved else 0):
            try:
                after, values = start, self.rule.values(*start)
            except UNDEFINED:
                continue
            for target, value in zip(self.rule.targets, values, strict=True):
                after = after.moved(1 + target, float(value)) if names[target] in changed else after
            k = int(random.choice(moved))
            state = int(random.choice([i for i, name in enumerate(functions.names) if name in reads[k]]))
            crossing = cross(k, rates.all[k], after, 1 + state, False, random)
            for side in crossing.sides if crossing else ():
                point = side._replace(p=start.p)
                point = self._at_firing(point, None, 0) if self.is_timed else point
                run = self.maker.short(Probe(rates, point), through=self.is_timed)
                yield run if run and is_clear(self.switches, run.start) else None

    def short(
        self,
        bases: Sequence[Point],
        repeat: int | None = None,
        *,
        near: int | None = None,
        attempts: int = ATTEMPTS,
        together: bool = False,
    ) -> Iterator[Scenario | None]:
        """Short runs in which the event may fire: at the given `repeat`, or `near` the threshold of a switch."""
        found = self._points(bases, near)
        for attempt, (point, through, may_stretch) in enumerate(itertools.islice(found, attempts)):
            if self.is_timed:
                # A condition of another event is due at the same time if it holds at the start.
                point, through = self._at_firing(point, repeat, attempt), not (together and attempt % 4 > 1)
            if not math.isfinite(point.time):
                continue
            probe = Probe(self.fixture.branches.switches, point)
            # A new parameter value takes time to have an effect, so later attempts are longer.
            run = self.maker.short(probe, through=through, stretch=30 if may_stretch and attempt > 3 else 1)
            yield run if run and is_clear(self.switches, run.start) else None

    def _points(self, bases: Sequence[Point], near: int | None) -> Iterator[tuple[Point, bool, bool]]:
        """Points, each with whether a run should pass through it and whether that run may be longer."""
        if near is None and (self.is_timed or not self.switches.all):
            yield from ((base, False, True) for base in (*bases, *bases) * 2)
        if not self.switches.all or not bases:
            return
        walk = crossings(self.switches, bases, lambda: [] if near is None else [near], self.maker.populations)
        found: Iterable[Crossing] = filter(None, itertools.islice(walk, 4 * ATTEMPTS))
        for crossing in found:
            if near in (None, crossing.switch):
                yield from ((side, False, False) for side in (crossing.sides if near is not None else ()))
                yield from [(crossing.beyond, False, True)] * (near is None)
                yield from [(crossing.on, True, near is None)] * (not self.is_timed)

    def _at_firing(self, point: Point, repeat: int | None, attempt: int) -> Point:
        try:
            *times, every, until = map(float, self.rule.timing(*point))
        except UNDEFINED:
            return point._replace(time=math.inf)
        if every <= 0:
            return point._replace(time=times[attempt % len(times) if repeat is None else min(repeat, len(times) - 1)])
        last = math.floor((until - times[0]) / every + 1e-9) if until < math.inf else 10**6
        nearest = min(last, max(0, math.ceil((point.time - times[0]) / every)))
        count = nearest if repeat is None else {LAST: last, AFTER_LAST: last + 1}.get(repeat, repeat)
        return point._replace(time=times[0] + count * every)
