"""Compares a bifurcation theorem with the endemic branch, which is followed numerically from the model's equations.

Nothing here uses the coefficients a and b, the null vectors or the numerical analysis of symseir.
"""

import mpmath
import numpy as np
import sympy
from scipy.optimize import brentq, differential_evolution

DIGITS = 100
STEP = 1e-30  # the number of infected at the first point of the branch
WIDEST = 4.0  # powers of ten, on each side of the model's own value
FURTHEST = 12  # powers of ten, on each side of 1, for a critical value that has no formula
BESIDE = 1e-3  # powers of ten between the boundary of the condition and the points beside it


def function_of(symbols, expressions, module):
    plain = sympy.symbols(f"x:{len(symbols)}")
    renamed = [sympy.S(e).xreplace(dict(zip(symbols, plain, strict=True))) for e in expressions]
    return sympy.lambdify(plain, renamed, module, docstring_limit=0)


class Branch:
    """The theorem supplies the parameter, the conserved totals and the disease-free state, which is tested here."""

    def __init__(self, proofs):
        self.model, self.theorem, self.shares = proofs.model, proofs.bifurcation, proofs.shares
        self.parameter, threshold = self.theorem.formulas["parameter"], self.theorem.certificate.threshold
        self.meanings = {c.lhs: c.rhs for c in self.theorem.assuming if c.rel_op == "=="}
        self.free = [p for p in self.model.parameters if p not in self.meanings and p != self.parameter]
        for name, meaning in self.theorem.where.items():
            self.meanings[name] = meaning.xreplace(self.meanings)
        states = list(threshold.state)
        self.infected = [states.index(x) for x in threshold.infected]
        rates = {x: self.model.odes[x] for x in states}
        equations = rates | {pivot: total - level for total, level, pivot in threshold.conserved}
        rates, equations = ([e.xreplace(self.meanings) for e in own.values()] for own in (rates, equations))
        unknowns = [*states, self.parameter]
        self.rates, self.equations, self.slopes = (
            function_of([*unknowns, *self.free], formulas, "mpmath")
            for formulas in (rates, equations, [e.diff(x) for e in equations for x in unknowns])
        )
        self.disease_free = self.in_parameters(threshold.state.values(), "mpmath")
        critical = self.theorem.formulas["critical"].xreplace(self.meanings)
        self.critical = self.in_parameters([critical], "mpmath") if critical.free_symbols <= {*self.free} else None
        least = {self.parameter: sympy.Float(10**-FURTHEST)}
        entries = [e.xreplace(self.meanings).xreplace(least) for e in (*threshold.F, *threshold.V)]
        self.least = self.in_parameters(entries, "numpy")

    def in_parameters(self, expressions, module):
        return function_of(self.free, [e.xreplace(self.meanings) for e in expressions], module)

    def values(self, powers):
        """The model's own values times these powers of ten. For a share, it is the odds that are multiplied."""
        own = [float(self.model.values.get(p, 0.5)) for p in self.free]
        scaled = [value * 10.0**power for value, power in zip(own, powers, strict=True)]
        return [x / (x + 1 - v) if p.name in self.shares else x for p, v, x in zip(self.free, own, scaled, strict=True)]

    def margins(self, inequalities):
        """A function of the powers. For each inequality it gives the logarithm of its gains over its losses."""
        sums = [(*sympy.Add.make_args(c.gts), *sympy.Add.make_args(-c.lts)) for c in inequalities]
        functions = [self.in_parameters(terms, "numpy") for terms in sums]

        def margins(powers):
            with np.errstate(all="ignore"):
                terms = [np.broadcast_arrays(*f(*self.values(powers)), powers[0])[:-1] for f in functions]
                found = [np.log(np.maximum(own, 0.0).sum(0) / np.abs(np.minimum(own, 0.0).sum(0))) for own in terms]
            return np.clip(np.nan_to_num(found, nan=-1e3), -1e3, 1e3).reshape(len(sums), *np.shape(powers[0]))

        return margins

    def room(self, powers):
        """Positive if the other routes of infection leave R0 below 1, so that the parameter has a critical value."""
        if self.critical:
            return np.ones_like(powers[0])
        size, entries = len(self.infected), np.broadcast_arrays(*self.least(*self.values(powers)), powers[0])[:-1]
        F, V = np.moveaxis(np.reshape(entries, (2, size, size, *np.shape(powers[0]))), (1, 2), (-2, -1))
        return -np.log(np.abs(np.linalg.eigvals(np.linalg.solve(V, F))).max(axis=-1))

    @mpmath.workdps(DIGITS)
    def direction(self, powers):
        """The direction in which the branch leaves. It is None if no value of the parameter gives R0 = 1."""
        values = list(map(mpmath.mpf, self.values(powers)))
        rest = list(map(mpmath.mpf, self.disease_free(*values)))

        def jacobian(point):
            return np.array(self.slopes(*point, *values), dtype=object).reshape(len(rest), -1)

        def growth(power):
            block = jacobian([*rest, mpmath.mpf(10) ** power])[np.ix_(self.infected, self.infected)]
            roots, vectors = np.linalg.eig(block.astype(float))
            return roots.real.max(), np.abs(vectors[:, roots.real.argmax()])

        centre = float(mpmath.log10(self.critical(*values)[0])) if self.critical else 0.0
        low, high = (centre - 0.01, centre + 0.01) if self.critical else (-FURTHEST, FURTHEST)
        if not growth(low)[0] < 0 < growth(high)[0]:
            assert not self.critical, "R0 does not rise through 1 at the critical value"
            return None
        power = brentq(lambda power: growth(power)[0], low, high)
        assert not self.critical or abs(power - centre) < 1e-5, "the critical value is wrong"
        counts = [int(i in self.infected) for i in range(len(rest) + 1)]
        start, vector = np.array([*rest, mpmath.mpf(10) ** power]), np.zeros(len(counts))
        vector[self.infected] = growth(power)[1] / growth(power)[1].sum()
        assert mpmath.norm(self.rates(*start, *values)) < STEP**2, "the disease-free state is not at rest"

        def parameter_at(infected):
            point = start + infected * vector
            for _ in range(20):
                residual = [*self.equations(*point, *values), np.dot(counts, point) - infected]
                step = mpmath.lu_solve(mpmath.matrix([*jacobian(point).tolist(), counts]), residual)
                point = point - np.array(list(step))
                if abs(step[len(rest)]) < STEP**2 * point[-1] and mpmath.norm(step[: len(rest)]) < STEP**2:
                    assert mpmath.norm(self.rates(*point, *values)) < STEP**2 and min(point) > -(STEP**2)
                    assert abs(point[-1] / start[-1] - 1) < 1e-4, "this is another branch"
                    return point[-1]
            raise AssertionError("Newton's method did not reach the branch")

        change = parameter_at(2 * STEP) / parameter_at(STEP) - 1
        return "degenerate" if abs(change) < STEP**1.7 else "forward" if change > 0 else "backward"


def comparisons(proofs, random, count):
    """Each yields the direction that the theorem claims, that of the branch, and whether it is beside the boundary.

    Differential evolution finds `count` points on each side of the condition. Between each pair of them, bisection
    finds the boundary, so a condition that is slightly wrong fails too.
    """
    branch = Branch(proofs)
    condition, size = branch.theorem.formulas["backward_if"], len(branch.free)
    assumed = branch.margins([c for c in branch.theorem.assuming if c.rel_op != "=="])
    backward = branch.margins([condition] if condition.is_Relational else [])

    def search(sign):
        def shortfall(powers):
            return -np.concatenate([assumed(powers), sign * backward(powers), [branch.room(powers)]]).min(axis=0)

        for width in (1.0, WIDEST):
            population = random.uniform(-width, width, (15 * size, size))
            if (met := shortfall(population.T) < -BESIDE).any():
                return population[met.argmax()]
            found = differential_evolution(
                shortfall, [(-width, width)] * size, init=population, maxiter=300, tol=0, seed=random, polish=False,
                vectorized=True, updating="deferred", callback=lambda x, convergence: shortfall(x) < -BESIDE,
            )  # fmt: skip
            if found.fun < -BESIDE:
                return found.x
        return None

    sides = {"forward": -1, "backward": 1} if condition.is_Relational else {branch.theorem.steps: 0}
    for _ in range(count):
        ends = {claim: powers for claim, sign in sides.items() if (powers := search(sign)) is not None}
        points = [(claim, powers, False) for claim, powers in ends.items()]
        if len(ends) == 2:
            first, line = ends["forward"], ends["backward"] - ends["forward"]
            share = brentq(lambda share, first=first, line=line: backward(first + share * line)[0], 0, 1)
            for sign in (-1, 1):
                powers = first + (share + sign * BESIDE / np.abs(line).max()) * line
                if (assumed(powers) > 0).all():
                    points.append(("backward" if backward(powers)[0] > 0 else "forward", powers, True))
        for claim, powers, is_beside in points:
            if direction := branch.direction(powers):
                yield claim, direction, is_beside
