"""What the population does without infection, once it has settled into the period of the rates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import sympy
from sympy import Symbol

from symseir.analysis.infection.disease_free_state import OVERRIDE, DiseaseFreeSolver
from symseir.analysis.numeric.runs import Run, Runner
from symseir.analysis.periodic.forcing import Forcing, NotPeriodic, is_multiple
from symseir.analysis.problem import Problem
from symseir.errors import listing
from symseir.model.declaration import Event, EventRule

_RTOL = 1e-11
_NEUTRAL = 2e-7  # a multiplier so close to 1 is taken to belong to a conserved total
_OFFSET = 0.0137035999  # of the shortest period, so that no event or switch is due where the cycle begins


class _NoHosts(NotPeriodic):
    pass


class DiseaseFreeCycle:
    """The cycle goes from `state` and `values` at the time `start` to the same again at `end`.

    If `imposed`, the rates do not repeat by themselves. Every period then runs from the start of the model.
    The compartments in `held` keep the values that the user gave. No others are held, even if the rates at the start
    would empty them for good: later rates may fill them again.
    """

    def __init__(self, problem: Problem, forcing: Forcing, period: float, *, imposed: bool) -> None:
        system, infection = problem.system, problem.infection
        self.problem, self.forcing, self.period, self.imposed = problem, forcing, period, imposed
        self.events, rules = list(forcing.events), list(forcing.rules)
        for i, event in enumerate(self.events):
            if imposed and event.every is not None:
                self.events[i], rules[i] = self._within_first_period(event, rules[i])
        changed = np.array([any(Symbol(name) in event.set for event in self.events) for name in system.names])
        self.held = np.isin(np.arange(system.size), list(problem.given)) & ~infection.infected
        self.held &= not (self.held & changed).any()
        self._moving = forcing.active & ~infection.infected & ~self.held
        # A condition that holds where a run begins fires only if that is the start of the model.
        later = [rule._replace(at_start=False) if rule.when is not None else rule for rule in rules]
        self._first, self._later = (Runner(system, self.held, weighted=infection.new, events=e) for e in (rules, later))
        self.longest_step = min([period / 64, *(own / 4 for own in forcing.periods)])
        self.start, self.values = forcing.start, problem.values.copy()
        for symbol, value in problem.original.values.items():  # as they are before the events at the start
            self.values[system.inputs.index[symbol.name]] = float(value)
        self.state = DiseaseFreeSolver(system, infection, self.values, problem.given).start(self.values)[:, 0]
        if not imposed:
            self._pass_the_start()
        self._settle()

    @property
    def end(self) -> float:
        """An event at the very end of an imposed period belongs to the next one."""
        return self.start + self.period * (1 - 1e-10 * self.imposed)

    def _within_first_period(self, event: Event, rule: EventRule) -> tuple[Event, EventRule]:
        forcing, every = self.forcing, self.forcing.number(event.every)
        if not is_multiple(self.period, every, 1e-4):
            return event, rule
        every = self.period / round(self.period / every)
        firsts = forcing.start + (forcing.firsts(event) - forcing.start + 1e-13 * every) % every
        times: Any = {
            "at": tuple(map(sympy.Rational, map(repr, firsts.tolist()))),
            "every": sympy.Rational(repr(every)),
        }
        return replace(event, until=None, **times), rule._replace(until=None, **times)

    def run(self, state: np.ndarray, values: np.ndarray, start: float, end: float, **settings: Any) -> Run:
        runner = self._first if start == self.forcing.start else self._later
        return runner.run(state, values, start, end, **{"rtol": _RTOL, "max_step": self.longest_step} | settings)

    def lap(self, state: np.ndarray | None = None, times: Sequence[float] | np.ndarray | None = None) -> Run:
        """One period, from the cycle's own state unless another is given."""
        run = self.run(self.state if state is None else state, self.values, self.start, self.end, times=times)
        if (entered := self.problem.infection.infected & run.states.any(axis=1)).any():
            names = listing(self.problem.system.named(entered), 4)
            raise NotPeriodic(f"infection enters {names} even when nobody is infected", None)
        return run

    def _pass_the_start(self) -> None:
        """Go on until the events have begun, and the parameters that they set repeat. That may take several periods."""
        forcing, seen = self.forcing, list[np.ndarray]()
        time = forcing.begins + _OFFSET * min(self.period, forcing.periods[0])
        for _ in range(26):
            run = self.run(self.state, self.values, self.start, time)
            self.state, self.values, self.start = run.states[:, -1], run.values[:, -1:], time
            for laps, earlier in enumerate(reversed(seen), 1):
                if np.allclose(self.values, earlier, rtol=1e-11, atol=0):
                    self.period *= laps
                    return
            seen.append(self.values)
            time += self.period
        drifting = np.flatnonzero(seen[-1] != seen[-2])
        names = listing((self.problem.system.inputs.names[row] for row in drifting), 4)
        raise NotPeriodic(f"the values that the events give to {names} do not repeat", None)

    def _settle(self) -> None:
        """Follow the population for a while. Slow changes, such as births and deaths, are left to Newton's method."""
        self._highest = np.abs(self.state)
        self._try_steady_state()
        first = self._highest.max()
        for laps in (20, 1000):
            for _ in range(laps):
                rows, sizes, after = self._step()
                if (np.abs(after - self.state)[rows] < 1e-10 * sizes).all():
                    return
                self.state = after
            before = self.state, self._highest.copy()
            if self._newton():
                return
            self.state, self._highest = before
        fate = (
            "grows without bound" if sizes.max() > 1e3 * first else f"settles into no cycle of period {self.period:g}"
        )
        raise NotPeriodic(f"without infection, the population {fate}", None)

    def _try_steady_state(self) -> None:
        """If the disease-free state of the rates at the start stays steady, it is the cycle.

        It was chosen by the totals that those rates conserve, so the later rates must conserve them too.
        """
        problem, rows = self.problem, self._moving
        if problem.has_r0 and problem.numeric.free.spectrum.stable is not False:
            steady, totals = problem.numeric.free.state[:, 0], problem.numeric.free.subspace.totals.weights
            if steady[problem.infection.susceptible & (self.state > 0)].all():
                path, own = self.lap(steady).states, self.lap().states
                is_reached = np.allclose(totals @ own, (totals @ steady)[:, None], rtol=1e-9, atol=0)
                if is_reached and np.allclose(path[rows], steady[rows, None], rtol=1e-10, atol=0):
                    self.state = steady

    def _step(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that are occupied, their sizes, and the state one period later. What has died out is set to zero."""
        path = self.lap().states
        peaks = np.abs(path).max(axis=1)
        if (growing := self._moving & (peaks > 1e60)).any():
            names = listing(self.problem.system.named(growing), 4)
            raise NotPeriodic(f"without infection, {names} would grow without bound", None)
        self._highest = np.maximum(self._highest, peaks)
        gone = self._moving & (peaks <= 1e-13 * self._highest)
        self.state = np.where(gone, 0, self.state)
        susceptible = self.problem.infection.susceptible
        if susceptible.any() and not peaks[susceptible & ~gone].any():
            names = listing(self.problem.system.named(susceptible), 4)
            raise _NoHosts(f"without infection, nobody is left in {names} in the long run", OVERRIDE)
        rows = np.flatnonzero(self._moving & ~gone)
        return rows, peaks[rows], np.where(self._moving & ~gone, path[:, -1], self.state)

    def _newton(self) -> bool:
        """Whether shooting finds a stable cycle that has the same conserved totals."""
        signed, slopes = self.problem.system.signed, np.zeros((0, 0))
        for _ in range(20):
            try:
                rows, sizes, after = self._step()
            except _NoHosts:  # Newton's method also finds the empty state of a population that grows
                if np.abs(np.linalg.eigvals(slopes)).max(initial=0) < 1:
                    raise
                return False
            if not len(rows):
                return bool(np.abs(np.linalg.eigvals(slopes)).max(initial=0) < 1)
            slopes = np.empty((len(rows), len(rows)))
            for column, (row, size) in enumerate(zip(rows, sizes, strict=True)):
                nudge = 1e-4 * size * (np.arange(len(after)) == row)
                near, far = (self.lap(self.state + k * nudge, [self.end]).states[rows, -1] for k in (1, 2))
                slopes[:, column] = (4 * near - far - 3 * after[rows]) / (2e-4 * sizes)
            gap, matrix = (after - self.state)[rows] / sizes, np.eye(len(rows)) - slopes
            left, singular, _ = np.linalg.svd(matrix)
            totals = left[:, singular < _NEUTRAL].T
            step = np.linalg.lstsq(np.vstack([matrix, totals]), np.append(gap, np.zeros(len(totals))), rcond=None)[0]
            old, self.state = self.state[rows], self.state.copy()
            self.state[rows] = np.where(signed[rows], old + step * sizes, np.maximum(old + step * sizes, 1e-7 * old))
            if np.abs(step).max() < 1e-7:
                return bool(np.abs(gap).max() < 1e-7 and np.abs(np.linalg.eigvals(slopes)).max() < 1 + 10 * _NEUTRAL)
        return False
