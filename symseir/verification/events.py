"""The search for runs that test every part of every event, whether or not the declared run reaches it.

A run tests a part if the reference itself gives clearly different rows when that part is slightly altered.
So each part is written as an alteration of the event's rule, with the runs that are worth trying for it.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import sympy

from symseir.model.members import family_of
from symseir.verification.fixture import Fixture
from symseir.verification.lambdified import UNDEFINED
from symseir.verification.probes import Probe
from symseir.verification.scenarios import Scenario, Scenarios
from symseir.verification.schedule import Rule
from symseir.verification.switches import Switches
from symseir.verification.thresholds import Crossing, Point, crossings, is_clear

_ATTEMPTS = 60  # runs tried for one part
_LONG_ATTEMPTS = 8
_WORK = 200_000  # runs of the reference times states
_MOST_THRESHOLDS = 32  # of the rates, to run through
_LAST, _AFTER_LAST = -1, -2  # in place of the number of a repeat

Candidates = Iterable[Scenario | None]


class _Part(NamedTuple):
    name: str
    altered: Rule
    candidates: Candidates
    is_required: bool = True  # if not, it adds a run where there is one, and is not missed otherwise


class EventTests:
    """`scenarios` are the runs that were found, and `unreached` names the parts that none of them tests."""

    def __init__(self, fixture: Fixture) -> None:
        self.scenarios: list[Scenario] = []
        self.unreached: list[str] = []
        maker = Scenarios(fixture.functions)
        most = _WORK // max(20, len(fixture.functions.names))
        for position in range(len(fixture.model.events)):
            for part in _Event(fixture, maker, position).parts():
                candidates = filter(None, part.candidates) if maker.runs < most and fixture.bases else iter(())
                found = next((run for run in candidates if maker.shows(run, position, part.altered)), None)
                if found:
                    self.scenarios.append(found._replace(purpose=part.name))
                elif part.is_required and part.name not in self.unreached:
                    self.unreached.append(part.name)
        # A solver must also notice a threshold of the rates as it runs through it.
        switches = fixture.branches.switches
        for crossing in fixture.branches.crossings[:_MOST_THRESHOLDS]:
            probe = Probe(switches, crossing.on)
            run = maker.short(f"the threshold of {switches.all[crossing.switch]}", probe, through=True)
            self.scenarios += [run] if run and is_clear(switches, run.start) else []
        # An event that fires at a time when it should not shows only in a whole run.
        if fixture.bases and fixture.model.events and not maker.schedule.watches:
            start = fixture.bases[0]._replace(time=fixture.start)
            run = maker.long("the times of the events", start, fixture.horizon - fixture.start)
            self.scenarios += [run] if run else []


class _Event:
    def __init__(self, fixture: Fixture, maker: Scenarios, position: int) -> None:
        self.fixture, self.maker = fixture, maker
        self.event, self.rule = fixture.model.events[position], maker.schedule.rules[position]
        condition = sympy.false if self.event.when is None else self.event.when
        self.switches = Switches(fixture.functions, [condition, *self.event.set.values()])
        # What an event sets may matter only on one branch of the rates.
        self.bases = [*fixture.bases, *(point for point, _ in fixture.branches.points)]

    def parts(self) -> Iterator[_Part]:
        event, rule, name = self.event, self.rule, self.event.name
        never = rule._replace(timing=lambda *_: [0, math.inf], condition=lambda *_: [False])
        families = [family_of(symbol) for symbol in event.set]
        for family in dict.fromkeys(families):
            altered = self._with_other_values([target == family for target in families])
            yield _Part(f"what {name} does to {family}", altered, self._runs(self.bases))
            yield _Part(f"what {name} does to {family}", altered, self._runs(self.fixture.balanced, attempts=8), False)
        if event.every is not None:
            repeats = {0: "first time", 1: "second time", **({37: "later times"} if event.until is None else {})}
            for repeat, words in repeats.items():
                yield _Part(f"the {words} of {name}", never, self._runs(self.bases, repeat))
            if event.until is not None:
                endless = rule._replace(timing=lambda *point: [*rule.timing(*point)[:-1], math.inf])
                yield _Part(f"the last time of {name}", never, self._runs(self.bases, _LAST))
                yield _Part(f"the end of {name}", endless, self._runs(self.bases, _AFTER_LAST))
        for listed, time in enumerate(event.at if event.every is None else ()):
            yield _Part(f"the time {time} of {name}", never, self._runs(self.bases, listed))
        for k in self.switches.outer:
            switch = self.switches.all[k]
            for side in (None,) if switch.is_floor or switch.is_equality else (-1, 1):
                altered, words = self._with_other_branch(k, side), f"a branch of {switch} in {name}"
                yield _Part(words, altered, itertools.chain(self._runs(self.bases, near=k), self._runs(self.bases)))
        if event.when is not None:
            yield from self._options()
        # Without a second event that is due at the same time, the option has no effect.
        if len(self.fixture.model.events) > 1:
            declared = [base._replace(p=self.fixture.values) for base in self.bases]
            bases = [point for pair in zip(declared, self.bases, strict=True) for point in pair]
            runs = self._runs(bases, attempts=_ATTEMPTS if rule.snapshot else 4, together=True)
            yield _Part(f"`snapshot` of {name}", rule._replace(snapshot=not rule.snapshot), runs, rule.snapshot)

    def _options(self) -> Iterator[_Part]:
        rule, name, fixture = self.rule, self.event.name, self.fixture
        yield _Part(f"`at_start` of {name}", rule._replace(at_start=not rule.at_start), self._runs(self.bases))
        # With at_start off, the altered rule differs only in a run in which the condition turns true.
        later = rule._replace(condition=lambda *point: [False])
        runs = (run for run in self._runs(self.bases) if run and not rule.condition(*run.start)[0])
        yield _Part(f"the moment when {name} fires", later, runs, is_required=False)
        declared = Point(fixture.start, fixture.functions.initial, fixture.values)
        firing = (run.start for run in self._runs(self.bases) if run and rule.condition(*run.start)[0])
        starts = itertools.islice(itertools.chain([declared], firing), _LONG_ATTEMPTS if rule.once else 3)
        long_runs = (self.maker.long("", start, fixture.horizon - fixture.start) for start in starts)
        yield _Part(f"`once` of {name}", rule._replace(once=not rule.once), long_runs, rule.once)

    def _with_other_values(self, chosen: Sequence[bool]) -> Rule:
        """The rule with each chosen value wrong by a hundredth of its size."""

        def values(time: float, y: list[float], p: list[float]) -> list[float]:
            old, new = [*y, *p], self.rule.values(time, y, p)
            return [
                value + 0.01 * is_chosen * (abs(value) or abs(old[target]))
                for value, target, is_chosen in zip(new, self.rule.targets, chosen, strict=True)
            ]

        return self.rule._replace(values=values)

    def _with_other_branch(self, k: int, side: int | None) -> Rule:
        """The rule with switch `k` on the wrong branch, wherever it should be on `side`."""
        switch = self.switches.all[k]

        def evaluate(time: float, y: list[float], p: list[float]) -> list[Any]:
            levels = self.switches.levels(time, y, p)
            if side in (None, levels[k]):
                levels[k] = levels[k] + 1 if switch.is_floor else int(not levels[k]) if side is None else -side
            try:
                return self.switches.held(time, y, [*p, *levels])
            except UNDEFINED:  # the other branch has no value here, so any value is a wrong one
                return [self.rule.condition(time, y, p)[0], *(2 * x + 1 for x in self.rule.values(time, y, p))]

        return self.rule._replace(condition=lambda *x: evaluate(*x)[:1], values=lambda *x: evaluate(*x)[1:])

    def _runs(
        self,
        bases: Sequence[Point],
        repeat: int | None = None,
        *,
        near: int | None = None,
        attempts: int = _ATTEMPTS,
        together: bool = False,
    ) -> Iterator[Scenario | None]:
        """Short runs in which the event may fire: at the given `repeat`, or `near` the threshold of a switch."""
        found = self._points(bases, near)
        for attempt, (point, through, may_stretch) in enumerate(itertools.islice(found, attempts)):
            if self.event.when is None:
                # A condition of another event is due at the same time if it holds at the start.
                point, through = self._at_firing(point, repeat, attempt), not (together and attempt % 4 > 1)
            if not math.isfinite(point.time):
                continue
            probe = Probe(self.fixture.branches.switches, point)
            # A new parameter value takes time to show, so later attempts are longer.
            run = self.maker.short("", probe, through=through, stretch=100 if may_stretch and attempt > 10 else 1)
            yield run if run and is_clear(self.switches, run.start) else None

    def _points(self, bases: Sequence[Point], near: int | None) -> Iterator[tuple[Point, bool, bool]]:
        """Points, each with whether a run should pass through it and whether that run may be longer."""
        if near is None and (self.event.when is None or not self.switches.all):
            yield from ((base, False, True) for base in (*bases, *bases) * 2)
        if not self.switches.all or not bases:
            return
        wanted: Callable[[], list[int]] = lambda: [] if near is None else [near]  # noqa: E731
        walk = crossings(self.switches, bases, wanted, self.maker.populations)
        found: Iterable[Crossing] = filter(None, itertools.islice(walk, 4 * _ATTEMPTS))
        for crossing in found:
            if near in (None, crossing.switch):
                yield from ((side, False, False) for side in (crossing.sides if near is not None else ()))
                yield from [(crossing.beyond, False, True)] * (near is None)
                yield from [(crossing.on, True, near is None)] * (self.event.when is not None)

    def _at_firing(self, point: Point, repeat: int | None, attempt: int) -> Point:
        try:
            *times, every, until = map(float, self.rule.timing(*point))
        except UNDEFINED:
            return point._replace(time=math.inf)
        if every <= 0:
            return point._replace(time=times[attempt % len(times) if repeat is None else min(repeat, len(times) - 1)])
        last = math.floor((until - times[0]) / every + 1e-9) if until < math.inf else 10**6
        nearest = min(last, max(0, math.ceil((point.time - times[0]) / every)))
        count = nearest if repeat is None else {_LAST: last, _AFTER_LAST: last + 1}.get(repeat, repeat)
        return point._replace(time=times[0] + count * every)
