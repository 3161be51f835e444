"""Finds the certificates for the endemic state: its characteristic polynomial, and a Lyapunov function."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy
from sympy import Dummy, Expr, Symbol

from symseir.analysis.algebra.simplify import written_out
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.results import Equilibria
from symseir.model.expressions.exact import derivative
from symseir.proofs.certificates import (
    Boundedness,
    EndemicGlobal,
    EndemicLocal,
    Quadratic,
    Rejected,
    State,
    Threshold,
    Total,
    Volterra,
)
from symseir.proofs.checker import check
from symseir.proofs.checker.endemic import require_equilibrium
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.lyapunov import balance, coefficients_of_g, deviation_slopes
from symseir.proofs.checker.matrices import characteristic, diagonal_blocks, jacobian
from symseir.proofs.checker.signs import is_undefined
from symseir.proofs.finders.assumptions import Assuming
from symseir.proofs.finders.disease_free import limits_of, names_for
from symseir.proofs.finders.workspace import Workspace


def endemic_formulas(work: Workspace, equilibria: Equilibria) -> dict[Symbol, Expr]:
    """The analysis's closed form for the state in which every compartment is occupied. Empty if there is none."""
    active, words = work.equations.active, work.words
    forms = [
        f for f in equilibria.closed_forms if f.unknown is None and all(f.state.get(x.name, 0) != 0 for x in active)
    ]
    if len(forms) != 1:
        return {}
    fixed = work.equations.fixed
    other = {
        name: meaning
        for name, meaning in equilibria.where.items()
        if words.where.get(name) != meaning.xreplace(fixed) and work.amounts.get(name) != meaning
    }
    state = {x: written_out(forms[0].state[x.name], other).xreplace(fixed) for x in active}
    return {} if any(map(is_undefined, state.values())) else state


def find_polynomials(work: Workspace, threshold: Threshold, state: State) -> dict[tuple[Symbol, ...], tuple[Expr, ...]]:
    """The characteristic polynomials at the endemic state, with R0 in place of a transmission parameter."""
    equations, r0 = work.under(()), threshold.r0
    rates = equations.reduced(threshold.conserved)
    change = _in_terms_of_r0(work, threshold)
    matrix = {pair: work.short(e.xreplace(change), [r0]) for pair, e in jacobian(rates, state, equations.facts).items()}
    found = {}
    for block in diagonal_blocks(matrix, list(rates)):
        coefficients = [in_excess(work, threshold, c) for c in characteristic(matrix, block, work.budget)]
        if len(block) > 1:
            prefix = work.words.prefix("a", "A", "p", "q")
            coefficients = [work.named(work.words.fresh(f"{prefix}{i}"), c) for i, c in enumerate(coefficients, 1)]
        found[block] = tuple(coefficients)
    return found


def in_excess(work: Workspace, threshold: Threshold, expression: Expr) -> Expr:
    """A short form, in powers of R0 - 1 if that leaves no other minus sign than those of the shares."""
    r0, excess = threshold.r0, Dummy("excess")
    power = max(1, threshold.generations)
    short = work.short(expression, [r0])
    rests = {1 - p: Dummy() for p in work.equations.shares}

    def is_plain(form: Expr) -> bool:
        sums = form.xreplace(rests).atoms(sympy.Add)
        return all(term.as_coeff_Mul()[0] > 0 for term in (form, *(term for total in sums for term in total.args)))

    if is_plain(short):
        return short
    for form in dict.fromkeys([expression, work.written_out(expression, [r0])]):
        with suppress(NoClosedForm):
            shifted = work.factored(form.xreplace({r0: (1 + excess) ** sympy.Rational(1, power)}))
            if is_plain(shifted):
                return shifted.xreplace({excess: r0**power - 1})
    return short


def _in_terms_of_r0(work: Workspace, threshold: Threshold) -> dict[Symbol, Expr]:
    """A parameter of F as a formula in R0. One that R0 is proportional to is best."""
    r0, power = threshold.r0, max(1, threshold.generations)
    formula, options = work.words.where[r0] ** power, []
    elsewhere = [work.written_out(e) for e in (*threshold.V, *threshold.state.values())]
    for p in work.equations.parameters:
        slope = derivative(formula, p)
        if slope != 0 and not slope.has(p) and p not in work.equations.shares and not any(e.has(p) for e in elsewhere):
            rest = formula.xreplace({p: sympy.S.Zero})
            options.append((rest != 0, {p: work.words.factored((r0**power - rest) / slope)}))
    return min(options, key=lambda option: option[0])[1] if options else {}


def find_routh_hurwitz(
    work: Workspace,
    threshold: Threshold,
    state: State,
    polynomials: dict[tuple[Symbol, ...], tuple[Expr, ...]],
    assuming: Assuming,
) -> EndemicLocal:
    where = names_for(work, threshold, *state.values(), *assuming, *(c for own in polynomials.values() for c in own))
    return EndemicLocal(assuming=assuming, where=where, threshold=threshold, state=state, polynomials=polynomials)


def find_lyapunov(
    work: Workspace, threshold: Threshold, bounded: Boundedness, state: State, assuming: Assuming
) -> EndemicGlobal:
    """A function of Goh and Volterra or, where recovered individuals return, one with squares."""
    equations, obstacles = work.under(assuming), []
    stars = {x: work.name_after(x, "{}_star", "{}_end") for x in equations.active}
    try:
        require_equilibrium(equations, threshold, threshold.conserved, state)
    except Rejected:
        state = {}
    for limits in dict.fromkeys([(), limits_of(work, threshold)]):
        totals = (*threshold.conserved, *limits)
        for kind, parts in _functions(work, equations, threshold, totals, bounded.capacities, stars):
            formulas = [*parts["weights"].values(), *parts.get("squares", {}).values(), *state.values()]
            formulas += [c for own in parts.get("terms", {}).values() for c in own.values()]
            certificate = kind(
                assuming=assuming,
                where=names_for(work, threshold, *formulas, *(level for _, level, _ in limits)),
                capacities=bounded.capacities,
                bounds=bounded.bounds,
                threshold=threshold,
                limits=limits,
                stars=stars,
                state=state,
                **parts,
            )
            try:
                check(work.model, certificate, work.budget)
            except Rejected as obstacle:
                obstacles.append(obstacle)
            else:
                return certificate
    raise _term_in_the_way(work, threshold) or obstacles[0]


def _term_in_the_way(work: Workspace, threshold: Threshold) -> Rejected | None:
    """The two usual causes of failure, which say more than the weight or the sign that they spoil."""
    levels = {total: level for total, level, _ in (*threshold.conserved, *limits_of(work, threshold))}
    for x, value in threshold.state.items():
        for product, coefficient in work.terms(work.equations.rates[x].xreplace(levels)).items():
            top, bottom = product.as_numer_denom()
            if len(bottom.free_symbols & threshold.state.keys()) > 1:
                return Rejected(
                    "no Lyapunov function was found, because a rate is divided by a total that varies",
                    coefficient * product,
                )
            if value != 0 and threshold.state.get(top) == 0:
                return Rejected(
                    f"no Lyapunov function was found, because infection feeds back on {x} through this term",
                    coefficient * product,
                )
    return None


def _functions(
    work: Workspace,
    equations: Equations,
    threshold: Threshold,
    totals: tuple[Total, ...],
    capacities: tuple[Expr, ...],
    stars: dict[Symbol, Symbol],
) -> Iterator[tuple[type[Volterra] | type[Quadratic], dict[str, Any]]]:
    levels = {total: level for total, level, _ in totals}
    pairs = {pivot: stars[pivot] for total, _, pivot in totals if len(total.args) == 2}
    pairs |= {room: room.xreplace(stars) for room in capacities if len(room.free_symbols & stars.keys()) == 1}
    for frozen in [{}, pairs] if pairs else [{}]:  # S = N - I falls as I rises, which only helps
        rates = {x: rate.xreplace(levels).xreplace(frozen) for x, rate in equations.rates.items() if x in stars}
        terms = {x: work.terms(rate) for x, rate in rates.items() if x not in frozen}
        yield Volterra, {"terms": terms, "weights": _volterra_weights(work, threshold, terms, stars)}
    if len(threshold.infected) == 1:
        with suppress(Rejected):
            yield Quadratic, _quadratic_weights(work, equations, threshold, totals)


def _volterra_weights(
    work: Workspace, threshold: Threshold, terms: dict[Symbol, dict[Expr, Expr]], stars: dict[Symbol, Symbol]
) -> dict[Symbol, Expr]:
    """The weights cancel each contact term, and balance the flows through each infected compartment.

    Those balances are the equations of a weighted graph's Laplacian, so the solution is that of the tree theorem.
    """
    chosen = set(threshold.infected)
    while more := {x for y in chosen for product in terms[y] for x in product.free_symbols if x in terms} - chosen:
        chosen |= more
    core = [x for x in terms if x in chosen]
    rows: dict[Expr, dict[Expr, Expr]] = {}
    for x in core:
        own = coefficients_of_g(terms, {x: sympy.S.One}, stars)
        own[x] = own.get(x, 0) - balance(terms, x, stars)
        for product, coefficient in own.items():
            saturates = len(read := product.free_symbols & chosen) == 1 and product.as_numer_denom()[0] in chosen
            row = rows.setdefault(read.pop() if saturates else product, {})
            row[x] = row.get(x, 0) + work.written_out(coefficient)
    contacts = [m for x in core for m in terms[x] if len(m.as_numer_denom()[0].free_symbols & chosen) > 1]
    order = [*(m for m in dict.fromkeys(contacts) if len(rows[m]) > 1), *threshold.infected, *core[::-1]]
    weights = work.solve([{core[0]: sympy.S.One, 1: -sympy.S.One}, *(rows[m] for m in order)], core)
    return {x: work.named(work.name_after(x, "d_{}"), weight) for x, weight in weights.items()}


def _quadratic_weights(
    work: Workspace, equations: Equations, threshold: Threshold, totals: tuple[Total, ...]
) -> dict[str, Any]:
    """The population replaces the susceptibles as a variable. Each weight cancels a product, or completes a square."""
    (infected,), pivots = threshold.infected, equations.pivots(totals)
    members = [x for x in next(p for p in work.populations if infected in p) if x in equations.active]
    susceptible = next((x for x in members if threshold.state[x] != 0), None)
    others: list[Expr] = [x for x in equations.active if x not in (infected, susceptible)]
    others += [sympy.Add(*members)] if susceptible is not None and pivots.keys().isdisjoint(members) else []
    slopes = deviation_slopes(equations, pivots, [infected, *others], {infected}).applyfunc(work.short)
    squares = {}
    for i, total in enumerate(others, 1):
        if slopes[i, 0] == 0 and slopes[0, 0] * slopes[i, i] == 0:
            raise Rejected("a compartment has no loss", total)
        weight = (
            -slopes[0, i] / slopes[i, 0] if slopes[i, 0] != 0 else slopes[0, i] ** 2 / (slopes[0, 0] * slopes[i, i])
        )
        squares[total] = work.short(weight)
    return {"weights": {infected: sympy.S.One}, "squares": squares}
