"""Models with known answers, and a second numerical route to them that shares nothing with the analysis."""

import tomllib
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import sympy
from scipy.linalg import null_space
from scipy.optimize import root

import symseir as ss

HERE = Path(__file__).parent
KINDS = tomllib.loads((HERE / "kinds.toml").read_text(encoding="utf-8"))
FILES = {
    path.stem: path
    for folder in ("literature", "published")
    for path in sorted((HERE / folder).glob("*.toml"))
    if "." not in path.stem
}
LITERATURE, PUBLISHED = ([name for name in FILES if FILES[name].parent.name == f] for f in ("literature", "published"))


@cache
def model(name):
    if name in KINDS:
        return ss.Model(name, **{key: value for key, value in KINDS[name].items() if key != "expect"})
    return ss.load(FILES[name])


def expected(name):
    if name in KINDS:
        return KINDS[name]["expect"]
    return tomllib.loads(FILES[name].with_suffix(".expected.toml").read_text(encoding="utf-8"))


def make(flows=None, **tables):
    """A model from flows separated by semicolons, without the warnings that odd ones earn."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ss.SymseirWarning)
        return ss.Model("test", flows and flows.split(";"), **tables)


class Oracle:
    """The model by way of lambdify, over the compartments in `names`."""

    def __init__(self, model, names):
        self.symbols = [sympy.Symbol(name) for name in names]
        self.start = np.array([float(model.values[symbol]) for symbol in self.symbols])
        constants = {symbol: value for symbol, value in model.values.items() if symbol not in self.symbols}
        odes = sympy.Matrix([model.odes[symbol].xreplace(constants) for symbol in self.symbols])
        positions = [list(model.compartments).index(symbol) for symbol in self.symbols]
        jacobian = model.jacobian.extract(positions, positions).xreplace(constants)
        self.change = sympy.lambdify([self.symbols], list(odes), "math")
        self.jacobian = sympy.lambdify([self.symbols], jacobian.tolist(), "math")
        samples = np.random.default_rng(1).uniform(0.1, 1, (4 * len(names), len(names))) * self.start.max()
        changes = np.array([self.change(sample) for sample in samples])
        self.totals = null_space(changes / np.abs(changes).max(axis=1, keepdims=True), rcond=1e-13).T

    def leading_eigenvalue(self, state):
        tangent = null_space(self.totals) if len(self.totals) else np.eye(len(state))
        return np.linalg.eigvals(tangent.T @ np.array(self.jacobian(state), float) @ tangent).real.max()

    def roots(self, count):
        """The non-negative steady states that Powell's method finds from scattered starts."""
        scale, found = self.start.max(), []

        def equations(y):
            return np.array(self.change(y)) + self.totals.T @ (self.totals @ (y - self.start))

        def jacobian(y):
            return np.array(self.jacobian(y), float) + self.totals.T @ self.totals

        for guess in scale * 10 ** np.random.default_rng(2).uniform(-3, 0.5, (count, len(self.start))):
            try:
                result = root(equations, guess, jac=jacobian, tol=1e-12)
            except ArithmeticError:
                continue
            y = np.where(np.abs(result.x) < 1e-10 * scale, 0, result.x)
            if result.success and (y >= 0).all() and np.abs(equations(result.x)).max() < 1e-11 * scale:
                found += [] if any(np.allclose(y, other, rtol=1e-4) for other in found) else [y]
        return found
