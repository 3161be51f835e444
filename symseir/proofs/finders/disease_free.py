"""Finds the certificates for the disease-free state, from the state and the matrices that the analysis derives."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import common_factor
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.analysis.results import R0
from symseir.model.expressions.exact import derivative
from symseir.model.members import family_of
from symseir.proofs.certificates import Boundedness, Ceiling, DiseaseFreeGlobal, Rejected, Threshold, Total
from symseir.proofs.checker.disease_free import check_ceiling, check_remainders, domain_of
from symseir.proofs.checker.equations import Equations
from symseir.proofs.checker.matrices import require_stable
from symseir.proofs.checker.signs import Facts, is_undefined
from symseir.proofs.finders.assumptions import Assuming
from symseir.proofs.finders.workspace import Workspace


def find_threshold(work: Workspace, r0: R0) -> Threshold:
    equations, words = work.equations, work.words
    if r0.F is None or r0.V is None:
        raise Rejected("the analysis found no formulas for F and V")
    adopt_names(work, r0.where)
    infected = tuple(map(Symbol, r0.infected))
    kept = [i for i, x in enumerate(infected) if x in equations.active]
    state = {x: r0.disease_free[x.name].xreplace(equations.fixed) for x in equations.active}
    F, V = (sympy.ImmutableMatrix(m.extract(kept, kept).xreplace(equations.fixed)) for m in (r0.F, r0.V))
    if any(map(is_undefined, (*state.values(), *F, *V, *words.where.values()))):
        raise Rejected("the disease-free state is undefined, because a parameter is 0")
    named = set().union(*(e.free_symbols for e in (*state.values(), *F, *V)))
    words.taken |= {symbol.name for symbol in named}
    if r0.readable is not None and not r0.strains:
        formula = r0.readable.xreplace(equations.fixed)
        is_rational = all(power.exp.is_Integer for power in (formula**r0.generations).atoms(sympy.Pow))
        if is_rational and formula != 0 and not is_undefined(formula):
            words.where[words.r0] = formula
            work.prefer_above_threshold(words.r0)
    threshold = Threshold(tuple(infected[i] for i in kept), state, (), F, V, words.r0, r0.generations)
    conserved = [total for total in totals_of(work, threshold) if equations.facts.is_zero(equations.slope(total.total))]
    return threshold._replace(conserved=tuple(conserved))


def adopt_names(work: Workspace, where: Mapping[Symbol, Expr]) -> None:
    """A name for a number, such as an initial total, stays free, so that the theorems hold for any value of it."""
    for name, meaning in where.items():
        if name in work.words.where or name in work.amounts or name == work.words.r0:
            continue
        if meaning.is_number and name not in work.model.definitions:
            work.amounts[name] = meaning
            work.words.point[name.name] = float(meaning)
            work.words.taken.add(family_of(name))
        else:
            work.words.define(name, meaning.xreplace(work.equations.fixed))


def totals_of(work: Workspace, threshold: Threshold) -> Iterator[Total]:
    """Each population with its disease-free size. The pivot is its last uninfected compartment."""
    for members in work.populations:
        total = sympy.Add(*[x for x in members if x in threshold.state])
        uninfected = [x for x in members if x in threshold.state and x not in threshold.infected]
        if uninfected and (level := work.short(total.xreplace(threshold.state))) != 0:
            yield Total(total, level, uninfected[-1])


def limits_of(work: Workspace, threshold: Threshold) -> tuple[Total, ...]:
    """The populations that obey N' = mu*(level - N)."""
    found = []
    for total in totals_of(work, threshold):
        terms = work.terms(work.equations.slope(total.total))
        losses = {terms.get(x) for x in total.total.free_symbols}
        if len(terms) == len(total.total.free_symbols) + 1 > 2 and 1 in terms and len(losses) == 1:
            found.append(total)
    return tuple(found)


def faster_losses(work: Workspace, threshold: Threshold) -> Assuming:
    """That the infected leave their population faster than the susceptible do, where that is open but the values agree.

    A population with constant births and linear losses then stays below its disease-free size.
    """
    found, facts = [], work.under(()).facts
    for total, _, _ in totals_of(work, threshold):
        slopes = work.terms(work.equations.slope(total))
        members = [x for x in threshold.state if total.has(x) and x in slopes]
        if not slopes.keys() <= {1, *members}:
            continue
        occupied = [x for x in members if threshold.state[x] != 0][:1]
        found += [work.short(slopes[x] - slopes[y]) for x in occupied for y in members if y not in occupied]
    return tuple(dict.fromkeys(f for f in found if work.value(f) > 0 and not facts.is_positive(f)))


def names_for(work: Workspace, threshold: Threshold, *others: Expr) -> dict[Symbol, Expr]:
    levels = [level for _, level, _ in threshold.conserved]
    return work.where(*threshold.state.values(), *threshold.F, *threshold.V, threshold.r0, *levels, *others)


def find_comparison(
    work: Workspace, threshold: Threshold, bounded: Boundedness, assuming: Assuming
) -> DiseaseFreeGlobal:
    """The smallest region found in which infection grows no faster than it does near the disease-free state."""
    equations, obstacles = work.under(assuming), []
    for limits in dict.fromkeys([(), limits_of(work, threshold)]):
        certificate = DiseaseFreeGlobal(
            assuming=assuming, capacities=bounded.capacities, bounds=bounded.bounds, threshold=threshold,
            limits=limits, ceilings=(),
        )  # fmt: skip
        domain = domain_of(equations, certificate)
        for ceilings in _regions(work, equations, certificate, domain):
            certificate = replace(certificate, ceilings=ceilings)
            try:
                check_remainders(equations, certificate, domain)
            except Rejected as obstacle:
                obstacles.append(obstacle)
            else:
                weights, perron = _lyapunov_weights(work, equations.facts, threshold)
                slopes = [slope for ceiling in ceilings for slope in ceiling.slopes.values()]
                where = names_for(work, threshold, *weights, *perron, *slopes, *(level for _, level, _ in limits))
                return replace(certificate, weights=weights, perron=perron, where=where)
    raise obstacles[-1]


def _regions(
    work: Workspace, equations: Equations, certificate: DiseaseFreeGlobal, domain: Facts
) -> Iterator[tuple[Ceiling, ...]]:
    """No ceiling, those on the populations, those on the compartments that infection reads, and then all."""
    yield ()
    threshold = certificate.threshold
    fixed = [total.total for total in (*threshold.conserved, *certificate.limits)]
    totals = [total.total for total in totals_of(work, threshold) if total.total.is_Add]
    singles = [x for x, value in threshold.state.items() if value != 0]
    candidates = [y for y in (*totals, *singles) if y not in fixed]
    ceilings: dict[Expr, Ceiling] = {}
    firsts = {next((x for x in members if x in singles), None) for members in work.populations}
    tangents = {y: _tangent(work, equations, threshold, y) for y in candidates}
    while len(ceilings) < len(candidates):
        allowed = [*candidates, *fixed]
        options = {y: _ceiling(work, equations, certificate, domain, tangents[y], allowed, fixed) for y in candidates}
        ceilings = {y: ceiling for y, ceiling in options.items() if ceiling}
        if len(ceilings) < len(candidates):
            # S may have a ceiling once R no longer counts as having one, so the first of a population goes last.
            failed = [y for y in candidates if y not in ceilings]
            dropped = [y for y in failed if y not in firsts] or failed
            candidates, ceilings = [y for y in candidates if y not in dropped], {}

    def closure(wanted: set[Expr]) -> tuple[Ceiling, ...]:
        wanted = wanted & ceilings.keys()
        while more := {other for y in wanted for other in ceilings[y].slopes} - wanted:
            wanted |= more
        return tuple(ceiling for y, ceiling in ceilings.items() if y in wanted)

    read = set().union(*(equations.rates[x].free_symbols for x in threshold.infected))
    alone = {x for x in singles if not any(total.has(x) for total in totals)}
    for chosen in _distinct([closure({*totals, *(alone & read)}), closure(read), closure({*totals, *read})]):
        with suppress(Rejected):
            system = {(y, other): slope for y, slopes in chosen for other, slope in slopes.items()}
            require_stable(system, [y for y, _ in chosen], equations.facts, "")
            yield chosen


def _distinct(regions: list[tuple[Ceiling, ...]]) -> list[tuple[Ceiling, ...]]:
    return [region for i, region in enumerate(regions) if region and region not in regions[:i]]


def _tangent(work: Workspace, equations: Equations, threshold: Threshold, total: Expr) -> Ceiling:
    """The slopes of a total's derivative at the disease-free state. A sum needs only those of its occupied members."""
    state, rate = threshold.state, equations.slope(total)
    wanted = [x for x in state if rate.has(x) and (total.is_Symbol or (total.has(x) and state[x] != 0))]
    return Ceiling(total, {x: work.short(equations.facts.at(derivative(rate, x), state)) for x in wanted})


def _ceiling(
    work: Workspace, equations: Equations, certificate: DiseaseFreeGlobal, domain: Facts, tangent: Ceiling,
    allowed: list[Expr], fixed: list[Expr],
) -> Ceiling | None:  # fmt: skip
    """The tangent, written in the `allowed` totals, if it is an upper bound.

    One member of the population may be replaced by the total less the others, as R is by N - S - I.
    """
    own, slopes = tangent
    singles = [y for y in allowed if y.is_Symbol]
    options = []
    if own.is_Add:
        options = [{own: slope} for slope in dict.fromkeys(slopes.values())]
    else:
        options.append({x: slopes.get(x, sympy.S.Zero) for x in singles})
        for total in (y for y in allowed if y.is_Add and y.has(own)):
            for slope in dict.fromkeys(slope for x, slope in slopes.items() if total.has(x) and x not in singles):
                shifted = {x: work.short(options[0][x] - slope) for x in singles if total.has(x)}
                options.append(options[0] | shifted | ({} if total in fixed else {total: slope}))
    for option in options:
        ceiling = Ceiling(own, {y: slope for y, slope in option.items() if slope != 0})
        if own in ceiling.slopes and not equations.facts.is_not_negative(ceiling.slopes[own]):
            with suppress(Rejected):
                check_ceiling(equations, certificate, domain, ceiling)
                return ceiling
    return None


def _lyapunov_weights(work: Workspace, facts: Facts, threshold: Threshold) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    """The weights and the Perron vector. There are no weights if they are too long to show."""
    infected, _, _, F, V, r0, generations = threshold

    def divided(row: list[Expr], matrix: sympy.Matrix) -> list[Expr]:
        """The row times the inverse of the matrix."""
        rows = [dict(zip(infected, matrix[:, j], strict=True)) | {1: -entry} for j, entry in enumerate(row)]
        return list(work.solve(rows, infected).values())

    def named(weights: list[Expr]) -> tuple[Expr, ...]:
        return tuple(work.named(work.name_after(x, "c_{}"), w) for x, w in zip(infected, weights, strict=True))

    with suppress(NoClosedForm):
        for row in (row for row in F.tolist() if r0 in facts.where and generations < 3 and any(f != 0 for f in row)):
            if generations == 2:  # the rows of F are eigenvectors of the square of V^-1 F
                row = [r0 * f + g for f, g in zip(row, sympy.Matrix([divided(row, V)]) * F, strict=True)]
            scale = common_factor([entry for entry in row if entry != 0])
            perron = [work.short(entry / scale, [r0]) for entry in row]
            weights = divided(perron, V)
            if facts.is_positive(scale) and all(
                facts.is_zero(image - r0 * w) and (facts.is_positive(w) or (w == 0 and F[:, j].is_zero_matrix))
                for j, (image, w) in enumerate(zip(sympy.Matrix([weights]) * F, perron, strict=True))
            ):
                return named(weights), tuple(perron)
        return named(divided([sympy.S.One] * len(infected), V - F)), ()
    work.budget.check()
    return (), ()
