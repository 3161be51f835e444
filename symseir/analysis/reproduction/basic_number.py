"""The basic reproduction number, with the steps that lead to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, ImmutableMatrix, Symbol

from symseir.analysis.algebra.simplify import Abbreviations, needed, written_out
from symseir.analysis.context import AnalysisContext
from symseir.analysis.infection.cycles import Evidence
from symseir.analysis.infection.linearisation import hypotheses, spectral_radius
from symseir.analysis.next_generation.matrix import Sparse, infection_types, reduced_values
from symseir.analysis.next_generation.r0_formula import Derivation
from symseir.analysis.numeric.graphs import blocks, cyclic_classes, mask_of, reached
from symseir.analysis.reproduction.cautions import cautions, persistence_caution
from symseir.analysis.results import R0, Route, Strain
from symseir.errors import listing
from symseir.model.members import family_of, is_member, labels_of, member_name


def is_below_one(found: R0) -> bool:
    return found.value is not None and found.value < 1


def with_endemic_caution(found: R0, endemic: Sequence[float]) -> R0:
    """`endemic` has the number infected at each stable endemic state."""
    return replace(found, cautions=(*persistence_caution(endemic), *found.cautions))


def r0_of(context: AnalysisContext) -> R0:
    system, numeric, found = context.system, context.problem.numeric, context.derivation
    names, linear = system.named(numeric.infection.infected), numeric.linear
    types = found.types if found else infection_types(linear.F)
    matrix = found.matrix_at(numeric.values) if found else reduced_values(linear.F, linear.V, types)
    checked = hypotheses(system, numeric.infection, numeric.free, numeric.values)
    failed = [
        f"Hypothesis {h.name} of van den Driessche and Watmough fails: {h.detail}." for h in checked if not h.holds
    ]
    result = R0(
        model=context.problem.original,
        value=linear.radius if context.valued else None,
        formula=None,
        readable=None,
        where={},
        infected=names,
        new_infections=new_infections(context),
        disease_free=_disease_free(context),
        F=None,
        V=None,
        matrix=None,
        matrix_values=matrix if context.valued else None,
        types=tuple(" + ".join(names[i] for i in rows) for rows in types),
        hypotheses=checked,
        cautions=cautions(context.problem, valued=context.valued),
        notes=(*context.problem.time_notes, *failed, *_notes(context)),
    )
    if found is not None:
        return _with_formulas(result, context, found, matrix)
    cyclic = [block for block in blocks(matrix) if matrix[np.ix_(block, block)].any()] if len(matrix) else []
    if len(cyclic) == 1:
        return replace(result, generations=len(cyclic_classes(matrix[np.ix_(cyclic[0], cyclic[0])] > 0)))
    abbreviations = Abbreviations(system.declared, {}, context.budget)
    prefix = abbreviations.prefix("R", f"{abbreviations.r0.name}_")
    strains = [
        _strain(context, Symbol(f"{prefix}{i}"), None, list(block), types, matrix)
        for i, block in enumerate(sorted(cyclic, key=min), 1)
    ]
    return replace(result, strains=tuple(strains))


def new_infections(context: AnalysisContext) -> tuple[str, ...]:
    return tuple(map(context.system.label, np.flatnonzero(context.problem.infection.new)))


def _disease_free(context: AnalysisContext) -> dict[str, Expr]:
    """Formulas where there are any. A sink that gains on the way to the state is given as a number."""
    free, found = context.problem.numeric.free, context.derivation
    formulas = {symbol.name: value for symbol, value in found.free.state.items()} if found else {}
    if not context.valued:
        return formulas
    filled = context.with_sinks_filled(free.subspace, free.start, free.state)
    return formulas | {
        name: sympy.Rational(f"{value:.15g}")
        for name, value, before in zip(context.system.names, filled[:, 0], free.state[:, 0], strict=True)
        if not found or value != before
    }


def _with_formulas(result: R0, context: AnalysisContext, found: Derivation, matrix: np.ndarray) -> R0:
    abbreviations, count = found.abbreviations, len(result.infected)
    single = found.blocks[0].radius if len(found.blocks) == 1 else None
    routes = [
        Route(", ".join(result.infected[j] for j in key), term, abbreviations.value(term) if context.valued else None)
        for key, term in (single.routes.items() if single else ())
    ]
    strains = [
        _strain(context, block.symbol, block.radius.formula, block.types, found.types, matrix)
        for block in (found.blocks if not single else ())
    ]
    shown = [*found.F.values(), *found.V.values(), *result.disease_free.values(), found.readable]
    return replace(
        result,
        formula=None if found.readable is None else written_out(found.readable, abbreviations.where),
        readable=found.readable,
        where=needed(abbreviations.where, [*shown, *(strain.formula for strain in strains)]),
        F=_dense(found.F, count),
        V=_dense(found.V, count),
        matrix=_dense(found.K, len(found.types)),
        entry=_general_entry(found, [result.infected[rows[0]] for rows in found.types]),
        routes=tuple(routes),
        generations=single.generations if single else 1,
        strains=tuple(strains),
    )


def _dense(entries: Sparse, size: int) -> ImmutableMatrix:
    return ImmutableMatrix(size, size, [entries.get((i, j), 0) for i in range(size) for j in range(size)])


def _strain(
    context: AnalysisContext,
    symbol: Symbol,
    formula: Expr | None,
    block: list[int],
    types: Sequence[list[int]],
    matrix: np.ndarray,
) -> Strain:
    linear, names = context.problem.numeric.linear, context.system.named(context.problem.infection.infected)
    entries = mask_of([row for a in block for row in types[a]], len(names))
    members = entries | reached(linear.V.T, entries) & reached(linear.V, linear.F[entries].any(axis=0))
    value = spectral_radius(matrix[np.ix_(block, block)]) if context.valued else None
    return Strain(symbol, tuple(names[i] for i in np.flatnonzero(members)), formula, value)


def _general_entry(found: Derivation, types: Sequence[str]) -> Expr | None:
    """One formula for the entry in row a and column b, if it gives every entry of the matrix."""
    labels = [",".join(labels_of(name)) for name in types]
    if len(set(labels)) < max(3, len(labels)) or any("," in label or not label for label in labels):
        return None
    pair = next((pair for pair in found.K if pair[0] != pair[1]), None)
    if pair is None:
        return None

    def relabelled(entry: Expr, names: dict[str, str]) -> Expr:
        def renamed(symbol: Symbol) -> Symbol:
            return Symbol(member_name(family_of(symbol), (names.get(x, x) for x in labels_of(symbol))))

        return entry.xreplace({symbol: renamed(symbol) for symbol in entry.free_symbols})

    a, b = ("a", "b") if {"a", "b"}.isdisjoint(labels) else ("row", "column")
    general = relabelled(found.K[pair], {labels[pair[0]]: a, labels[pair[1]]: b})
    for (i, j), entry in found.K.items():
        own = relabelled(general, {a: labels[i], b: labels[j]})
        if own != entry:
            return None
    return general


def _set_apart(context: AnalysisContext) -> np.ndarray:
    """The occupied compartments, such as the immune, whose members can never become susceptible."""
    infection, numeric = context.problem.infection, context.problem.numeric
    free, weights = numeric.free, numeric.free.subspace.totals.weights
    seeded = free.state + 1e-6 * free.state.max() * infection.infected[:, None]
    change = context.system.rhs(seeded, numeric.values) - context.system.rhs(free.state, numeric.values)
    at_risk = infection.susceptible | (change[:, 0] < 0)  # dead-end hosts too
    separate = weights[~weights[:, at_risk].any(axis=1)].any(axis=0)
    return (separate | ~infection.active) & (free.state[:, 0] != 0)


def _notes(context: AnalysisContext) -> Iterator[str]:
    system, numeric, found = context.system, context.problem.numeric, context.derivation
    infection, inputs = numeric.infection, system.inputs

    def labels(flows: np.ndarray) -> str:
        return listing(map(system.label, np.flatnonzero(flows)), 4)

    if not context.problem.chose_new_infections:
        if (born := infection.new & ~infection.contact).any():
            yield (
                f"Infected births, or growth that outruns its losses ({labels(born)}), count as new infections. "
                "This is a choice: see new_infections."
            )
        if infection.produced.any():
            yield (
                f"What the infected produce or shed ({labels(infection.produced)}) counts as a transition, "
                "not as new infections. This is a choice: see new_infections."
            )
    if not context.problem.chose_infected and not system.declared.groups and len(infection.cycles) > 1:
        yield (
            f"{len(infection.cycles)} separate infections were found: "
            f"{'; '.join(listing(system.named(cycle), 4) for cycle in infection.cycles[:4])}"
            f"{'; and others' * (len(infection.cycles) > 4)}. If one of them is something else that spreads by "
            "contact, such as awareness, leave it out of infected."
        )
    if found and len(found.blocks) == 1 and (period := found.blocks[0].radius.generations) > 1:
        yield (
            f"Infection passes through {period} kinds of host in turn, and each step counts as a generation. "
            f"The number for the whole round is R0**{period}."
        )
    if not context.problem.chose_infected and infection.evidence == Evidence.GROWTH and infection.needs.pools.nnz:
        yield (
            f"The factor that can run out in {labels(infection.contact)} is taken to stand for the susceptible. "
            "If it only limits the growth of a population, this is not the R0 of an infection."
        )
    if len(numeric.free.subspace.totals.pivots):
        if system.inputs.missing[: system.size].any():
            yield "Without initial values, nobody is taken to be immune at the start."
        elif (apart := _set_apart(context)).any():
            yield (
                "The disease-free state has the initial state's totals, so those who are in "
                f"{listing(system.named(apart), 4)} at the start do not count as susceptible."
            )
    if numeric.linear.radius == 0:
        if infection.susceptible.any() and not numeric.free.state[infection.susceptible].any():
            yield (
                f"R0 is 0 because {listing(system.named(infection.susceptible), 4)} is empty at the disease-free "
                "state. For the number at the start of an outbreak, give disease_free, or use effective_r."
            )
        else:
            yield "R0 is 0: near the disease-free state, the infected cause no further infections."
    if found is None:
        yield f"R0 is given as a number only, because {context.why_no_formula}."
        return
    if zero := [inputs.names[row] for row in found.zero if not is_member(inputs.names[row])]:
        yield f"The formula is for {listing(f'{name} = 0' for name in zero)}."
    sparse = dict.fromkeys(
        family_of(inputs.names[row]) for row in context.problem.zeros if is_member(inputs.names[row])
    )
    if sparse and found.readable is not None:
        yield f"The formula may leave out members of {listing(sparse)} that are zero."
    if not found.general:
        yield "The formula takes the disease-free state as given, and does not follow it as the parameters change."
    if found.free.unknown:
        yield f"{listing(found.free.unknown, 4)}: the size at the disease-free state, for which the model has no value."
    if any(condition.free_symbols for condition in found.conditions):
        yield "Where a rate has branches, the formula follows the one that applies at the model's values."
