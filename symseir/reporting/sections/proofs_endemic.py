"""The written proofs about the endemic state, and about the bifurcation from which it grows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy
from sympy import Expr, Symbol

from symseir.analysis.algebra.simplify import size
from symseir.analysis.algebra.time_budget import NoClosedForm
from symseir.proofs.certificates import CentreManifold, EndemicGlobal, EndemicLocal, Quadratic, Volterra
from symseir.proofs.checker.disease_free import Attractor
from symseir.proofs.checker.lyapunov import Descent, QuadraticForm, balance
from symseir.proofs.finders.endemic import in_excess
from symseir.reporting.document import Block, Paragraph, Part, letter, series
from symseir.reporting.sections.proofs_disease_free import GROWTH, among, limit_sets, product
from symseir.reporting.sections.proofs_invariance import domain
from symseir.reporting.sections.proofs_notation import GREATER, LESS, ONE, ZERO, Notation
from symseir.typeset.boxes import EQUALS, MINUS, PLUS, Atom, Box, Fenced, Scripts, row

_LONGEST = 60  # operations in a Hurwitz determinant that is shown multiplied out
g = sympy.Function("g")


def routh_hurwitz(
    notation: Notation, certificate: EndemicLocal, steps: Mapping[tuple[Symbol, ...], list[Expr]]
) -> Iterator[Block]:
    threshold = certificate.threshold
    yield Paragraph(["Theorem. If ", notation.r0(threshold, GREATER), ", the endemic state"])
    yield from notation.values(certificate.state)
    yield Paragraph(
        ["is positive and locally asymptotically stable", *among(notation, threshold), ".", *notation.sinks()]
    )
    yield from polynomials(notation, certificate, steps, "Proof. ")
    yield Paragraph(
        "By the criterion of Routh and Hurwitz, in the form of Liénard and Chipart, every eigenvalue has a negative real part."
    )


def polynomials(
    notation: Notation, certificate: EndemicLocal, steps: Mapping[tuple[Symbol, ...], list[Expr]], lead: str
) -> Iterator[Block]:
    z = notation.fresh("z", "lambda", "s", "zeta")
    factors = []
    for own in certificate.polynomials.values():
        terms = [
            notation(z ** len(own)),
            *(part for i, c in enumerate(own, 1) for part in (PLUS, notation(c * z ** (len(own) - i)))),
        ]
        factors.append(row(*terms))
    whole = factors[0] if len(factors) == 1 else product(*map(Fenced, factors))
    pivots = [total.pivot for total in certificate.threshold.conserved]
    replaced = ["We replace ", *notation.listed(pivots), " by means of the conserved total. "] if pivots else []
    yield Paragraph([lead, *replaced, "The characteristic polynomial of the Jacobian at this state is"])
    coefficients = [c for own in certificate.polynomials.values() for c in own]
    yield from notation.display([(product(letter("P"), Fenced(notation(z))), row(EQUALS, whole))], coefficients)
    assumed = [c for conditions in steps.values() for c in conditions if c in certificate.assuming]
    signs = "Every other coefficient" if set(assumed) & set(coefficients) else "Every coefficient"
    lines, long = [], False
    for block, conditions in steps.items():
        for condition in conditions[len(block) :]:
            if condition not in assumed:
                form = condition
                with suppress(NoClosedForm):
                    form = in_excess(
                        notation.work,
                        certificate.threshold,
                        notation.work.written_out(condition, [n for n in certificate.where if n not in coefficients]),
                    )
                is_short = form != condition and size(form) <= _LONGEST
                long |= not is_short
                lines.append(notation.line(notation(condition), *([EQUALS, form] if is_short else []), GREATER, ZERO))
    if assumed:
        yield Paragraph(
            [
                "The state is stable if ",
                *series(row(notation(c), GREATER, ZERO) for c in assumed),
                ". This does not follow from the other hypotheses by our method.",
            ]
        )
    yield Paragraph(
        [
            f"{signs} is positive for ",
            notation.r0(certificate.threshold, GREATER),
            ", and so are these Hurwitz determinants:" if lines else ".",
        ]
    )
    yield from notation.display(lines)
    if long:
        yield Paragraph(
            "To see the sign of a determinant, multiply it out, and write each inequality among the hypotheses as an "
            "equation with a new positive unknown. All its terms are then positive."
        )


def _opening(notation: Notation, certificate: EndemicGlobal, attractor: Attractor) -> Iterator[Block]:
    threshold, stars = certificate.threshold, certificate.stars
    also = [" and ", *notation.levels(threshold.conserved)] if threshold.conserved else []
    yield Paragraph([
        "Theorem. If ", notation.r0(threshold, GREATER), ", there is exactly one positive equilibrium, and it is "
        "globally asymptotically stable. It attracts every solution that starts where ", *domain(notation, certificate),
        *also, ", with ", *notation.listed(certificate.weights), " positive.", *notation.sinks(),
    ])  # fmt: skip
    yield from limit_sets(notation, certificate, attractor)
    if certificate.limits or not certificate.state:
        yield Paragraph([
            "The matrix ", GROWTH, " is irreducible and unstable, and the disease-free state attracts every solution "
            "without infection. So infection is uniformly persistent, and there is an equilibrium with infection "
            "(Zhao 2003, Section 1.3). Infection gives every empty compartment a positive inflow, one after another. "
            "So that equilibrium is positive, and so is the limit set of a solution with infection.",
        ])  # fmt: skip
    if certificate.state:
        yield Paragraph("Substitution shows that this state is an equilibrium:")
        yield from notation.values({stars[x]: value for x, value in certificate.state.items()})
    else:
        yield Paragraph("A star marks the value of a compartment at that equilibrium.")
        notation.names = {name: meaning for name, meaning in notation.names.items() if name not in stars.values()}


def _volterra_terms(notation: Notation, certificate: EndemicGlobal) -> list[Expr]:
    stars = certificate.stars
    return [weight * stars[x] * g(x / stars[x]) for x, weight in certificate.weights.items()]


def _function(notation: Notation, terms: list[Expr]) -> Iterator[Block]:
    u = Symbol("u")
    definition = row(notation(g(u)), EQUALS, notation(u), MINUS, ONE, MINUS, notation(sympy.log(u)))
    yield Paragraph(["Let ", definition, ", which is positive except at ", row(notation(u), EQUALS, ONE), ". Take"])
    yield from notation.display(
        [(_name(notation), row(EQUALS, *[p for term in terms for p in (PLUS, notation(term))][1:]))], terms
    )


def _name(notation: Notation) -> Box:
    return next(letter(name) for name in "LQUWYZGHKM" if name not in notation.typeset.declared.shapes or name == "M")


def volterra(notation: Notation, certificate: Volterra, steps: Descent) -> Iterator[Block]:
    stars, terms = certificate.stars, certificate.terms

    def ratio(m: Expr) -> Expr:
        return m / m.xreplace(stars)

    yield from _opening(notation, certificate, steps.attractor)
    yield from _function(notation, _volterra_terms(notation, certificate))
    yield Paragraph("At the equilibrium,")
    balances = [balance(terms, x, stars) for x in certificate.weights]
    yield from notation.display([(ZERO, row(EQUALS, notation(total))) for total in balances], balances)
    parts = [notation.short(c) * g(ratio(m)) for m, c in steps.means.items()]
    for m, c in steps.saturations.items():
        parts.append(notation.short(c) * (g(ratio(*(m.free_symbols & stars.keys()))) - g(ratio(m))))
    totals = (*certificate.threshold.conserved, *certificate.limits)
    starred = [total._replace(total=total.total.xreplace(stars), pivot=stars[total.pivot]) for total in totals]
    parts += [
        notation.short(notation.short(c, totals), starred) * (x - stars[x]) ** 2 / x for x, c in steps.restoring.items()
    ]
    plane = [" and ", *notation.levels(totals)] if totals else []
    yield Paragraph(["With these equations", *plane, ", the derivative along solutions is"])
    rest = [row(MINUS, Fenced(notation(part)) if part.is_Add else notation(part)) for part in parts]
    yield from notation.display([(notation.derivative(_name(notation)), row(EQUALS, *rest))], parts)
    words: list[Part] = (
        ["The logarithms in this sum cancel, so it is the inequality of the arithmetic and geometric means."]
        if not steps.saturations and steps.means
        else []
    )
    for m in steps.saturations:
        (x,) = m.free_symbols & stars.keys()
        words += [
            " The ratio ",
            notation(ratio(m)),
            " lies between 1 and ",
            notation(ratio(x)),
            ", so it has the smaller ",
            letter("g"),
            ".",
        ]
    fixed = [*steps.means, *steps.restoring, *(x for m in steps.saturations for x in m.free_symbols & stars.keys())]
    words += [
        " No term is positive, and all vanish only where ",
        *series(map(notation, dict.fromkeys(fixed)), 30),
        " have their equilibrium values." if len(set(fixed)) > 1 else " has its equilibrium value.",
    ]
    if steps.invariance:
        words += [
            " On a solution that stays in this set, ", *notation.listed(steps.invariance), " is constant" if len(steps.invariance) == 1 else " are constant",
            ". The terms of such an equation that could still vary have one sign and one common factor, so that factor has its equilibrium value too.",
        ]  # fmt: skip
    words += [
        " This leaves only the equilibrium values of ",
        *notation.listed(certificate.weights),
        ". By LaSalle's principle, solutions converge to them, and ",
        _name(notation),
        " shows that they are stable.",
    ]
    yield Paragraph(words)
    if steps.followers:
        yield Paragraph([
            "The same then holds for ", *notation.listed(steps.followers), ". Each of the remaining compartments is fixed by a "
            "total, or has a linear loss and an inflow that converges.",
        ])  # fmt: skip


def quadratic(notation: Notation, certificate: Quadratic, steps: QuadraticForm) -> Iterator[Block]:
    def deviation(y: Expr) -> Expr:
        return y - y.xreplace(certificate.stars)

    yield from _opening(notation, certificate, steps.attractor)
    yield from _function(
        notation,
        [*_volterra_terms(notation, certificate), *(c * deviation(y) ** 2 / 2 for y, c in certificate.squares.items())],
    )
    totals = (*certificate.threshold.conserved, *certificate.limits)
    plane = [" and use ", *notation.levels(totals)] if totals else []
    yield Paragraph(
        [
            "We subtract from each equation its value at the equilibrium",
            *plane,
            ". The derivative along solutions is then",
        ]
    )
    names, matrix = steps.coordinates, steps.matrix
    parts = [
        notation.short(-matrix[y, z] * (1 if y == z else 2)) * deviation(y) * deviation(z)
        for i, y in enumerate(names)
        for z in names[i:]
        if (y, z) in matrix
    ]
    yield from notation.display([notation.line(notation.derivative(_name(notation)), sympy.Add(*parts))], parts)
    if any(y != z for y, z in matrix):
        minors = [notation.short(minor) for minor in steps.minors]
        yield Paragraph(
            ["The matrix of minus this quadratic form has the positive leading minors ", *notation.listed(minors), "."]
        )
    yield Paragraph(
        [
            "So the derivative is negative except at the equilibrium, and ",
            _name(notation),
            " is a strict Lyapunov function.",
        ]
    )


def bifurcation(notation: Notation, certificate: CentreManifold, direction: str) -> Iterator[Block]:
    threshold, parameter, critical = certificate.threshold, certificate.parameter, certificate.critical
    a, b = letter("a"), letter("b")
    if {"a", "b"} & notation.typeset.declared.shapes.keys():
        a, b = (Scripts(name, Atom("word", "cs")) for name in (a, b))
    at = row(notation(parameter), EQUALS, notation(critical))
    opening: list[Part] = ["Theorem. The bifurcation at ", at, ", where ", notation.r0(threshold, EQUALS), ","]
    condition = notation.theorem.formulas["backward_if"]
    if direction == "either":
        is_named = certificate.condition == certificate.a
        yield Paragraph([*opening, " is backward if"])
        if is_named:
            yield from notation.display([notation.line(notation(certificate.a), GREATER, ZERO)])
        else:
            sign = GREATER if condition.rel_op == ">" else LESS
            yield from notation.display([notation.line(notation(condition.lhs), sign, condition.rhs)], [condition])
        yield Paragraph(["and forward if the inequality is reversed.", *notation.sinks()])
    elif direction == "degenerate":
        yield Paragraph([*opening, " has ", row(a, EQUALS, ZERO), ", so terms of higher order decide its direction."])
    else:
        yield Paragraph([*opening, f" is always {direction}.", *notation.sinks()])
    pivots = [total.pivot for total in threshold.conserved]
    replaced = ["We replace ", *notation.listed(pivots), " by means of the conserved total. "] if pivots else []
    yield Paragraph(
        [
            "Proof. ",
            *replaced,
            "The Jacobian at the disease-free state is singular at ",
            at,
            ", where" if critical in notation.names else ".",
        ]
    )
    if critical in notation.names:
        yield from notation.values({critical: notation.names[critical]})
    yield Paragraph([
        "Its right and left null vectors ", Atom("bold", "w"), " and ", Atom("bold", "v"), " have these entries. The others are 0.",
    ])  # fmt: skip
    entries = {
        entry
        if entry in notation.names and entry.name.startswith(name)
        else Scripts(letter(name), notation(x)): notation.names.get(entry, entry)
        if entry.is_Symbol and entry.name.startswith(name)
        else entry
        for name, vector in (("w", certificate.right), ("v", certificate.left))
        for x, entry in vector.items()
        if entry != 0
    }
    yield from notation.values(entries)
    yield Paragraph([
        "Both are positive on an irreducible block of ", GROWTH, ", so 0 is its simple Perron root. Every other block of "
        "the Jacobian is stable. The coefficients in Theorem 4.1 of Castillo-Chavez and Song (2004) are",
    ])  # fmt: skip
    yield from notation.values({a: certificate.a, b: certificate.b})
    endings: dict[str, list[Part]] = {
        "forward": [" and ", row(a, LESS, ZERO), ", so a stable endemic state branches off above the threshold."],
        "backward": [
            " and ",
            row(a, GREATER, ZERO),
            ", so an unstable endemic state branches off below the threshold.",
        ],
        "degenerate": ["."],
        "either": [
            ", so the bifurcation is backward if ",
            row(a, GREATER, ZERO),
            " and forward if ",
            row(a, LESS, ZERO),
            ".",
        ],
    }
    factor = [" Putting in the null vectors and cancelling positive factors gives the condition above."]
    yield Paragraph(
        [
            "Here ",
            row(b, GREATER, ZERO),
            *endings[direction],
            *(factor if certificate.condition != certificate.a else []),
        ]
    )
