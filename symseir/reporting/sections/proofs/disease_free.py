"""The written proofs that the disease-free state is stable."""

from collections.abc import Iterator

import sympy

from symseir.proofs.certificates import DiseaseFreeGlobal, DiseaseFreeLocal, Dissipative
from symseir.proofs.checker.disease_free import Attractor, Comparison, Linearised
from symseir.proofs.checker.matrices import by_names
from symseir.reporting.document import Block, Paragraph
from symseir.reporting.sections.proofs.notation import AT_LEAST, AT_MOST, ZERO, Notation, inverse, product
from symseir.typeset.boxes import EQUALS, MINUS, Fenced, row


def local_stability(notation: Notation, certificate: DiseaseFreeLocal, steps: Linearised) -> Iterator[Block]:
    threshold = certificate.threshold
    infected, state, conserved, new, transitions, r0, _ = threshold
    F, V, J = map(notation.bold, "FVJ")
    yield notation.say(
        "Theorem. The disease-free state is locally asymptotically stable if {below} and unstable if "
        "{above}{among}.{free}{sinks}",
        among=notation.levels(", among the states with ", conserved),
        free=notation.amounts(),
        sinks=notation.sinks(),
    )
    occupied = [(x, EQUALS, value) for x, value in state.items() if value != 0]
    yield Paragraph("Proof. At this state every compartment is 0" + (", except that" if occupied else "."))
    yield from notation.display(occupied)
    yield notation.say(
        "Without infection {infected} cannot change, so the Jacobian is block triangular. Its block for the infected "
        "compartments is {growth}, with",
        infected=notation.listed(infected),
    )
    yield from notation.matrix("F", by_names(new, infected), infected)
    yield from notation.matrix("V", by_names(transitions, infected), infected)
    yield notation.say("{F} has no negative entry, and {V} has no positive entry off its diagonal.")
    yield from notation.stability(row(MINUS, V), steps.transitions)
    yield notation.say(
        "So {V} is a non-singular M-matrix. By Theorem 2 of van den Driessche and Watmough (2002), {growth} is stable "
        "if {below} and unstable if {above}. Here {R0} is the spectral radius of {K}{end}",
        K=product(F, inverse(V)),
        end=", which is" if r0 in certificate.where else ".",
    )
    yield from notation.display([(r0, EQUALS, certificate.where[r0])] if r0 in certificate.where else [])
    if others := [x for x in steps.rates if x not in infected]:
        pivots, names = notation.pivots(threshold), notation.listed(others)
        yield notation.say("{pivots}The other block of the Jacobian, for {names}, is", pivots=pivots, names=names)
        yield from notation.matrix("J", steps.jacobian, others)
        yield from notation.stability(J, steps.uninfected)
        yield notation.say("So {J} is stable on both sides of the threshold.", J=J)
    elif conserved:
        yield Paragraph("The conserved totals determine the other compartments.")


def limit_sets(notation: Notation, certificate: Dissipative, steps: Attractor) -> Iterator[Block]:
    """The opening of a global proof."""
    text = "Proof. Solutions are bounded, so each has a compact, invariant limit set."
    text += " The rates are smooth on it, because {d} cannot approach 0." * bool(steps.denominators)
    text += "{levels}, because" * bool(certificate.limits)
    levels = notation.levels(" On it ", certificate.limits)
    yield notation.say(text, d=notation.listed(steps.denominators), levels=levels)
    yield from notation.display(
        (notation.derivative(total), EQUALS, notation.short(rate * level) - rate * total)
        for (total, level, _), rate in zip(certificate.limits, steps.relaxation, strict=True)
    )


def global_stability(notation: Notation, certificate: DiseaseFreeGlobal, steps: Comparison) -> Iterator[Block]:
    threshold = certificate.threshold
    F, V, vector, rest = map(notation.bold, "FVxf")
    yield notation.say(
        "Theorem. If {below}, the disease-free state is globally asymptotically stable. It attracts every solution "
        "that starts where {domain}{levels}.{sinks}",
        domain=notation.domain(certificate),
        levels=notation.levels(" and ", threshold.conserved),
        sinks=notation.sinks(),
    )
    yield from limit_sets(notation, certificate, steps.attractor)
    if certificate.ceilings:
        yield from _ceilings(notation, certificate, steps)
    yield notation.say(
        "Let {x}. Then {equation}. On the limit sets, no entry of {f} is negative:",
        x=row(vector, EQUALS, notation.vector(threshold.infected)),
        equation=row(notation.derivative(vector), EQUALS, product(Fenced(row(F, MINUS, V)), vector), MINUS, rest),
        f=rest,
    )
    totals = (*threshold.conserved, *certificate.limits)
    remainders = {x: notation.short(remainder, totals) for x, remainder in steps.remainders.items()}
    yield from notation.display(
        (notation.entry("f", x), EQUALS, r, *(() if r == 0 else (AT_LEAST, ZERO))) for x, r in remainders.items()
    )
    yield from _decay(notation, certificate)
    yield Paragraph(
        "Without infection, the other equations are linear and stable, one diagonal block after another. Their only "
        "compact invariant set is the disease-free state. So that state attracts every solution, and it is stable by "
        "the local theorem."
    )


def _ceilings(notation: Notation, certificate: DiseaseFreeGlobal, steps: Comparison) -> Iterator[Block]:
    state, totals, lines = certificate.threshold.state, (*certificate.threshold.conserved, *certificate.limits), []
    for (total, slopes), slack in zip(certificate.ceilings, steps.slacks, strict=True):
        linear = notation.short(sympy.Add(*[slope * (y - y.xreplace(state)) for y, slope in slopes.items()]))
        slack = notation.short(slack, totals)
        less = () if slack == 0 else (MINUS, Fenced(notation(slack)) if slack.is_Add else slack, AT_MOST, linear)
        lines.append((notation.derivative(total), EQUALS, linear, *less))
    yield Paragraph("The equations give")
    yield from notation.display(lines, steps.slacks)
    ceilings = [sympy.Le(total, total.xreplace(state), evaluate=False) for total, _ in certificate.ceilings]
    yield notation.say(
        "The linear {system}. By comparison with it, every limit set lies in the invariant region with {ceilings}.",
        system="system on the right is cooperative and stable" if ceilings[1:] else "equation on the right is stable",
        ceilings=notation.listed(ceilings),
    )
    yield from notation.display([], ceilings)


def _decay(notation: Notation, certificate: DiseaseFreeGlobal) -> Iterator[Block]:
    infected, lyapunov, perron = certificate.threshold.infected, notation.theorem.lyapunov, certificate.perron
    F, V, vector, weights, left = map(notation.bold, "FVxcw")
    no_infection = row(vector, EQUALS, ZERO)
    if lyapunov is None:
        yield notation.say(
            "{growth} has no negative entry off its diagonal, and it is stable for {below}. By comparison with the "
            "linear system, {none} on every limit set.",
            none=no_infection,
        )
        return
    name, r0 = notation.fresh("L", "Q", "U", "Lyapunov"), certificate.threshold.r0
    if perron:
        yield notation.say(
            "The row {w} satisfies {eigenvector}. Following Shuai and van den Driessche (2013), take {L}, which is",
            w=row(left, EQUALS, notation.vector(perron)),
            eigenvector=row(product(left, inverse(V), F), EQUALS, product(notation(r0), left)),
            L=row(notation(name), EQUALS, product(left, inverse(V), vector)),
        )
        bound = (r0 - 1) * sympy.Add(*[w * x for w, x in zip(perron, infected, strict=True)])
    else:
        yield notation.say(
            "For {below}, {M} is a non-singular M-matrix, so the column sums {c} of its inverse are positive. "
            "Take {L}, which is",
            M=row(V, MINUS, F),
            c=weights,
            L=row(notation(name), EQUALS, product(weights, vector)),
        )
        bound = -sympy.Add(*infected)
    yield from notation.display([(name, EQUALS, lyapunov)], perron)
    yield Paragraph("Its weights are not negative, so")
    yield from notation.display([(notation.derivative(name), AT_MOST, bound, AT_MOST, ZERO)])
    if all(w != 0 for w in perron):
        yield notation.say(
            "Equality needs {none}. By LaSalle's principle, {none} on every limit set.", none=no_infection
        )
    else:
        yield notation.say(
            "Equality needs {wx}, and then {Fx}. A solution that stays in this set has {decay}, so it tends to 0. By "
            "LaSalle's principle, {none} on every limit set.",
            wx=row(product(left, vector), EQUALS, ZERO),
            Fx=row(product(F, vector), EQUALS, ZERO),
            decay=row(notation.derivative(vector), AT_MOST, MINUS, product(V, vector)),
            none=no_infection,
        )
