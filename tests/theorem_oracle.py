"""Tests theorems numerically, with `lambdify`, and draws random models to test them on."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import sympy
from bifurcation_oracle import comparisons

import symseir as ss

RATES = {"Lambda": 1, "beta": 0.5, "gamma": 0.2, "mu": 0.1}


def literature(name):
    return ss.load(next((Path(__file__).parent / "analysis").glob(f"*/{name}.toml"), name))


@cache
def proofs_of(name):
    return ss.prove(literature(name), time_budget=60)


def sir(incidence="beta*S*I", *flows, events=None, **parameters):
    vital = ["-> S : Lambda", "S -> : mu*S", "I -> : mu*I", "R -> : mu*R"]
    flows = [f"S -> I : {incidence}", "I -> R : gamma*I", *vital, *flows]
    return ss.Model("sir", flows, compartments={"S": 9, "I": 1, "R": 0}, parameters=RATES | parameters, events=events)


@cache
def proofs_for(incidence, *flows):
    """For an SIR model that has the further parameters a and b."""
    return ss.prove(sir(incidence, *flows, a=0.05, b=0.1), time_budget=60)


class Numbers:
    """One theorem's formulas, at random parameter values that meet its hypotheses."""

    def __init__(self, proofs, theorem, random):
        self.model, self.proofs, self.theorem, self.random = proofs.model, proofs, theorem, random
        self.states = list(self.model.compartments)
        self._functions = {}

    def __call__(self, expression, point):
        if expression not in self._functions:
            symbols = sorted(expression.free_symbols, key=str)
            plain = [sympy.Symbol(f"x{i}") for i in range(len(symbols))]
            renamed = expression.xreplace(dict(zip(symbols, plain, strict=True)))
            self._functions[expression] = symbols, sympy.lambdify(plain, renamed, ["numpy"], docstring_limit=0)
        symbols, function = self._functions[expression]
        with np.errstate(all="ignore"):
            return np.asarray(function(*[np.float64(point[symbol]) for symbol in symbols]), dtype=float)

    def points(self, count, wanted=lambda point: True):
        """Parameters and names. The model's own values are used where the endemic state is given as numbers."""
        stars = getattr(self.theorem.certificate, "stars", {}).values()
        spread = 0 if any(self.theorem.where.get(star, sympy.S.One).is_number for star in stars) else 1.2
        if not set(stars) <= self.theorem.where.keys():
            return
        conditions = [c for c in self.theorem.assuming if not c.free_symbols & set(self.states)]
        for _ in range(60 * count if spread else 1):
            point = {ss.t: self.random.uniform(0, 100)}
            for p in self.model.parameters:
                value = float(self.model.values.get(p, 0.5)) * 10 ** self.random.uniform(-spread, spread)
                point[p] = self.random.uniform(0, 1) if p.name in self.proofs.shares and spread else value
            point |= {c.lhs: self(c.rhs, point) for c in conditions if c.rel_op == "=="}
            for name, meaning in self.theorem.where.items():
                point[name] = self(meaning, point)
            if all(self.margin(c, point) > 0 for c in conditions if c.rel_op != "==") and wanted(point):
                yield point
                if not (count := count - 1):
                    return

    def margin(self, inequality, point):
        return self(inequality.gts, point) - self(inequality.lts, point)

    def in_region(self, point, centre=None, count=300):
        """States of many sizes, scaled into the region. Some lie on its upper faces."""
        sizes = {x: float(self(centre[x], point)) if x in (centre or {}) else 0 for x in self.states}
        typical = max(*sizes.values(), 1)
        state = {x: (size or typical) * 10 ** self.random.uniform(-2, 1.5, count) for x, size in sizes.items()}
        limits = [c for c in self.theorem.region if c.rel_op == "<="]
        for limit in limits:
            total, level = self(limit.lhs, point | state), self(limit.rhs, point)
            is_exact = sympy.Ge(limit.lhs, limit.rhs, evaluate=False) in self.theorem.region
            scale = level / total if is_exact else np.minimum(1, level / total)
            state |= {x: state[x] * scale for x in limit.lhs.free_symbols & set(self.states)}
        inside = np.ones(count, bool)
        for c in self.theorem.region:
            inside &= self.margin(c, point | state) >= -1e-12 * np.abs(self(c.rhs, point))
        return {x: values[inside] for x, values in state.items()}

    def slope(self, function, point):
        """The derivative along solutions, and the size of its round-off error."""
        parts = [
            self(function.diff(x), point) * self(term, point)
            for x in self.states
            if function.has(x)
            for term in sympy.Add.make_args(self.model.odes[x])
        ]
        return sum(parts), 1e-8 * sum(map(np.abs, parts))

    def r0(self, point):
        threshold = self.theorem.certificate.threshold
        F, V = (np.array([[self(e, point) for e in row] for row in m.tolist()]) for m in (threshold.F, threshold.V))
        return np.abs(np.linalg.eigvals(F @ np.linalg.inv(V))).max()

    def growth_rate(self, state, point):
        """The largest real part of an eigenvalue, without the zeros of the conserved totals."""
        point = point | dict.fromkeys(self.states, 0.0) | {x: self(value, point) for x, value in state.items()}
        for x in state:
            slope, error = self.slope(x, point)
            assert abs(slope) <= error, f"{x} is not at rest"
        rows = [self.states.index(x) for x in state]
        roots = np.linalg.eigvals([[float(self(self.model.jacobian[i, j], point)) for j in rows] for i in rows])
        return max(sorted(roots, key=abs)[len(self.theorem.certificate.threshold.conserved) :], key=np.real).real


def counterexamples(proofs, seed=0, count=6):
    """Raises AssertionError at a counterexample. Returns how many parameter sets each theorem was tried on."""
    tried = {}
    for name, theorem in proofs:
        if theorem.proved:
            numbers = Numbers(proofs, theorem, np.random.default_rng(seed))
            kind = "endemic_global" if theorem is proofs.endemic_global else name
            tried[name] = sum(1 for _ in TESTS[kind](numbers, theorem, count))
    return tried


def invariance(numbers, theorem, count):
    for point in numbers.points(count):
        state = numbers.in_region(point)
        for face in theorem.region:
            on = state | {face.lhs: 0 * state[face.lhs]} if face.rhs == 0 else state
            touching = np.abs(numbers.margin(face, point | on)) <= 1e-11 * np.abs(numbers(face.rhs, point))
            slope, error = numbers.slope(face.gts - face.lts, point | on)
            assert not (touching & (slope < -error - 1e-13)).any(), f"solutions leave {face}"
        yield


def disease_free_local(numbers, theorem, count):
    for point in numbers.points(count):
        threshold = theorem.certificate.threshold
        assert (numbers.growth_rate(threshold.state, point) < 0) == (numbers.r0(point) < 1)
        assert threshold.r0 not in point or np.isclose(point[threshold.r0], numbers.r0(point))
        yield


def descends(numbers, theorem, point, centre):
    state = point | numbers.in_region(point, centre)
    slope, error = numbers.slope(theorem.lyapunov, state)
    assert len(slope) > 0
    assert (slope <= error).all(), "the Lyapunov function increases"
    assert (numbers(theorem.lyapunov, state) >= 0).all()


def disease_free_global(numbers, theorem, count):
    for point in numbers.points(count, lambda point: numbers.r0(point) < 1):
        if theorem.lyapunov is not None:
            descends(numbers, theorem, point, theorem.certificate.threshold.state)
            yield


def endemic_local(numbers, theorem, count):
    for point in numbers.points(count, lambda point: numbers.r0(point) > 1):
        assert all(numbers(value, point) > 0 for value in theorem.certificate.state.values())
        assert numbers.growth_rate(theorem.certificate.state, point) < 0
        yield


def endemic_global(numbers, theorem, count):
    for point in numbers.points(count, lambda point: numbers.r0(point) > 1):
        assert numbers.growth_rate(theorem.certificate.stars, point) < 0
        descends(numbers, theorem, point, theorem.certificate.stars)
        yield


def bifurcation(numbers, theorem, count):
    """On each side of the condition."""
    for claim, direction, _ in comparisons(numbers.proofs, numbers.random, max(1, count // 3)):
        assert claim == direction, f"the branch is {direction}"
        yield


TESTS = {
    "positivity": invariance,
    "bounded": invariance,
    "disease_free_local": disease_free_local,
    "disease_free_global": disease_free_global,
    "endemic_local": endemic_local,
    "endemic_global": endemic_global,
    "bifurcation": bifurcation,
}


def random_model(seed):
    """Infection with a random choice of the features that make theorems true or false."""
    random = np.random.default_rng(seed)

    def chance(probability):
        return random.uniform() < probability

    entry = "E" if chance(0.4) else "I"
    recovered = "R" if chance(0.75) else "S"
    people = list(dict.fromkeys(["S", entry, "I", recovered, *["V"] * chance(0.3)]))
    others = ["W"] * chance(0.15)
    force = random.choice(["beta*I", "beta*I", "beta*I/N", "beta*I/(1 + a*I)", "beta*I*(1 + a*I)", "beta*I*exp(-a*I)"])
    force = f"(1 - u)*{force}" if chance(0.2) else force
    force = f"({force} + eta*{others[0] if others else entry})" if others or (entry == "E" and chance(0.3)) else force
    births = random.choice(["Lambda", "Lambda", "Lambda", "mu*N", "mu*N", "r*S*(1 - N/K)"])
    flows = [f"-> S : {births}", f"S -> {entry} : {force}*S", f"I -> {recovered} : gamma*I"]
    flows += [f"{x} -> : mu*{x}" for x in people]
    optional = {
        "E -> I : sigma*E": 1,
        "S -> V : phi*S": 1,
        "-> W : xi*I": 1,
        "W -> : delta*W": 1,
        "I -> : alpha*I": 0.4 * (births != "mu*N"),
        "V -> S : theta*V": 0.5,
        f"V -> {entry} : epsilon*{force}*V": 0.6,
        "R -> S : omega*R": 0.35,
        "R -> I : rho*R": 0.2,
        f"R -> {entry} : kappa*{force}*R": 0.2,
        "I -> R : tau*I/(1 + h*I)": 0.15,
        "S -> R : nu*S": 0.15,
        "S -> : m": 0.03,
    }
    for flow, probability in optional.items():
        if set(flow.split(":")[0].replace("->", " ").split()) <= {*people, *others} and chance(probability):
            flows.append(flow)
    if seed % 5 == 0:  # the incidence saturates in S too
        flows[1] = flows[1].replace("/(1 + a*I)", "/(1 + a*I + b*S)") + "/(1 + b*S)" * ("/(1 + a*I)" not in force)
    parameters = sorted(set(re.findall(r"[A-Za-z]+", " ".join(flows))) - {*people, *others, "N", "exp"})
    values = {name: float(f"{10 ** random.uniform(-1, 0):.2g}") * 0.9 for name in parameters}
    values |= {name: 10 * values[name] for name in ("Lambda", "r", "K") if name in values}
    compartments = dict.fromkeys([*people, *others], 0) | {"S": 9, "I": 1}
    return ss.Model(
        f"random{seed}", flows, compartments=compartments, parameters=values, definitions={"N": " + ".join(people)}
    )
