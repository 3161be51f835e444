"""Strategies: the optimum for each subset of the controls, and how cost-effective each is."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy
from sympy import Expr
lazy from scipy.cluster.hierarchy import DisjointSet

from symseir.controlling.optimiser import Optimum
from symseir.controlling.passes import Passes
from symseir.controlling.problem import ControlProblem
from symseir.errors import InputError, RunError, collecting_warnings, listing
from symseir.model.members import family_of
from symseir.model.model import Model, declaration
from symseir.model.selection import select_flows
lazy from symseir.analysis.infection.generic_rates import generic_rates
lazy from symseir.analysis.infection.infected_set import infer
lazy from symseir.analysis.problem import Problem

_MOST_CONTROLS = 6
_UNCERTAIN = 0.1  # the error of an ICER, as a share of it, from which there is a warning
Optima = Mapping[tuple[str, ...], Optimum]  # the states of each end with its infections and its control cost


@dataclass(frozen=True)
class Strategy:
    """The optimum when only `controls` are used, and the others keep their values in the model.

    `averted` and `control_cost` are differences from no control. `acer` is control_cost/averted. `icer` is the extra
    cost for each extra infection averted, over the next less effective strategy that is not dominated.
    `dominated` is "strongly" if another strategy averts as many for less, "weakly" if a more effective one has a lower
    ICER, and otherwise None.
    """

    controls: tuple[str, ...]
    cost: float
    infections: float
    averted: float
    control_cost: float
    acer: float | None = None
    icer: float | None = None
    dominated: str | None = None


def subsets(problem: ControlProblem) -> Iterator[tuple[str, ...]]:
    """The smaller ones first. A grouped control counts as one, unless its members were given one by one."""
    names = list(dict.fromkeys(control.given_as for control in problem.controls))
    if len(names) > _MOST_CONTROLS:
        raise InputError(f"strategies are compared for up to {_MOST_CONTROLS} controls, and there are {len(names)}")
    return (chosen for size in range(1, len(names) + 1) for chosen in itertools.combinations(names, size))


def infection_rate(problem: ControlProblem, given: Any) -> tuple[Expr, tuple[str, ...]]:
    """The rate of new infections, and the flows that it adds up unless the user gave it."""
    if given is not None:
        return problem.read(given, "the rate of new infections"), ()
    labels = problem.declared.new_infections or _inferred_infections(problem.model)
    if not labels:
        hint = 'Give their rate, as in --infections "beta*S*I/N".'
        raise InputError(f"no flow of {problem.model.name} was recognised as a new infection", hint=hint)
    return sympy.Add(*(flow.rate for flow in select_flows(problem.model, labels))), tuple(labels)


def _inferred_infections(model: Model) -> tuple[str, ...]:
    """The flows that R0 counts. A growing population has no R0, but its flows still show where infection happens."""
    with collecting_warnings():  # they are about R0, which is not wanted here
        analysed = Problem(model, {})
        system = analysed.system
        try:
            infection = analysed.infection
        except RunError:
            values = system.inputs.nearby(system.inputs.filled(0), 0, (), over_time=True)
            infection = infer(generic_rates(system), values, declaration(model).infected, None)
    return tuple(dict.fromkeys(map(system.label, np.flatnonzero(infection.new))))


def separate_hosts(problem: ControlProblem, labels: Sequence[str]) -> Iterator[str]:
    """A caution if the infections are added over populations that no flow joins, such as people and mosquitoes."""
    populations = DisjointSet(map(family_of, problem.model.compartments))
    for flow in problem.model.flows:
        if flow.source is not None and flow.target is not None:
            populations.merge(family_of(flow.source), family_of(flow.target))
    # An infected birth, or a pathogen that is shed, does not show which population is the host.
    flows = [x for x in select_flows(problem.model, labels) if x.source is not None]
    examples = {populations[family_of(flow.source)]: flow for flow in reversed(flows)}
    if len(examples) > 1:
        along = listing(sorted(x.label for x in examples.values()), 4)
        yield (
            f"the infections averted add up separate populations, along {along}. "
            "If one of them is a vector or an animal, give the rate of infections in people with --infections"
        )


def compared(optima: Optima, without: tuple[Passes, float] | None, tolerance: float) -> tuple[Strategy, ...]:
    """The table of strategies. `without` has the run without control, and its cost."""
    if without is None:
        raise RunError("strategies cannot be compared, because the model cannot be solved without control")
    usual = float(without[0].states[-1, -2])
    rows = [Strategy((), without[1], usual, 0.0, 0.0)]
    idle = [control.baseline for control in without[0].functions.problem.controls]
    for names, optimum in optima.items():
        # If some of the controls gain nothing, it is the strategy without them. Only the error of the grid differs.
        near = 2 * tolerance * optimum.scale
        same = next(x for fewer, x in optima.items() if set(fewer) <= set(names) and abs(x.cost - optimum.cost) <= near)
        infections, spent = same.passes.states[-1, -2:].tolist()
        if (same.controls == idle).all():
            infections, spent = usual, 0.0
        rows.append(Strategy(names, optimum.cost, infections, usual - infections, spent))
    return ranked(rows, math.sqrt(tolerance) / 10, tolerance)


def uncertain_ratios(table: Sequence[Strategy], optima: Optima) -> Iterator[str]:
    """A caution for each ICER that divides two differences which are not much larger than their errors."""
    for a, b in itertools.pairwise(x for x in table if x.dominated is None):
        errors = sum((optima[x.controls].errors[-2:] for x in (a, b) if x.controls), np.zeros(2))
        if (errors > _UNCERTAIN * np.abs([b.averted - a.averted, b.control_cost - a.control_cost])).any():
            first, second = (listing(x.controls) if x.controls else "none" for x in (a, b))
            yield (
                f"the ICER of the strategy '{second}' is uncertain, because it differs so little from the strategy "
                f"'{first}'. Try a smaller --tolerance"
            )


def ranked(strategies: Sequence[Strategy], slack: float, noise: float = 0.0) -> tuple[Strategy, ...]:
    """By infections averted, with their ratios. The first must be the one without control.

    Two numbers count as equal if they differ by less than `slack`, as a share of the larger. Infections averted are
    differences, so they also count as equal within `noise`, as a share of the infections without control.
    """
    nothing = strategies[0]
    fewest = noise * abs(nothing.infections)

    def is_ahead(a: Strategy, b: Strategy) -> bool:
        return a.averted > b.averted + fewest and a.control_cost < b.control_cost

    def beats(a: Strategy, b: Strategy) -> bool:
        few = max(fewest, slack * max(abs(a.averted), abs(b.averted)))
        little = slack * max(abs(a.control_cost), abs(b.control_cost))
        is_no_worse = a.averted >= b.averted - few and a.control_cost <= b.control_cost + little
        is_better = a.averted > b.averted + few or a.control_cost < b.control_cost - little
        # Of two that are alike, the simpler one wins, unless the other is a little better in both numbers.
        is_first = is_ahead(a, b) or (not is_ahead(b, a) and strategies.index(a) < strategies.index(b))
        return is_no_worse and (is_better or is_first)

    def ratio(a: Strategy, b: Strategy) -> float:
        return (b.control_cost - a.control_cost) / (b.averted - a.averted)

    ordered = sorted(strategies, key=lambda x: x.averted)
    verdicts = {x: "strongly" for x in ordered if any(beats(other, x) for other in ordered)}
    frontier: list[Strategy] = []
    for x in (x for x in ordered if x not in verdicts):
        while len(frontier) > 1 and ratio(frontier[-2], frontier[-1]) > ratio(frontier[-1], x):
            verdicts[frontier.pop()] = "weakly"
        frontier.append(x)
    icers = {b: ratio(a, b) for a, b in itertools.pairwise(frontier)}
    return tuple(
        replace(
            x,
            acer=x.control_cost / x.averted if x is not nothing and x.averted > fewest else None,
            icer=icers.get(x),
            dominated=verdicts.get(x),
        )
        for x in ordered
    )
