"""The models of peers.py: each as symseir declares it, and as a function written by hand for the peers."""

from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import symseir as ss

DATA = Path(__file__).parents[2] / "shared" / "data"


class Problem(NamedTuple):
    """`rates(y, t, value, xp)` is for the array library `xp`. A sweep takes `varied` over `span`."""

    title: str
    model: ss.Model
    rates: Callable
    end: float
    varied: str
    span: tuple[float, float]
    runs: int
    stiff: bool = False

    @property
    def start(self):
        return np.array([float(self.model.values[name]) for name in self.model.compartments])

    @property
    def value(self):
        return float(self.model.values[self.varied])

    @property
    def times(self):
        return np.linspace(0, self.end, 31)

    @property
    def infectious(self):
        return [i for i, name in enumerate(self.model.compartments) if name.name.startswith("I")]

    def reference(self, value, times):
        """Every row is the end of a step, so that nothing is interpolated."""
        rows = [self.start]
        for span in pairwise(times):
            method = "Radau" if self.stiff else "DOP853"
            run = solve_ivp(lambda t, y: self.rates(y, t, value, np), span, rows[-1], method, rtol=1e-12, atol=1e-14)
            assert run.status == 0
            rows.append(run.y[:, -1])
        return np.array(rows)


def jiao():
    model = ss.load("jiao")
    Lambda, _, theta1, theta2, theta3, mu, delta, gamma, sigma = map(float, model.parameters.values())

    def rates(y, t, beta, xp):
        S, E, I, R = y
        infection = beta * (1 - theta1) * S * (I + theta2 * E)
        return (
            Lambda - infection - mu * S,
            infection - (delta + mu) * E,
            delta * E - (gamma + sigma + mu) * I,
            (gamma + theta3 * sigma) * I - mu * R,
        )

    return Problem("jiao", model, rates, 30.0, "beta", (0.1, 0.3), 2**17)


def sixteen_groups():
    """SEIR by age, with the United Kingdom's contacts (Prem et al. 2021) where they are at hand."""
    if (DATA / "contacts_prem2021_GBR_all.csv").is_file():
        read = {"delimiter": ",", "skiprows": 1}
        contacts = np.loadtxt(DATA / "contacts_prem2021_GBR_all.csv", usecols=range(1, 17), **read)
        people, title = np.loadtxt(DATA / "population_GBR_2020.csv", usecols=1, **read), "16 groups"
    else:
        contacts = np.random.default_rng(0).uniform(0, 1.5, (16, 16))
        people, title = np.full(16, 4e6), "16 groups, synthetic contacts"
    sigma, gamma = 0.25, 0.2
    model = ss.Model(
        "by_age",
        [
            "S[a] -> E[a] : q*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)",
            "E[a] -> I[a] : sigma*E[a]",
            "I[a] -> R[a] : gamma*I[a]",
        ],
        groups={"age": 16},
        compartments={"S[age]": people - 100, "E[age]": 0, "I[age]": 100, "R[age]": 0},
        parameters={"q": 0.04, "sigma": sigma, "gamma": gamma, "C[age,age]": contacts},
        definitions={"N[a]": "S[a] + E[a] + I[a] + R[a]"},
    )

    def rates(y, t, q, xp):
        S, E, I, R = y.reshape(4, 16)
        infection = q * S * (contacts @ (I / (S + E + I + R)))
        return xp.concatenate([-infection, infection - sigma * E, sigma * E - gamma * I, gamma * I])

    return Problem(title, model, rates, 150.0, "q", (0.03, 0.05), 1024)


def stiff():
    """SIRS spread through a reservoir that turns over ten thousand times a day."""
    gamma, omega, xi = 0.2, 0.01, 1e4
    model = ss.Model(
        "reservoir",
        ["S -> I : beta*S*W/1000", "I -> R : gamma*I", "R -> S : omega*R", "-> W : xi*I", "W -> : xi*W"],
        compartments={"S": 990, "I": 10, "R": 0, "W": 0},
        parameters={"beta": 0.5, "gamma": gamma, "omega": omega, "xi": xi},
    )

    def rates(y, t, beta, xp):
        S, I, R, W = y
        infection = beta * S * W / 1000
        return omega * R - infection, infection - gamma * I, gamma * I - omega * R, xi * (I - W)

    return Problem("stiff reservoir", model, rates, 150.0, "beta", (0.4, 0.6), 64, stiff=True)


def by_age(groups):
    """SEIR with a dense matrix of contacts."""
    contacts = np.random.default_rng(0).uniform(0, 2 * 14 / groups, (groups, groups)).round(6)
    return ss.Model(
        "large",
        [
            "S[a] -> E[a] : q*S[a]*sum(C[a,b]*I[b]/N[b] for b in age)",
            "E[a] -> I[a] : sigma*E[a]",
            "I[a] -> R[a] : gamma*I[a]",
        ],
        groups={"age": groups},
        compartments={"S[age]": 100_000, "E[age]": 0, "I[age]": 1, "R[age]": 0},
        parameters={"q": 0.03, "sigma": 0.2, "gamma": 0.25, "C[age,age]": contacts},
        definitions={"N[a]": "S[a] + E[a] + I[a] + R[a]"},
    )
