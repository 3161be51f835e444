"""Optimal control against CasADi with IPOPT, at an equal error in the cost, with set-up included.

    python benchmarks/control.py

Both sides are timed from the text of the model to the lowest cost, from one start.

- symseir: parsing, derivation, writing and compiling the machine code, all its grids, its residual, and the run without
  control. SymPy's cache, the parser's, and those of machine code are emptied before each round.
- CasADi: building the expressions, their derivatives and the solver, and IPOPT's search on one grid. It uses multiple
  shooting with RK4 on SX expressions and exact Hessians. Its cost and its states are scaled, and its states start from
  a simulation. It is tried with controls that are constant in each step, as is usual, and with linear ones, as symseir
  has. `expand`, a limited-memory Hessian and a monotone barrier were all slower.
- Neither: what a process does only once, whatever the problem. That is imports, starting LLVM, and loading IPOPT.

Each side gets the loosest tolerance that is accurate enough. CasADi also gets the coarsest such grid for nothing, while
symseir must find its own. The exact cost is symseir's on a far finer grid. The sides take turns, and each time is the
median of the CPU times.

A second table shows what symseir's defaults cost. They do more than CasADi is asked to do: first a tolerance that may
be tighter than is needed, and then four more starts and the independent reference as well.
"""

import gc
import os
import tempfile
import time
from functools import partial

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import casadi as ca
import numpy as np
import sympy

import symseir as ss
from symseir.codegen.runtime.kernels import kernel_from
from symseir.model.expressions.nesting import depth_of

TARGET, ERROR, ROUNDS = 5, 1e-6, 21
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9)
GRIDS = (25, 35, 50, 70, 100, 140, 200, 280, 400, 560, 800, 1120, 1600, 2240)
TUBERCULOSIS = """-> S : mu*N; S -> L1 : b1*S*I1/N; T -> L1 : b1*T*I1/N; S -> L2 : b2*S*I2/N; L1 -> L2 : b2*L1*I2/N;
    T -> L2 : b2*T*I2/N; L1 -> I1 : k1*L1; L2 -> I2 : k2*L2; L1 -> T : u1*r1*L1; I1 -> L1 : (1 - u2)*p*r2*I1;
    I1 -> L2 : (1 - u2)*q*r2*I1; I1 -> T : (1 - (1 - u2)*(p + q))*r2*I1; S -> : mu*S; L1 -> : mu*L1; I1 -> : mu*I1;
    L2 -> : mu*L2; I2 -> : mu*I2; T -> : mu*T"""
# Flows, initial values, parameters, bounds, running cost, terminal cost and end.
PROBLEMS = {
    "vaccination": (
        "-> S : b*(S + E + I + R); S -> E : c*S*I; E -> I : e*E; I -> R : g*I; I -> : a*I; S -> R : u*S; S -> : d*S;"
        "E -> : d*E; I -> : d*I; R -> : d*R",
        {"S": 1000, "E": 100, "I": 50, "R": 15},
        {"b": 0.525, "d": 0.5, "c": 0.001, "e": 0.5, "g": 0.1, "a": 0.2, "A": 0.1, "u": 0},
        *({"u": (0, 0.9)}, "A*I + u**2", "0", 20),
    ),
    "distancing": (
        "S -> E : (1 - u)*beta*S*I/N; E -> I : sigma*E; I -> R : gamma*I",
        {"S": 9990000, "E": 5000, "I": 5000, "R": 0},
        {"N": 1e7, "beta": 0.5, "sigma": 0.25, "gamma": 0.2, "u": 0},
        *({"u": (0, 0.8)}, "I + 500000*u**2", "20*(E + I)", 120),
    ),
    "linear cost": (
        "S -> I : beta*S*I; I -> R : gamma*I; S -> R : u*S",
        {"S": 0.99, "I": 0.01, "R": 0},
        {"beta": 0.5, "gamma": 0.2, "u": 0},
        *({"u": (0, 0.05)}, "I + 0.3*u", "0", 60),
    ),
    "tuberculosis": (
        TUBERCULOSIS,
        {"S": 19000, "L1": 9000, "I1": 1000, "L2": 500, "I2": 250, "T": 250},
        {
            "N": 30000,
            "mu": 0.0143,
            "b1": 13,
            "b2": 0.029,
            "k1": 0.5,
            "k2": 1,
            "r1": 2,
            "r2": 1,
            "p": 0.4,
            "q": 0.1,
            "B1": 50,
            "B2": 500,
        }
        | {"u1": 0.05, "u2": 0.05},
        *({"u1": (0.05, 0.95), "u2": (0.05, 0.95)}, "L2 + I2 + B1/2*u1**2 + B2/2*u2**2", "0", 5),
    ),
}


def with_symseir(problem, **options):
    flows, initial, parameters, bounds, running, terminal, end = problem
    model = ss.Model(
        "problem", [flow.strip() for flow in flows.split(";")], compartments=initial, parameters=parameters
    )
    return ss.control(model, bounds, running, terminal=terminal, end=end, **options).cost


def with_casadi(problem, intervals, is_linear, tolerance):
    flows, initial, parameters, bounds, running, terminal, end = problem
    size, h, unit = len(initial), end / intervals, float(sum(initial.values()))
    x, u, v = ca.SX.sym("x", size), ca.SX.sym("u", len(bounds)), ca.SX.sym("v", len(bounds))
    names = parameters | dict(zip([*initial, *bounds], ca.vertsplit(ca.vertcat(unit * x, u)), strict=True))
    rates = dict.fromkeys([*initial, ""], 0)
    for flow in flows.split(";"):
        ends, rate = flow.split(":")
        (source, target), rate = map(str.strip, ends.split("->")), eval(rate.strip(), {}, names) / unit
        rates[source] -= rate
        rates[target] += rate
    f = ca.Function("f", [x, u], [ca.vertcat(*(rates[name] for name in initial), eval(running, {}, names))])
    final = ca.Function("final", [x], [ca.SX(eval(terminal, {}, names))])
    k1 = f(x, u)
    middle, last = ((u + v) / 2, v) if is_linear else (u, u)
    k2 = f(x + h / 2 * k1[:size], middle)
    k3 = f(x + h / 2 * k2[:size], middle)
    change = h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3[:size], last))
    step = ca.Function("step", [x, u, v], [x + change[:size], change[size]])

    low, high = np.array(list(bounds.values())).T
    start, guess = np.array(list(initial.values())) / unit, np.tile((low + high)[:, None] / 2, intervals + is_linear)
    path, costs = step.mapaccum(intervals)(start, guess[:, :intervals], guess[:, -intervals:])
    scale = abs(float(ca.sum2(costs) + final(path[:, -1])))
    if not np.isfinite(scale):
        return np.nan
    X, U = ca.MX.sym("X", size, intervals), ca.MX.sym("U", *guess.shape)
    reached, costs = step.map(intervals)(ca.horzcat(start, X[:, :-1]), U[:, :intervals], U[:, -intervals:])
    nlp = {"x": ca.veccat(X, U), "f": (ca.sum2(costs) + final(X[:, -1])) / scale, "g": ca.vec(reached - X)}
    options = {"print_level": 0, "sb": "yes", "tol": tolerance, "mu_strategy": "adaptive", "max_iter": 100}
    solver = ca.nlpsol("solver", "ipopt", nlp, {"print_time": False, "show_eval_warnings": False, "ipopt": options})
    free, count = np.full(X.numel(), np.inf), guess.shape[1]
    limits = {"lbx": np.append(-free, np.tile(low, count)), "ubx": np.append(free, np.tile(high, count))}
    return float(solver(x0=ca.veccat(path, guess), lbg=0, ubg=0, **limits)["f"]) * scale


def timed(solve, *arguments, **options):
    sympy.core.cache.clear_cache()
    kernel_from.cache_clear()
    depth_of.cache_clear()
    gc.collect()
    with tempfile.TemporaryDirectory() as os.environ["SYMSEIR_CACHE"]:
        before = time.process_time()
        solve(*arguments, **options)
        return time.process_time() - before


def casadi_settings(problem, exact, is_linear):
    """The coarsest grid and the loosest tolerance with which CasADi is within ERROR."""

    def suffices(intervals, tolerance):
        return abs(with_casadi(problem, intervals, is_linear, tolerance) / exact - 1) <= ERROR

    intervals = next(count for count in GRIDS if suffices(count, 1e-9))
    return intervals, is_linear, next(x for x in TOLERANCES if suffices(intervals, x))


def main():
    print(f"Each side is within {ERROR:g} of the cost. The target is a ratio of {TARGET} against the faster CasADi.")
    print(f"{'':13}{'symseir':>9}{'CasADi, constant controls':>31}{'CasADi, linear controls':>31}")
    defaults = [f"{'':13}{'default tolerance':>19}{'all defaults':>19}"]
    for name, problem in PROBLEMS.items():
        alone = partial(with_symseir, problem, starts=1, verify=False)
        exact = alone(tolerance=2e-8)
        tolerance = next(x for x in TOLERANCES if abs(alone(tolerance=x) / exact - 1) <= ERROR)
        settings = [casadi_settings(problem, exact, is_linear) for is_linear in (False, True)]
        constant, linear = (partial(with_casadi, problem, *x) for x in settings)
        contenders = [partial(alone, tolerance=tolerance), constant, alone, linear, partial(with_symseir, problem)]
        times = np.median([list(map(timed, contenders)) for _ in range(ROUNDS)], axis=0) * 1e3
        (ours, *with_defaults), theirs = times[::2], times[1::2]
        cells = (
            f"{ms:8.0f} ms{grid:6} steps{ms / ours:7.1f}x" for ms, (grid, *_) in zip(theirs, settings, strict=True)
        )
        verdict = "met" if min(theirs) / ours >= TARGET else "MISSED"
        print(f"{name:13}{ours:6.1f} ms{''.join(cells)}  {verdict}, with the tolerance {tolerance:g}", flush=True)
        defaults.append(f"{name:13}" + "".join(f"{ms:8.1f} ms{min(theirs) / ms:7.1f}x" for ms in with_defaults))
    print("", *defaults, sep="\n")


if __name__ == "__main__":
    main()
