import pytest

import symseir as ss


@pytest.fixture(scope="session")
def sir():
    """Builds an SIR model with distancing u and vaccination v. Keywords replace its parts, or add parameters."""

    def build(flows=("S -> I : beta*(1 - u)*S*I", "I -> R : gamma*I", "S -> R : v*S"), parameters=(), **parts):
        values = {"beta": 0.5, "gamma": 0.2, "u": 0, "v": 0, **dict(parameters)}
        parts = {"compartments": {"S": 0.99, "I": 0.01, "R": 0}, "time": {"end": 60}} | parts
        return ss.Model("sir", list(flows), parameters=values, **parts)

    return build


@pytest.fixture(scope="session")
def vaccination():
    """Vaccination in a growing population, after Lenhart and Workman (2007), lab 7."""
    flows = ["-> S : b*N", "S -> E : c*S*I", "E -> I : e*E", "I -> R : g*I", "I -> : a*I", "S -> R : u*S"]
    model = ss.Model(
        "vaccination",
        flows + [f"{x} -> : d*{x}" for x in "SEIR"],
        compartments={"S": 1000, "E": 100, "I": 50, "R": 15},
        parameters={"b": 0.525, "d": 0.5, "c": 0.001, "e": 0.5, "g": 0.1, "a": 0.2, "A": 0.1, "u": 0},
        definitions={"N": "S + E + I + R"},
    )
    return ss.control(model, {"u": (0, 0.9)}, "A*I + u**2", end=20)
