"""The interface between the package and a generated Python module. No other file uses a solver's private names.

The module must come from `solver_source(..., for_package=True)`. A module for a user lacks some of these names.
"""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from types import FunctionType, ModuleType, SimpleNamespace
from typing import Any

from symseir.codegen.failures import Status

State = Sequence[float]
Curve = Callable[[float], State]
"""The state at any time within one step."""


class SolverModule:
    """A `run` is the namespace that `settings` returns. It holds the checked arguments, and counts the steps.

    An adaptive run's `stepper(t, y, stop, constants, run)` yields the end of each step up to `stop`, and its Curve.
    """

    def __init__(self, module: ModuleType) -> None:
        self.public = module
        self.method: str = module.METHOD
        self.compartments: tuple[str, ...] = module.COMPARTMENTS
        self.parameters: Mapping[str, float | None] = module.PARAMETERS
        self.error: type[Exception] = module.SolverError

        self.values: Callable[[Any, Any], tuple[State, list[float]]] = module._values  # (initial, parameters) -> y, p
        self.state: Callable[[Any], State] = module._state  # any numbers, as the module's kind of vector
        self.number: Callable[..., float] = module._number  # (name, value, positive=False), or ValueError
        self.settings: Callable[..., SimpleNamespace] = module._settings  # (start, end, step, times, *tolerances)
        self.rhs: Callable[[float, State, Any], State] = module._rhs
        self.jacobian: Callable[[float, State, Any], list[Any]] = module._jacobian  # rows: lists or dictionaries
        self.step: Callable[[float, State, float, Any], State] = module._step

        # These exist only where the method or the model needs them.
        self.is_adaptive = hasattr(module, "_adaptive_steps")
        self.is_multistep = hasattr(module, "_adams_step")
        self.most_attempts: int = getattr(module, "_MOST_ATTEMPTS", 0)
        self.positive: tuple[int, ...] = getattr(module, "_POSITIVE", ())  # the compartments that cannot reach zero
        self.lifted: Any = getattr(module, "_kept_positive", None)  # (y, atols) -> y
        self.is_stiff: Any = getattr(module, "_is_stiff", None)  # (t, y, h, y_new, c)
        self.fastest_wave: Callable[[Any], float] | None = getattr(module, "_fastest_wave", None)
        self.can_slide = hasattr(module, "_Sliding")

    def constants(self, t: float, y: State, p: Sequence[float]) -> Any:
        module = self.public
        return (
            module._constants(p, module._switches(t, t, y, p)) if hasattr(module, "_switches") else module._constants(p)
        )

    def is_sliding(self, constants: Any) -> bool:
        """Whether some thresholds hold the state. `jacobian` is then that of only one side."""
        return self.can_slide and isinstance(constants, self.public._Sliding)

    def outputs(self, t: float, y: State, p: Sequence[float], near: float) -> Sequence[float]:
        """On a threshold that holds the state, they are the same mixture of the two sides as the rates are."""
        module = self.public
        if self.can_slide and self.is_sliding(c := module._constants_ahead(t, t, y, p, near)):
            return c.mixed(module._outputs, t, y)
        return module._outputs(t, y, self.constants(t, y, p))

    def spaced(self, run: SimpleNamespace, every: float) -> list[float]:
        """Times from the start of the run to its end, at intervals of `every`."""
        origin, stride, scale = self.settings(run.start, run.end, every, None).grid
        count = math.ceil((run.end - run.near - run.start) / float(every))
        return [run.start, *((origin + n * stride) / scale for n in range(1, count)), run.end]

    def run(self, y: State, p: list[float], run: SimpleNamespace, watch: Callable[[float, State], None]) -> Any:
        """The times and the rows. With events, `run.parameters` then lists (row, the parameters from that row on)."""
        return self.public._run(y, p, run, watch)

    def failure(self, status: Status, t: float, y: State, sizes: State) -> Exception:
        """The module's error for a run that stops. It names the compartment with the largest of `sizes`."""
        return self.public._failure(status.reason, t, y, sizes)

    @staticmethod
    def stop_of(error: Any) -> tuple[Status, float, State]:
        """Why, when and where the run stopped."""
        reason, t, y = error._stop
        return next(status for status in Status if status.reason == reason), t, y

    def with_values(
        self, initial: tuple[float | None, ...], parameters: Mapping[str, float | None], formulas: set[str]
    ) -> SolverModule:
        """A copy with other declared values, of which only `formulas` are still worked out. The code is shared."""
        names = vars(module := _copied(self.public))
        names.update(INITIAL=initial, PARAMETERS=parameters, _DERIVED=formulas)
        if derive := names.get("_derive"):
            numbers = {*self.compartments, *parameters} - formulas
            names["_derive"] = lambda y, p, given: derive(y, p, numbers.union(given) if given else numbers)
        return SolverModule(module)

    def driven_by(self, run: Callable[..., Any], functions: Mapping[str, Callable[..., Any]]) -> ModuleType:
        """A copy whose `solve` calls `run(y, p, run)`, and in which `functions` replace the public ones."""
        module = _copied(self.public)
        vars(module).update(functions, _run=run)
        return module


def _copied(module: ModuleType) -> ModuleType:
    """A module whose functions are the same code, but read the copy's own names."""
    other = ModuleType(module.__name__)
    names = vars(other)
    for name, value in vars(module).items():
        if isinstance(value, FunctionType) and value.__globals__ is vars(module):
            names[name] = FunctionType(value.__code__, names, name, value.__defaults__)
            names[name].__kwdefaults__ = copy.copy(value.__kwdefaults__)
        else:
            names[name] = value
    return other
