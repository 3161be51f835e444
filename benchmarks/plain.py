"""Generated plain-Python solvers against generic ones, on jiao from t = 0 to 30.

    python benchmarks/plain.py

Times are processor times, the best of several alternating rounds in one process. The quicker job is repeated in a
round until it takes as long as the slower one, so that a busy machine disturbs both alike. Errors are the largest
relative error of the final state.
"""

import time
import timeit

import numpy as np
from scipy.integrate import solve_ivp

import symseir as ss

MODEL = ss.load("jiao")
START = [float(value) for value in MODEL.compartments.values()]
Lambda, beta, theta1, theta2, theta3, mu, delta, gamma, sigma = map(float, MODEL.parameters.values())


def rhs(t, y):
    S, E, I, R = y
    infection = beta * (1 - theta1) * S * (I + theta2 * E)
    return np.array(
        [
            Lambda - infection - mu * S,
            infection - (delta + mu) * E,
            delta * E - (gamma + sigma + mu) * I,
            (gamma + theta3 * sigma) * I - mu * R,
        ]
    )


def generic_rk4(h, count):
    rows = np.empty((count + 1, len(START)))
    y = rows[0] = np.array(START)
    for n in range(count):
        t = n * h
        k1 = rhs(t, y)
        k2 = rhs(t + h / 2, y + h / 2 * k1)
        k3 = rhs(t + h / 2, y + h / 2 * k2)
        k4 = rhs(t + h, y + h * k3)
        y = rows[n + 1] = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
    return rows


def best(*jobs):
    def seconds(job, calls):
        return timeit.timeit(job, timer=time.process_time, number=calls) / calls

    first = [seconds(job, 5) for job in jobs]
    counts = [round(max(first) / once) for once in first]
    rounds = [list(map(seconds, jobs, counts, strict=False)) for _ in range(60)]
    return np.min(rounds, axis=0)


def main():
    exact = solve_ivp(rhs, (0, 30), START, "DOP853", rtol=2.3e-14, atol=1e-14, max_step=0.05).y[:, -1]

    def error(final):
        return np.abs(np.array(final) / exact - 1).max()

    rk4, rkf45 = (ss.generate(MODEL, method).load() for method in ("rk4", "rkf45"))
    assert np.allclose(rk4.solve(30, 0.01)[1], generic_rk4(0.01, 3000), rtol=1e-12)
    ours, theirs = best(lambda: rk4.solve(30, 0.01), lambda: generic_rk4(0.01, 3000))
    print(f"RK4, 3,000 steps: generated {1e3 * ours:.2f} ms, NumPy loop {1e3 * theirs:.2f} ms")
    print(f"  {theirs / ours:.1f} times faster (target: 8)")

    for rtol in (1e-6, 1e-8, 1e-10):

        def scipy_run(rtol=rtol):
            return solve_ivp(rhs, (0, 30), START, "RK45", rtol=rtol, atol=rtol / 100).y[:, -1]

        def our_run(tolerance):
            return rkf45.solve(30, rtol=tolerance, atol=tolerance / 100)[1][-1]

        # The loosest tolerance from which on ours is at least as accurate, so that no lucky one counts.
        target, tolerances = error(scipy_run()), rtol * 10 ** np.arange(-3, 1, 0.05)
        matched = tolerances[np.argmax([error(our_run(tolerance)) > target for tolerance in tolerances]) - 1]
        ours, theirs = best(lambda matched=matched: our_run(matched), scipy_run)
        print(
            f"Adaptive: RKF45 {1e3 * ours:.2f} ms for an error of {error(our_run(matched)):.1e}, "
            f"solve_ivp(RK45) {1e3 * theirs:.2f} ms for {target:.1e}\n  {theirs / ours:.1f} times faster (target: 5)"
        )


if __name__ == "__main__":
    main()
