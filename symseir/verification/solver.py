"""The solver under test: what the checks ask of it, and the two kinds of Python module that provide it.

The checks call nothing but a `Solver`. foreign.py has the one for files in other languages.
"""

from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from scipy import sparse

from symseir.errors import InputError, listing

Vector = Sequence[float]
Feature = Literal["jacobian", "sparse_jacobian", "times", "events", "step_control", "named_values", "r0"]
"""What a solver may lack:

- times: `solve` gives rows between its steps.
- events: `solve` fires events, restarts at discontinuities, and takes `start`.
- step_control: `solve` takes `first_step`, and its default tolerances are those of a generated module.
- named_values: `solve` takes some parameters by name, and recomputes the values that are declared from them.
"""


class Declared(NamedTuple):
    """What a solver says about itself."""

    method: str
    order: int
    compartments: Sequence[str]
    initial: Sequence[float | None]
    parameters: Mapping[str, float | None]


class Solver(Protocol):
    """States and parameters are complete vectors, in the model's order."""

    @property
    def declared(self) -> Declared: ...

    @property
    def offers(self) -> frozenset[Feature]: ...

    def rhs(self, time: float, y: Vector, p: Vector) -> Any: ...

    def jacobian(self, time: float, y: Vector, p: Vector) -> Any: ...

    def sparse_jacobian(self, time: float, y: Vector, p: Vector) -> Any:
        """The solver's sparse Jacobian, as a dense matrix."""

    def step(self, time: float, y: Vector, h: float, p: Vector, history: Sequence[Any] | None = None) -> Any: ...

    def error_estimate(self, time: float, y: Vector, h: float, p: Vector) -> Any: ...

    def r0(self, parameters: Mapping[str, float]) -> float: ...

    def solve(self, end: float, step: float | None, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        """The times and the rows of a run, which is adaptive if `step` is None. A failed run raises RuntimeError.

        The options are `times`, `initial`, `parameters`, `rtol` and `atol`, and those of the solver's features.
        """


class FullModule:
    """A generated Python module."""

    offers: frozenset[Feature] = frozenset(
        ["jacobian", "sparse_jacobian", "times", "events", "step_control", "named_values"]
    )
    required: tuple[str, ...] = (
        *("COMPARTMENTS", "PARAMETERS", "INITIAL", "METHOD", "ORDER"),
        *("rhs", "jacobian", "step", "solve"),
    )

    def __init__(self, module: ModuleType) -> None:
        if missing := [name for name in self.required if not hasattr(module, name)]:
            raise InputError(f"the module is not one of symseir's solvers: it has no {listing(missing)}")
        self.module = module
        self.declared = Declared(module.METHOD, module.ORDER, module.COMPARTMENTS, module.INITIAL, module.PARAMETERS)

    def _parameters(self, p: Vector) -> Any:
        return p

    def rhs(self, time: float, y: Vector, p: Vector) -> Any:
        return self.module.rhs(time, y, self._parameters(p))

    def jacobian(self, time: float, y: Vector, p: Vector) -> Any:
        return self.module.jacobian(time, y, p)

    def sparse_jacobian(self, time: float, y: Vector, p: Vector) -> Any:
        return sparse.coo_array(self.module.sparse_jacobian(time, y, p), shape=(len(y), len(y))).toarray()

    def step(self, time: float, y: Vector, h: float, p: Vector, history: Sequence[Any] | None = None) -> Any:
        options = {} if history is None else {"history": [list(map(float, slope)) for slope in history]}
        return self.module.step(time, y, h, self._parameters(p), **options)

    def error_estimate(self, time: float, y: Vector, h: float, p: Vector) -> Any:
        return self.module.error_estimate(time, y, h, self._parameters(p))

    def r0(self, parameters: Mapping[str, float]) -> float:
        raise TypeError("a Python module has no function for R0")

    def solve(self, end: float, step: float | None, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        for key, names in (("initial", self.declared.compartments), ("parameters", self.declared.parameters)):
            if key in options and not isinstance(options[key], Mapping):
                options[key] = dict(zip(names, options[key], strict=True))
        times, rows = self.module.solve(end, **options) if step is None else self.module.solve(end, step, **options)
        return np.array(times), np.array(rows)


class MinimalScript(FullModule):
    """The short script of `generate --minimal`, which has a row for each step and nothing else."""

    offers: frozenset[Feature] = frozenset()
    required = tuple(name for name in FullModule.required if name != "jacobian")

    def _parameters(self, p: Vector) -> dict[str, float]:
        return dict(zip(self.declared.parameters, p, strict=True))

    def solve(self, end: float, step: float | None, **options: Any) -> tuple[np.ndarray, np.ndarray]:
        wanted = options.pop("times", None)
        if "parameters" in options:
            options["parameters"] = self._parameters(options["parameters"])
        return rows_of_script(lambda until: self._run(until, step, options), end, wanted)

    def _run(self, end: float, step: float | None, options: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
        try:
            times, rows = self.module.solve(end, step, **options)
            return np.array(times, dtype=float), np.array(rows, dtype=float)
        except (ArithmeticError, ValueError) as error:  # the script does not catch a run that blows up
            raise RuntimeError(f"the run raises {type(error).__name__}: {error}") from None


def rows_of_script(
    run: Callable[[float], tuple[np.ndarray, np.ndarray]], end: float, wanted: Vector | None
) -> tuple[np.ndarray, np.ndarray]:
    """The rows at the `wanted` times, from a script whose `run` to a given end has a row for each step."""
    times, rows = run(end)
    if wanted is None:
        return times, rows
    # A time that is not one of the steps needs a run of its own, which ends there.
    near = 1e-9 * (end - times[0])
    positions = np.searchsorted(times, np.array(wanted) - near).clip(max=len(times) - 1)
    picked = [
        rows[i] if abs(times[i] - time) <= near else run(float(time))[1][-1]
        for i, time in zip(positions, wanted, strict=True)
    ]
    return np.array(wanted), np.array(picked)


def solver_of(module: ModuleType) -> Solver:
    return MinimalScript(module) if getattr(module, "MINIMAL", False) is True else FullModule(module)
