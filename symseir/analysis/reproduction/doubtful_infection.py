"""Cautions about the choice of infected compartments, where other things have the same equations as an infection."""

from collections.abc import Iterator

import numpy as np

from symseir.analysis.infection.cycles import Evidence
from symseir.analysis.numeric.graphs import graph_of, mask_of, reached
from symseir.analysis.problem import Problem
from symseir.errors import listing

_OVERRIDE = "list the infected compartments as infected, or with --infected."


def doubts(problem: Problem, *, valued: bool) -> Iterator[str]:
    """If the model is `valued`, a caution also gives R0 for the other choice."""
    if problem.chose_infected:
        return
    yield from _mere_growth(problem)
    for caution, infected in (*_residents(problem), *_behaviours(problem)):
        yield caution + (_other_r0(problem, infected) if valued else "")


def _names(problem: Problem, chosen: np.ndarray) -> str:
    return listing(problem.system.named(chosen), 4)


def _other_r0(problem: Problem, infected: np.ndarray) -> str:
    if problem.chose_new_infections or problem.given:  # those choices may not fit other infected compartments
        return ""
    other = Problem(problem.original, {"infected": problem.system.named(infected)}, problem.budget)
    if not other.has_r0:
        return ""
    return f" With {_names(problem, infected)} as the infected, R0 is {other.numeric.linear.radius:.4g}."


def _mere_growth(problem: Problem) -> Iterator[str]:
    """A predator, a tumour and an infection that moves nobody all have the same form."""
    infection, needs = problem.infection, problem.infection.needs
    consumers = infection.evidence == Evidence.CONTACT and infection.susceptible.any()
    pooled = (needs.pools.sum(axis=1) > 0) | needs.limited
    if consumers or (infection.evidence >= Evidence.CONTACT and not pooled[infection.contact].any()):
        growing = _names(problem, infection.infected)
        consumed = _names(problem, infection.susceptible)
        how = f"No flow moves a host into {growing}, which only grows"
        if (needs.converted & infection.contact).any():
            how = f"Only a share of what {consumed} loses by contact goes to {growing}, as with prey and a predator"
        elif consumers:
            how += f" by consuming {consumed}, as a predator or a tumour does"
        else:
            how += ", as a population does"
        yield (
            f"This may not be the R0 of an infection. {how}. The number says whether that growth can start. "
            f"If the infection is something else, {_OVERRIDE}"
        )


def _residents(problem: Problem) -> Iterator[tuple[str, np.ndarray]]:
    """What is present at the disease-free state and may be another strain, with the infected if it is one."""
    system, infection, needs = problem.system, problem.infection, problem.infection.needs
    healthy = np.append(~infection.infected, False)
    present = np.append(problem.numeric.free.state[:, 0] > 0, False)
    gains = (system.source == system.size) | needs.converted
    feeding = gains & healthy[needs.origin] & (healthy & present)[system.target]
    moves = graph_of(system.source[needs.spontaneous], system.target[needs.spontaneous], system.size)
    residents = np.zeros(system.size, bool)
    for flow in np.flatnonzero(feeding):  # the stages from the one that gains to the one that drives the gain
        later = reached(moves, mask_of(system.target[flow], system.size))
        residents |= later & reached(moves.T, mask_of(needs.drivers[[flow]].indices, system.size))
    if (residents := residents & ~infection.infected).any():
        caution = (
            f"R0 is taken with {_names(problem, residents)} present. That grows by contact, and was taken for a "
            f"predator or a competitor. If it is an infection too, {_OVERRIDE}"
        )
        yield caution, infection.infected | residents
    # A strain that another takes over has the same equations as logistic hosts whose infected breed too.
    flows, drivers = needs.pools.nonzero()
    own = mask_of(flows[drivers == system.target[flows]], len(system.source))
    rivals = mask_of(system.target[own], system.size) & infection.susceptible & present[:-1]
    if rivals.any() and (own & infection.new).any():
        caution = (
            f"R0 is taken with {_names(problem, rivals)} present. That grows from a pool as the infected do, and was "
            f"taken for their host. If it is another strain, {_OVERRIDE}"
        )
        yield caution, infection.infected | rivals


def _behaviours(problem: Problem) -> Iterator[tuple[str, np.ndarray]]:
    """Awareness that spreads by contact has the equations of a strain, and nobody recovers from it into a new class.

    A strain like that is doubted if its members catch another infection and never the reverse. It is also doubted
    if they become susceptible again while all the other infections lead to a new class.
    """
    system, infection, needs = problem.system, problem.infection, problem.infection.needs
    if len(infection.cycles) < 2:
        return
    origin, target = needs.origin, system.target
    hosts = [mask_of(origin[infection.contact & np.append(x, False)[target]], system.size) for x in infection.cycles]
    open_to_all = np.all(hosts, axis=0)

    def exits(cycle: np.ndarray) -> np.ndarray:
        return mask_of(target[needs.spontaneous & np.append(cycle, False)[origin]], system.size) & ~cycle

    def leads_on(cycle: np.ndarray) -> bool:
        return bool((exits(cycle) & ~open_to_all).any())

    def catches(cycle: np.ndarray, other: np.ndarray) -> bool:
        return bool((~needs.spontaneous & np.append(cycle, False)[origin] & np.append(other, False)[target]).any())

    for cycle in infection.cycles:
        others = np.any(infection.cycles, axis=0) & ~cycle
        is_host = catches(cycle, others) and not catches(others, cycle)
        alone_returns = exits(cycle).any() and all(leads_on(x) for x in infection.cycles if x is not cycle)
        if not leads_on(cycle) and (is_host or alone_returns):
            caution = (
                f"{_names(problem, cycle)} spreads by contact, and was taken for another infection. If it is not "
                f"one, as awareness or a rumour is not, {_OVERRIDE}"
            )
            yield caution, infection.infected & ~cycle
