"""Linear combinations of compartments that never change.

They are the left null space of the rates of change at many arbitrary states, so hidden ones are found as
readily as plain ones: births of mu*N that match the deaths, or a counter that mirrors a flow.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
import sympy
from scipy import linalg
from sympy import Expr, Symbol

from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import components, graph_of
from symseir.analysis.numeric.vector_field import MOST_COMPARTMENTS, VectorField, typical_size
from symseir.model.model import Model

_ROUND_OFF = 1e-12


class ConservationLaws(NamedTuple):
    """One total in each row of `weights`, over all compartments. Only it has a weight, 1, at its pivot."""

    weights: np.ndarray
    pivots: np.ndarray


def conserved_totals(model: Model) -> tuple[Expr, ...]:
    """The linear combinations of compartments whose derivative is zero, at all times and for all values.

    No event changes them either. A parameter that is declared as a formula of others follows it.
    """
    return identical_totals(VectorField(model))


def identical_totals(system: VectorField) -> tuple[Expr, ...]:
    if system.size > MOST_COMPARTMENTS:
        return _plain_totals(system)
    generator, inputs = np.random.default_rng(0), system.inputs
    samples = []
    for draw in range(6):
        count = system.size // 4 + 24
        # Values near 1 keep every term in sight. The model's own serve where those leave a rate undefined.
        for values in (inputs.complete(generator.uniform(0.2, 0.9, len(inputs.names))), inputs.filled(draw)):
            states = generator.uniform(0.1, 1, (system.size, count)) ** 2
            sample = _sampled(system, states, values, generator.uniform(0.1, 3, count))
            if np.isfinite(sample[1]).all(axis=0).mean() > 0.7:
                break
        samples.append(sample)
    change, gross = map(np.hstack, zip(*samples, jumps(system), strict=True))
    found = []
    for row in _null_space(change, gross, np.arange(system.size)).weights:
        weights = {Symbol(system.names[i]): rational(row[i]) for i in np.flatnonzero(row)}
        if all(weight.q <= 10**6 for weight in weights.values()):
            found.append(sympy.Add(*[weight * symbol for symbol, weight in weights.items()]))
    return tuple(found)


def totals_at(
    system: VectorField, values: np.ndarray, free: np.ndarray, rest: np.ndarray, *, spread: float | None = None
) -> ConservationLaws:
    """The totals of the compartments in the mask `free` at these values, with the others held at `rest`.

    With a `spread`, they need hold only while each population has about its size in `rest`, and up to that share
    of it is in other compartments. A guard on the births, such as N > 1, then does not hide them.
    """
    generator, rows = np.random.default_rng(0), np.flatnonzero(free)
    count = len(rows) + 60
    sizes = typical_size(values[: system.size]) * 10 ** generator.uniform(-4, 1, count)
    states = np.repeat(rest.reshape(-1, 1), count, axis=1)
    shares = generator.uniform(0.1, 1, (len(rows), count)) ** 2
    states[rows] = shares * sizes
    if spread is not None:
        labels = components(graph_of(system.source, system.target, system.size), "weak")
        for label in np.unique(labels[rows]):
            own = labels[rows] == label
            if (total := rest[rows[own]].sum()) > 0:
                mixed = (1 - spread) * rest[rows[own]] + spread * total * shares[own] / shares[own].sum(axis=0)
                states[rows[own]] = mixed * generator.uniform(0.95, 1.05, count)
    return _null_space(*_sampled(system, states, values), rows)


def _plain_totals(system: VectorField) -> tuple[Expr, ...]:
    """The sums over sets of compartments that no flow or event enters or leaves."""
    events, rows = system.declared.events, system.inputs.families
    reset = [row for event in events for rule in event.assignments for row in rows.get(rule.target.name, ())]
    ends = [
        np.array([system.source, system.target]),
        *(system.ends(rule) for event in events for rule in system.declared.transfers(event)),
    ]
    ends += [np.array([[row], [system.size]]) for row in reset if row < system.size]
    tails, heads = np.hstack(ends)
    labels = components(graph_of(tails, heads, system.size + 1), "weak")
    closed = dict.fromkeys(labels[labels != labels[-1]].tolist())
    return tuple(sympy.Add(*map(Symbol, system.named(labels[:-1] == label))) for label in closed)


def jumps(system: VectorField) -> tuple[np.ndarray, np.ndarray]:
    """What events do to each compartment at arbitrary states and values, and the size of the terms in that."""
    model, generator = system.model, np.random.default_rng(0)
    rows = {Symbol(name): row for row, name in enumerate(system.names)}
    samples = [np.zeros((2, system.size, 0))]
    for event in model.events:
        after = {symbol: model.expand(value) for symbol, value in event.set.items() if symbol in rows}
        count = len(after) + 8
        values = system.inputs.complete(generator.uniform(0.2, 0.9, (len(system.inputs.names), count)))
        values[: system.size] = generator.uniform(0.1, 1, (system.size, count))
        known = dict(zip(system.inputs.names, values, strict=True))
        sample = np.zeros((2, system.size, count))
        for symbol, value in after.items():
            for name in sorted({s.name for s in value.free_symbols} - known.keys()):  # time, series and counters
                known[name] = generator.uniform(0.1, 1, count)
            old, new = known[symbol.name], evaluate(value, known)
            # A change that cannot be worked out here may be any change.
            new = np.where(np.isfinite(new), new, generator.uniform(0.1, 1, count))
            sample[:, rows[symbol]] = new - old, np.abs(new) + old
        samples.append(sample)
    change, gross = np.concatenate(samples, axis=2)
    return change, gross


def _sampled(
    system: VectorField, states: np.ndarray, values: np.ndarray, times: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The net and the gross flow through each compartment. Given `times`, every branch is met."""
    change, gross = np.empty_like(states), np.empty_like(states)
    for part in system.batches(np.arange(states.shape[1])):
        rates = system.rates(states[:, part], values, None if times is None else times[part], scrambled=True)
        with np.errstate(all="ignore"):
            change[:, part], gross[:, part] = system.stoichiometry @ rates, system.incidence @ np.abs(rates)
    return change, gross


def _null_space(change: np.ndarray, gross: np.ndarray, rows: np.ndarray) -> ConservationLaws:
    size = len(change)
    finite = np.isfinite(gross[rows]).all(axis=0)
    change, gross = change[rows][:, finite], gross[rows][:, finite]
    if not len(rows) or finite.sum() < len(rows):
        return ConservationLaws(np.zeros((0, size)), np.zeros(0, int))
    scales = np.ones(len(rows))
    for _ in range(2):  # bring every sample, and every compartment's gross flow, to a common size
        by_sample = np.maximum(gross.max(axis=0), 1e-300)
        by_row = np.linalg.norm(gross / by_sample, axis=1)
        by_row[by_row == 0] = 1
        change, gross = (a / by_sample / by_row[:, None] for a in (change, gross))
        scales *= by_row
    triangle, order = linalg.qr(change.T, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _ROUND_OFF).sum())
    basis = np.zeros((len(rows) - rank, len(rows)))
    basis[:, order[rank:]] = np.eye(len(basis))
    if rank and len(basis):
        basis[:, order[:rank]] = -linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:]).T
    pivots = _echelon(basis)
    basis[np.abs(basis) < 1e-11 * np.abs(basis).max(axis=1, keepdims=True)] = 0
    sizes = scales[pivots, None] / scales
    # Whole numbers are taken for what is near them, provided that the total is then still conserved.
    scaled = basis * sizes
    rounded = np.round(scaled)
    whole = np.where(np.abs(scaled - rounded) < 1e-6, rounded, scaled)
    exact = np.abs(whole / sizes @ change).max(axis=1) <= _ROUND_OFF * np.abs(basis).max(axis=1)
    basis = np.where(exact[:, None], whole, basis * sizes)
    weights = np.zeros((len(basis), size))
    weights[:, rows] = basis
    return ConservationLaws(weights, rows[pivots])


def _echelon(basis: np.ndarray) -> np.ndarray:
    """Reduce the rows in place, taking pivots in declared order, and return the pivots."""
    pivots: list[int] = []
    for column in range(basis.shape[1]):
        done = len(pivots)
        if done == len(basis):
            break
        sizes = np.abs(basis[done:, column]) / np.abs(basis[done:]).max(axis=1)
        if sizes.max() > 1e-5:
            best = done + int(sizes.argmax())
            basis[[done, best]] = basis[[best, done]]
            basis[done] /= basis[done, column]
            others = np.flatnonzero((basis[:, column] != 0) & (np.arange(len(basis)) != done))
            basis[others] -= np.outer(basis[others, column], basis[done])
            pivots.append(column)
    return np.array(pivots, int)


def rational(number: float) -> sympy.Rational:
    """The simplest fraction that agrees with a computed number."""
    for most in (10**3, 10**6, 10**15):
        fraction = Fraction(number).limit_denominator(most)
        if abs(fraction - number) <= 1e-10 * abs(number) * (1 if most == 10**3 else 1e-3):
            return sympy.Rational(fraction)
    return sympy.Rational(Fraction(number))
