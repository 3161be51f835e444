"""What a reader must know before quoting R0. Each caution is a few plain sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from symseir.analysis.infection.disease_free_state import OVERRIDE, NoR0
from symseir.analysis.infection.hosts import absent_populations, declared_hosts, pool_is_used_up, running_flows
from symseir.analysis.infection.linearisation import linearise
from symseir.analysis.numeric.graphs import mask_of
from symseir.analysis.numeric.stability import spectrum
from symseir.analysis.problem import Problem
from symseir.analysis.reproduction.doubtful_infection import doubts
from symseir.errors import listing


def cautions(problem: Problem, *, valued: bool) -> tuple[str, ...]:
    """Unless the model is `valued`, those that depend on its numbers are left out."""
    found = [*doubts(problem, valued=valued), *_before_hosts_leave(problem), *_no_derivative(problem, valued)]
    if valued:
        found += [*_switched_off(problem), *([*_other_states(problem)] or _missing_hosts(problem)), *_unstable(problem)]
    else:
        found += _state_depends_on_values(problem)
    return tuple(found)


def persistence_caution(infected_totals: Sequence[float]) -> tuple[str, ...]:
    """For stable endemic states, with these numbers of infected, that exist although R0 is below 1."""
    if not infected_totals:
        return ()
    return (
        f"R0 is below 1, but there is a stable endemic state, with {max(infected_totals):.4g} in the infected "
        "compartments. A small outbreak dies out. A large one, or an infection that is established, can persist.",
    )


def _flows(problem: Problem, chosen: np.ndarray) -> str:
    return listing(map(problem.system.label, np.flatnonzero(chosen)), 4)


def _names(problem: Problem, chosen: np.ndarray) -> str:
    return listing(problem.system.named(chosen), 4)


def _r0_at(problem: Problem, state: np.ndarray) -> str:
    try:
        return f"{linearise(problem.system, problem.infection, state, problem.values).radius:.4g}"
    except NoR0:
        return "not defined"


def _before_hosts_leave(problem: Problem) -> Iterator[str]:
    system, free = problem.system, problem.numeric.free
    if free.held.any():
        held = np.append(free.held, False)
        running = running_flows(system, problem.infection, free.start, problem.values)
        yield (
            "R0 is for the start, before anyone is vaccinated or otherwise moved along "
            f"{_flows(problem, running & (held[system.source] | held[system.target]))}. Those who leave the "
            "susceptible are not replaced, so the number falls as time goes on. effective_r follows it along a run."
        )


def _no_derivative(problem: Problem, valued: bool) -> Iterator[str]:
    jumps, ends_outbreaks = problem.numeric.confirmation
    if not jumps:
        return
    name, change = jumps[0]
    size = f" to {change:.4g}" if valued and change else ""
    verdict = "Small outbreaks die out, whatever R0 is." if ends_outbreaks and valued else ""
    yield (
        f"The rates have no derivative at the disease-free state: they jump as soon as anyone is in {name}"
        + (f", and its rate of change goes from 0{size}" if size else "")
        + f". R0 leaves out the jump, so it is not a threshold. {verdict}"
    ).rstrip()


def _switched_off(problem: Problem) -> Iterator[str]:
    """The flows that would add to F on another branch or at another time."""
    system, infection, state = problem.system, problem.infection, problem.numeric.free.state
    if infection.generic is system:
        return
    rows = np.flatnonzero(infection.infected)
    now, ever = (rates.flow_jacobian(state, problem.values, rows) != 0 for rates in (system, infection.generic))
    if (off := infection.new & ((ever > now).sum(axis=1) > 0)).any():
        part = "All" if not now[np.flatnonzero(off)].nnz else "Some"
        yield (
            f"{part} of the transmission in {_flows(problem, off)} is switched off at the start, near the "
            "disease-free state. R0 does not count it. effective_r gives the number along a run."
        )


def _other_states(problem: Problem) -> Iterator[str]:
    """Other disease-free states that are stable without infection, or that the run cannot leave."""
    free, infection, system = problem.numeric.free, problem.infection, problem.system
    others = [state for state in free.others if state[infection.susceptible].any()]

    def described(state: np.ndarray, other: np.ndarray) -> str:
        differ = ~np.isclose(state, other, rtol=1e-6, atol=0)[:, 0]
        pairs = zip(system.named(differ), state[differ, 0], strict=True)
        return f"{_r0_at(problem, state)} at {listing((f'{name} = {value:.4g}' for name, value in pairs), 8)}"

    if stable := [state for state in others if spectrum(free.subspace, state, problem.values).stable]:
        yield (
            f"There are {len(stable) + 1} disease-free states that are stable without infection, and one was chosen. "
            f"R0 is {described(free.state, stable[0])}, which is the one used here. "
            + " ".join(f"It is {described(state, free.state)}." for state in stable)
            + f" {OVERRIDE}"
        )
    elif others and not problem.unknown.any():
        entered = mask_of(system.target[running_flows(system, infection, free.start, problem.values)], system.size)
        never = (free.state[:, 0] > 0) & (free.start[:, 0] == 0) & ~entered
        for state in [state for state in others if never.any() and not state[never].any()][:1]:
            yield (
                f"R0 is taken with {_names(problem, never)} present, because that can invade. But it starts empty, "
                f"and no flow fills it. Without it, R0 is {described(state, free.state)}. {OVERRIDE}"
            )


def _state_depends_on_values(problem: Problem) -> Iterator[str]:
    """Without values, nothing decides between disease-free states that hold different populations."""
    system, free, infection = problem.system, problem.numeric.free, problem.infection
    present = free.state[:, 0] > 0
    rivals = [state for state in free.others if _r0_at(problem, state) not in {"0", "not defined"}]
    differ = infection.active & np.any([(state[:, 0] > 0) != present for state in rivals], axis=0)
    flows, drivers = infection.needs.drivers.nonzero()
    breeding = mask_of(drivers[drivers == system.target[flows]], system.size)
    differ |= breeding & absent_populations(system, infection, free.state)
    if differ.any():
        parts = {"present": differ & present, "absent": differ & ~present}
        chosen = " and ".join(f"{_names(problem, part)} {word}" for word, part in parts.items() if part.any())
        yield (
            f"The formula is for the disease-free state with {chosen}. The missing values may lead to another "
            f"disease-free state, where the formula does not hold. {OVERRIDE}"
        )


def _missing_hosts(problem: Problem) -> Iterator[str]:
    system, infection, free = problem.system, problem.infection, problem.numeric.free
    if problem.given or problem.unknown.any():
        return
    if (missing := declared_hosts(system, infection, free.start) & (free.state[:, 0] == 0)).any():
        where = _names(problem, missing)
    elif infection.with_pool.any() and pool_is_used_up(system, infection, free.start, free.state, problem.values):
        where = "a pool of susceptibles"
    else:
        return
    yield (
        f"The model starts with hosts in {where}, but none are left at the disease-free state where R0 is taken. "
        f"With the initial numbers of hosts it is {_r0_at(problem, free.start)}. {OVERRIDE}"
    )


def _unstable(problem: Problem) -> Iterator[str]:
    if problem.numeric.free.spectrum.stable is False and not problem.given:
        yield (
            "The disease-free state is unstable even without infection, so the population does not stay there. "
            "R0 at this state need not say whether infection can invade."
        )
