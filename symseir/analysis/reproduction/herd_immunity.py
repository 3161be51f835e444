"""The herd-immunity threshold."""

from collections.abc import Sequence
from typing import Unpack

import numpy as np

from symseir.analysis.algebra.simplify import Abbreviations
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.linearisation import spectral_radius
from symseir.analysis.numeric.graphs import blocks, components, cyclic_classes, graph_of
from symseir.analysis.numeric.vector_field import dense
from symseir.analysis.problem import Options
from symseir.analysis.results import HerdImmunity
from symseir.analysis.steady_states.enumeration import stable_endemic_totals
from symseir.errors import RunError, listing
from symseir.model.members import family_of
from symseir.model.model import Model


def herd_immunity(model: Model, **options: Unpack[Options]) -> HerdImmunity:
    """The fraction of the susceptible, at the disease-free state, whose immunity would bring R0 to 1.

    Immunity is perfect and spread evenly, and does not stop infected births. Where infection passes between
    hosts and vectors, the fraction is of one of the two. For options, see `r0`.
    """
    return herd_immunity_of(AnalysisContext(model, options))


def herd_immunity_of(context: AnalysisContext, endemic: Sequence[float] | None = None) -> HerdImmunity:
    """`endemic` has the number infected at each stable endemic state, if those are known already."""
    context.problem.require_derivative("herd-immunity threshold")
    system, numeric = context.system, context.problem.numeric
    infection, linear = numeric.infection, numeric.linear
    rows = np.flatnonzero(infection.infected)
    slopes = system.flow_jacobian(numeric.free.state, numeric.values, rows)
    stays = np.linalg.solve(linear.V, np.eye(len(rows))[:, linear.entries])

    def part(flows: np.ndarray) -> np.ndarray:
        """What these flows add to the next-generation matrix."""
        chosen = np.flatnonzero(flows & infection.new)
        into = system.target[chosen] == rows[linear.entries, None]
        return into @ (dense(slopes[chosen]) @ stays)

    def needed(flows: np.ndarray) -> float | None:
        stopped, rest = part(flows), part(~flows)
        if linear.radius <= 1:
            return 0.0
        if spectral_radius(rest) >= 1:
            return None
        # The type reproduction number of Roberts and Heesterbeek.
        return 1 - 1 / spectral_radius(stopped @ np.linalg.inv(np.eye(len(rest)) - rest))

    notes = list(context.problem.time_notes)
    value, exponent = needed(infection.contact), 1
    cyclic = [b for b in blocks(linear.K) if linear.K[np.ix_(b, b)].any()] if len(linear.K) else []
    periods = [len(cyclic_classes(linear.K[np.ix_(b, b)] > 0)) for b in cyclic]
    births = part(~infection.contact).any()
    if value is None:
        raise RunError("no degree of immunity brings R0 to 1: infection persists without contacts, through births")
    if max(periods, default=1) > 1 and not births:
        numbers = [spectral_radius(linear.K[np.ix_(b, b)]) ** p for b, p in zip(cyclic, periods, strict=True)]
        value, exponent = 1 - 1 / max(1, *numbers), periods[int(np.argmax(numbers))]
        notes.append(
            "The herd-immunity threshold is for immunising one kind of host only, such as people but not vectors."
        )
    everyone = _populations(context)
    populations = {name: flows for name, flows in everyone.items() if (flows & infection.new).any()}
    if 0 < len(populations) < len(everyone):
        notes.append(f"The herd-immunity threshold is for immunising only {listing(populations, 4)}.")
    alone = {name: needed(flows) for name, flows in populations.items()} if 1 < len(populations) <= 4 else {}
    if len(populations) > 1 and exponent == 1 and value:
        notes.append(f"The herd-immunity threshold is for immunising all of {listing(populations, 4)} alike.")
    if context.valued and linear.radius <= 1:
        if stable_endemic_totals(context) if endemic is None else endemic:
            notes.append(
                "The herd-immunity threshold is 0 only for a small outbreak. It does not say what would end the "
                "stable endemic state that this model has."
            )
        else:
            notes.append("R0 is not above 1, so no further immunity is needed to stop an invasion.")
    symbol = Abbreviations(system.declared, {}, context.budget).r0
    return HerdImmunity(
        model=context.problem.original,
        value=value if context.valued else None,
        formula=None if births or len(set(periods)) > 1 else 1 - 1 / symbol**exponent,
        alone=alone if context.valued else {},
        notes=tuple(notes),
    )


def _populations(context: AnalysisContext) -> dict[str, np.ndarray]:
    """The contacts of each population that does not mix its members with another. Groups count as one."""
    system, infection = context.system, context.problem.infection
    origin = infection.needs.origin
    labels = components(graph_of(origin, system.target, system.size), "weak")
    found: dict[str, np.ndarray] = {}
    for label in dict.fromkeys(labels[system.target[infection.contact]].tolist()):
        flows = infection.contact & (np.append(labels, -1)[system.target] == label)
        sources = [
            system.names[u if u < system.size else v] for u, v in zip(origin[flows], system.target[flows], strict=True)
        ]
        name = " and ".join(dict.fromkeys(family_of(source) for source in sources))
        found[name] = found.get(name, flows) | flows
    return found
