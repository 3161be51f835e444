"""Finds a Lyapunov function for the endemic state."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, Symbol

from symseir.proofs.certificates import (
    Boundedness,
    Divisor,
    EndemicGlobal,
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
from symseir.proofs.checker.lyapunov import Terms, balance, coefficients_of_g, elasticity
from symseir.proofs.checker.quadratic import deviation_slopes
from symseir.proofs.finders.assumptions import Assuming
from symseir.proofs.finders.disease_free import limits_of, names_for
from symseir.proofs.finders.workspace import Workspace


def find_lyapunov(
    work: Workspace, threshold: Threshold, bounded: Boundedness, state: State, assuming: Assuming
) -> EndemicGlobal:
    """A function of Goh and Volterra or, where recovered individuals return, one with squares."""
    if threshold.F.is_zero_matrix:
        raise Rejected("R0 is 0 for all values of the parameters")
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
            formulas += parts.get("divisor") or ()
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
                check(work.equations, certificate)
            except Rejected as obstacle:
                obstacles.append(obstacle)
                if parts.get("divisor") and obstacle.is_about_sign:  # a condition on the parameters may remove it
                    raise
            else:
                return certificate
    raise _varying_divisor(work, threshold) or _feedback(work, threshold) or obstacles[0]


def _terms(work: Workspace, threshold: Threshold) -> Iterator[tuple[Symbol, Expr, Expr]]:
    """Each compartment with each of its products and coefficients, where the totals are at their levels."""
    levels = {total: level for total, level, _ in (*threshold.conserved, *limits_of(work, threshold))}
    for x in threshold.state:
        yield from ((x, *term) for term in work.terms(work.equations.rates[x].xreplace(levels)).items())


def require_constant_totals(work: Workspace, threshold: Threshold) -> None:
    """With several infected classes, no function here allows for a total that varies."""
    if len(threshold.infected) > 1 and (obstacle := _varying_divisor(work, threshold)):
        raise obstacle


def _varying_divisor(work: Workspace, threshold: Threshold) -> Rejected | None:
    """A function of Goh and Volterra cannot cancel a contact term that is divided by a sum with other compartments."""
    for x, product, coefficient in _terms(work, threshold):
        above, below = (part.free_symbols & threshold.state.keys() for part in product.as_numer_denom())
        if x in threshold.infected and len(below) > 1 and not below <= above:
            is_total = product.as_numer_denom()[1].xreplace(dict.fromkeys(below, sympy.S.Zero)) == 0
            divisor = "a total that varies" if is_total else "a function of several compartments"
            reason = f"no Lyapunov function was found, because a rate is divided by {divisor}"
            return Rejected(reason, coefficient * product)
    return None


def _feedback(work: Workspace, threshold: Threshold) -> Rejected | None:
    """A return to the susceptibles is the usual cause of failure, and says more than the weight that it spoils."""
    for x, product, coefficient in _terms(work, threshold):
        if threshold.state[x] != 0 and threshold.state.get(product.as_numer_denom()[0]) == 0:
            reason = f"no Lyapunov function was found, because infection feeds back on {x} through this term"
            return Rejected(reason, coefficient * product)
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
    choices = [{}, pairs] if pairs else [{}]  # S = N - I falls as I rises, which only helps
    for frozen in () if _varying_divisor(work, threshold) else choices:
        rates = {x: rate.xreplace(levels).xreplace(frozen) for x, rate in equations.rates.items() if x in stars}
        terms = {x: work.terms(rate) for x, rate in rates.items() if x not in frozen}
        responses = _responses(threshold, terms, stars)
        weights = _volterra_weights(work, threshold, terms, stars, responses)
        yield Volterra, {"terms": terms, "weights": weights, "responses": responses}
    if len(threshold.infected) == 1:
        with suppress(Rejected):
            yield Quadratic, _quadratic_weights(work, equations, threshold, totals)


def _responses(threshold: Threshold, terms: Terms, stars: dict[Symbol, Symbol]) -> dict[Symbol, Expr]:
    """How the incidence depends on each susceptible class in which it saturates, with the others at rest."""
    found = {}
    for x in (x for x in terms if x not in threshold.infected):
        for product in (m for m in terms[x] if m.has(*threshold.infected) and m.as_numer_denom()[1].has(x)):
            own = sympy.Mul(*[factor for factor in sympy.Mul.make_args(product) if factor.has(x)])
            found[x] = own.xreplace({y: star for y, star in stars.items() if y != x})
    return found


def _volterra_weights(
    work: Workspace, threshold: Threshold, terms: Terms, stars: dict[Symbol, Symbol], responses: State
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
        own = coefficients_of_g(terms, {x: sympy.S.One}, stars, responses)
        own[x] = own.get(x, 0) - balance(terms, x, stars)
        for product, coefficient in own.items():
            plain = sympy.Mul(*[f for f in sympy.Mul.make_args(product) if f.as_base_exp()[0] in chosen])
            saturates = plain in threshold.infected or (plain in chosen and product.free_symbols & chosen == {plain})
            row = rows.setdefault(plain if saturates else product, {})
            row[x] = row.get(x, 0) + work.written_out(coefficient)
    contacts = [m for x in core for m in terms[x] if len(m.as_numer_denom()[0].free_symbols & chosen) > 1]
    order = [*(m for m in dict.fromkeys(contacts) if len(rows[m]) > 1), *threshold.infected, *core[::-1]]
    weights = work.solve([{core[0]: sympy.S.One, 1: -sympy.S.One}, *(rows[m] for m in order)], core)
    weights |= {x: work.short(weights[x] * elasticity(h, x, stars)) for x, h in responses.items() if x in weights}
    return {x: work.named(work.name_after(x, "d_{}"), weight) for x, weight in weights.items()}


def _quadratic_weights(
    work: Workspace, equations: Equations, threshold: Threshold, totals: tuple[Total, ...]
) -> dict[str, Any]:
    """The population replaces the susceptibles as a variable. Each weight cancels a product, or completes a square."""
    (infected,), pivots = threshold.infected, equations.pivots(totals)
    members = [x for x in next(p for p in work.populations if infected in p) if x in equations.active]
    susceptible, population = next((x for x in members if threshold.state[x] != 0), None), sympy.Add(*members)
    others: list[Expr] = [x for x in equations.active if x not in (infected, susceptible)]
    others += [population] if susceptible is not None and pivots.keys().isdisjoint(members) else []
    divisors = {m.as_numer_denom()[1] for m in work.terms(equations.rates[infected])}
    is_divided = population in divisors and population in others
    # Incidence may be divided by 1 + a*I. The function then has a square in I too, which multiplies I' by that.
    line = next((line for line in map(work.terms, divisors) if line.keys() == {1, infected}), None)
    squares = {infected: work.short(line[infected] / line[1])} if line else {}
    factors = {infected: (population if is_divided else 1) / infected + squares.get(infected, 0)}
    slopes = deviation_slopes(equations, pivots, [infected, *others], factors).applyfunc(work.short)
    for i, total in enumerate(others, 1):
        if slopes[i, 0] == 0 and slopes[0, 0] * slopes[i, i] == 0:
            raise Rejected("a compartment has no loss", total)
        weight = (
            -slopes[0, i] / slopes[i, 0] if slopes[i, 0] != 0 else slopes[0, i] ** 2 / (slopes[0, 0] * slopes[i, i])
        )
        squares[total] = work.short(weight)
    divisor = None
    if is_divided:
        losses = [-rate for x, rate in work.terms(equations.slope(population)).items() if x in members]
        fastest = (loss for loss in losses if all(equations.facts.is_not_negative(loss - other) for other in losses))
        divisor = Divisor(population, squares.pop(population), next(fastest, sympy.Add(*set(losses))))
    return {"weights": {infected: sympy.S.One}, "squares": squares, "divisor": divisor}
