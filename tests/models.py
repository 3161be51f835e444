"""Small models that several test files use."""

import numpy as np

import symseir as ss

METHODS = {"euler": 1, "heun": 2, "rk4": 4, "rkf45": 5, "abm": 4}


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
