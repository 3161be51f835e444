"""The linear equations of the infected along the disease-free cycle, x' = (weight*F(t) - V(t)) x, over one period.

A step is the product of two matrix exponentials, as in the commutator-free Magnus method of order 4. That is stable
however fast the rates are. Infection may grow by more than a float can hold, so sizes are kept as logarithms.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg
from sympy import Symbol

from symseir.analysis.infection.linearisation import splitting
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import components
from symseir.analysis.periodic.disease_free_cycle import DiseaseFreeCycle
from symseir.analysis.periodic.forcing import NotPeriodic
from symseir.errors import listing
from symseir.model.declaration import Event

_GAUSS = 0.5 + np.array([-1, 1]) * np.sqrt(3) / 6
_MIXTURES = 0.25 + np.array([[1, -1], [-1, 1]]) * np.sqrt(3) / 6
_SAME = 1e-9  # of the period: times that are closer are one time


class Monodromy:
    """The steps go from each of `nodes` to the next. No rate jumps and no event acts within a step.

    `F` and `V` are arrays of steps by Gauss points by rows by columns. `jumps` has, by step, the matrix by which the
    events at its beginning change the infected.
    """

    def __init__(self, cycle: DiseaseFreeCycle, nodes: np.ndarray) -> None:
        system, infection = cycle.problem.system, cycle.problem.infection
        self.cycle, self.nodes, self.lengths = cycle, nodes, np.diff(nodes)
        self.rows = np.flatnonzero(infection.infected)
        times = (nodes[:-1, None] + self.lengths[:, None] * _GAUSS).ravel()
        run, size = cycle.lap(times=times), len(self.rows)
        self.F, self.V = np.empty((2, len(self.lengths), 2, size, size))
        (gains, losses), done = splitting(system, infection), 0
        for block in system.flow_derivatives(run.states, run.values, self.rows, times):
            count = block.shape[1] // len(times)
            for matrix, sums in ((self.F, gains), (self.V, losses)):
                matrix[..., done : done + count] = (sums @ block).reshape(size, -1, 2, count).transpose(1, 2, 0, 3)
            done += count
        self._check(times)
        self.F[1e-30 * np.abs(self.V).max() > self.F] = 0  # a rate such as I**2 leaves a trace of the complex step
        self.jumps = dict(self._jumps())

    @classmethod
    def along(cls, cycle: DiseaseFreeCycle) -> Monodromy:
        """On the steps of a run, which end at every discontinuity."""
        nodes = cycle.lap().times
        inner = nodes[1:-1][np.diff(nodes)[:-1] > _SAME * cycle.period]
        return cls(cycle, np.array([cycle.start, *inner[inner < cycle.end - _SAME * cycle.period / 100], cycle.end]))

    def refined(self) -> Monodromy:
        return Monodromy(self.cycle, np.sort(np.append(self.nodes, self.nodes[:-1] + self.lengths / 2)))

    def _check(self, times: np.ndarray) -> None:
        names = np.array(self.cycle.problem.system.names)[self.rows]
        gross = np.abs(self.F) + np.abs(self.V)
        if (steep := ~(gross < 1e17).all(axis=(0, 1, 3))).any():
            raise NotPeriodic(f"a flow of {listing(names[steep], 4)} has no derivative where nobody is infected", None)
        inflows = np.minimum(self.F, -self.V * (1 - np.eye(len(names))))
        negative = (inflows < -1e-12 * gross.max(axis=(0, 1))).any(axis=3).reshape(len(times), -1)
        if negative.any():
            when = (
                self.cycle.forcing.start
                + (times[negative.any(axis=1)][0] - self.cycle.forcing.start) % self.cycle.period
            )
            raise NotPeriodic(
                f"a flow into {listing(names[negative.any(axis=0)], 4)} is negative at t = {when:.3g}", None
            )

    def _jumps(self) -> Iterator[tuple[int, np.ndarray]]:
        cycle, system = self.cycle, self.cycle.problem.system
        names = [system.names[row] for row in self.rows]
        if not any(Symbol(name) in event.set for event in cycle.events for name in names):
            return
        before = cycle.lap(times=np.maximum(self.nodes[:-1] - _SAME * cycle.period / 10, cycle.start))
        inputs = np.repeat(before.values, len(self.lengths) // before.values.shape[1], axis=1)
        inputs[: system.size] = before.states
        inputs[:, 0] = np.append(cycle.state, cycle.values[system.size :])
        known = cycle.forcing.point | dict(zip(system.inputs.names, inputs, strict=True))
        known |= {name: np.array(list(map(s.at, self.nodes[:-1]))) for name, s in system.declared.series.items()}
        due = np.array([self._firings(event, known) for event in cycle.events])
        read = {s.name for event in cycle.events for new in event.set.values() for s in new.free_symbols}
        others = [name for name in system.names if name in read and name not in names]
        nudges = 1e-40j * np.eye(len(names) + len(others))
        for step in np.flatnonzero(due.any(axis=0)):
            first = {name: np.broadcast_to(value, len(self.lengths))[step] for name, value in known.items()}
            first |= dict.fromkeys(names, 0.0) | {"t": self.nodes[step]}
            first |= {name: first[name] + nudge for name, nudge in zip([*names, *others], nudges, strict=True)}
            now = dict(first)
            for event, count in zip(cycle.events, due[:, step], strict=True):
                for _ in range(count):
                    now |= {s.name: evaluate(new, first if event.snapshot else now) for s, new in event.set.items()}
            slopes = np.array([np.imag(now[name]) * np.full(len(nudges), 1e40) for name in names])
            jump, fed = np.hsplit(slopes, [len(names)])
            if (sources := (np.abs(fed) > 1e-12).any(axis=0)).any():
                carriers = listing(np.array(others)[sources], 4)
                hint = f"List {carriers} with the other infected compartments as infected, or with --infected."
                raise NotPeriodic(f"an event makes infected hosts of those in {carriers}", hint)
            if (jump < -1e-12).any():
                raise NotPeriodic(
                    f"an event makes {listing(np.array(names)[(jump < 0).any(axis=1)], 4)} negative", None
                )
            yield int(step), jump

    def _firings(self, event: Event, known: dict[str, Any]) -> np.ndarray:
        """How often the event acts at the beginning of each step."""
        cycle, forcing, times = self.cycle, self.cycle.forcing, self.nodes[:-1]
        if event.when is not None:
            holds = np.broadcast_to(evaluate(event.when, known | {"t": times + self.lengths / 2}), len(times))
            rises = holds & ~np.append(not (cycle.imposed and event.at_start), holds[:-1])
            return (rises & (np.cumsum(rises) == 1) if event.once else rises).astype(int)
        near, counts = _SAME * cycle.period / 2, np.zeros(len(times), int)
        for first in forcing.firsts(event):
            every = None if event.every is None else forcing.number(event.every)
            nearest = first + (0 if every is None else every * np.maximum(np.round((times - first) / every), 0))
            last = np.inf if event.until is None else forcing.number(event.until)
            counts += (np.abs(times - nearest) < near) & (nearest < last + near)
        return counts

    @property
    def transmits(self) -> bool:
        """Whether some new infection leads on to further ones."""
        new = self.F.any(axis=(0, 1))
        labels = components(np.any([new, self.V.any(axis=(0, 1)), *self.jumps.values()], axis=0))
        return bool((new & np.equal.outer(labels, labels)).any())

    def multiplier(self, weight: float) -> tuple[float, np.ndarray]:
        """The logarithm of the largest Floquet multiplier, and the mixture of the infected that grows by it."""
        rates = weight * self.F - self.V
        scales = linalg.matrix_balance(np.abs(rates).mean(axis=(0, 1)), permute=False, separate=True)[1][0]
        balance = scales / scales[:, None]  # so that the units of the compartments cost no accuracy
        exponents = np.einsum("ab,sbij->saij", _MIXTURES, rates) * self.lengths[:, None, None, None] * balance
        factors, logarithms = _exponentials(exponents.reshape(-1, *balance.shape))
        for step, jump in self.jumps.items():
            factors[2 * step] = factors[2 * step] @ (jump * balance)
        total = logarithms.sum()
        while len(factors) > 1:
            pairs = len(factors) // 2 * 2
            factors, logarithms = _normalised(np.concatenate([factors[1:pairs:2] @ factors[:pairs:2], factors[pairs:]]))
            total += logarithms.sum()
        roots, vectors = np.linalg.eig(factors[0])
        leading = roots.real.argmax()
        vector = np.abs(vectors[:, leading]) * scales
        return float(total + np.log(roots[leading].real)) if roots[leading].real > 0 else -np.inf, vector / vector.sum()

    def stretches(self, weight: float, growth: float) -> np.ndarray:
        """Times between which the infected grow or shrink by a factor of about exp(`growth`) at most."""
        speeds = np.abs(np.linalg.eigvals((weight * self.F - self.V).mean(axis=1)).real.max(axis=1))
        covered = np.append(0, np.cumsum(self.lengths * (speeds + 0.01 / self.cycle.period)))
        marks = (np.arange(int(covered[-1] / growth)) + 0.618034) * growth
        return np.array([self.nodes[0], *np.interp(marks, covered, self.nodes), self.nodes[-1]])


def _normalised(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    sizes = np.maximum(np.abs(matrices).max(axis=(1, 2)), 1e-300)
    return matrices / sizes[:, None, None], np.log(sizes)


def _exponentials(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each exponential as a matrix and the logarithm of a factor, by Taylor's series and squaring.

    SciPy's expm would overflow, and takes the matrices one at a time. After the shift the terms do not cancel.
    """
    identity, shifts = np.eye(matrices.shape[1]), matrices.diagonal(axis1=1, axis2=2).min(axis=1)
    shifted = matrices - shifts[:, None, None] * identity
    squarings = int(np.ceil(np.log2(max(1.0, 4 * np.abs(shifted).sum(axis=1).max()))))
    small = shifted / 2.0**squarings
    found, logarithms = identity + small / 10, np.zeros(len(matrices))
    for order in range(9, 0, -1):
        found = identity + small @ found / order
    for _ in range(squarings):
        found, gained = _normalised(found @ found)
        logarithms = 2 * logarithms + gained
    return found, logarithms + shifts
