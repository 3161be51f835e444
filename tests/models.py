"""Small models that several test files use."""

import numpy as np
from scipy.integrate import solve_ivp

import symseir as ss

METHODS = {"euler": 1, "heun": 2, "rk4": 4, "rkf45": 5, "abm": 4}

# Between its two waves, I falls to 1e-151.
TROUGH = ss.Model(
    "trough",
    ["-> S : mu", "S -> : mu*S", "S -> I : 2*S*I", "I -> : I/5"],
    compartments={"S": 0.999, "I": 0.001},
    parameters={"mu": 3e-5},
    time={"end": 9000},
)


def after_the_trough():
    """The final S of TROUGH, from the equations for S and log(I)."""

    def rates(t, y):
        return [3e-5 * (1 - y[0]) - 2 * y[0] * np.exp(y[1]), 2 * y[0] - 0.2]

    return solve_ivp(rates, (0, 9000), [0.999, np.log(0.001)], "DOP853", rtol=1e-10, atol=1e-12, max_step=20).y[0, -1]


def sir(infection="beta*S*I/N", recovery="gamma*I", *more, parameters=None, definitions=None, **keys):
    return ss.Model(
        "sir",
        [f"S -> I : {infection}", f"I -> R : {recovery}", *more],
        parameters={"beta": 0.4, "gamma": 0.1} | (parameters or {}),
        definitions={"N": "S + I + R"} | (definitions or {}),
        **{"compartments": {"S": 990, "I": 10, "R": 0}, "time": {"end": 60, "step": 0.25}} | keys,
    )


def contacts(size):
    return np.random.default_rng(size).uniform(0, 24 / size, (size, size)).round(3)


def by_age(size, *more, **keys):
    return ss.Model(
        "by_age",
        ["S[a] -> I[a] : q*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)", "I[a] -> R[a] : gamma*I[a]", *more],
        groups={"age": size},
        compartments={"S[age]": [1000 + 50 * a for a in range(size)], "I[age]": 2, "R[age]": 0},
        parameters={"q": 0.03, "gamma": 0.2, "C[age,age]": contacts(size)},
        definitions={"N[a]": "S[a] + I[a] + R[a]"},
        time={"end": 60, "step": 0.5},
        **keys,
    )
