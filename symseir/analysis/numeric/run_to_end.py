"""One outbreak, followed until it is over."""

import numpy as np
from scipy import sparse

from symseir.analysis.numeric.runs import Runner
from symseir.analysis.numeric.settling import integrate
from symseir.analysis.numeric.vector_field import VectorField
from symseir.errors import RunError

_RTOL = 1e-10


def run_to_end(
    system: VectorField,
    values: np.ndarray,
    start: np.ndarray,
    infected: np.ndarray,
    flows: np.ndarray,
    origins: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The last state, and how many left each compartment by the `flows`, which draw on the `origins`."""
    size, peaks = system.size, np.zeros(2)
    rows, totals = np.unique(origins, return_inverse=True)
    tally = sparse.csr_array((np.ones(len(flows)), (totals, flows)), shape=(len(rows), len(system.source)))
    sums = sparse.vstack([sparse.csr_array(system.stoichiometry), tally], format="csr")

    def change(y: np.ndarray) -> np.ndarray:
        return np.asarray(sums @ system.rates(y[:size, None], values)[:, 0])

    def jacobian(y: np.ndarray) -> np.ndarray:
        return np.pad(system.jacobians(y[:size, None], values, np.arange(size), sums)[0], ((0, 0), (0, len(rows))))

    def is_over(y: np.ndarray, speed: float | None = None) -> bool:
        cases = np.abs(y[:size][infected]).sum()
        speed = np.abs(change(y)).max() if speed is None else speed
        now = np.array([cases, speed])
        np.maximum(peaks, now, out=peaks)
        return bool((now <= 1e-11 * peaks).all())

    end = np.append(start, np.zeros(len(rows)))
    is_over(end)
    if system.branching.any():  # only our own solvers can follow a solution that slides along a threshold
        runner = Runner(system, np.zeros(size, bool), tallies=dict(zip(flows.tolist(), totals.tolist(), strict=True)))
        for run in runner.stretches(start[:, None], values, 20_000, rtol=_RTOL):
            peaks[0] = max(peaks[0], np.abs(run.states[infected]).sum(axis=0).max())
            last, tallies = run.states[:, -1], end[size:] + run.tallies[:, -1]
            end = np.append(last, tallies)
            # On a threshold, the rates of either side do not give the speed. The last step does.
            moved, taken = last - run.states[:, -2], float(run.times[-1] - run.times[-2])
            if ended := is_over(end, np.abs(moved).max() / taken):
                break
    else:
        end = integrate(change, jacobian, end, is_over, rtol=_RTOL, steps=4000)
        ended = is_over(end)
    if not ended and np.abs(end[:size][infected]).sum() > 1e-12 * peaks[0] + 1e-14 * np.abs(start).max():
        raise RunError("there is no final size: in a long run from the initial state, the infection did not end")
    return end[:size], np.bincount(rows, end[size:], size)
