"""The written proofs that the disease-free state is stable."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from symseir.proofs.certificates import DiseaseFreeGlobal, DiseaseFreeLocal, Dissipative, Threshold
from symseir.proofs.checker.disease_free import Attractor, Comparison, Linearised
from symseir.proofs.checker.matrices import by_names
from symseir.reporting.document import Block, Paragraph, Part, letter
from symseir.reporting.sections.proofs_invariance import domain
from symseir.reporting.sections.proofs_notation import AT_LEAST, AT_MOST, GREATER, LESS, ZERO, Notation
from symseir.typeset.boxes import EQUALS, MINUS, Atom, Box, Fenced, Row, Scripts, row

F, V, J = (Atom("bold", name) for name in "FVJ")
_X, _C, _W = (Atom("bold", name) for name in "xcw")
_INVERSE = row(MINUS, Atom("number", "1"))
GROWTH = row(F, MINUS, V)


def product(*factors: Box) -> Box:
    return Row(factors, product=True)


def inverse(matrix: Box) -> Box:
    return Scripts(matrix, above=_INVERSE)


def among(notation: Notation, threshold: Threshold) -> list[Part]:
    return [", among the states with ", *notation.levels(threshold.conserved)] if threshold.conserved else []


def local(notation: Notation, certificate: DiseaseFreeLocal, steps: Linearised) -> Iterator[Block]:
    threshold = certificate.threshold
    infected, state, conserved, new, transitions, r0, _ = threshold
    occupied = {x: value for x, value in state.items() if value != 0}
    below, above = notation.r0(threshold, LESS), notation.r0(threshold, GREATER)
    yield Paragraph([
        "Theorem. The disease-free state is locally asymptotically stable if ", below, " and unstable if ", above,
        *among(notation, threshold), ".", *notation.amounts(), *notation.sinks(),
    ])  # fmt: skip
    if occupied:
        yield Paragraph("Proof. At this state every compartment is 0, except that")
        yield from notation.values(occupied)
    yield Paragraph([
        "The" if occupied else "Proof. At this state every compartment is 0. The",
        " derivatives of ", *notation.listed(infected), " vanish where there is no infection. So the Jacobian is block "
        "triangular. Its block for these compartments is ", GROWTH, ", with",
    ])  # fmt: skip
    yield from notation.matrix("F", by_names(new, infected), infected)
    yield from notation.matrix("V", by_names(transitions, infected), infected)
    yield Paragraph([F, " has no negative entry, and ", V, " has no positive entry off its diagonal."])
    yield from notation.stability(row(MINUS, V), steps.transitions)
    yield Paragraph([
        "So ", V, " is a non-singular M-matrix. By Theorem 2 of van den Driessche and Watmough (2002), ", GROWTH,
        " is stable if ", below, " and unstable if ", above, ". Here ", notation(r0), " is the spectral radius of ",
        product(F, inverse(V)), ", which is" if r0 in certificate.where else ".",
    ])  # fmt: skip
    if r0 in certificate.where:
        yield from notation.values({r0: certificate.where[r0]})
    if others := [x for x in steps.rates if x not in infected]:
        pivots = [total.pivot for total in conserved]
        lead = ["We replace ", *notation.listed(pivots), " by means of the conserved total. "] if pivots else []
        yield Paragraph([*lead, "The other block of the Jacobian, for ", *notation.listed(others), ", is"])
        yield from notation.matrix("J", steps.jacobian, others)
        yield from notation.stability(J, steps.uninfected)
        yield Paragraph(["So ", J, " is stable, and ", GROWTH, " decides."])


def limit_sets(notation: Notation, certificate: Dissipative, steps: Attractor) -> Iterator[Block]:
    """The opening of a global proof."""
    words: list[Part] = ["Proof. Solutions are bounded, so each has a compact, invariant limit set."]
    if steps.denominators:
        verb = "stays" if len(steps.denominators) == 1 else "stay"
        words += [
            " The rates are smooth on it, because ",
            *notation.listed(steps.denominators),
            f" {verb} away from 0.",
        ]
    if not certificate.limits:
        yield Paragraph(words)
        return
    yield Paragraph([*words, " On it ", *notation.levels(certificate.limits), ", because"])
    lines = [
        notation.line(
            notation.derivative(total),
            sympy.Mul(rate, sympy.Add(level, sympy.Mul(-1, total, evaluate=False), evaluate=False), evaluate=False),
        )
        for (total, level, _), rate in zip(certificate.limits, steps.relaxation, strict=True)
    ]
    yield from notation.display(lines, [level for _, level, _ in certificate.limits])


def global_(notation: Notation, certificate: DiseaseFreeGlobal, steps: Comparison) -> Iterator[Block]:
    threshold = certificate.threshold
    state, totals = threshold.state, (*threshold.conserved, *certificate.limits)
    also = [" and ", *notation.levels(threshold.conserved)] if threshold.conserved else []
    yield Paragraph([
        "Theorem. If ", notation.r0(threshold, LESS), ", the disease-free state is globally asymptotically stable: it "
        "attracts every solution that starts where ", *domain(notation, certificate), *also, ".", *notation.sinks(),
    ])  # fmt: skip
    yield from limit_sets(notation, certificate, steps.attractor)
    if certificate.ceilings:
        yield Paragraph("The equations give")
        lines, used = [], []
        for (total, slopes), slack in zip(certificate.ceilings, steps.slacks, strict=True):
            linear = notation.short(sympy.Add(*[slope * (y - y.xreplace(state)) for y, slope in slopes.items()]))
            used += [linear, slack := notation.short(slack, totals)]
            less = (
                []
                if slack == 0
                else [MINUS, Fenced(notation(slack)) if slack.is_Add else notation(slack), AT_MOST, linear]
            )
            lines.append(notation.line(notation.derivative(total), EQUALS, linear, *less))
        yield from notation.display(lines, used)
        ceilings = [sympy.Le(total, total.xreplace(state), evaluate=False) for total, _ in certificate.ceilings]
        system = (
            "this linear equation is stable" if len(ceilings) == 1 else "this linear system is cooperative and stable"
        )
        yield Paragraph(
            [
                f"Since {system}, comparison shows that every limit set lies in the invariant region with ",
                *notation.listed(ceilings),
                ".",
            ]
        )
        yield from notation.display([], ceilings)
    vector = Fenced(row(*[part for x in threshold.infected for part in (Atom("comma", ","), notation(x))][1:]))
    yield Paragraph([
        "Let ", row(_X, EQUALS, vector), ". Then ", row(notation.derivative(_X), EQUALS, product(Fenced(GROWTH), _X), MINUS, Atom("bold", "f")),
        ". On the limit sets, no entry of ", Atom("bold", "f"), " is negative:",
    ])  # fmt: skip
    remainders = {x: notation.short(remainder, totals) for x, remainder in steps.remainders.items()}
    lines = [
        notation.line(_entry(notation, "f", x), EQUALS, r, *([] if r == 0 else [AT_LEAST, ZERO]))
        for x, r in remainders.items()
    ]
    yield from notation.display(lines, remainders.values())
    yield from _decay(notation, certificate)
    yield Paragraph(
        "Without infection, the other equations are linear and stable, one diagonal block after another. Their only "
        "compact invariant set is the disease-free state. So that state attracts every solution, and it is stable by "
        "the local theorem."
    )


def _entry(notation: Notation, vector: str, x: sympy.Symbol) -> Box:
    return Scripts(letter(vector), notation(x))


def _decay(notation: Notation, certificate: DiseaseFreeGlobal) -> Iterator[Block]:
    threshold, lyapunov = certificate.threshold, notation.theorem.lyapunov
    below, no_infection = notation.r0(threshold, LESS), row(_X, EQUALS, ZERO)
    if lyapunov is None:
        yield Paragraph([
            GROWTH, " has no negative entry off its diagonal, and it is stable for ", below,
            ". By comparison with the linear system, ", no_infection, " on every limit set.",
        ])  # fmt: skip
        return
    name = notation(notation.fresh("L", "Q", "U", "Lyapunov"))
    if certificate.perron:
        vector = Fenced(row(*[part for w in certificate.perron for part in (Atom("comma", ","), notation(w))][1:]))
        yield Paragraph([
            "The row ", row(_W, EQUALS, vector), " satisfies ", row(product(_W, inverse(V), F), EQUALS, product(notation(threshold.r0), _W)),
            ". Following Shuai and van den Driessche (2013), take ", row(name, EQUALS, product(_W, inverse(V), _X)), ", which is",
        ])  # fmt: skip
        bound = (threshold.r0 - 1) * sympy.Add(
            *[w * x for w, x in zip(certificate.perron, threshold.infected, strict=True)]
        )
    else:
        yield Paragraph([
            "For ", below, ", ", row(V, MINUS, F), " is a non-singular M-matrix, so the column sums ", _C,
            " of its inverse are positive. Take ", row(name, EQUALS, product(_C, _X)), ", which is",
        ])  # fmt: skip
        bound = -sympy.Add(*threshold.infected)
    yield from notation.display([notation.line(name, lyapunov)], [lyapunov, *certificate.perron])
    yield Paragraph("Its weights are not negative, so")
    yield from notation.display([notation.line(notation.derivative(name), AT_MOST, bound, AT_MOST, ZERO)])
    if all(w != 0 for w in certificate.perron):
        yield Paragraph(
            ["Equality needs ", no_infection, ". By LaSalle's principle, ", no_infection, " on every limit set."]
        )
    else:
        yield Paragraph([
            "Equality needs ", row(product(_W, _X), EQUALS, ZERO), ", and then ", row(product(F, _X), EQUALS, ZERO),
            ". A solution that stays in this set has ", row(notation.derivative(_X), AT_MOST, MINUS, product(V, _X)),
            ". So by LaSalle's principle, ", no_infection, " on every limit set.",
        ])  # fmt: skip
