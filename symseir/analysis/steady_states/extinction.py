"""Whether infection must end, whatever R0 is."""

import numpy as np

from symseir.analysis.numeric.graphs import components, graph_of, mask_of
from symseir.analysis.numeric.vector_field import typical_size
from symseir.analysis.problem import Problem


def must_die_out(problem: Problem, values: np.ndarray) -> bool:
    """Whether the flows alone show that nobody is infected at any steady state.

    A steady flow is a circulation, once births and deaths are joined through the outside. So a flow that lies
    on no cycle is zero. If it needs nobody else, its source is then empty, and that may break further cycles.
    A flow with branches may run where no sample shows it, and may stop while its source is occupied.
    """
    system, infection = problem.system, problem.infection
    if not infection.infected.any() or system.signed[infection.active].any():
        return False
    size, inside = system.size, np.append(infection.active, False)
    source, target = (np.where(inside[end], end, size) for end in (system.source, system.target))
    small, typical = system.arbitrary_state(), typical_size(values[:size])
    samples = np.hstack([small, *(system.arbitrary_state(i) / small.sum() * typical * 1e4**i for i in (0, 1))])
    empty = np.zeros(size, bool)
    while not empty[infection.infected].all():
        rates = system.rates(np.where(empty[:, None], 0, samples), values)
        forward = (rates > 0).any(axis=1) | system.branching & ~np.append(empty, False)[system.source]
        backward = (rates < 0).any(axis=1)
        tails, heads = np.append(source[forward], target[backward]), np.append(target[forward], source[backward])
        labels = components(graph_of(tails, heads, size + 1))
        stopped = forward & ~backward & (labels[source] != labels[target])
        emptied = mask_of(source[stopped & infection.needs.spontaneous & ~system.branching], size) & ~empty
        if not emptied.any():
            return False
        empty |= emptied
    return True
