"""Moves that may be a predator's growth, and not the move of a host.

If the prey loses a*X*Y and the predator gains 0.3*a*X*Y, the flows are X -> Y at 0.3*a*X*Y and X -> at 0.7*a*X*Y.
With a parameter in the place of 0.3, no flow joins X and Y. Both spellings must give the same infection.
"""

from collections import defaultdict

import numpy as np
from sympy import Expr

from symseir.analysis.numeric.vector_field import VectorField
from symseir.model.declaration import reading_any
from symseir.model.frontend.equation_terms import terms_of
from symseir.model.members import family_of


def conversions(system: VectorField, contacts: np.ndarray) -> np.ndarray:
    """The `contacts` that are a plain-number share of what their source loses, while the rest leaves the model."""
    declared, families = system.declared, [*map(family_of, system.names), None]
    varying = reading_any(declared.definitions, [q.name for q in declared.compartments])
    rules = defaultdict(list)
    for rule in declared.flows:
        rules[getattr(rule.source, "name", None), getattr(rule.target, "name", None)].append(rule)

    def terms(source: str | None, target: str | None) -> list[Expr]:
        return [term for rule in rules[source, target] for term in terms_of(rule.rate, varying)]

    def is_share(source: str | None, target: str | None) -> bool:
        if not rules[source, None] or not rules[source, target]:
            return False
        losses, own = terms(source, None), rules[source, target][0]
        assert own.source is not None
        # In r*S*(S + I)/K the infected only crowd the hosts, as the hosts crowd each other.
        crowding = {loss * own.target / own.source for loss in losses if loss.has(own.source**2)}
        rest = {loss.as_coeff_Mul()[1] for loss in losses if loss not in crowding and loss.as_coeff_Mul()[0] > 0}
        return all(term.as_coeff_Mul()[1] in rest for term in terms(source, target))

    flows = np.flatnonzero(contacts).tolist()
    ends = {flow: (families[system.source[flow]], families[system.target[flow]]) for flow in flows}
    shares = {pair for pair in set(ends.values()) if None not in pair and is_share(*pair)}
    return np.array([ends.get(flow) in shares for flow in range(len(contacts))], bool)
