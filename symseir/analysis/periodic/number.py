"""The periodic R0: the number by which new infections must be divided for a small outbreak to repeat itself exactly."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from numbers import Real
from typing import Unpack

import numpy as np
lazy from scipy.optimize import brentq

from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.linearisation import radii
from symseir.analysis.numeric.initial_time import may_repeat
from symseir.analysis.numeric.vector_field import typical_size
from symseir.analysis.periodic.disease_free_cycle import DiseaseFreeCycle
from symseir.analysis.periodic.forcing import Forcing, NotPeriodic, is_multiple
from symseir.analysis.periodic.monodromy import Monodromy
from symseir.analysis.problem import Options
from symseir.analysis.results import PeriodicR0
from symseir.errors import InputError, RunError, listing
from symseir.model.model import Model

_MOST_INFECTED = 100
_MOST_ENTRIES, _MOST_STEPS = 4_000_000, 70_000  # of the steps' matrices together; steps in a period
_MOST_STRETCHES = 20_000
# The size of a seed as a share of the population, how far it may grow before it is scaled back, the tolerance of
# the run, and the agreement that is asked for. The larger seed serves rates such as 1 - exp(-I).
_SEEDS = ((1e-30, 10.0, 1e-10, 1e-6), (1e-8, 1.0, 1e-7, 1e-4))


def periodic_r0(model: Model, *, period: float | None = None, **options: Unpack[Options]) -> PeriodicR0:
    """R0 for rates that repeat in time: waves, term times and pulses. Raises RunError, saying why, if there is none.

    The period is found from the model. Give `period` to repeat the first stretch of rates that do not repeat by
    themselves, such as a series for one year. For other options, see `r0`.
    """
    return Periodicity(AnalysisContext(model, options), period).r0()


class Periodicity:
    """What is known of a model's period. `asked` is the one that the user gave."""

    def __init__(self, context: AnalysisContext, asked: float | None) -> None:
        if asked is not None and (isinstance(asked, bool) or not isinstance(asked, Real) or not 0 < asked < math.inf):
            raise InputError(f"the period must be a positive number, not {asked!r}")
        self.context, self.problem, self.asked = context, context.problem, asked and float(asked)

    @cached_property
    def _forcing(self) -> Forcing:
        try:
            if self.problem.time_notes and not (forcing := Forcing(self.problem)).is_constant:
                return forcing
        except InputError:  # from writing the definitions out
            raise NotPeriodic("the model is too large to search for a period", None) from None
        raise NotPeriodic("the rates do not change in time", None)

    @cached_property
    def _own(self) -> float | None:
        with suppress(NotPeriodic):
            return self._forcing.period()
        return None

    @cached_property
    def is_relevant(self) -> bool:
        """Whether a period was given, or something in the model repeats."""
        with suppress(NotPeriodic):
            return bool(self.asked or (may_repeat(self.problem.system) and self._forcing.periods))
        return False

    @property
    def is_periodic(self) -> bool:
        with suppress(NotPeriodic):
            return bool(self.is_relevant and self._forcing and (self.asked or self._own))
        return False

    def r0(self) -> PeriodicR0:
        problem, forcing, own = self.problem, self._forcing, self._own
        period = self.asked or forcing.period()
        self._check_model()
        imposed = own is None or not is_multiple(period, own)
        try:
            cycle = DiseaseFreeCycle(problem, forcing, period, imposed=imposed)
            monodromy, value = _solved(Monodromy.along(cycle))
            exponent = _confirmed(monodromy, 1.0)
            if value:
                _confirmed(monodromy, 1 / value)
        except NotPeriodic:
            raise
        except RunError as error:
            raise NotPeriodic(f"a run without infection stopped ({error.message})", None) from None
        margins = monodromy.lengths[:, None] * [1e-6, 1 - 1e-6]  # on both sides of each pulse
        path = cycle.lap(times=(monodromy.nodes[:-1, None] + margins).ravel())
        shown = forcing.active & path.states.any(axis=1)
        means = [np.tensordot(monodromy.lengths, m.mean(axis=1), 1)[None] for m in (monodromy.F, monodromy.V)]
        averaged = np.nan if monodromy.jumps else radii(*means)[0]
        return PeriodicR0(
            model=problem.original,
            value=value,
            period=cycle.period,
            growth_rate=exponent / cycle.period if math.isfinite(exponent) else None,
            averaged=float(averaged) if np.isfinite(averaged) else None,
            times=path.times,
            disease_free=dict(zip(problem.system.named(shown), path.states[shown], strict=True)),
            is_cycle=not np.allclose(path.states[shown], path.states[shown, :1], rtol=1e-8, atol=0),
            notes=tuple(self._notes(monodromy, value)),
        )

    def _check_model(self) -> None:
        problem, infected = self.problem, self.problem.infection.infected
        if not infected.any():
            raise NotPeriodic("no compartment passes on an infection that leads back to itself", None)
        if infected.sum() > _MOST_INFECTED:
            raise NotPeriodic(f"it is computed for up to {_MOST_INFECTED} infected compartments", None)
        moved = any(s.name in problem.system.names for event in self._forcing.events for s in event.set)
        lacks_state = problem.unknown.any() and not (problem.has_r0 and self.context.valued and not moved)
        if problem.unknown[problem.system.size :].any() or lacks_state:
            raise NotPeriodic("it has no formula, and the model lacks values", None)
        if problem.has_r0 and problem.numeric.confirmation.jumps:
            raise NotPeriodic("the rates jump as soon as anyone is infected", None)

    def _notes(self, monodromy: Monodromy, value: float) -> Iterator[str]:
        cycle, system = monodromy.cycle, self.problem.system
        if cycle.imposed:
            own = "" if self._own is None else f" The model's own rates repeat every {self._own:.7g} instead."
            yield (
                f"The rates and events from t = {cycle.start:g} until just before t = {cycle.start + cycle.period:g} "
                f"are taken to repeat for ever.{own}"
            )
        if cycle.held.any():
            names = listing(system.named(cycle.held), 4)
            yield f"The periodic R0 is for {names} held at the values that were given as disease-free."
        if monodromy.jumps:
            yield "What events do to the infected counts as a transition, not as new infections."
        if not value:
            yield "The periodic R0 is 0: near the disease-free cycle, new cases cause no further infections."


def _solved(monodromy: Monodromy) -> tuple[Monodromy, float]:
    """R0, on steps that are halved until it no longer changes."""
    if monodromy.multiplier(0.0)[0] > -1e-9:
        hint = "Add a flow out of the infected compartments, or list their growth in new_infections."
        raise NotPeriodic("infection would last for ever even without new infections", hint)
    weight, exponent, width = 1.0, math.nan, 0.5
    vanishes = not monodromy.transmits or monodromy.multiplier(1.0)[0] == -math.inf
    while True:
        earlier = weight, exponent
        weight, exponent = 1.0 if vanishes else _critical_weight(monodromy, weight, width), monodromy.multiplier(1.0)[0]
        change = 0.0 if exponent == -math.inf else abs(exponent - earlier[1]) / (1 + abs(exponent))
        change, width = change + abs(math.log(weight / earlier[0])), 1e-4
        is_finest = len(monodromy.lengths) > _MOST_STEPS or monodromy.F.size > _MOST_ENTRIES
        if change < (2e-6 if is_finest else 1e-7):
            return monodromy, 0.0 if vanishes else 1 / weight
        if is_finest and math.isfinite(change):
            raise NotPeriodic("the rates change too quickly for it to be computed accurately", None)
        monodromy = monodromy.refined()


def _critical_weight(monodromy: Monodromy, guess: float, width: float) -> float:
    """The factor on new infections that makes the largest multiplier 1. The multiplier rises with it."""

    @cache
    def growth(logarithm: float) -> float:
        return monodromy.multiplier(math.exp(logarithm))[0]

    near = math.log(guess)
    step = -width if growth(near) > 0 else width
    while (growth(near + step) > 0) == (growth(near) > 0):
        near, step = near + step, 2 * step
        if abs(near) > 60:
            raise NotPeriodic("it is too far from 1 to be computed", None)
    return math.exp(brentq(growth, near, near + step, xtol=1e-11))


def _confirmed(monodromy: Monodromy, weight: float) -> float:
    """The logarithm of the multiplier, if a small seed grows by that in the whole model, with no linearisation."""
    expected, mixture = monodromy.multiplier(weight)
    slope = monodromy.multiplier(weight * 1.01)[0] - expected if math.isfinite(expected) else 0.0
    for share, growth, rtol, tolerance in _SEEDS:
        with suppress(RunError):
            found = _seed_growth(monodromy, weight, mixture, share, growth, rtol)
            if found == expected or abs(found - expected) <= tolerance * (1 + 100 * slope):
                return expected
    raise NotPeriodic("a small outbreak in the whole model does not grow as the linear equations predict", None)


def _seed_growth(
    monodromy: Monodromy, weight: float, mixture: np.ndarray, share: float, growth: float, rtol: float
) -> float:
    cycle, rows, times = monodromy.cycle, monodromy.rows, monodromy.stretches(weight, growth)
    if len(times) > _MOST_STRETCHES:
        raise NotPeriodic("the rates are too fast to follow a small outbreak for a whole period", None)
    times += 0 if cycle.imposed else cycle.period  # the next period, so that a wrong period cannot pass
    state, values, total = cycle.state.copy(), cycle.values, 0.0
    seed = share * typical_size(state[cycle.forcing.active])
    for start, end in itertools.pairwise(times):
        state[rows] = seed * mixture
        run = cycle.run(state, values, start, end, weight=weight, rtol=rtol, atol=1e-16 * seed, times=[end])
        state, values = run.states[:, -1].copy(), run.values[:, -1:]
        if not (size := state[rows].sum()) > 0:
            return -math.inf
        mixture, total = state[rows] / size, total + math.log(size / seed)
    return total
