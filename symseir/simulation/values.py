"""The initial state and the parameters of one run, checked."""

import math
from typing import Any

from symseir.simulation.native import packed
from symseir.simulation.outline import Outline
from symseir.simulation.request import refusal
from symseir.simulation.solver_module import SolverModule, State

Values = tuple[State, list[float], bytes]
"""The state, the parameters, and both together as machine code takes them."""


class StartingValues:
    """The module checks the values. Only the two cases that are common in a loop of short runs go a shorter way."""

    def __init__(self, module: SolverModule, outline: Outline) -> None:
        self.module, self.outline = module, outline
        self._declared: Values | None = None
        self._positions = {name: i for i, name in enumerate(module.parameters) if outline.has_plain_values}

    def of(self, initial: Any, parameters: Any) -> Values:
        if initial is None and (parameters is None or self._are_plain(parameters)):
            if self._declared is None:
                self._declared = self._checked(None, None)
            if parameters is None:
                return self._declared
            y, p = self._declared[0], list(self._declared[1])
            for name, value in parameters.items():
                p[self._positions[name]] = float(value)
            return y, p, packed([*y, *p])
        return self._checked(initial, parameters)

    def _are_plain(self, parameters: Any) -> bool:
        """Whether these are finite numbers for parameters on which no other value depends."""
        if type(parameters) is not dict or not parameters:
            return False
        for name, value in parameters.items():
            if not (name in self._positions and isinstance(value, float) and math.isfinite(value)):
                return False
        return True

    def _checked(self, initial: Any, parameters: Any) -> Values:
        try:
            y, p = self.module.values(initial, parameters)
        except ValueError as error:
            raise refusal(self.outline, error) from None
        return y, p, packed([*y, *p])
