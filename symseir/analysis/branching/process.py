"""The branching process in numbers: what can happen to one case of each type, while nearly nobody is infected."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
lazy from scipy.integrate import solve_ivp

from symseir.analysis.algebra.flow_formulas import point_of
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import blocks, mask_of, reached
from symseir.analysis.numeric.vector_field import STEP
from symseir.analysis.problem import Problem
from symseir.errors import RunError
from symseir.model.declaration import Flow

NONE = "there is no probability of an outbreak"
_ALMOST_ONE = 1 - 1e-15
_NONLINEAR = 0.1  # the most by which the rates with one case may differ from their linear parts
_FEW = 10  # cases: an outbreak must get past so many, unless they are more than a twentieth of the population
_AGREEMENT = 1e-7


class BranchingProcess:
    """The types are the infected compartments. Outcome e happens to a case of type `parents[e]` at `rates[e]`,
    and replaces it with the cases in row e of `offspring`. `p` is always the probability of a major outbreak.
    """

    def __init__(self, problem: Problem, state: np.ndarray) -> None:
        system, values = problem.system, problem.values
        self.problem, self.state = problem, state
        self.rows = rows = np.flatnonzero(problem.infection.infected)
        self.size = len(rows)
        changes = sparse.csr_array(system.stoichiometry)[rows].T.tocsr()
        self.flows = np.flatnonzero(abs(changes).sum(axis=1))
        slopes, finer = (system.flow_jacobian(state, values, rows, h)[self.flows].toarray() for h in (STEP, STEP**2))
        self.slopes = np.where(abs(finer) > 0.999 * abs(slopes), slopes, 0)  # that of I**2 falls with the step
        slopes, changes, labels = self.slopes.copy(), changes[self.flows], list(map(system.label, self.flows))
        for label, parts, own in self._reactions():  # each takes the place of its flows
            places = [(labels.index(flow), count) for flow, count in parts if flow in labels]
            for place, count in places:
                slopes[place] -= count * own
            if places:
                changes = sparse.vstack([changes, sum(count * changes[[place]] for place, count in places)], "csr")
                slopes, labels = np.vstack([slopes, own]), [*labels, label]
        flows, self.parents = np.nonzero(abs(slopes) > 1e-13 * abs(slopes).max(axis=0, initial=0))
        self.rates, count = slopes[flows, self.parents], len(flows)
        self._by_parent = sparse.csr_array((self.rates, (self.parents, np.arange(count))), shape=(self.size, count))
        self.offspring = changes[flows] + (self._by_parent.T != 0)
        for flow in flows[(self.rates < 0) | ((self.offspring < 0).sum(axis=1) > 0)][:1]:
            raise RunError(
                f"{NONE}: with few cases, {labels[flow]} has a negative rate or takes from an empty compartment"
            )

    def _reactions(self) -> Iterator[tuple[str, list[tuple[str, int]], np.ndarray]]:
        """Each reaction's label, its flows with their counts, and the derivatives of its rate."""
        system, model = self.problem.system, self.problem.model
        point = point_of(system, self.problem.values, self.state) | {"t": model.time.start}
        for reaction in system.declared.reactions:
            rate, names = model.expand(reaction.rate), [system.names[row] for row in self.rows]
            own = np.array([np.imag(evaluate(rate, point | {name: 1j * STEP})) / STEP for name in names])
            counts = [float(evaluate(model.expand(count), point)) for count in reaction.counts]
            if own.any() and not all(count.is_integer() for count in counts):
                raise RunError(f"{NONE}: the reaction {reaction.label} moves fractions of an individual")
            labels = (Flow(*system.declared.flows[place][:3]).label for place in reaction.positions)
            yield reaction.label, list(zip(labels, map(int, counts), strict=True)), own

    def check_independence(self) -> None:
        """Cases must act independently. So with one case, the rates must be close to their linear parts."""
        system = self.problem.system
        for part in system.batches(np.arange(self.size)):
            states = np.repeat(self.state, len(part), axis=1)
            states[self.rows[part], np.arange(len(part))] = 1
            gaps = abs(system.rates(states, self.problem.values)[self.flows] - self.slopes[:, part])
            for column in np.flatnonzero(~(gaps.sum(axis=0) <= _NONLINEAR * abs(self.slopes[:, part]).sum(axis=0)))[:1]:
                label, name = system.label(self.flows[gaps[:, column].argmax()]), system.names[self.rows[part[column]]]
                raise RunError(f"{NONE}: even for one case, the rate of {label} is far from proportional to {name}")
        together, each = self.state.copy(), min(1, 2 / self.size)  # two cases, spread over all the types
        together[self.rows] = each
        paired = abs(system.rates(together, self.problem.values)[self.flows, 0] / each - self.slopes.sum(axis=1))
        paired *= np.isin(system.source[self.flows], self.rows)  # new infections also fall as the population grows
        if paired.sum() > _NONLINEAR * abs(self.slopes).sum():
            label = system.label(self.flows[paired.argmax()])
            raise RunError(f"{NONE}: even two cases act on each other, in {label}")

    def turns_with(self, cases: np.ndarray) -> bool:
        """Whether the infection grows with one case but shrinks with a few or with `cases`, or the other way round."""
        system, counts = self.problem.system, np.maximum(cases, min(_FEW, self.state.sum() // 20) or 1)
        changes, crowded = sparse.csr_array(system.stoichiometry)[self.rows], np.zeros((self.size, self.size))
        for part in system.batches(np.arange(self.size)):
            states = np.repeat(self.state, len(part), axis=1)
            states[self.rows[part], np.arange(len(part))] = counts[part]
            crowded[:, part] = changes @ system.rates(states, self.problem.values) / counts[part]
        if not np.isfinite(crowded).all():
            return True
        means = self.jacobian(np.zeros(self.size)).T, crowded
        met = np.flatnonzero(reached(abs(means[0]).T + abs(crowded).T, cases > 0))
        first, later = (np.linalg.eigvals(x[np.ix_(met, met)]).real.max() > 1e-9 * abs(x).max() for x in means)
        return bool(first != later)

    def change(self, p: np.ndarray) -> np.ndarray:
        """The backward Kolmogorov equation for the probability that a case still has infected descendants."""
        lasting = -np.expm1(self.offspring @ np.log1p(-np.minimum(p, _ALMOST_ONE)))
        return np.asarray(self._by_parent @ (lasting - p[self.parents]))

    def jacobian(self, p: np.ndarray) -> np.ndarray:
        q = 1 - np.minimum(p, _ALMOST_ONE)
        weighted = self._by_parent.multiply(np.exp(self.offspring @ np.log(q))[None, :])
        return np.asarray((weighted @ self.offspring).toarray() / q - np.diag(self._by_parent.sum(axis=1)))

    def probabilities(self) -> np.ndarray:
        """For one case of each type: the largest root of `change`, to which Newton's method falls from 1."""
        mean, p = self.jacobian(np.zeros(self.size)), np.zeros(self.size)
        parts = [(block, mean[np.ix_(block, block)]) for block in blocks(mean)]
        growing = [i for block, x in parts if np.linalg.eigvals(x).real.max() > 1e-12 * abs(x).max() for i in block]
        able = reached(mean.T, mask_of(growing, self.size))
        p[able] = _ALMOST_ONE
        for _ in range(200 * bool(growing)):
            step = np.linalg.solve(self.jacobian(p)[np.ix_(able, able)], self.change(p)[able])
            p[able] -= step
            if abs(step).max() < 1e-15:
                break
        return np.clip(p, 0, 1)

    def confirm(self, p: np.ndarray) -> None:
        """By a second route: the Kolmogorov equation after a long time, and the side of 1 that R0 is on."""
        radius, able = self.problem.numeric.linear.radius, p > 0
        agrees = able.any() == (radius > 1) or abs(radius - 1) < 1e-9
        if agrees and able.any():
            slowest = abs(np.linalg.eigvals(self.jacobian(p)[np.ix_(able, able)]).real).min()
            run = solve_ivp(
                lambda _, x: self.change(x) * able,
                (0, 60 / max(slowest, 1e-10 * self.rates.min())),
                able.astype(float),
                "LSODA",
                jac=lambda _, x: self.jacobian(x) * able[:, None],
                rtol=1e-9,
                atol=1e-12,
            )
            agrees = run.success and abs(run.y[:, -1] - p).max() < _AGREEMENT
        if not agrees:
            raise RunError("the probability of an outbreak could not be confirmed: two ways of computing it disagree")
