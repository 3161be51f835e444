"""A model's flows as numbers: rates, balances and derivatives, for many states at once."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import sympy
from scipy import sparse

from symseir.analysis.numeric.evaluator import Environment, positions_of, subscripts, vectorised
from symseir.analysis.numeric.parameter_vector import ParameterVector
from symseir.model.declaration import Flow, FlowRule, reading_any
from symseir.model.expressions.symbols import Total, names_in
from symseir.model.members import family_of
from symseir.model.model import Model, declaration

MOST_COMPARTMENTS = 2500  # the analysis works with dense matrices
STEP = 1e-40  # of complex-step derivatives
_CHUNK = 500_000  # array entries worked on at once
_CORNERS = (sympy.Piecewise, sympy.Min, sympy.Max, sympy.Abs, sympy.floor)


class VectorField:
    """Flows between the same two ends count as one. An end equal to `size` is outside the system.

    States have a row for each compartment and a column for each case; `values` come from `inputs`.
    Time stands still at the start, unless a time is given.
    """

    def __init__(self, model: Model) -> None:
        self.model, self.declared = model, declaration(model)
        declared = self.declared
        self.inputs = ParameterVector(declared)
        self.size = self.inputs.compartments
        self.names = self.inputs.names[: self.size]
        self.signed = np.array([family_of(name) in declared.signed for name in self.names])
        self.reads = set().union(*(names_in(rule.rate) for rule in declared.flows))
        for rule in reversed(declared.definitions):
            if rule.target.name in self.reads:
                self.reads |= names_in(rule.value)
        self._shapes = {
            name: tuple(len(declared.groups[group]) for group in shape) for name, shape in declared.shapes.items()
        }
        families = self.inputs.families.items()
        self._grouped = [(name, rows) for name, rows in families if self._shapes[name]]
        plain = {name: rows.start for name, rows in families if not self._shapes[name]}
        self._plain = [  # the names and rows of the ungrouped compartments, and of the ungrouped parameters
            (
                names := [name for name in plain if (plain[name] < self.size) == side],
                np.array([*map(plain.get, names)], int),
            )
            for side in (True, False)
        ]
        self._used = [rule for rule in declared.definitions if rule.target.name in self.reads]
        self._flows = [rule for rule in declared.flows if all(positions for _, positions in rule.over)]
        self.expressions = [*(rule.rate for rule in self._flows), *(rule.value for rule in self._used)]
        self._compile(self.expressions)
        # For settling.py, by the held compartments: the work done so far, and the model once it is compiled.
        self.evaluations: Counter[bytes] = Counter()
        self.runners: dict[bytes, Any] = {}
        self._merge(np.hstack([self.ends(rule) for rule in self._flows] or [np.zeros((2, 0), int)]))

    def _compile(self, expressions: list[Any]) -> None:
        groups, rates, meanings = self.declared.groups, expressions[: len(self._flows)], expressions[len(self._flows) :]
        self._rules = [
            (vectorised(rate, positions_of(rule.over), groups), tuple(len(p) for _, p in rule.over))
            for rule, rate in zip(self._flows, rates, strict=True)
        ]
        self._definitions = [
            (rule.target.name, vectorised(meaning, positions_of(rule.over), groups))
            for rule, meaning in zip(self._used, meanings, strict=True)
        ]

    def rewritten(self, rewrite: Callable[[Any], Any]) -> VectorField:
        """The same flows, evaluated with each rate and definition rewritten."""
        expressions = list(map(rewrite, self.expressions))
        if expressions == self.expressions:
            return self
        other = copy.copy(self)
        other._compile(expressions)
        return other

    def ends(self, rule: FlowRule) -> np.ndarray:
        """The source and the target of each of a rule's flows."""
        positions, shape = positions_of(rule.over), tuple(len(p) for _, p in rule.over)
        ends = []
        for end in rule[:2]:
            rows: Any = self.size
            if end is not None:
                members = np.reshape(self.inputs.families[end.name], self._shapes[end.name])
                rows = members[subscripts(end, positions)]
            ends.append(np.broadcast_to(rows, shape).ravel())
        return np.array(ends)

    def _merge(self, ends: np.ndarray) -> None:
        self._written = ends.shape[1]
        moving = np.flatnonzero(ends[0] != ends[1])
        keys = ends[0, moving] * (self.size + 1) + ends[1, moving]
        _, first, which = np.unique(keys, return_index=True, return_inverse=True)
        self.source, self.target = ends[:, moving[np.sort(first)]]
        count, rank = len(first), np.argsort(np.argsort(first))
        self._sum = sparse.csr_array((np.ones(len(moving)), (rank[which], moving)), shape=(count, self._written))
        self.stoichiometry = _matrix(
            np.repeat([-1.0, 1.0], count),
            np.concatenate([self.source, self.target]),
            np.tile(np.arange(count), 2),
            (self.size + 1, count),
        )[: self.size]
        self.incidence = abs(self.stoichiometry)

    def label(self, flow: int | np.integer) -> str:
        ends = (self.source[flow], self.target[flow])
        source, target = (self.names[end] if end < self.size else None for end in ends)
        return Flow(source, target, None).label

    def named(self, chosen: np.ndarray) -> tuple[str, ...]:
        """The names of the compartments in a mask."""
        return tuple(self.names[i] for i in np.flatnonzero(chosen))

    @cached_property
    def terms(self) -> int:
        """About how many symbols the flows hold, member by member."""

        def count(node: Any) -> int:
            if isinstance(node, Total):
                return count(node.body) * len(self.declared.groups[node.index.group])
            return 1 if hasattr(node, "name") else sum(map(count, node.args))

        rules = [(r.rate, r.over) for r in self.declared.flows] + [r[1:] for r in self.declared.definitions]
        return sum(count(value) * math.prod(len(p) for _, p in over) for value, over in rules)

    @cached_property
    def cornered(self) -> set[str]:
        """The names that are read under a condition, where a sample of the derivatives may miss them."""
        found = set().union(*(names_in(e) for e in self.expressions if e.has(*_CORNERS)))
        for rule in reversed(self.declared.definitions):
            if rule.target.name in found:
                found |= names_in(rule.value)
        return found

    @cached_property
    def branching(self) -> np.ndarray:
        """The flows whose rate has a branch or a corner that depends on a compartment."""
        definitions = self.declared.definitions
        of_state = reading_any(definitions, [q.name for q in self.declared.compartments])

        def branches(expression: Any) -> bool:
            corners = expression.atoms(sympy.Rel, *_CORNERS[1:])
            return any(not of_state.isdisjoint(names_in(corner)) for corner in corners)

        named = reading_any(definitions, [rule.target.name for rule in self._used if branches(rule.value)])
        flags = [branches(rule.rate) or not named.isdisjoint(names_in(rule.rate)) for rule in self._flows]
        counts = [math.prod(shape) for _, shape in self._rules]
        return np.asarray(self._sum @ np.repeat(np.array(flags, float), counts) > 0)

    @cached_property
    def fractions(self) -> set[str]:
        """The parameters p that appear as 1 - p, and so cannot exceed 1."""
        sums = (total for e in self.expressions for total in e.atoms(sympy.Add) if 1 in total.args)
        parts = (-term for total in sums for term in total.args)
        return {part.name for part in parts if hasattr(part, "name")} - {q.name for q in self.declared.compartments}

    def rates(self, states: np.ndarray, values: np.ndarray, time: Any = None, *, scrambled: bool = False) -> np.ndarray:
        """Each flow's rate. If `scrambled`, conditions and time series take arbitrary values."""
        width = max(1, _CHUNK // (self._written + self.size + (self.terms if values.shape[1] > 1 else 0)))
        parts = []
        for start in range(0, max(1, states.shape[1]), width):
            cut = slice(start, start + width)
            environment = self._environment(states[:, cut], values if values.shape[1] == 1 else values[:, cut])
            if time is not None:
                environment["t"], environment.scrambled = time[cut], scrambled
                for shift, (name, series) in enumerate(self.declared.series.items(), 2):
                    arbitrary = 0.5 + 0.4 * np.sin(shift * time[cut])
                    environment[name] = arbitrary if scrambled else np.array(list(map(series.at, time[cut])))
            kind = np.result_type(states, values)
            rates = self._evaluate(environment, states[:, cut].shape[1], kind)
            if not np.isfinite(rates).all():
                environment.careful = True
                rates = self._evaluate(environment, rates.shape[1], kind)
            parts.append(rates if len(self.source) == self._written else self._sum @ rates)
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def _environment(self, states: np.ndarray, values: np.ndarray) -> Environment:
        start = self.declared.time.start
        environment = Environment({name: np.float64(s.at(start)) for name, s in self.declared.series.items()})
        environment["t"] = np.float64(start)
        for (names, own), table in zip(self._plain, (states, values), strict=True):
            # NumPy's scalars are ten times quicker than its arrays of one element.
            environment.update(zip(names, table[own, 0] if table.shape[1] == 1 else table[own], strict=True))
        for name, rows in self._grouped:
            table = (states if rows.start < self.size else values)[rows.start : rows.stop]
            environment[name] = table.reshape(*self._shapes[name], table.shape[1])
        return environment

    def _evaluate(self, environment: Environment, cases: int, kind: Any) -> np.ndarray:
        rates, row = np.empty((self._written, cases), kind), 0
        with np.errstate(all="ignore"):
            for name, function in self._definitions:
                shape = self._shapes[name]
                environment[name] = function(environment) * np.ones((*shape, 1)) if shape else function(environment)
            for function, shape in self._rules:
                if shape:
                    count = math.prod(shape)
                    rates[row : row + count].reshape(*shape, cases)[...] = function(environment)
                    row += count
                else:
                    rates[row] = function(environment)
                    row += 1
        return rates

    def is_singular(self, state: np.ndarray, values: np.ndarray) -> bool:
        """Whether a rate is 0/0, as S*I/N is in an empty population."""
        return not np.isfinite(self._evaluate(self._environment(state, values), 1, float)).all()

    def rhs(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return self.stoichiometry @ self.rates(states, values)

    def imbalance(self, states: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Each rate of change, relative to the size of the terms that it is made of."""
        rates = self.rates(states, values)
        # Terms may cancel within one flow, as in r*S*(1 - S/K). A change of the state shows their size.
        hidden = self.rates(states * (1 + 1j * STEP * self._tilt), values).imag / STEP
        gross = self.incidence @ (np.abs(rates) + np.abs(hidden))
        with np.errstate(all="ignore"):
            return np.abs(self.stoichiometry @ rates) / np.maximum(gross, 1e-300)

    @cached_property
    def _tilt(self) -> np.ndarray:
        return np.random.default_rng(0).uniform(0.5, 1, (self.size, 1))

    def flow_jacobian(self, state: np.ndarray, values: np.ndarray, columns: np.ndarray, step: float = STEP) -> Any:
        """The derivatives of the rates at one state by the compartments in `columns`, as a sparse matrix."""
        blocks = [sparse.csr_array((len(self.source), 0))]
        for part in self.batches(columns):
            states = np.repeat(state.reshape(-1, 1), len(part), axis=1).astype(complex)
            states[part, np.arange(len(part))] += 1j * step
            blocks.append(sparse.csr_array(self.rates(states, values).imag / step))
        return sparse.hstack(blocks, format="csr")

    def flow_derivatives(
        self, states: np.ndarray, values: np.ndarray, columns: np.ndarray, time: Any = None
    ) -> Iterator[Any]:
        """The same for many states, in dense blocks of columns: flows by (cases times columns)."""
        cases = states.shape[1]
        for part in self.batches(columns, cases):
            stepped = np.repeat(states, len(part), axis=1).astype(complex)
            stepped[np.tile(part, cases), np.arange(cases * len(part))] += 1j * STEP
            each = values if values.shape[1] == 1 else np.repeat(values, len(part), axis=1)
            yield self.rates(stepped, each, None if time is None else np.repeat(time, len(part))).imag / STEP

    def jacobians(self, states: np.ndarray, values: np.ndarray, columns: np.ndarray, by: Any = None) -> Any:
        """Cases by rows by columns. The rows are the compartments, or the sums of flows given in `by`."""
        by = self.stoichiometry if by is None else by
        shape = (by.shape[0], states.shape[1])
        blocks = [(by @ d).reshape(*shape, -1) for d in self.flow_derivatives(states, values, columns)]
        return np.concatenate([np.zeros((*shape, 0)), *blocks], axis=2).transpose(1, 0, 2)

    def batches(self, columns: np.ndarray, cases: int = 1) -> Iterator[np.ndarray]:
        width = max(1, _CHUNK // (cases * (self._written + self.size)))
        return (columns[start : start + width] for start in range(0, len(columns), width))

    def arbitrary_state(self, draw: int = 0) -> np.ndarray:
        """A small positive state, at which factors such as 1 - N/K are still positive."""
        return np.random.default_rng(draw).uniform(0.5, 1.5, (self.size, 1)) * 1e-2 * self._smallest / self.size

    @cached_property
    def _smallest(self) -> float:
        """The smallest initial value that is declared, or 1 if that is less. A vanishing seed does not count."""
        initial = np.nan_to_num(self.inputs.complete(self.inputs.given)[: self.size])
        return float(initial.min(where=initial > 1e-12 * initial.max(initial=0), initial=1))


def typical_size(state: np.ndarray) -> float:
    """The scale of the user's numbers: the largest compartment, or 1 if all are empty."""
    return float(np.abs(state).max(initial=0)) or 1.0


def _matrix(entries: np.ndarray, rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> Any:
    matrix = sparse.csr_array((entries, (rows, columns)), shape=shape)
    return matrix.toarray() if shape[0] * shape[1] < 5000 else matrix


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)
