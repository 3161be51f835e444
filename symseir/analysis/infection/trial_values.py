"""Values to work with, for a model that lacks some.

R0's formula must be the one at the state where every population is present. Arbitrary values may let the
mosquitoes die out, or leave a guard such as N > 10 switched off. So several sets are tried.
"""

from collections.abc import Iterator

import numpy as np

from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.numeric.vector_field import VectorField


def trial_values(system: VectorField, infection: Infection) -> Iterator[np.ndarray]:
    """Arbitrary values, in turn with values that favour the uninfected. The model's own values are never changed."""
    inputs = system.inputs
    yield inputs.filled(0)
    favour = _favour(system, infection)
    large = np.array([name not in system.fractions for name, rows in inputs.families.items() for _ in rows])
    scalings: list[np.ndarray | float] = [30.0**favour, 1, 1000.0**favour, 1, 1000.0**large, 1, 1]
    for draw, factors in enumerate(scalings, 1):
        yield inputs.filled(draw, factors)


def _favour(system: VectorField, infection: Infection) -> np.ndarray:
    """1 for initial values and for what only helps the uninfected to live, -1 for what only harms them, else 0."""
    inputs, size = system.inputs, system.size
    healthy = np.append(~infection.infected, False)
    sign = 1 * ((system.source == size) & healthy[system.target]) - ((system.target == size) & healthy[system.source])
    state, values = np.where(infection.infected[:, None], 0, system.arbitrary_state()), inputs.filled(0)
    before = infection.generic.rates(state, values)[:, 0]
    favour = 1.0 * (np.arange(len(values)) < size)
    for name, rows in inputs.families.items():
        if rows.start >= size and name not in system.fractions:
            after = infection.generic.rates(state, inputs.changed(values, rows, 1.01 * values[rows]))[:, 0]
            gain = sign * np.where(np.abs(after - before) > 1e-12 * np.abs(before), after - before, 0)
            favour[rows] = int((gain > 0).any()) - int((gain < 0).any())
    return favour
