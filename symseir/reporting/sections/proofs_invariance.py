"""The written proofs of positivity and boundedness."""

from __future__ import annotations

from collections.abc import Iterator

import sympy

from symseir.proofs.certificates import Boundedness, Positivity
from symseir.proofs.checker.invariance import Faces, Region
from symseir.proofs.statements import capacity_limit
from symseir.reporting.document import Block, Paragraph, Part, prose
from symseir.reporting.sections.proofs_notation import AT_LEAST, AT_MOST, ZERO, Notation
from symseir.typeset.boxes import EQUALS, Atom, row


def domain(notation: Notation, certificate: Positivity) -> list[Part]:
    """The words for the states on which a theorem holds, to follow "where"."""
    signed = [x for x in notation.equations.compartments if x in notation.equations.signed]
    words: list[Part] = ["no compartment", *([" but ", *notation.listed(signed)] if signed else []), " is negative"]
    if certificate.capacities:
        words += [" and ", *notation.listed(capacity_limit(notation.equations, c) for c in certificate.capacities)]
    return words


def positivity(notation: Notation, certificate: Positivity, faces: Faces) -> Iterator[Block]:
    yield Paragraph(
        [
            "Theorem. A solution that starts where ",
            *domain(notation, certificate),
            " stays there for as long as it exists.",
        ]
    )
    yield Paragraph("Proof. On each face of this region, the derivative does not point outwards:")
    lines = []
    for quantity, slope in faces.slopes.items():
        face = Atom("text", " where ")
        lines.append(
            notation.line(
                notation.derivative(quantity),
                EQUALS,
                notation.short(slope),
                AT_LEAST,
                ZERO,
                face,
                row(notation(quantity), EQUALS, ZERO),
            )
        )
    yield from notation.display(lines)
    if faces.smooth:
        end = (
            "The rates are locally Lipschitz wherever they are defined, so the region is invariant by Nagumo's theorem."
        )
    else:
        end = (
            "A rate is not smooth, so solutions may not be unique. We read the rates outside the region as they are at "
            "its nearest face. Then a quantity cannot decrease while it is negative, so it never becomes negative."
        )
    events = " Each event takes the region into itself, and keeps the parameters within their ranges." * bool(
        notation.model.events
    )
    yield Paragraph(end + events)


def boundedness(notation: Notation, certificate: Boundedness, region: Region) -> Iterator[Block]:
    equations, bounds = notation.equations, certificate.bounds
    covered = [x for x in equations.compartments if x not in region.largest]
    sinks = (
        [" It does not bound ", *notation.listed(covered), ", which no other compartment depends on."]
        if covered
        else []
    )
    if not bounds:
        yield Paragraph(
            [
                "Theorem. The region where ",
                *domain(notation, certificate),
                " is bounded and positively invariant.",
                *sinks,
            ]
        )
        yield from _capacities(notation, certificate, region)
        return
    yield Paragraph(
        [
            "Theorem. Every solution that starts where ",
            *domain(notation, certificate),
            " is bounded. The part of that region with",
        ]
    )
    limits = [bound.limit for bound in bounds]
    yield from notation.display([notation.line(notation(b.total), AT_MOST, b.limit) for b in bounds], limits)
    attracts = " and attracts these solutions" if all(bound.rate != 0 for bound in bounds) else ""
    yield Paragraph([f"is positively invariant{attracts}.", *notation.amounts(), *sinks])
    if certificate.capacities:
        yield from _capacities(notation, certificate, region)
    yield Paragraph(("Adding" if certificate.capacities else "Proof. Adding") + " the equations gives")
    lines = []
    for bound in bounds:
        slope = notation.short(equations.slope(bound.total))
        parts = [EQUALS, slope]
        if not equations.facts.is_zero(slope - bound.gain + bound.rate * bound.total):
            loss = (
                sympy.Mul(-1, bound.rate, bound.total, evaluate=False)
                if bound.rate.is_number
                else -bound.rate * bound.total
            )
            parts += [AT_MOST, bound.gain + (loss if bound.rate != 0 else 0)]
        lines.append(notation.line(notation.derivative(bound.total), *parts))
    yield from notation.display(lines)
    for bound in (bound for bound in bounds if bound.square != 0):
        yield Paragraph(
            ["The bound on ", notation(bound.total), " uses ", row(notation(bound.square), AT_LEAST, ZERO), "."]
        )
    end = []
    if any(bound.rate == 0 for bound in bounds):
        end.append("A total whose derivative is not positive stays at or below its initial value.")
    if any(bound.rate != 0 for bound in bounds):
        end.append(
            "By the comparison theorem, a total with a constant gain and a linear loss cannot rise above the gain "
            "divided by the rate of loss, and its upper limit is at most that."
        )
    if any(equations.reads_state(bound.gain) for bound in bounds):
        end.append("A gain that depends on other compartments is at most its value at their bounds.")
    if notation.model.events:
        end.append("No event raises a total.")
    yield Paragraph(" ".join(end))


def _capacities(notation: Notation, certificate: Boundedness, region: Region) -> Iterator[Block]:
    yield Paragraph("Proof. No capacity can be exceeded, because")
    lines = [
        notation.line(
            notation.derivative(c),
            EQUALS,
            notation.short(region.faces.slopes[c]),
            AT_LEAST,
            ZERO,
            Atom("text", " where "),
            row(notation(c), EQUALS, ZERO),
        )
        for c in certificate.capacities
    ]
    yield from notation.display(lines)


def stray_terms(notation: Notation, terms: dict[str, sympy.Expr]) -> Iterator[Block]:
    for name, term in terms.items():
        words = [" in the equation of ", notation(name), " is not balanced by any other equation. "]
        advice = prose("If it moves individuals between compartments, it should cancel in their total")
        yield Paragraph(["Likely slip: the term ", notation(term), *words, *advice], caution=True)
