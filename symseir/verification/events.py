"""The search for runs that test every part of every event, whether or not the declared run reaches it.

A run tests a part if the reference itself gives clearly different rows when that part is slightly altered.
So each part is written as an alteration of the event's rule, with the runs that are worth trying for it.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import sympy

from symseir.model.members import family_of
from symseir.verification.event_runs import AFTER_LAST, ATTEMPTS, LAST, EventRuns
from symseir.verification.fixture import Fixture
from symseir.verification.lambdified import UNDEFINED
from symseir.verification.probes import Probe
from symseir.verification.scenarios import Scenario, Scenarios
from symseir.verification.schedule import Rule
from symseir.verification.switches import Switches
from symseir.verification.thresholds import Point, is_clear

_LONG_ATTEMPTS = 8
_WORK = 12_000  # for one part: steps of the reference, times the number of states and events
_MOST_THRESHOLDS = 32  # of the rates, to run through

Candidates = Iterable[Scenario | None]


class _Part(NamedTuple):
    name: str
    altered: Rule
    candidates: Candidates
    is_required: bool = True  # if not, nothing is reported when no run tests it


class EventTests:
    """`scenarios` are the runs that were found, and `unreached` names the parts that none of them tests."""

    def __init__(self, fixture: Fixture) -> None:
        self.scenarios: list[Scenario] = []
        self.unreached: list[str] = []
        maker = Scenarios(fixture.functions)
        allowance = _WORK // (len(fixture.functions.names) + len(fixture.model.events))
        for position in range(len(fixture.model.events)):
            for part in _Event(fixture, maker, position).parts():
                found, most = None, maker.steps + allowance
                for run in part.candidates if fixture.bases else ():
                    if (found := run and maker.showing(run, position, part.altered)) or maker.steps > most:
                        break
                if found:
                    self._add(found._replace(purpose=part.name))
                elif part.is_required and part.name not in self.unreached:
                    self.unreached.append(part.name)
        # A solver must also notice a threshold of the rates as it runs through it.
        switches = fixture.branches.switches
        for crossing in fixture.branches.crossings[:_MOST_THRESHOLDS]:
            probe = Probe(switches, crossing.on)
            if (run := maker.short(probe, through=True)) and is_clear(switches, run.start):
                self.scenarios.append(run._replace(purpose=f"the threshold of {switches.all[crossing.switch]}"))
        # Only a whole run can show that an event fires at a time when it should not.
        if fixture.bases and fixture.model.events and not maker.schedule.watches:
            start = fixture.bases[0]._replace(time=fixture.start)
            if run := maker.long(start, fixture.horizon - fixture.start):
                self.scenarios.append(run._replace(purpose="the times of the events"))

    def _add(self, scenario: Scenario) -> None:
        """A run that tests several parts is kept once, with the smallest of their tolerances."""
        same = next((i for i, other in enumerate(self.scenarios) if other.rows is scenario.rows), None)
        if same is None:
            self.scenarios.append(scenario)
        elif scenario.tolerance < self.scenarios[same].tolerance:
            self.scenarios[same] = scenario


class _Event:
    def __init__(self, fixture: Fixture, maker: Scenarios, position: int) -> None:
        self.fixture, self.maker = fixture, maker
        self.event, self.rule = fixture.model.events[position], maker.schedule.rules[position]
        condition = sympy.false if self.event.when is None else self.event.when
        self.switches = Switches(fixture.functions, [condition, *self.event.set.values()])
        self.runs = EventRuns(fixture, maker, self.rule, self.switches, is_timed=self.event.when is None)
        self.bases = self.runs.bases

    def parts(self) -> Iterator[_Part]:
        event, rule, name = self.event, self.rule, self.event.name
        never = rule._replace(timing=lambda *_: [0, math.inf], condition=lambda *_: [False])
        yield from self._new_values()
        if event.every is not None:
            repeats = {0: "first time", 1: "second time", **({37: "later times"} if event.until is None else {})}
            for repeat, words in repeats.items():
                yield _Part(f"the {words} of {name}", never, self.runs.short(self.bases, repeat))
            if event.until is not None:
                endless = rule._replace(timing=lambda *point: [*rule.timing(*point)[:-1], math.inf])
                yield _Part(f"the last time of {name}", never, self.runs.short(self.bases, LAST))
                yield _Part(f"the end of {name}", endless, self.runs.short(self.bases, AFTER_LAST))
        for listed, time in enumerate(event.at if event.every is None else ()):
            yield _Part(f"the time {time} of {name}", never, self.runs.short(self.bases, listed))
        for k in self.switches.outer:
            switch = self.switches.all[k]
            for side in (None,) if switch.is_floor or switch.is_equality else (-1, 1):
                altered, words = self._with_other_branch(k, side), f"a branch of {switch} in {name}"
                yield _Part(words, altered, itertools.chain(self.runs.short(self.bases, near=k), self.runs.general()))
        if event.when is not None:
            yield from self._options()
        # The option has an effect only if another event changes what this one reads.
        model = self.fixture.model
        read = set().union(*(model.expand(value).free_symbols for value in event.set.values()))
        if any(not read.isdisjoint(other.set) for other in model.events if other is not event):
            declared = [base._replace(p=self.fixture.values) for base in self.bases]
            bases = [point for pair in zip(declared, self.bases, strict=True) for point in pair]
            runs = self.runs.short(bases, attempts=ATTEMPTS if rule.snapshot else 4, together=True)
            yield _Part(f"`snapshot` of {name}", rule._replace(snapshot=not rule.snapshot), runs, rule.snapshot)

    def _options(self) -> Iterator[_Part]:
        rule, name, fixture = self.rule, self.event.name, self.fixture
        yield _Part(f"`at_start` of {name}", rule._replace(at_start=not rule.at_start), self.runs.general())
        # With at_start off, the altered rule differs only in a run in which the condition turns true.
        later = rule._replace(condition=lambda *point: [False])
        runs = (run for run in self.runs.general() if run and not rule.condition(*run.start)[0])
        yield _Part(f"the moment when {name} fires", later, runs, is_required=False)
        declared = Point(fixture.start, fixture.functions.initial, fixture.values)
        firing = (run.start for run in self.runs.general() if run and rule.condition(*run.start)[0])
        starts = itertools.islice(itertools.chain([declared], firing), _LONG_ATTEMPTS if rule.once else 3)
        long_runs = (self.maker.long(start, fixture.horizon - fixture.start) for start in starts)
        yield _Part(f"`once` of {name}", rule._replace(once=not rule.once), long_runs, rule.once)

    def _new_values(self) -> Iterator[_Part]:
        families = [family_of(symbol) for symbol in self.event.set]
        for family in dict.fromkeys(families):
            name, runs = f"what {self.event.name} does to {family}", self.runs
            chosen = [i for i, other in enumerate(families) if other == family]
            is_parameter = self.rule.targets[chosen[0]] >= len(self.fixture.functions.names)
            # A parameter that is set to 0 or 1 may be a flag, for which a small error makes no difference.
            is_flag = is_parameter and all(v in (0, 1) for x, v in self.event.set.items() if family_of(x) == family)
            for share in (0.01, -0.01) if is_parameter else (0.01,):
                altered = self._with_values(chosen, partial(_wrong_by, share))
                yield _Part(name, altered, runs.general(), is_required=not is_flag)
            yield _Part(name, altered, runs.short(self.fixture.balanced, attempts=8), is_required=False)
            if is_flag:
                yield _Part(name, self._with_values(chosen, lambda new, _: 1 - new), runs.general())

    def _with_values(self, chosen: Sequence[int], alter: Callable[[float, float], float]) -> Rule:
        """The rule with `alter(new value, old value)` in place of each chosen new value."""

        def values(time: float, y: list[float], p: list[float]) -> list[float]:
            old, new = [*y, *p], list(self.rule.values(time, y, p))
            for i in chosen:
                new[i] = alter(new[i], old[self.rule.targets[i]])
            return new

        return self.rule._replace(values=values)

    def _with_other_branch(self, k: int, side: int | None) -> Rule:
        """The rule with switch `k` on the wrong branch, wherever it should be on `side`."""
        switch = self.switches.all[k]

        def evaluate(time: float, y: list[float], p: list[float]) -> list[Any]:
            levels = self.switches.levels(time, y, p)
            if side is None or levels[k] != -side:
                levels[k] = levels[k] + 1 if switch.is_floor else int(not levels[k]) if side is None else -side
            try:
                return self.switches.held(time, y, [*p, *levels])
            except UNDEFINED:  # the other branch has no value here, so any value is a wrong one
                return [self.rule.condition(time, y, p)[0], *(2 * x + 1 for x in self.rule.values(time, y, p))]

        return self.rule._replace(condition=lambda *x: evaluate(*x)[:1], values=lambda *x: evaluate(*x)[1:])


def _wrong_by(share: float, new: float, old: float) -> float:
    return new + share * (abs(new) or abs(old))
