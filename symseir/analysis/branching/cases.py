"""What a random run counts as a case."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from symseir.analysis.problem import Problem
from symseir.errors import RunError
from symseir.model.model import Model, declaration
from symseir.model.selection import select_compartments, select_flows
from symseir.progress import set_stage

Chosen = Sequence[Any] | None
Names = tuple[str, ...]


def infected_and_new(model: Model, infected: Chosen = None, new_infections: Chosen = None) -> tuple[Names, Names]:
    """What the analysis takes as infected and as new infections. In a model too large for it, only what is named."""
    set_stage("finding the infected compartments")
    try:
        problem = Problem(model, {"infected": infected, "new_infections": new_infections})
        system, infection = problem.system, problem.infection
        return (system.named(infection.infected), tuple(map(system.label, np.flatnonzero(infection.new))))
    except RunError:
        declared = declaration(model)
        names = tuple(symbol.name for symbol in select_compartments(model, infected or declared.infected or ()))
        if chosen := new_infections or declared.new_infections:
            return (names, tuple(flow.label for flow in select_flows(model, chosen)))
        inside = set(names)
        entering = (x for x in model.flows if str(x.target) in inside and str(x.source) not in inside)
        return (names, tuple(flow.label for flow in entering) if names else ())
