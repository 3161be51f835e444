"""An invasion number in symbols: F and V in terms of the resident's state, and then that state's closed form."""

from collections.abc import Iterator, Mapping

import numpy as np
import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.flow_formulas import LinearParts, branch_at, replaced
from symseir.analysis.algebra.simplify import Abbreviations, collect_terms, needed, size, written_out
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.infected_set import Infection
from symseir.analysis.infection.linearisation import Linearisation, linearise
from symseir.analysis.next_generation.matrix import Sparse, infection_types, next_generation, reduced_values
from symseir.analysis.next_generation.r0_formula import Derivation
from symseir.analysis.next_generation.spectral_radius import Radii, Terms
from symseir.analysis.numeric.evaluator import evaluate
from symseir.analysis.numeric.graphs import blocks
from symseir.analysis.results import ClosedForm, Where
from symseir.model.members import member_name, split_member

_LONGEST = 250  # operations


def invasion_formula(
    context: AnalysisContext, invader: Infection, form: ClosedForm, value: float | None
) -> tuple[Expr, Where]:
    """The formula and its helper names. It is checked at another state and other values, and against `value`."""
    system, problem, derivation = context.system, context.problem, context.derivation
    if derivation is None:
        raise NoClosedForm(context.why_no_formula)
    abbreviations = derivation.abbreviations.copy()
    sizes = {name: _size_name(abbreviations, name) for name in form.present}
    present = np.isin(system.names, form.present)[:, None]
    state, values = present * system.arbitrary_state(), system.inputs.nearby(problem.values, 1, problem.zeros)
    typical = linearise(system, invader, state, values)
    for name, symbol in sizes.items():
        abbreviations.point[symbol.name] = abbreviations.value(form.state[name])
    F, V = _linear_parts(context, derivation, abbreviations, invader, sizes, typical)
    formula, generations = _spectral_radius(F, V, typical, abbreviations)
    known = abbreviations.point | dict(zip(system.inputs.names, values[:, 0], strict=True))
    known |= {symbol.name: state[system.inputs.index[name], 0] for name, symbol in sizes.items()}
    for symbol, meaning in needed(abbreviations.where, [formula]).items():
        known[symbol.name] = evaluate(meaning, known)
    if not np.isclose(evaluate(formula, known), typical.radius, rtol=1e-9, atol=0):
        raise NoClosedForm("the one that was derived did not agree with the numbers")
    states = {symbol: form.state[name] for name, symbol in sizes.items()}
    where = derivation.abbreviations.where | states | abbreviations.where

    def length(option: Expr) -> int:
        own = needed(where, [option]).keys() - derivation.abbreviations.where.keys()
        return size(option) + sum(1 + size(where[symbol]) for symbol in own)

    formula = min(_phrasings(formula, generations, states, derivation, abbreviations), key=length)
    context.budget.allow(size(formula), _LONGEST)
    if value is not None and not np.isclose(abbreviations.value(formula), value, rtol=1e-7, atol=0):
        raise NoClosedForm("the one that was derived did not agree with the numbers")
    return formula, needed(where, [formula])


def _size_name(abbreviations: Abbreviations, compartment: str) -> Symbol:
    """`S_eq` for the size of S at the resident's equilibrium."""
    family, labels = split_member(compartment)
    stem = f"{family}_eq"
    while stem in abbreviations.taken:
        stem += "_"
    return Symbol(member_name(stem, labels))


def _linear_parts(
    context: AnalysisContext,
    derivation: Derivation,
    abbreviations: Abbreviations,
    invader: Infection,
    sizes: Mapping[str, Symbol],
    typical: Linearisation,
) -> tuple[Sparse, Sparse]:
    system = context.system
    infected = list(map(Symbol, system.named(invader.infected)))
    position = {int(row): i for i, row in enumerate(np.flatnonzero(invader.infected))}
    zeros = {Symbol(system.inputs.names[row]): sympy.S.Zero for row in context.problem.zeros}
    parts = LinearParts({Symbol(name): sizes.get(name, sympy.S.Zero) for name in system.names}, infected)
    gains: dict[tuple[int, int], list[Expr]] = {}
    losses: dict[tuple[int, int], list[Expr]] = {}
    for flow, rate in enumerate(derivation.rates):
        source, target = position.get(system.source[flow]), position.get(system.target[flow])
        if source is None and target is None:
            continue
        for symbol, slope in parts(replaced(branch_at(rate, abbreviations.point, []), zeros))[1].items():
            column = infected.index(symbol)
            if source is not None:
                losses.setdefault((source, column), []).append(slope)
            if target is not None:
                own, sign = (gains, 1) if invader.new[flow] else (losses, -1)
                own.setdefault((target, column), []).append(sign * slope)
    exits = {meaning: symbol for symbol, meaning in abbreviations.where.items() if meaning.is_Add}
    prefix = abbreviations.prefix("h", "q", "exit")

    def exit_rate(i: int, total: Expr) -> Expr:
        """With the names that R0 gave, and a new name if the resident adds to the rate."""
        added = sympy.Add(*[term for term in sympy.Add.make_args(total) if term.has(*sizes.values())])
        total = exits.get(total - added, total - added) + added
        return abbreviations.define(abbreviations.fresh(f"{prefix}{i + 1}"), total) if total.is_Add else total

    F = {pair: collect_terms(sympy.Add.make_args(sympy.Add(*terms))) for pair, terms in gains.items()}
    V = {(i, j): sympy.Add(*terms) for (i, j), terms in sorted(losses.items()) if typical.V[i, j]}
    F = {pair: entry for pair, entry in F.items() if typical.F[pair]}
    if len(F) != np.count_nonzero(typical.F) or len(V) != np.count_nonzero(typical.V):
        raise NoClosedForm("the rates are not smooth at the equilibrium")
    return F, {(i, j): exit_rate(i, entry) if i == j else entry for (i, j), entry in V.items()}


def _spectral_radius(F: Sparse, V: Sparse, typical: Linearisation, abbreviations: Abbreviations) -> tuple[Expr, int]:
    types = infection_types(typical.F)
    terms = next_generation(F, V, len(typical.F), types, abbreviations).terms
    matrix = reduced_values(typical.F, typical.V, types)
    matrix *= [[(a, b) in terms for b in range(len(types))] for a in range(len(types))]
    if len(blocks(matrix)) == 1:
        by_route: dict[tuple[int, int], Terms] = {
            pair: {(j,): term for j, term in through.items()} for pair, through in terms.items()
        }
        radius = Radii(abbreviations, series=False).of(by_route, matrix)
        if radius.formula is not None:
            return radius.formula, radius.generations
    raise NoClosedForm("it is the spectral radius of a matrix that has no tidy form")


def _phrasings(
    formula: Expr, generations: int, states: Mapping[Symbol, Expr], derivation: Derivation, abbreviations: Abbreviations
) -> Iterator[Expr]:
    """With the resident's state put in, as a multiple of a strain's own number or not; and with that state by name."""
    own = {s: meaning for s, meaning in abbreviations.where.items() if s not in derivation.abbreviations.where}
    whole = written_out(formula**generations, dict(states) | own)
    numbers = [block.symbol for block in derivation.blocks if block.symbol in abbreviations.where]

    def root(power: Expr) -> Expr:
        """The strains' own numbers are positive, so the root of R1**2 is R1."""
        power = _cancelled(abbreviations.factored(power), abbreviations.where)
        powers = power.as_powers_dict()
        outside = sympy.Mul(*[s ** int(powers[s] / generations) for s in numbers if s in powers])
        return outside * (power / outside**generations) ** sympy.Rational(1, generations)

    if size(whole) < _LONGEST:
        free = {s: m for s, m in abbreviations.where.items() if s in derivation.free.state.values() and m.free_symbols}
        for number in numbers:
            yield number * root(written_out(whole / abbreviations.where[number] ** generations, free))
        yield root(whole)
    yield formula


def _cancelled(formula: Expr, where: Where) -> Expr:
    """Without a name in a sum that also subtracts its terms, as k1 - gamma - mu does."""

    def shorter(total: Expr) -> Expr:
        return min(total, sympy.Add(*[where.get(x, -where.get(-x, -x)) for x in total.args]), key=size)

    return formula.replace(lambda node: node.is_Add, shorter)
