"""Where the dynamics lead. SciPy's LSODA starts at once; machine code takes over when it would repay compiling."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
lazy from scipy.integrate import LSODA

from symseir.analysis.numeric.runs import Runner
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import SymseirError
from symseir.simulation.backend import is_native

_WORTH_COMPILING = 3000  # evaluations of the rates by LSODA, which take about as long as compiling does
_RTOL = 1e-8


def settled(
    system: VectorField,
    free: np.ndarray,
    state: np.ndarray,
    values: np.ndarray,
    at_rest: Callable[[np.ndarray], bool],
    steps: int,
) -> np.ndarray:
    """The compartments in the mask `free`, once they are `at_rest` or the steps are used up. The others are held."""
    rows, full = np.flatnonzero(free), np.array(state, float)
    # Compartments that are empty and stay so need not be held. Then one compiled model serves several masks.
    somewhere = np.where(free[:, None], system.arbitrary_state(), state)
    held = ~free & bool(state[~free].any() or system.rhs(somewhere, values)[~free].any())
    key, evaluations = held.tobytes(), system.evaluations
    if evaluations[key] > _WORTH_COMPILING and is_native(None) and not system.branching.any():
        with suppress(SymseirError):
            if key not in system.runners:
                system.runners[key] = Runner(system, held, brief=True)
            settings = {"method": "rodas", "rtol": _RTOL, "atol": _absolute_tolerance(_RTOL, state[rows])}
            for run in system.runners[key].stretches(state, values, 2 * steps, **settings):
                if at_rest(end := run.states[rows, -1]):
                    break
            return end

    def placed(part: np.ndarray) -> np.ndarray:
        full[rows, 0] = part
        return full

    def change(part: np.ndarray) -> np.ndarray:
        evaluations[key] += 1
        return system.rhs(placed(part), values)[rows, 0]

    def jacobian(part: np.ndarray) -> np.ndarray:
        return np.asarray(system.jacobians(placed(part), values, rows)[0, rows])

    return integrate(change, jacobian, state[rows, 0], at_rest, rtol=_RTOL, steps=steps)


def _absolute_tolerance(rtol: float, start: np.ndarray) -> float:
    return float(rtol * 1e-10 * max(np.abs(start).max(), 1e-100))


def integrate(
    change: Callable[[np.ndarray], np.ndarray],
    jacobian: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    done: Callable[[np.ndarray], bool],
    *,
    rtol: float,
    steps: int,
) -> np.ndarray:
    """Step until `done`, for at most so many steps, and return the last finite state."""
    with np.errstate(all="ignore"):
        atol = _absolute_tolerance(rtol, start)
        pace = np.abs(jacobian(start)).max()
        first = 1e-6 / pace if 0 < pace < np.inf else 1e-6
        solver = LSODA(
            lambda _, y: change(y),
            0,
            start,
            first * 1e22,
            first,
            rtol=rtol,
            atol=atol,
            jac=lambda _, y: jacobian(y),
        )
        state = start
        for count in range(steps):
            if solver.status != "running" or (count % 10 == 9 and done(state)):
                break
            solver.step()
            if not np.abs(solver.y).max() < 1e150:
                break
            state = solver.y.copy()
    return state
